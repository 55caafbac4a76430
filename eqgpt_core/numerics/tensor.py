"""Linear maps that act on the axes of a grid one at a time."""

from collections.abc import Mapping, Sequence
from functools import reduce

import numpy as np


def along_each(matrices: Sequence[np.ndarray], grid: np.ndarray) -> np.ndarray:
    """Apply one matrix (new length, old length) to each axis of `grid`."""
    for matrix in matrices:  # each product moves its axis to the end
        grid = grid.reshape(matrix.shape[1], -1).T @ matrix.T
    return grid.reshape([len(matrix) for matrix in matrices])


def outer(vectors: Sequence[np.ndarray]) -> np.ndarray:
    """Return the grid of products of one vector for each axis."""
    return reduce(np.multiply.outer, vectors)


def cosines(nodes: int, modes: int) -> np.ndarray:
    """Return the first modes of the cosine transform, as orthonormal columns (nodes, modes)."""
    waves = np.cos(np.pi * np.outer((np.arange(nodes) + 0.5) / nodes, np.arange(modes)))
    return waves / np.linalg.norm(waves, axis=0)


def galerkin(
    tests: Sequence[np.ndarray],
    factors: Mapping[tuple[int, ...], np.ndarray],
    modes: Sequence[Mapping[int, np.ndarray]],
) -> np.ndarray:
    """Return the matrix (tests, modes) of a linear differential operator on a grid.

    The operator is a sum of derivatives, and `factors` maps their orders along each axis to their
    coefficients on the grid. For each axis, `tests` is (tests, nodes), and `modes` maps an order
    to that derivative of the modes, (nodes, modes). Tests and modes are products over the axes.
    """
    if len(tests) == 1:
        return tests[0] @ sum(f[:, None] * modes[0][order] for (order,), f in factors.items())
    shape: list[int] = []
    for test, derivatives in zip(tests, modes, strict=True):
        sums: dict[tuple[int, ...], np.ndarray] = {}
        for (order, *rest), factor in factors.items():
            pairs = test.T[:, :, None] * derivatives[order][:, None]  # (nodes, tests, modes)
            part = factor.reshape(len(pairs), -1).T @ pairs.reshape(len(pairs), -1)
            if tuple(rest) in sums:
                sums[tuple(rest)] += part
            else:
                sums[tuple(rest)] = part
        factors, shape = sums, [*shape, *pairs.shape[1:]]
    rows_first = [*range(0, len(shape), 2), *range(1, len(shape), 2)]
    return factors[()].reshape(shape).transpose(rows_first).reshape(np.prod(shape[::2]), -1)
