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
    # Summing along the longest axis first leaves the least to do.
    axes = sorted(range(len(tests)), key=lambda axis: -tests[axis].shape[1])
    factors = {tuple(key[i] for i in axes): f.transpose(axes) for key, f in factors.items()}
    shape: list[int] = []
    for test, derivatives in ((tests[i], modes[i]) for i in axes):
        sums: dict[tuple[int, ...], np.ndarray] = {}
        for (order, *rest), factor in factors.items():
            lines, slopes = factor.reshape(test.shape[1], -1).T, derivatives[order]
            if len(lines) < slopes.shape[1]:  # the same sums, by way of a smaller array
                part = (lines[:, None] * test).reshape(-1, len(slopes)) @ slopes
            else:
                part = lines @ (test.T[:, :, None] * slopes[:, None]).reshape(len(slopes), -1)
            part = part.reshape(len(lines), -1)
            if tuple(rest) in sums:
                sums[tuple(rest)] += part
            else:
                sums[tuple(rest)] = part
        factors, shape = sums, [*shape, len(test), slopes.shape[1]]
    places = 2 * np.argsort(axes)
    matrix = factors[()].reshape(shape).transpose([*places, *places + 1])
    return matrix.reshape(np.prod(shape[::2]), -1)
