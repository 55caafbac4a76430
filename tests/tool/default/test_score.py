"""The parts of the default's score, each against a closed form or a known distribution."""

from dataclasses import replace

import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.ndimage import gaussian_filter
from support import drift, mesh, observed

from eqgpt.default.prepare.grid import Grid, as_grid
from eqgpt.default.prepare.noise import KINDS, measure_noise
from eqgpt.default.prepare.run import Run
from eqgpt.default.weak_form.variances import Errors
from eqgpt.language.calculus import conservation_form, integrated
from eqgpt.numerics.tensor import galerkin
from eqgpt_core.language import parse_term, parse_terms

X, T = np.linspace(0, 6, 96), np.linspace(0, 2, 72)
FIELD = drift(*np.meshgrid(X, T, indexing="ij"))
TRUTH = np.array([1, 1, -0.1])


def terms(text):
    return [parse_term(each) for each in text.split(",")]


DRIFT = terms("u_t, u_x, u_xx")


def run_of(values):
    grid = Grid("xt", (X, T), values[None], np.ones(values.shape, bool))
    return Run.of_grid(observed(*mesh(X, T), values.ravel()), grid)


def white(seed, size=0.3, shape=FIELD.shape):
    return size * np.random.default_rng(seed).standard_normal(shape)


def known_errors(run, size):
    """White noise of this size, and no model error."""
    return Errors(size**2 * np.eye(1, len(run.noise.parts)), 0.0)


@given(st.integers(0, 1000))
def test_the_galerkin_matrix_is_the_dense_one(seed):
    rng, nodes = np.random.default_rng(seed), (5, 4, 3)
    tests = [rng.normal(size=(2, n)) for n in nodes]
    modes = [{order: rng.normal(size=(n, 3)) for order in (0, 1)} for n in nodes]
    factors = {key: rng.normal(size=nodes) for key in ((0, 0, 1), (1, 0, 0), (1, 1, 0))}
    dense = sum(
        np.einsum("ai,bj,ck,ijk,il,jm,kn->abclmn", *tests, f, *map(dict.get, modes, key))
        for key, f in factors.items()
    )
    assert galerkin(tests, factors, modes) == approx(dense.reshape(8, 27))


def test_terms_are_put_in_conservation_form_and_equations_integrated():
    u = sympy.Symbol("u")
    assert conservation_form(parse_term("u^2*u_x"), "xt") == (u**3 / 3, "x")
    assert conservation_form(parse_term("(u*u_x)_x"), "xt") == (u**2 / 2, "xx")
    assert conservation_form(parse_term("u*u_xx"), "xt")[1] == ""
    derivative = parse_terms("u_xt + 2*(u*u_x)_x - 3*u_xxx")
    assert integrated(derivative, "x", "xt") == parse_terms("u_t + 2*u*u_x - 3*u_xx")
    assert integrated(parse_terms("u_t + u*u_x"), "x", "xt") is None


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_of_noise_is_measured_without_an_equation(kind):
    smooth = gaussian_filter(white(1), 2, mode="wrap")
    shapes = {"between sensors": (len(X), 1), "between frames": (1, len(T))}
    fault = smooth if kind == "correlated" else white(1, shape=shapes.get(kind, FIELD.shape))
    fault *= 0.1 / fault.std()
    noise = measure_noise(run_of(FIELD + fault + white(2, 0.02)).grid, dense=True)
    sizes = dict(zip(KINDS, np.sqrt(noise.by_kind()[0]), strict=True))
    assert 0.08 < sizes.pop(kind) < 0.15  # some of the signal's tail passes for noise
    assert max(sizes.values()) < 0.035


def test_the_smoother_removes_noise_and_leaves_a_clean_field_alone():
    assert np.std(run_of(FIELD + white(0)).smooth[0] - FIELD) < 0.3 / 4
    assert run_of(FIELD).smooth[0] == approx(FIELD, abs=1e-5)


