"""Finite differences and interpolation, as sparse matrices."""

import math
from collections.abc import Sequence

import numpy as np
import scipy.sparse

_STENCIL = 7  # nodes: sixth order for first and second derivatives


def differences(x: np.ndarray, order: int, points: int = _STENCIL) -> scipy.sparse.csr_array:
    """Return the matrix of a derivative on the nodes `x`, or NaN if they are too few for it."""
    width = min(points, len(x))
    first = np.clip(np.arange(len(x)) - width // 2, 0, len(x) - width)
    nodes = first[:, None] + np.arange(width)
    step = np.ptp(x[nodes], axis=1, keepdims=True) / width
    powers = ((x[nodes] - x[:, None]) / step)[:, None] ** np.arange(width)[:, None]
    weights = np.full(nodes.shape, np.nan)
    if order < width:
        weights = np.linalg.inv(powers)[..., order] * math.factorial(order) / step**order
    starts = np.arange(0, nodes.size + 1, width)
    return scipy.sparse.csr_array((weights.ravel(), nodes.ravel(), starts), shape=(len(x),) * 2)


def interpolation(axes: Sequence[np.ndarray], points: np.ndarray) -> scipy.sparse.csr_array:
    """Return the matrix (points, nodes) of cubic interpolation on the grid of these axes."""
    nodes, weights = np.zeros((len(points), 1), int), np.ones((len(points), 1))
    for x, at in zip(axes, points.T, strict=True):
        near = np.clip(np.searchsorted(x, at) - 2, 0, len(x) - 4)[:, None] + np.arange(4)
        own = np.ones(near.shape)
        for shift in (1, 2, 3):  # Lagrange's polynomials
            other = x[np.roll(near, shift, axis=1)]
            own *= (at[:, None] - other) / (x[near] - other)
        nodes = (nodes[:, :, None] * len(x) + near[:, None]).reshape(
            len(points), 4 * nodes.shape[1]
        )
        weights = (weights[:, :, None] * own[:, None]).reshape(nodes.shape)
    starts, shape = (
        np.arange(0, nodes.size + 1, nodes.shape[1]),
        (len(points), math.prod(map(len, axes))),
    )
    return scipy.sparse.csr_array((weights.ravel(), nodes.ravel(), starts), shape=shape)
