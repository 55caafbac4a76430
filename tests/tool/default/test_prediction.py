"""The choice by held-out prediction, and the doubts that keep an equation from being identified."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.integrate import solve_ivp
from support import DRIFT, drift, find, mesh, observed

from eqgpt import Result, discover
from eqgpt.default.fields.blocks import Blocks
from eqgpt.default.fields.forecast import Forecast
from eqgpt.default.prepare.run import prepare
from eqgpt.default.prepare.smoothing import remove_offsets
from eqgpt.default.search.pooling import wald_test
from eqgpt.default.selection import Kind
from eqgpt.default.verdict.doubts import diagnose
from eqgpt.default.weak_form.criterion import WeakForm
from eqgpt_core.language import parse_terms

X, T = mesh(np.linspace(0, 6, 80), np.linspace(0, 2, 50))


def noisy(u, level, seed=0):
    return u + level * u.std() * np.random.default_rng(seed).standard_normal(u.shape)


def guess(text):
    weights = parse_terms(text)
    terms = sorted(weights, key=lambda term: term not in parse_terms("u_t + u_tt"))
    return tuple(terms), np.array([[weights[term] / weights[terms[0]] for term in terms]])


def forecast_of(*fields, pooled=True):
    return Forecast(Blocks([prepare(observed(X, T, u)) for u in fields], 10.0), pooled)


def test_predictions_give_the_coefficients_from_a_poor_start():
    forecast = forecast_of(noisy(drift(X, T), 0.02))
    fit = forecast.fit(*guess("u_t + 0.7*u_x - 0.2*u_xx"))
    assert sorted(fit.coefficients[0]) == approx(sorted(DRIFT.values()), rel=0.05)
    assert fit.held_out_error == approx(0.02, rel=0.3)
    turned = forecast.fit(*guess("u_t + u_x + 0.1*u_xx"))  # which is ill posed as it stands
    assert turned.coefficients == approx(fit.coefficients, rel=0.05)


def test_an_equation_is_not_marched_if_it_is_ill_posed_in_any_run():
    forecast = forecast_of(*[drift(X, T / 100)] * 3, pooled=False)
    terms, start = guess("u_t + u_x - 0.1*u_xx")
    assert forecast.fit(terms, start.repeat(3, 0)) is not None
    assert forecast.fit(terms, start * [[1, 1, 1], [1, 1, -1e-2], [1, 1, 1]]) is None


def test_a_held_out_run_has_no_part_in_the_coefficients_that_predict_it():
    """With one run of four at another speed, its own error is that of the others' speed."""
    forecast = forecast_of(*(drift(X, T, speed) for speed in (1, 1, 1, 1.05)))
    theirs = forecast_of(*[drift(X, T)] * 3).fit(*guess("u_t + u_x - 0.1*u_xx"), tolerance=1e-4)
    residual = forecast.linearise(theirs.terms, theirs.coefficients[0], ())[0]
    odd = residual[forecast.blocks.run_of_sample == 3]
    state = forecast.fit(theirs.terms, theirs.coefficients, tolerance=1e-4).state
    assert state.squares[0, 3] == approx(odd @ odd, rel=0.1)
    assert state.squares[0].sum() > 1.5 * state.columns[0] @ state.columns[0]


def test_many_short_runs_give_the_law_and_intervals_that_hold_it():
    rng, tables = np.random.default_rng(1), []
    for subject, start in enumerate(rng.uniform(0.3, 4, 40)):
        t = np.r_[0, np.sort(rng.uniform(0.2, 6, 6))]
        w = 10 / (1 + (10 / start - 1) * np.exp(-0.9 * t)) + 0.03 * rng.standard_normal(7)
        tables.append(pd.DataFrame({"subject": subject, "t": t, "w": w}))
    result = discover(pd.concat(tables), runs="subject", progress=False)
    assert (result.verdict, result.pooled) == ("identified", True)
    intervals = {term.text: term.interval for term in result.terms[1:]}
    assert intervals.keys() == {"w", "w^2"}
    for text, true in {"w": -0.9, "w^2": 0.09}.items():
        assert intervals[text][0] < true < intervals[text][1] < true + 0.05 * abs(true)
    assert result.held_out.parts == "runs" and result.held_out.error < 0.02


def test_lagging_probes_do_not_add_terms_to_the_heat_equation(tmp_path):
    """Each of seven probes has its own zero and its own lag, which no equation describes."""
    rng, x, t = np.random.default_rng(0), np.linspace(0, 3, 7), np.linspace(0, 12, 200)
    zeros, lags = rng.normal(0, 0.05, (7, 1)), 0.02 * (-1) ** np.arange(7)[:, None]
    runs = []
    for frequency in (1.0, 2.0, 3.5):
        k = np.sqrt(1j * frequency / 2)
        u = (np.cosh(k * (x[:, None] - 3)) * np.exp(1j * frequency * (t - lags))).real
        runs.append(observed(*mesh(x, t), (u / u.std() + zeros).ravel()))
    result = discover(runs, progress=False)
    assert result.coefficients == approx({"u_t": 1, "u_xx": -2}, rel=0.1)
    assert result.settings["chosen_by"] == "prediction" and result.pooled
    assert "held-out" in str(result) and "share their coefficients" in result.notes[-1]
    result.save(tmp_path / "result.json")
    assert str(Result.load(tmp_path / "result.json")) == str(result)


