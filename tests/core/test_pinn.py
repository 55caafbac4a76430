"""The PINN on simulated, noisy samples of a closed-form solution of u_t + u_x - 0.1 u_xx = 0."""

import copy
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from support import drift, scattered

from eqgpt_core import InputError, paper, pinn, surrogate
from eqgpt_core.reward import least_squares

POINTS = scattered(1200).T
U = drift(*POINTS.T) + 0.05 * np.random.default_rng(1).normal(size=1200)
TERMS, NODES = ["u_t", "u_x", "u_xx"], paper.meta_data(POINTS)[::7]


@pytest.fixture(scope="module")
def fitted():
    return surrogate.fit(POINTS, U, "xt", replace(paper.FAST, surrogate_steps=300))


def columns(model):
    values = model(NODES, TERMS)
    return np.array([values[name] for name in TERMS])


def test_refinement_brings_the_field_and_the_coefficients_nearer_the_truth(fitted):
    model = copy.deepcopy(fitted)
    history = pinn.refine(model, (POINTS, U), TERMS, NODES, epochs=300)
    before, after = columns(fitted), columns(model)
    assert history.coefficients[[0, -1]] == approx(np.array([*map(least_squares, (before, after))]))
    assert history.coefficients.shape == (301, 3) and history.data_loss.shape == (300,)

    def residual(rows):  # of the true equation
        return np.linalg.norm([1, 1, -0.1] @ rows)

    def error(rows):
        return np.linalg.norm(least_squares(rows) / [1, 1, -0.1] - 1)

    assert residual(after) < 0.9 * residual(before) and error(after) < 0.9 * error(before)
    assert history.data_loss[-1] < 1.02 * history.data_loss[0]


def test_the_units_of_the_axes_and_the_field_do_not_count(fitted):
    units, model = np.array([1e3, 1e-2]), copy.deepcopy(fitted)
    scaled = copy.deepcopy(fitted)
    for name in ("centre", "radius"):
        getattr(scaled, name).mul_(scaled.centre.new_tensor(units))
    scaled.mean *= 50
    scaled.deviation *= 50
    plain = pinn.refine(model, (POINTS, U), TERMS, NODES, epochs=10)
    other = pinn.refine(scaled, (POINTS * units, 50 * U), TERMS, NODES * units, epochs=10)
    assert other.equation_loss == approx(plain.equation_loss, rel=1e-3)
    assert other.coefficients[-1] == approx(plain.coefficients[-1] * [1, 1e5, 1e8], rel=1e-3)


def test_an_epoch_takes_every_node_if_the_batch_holds_them(fitted):
    rows = columns(fitted)
    whole = np.mean((least_squares(rows) @ rows) ** 2) / np.mean(rows[0] ** 2)
    every, some = (
        pinn.refine(
            copy.deepcopy(fitted), (POINTS, U), TERMS, NODES, 1, settings=each
        ).equation_loss[0]
        for each in (replace(paper.FULL, pinn_nodes=n) for n in (len(NODES), 50))
    )
    assert every == approx(whole, rel=1e-4) and some != approx(whole, rel=1e-4)


def test_an_undefined_term_is_refused(fitted):
    with pytest.raises(InputError, match="undefined"):
        pinn.refine(fitted, (POINTS, U), ["u_t", "sqrt(u)"], NODES)


@pytest.mark.parametrize("term", ["u_yy", "y*u", "u_xy", "v_x"])
def test_a_term_on_an_axis_or_a_field_that_the_surrogate_lacks_is_refused(fitted, term):
    with pytest.raises(InputError, match="the surrogate has no"):
        pinn.refine(fitted, (POINTS, U), ["u_t", term], NODES)


def test_a_surrogate_gives_no_derivative_along_an_axis_that_it_lacks(fitted):
    with pytest.raises(InputError, match="no u_y; it has the fields u on the axes x, t"):
        fitted(NODES, ["u_y"])


def test_the_logarithmic_loss_lowers_the_error_under_noise_in_most_runs():
    points, gains = scattered(3000).T, []
    clean = drift(*points.T)
    for seed in range(3):
        u = clean + 0.4 * clean.std() * np.random.default_rng(seed).normal(size=len(clean))
        model = surrogate.fit(points, u, "xt", replace(paper.ROBUST, surrogate_steps=400), seed)
        history = pinn.refine(model, (points, u), TERMS, NODES, 150, seed, settings=paper.ROBUST)
        before, after = np.linalg.norm(history.coefficients[[0, -1]] / [1, 1, -0.1] - 1, axis=1)
        gains.append(before / after)
    assert sum(gain > 1 for gain in gains) >= 2 and np.mean(gains) > 1.3


def test_total_least_squares_is_unbiased_when_every_column_is_noisy():
    rng = np.random.default_rng(0)
    rows = np.outer([-2, 1], rng.normal(size=20_000)) + 0.5 * rng.normal(size=(2, 20_000))
    assert pinn.total_least_squares(rows) == approx([1, 2], rel=0.02)
    assert least_squares(rows) == approx([1, 2 / 1.25], rel=0.02)  # diluted by the noise
