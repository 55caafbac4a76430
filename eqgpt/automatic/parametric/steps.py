"""Least squares within bounds, by Levenberg and Marquardt's method, and what it can determine."""

from collections.abc import Callable

import numpy as np
import scipy.sparse.csgraph

# From values to an array (1 + values, rows): the residual and its slopes. None if they fail.
Linearised = Callable[[np.ndarray], np.ndarray | None]


def minimised(
    linearised: Linearised,
    values: np.ndarray,
    limits: np.ndarray,
    steps: int = 20,
    tolerance: float = 1e-4,
) -> tuple[np.ndarray, np.ndarray] | None:
    """Return the best values and their columns, or None if the start fails.

    It stops when a step would save less than a share `tolerance` of the sum of squares.
    """
    values, damping = values.clip(*limits), 0.0
    if (columns := _finite(linearised(values))) is None:
        return None
    for _ in range(steps if len(values) else 0):
        squares, gradient = columns[0] @ columns[0], columns[1:] @ columns[0]
        held = ((values <= limits[0]) & (gradient > 0)) | ((values >= limits[1]) & (gradient < 0))
        slopes = columns[1:] * ~held[:, None]
        step = _step(slopes, columns[0], damping)
        if squares - np.sum((columns[0] + step @ slopes) ** 2) <= tolerance * squares:
            break
        moved = (values + step).clip(*limits)
        again = _finite(linearised(moved))
        if again is not None and again[0] @ again[0] < squares:
            values, columns, damping = moved, again, damping / 10 * (damping > 1e-7)
        else:
            damping = max(30 * damping, 1e-5)
    return values, columns


def covariance(slopes: np.ndarray) -> np.ndarray:
    """Return the covariance for unit errors. It is huge where the slopes determine nothing."""
    sizes = np.linalg.norm(slopes, axis=1) + 1e-100
    shares, directions = np.linalg.eigh((slopes / sizes[:, None]) @ (slopes / sizes[:, None]).T)
    # Difference quotients are good to a millionth, so anything smaller is no information.
    shares = np.where(shares < 1e-11, 1e-40, shares)
    directions = np.where(abs(directions) < 1e-4 * (shares == 1e-40), 0, directions)
    return (directions / shares) @ directions.T / np.outer(sizes, sizes)


def inseparable(matrix: np.ndarray, sizes: np.ndarray, keys: list[str]) -> list[list[str]]:
    """Return groups of parameters of which the data tells only some combination.

    `matrix` is the covariance of values whose typical `sizes` are given, and `keys` names the
    parameter of each. A value is in a group if its error is as large as itself, and would be ten
    times smaller were the others known.
    """
    errors = np.sqrt(np.diag(matrix))
    correlation = abs(matrix / np.outer(errors, errors))
    names = list(dict.fromkeys(keys))
    member = np.array([[key == name for key in keys] for name in names])
    loose = np.array([np.median((2 * errors / sizes)[each]) > 1 for each in member])
    tied = (
        member
        @ ((correlation > 0.99) | np.outer(*[errors > 1e6 * sizes] * 2) & (correlation > 0.01))
        @ member.T
    )
    tied &= np.outer(loose, loose)
    labels = scipy.sparse.csgraph.connected_components(tied)[1]
    groups = [[n for n, own in zip(names, labels, strict=True) if own == g] for g in set(labels)]
    lost = {
        key
        for key, each in zip(names, member, strict=True)
        if np.median((errors / sizes)[each]) > 1e6
    }
    return [group for group in groups if group[1:] or group[0] in lost]


def _finite(columns: np.ndarray | None) -> np.ndarray | None:
    return columns if columns is not None and (abs(columns) < 1e100).all() else None


def _step(slopes: np.ndarray, residual: np.ndarray, damping: float) -> np.ndarray:
    sizes = np.linalg.norm(slopes, axis=1) + 1e-300
    units = slopes / sizes[:, None]
    shares, directions = np.linalg.eigh(units @ units.T)
    weights = np.where(shares > 1e-11, 1 / (abs(shares) + damping + 1e-300), 0)
    return -(directions * weights) @ (directions.T @ (units @ residual)) / sizes