def test_a_delay_is_named_and_not_taken_for_a_higher_derivative():
    t = np.arange(0, 600.0)

    def heater(time):
        return 40.0 * (np.sin(time / 23) + np.sin(time / 9.1) > 0.3)

    def warming(time, y):
        return -0.02 * y + 0.01 * heater(time - 6)

    y = solve_ivp(warming, (0, 600), [0.0], t_eval=t, max_step=0.25).y[0]
    result = find({"t": t, "T": noisy(y, 0.01), "Q": heater(t)}, fields="T,Q")
    assert result.verdict == "ambiguous"
    assert float(result.reason.split("delay of about ")[1].split()[0]) == approx(6, abs=1)
    assert result.coefficients == approx({"T_t": 1, "T": 0.02, "Q": -0.01}, rel=0.03)


def test_solitons_of_several_speeds_give_the_law_that_they_share():
    x, t = mesh(np.linspace(-8, 14, 110), np.linspace(0, 2, 40))
    runs = [c / 2 / np.cosh(np.sqrt(c) / 2 * (x - c * t)) ** 2 for c in (1.0, 1.7, 2.6)]
    result = discover([observed(x, t, u) for u in runs], progress=False)
    assert result.coefficients == approx({"u_t": 1, "u*u_x": 6, "u_xxx": 1}, rel=0.03)
    assert result.pooled


@pytest.mark.parametrize(
    ("equation", "fields", "doubt"),
    [
        ("u_t + u_x - 0.1*u_xx", [drift(X, T)], None),
        ("u_t + u_x", [drift(X, T, diffusivity=0)], None),
        ("u_t - 0.1*u_xx", [drift(X, T / 10, speed=0)], None),
        ("u_t + 0.1*u_xx", [drift(X, 2 - T, speed=0)], Kind.ILL_POSED),
        ("u_t + u_x", [1 / (1 + np.exp(3 * (X - 2 - T))) ** 2], Kind.ONE_WAVE),
        ("u_t + u_x", [np.exp(-w * (X - 2 - T) ** 2) for w in (1, 5)], None),
        ("u_t + 0.7*u", [3 + np.exp(-0.7 * T) * X * np.sin(X)], Kind.ONE_MODE),
        ("u_t - 4*u_xx", [np.exp(-X) * np.cos(8 * T - X) + X], Kind.ONE_MODE),
        ("u_t - 4*u_xx", [np.exp(-k * X) * np.cos(8 * k**2 * T - k * X) for k in (1, 1.4)], None),
    ],
)
def test_doubts(equation, fields, doubt):
    form = WeakForm([prepare(observed(X, T, noisy(u, 0.005))) for u in fields])
    terms, (weights,) = guess(equation)
    selection = replace(form.assess(terms, weights, None), pooled=True, model_error=0.0)
    assert [each.kind for each in diagnose(selection)] == ([doubt] if doubt else [])


def test_an_exact_but_ill_posed_equation_is_found_and_not_identified():
    result = find({"x": X, "t": T, "u": drift(X, 2 - T)})
    assert result.coefficients == approx({"u_t": 1, "u_x": -1, "u_xx": 0.1}, rel=0.01)
    assert result.verdict == "ambiguous" and "ill posed" in result.reason


def test_runs_are_pooled_by_their_precision_if_they_agree():
    values = np.array([[1.0], [1.1]])
    alike = wald_test(values, np.array([[[0.1**2]], [[0.2**2]]]))
    assert alike.consistent and alike.mean[0] == approx(1.02, rel=1e-3)
    assert alike.covariance[0, 0] == approx(1 / 125, rel=1e-2)
    assert not wald_test(values, np.full((2, 1, 1), 0.01**2)).consistent


@pytest.mark.parametrize("spacing", [1, 3], ids=["even", "uneven"])
def test_offsets_are_removed_and_a_true_profile_is_kept(spacing):
    x, errors = 2 * np.linspace(0, 1, 30) ** spacing - 1, []
    field = 3 * x[:, None] ** 2 + np.sin(np.linspace(0, 2 * np.pi, 50) + 4 * x[:, None])
    for seed in range(20):
        offset = field + np.random.default_rng(seed).normal(0, 0.1, (30, 1))
        errors.append((remove_offsets(offset, [x], 0.1**2) - field).std())
    assert np.median(errors) < 0.036  # three of thirty degrees of freedom stay: 0.032
    assert remove_offsets(offset, [x], 0.0) is offset
