"""`identified` must be earned, and an answer does not depend on an arbitrary zero."""

import numpy as np
import pytest
import scipy.special
from pytest import approx
from scipy.integrate import solve_ivp
from support import DRIFT, drift, find, mesh

from benchmarks import verdicts
from eqgpt import discover, fit

X, T = mesh(np.linspace(0, 6, 64), np.linspace(0, 2, 41))


def noisy(u, share, seed=0):
    return np.random.default_rng(seed).normal(u, share * u.std())


@pytest.mark.parametrize(
    ("kind", "noise", "seeds"),
    [
        ("slow_noise", 0.1, 4),
        ("integrated_walk", 0.1, 2),
        ("copied_field", 0, 1),
        ("copied_record", 0.1, 2),
    ],
)
def test_what_no_law_made_is_not_identified(kind, noise, seeds):
    rows = map(verdicts.run_cell, verdicts.cells([kind], [noise], range(seeds)))
    assert "identified" not in {row["verdict"] for row in rows}


def test_the_probability_falls_with_the_precision():
    t = np.linspace(0, 8, 100)
    found = [find({"t": t, "u": noisy(np.exp(-0.5 * t), share)}) for share in (0.003, 0.3)]
    precise, rough = (1 / each.settings["probability"] - 1 for each in found)
    assert rough > 10 * precise


def test_kelvin_serve_as_well_as_degrees_celsius():
    results = [find({"x": X, "t": T, "u": 293 + noisy(drift(X, T), 0.02, n)}) for n in range(2)]
    for result in results:
        assert result.coefficients == approx(DRIFT, rel=0.02) and result.verdict == "identified"


def test_a_mean_flow_only_adds_its_own_term():
    heat = 2.5 + drift(X, T, 0, 0.2) / 2  # Cole and Hopf's transformation gives Burgers' solution
    slope = (drift(X + 1e-6, T, 0, 0.2) - drift(X - 1e-6, T, 0, 0.2)) / 4e-6
    result = find({"x": X, "t": T, "u": 20 + noisy(-0.4 * slope / heat, 0.002)})
    assert result.coefficients == approx({"u_t": 1, "u*u_x": 1, "u_x": -20, "u_xx": -0.2}, rel=0.05)


def test_a_radial_problem_may_include_its_axis():
    r, t = mesh(np.linspace(0, 1, 41), np.linspace(0, 3, 60))
    modes = (scipy.special.j0(k * r) * np.exp(-0.05 * k**2 * t) for k in (2.4, 5.5, 8.7, 11.8))
    data = {"r": r, "t": t, "c": noisy(sum(modes), 0.002)}
    truth = {"c_t": 1, "c_rr": -0.05, "c_r/r": -0.05}
    assert find(data, "c").coefficients == approx(truth, rel=0.02)
    found = fit("c_t = D*(c_rr + c_r/r)", data, coords="r,t", progress=False)
    assert found.adequate and found.parameters["D"]["value"] == approx(0.05, rel=0.01)


def test_two_modes_cannot_test_three_coefficients():
    x, t = np.linspace(0, 2 * np.pi, 64, endpoint=False), np.linspace(0, 3, 60)
    u = sum(np.exp(-0.2 * k**1.3 * t) * np.sin(k * x[:, None] + k) for k in (1, 2))
    found = fit("u_t = a*u_xx + b*u + c*u_xxt", {"x": x, "t": t, "u": u}, progress=False)
    assert found.verdict == "ambiguous" and "more coefficients than" in found.reason


def test_an_operator_applied_to_the_law_is_no_law():
    x, y, t = mesh(np.linspace(0, 6, 28), np.linspace(0, 6, 28), np.linspace(0, 2, 21))
    waves = np.random.default_rng(0).uniform(-2, 2, (8, 3))
    u = sum(
        np.sin(k * x + m * y + p) * np.exp(-(0.24 * k**2 + 0.12 * k * m + 0.06 * m**2) * t)
        for k, m, p in waves
    )
    truth = {"u_t": 1, "u_xx": -0.24, "u_xy": -0.12, "u_yy": -0.06}
    assert find({"x": x, "y": y, "t": t, "u": u}).coefficients == approx(truth, rel=0.01)


def test_a_record_of_hundreds_of_periods_gives_the_oscillator():
    t = np.linspace(0, 1000, 10_000)
    result = find({"t": t + 1.7e9, "u": noisy(np.cos(2 * t), 0.02)})
    assert result.coefficients == approx({"u_tt": 1, "u": 4}, rel=1e-3)


def test_no_term_is_earned_by_guessing_when_an_input_was_switched():
    t, h = np.linspace(0, 60, 1801), [0.0]
    q = (np.sin(0.4 * t) > 0) * 1.0
    for held in q[:-1]:
        h.append(held + (h[-1] - held) * np.exp(-t[1] / 3))
    result = find({"t": t, "h": h, "q": q}, "h,q")
    assert result.coefficients == approx({"h_t": 1, "h": 1 / 3, "q": -1 / 3}, rel=0.01)


def test_a_jump_in_the_rate_is_not_identified():
    t = np.linspace(0, 10, 200)
    u = np.exp(-0.2 * t - 0.2 * np.maximum(t - 5, 0))
    assert all(find({"t": t, "u": noisy(u, 0.01, n)}).verdict != "identified" for n in range(2))


@pytest.mark.slow
def test_lorenz_s_equations_stand_out_from_heavy_noise():
    def rates(_, y):
        return [10 * (y[1] - y[0]), y[0] * (28 - y[2]) - y[1], y[0] * y[1] - 8 / 3 * y[2]]

    t = np.linspace(0, 10, 1000)
    clean = solve_ivp(rates, (0, 10), [-8, 8, 27], t_eval=t, rtol=1e-10, atol=1e-10).y
    truth = [{"u_t", "u", "v"}, {"v_t", "u", "v", "u*w"}, {"w_t", "w", "u*v"}]
    right = []
    for seed in range(2):
        data = {
            name: noisy(y, 0.2, [seed, n])
            for n, (name, y) in enumerate(zip("uvw", clean, strict=True))
        }
        result = find({"t": t} | data, "u,v,w", unknowns="u,v,w")
        pairs = zip((result, *result.coupled), truth, strict=True)
        right += [set(each.coefficients) == terms for each, terms in pairs]
    assert sum(right) >= 5


def test_the_derivative_of_a_law_with_a_fitted_word_is_not_identified():
    """u_t = 1/(1 + exp(a - u)) - 1/2 implies u_tt = u_t/4 - u_t^3, which is far cheaper."""
    t, wrongly = np.linspace(0, 10, 400), 0
    solved = (
        solve_ivp(
            lambda _, u: scipy.special.expit(u - 0.7) - 0.5, (0, 10), [u], t_eval=t, rtol=1e-9
        )
        for u in (1.0, 0.3)
    )
    clean = [each.y[0] for each in solved]
    for seed in range(3):
        runs = [{"t": t, "u": noisy(u, 0.01, seed + 9 * n)} for n, u in enumerate(clean)]
        result = discover(runs, progress=False)
        wrongly += result.verdict == "identified" and "u_tt" in result.coefficients
    assert not wrongly
