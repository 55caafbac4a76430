"""Discovery beyond plain words, on simulated problems of the bank."""

import numpy as np
import pytest
from support import find

from benchmarks.bank import PROBLEMS, fitted
from benchmarks.bank.faults import measured
from benchmarks.likeness import skeletons
from eqgpt import discover


def found(name, noise=0.0):
    return discover(fitted.samples(name, noise, seed=0), progress=False)


def test_a_number_inside_a_word_is_fitted_with_its_interval():
    result = found("monod_uptake", 0.05)
    assert skeletons(result.expanded.replace("**", "^")) == skeletons("u_t + u_x + u_xx + u/(1+u)")
    low, high = result.parameters["k1"]["interval"]
    assert low < 0.4 < high and high - low < 0.1


@pytest.mark.slow
def test_a_varying_coefficient_is_recovered_with_a_band():
    entry = found("gusty_drift", 0.05).parameters["k"]
    t, value, band = (np.array(entry[key]) for key in ("at", "value", "interval"))
    truth, inner = 1 / (0.6 + (t - 2) ** 2), abs(t - 2) < 1.6
    assert abs(value - truth)[inner].max() < 0.05 * truth.max()
    assert np.mean((band[:, 0] < truth) & (truth < band[:, 1])) > 0.7


def test_a_rational_mimic_of_a_fractional_law_is_not_identified():
    result = found("fractional_diffusion")
    assert result.verdict == "ambiguous" and "leaves a pattern" in result.reason


def test_a_constant_is_not_differentiated_away():
    t = np.linspace(0, 10, 300)
    result = find({"t": t, "a": 0.3 / 0.36 + 2.7 * np.exp(-0.36 * t)}, "a")
    assert result.coefficients == pytest.approx({"a_t": 1, "a": 0.36, "1": -0.3}, rel=1e-3)


@pytest.mark.parametrize(
    ("first", "second", "alike"),
    [
        ("sin(2*u)", "sin(3.1*u)", True),
        ("u/(0.4 + u)", "u/(1 + u)", True),
        ("u^1.7", "u^2", False),
        ("sin(2*u)", "sin(2*t)", False),
    ],
)
def test_scoring_ignores_inner_numbers_but_not_forms(first, second, alike):
    assert (skeletons(first) == skeletons(second)) == alike


def test_a_fitted_word_does_not_displace_plain_words_that_fit_as_well():
    """Between 0 and 1, sin(pi u) is nearly a multiple of u - u^2."""
    problem = PROBLEMS["fisher"]
    data = problem.observations(measured(problem.solution, "white", 0.3, seed=0))
    result = discover(data, progress=False)
    assert result.coefficients.keys() == {"u_t", "u_xx", "u", "u^2"}


def test_no_free_function_follows_a_saturated_reading():
    problem = PROBLEMS["kuramoto_sivashinsky"]
    data = problem.observations(measured(problem.solution, "clipped", 0.08, seed=0))
    result = discover(data, progress=False)
    assert (
        result.coefficients.keys() == {"u_t", "u*u_x", "u_xx", "u_xxxx"} and not result.parameters
    )


def test_a_few_probes_get_no_free_function():
    """Each probe has a gain of its own, which a coefficient k(x) could follow."""
    x, t = np.meshgrid(np.linspace(0, 1.5, 9), np.linspace(0, 20, 300), indexing="ij")
    gains = 1 + 0.05 * np.sin(4 * x)
    u = gains * sum(np.exp(-k * x) * np.cos(2 * k**2 * t - k * x) for k in (0.6, 1.0))
    result = discover({"x": x, "t": t, "u": u}, progress=False)
    assert result.terms and not result.parameters
