"""The three sources of derivatives (Taylor series, differences, splines), against mathematics."""

from dataclasses import replace

import mpmath
import numpy as np
import pytest
import sympy
import torch
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from support import drift, mesh, observed, scattered

from eqgpt.default.fields.spline.bases import Axis, Cholesky, Spline
from eqgpt.numerics.differences import differences, interpolation
from eqgpt.settings import DefaultSettings
from eqgpt_core.numerics.taylor import Taylor
from eqgpt_core.surrogate import fit_to, residuals, wavenumbers


@pytest.mark.parametrize("order", [(0, 0), (1, 0), (0, 2), (2, 1), (2, 2), (6, 0)])
def test_taylor_series_agree_with_mpmath(order):
    points = torch.tensor([[0.3, -0.7], [1.1, 0.4]], dtype=torch.float64)
    z = Taylor.of_points(points, [order])
    mix, total = points.new_tensor([[1.0, -0.4], [0.5, 1.0]]), points.new_ones(2, 1)
    above, below = points.new_tensor([0.5, -1, 2, 3]), points.new_tensor([2, 0.5, 1])
    ours = ((z @ mix).sin() @ total).rational(above, below).sin().derivative(order)[:, 0]
    x, t = sympy.symbols("x t")
    s = sympy.sin(x + t / 2) + sympy.sin(t - 2 * x / 5)
    exact = sympy.sin((s**3 / 2 - s**2 + 2 * s + 3) / (2 * s**2 + s / 2 + 1))
    exact = sympy.lambdify((x, t), exact, "mpmath")
    with mpmath.workdps(40):
        expected = [float(mpmath.diff(exact, point, order)) for point in points.tolist()]
    assert ours.numpy() == approx(expected, rel=1e-9)


@pytest.mark.parametrize(("activation", "error"), [("sin", 0.03), ("rational", 0.15)])
def test_the_surrogate_gives_derivatives_in_the_users_units(activation, error):
    x, t = scattered(3000)
    data = observed(1e3 * x + 40, 1e-2 * t, 300 + 5 * drift(x, t))
    model = fit_to(data, replace(DefaultSettings(), activation=activation).kernels, seed=0)
    (x, t), h = scattered(300, 1, ((0.5, 5.5), (0.2, 1.8))), 1e-4
    values = model(np.column_stack([1e3 * x + 40, 1e-2 * t]), ["u_t", "u_xx"])
    exact = {
        "u_t": 5e2 * (drift(x, t + h) - drift(x, t - h)) / (2 * h),
        "u_xx": 5e-6 * (drift(x + h, t) - 2 * drift(x, t) + drift(x - h, t)) / h**2,
    }
    assert values["u"] == approx(300 + 5 * drift(x, t), abs=error)
    for name, value in exact.items():
        assert np.linalg.norm(values[name] - value) < error * np.linalg.norm(value)


def test_the_surrogate_estimates_the_noise_and_does_not_fit_it():
    x, t = scattered(4000)
    data = observed(x, t, drift(x, t)).with_noise(0.3, seed=0)
    model = fit_to(data, DefaultSettings().kernels, seed=0)
    assert residuals(model, data).noise == approx(0.3 / np.hypot(1, 0.3), rel=0.06)
    assert np.std(model(data.points)["u"] - drift(x, t)) < 0.06 * np.std(drift(x, t))


def test_wavenumbers_are_per_half_axis():
    x, t = scattered(20_000)
    assert wavenumbers(observed(x, t, np.cos(10 * x + 4 * t))) == approx([30, 4], rel=0.15)


@given(st.integers(0, 6), st.integers(0, 1000))
def test_differences_are_exact_for_polynomials_on_uneven_nodes(order, seed):
    rng = np.random.default_rng(seed)
    x, polynomial = np.cumsum(rng.uniform(0.1, 0.3, 12)), np.polynomial.Polynomial(rng.random(7))
    assert differences(x, order) @ polynomial(x) == approx(polynomial.deriv(order)(x), rel=1e-5)


def test_differences_converge_at_sixth_order():
    grids = (np.linspace(0, 6, n) for n in (31, 61))
    coarse, fine = (abs(differences(x, 2) @ np.sin(x) + np.sin(x))[3:-3].max() for x in grids)
    assert np.log2(coarse / fine) == approx(6, abs=0.2)


def test_interpolation_is_exact_for_cubics_on_uneven_nodes():
    rng = np.random.default_rng(0)
    axes, points = np.sort(rng.random((2, 9))), rng.uniform(0.3, 0.7, (20, 2))
    x, t = mesh(*axes)
    found = interpolation(axes, points) @ (x**3 * t**2 - t**3).ravel()
    assert found == approx(points[:, 0] ** 3 * points[:, 1] ** 2 - points[:, 1] ** 3)


def test_a_spline_reproduces_a_polynomial_and_its_derivatives():
    spline = Spline(Axis(np.linspace(0, 1, 8)), Axis(np.linspace(0, 2, 7)))
    grid = [axis.nodes for axis in spline.axes]
    x, t = spline.nodes
    theta = spline.through(x**2 * t**2, grid)
    assert spline.at_nodes(theta, (1, 2)) == approx(4 * x, abs=1e-8)
    assert spline.cell_means(x * t) @ np.full(42, 2 / 42) == approx(1)


def test_banded_cholesky_agrees_with_dense_algebra():
    spline = Spline(Axis(np.linspace(0, 6, 9)), Axis(np.linspace(0, 2, 8)))
    rows = spline.cell_rows(np.cos(spline.nodes[0]), (1, 0))
    sparse, right = spline.sparse(rows), np.random.default_rng(0).random(spline.size)
    stencil = spline.squared(rows)
    stencil[0, 5] += 1
    dense, factor = (sparse.T @ sparse).toarray() + np.eye(spline.size), Cholesky(stencil)
    assert factor.log_determinant == approx(np.linalg.slogdet(dense)[1])
    assert factor.backward(factor.forward(right)) == approx(np.linalg.solve(dense, right))
