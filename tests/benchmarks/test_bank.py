"""The bank: its fields obey their equations, and its faults have the stated size and shape."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from benchmarks import bank
from benchmarks.bank.faults import measured
from benchmarks.protocols import PROTOCOLS
from eqgpt import InputError
from eqgpt.experiments.cases.solver import solve_system
from eqgpt.experiments.lattice import Lattice
from eqgpt_core.language import parse_terms
from eqgpt_core.language.columns import Columns, jet_symbols
from eqgpt_core.reward import least_squares

FIELDS = np.random.default_rng(5).normal(size=(2, 300, 200)) * [[[1]], [[50]]]


@pytest.mark.parametrize("name", bank.PROBLEMS)
def test_finite_differences_give_back_the_coefficients(name):
    problem = bank.PROBLEMS[name]
    roles = problem.frame.roles
    lattice = Lattice(roles, problem.axes, np.moveaxis(problem.solution, 0, -1))
    for truth in map(parse_terms, problem.equations):
        values = lattice(jet_symbols(truth, roles), lattice.inside)
        columns, true = Columns(values, roles).of(list(truth)), np.array([*truth.values()])
        assert least_squares(columns) == approx(true / true[0], rel=0.005)
        # Every term counts for far more than the error of the differences.
        assert np.linalg.norm(true @ columns) < 0.05 * min(
            abs(true) * np.linalg.norm(columns, axis=1)
        )


def test_a_system_in_a_plane_against_its_closed_form():
    x, y, t = np.arange(8) * np.pi / 4, np.arange(6) * np.pi / 3, np.linspace(0, 2, 5)
    phase = x[:, None] + 2 * y
    start = [[np.sin(phase), 0 * phase], [0 * phase]]
    u, v = solve_system(["u_tt - 0.8*Laplace(u)", "v_t - u_y"], [x, y], t, start)
    assert u == approx(np.sin(phase)[..., None] * np.cos(2 * t), abs=1e-8)
    assert v == approx(np.cos(phase)[..., None] * np.sin(2 * t), abs=1e-8)


def test_a_third_of_each_kind_is_set_aside():
    used, aside = (
        Counter({cell["case"]: cell["kind"] for cell in PROTOCOLS[name].cells}.values())
        for name in ("bank", "bank_set_aside")
    )
    assert aside == {"1D": 6, "system": 3, "2D": 2, "ODE": 3} and used == aside + aside


def noise_of(fault, size):
    return (measured(FIELDS, fault, size, seed=0) - FIELDS) / FIELDS.std((1, 2), keepdims=True)


@pytest.mark.parametrize(("fault", "likeness"), [("white", 0), ("correlated", np.exp(-1 / 16))])
def test_noise_has_its_size_and_its_correlation_between_neighbours(fault, likeness):
    noise = noise_of(fault, 0.1)
    assert noise.std((1, 2)) == approx(0.1, rel=0.02)
    for axis in (1, 2):
        assert np.mean(noise * np.roll(noise, 1, axis)) / 0.01 == approx(likeness, abs=0.02)


@pytest.mark.parametrize(("fault", "constant_along"), [("offsets", 2), ("flicker", 1)])
def test_offsets_belong_to_sensors_and_flicker_to_frames(fault, constant_along):
    noise = noise_of(fault, 0.1)
    assert noise.mean(constant_along).std(1) == approx(0.1, rel=0.15)
    assert noise.std(constant_along).mean() == approx(0.02, rel=0.02)


def test_clipping_saturates_its_share_of_each_field():
    readings = measured(FIELDS, "clipped", 0.08, seed=0)
    assert (readings == readings.max((1, 2), keepdims=True)).mean((1, 2)) == approx(0.08, abs=1e-3)


def test_an_unknown_fault_is_refused():
    with pytest.raises(InputError, match="unknown fault 'hum'"):
        measured(FIELDS, "hum", 0.1, seed=0)


@pytest.mark.slow
def test_a_cell_scores_the_second_unknown_of_a_system():
    wanted = {"case": "predator_prey", "unknown": "v", "noise": 0}
    (cell,) = (cell for cell in PROTOCOLS["bank"].cells if wanted.items() <= cell.items())
    row = PROTOCOLS["bank"].function(cell)
    assert row["right"] and row["error"] < 1e-3 and row["equation"].startswith("v_t")


def test_a_system_is_right_only_if_all_its_equations_are():
    rows = [("a", True, "identified"), ("a", False, "identified"), ("b", True, "ambiguous")]
    table = pd.DataFrame(rows, columns=["case", "right", "verdict"])
    table = table.assign(fault="white", noise=0.1, kind="system", seed=0, covered=1, intervals=2)
    counts = {"problems": 2, "right": 1, "identified": 2, "wrongly_identified": 1}
    assert bank.tally(table).iloc[0].to_dict() == counts | {"covered": 3, "intervals": 6}
