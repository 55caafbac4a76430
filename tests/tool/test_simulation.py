"""Marching a result forward, against closed forms."""

from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support import drift, find, made_up, mesh, observed, scattered

from eqgpt import InputError, Result, fit
from eqgpt.result import FittedTerm
from eqgpt.simulation import simulate
from eqgpt_core.common.frame import Frame
from eqgpt_core.language import parse_terms

X, T = mesh(np.linspace(0, 6, 150), np.linspace(0, 2, 80))


def waves(frequency):
    return sum(np.exp(1j * (k * X - frequency(k) * T)).real / k for k in (1, 2, 3.5))


def stating(text, axes="xt", fields="u"):
    """A result with this equation, in which u stands for the first of the fields."""
    terms = tuple(FittedTerm(term, c) for term, c in parse_terms(text).items())
    frame = Frame(tuple(axes), tuple(fields), "t")
    return replace(made_up(), frame=frame, terms=terms, alternatives=(), settings={})


SOLUTIONS = {
    "u_t + u_x - 0.1*u_xx": drift(X, T),
    "u_t + 0.02*u_xxxx": waves(lambda k: -0.02j * k**4),
    "u_t + u*u_x + 0.05*u_xxx": 3 / np.cosh(np.sqrt(5) * (X - 2 - T)) ** 2,
    "u_tt - u_xx + 4*u": waves(lambda k: np.hypot(k, 2)),
    "u_t + u_x - 0.3*u_xxt": waves(lambda k: k / (1 + 0.3 * k**2)),
    "u_t + 0.1*u_xt + u_x": waves(lambda k: k / (1 + 0.1j * k)),
    "u_tt + 1.5*u_xt + 0.54*u_xx": waves(lambda k: 0.9 * k) + waves(lambda k: 0.6 * k),
    "u_t + x*u_x - cos(t)": np.sin(2 * X * np.exp(-T)) + np.sin(T),
}


@pytest.mark.parametrize("equation", SOLUTIONS)
def test_a_true_equation_predicts_its_solution(equation):
    simulation = stating(equation).simulate({"x": X, "t": T, "u": SOLUTIONS[equation]})
    assert simulation.status == "ok" and simulation.error < 0.003


def test_a_wrong_equation_does_not():
    simulation = stating("u_t + 0.7*u_x - 0.1*u_xx").simulate({"x": X, "t": T, "u": drift(X, T)})
    assert simulation.status == "ok" and simulation.error > 0.2


@pytest.mark.parametrize(
    "equation", ["u_t + 0.1*u_xx", "u_tt + u_xx", "u_t - u*u_xx", "u_tt - u_xx - 0.1*u_xxxx"]
)
def test_an_ill_posed_equation_is_reported(equation):
    simulation = stating(equation).simulate({"x": X, "t": T, "u": drift(X, T)})
    assert (simulation.status, simulation.error) == ("ill-posed", np.inf)
    plt.close(simulation.plot())


def test_a_blow_up_is_reported_at_its_time():
    """u_t = u^2 blows up at 1/max(u)."""
    simulation = stating("u_t - u^2").simulate({"x": X, "t": T, "u": np.sin(X / 2) + T / 9})
    assert simulation.status == "blow-up"
    assert simulation.t[np.isfinite(simulation.u[0])][-1] == approx(1, abs=0.02)
    plt.close(simulation.plot())


@pytest.mark.slow
def test_samples_that_the_fit_used_are_left_out_of_the_error():
    x, t = scattered(4000)
    data = {"x": x, "t": t, "u": drift(x, t)}
    result = find(data, max_points=2500)
    simulation = result.simulate(data, space=(1, 5))
    used = result.diagnostics.points[:, 0]
    assert simulation.unseen and simulation.error < 0.01
    assert 700 < len(simulation.observed) < 1000
    assert not np.isin(simulation.observed[:, 0], used).any()
    figure = simulation.plot()
    assert figure.axes[2].lines[0].get_ydata().max() < 2
    plt.close(figure)
    grid = {"x": X, "t": T, "u": drift(X, T)}
    assert not find(grid).simulate(grid).unseen


@pytest.mark.parametrize(
    ("equation", "arguments", "cause"),
    [
        ("u_xx + u", {}, "evolution equation"),
        ("u_t - u_xx", {"space": (7, 8)}, "no sample"),
        ("u_t - u_xx", {"time": 3}, "two numbers"),
        ("u_t - u_xx", {"run": 2}, "run is 2"),
        ("u_t - u_xx", {"steps": 2}, "unknown argument"),
    ],
)
def test_refusals(equation, arguments, cause):
    with pytest.raises(InputError, match=cause):
        stating(equation).simulate({"x": X, "t": T, "u": drift(X, T)}, **arguments)


