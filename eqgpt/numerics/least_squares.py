"""Least squares within bounds, by Levenberg and Marquardt's method, and what it can determine."""

from collections.abc import Callable

import numpy as np
import scipy.sparse.csgraph
import scipy.special

# From values to an array (1 + values, rows): the residual and its slopes. None if they fail.
Linearised = Callable[[np.ndarray], np.ndarray | None]


def minimise(
    linearised: Linearised,
    values: np.ndarray,
    limits: np.ndarray | None = None,
    steps: int = 20,
    tolerance: float = 1e-4,
    hopeless: float = np.inf,
) -> tuple[np.ndarray, np.ndarray] | None:
    """Return the best values and their columns, or None if the start fails.

    `limits` has the lowest and the highest values. It stops when a step would save less than a
    share `tolerance` of the sum of squares, or would leave that sum above `hopeless`.
    """
    low, high = (-np.inf, np.inf) if limits is None else limits
    values, damping, share = values.clip(low, high), 0.0, 1.0
    if (columns := _finite(linearised(values))) is None:
        return None
    for _ in range(steps):
        squares, step = (
            columns[0] @ columns[0],
            damped_step(columns, values, limits, damping, False),
        )
        if np.sum((np.r_[1, step] @ columns) ** 2) >= min((1 - tolerance) * squares, hopeless):
            break
        moved = (values + share * step).clip(low, high)
        again = _finite(linearised(moved))
        if again is not None and again[0] @ again[0] < squares:
            values, columns, damping, share = moved, again, damping / 10 * (damping > 1e-7), 1.0
        else:
            damping, share = max(30 * damping, 1e-5), max(share / 3, 0.1)
    return values, columns


def damped_step(
    columns: np.ndarray,
    values: np.ndarray | float,
    limits: np.ndarray | None,
    damping: float,
    clipped: bool = True,
) -> np.ndarray:
    """Return Marquardt's step. A value that presses against a limit stays there.

    If it is `clipped`, the step also ends at the limits.
    """
    low, high = (-np.inf, np.inf) if limits is None else limits
    gradient = columns[1:] @ columns[0]
    held = ((values <= low) & (gradient > 0)) | ((values >= high) & (gradient < 0))
    sizes = np.linalg.norm(columns[1:], axis=1)
    sizes[held | (sizes < 1e-150)] = np.inf  # so does one that has no effect
    units = columns[1:] / sizes[:, None]
    shares, directions = np.linalg.eigh(units @ units.T)
    weights = np.where(shares > 1e-11, 1 / (abs(shares) + damping + 1e-300), 0)
    step = -(directions * weights) @ (directions.T @ (units @ columns[0])) / sizes
    return step.clip(low - values, high - values) if clipped else step


def shortest_sum(gram: np.ndarray) -> np.ndarray:
    """Return the weights, the first being 1, of the shortest sum of columns with a Gram matrix."""
    scale = np.outer(sizes := np.sqrt(abs(np.diag(gram)[1:])) + 1e-100, sizes)
    inverse = np.linalg.inv(gram[1:, 1:] / scale + 1e-10 * np.eye(len(sizes))) / scale
    return np.r_[1, -inverse @ gram[1:, 0]]


def jackknife(grams: np.ndarray, least: np.ndarray) -> np.ndarray:
    """Return the covariance of `shortest_sum` by leaving out each of some folds in turn.

    `grams` has a matrix for each fold. No variance is smaller than in the covariance `least`.
    """
    grams = grams[grams[:, 0, 0] > 0]
    if (folds := len(grams)) < 2:
        return least
    others = np.array([shortest_sum(grams.sum(0) - gram)[1:] for gram in grams])
    others -= others.mean(0)
    # With few folds the interval must be wider than a Gaussian's, by Student's factor.
    student = scipy.special.stdtrit(folds - 1, 0.975) / scipy.special.ndtri(0.975)
    spread = others.T @ others * (folds - 1) / folds * student**2
    # The ridge of the solution would hide that some combination is not determined at all.
    if (np.diag(least) > 1e6 * np.diag(spread)).any():
        return least
    return spread + np.diag(np.maximum(np.diag(least - spread), 0))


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
