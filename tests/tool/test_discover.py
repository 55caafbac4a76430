"""Whole discoveries on small simulated fields: noise, verdicts, methods and repeatability."""

import numpy as np
import pytest
from pytest import approx
from support import DRIFT, drift, find, mesh, scattered

from eqgpt import InputError, discover
from eqgpt.experiments import CASES, coefficient_error
from eqgpt.experiments.cases.sources import MissingDataError


def noisy(level, n=4000):
    x, t = scattered(n)
    u = drift(x, t)
    return {"x": x, "t": t, "u": u + level * u.std() * np.random.default_rng(1).normal(size=n)}


@pytest.fixture(scope="module")
def at_half_noise():
    return find(noisy(0.5))


def test_heavy_noise_is_weighed_on_the_raw_samples(at_half_noise):
    result = at_half_noise
    assert (result.verdict, result.settings["chosen_by"]) == ("identified", "evidence")
    assert result.noise == approx(0.5, rel=0.05)
    assert result.coefficients == approx(DRIFT, rel=0.08)
    for term in result.terms[1:]:
        low, high = term.interval
        error = abs(term.coefficient - DRIFT[term.text])
        assert error < high - low < 0.3 * abs(DRIFT[term.text])  # within four deviations


def test_the_same_seed_gives_the_same_result(at_half_noise):
    first, second = (r.to_dict() | {"seconds": 0} for r in (at_half_noise, find(noisy(0.5))))
    assert first == second


def test_a_sixth_derivative_survives_noise():
    x, t = scattered(4000)
    u = sum(np.exp(-0.002 * k**6 * t) * np.sin(k * (x - t + 1)) for k in (1, 2, 3))
    u += 0.02 * u.std() * np.random.default_rng(1).normal(size=len(u))
    result = find({"x": x, "t": t, "u": u}, require="u_xxxxxx")
    assert result.coefficients == approx({"u_t": 1, "u_x": 1, "u_xxxxxx": -0.002}, rel=0.05)


def test_the_evidence_passes_over_what_its_spline_cannot_hold():
    result = find(noisy(0.25, 1000), require="u_xxxxxx", options={"rounds": 1})
    assert result.settings["chosen_by"] == "score"


def test_pure_noise_has_no_equation():
    result = find(noisy(0) | {"u": np.random.default_rng(0).normal(size=4000)})
    assert (result.verdict, result.expanded) == ("none", None)


def test_a_steady_field_on_a_ring_shows_its_compact_form():
    x, y = scattered(12_000, 0, ((-2, 2), (-2, 2)))
    z = (x + 1j * y)[abs(np.hypot(x, y) - 1.4) < 0.6]
    result = find({"x": z.real, "y": z.imag, "u": (np.log(abs(z)) + z**3 / 6 + 1 / z).real})
    assert result.coefficients == approx({"u_xx": 1, "u_yy": 1}, rel=0.01)
    assert (result.compact, result.verdict) == ("Laplace(u) = 0", "identified")


def test_the_biharmonic_equation():
    x, y = mesh(np.linspace(0, 2, 70), np.linspace(0, 2, 70))
    z = x + 1j * y
    u = (np.conj(z) * np.exp(1.5j * z) + np.sin(2 * z) / 9 + np.conj(z) / (z + 1 + 1j)).real
    assert find({"x": x, "y": y, "u": u}).compact == "BiLaplace(u) = 0"


@pytest.mark.parametrize("name", ["camassa_holm", "harry_dym"])
@pytest.mark.slow
def test_neither_a_rough_equation_squared_nor_a_derivative_passes_for_the_equation(name):
    assert sum(error < 0.01 for error in errors_on(name, 0)) >= 2


@pytest.mark.slow
def test_no_term_is_added_to_mend_the_walls():
    assert sum(error < 0.02 for error in errors_on("compound", 0.25)) >= 2


def errors_on(name, noise):
    """Return the error of the coefficients for three seeds; it is NaN if the terms are wrong."""
    try:
        draws = [CASES[name].samples(10_000, noise, seed=seed) for seed in range(3)]
    except MissingDataError as error:
        pytest.skip(str(error))
    found = (discover(data, seed=seed, progress=False) for seed, data in enumerate(draws))
    return [coefficient_error(result, CASES[name]) for result in found]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"method": "best"}, "unknown method"),
        ({"options": {"round": 3}}, "unknown option 'round'"),
        ({"options": {"rounds": 0}}, "greater than 0"),
        ({"method": "paper", "options": {"window": {"x": (1, 0)}}}, "rising ends"),
        ({"method": "paper", "options": {"window": {"y": (0, 1)}}}, "window names 'y'"),
        ({"options": {"window": {"x": (0, 1)}}}, "unknown option 'window'"),
        ({"seed": -1}, "seed"),
        ({"device": "abacus"}, "device"),
        ({"unknowns": "v"}, "not among the fields"),
        ({"left": "u"}, "derivative of the unknown"),
        ({"left": "u_t, u_tt"}, "one term"),
        ({"require": "w_x"}, "no field"),
        ({"require": 3}, "give text"),
        ({"require": "u_xx", "forbid": "u_xx"}, "needed and forbidden"),
        ({"require": "log(u)"}, "singular"),
        ({"words": "grad(u)"}, "div and grad"),
        ({"words": "__import__('os')"}, "cannot read"),
        ({"symmetric": "x,t"}, "space axes"),
    ],
)
def test_bad_arguments_name_their_cause(arguments, cause):
    x, t = mesh(np.linspace(0, 6, 60), np.linspace(0, 2, 40))
    with pytest.raises(InputError, match=cause):
        find({"x": x, "t": t, "u": drift(x, t)}, **arguments)
