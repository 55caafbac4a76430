"""Whole discoveries on the kinds of data that users of other tools report trouble with."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from pytest import approx
from support import DRIFT, drift, find, mesh, scattered

from eqgpt.language.calculus import monomials
from eqgpt_core.language.notation import term_text

GRID = mesh(np.linspace(0, 6, 90), np.linspace(0, 2, 60))


def expanded(result):
    terms = monomials({t.term: t.coefficient for t in result.terms}, result.frame.roles)
    return {term_text(term, result.frame): c for term, c in terms.items()}


def test_heat_flow_in_si_units_on_a_coarse_grid():
    x, y, t = mesh(np.linspace(0, 0.1, 21), np.linspace(0, 0.1, 21), np.linspace(0, 9, 180))
    temperature = np.full(len(x), 300.0)
    for a, m, n in ((6, 1, 1), (3, 2, 1), (2, 1, 3), (2, 3, 2)):
        kx, ky = m * np.pi / 0.1, n * np.pi / 0.1
        temperature += a * np.sin(kx * x) * np.sin(ky * y) * np.exp(-4e-5 * (kx**2 + ky**2) * t)
    result = find({"x": x, "y": y, "t": t, "T": temperature}, fields="T")
    assert expanded(result) == approx({"T_t": 1, "T_xx": -4e-5, "T_yy": -4e-5}, rel=0.01)
    assert result.verdict == "identified"


@settings(max_examples=4, deadline=None, derandomize=True, database=None)
@example((6, -6, 6), (0, 0))
@example((-6, 6, -6), (0, 0))
@given(st.tuples(*[st.integers(-6, 6)] * 3), st.tuples(*[st.sampled_from([0, -3, 1e4])] * 2))
def test_units_and_origins_change_only_the_coefficients(exponents, origin):
    (x, t), (length, time, size) = GRID, 10.0 ** np.array(exponents)
    front = 1 + np.exp(-2 * (x - 2) + 0.8 * t) + np.exp(-5 * (x - 1) + 5 * t)
    u = 0.4 * (2 * np.exp(-2 * (x - 2) + 0.8 * t) + 5 * np.exp(-5 * (x - 1) + 5 * t)) / front
    result = find({"x": length * (x + origin[0]), "t": time * (t + origin[1]), "u": size * u})
    burgers = {"u_t": 1, "u*u_x": length / time / size, "u_xx": -0.2 * length**2 / time}
    assert result.coefficients == approx(burgers, rel=1e-3, abs=0)
    assert result.verdict == "identified"


@pytest.mark.slow
def test_units_do_not_matter_to_noisy_scattered_samples():
    x, t = scattered(3000)
    u = drift(x, t) + 0.05 * np.random.default_rng(1).standard_normal(len(x))
    plain = find({"x": x, "t": t, "u": u})
    scaled = find({"x": 1e-6 * (x + 50), "t": 1e6 * t, "u": 1e6 * u})
    assert plain.coefficients == approx(DRIFT, rel=0.03)
    factors = {"u_t": 1, "u_x": 1e-12, "u_xx": 1e-18}
    expected = {name: c * factors[name] for name, c in plain.coefficients.items()}
    assert scaled.coefficients == approx(expected, rel=0.005, abs=0)


@pytest.mark.parametrize("on_grid", [True, False])
@pytest.mark.slow
def test_coefficients_that_depend_on_position(on_grid):
    box = ((-2, 2), (-2, 2), (0, 3))
    x, y, t = mesh(*(np.linspace(*s, 36) for s in box)) if on_grid else scattered(20_000, 0, box)
    start = (x + 1j * y) * np.exp(-1j * t)
    u = np.exp(-2 * abs(start - 0.8) ** 2) + 0.6 * np.exp(-3 * abs(start + 0.4 + 0.7j) ** 2)
    result = find({"x": x, "y": y, "t": t, "u": u})
    assert result.coefficients == approx({"u_t": 1, "y*u_x": -1, "x*u_y": 1}, rel=0.02)


def along_tracks():
    t, start = mesh(np.linspace(0, 2, 200), np.linspace(0.3, 5.7, 25))
    return start + 0.3 * np.sin(3 * t + 7 * start), t


def on_a_moving_mesh():
    s, t = mesh(np.linspace(0, 1, 80), np.linspace(0, 2, 50))
    return (6 - t / 2) * (s + 0.08 * np.sin(2 * np.pi * s) * np.sin(4 * t)), t


def around_a_hole(points):
    x, t = points
    outside = np.hypot((x - 3) / 1.2, (t - 1) / 0.5) > 1
    return x[outside], t[outside]


@pytest.mark.parametrize(
    "points",
    [along_tracks(), on_a_moving_mesh(), around_a_hole(scattered(5000)), around_a_hole(GRID)],
    ids=["tracks", "moving mesh", "hole", "hole in a grid"],
)
def test_the_layout_of_the_samples_does_not_matter(points):
    x, t = points
    result = find({"x": x, "t": t, "u": drift(x, t)})
    assert result.coefficients == approx(DRIFT, rel=0.01)
    assert result.verdict == "identified"


@pytest.mark.parametrize("noise", [0, 0.01])
def test_a_time_series_gives_its_ode(noise):
    t = np.linspace(0, 12, 1500)
    u = np.exp(-0.15 * t) * np.cos(2 * t) + noise * np.random.default_rng(0).standard_normal(1500)
    result = find({"t": t, "u": u})
    assert result.coefficients == approx({"u_tt": 1, "u_t": 0.3, "u": 4.0225}, rel=0.03)


def test_logistic_growth():
    t = np.linspace(0, 10, 300)
    result = find({"t": t, "u": 5 / (1 + 30 * np.exp(-0.8 * t))})
    assert result.coefficients == approx({"u_t": 1, "u": -0.8, "u^2": 0.16}, rel=0.01)
