"""Only noise may be left of a time series, and the intervals allow for whatever else is."""

import numpy as np
import pandas as pd
import pytest
import scipy.fft
import scipy.signal
from pytest import approx
from scipy.integrate import solve_ivp

from benchmarks import leftovers
from eqgpt import discover, fit
from eqgpt.default.series.slow_noise import spectrum_of


def spectrum(residual):
    modes = scipy.fft.dct(residual, norm="ortho")
    return spectrum_of(modes**2, np.ones(len(modes)), np.arange(len(modes)), 0, 0)


def rows(kinds, seeds):
    cells = [c for c in leftovers.cells() if c["kind"] in kinds and c["points"] != 2000]
    return pd.DataFrame(leftovers.run_cell(c) for c in cells if c["seed"] < 300 + seeds)


@pytest.mark.parametrize("count", [12, 100, 5000])
def test_white_noise_seldom_passes_for_a_pattern(count):
    found = [spectrum(np.random.default_rng(n).standard_normal(count)) for n in range(200)]
    assert np.mean([each.patterned - each.white > 2.5 for each in found]) <= 0.03


@pytest.mark.parametrize("turn", [0.02, np.pi / 2, 3.0], ids=["slow", "no lag shows it", "fast"])
def test_a_wave_is_a_pattern_of_its_own_size_at_any_frequency(turn):
    wave = 2**0.5 * np.sin(turn * np.arange(1000))
    found = [spectrum(np.random.default_rng(n).normal(wave)) for n in range(10)]
    assert all(each.patterned - each.white > 20 for each in found)
    assert np.median([each.variance for each in found]) == approx(1, rel=0.2)


def test_the_variances_of_a_lagged_walk_follow_its_spectrum():
    walk = scipy.signal.lfilter([1], [1, -0.9], np.random.default_rng(0).standard_normal(20_000))
    true = 1 / (1.81 - 1.8 * np.cos(np.pi * np.arange(20_000) / 20_000))
    assert abs(np.log(spectrum(walk).modes / true)).max() < 0.7


def test_true_models_are_adequate_and_wrong_ones_are_not():
    assert rows(["true"], 6)["right"].mean() >= 0.9
    assert rows(["wrong"], 4)["right"].mean() >= 0.95


def test_intervals_hold_the_truth_under_slow_noise():
    assert rows(["slow", "drift"], 8)["covered"].mean() >= 0.85


def test_a_chaotic_solution_is_adequate_over_many_times_its_horizon():
    def rates(_, y):
        return [10 * (y[1] - y[0]), y[0] * (28 - y[2]) - y[1], y[0] * y[1] - 8 / 3 * y[2]]

    t = np.linspace(0, 30, 1500)
    clean = solve_ivp(rates, (0, 30), [-8, 8, 27], "DOP853", t, rtol=1e-10, atol=1e-10).y
    laws = "u_t = s*(v - u); v_t = u*(r - w) - v; w_t = u*v - b*w"
    adequate = []
    for seed in range(2):
        data = dict(zip("uvw", np.random.default_rng(seed).normal(clean, 0.2), strict=True))
        result = fit(laws, {"t": t} | data, progress=False)
        adequate += [each.adequate for each in (result, *result.coupled)]
    assert sum(adequate) >= 5


def test_rounding_is_no_pattern():
    t = np.linspace(0, 12, 600)
    assert fit("u_t = -k*u", {"t": t, "u": np.exp(-t / 2).round(2)}, progress=False).adequate


def test_noise_that_grows_with_the_value_is_no_pattern_and_no_glitch():
    t = np.linspace(0, 8, 400)
    draws = (np.random.default_rng(n).normal(1, 0.1, 400) * np.exp(-t / 2) for n in range(10))
    found = [fit("u_t = -k*u", {"t": t, "u": u}, progress=False) for u in draws]
    assert sum(each.adequate and "glitches" not in str(each.notes) for each in found) >= 8


def test_no_term_that_follows_a_drift_is_identified():
    t = np.linspace(0, 8, 200)
    for seed in range(3):
        rng = np.random.default_rng(seed)
        u = rng.normal(np.exp(-t / 2) + 0.001 * rng.standard_normal(200).cumsum(), 0.005)
        result = discover({"t": t, "u": u}, progress=False)
        assert result.verdict != "identified" or set(result.coefficients) == {"u_t", "u"}


@pytest.mark.parametrize("law", ["u_t = -k*L*tanh(u/L)", "u_t = -k*u*(1 - (u/L)^n)"])
def test_a_constant_that_the_data_leaves_open_stays_within_reason(law):
    t = np.linspace(0, 5, 80)
    for seed in range(4):
        u = np.random.default_rng(seed).normal(2 * np.exp(-t / 2), 0.02)
        found = fit(law, {"t": t, "u": u}, progress=False).parameters
        assert abs(found["L"]["value"]) < 1e5