def test_chi_square_and_the_intervals_have_their_distributions():
    ratios, deviations = [], []
    for seed in range(40):
        run = run_of(FIELD + white(seed))
        fit = run.likelihood.fit(DRIFT, TRUTH * [1, 0.8, 0.5], known_errors(run, 0.3))
        ratios.append(fit.chi_square / (run.likelihood.rows - 2))
        deviations.append((fit.coefficients - TRUTH)[1:] / np.sqrt(np.diag(fit.covariance)))
    assert np.mean(ratios) == approx(1, abs=0.05)
    assert np.std(ratios) == approx(np.sqrt(2 / run.likelihood.rows), rel=0.35)
    assert np.mean(deviations, 0) == approx([0, 0], abs=0.5)  # so noise in u_xx shrinks nothing
    assert np.std(deviations, 0) == approx([1, 1], abs=0.3)


def test_chi_square_is_the_squared_distance_to_the_nearest_solution():
    """The nearest solution of u_t = 0 to a wave that is fast in time is zero."""
    wave = np.outer(np.sin(np.pi * (np.arange(96) + 0.5) / 96) ** 4, np.sin(2 * np.pi * T))
    run = run_of(wave)
    errors, start = known_errors(run, 0.5), np.array([1.0, 0.0])
    found = run.likelihood.linearised(terms("u_t, u_x"), start, (), errors)[0]
    assert 0.8 < found.chi_square / np.sum((wave / 0.5) ** 2) <= 1


def test_a_derivative_of_a_law_is_as_close_but_gains_less():
    run = run_of(FIELD + white(0))
    errors = known_errors(run, 0.3)
    law, derivative = (
        run.likelihood.fit(each, TRUTH, errors) for each in (DRIFT, terms("u_tt, u_xt, u_xxt"))
    )
    assert derivative.chi_square == approx(law.chi_square, rel=0.2)
    assert (
        run.likelihood.information_gain(derivative, errors)
        < run.likelihood.information_gain(law, errors) - 10
    )


def test_a_missing_term_is_model_error_and_noise_is_not():
    run = run_of(FIELD + white(0, 0.05))
    start = run.likelihood.assumed(0.01)
    whole, short = (
        run.likelihood.calibrated(run.likelihood.fit(DRIFT[:n], TRUTH[:n], start), start, 1e-4)[1]
        for n in (3, 2)
    )
    assert whole.size < 1e-3 and short.size > 0.03
    assert np.sqrt(whole.noise.sum()) == approx(0.05, rel=0.1)


def test_glitches_and_saturated_readings_are_set_aside_and_counted():
    values = FIELD + white(0, 0.01)
    limit = np.quantile(values, 0.95)
    values = np.minimum(values, limit)
    places = np.flatnonzero(FIELD < 0)[200::150]
    values.flat[places] -= 2
    grid = as_grid(observed(*mesh(X, T), values.ravel()))
    assert (grid.glitches, grid.saturated) == (len(places), np.sum(values == limit))
    assert abs(grid.values[0] - FIELD)[grid.known].max() < 0.06


def test_a_stuck_sensor_is_set_aside_and_the_node_of_a_standing_wave_is_not():
    stuck = FIELD.copy()
    stuck[40] = 0.1
    grid = as_grid(observed(*mesh(X, T), stuck.ravel()))
    assert grid.glitches == len(T) and grid.values[0] == approx(FIELD, abs=1e-3)
    standing = np.outer(np.sin(X - X[40]), np.cos(3 * T))
    assert as_grid(observed(*mesh(X, T), standing.ravel())).glitches == 0


def test_a_shock_and_a_still_plateau_are_neither():
    x, t = mesh(X, T)
    grid = as_grid(observed(x, t, np.where(x < 2 + t, x / (2 + t), 0)))
    assert (grid.glitches, grid.saturated) == (0, 0)


@pytest.mark.parametrize("times", [np.delete(T, [9, 30, 31]), T + white(0, 0.008, len(T))])
def test_lost_and_jittered_frames_are_put_on_smooth_nodes(times):
    x, t = mesh(X, times)
    grid = as_grid(observed(x, t, drift(x, t)))
    assert abs(np.diff(np.log(np.diff(grid.axes[1])))).max() < 0.05
    assert grid.values[0] == approx(drift(*np.meshgrid(*grid.axes, indexing="ij")), abs=5e-3)


def test_a_random_choice_of_nodes_is_no_grid():
    data = observed(*mesh(X, T), FIELD.ravel())
    assert as_grid(data.sample(3000, seed=0)) is None
    assert as_grid(replace(data, points=data.points + white(0, 1e-3, data.points.shape))) is None