def test_a_prediction_worse_than_no_change_is_not_ok():
    simulation = stating("u_t - 2*u_x").simulate({"x": X, "t": T / 4, "u": drift(X, T / 4)})
    assert simulation.status == "no-skill" and simulation.error > simulation.persistence


def test_the_error_falls_at_second_order():
    data, equation = observed(X, T, waves(lambda k: 3 * k)), parse_terms("u_t + 3*u_x")
    coarse, fine = (simulate([equation], data, {}, refine=each).error for each in (0.25, 0.5))
    assert 3.5 < coarse / fine < 20


def test_samples_away_from_the_start_and_the_edges_are_not_looked_at():
    spoilt = drift(X, T) + 0.5 * np.exp(-((X - 3) ** 2) / 0.3 - (T - 1.2) ** 2 / 0.05)
    result = stating("u_t + u_x - 0.1*u_xx")
    simulation = result.simulate({"x": X, "t": T, "u": spoilt})
    assert abs(simulation.predicted - drift(*simulation.observed.T[:2])).max() < 0.01


def test_uneven_and_lost_frames_and_a_few_probes():
    rng = np.random.default_rng(0)
    times = np.delete(np.linspace(0, 6, 120) + rng.uniform(-0.01, 0.01, 120), [17, 50, 51])
    x, t = mesh(np.array([0, 0.5, 1, 1.5, 2, 2.5, 3.5]), times)
    u = np.exp(-x / 2) * np.cos(2 * t - x / 2)
    simulation = stating("u_t - 4*u_xx").simulate({"x": x, "t": t, "u": u + 9 * (t == times[80])})
    assert simulation.status == "ok" and simulation.error < 0.01


def test_an_ode_with_a_given_field():
    t = np.linspace(0, 20, 300)
    data = {"t": t, "u": np.sin(2 * t) + np.cos(t), "v": np.cos(t)}
    simulation = stating("u_tt + 4*u - 3*v", "t", "uv").simulate(data)
    assert simulation.status == "ok" and simulation.error < 1e-3
    plt.close(simulation.plot())


def test_a_fit_of_some_rows_is_checked_on_its_own_file_also_once_it_is_saved(tmp_path):
    t, path = np.linspace(0, 6, 121), tmp_path / "decay.csv"
    kinds = [
        pd.DataFrame({"Zeit": t, "N": np.where(t == 1, 7, np.exp(-rate * t)), "kind": kind})
        for kind, rate in (("slow", 0.3), ("fast", 0.9))
    ]
    pd.concat(kinds).to_csv(path, index=False)
    reading = {"coords": "t=Zeit", "fields": "u=N", "missing": 7}
    where = {"kind": "fast", "Zeit": (0, 3)}
    result = fit("u_t = -k*u", path, where=where, progress=False, **reading)
    result.save(tmp_path / "result.json")
    for each in (result, Result.load(tmp_path / "result.json")):
        own = each.simulate(path)
        assert own.error < 1e-3 and own.t[-1] == approx(3) and not own.unseen
    later = result.simulate(path, time=(3, 6))
    assert later.error < 1e-3 and later.t[-1] == approx(6) and later.unseen
    assert result.simulate(path, where={"kind": "slow"}).error > 0.3
    assert result.simulate({"t": t, "u": 2 * np.exp(-0.9 * t)}).t[-1] == approx(6)


def test_coupled_fields_are_marched_together():
    right, left = waves(lambda k: k), waves(lambda k: -k)
    data = {"x": X, "t": T, "u": right + left, "v": right - left}
    second = stating("u_t + v_x", "xt", "vu")
    simulation = replace(stating("u_t + v_x", "xt", "uv"), coupled=(second,)).simulate(data)
    assert simulation.error < 0.003 and simulation.coupled[0].error < 0.003
    plt.close(simulation.plot())
    # A wrong second equation spoils the first field, so that is not taken from the data.
    wrong = replace(stating("u_t + v_x", "xt", "uv"), coupled=(stating("u_t + 2*v_x", "xt", "vu"),))
    assert wrong.simulate(data).error > 0.1


def test_two_space_axes():
    x, y, t = mesh(np.linspace(0, 3, 24), np.linspace(0, 2, 20), np.linspace(0, 1, 16))
    u = np.exp(-0.5 * t) * np.sin(x - t) * np.cos(2 * y)
    result = stating("u_t + u_x - 0.1*u_xx - 0.1*u_yy", "xyt")
    simulation = result.simulate({"x": x, "y": y, "t": t, "u": u})
    assert simulation.status == "ok" and simulation.error < 0.003
    plt.close(simulation.plot())
