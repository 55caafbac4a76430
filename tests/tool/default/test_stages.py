"""The joints between the stages, where one could undo what another has found."""

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp
from support import drift, find, mesh, observed

from benchmarks.bank import fitted
from benchmarks.likeness import skeletons
from eqgpt import discover, fit
from eqgpt.default.fields.forecast import Forecast

X, T = mesh(np.linspace(0, 6, 60), np.linspace(0, 2, 40))


def test_the_result_records_the_route():
    result = find({"x": X, "t": T, "u": drift(X, T)})
    assert result.settings["route"] == ["weak form", "integral (not accepted)"]


@pytest.mark.slow
def test_the_spline_does_not_keep_a_fitted_word_from_being_tried():
    truth, right = skeletons("u_t + u_x + u_xx + u/(1+u)"), []
    for seed in range(3):
        data = fitted.samples("monod_uptake", 0.05, seed=seed)
        result = discover(data, max_points=3000, progress=False)
        assert "spline" in result.settings["route"]
        right.append(skeletons(result.expanded.replace("**", "^")) == truth)
        assert right[-1] or result.verdict != "identified"
    assert sum(right) >= 2


def test_the_spline_may_choose_where_the_weak_form_has_fitted_nothing(monkeypatch):
    monkeypatch.setattr("eqgpt.default.weak_form.criterion.WeakForm.fit", lambda *_: None)
    data = fitted.samples("monod_uptake", 0.05, seed=0)
    result = discover(data, max_points=500, progress=False)
    assert result.settings["route"][:2] == ["weak form (not accepted)", "spline"] and result.terms


def test_a_failed_search_with_own_coefficients_leaves_the_pooled_answer(monkeypatch):
    fit = Forecast.fit
    monkeypatch.setattr(Forecast, "fit", lambda s, *a, **k: fit(s, *a, **k) if s.pooled else None)
    x, t = mesh(np.linspace(0, 6, 60), np.linspace(0, 0.3, 6))
    result = discover([observed(x, t, drift(x, t, c)) for c in (0.7, 1.3)], progress=False)
    assert result.pooled and result.runs[0] == result.runs[1]
    assert result.held_out.error > 0.03


def test_the_equation_of_several_runs_has_their_mean_constants():
    t = np.linspace(0, 12, 300)
    solved = (
        solve_ivp(lambda t, u, w=w: np.sin(w * t) - u / 2, (0, 12), [2], t_eval=t, rtol=1e-8)
        for w in (2, 3)
    )
    runs = [{"t": t, "u": each.y[0]} for each in solved]
    result = fit("u_t = -a*u + b*sin(w*t)", runs, pooled=False, progress=False)
    low, high = sorted(np.abs(result.parameters["w"]["interval"]))
    assert "sin(2.5 t)" in result.equation and low < 2 and high > 3


@pytest.mark.parametrize("space", ["xy", "xyz"])
def test_the_backward_heat_equation_is_ill_posed_in_any_number_of_dimensions(space):
    *x, t = mesh(*[np.linspace(0, 3, 14)] * len(space), np.linspace(0, 1, 14))
    vectors = np.random.default_rng(0).uniform(-2, 2, (6, len(space)))
    u = sum(np.exp(0.2 * k @ k * t) * np.sin(k @ x + k[0]) for k in vectors)
    result = fit(
        "u_t = D*Laplace(u)", dict(zip(space, x, strict=True)) | {"t": t, "u": u}, progress=False
    )
    assert result.parameters["D"]["value"] == approx(-0.2, rel=0.02)
    assert result.verdict == "ambiguous" and "ill posed" in result.reason


def test_one_mode_identifies_no_equation_of_the_user_either():
    data = {"x": X, "t": T, "u": np.exp(-0.4 * T) * np.sin(2 * X)}
    result = fit("u_t = D*u_xx", data, progress=False)
    assert result.adequate and result.verdict == "ambiguous" and "single mode" in result.reason
