"""Whole discoveries on simulated grids and time series, read as real instruments would."""

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline
from support import DRIFT, drift, find, mesh

from benchmarks.bank import PROBLEMS
from benchmarks.bank.faults import measured
from eqgpt import Result, discover


def read(name, fault, size, seed=0, **arguments):
    problem = PROBLEMS[name]
    data = problem.observations(measured(problem.solution, fault, size, seed=seed))
    return discover(data, progress=False, **arguments)


@pytest.mark.parametrize(
    ("fault", "size", "words"),
    [
        ("white", 0.3, "% white"),
        ("correlated", 0.1, "% correlated"),
        pytest.param("offsets", 0.1, "% between sensors", marks=pytest.mark.slow),
        pytest.param("flicker", 0.15, "% between frames", marks=pytest.mark.slow),
        pytest.param("clipped", 0.08, "set aside as saturated: ", marks=pytest.mark.slow),
    ],
)
def test_each_fault_is_named_and_leaves_the_equation(fault, size, words, tmp_path):
    results = [read("telegraph", fault, size, seed) for seed in range(3)]
    for result in results:
        assert result.coefficients == approx({"u_tt": 1, "u_t": 0.3, "u_xx": -0.6, "u": 2}, rel=0.1)
        assert words in str(result)
    assert sum(each.verdict == "identified" for each in results) >= 2
    result.save(tmp_path / "result.json")
    assert str(Result.load(tmp_path / "result.json")) == str(result)


def test_a_small_term_of_a_noisy_system_is_kept():
    truth = {"u_t": 1, "u_xx": -0.05, "1": -0.2, "u": 1, "u^2*v": -1}
    assert read("schnakenberg", "white", 0.1).coefficients == approx(truth, rel=0.06)


def test_a_noisy_plane():
    truth = {"u_t": 1, "u_xx": -0.12, "u_yy": -0.05}
    assert read("anisotropic_heat", "white", 0.3).coefficients == approx(truth, rel=0.03)


@pytest.mark.slow
def test_twelve_terms():
    """Four given fields drive u through eleven terms."""
    t = np.linspace(0, 60, 3000)
    given = {
        n: np.sin(w * t) + np.cos(0.37 * w * t + w)
        for n, w in zip("abcd", (1, 1.3, 1.7, 2.1), strict=True)
    }
    names = ["a", "b", "c", "d", "a*b", "c*a", "d*b", "c*d", "a^2", "b^2", "d^2"]
    weights = 0.5 + np.arange(11) / 10
    products = [
        np.prod([given[n] for n in name.replace("^2", name[0]).replace("*", "")], 0)
        for name in names
    ]
    u = CubicSpline(t, -weights @ products).antiderivative()(t)
    result = find({"t": t, "u": u} | given, "u,a,b,c,d")
    assert result.coefficients == approx(
        {"u_t": 1} | dict(zip(names, weights, strict=True)), rel=1e-3
    )


@pytest.mark.parametrize("noise", [0, 0.3])
@pytest.mark.slow
def test_a_shock_obeys_the_inviscid_equation(noise):
    x, t = mesh(np.linspace(-1, 3, 200), np.linspace(0, 3, 160))
    u = np.where((x > 0) & (x < np.sqrt(1 + t)), x / (1 + t), 0)
    u += noise * u.std() * np.random.default_rng(0).normal(size=len(u))
    result = find({"x": x, "t": t, "u": u})
    rivals = [each.terms for each in result.alternatives if each.rival]
    unrefuted = [{t.text: t.coefficient for t in each} for each in (result.terms, *rivals)]
    assert approx({"u_t": 1, "u*u_x": 1}, rel=0.02) in unrefuted
    assert abs(result.coefficients.get("u_xx", 0)) < 0.02 * 0.02  # a fiftieth of the grid's own


def test_a_source_is_shown_and_not_differentiated_away():
    x, t = mesh(np.linspace(0, 6, 90), np.linspace(0, 2, 70))
    result = find({"x": x, "t": t, "u": drift(x, t) + 0.4 * np.sin(3.1 * t)})
    assert result.coefficients == approx(DRIFT | {"cos(3.1*t)": -0.4 * 3.1}, rel=1e-3)
    assert result.verdict == "identified" and result.parameters["k1"]["value"] == approx(3.1, 1e-4)


def test_stiff_kinetics_must_hold_in_every_decade():
    def rates(_, y):
        a, b, c = y
        return [-0.04 * a + 1e4 * b * c, 0.04 * a - 1e4 * b * c - 3e7 * b**2, 3e7 * b**2]

    t = np.geomspace(1e-5, 1e4, 800)
    a, b, c = solve_ivp(rates, (0, 1e4), [1, 0, 0], "Radau", t, rtol=1e-10, atol=1e-15).y
    result = find({"t": t, "a": a, "b": b, "c": c}, "a,b,c", unknowns="a,b")
    assert result.coefficients == approx({"a_t": 1, "a": 0.04, "b*c": -1e4}, rel=1e-3)
    second = {"b_t": 1, "a": -0.04, "b*c": 1e4, "b^2": 3e7}
    assert result.coupled[0].coefficients == approx(second, rel=1e-3)


def test_channels_may_be_read_at_different_instants_and_differ_in_noise():
    rng = np.random.default_rng(0)
    t, first = np.sort(rng.uniform(0, 20, 3000)), rng.random(3000) < 0.5
    z, noise = np.exp((-0.08 - 1.5j) * t), rng.normal(size=3000)
    u, v = (
        np.where(first, z.real + 0.005 * noise, np.nan),
        np.where(first, np.nan, z.imag + 0.02 * noise),
    )
    result = find({"t": t, "u": u, "v": v}, "u,v")
    assert result.coefficients == approx({"u_t": 1, "u": 0.08, "v": -1.5}, rel=0.05)
    assert result.dropped == 0 and result.noise_model.startswith("u: ")


def test_a_few_probes():
    x, t = mesh(np.linspace(0, 1, 8), np.linspace(0, 40, 1500))
    waves = ((w, np.sqrt(w / 0.8)) for w in (0.4, 0.9, 1.7))
    u = sum(np.exp(-k * x) * np.cos(w * t - k * x + w) for w, k in waves)
    u += 0.005 * np.random.default_rng(0).normal(size=len(u))
    assert find({"x": x, "t": t, "u": u}).coefficients == approx({"u_t": 1, "u_xx": -0.4}, rel=0.05)


def test_the_advice_for_a_time_series_names_no_wavelength():
    t = np.linspace(0, 1, 200)
    u = np.tanh(t) + 0.03 * np.random.default_rng(0).normal(size=200)
    result = find({"t": t, "u": u})
    assert result.verdict == "ambiguous" and "wavelength" not in result.reason
