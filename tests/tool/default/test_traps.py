"""Inputs on which a wrong equation fits closely, with numbers that no stored table has."""

import numpy as np
import pytest
from pytest import approx
from support import DRIFT, drift, find, mesh

from benchmarks import traps
from eqgpt.default.prepare.faults import are_regular
from eqgpt.default.prepare.growth import noise_profile
from eqgpt.default.weak_form.basis import Side

SLOW = ("late_change", "movie", "plume", "pendulum", "drifting_coefficient")
X, T = mesh(np.linspace(0, 6, 64), np.linspace(0, 2, 41))


@pytest.mark.parametrize(
    "name", [pytest.param(each, marks=[pytest.mark.slow] * (each in SLOW)) for each in traps.TRAPS]
)
def test_a_trap_is_avoided_in_most_draws(name):
    def right(seed):
        return traps.run_cell({"case": name, "seed": seed})["right"]

    assert right(11) or (right(12) and right(13))


@pytest.mark.parametrize(
    "source",
    [
        lambda x, t: np.sin(1.7 * x) * np.exp(-((t - 1) ** 2) * 8),
        lambda x, t: np.exp(-4 * (x - 3) ** 2) * np.sin(9 * t),
        lambda x, t: np.exp(-4 * (x - 4 + 1.3 * t) ** 2),
    ],
    ids=["one wave in space", "one wave in time", "moving"],
)
def test_an_operator_that_removes_a_source_is_taken_off_the_law(source):
    """Whatever is added to a solution is the answer to a source of the same kind."""
    result = find({"x": X, "t": T, "u": drift(X, T) + 0.3 * source(X, T)})
    assert result.coefficients == approx(DRIFT, rel=0.02)
    assert result.verdict == "ambiguous" and "a source" in result.reason


@pytest.mark.parametrize("zero", [101_325, -1e9])
def test_a_remote_zero_changes_only_how_the_equation_is_written(zero):
    u = np.random.default_rng(0).normal(drift(X, T) * np.exp(-T / 2), 0.002)
    result = find({"x": X, "t": T, "u": zero + u})
    truth = DRIFT | {f"(u - {zero})" if zero > 0 else f"(u + {-zero:.0f})": 0.5}
    assert result.coefficients == approx(truth, rel=0.02)
    assert result.simulate({"x": X, "t": T, "u": zero + u}).status == "ok"


def test_summing_by_parts_is_far_closer_with_three_frames_to_a_period():
    t = np.arange(60.0)
    wave, errors = np.exp(2j * np.pi * t / 3), []
    for coarse in (False, True):
        side = Side(t, "t", 45, 1, coarse)
        exact = side.tests @ wave * 2j * np.pi / 3
        errors.append(
            np.linalg.norm(side.tests @ side.derivative(1) @ wave - exact) / np.linalg.norm(exact)
        )
    assert errors[0] > 0.05 and errors[1] < errors[0] / 50


def test_the_noise_s_growth_is_found_only_where_there_is_any():
    u, rng = np.exp(drift(X, T)).reshape(64, 41), np.random.default_rng(0)
    assert np.corrcoef(noise_profile(rng.normal(u, 0.1 * u)).ravel(), u.ravel() ** 2)[0, 1] > 0.95
    assert not any(np.ptp(noise_profile(rng.normal(u, size))) for size in [0, *[0.1] * 20])


def test_glitches_keep_a_beat_only_if_they_are_regular():
    def glitches(places):
        return np.isin(np.arange(1000), places)

    rng = np.random.default_rng(0)
    assert are_regular(glitches(np.arange(30, 1000, 137)), 0)
    assert are_regular(glitches(rng.choice(np.arange(5, 1000, 20), 25)), 0)
    chance = [are_regular(glitches(rng.integers(1000, size=n)), 0) for n in [5, 10, 50] * 60]
    assert np.mean(chance) < 0.05
