"""Adam and SOAP on quadratics, whose minimum is known."""

import numpy as np
import pytest
import torch
from pytest import approx

from eqgpt_core.numerics.optimisers import Adam, Soap

RNG = np.random.default_rng(0)
MINIMUM = RNG.normal(size=(1, 6, 5))


def curvature(size, condition):
    turn = np.linalg.qr(RNG.normal(size=(size, size)))[0]
    return turn * np.geomspace(1, condition, size) @ turn.T


def distance_left(kind, rows, columns, steps=600):
    """After minimising trace(D' rows D columns) / 2, for D the offset from MINIMUM."""
    weights = np.zeros_like(MINIMUM)
    optimiser = kind(weights)
    for step in range(steps):
        gradient = rows @ (weights - MINIMUM) @ columns
        weights -= 0.1 * (1 - step / steps) * optimiser.direction(gradient)
    return np.linalg.norm(weights - MINIMUM) / np.linalg.norm(MINIMUM)


@pytest.mark.parametrize("kind", [Adam, Soap])
def test_the_minimum_is_reached(kind):
    assert distance_left(kind, curvature(6, 3), curvature(5, 3)) < 1e-3


def test_soap_undoes_a_rotated_and_badly_scaled_curvature():
    problem = curvature(6, 300), curvature(5, 300)
    assert distance_left(Soap, *problem) < 0.01 < 0.1 < distance_left(Adam, *problem)


def test_adam_takes_the_steps_of_torchs():
    ours, theirs = torch.ones(5, dtype=torch.float64), torch.ones(5, dtype=torch.float64)
    matrix = torch.tensor(curvature(5, 10))
    adam, reference = Adam(ours, floor=1e-8), torch.optim.Adam([theirs], lr=0.05)
    for _ in range(30):
        ours -= 0.05 * adam.direction(matrix @ ours)
        theirs.grad = matrix @ theirs
        reference.step()
    assert ours.numpy() == approx(theirs.numpy(), abs=1e-9)
