"""Noise that grows with the value, as that of a counter or of a ranging instrument does."""

import numpy as np
import scipy.ndimage

from ...numerics.variances import fitted_sizes
from ..scales import LEAST_MODEL_ERROR, OUT_OF_REACH

SIXTH_DIFFERENCE = np.array([1, -6, 15, -20, 15, -6, 1]) / -20
_LEVELS = 12
_MOST = 20_000  # nodes, from which the growth is fitted
_QUIETEST = 0.01  # the least variance, as a share of the mean; a level near zero is poorly known


def jumps(field: np.ndarray, axis: int, step: int = 1) -> np.ndarray:
    """Return how far each reading lies from a polynomial through neighbours `step` nodes apart."""
    weights = np.kron(SIXTH_DIFFERENCE, np.eye(1, step)[0])[: 6 * step + 1]
    return abs(scipy.ndimage.correlate1d(field, weights, axis, mode="constant", cval=np.nan))


def rounding(readings: np.ndarray) -> float:
    """Return half the step in which some readings are given, or 0 if few of them repeat."""
    steps = np.diff(np.unique(read := readings[np.isfinite(readings)]))
    return float(steps.min() / 2) if 0 < len(steps) < 0.9 * len(read) else 0.0


def noise_profile(field: np.ndarray) -> np.ndarray:
    """Return the noise's variance at each node, over its mean. NaN is a gap.

    It is a + b |u| + c u^2 if the readings' scatter shows that clearly, and otherwise 1.
    """
    even, every = np.broadcast_to(1.0, field.shape), np.s_[:: field.size // _MOST | 1]
    along = np.array([jumps(field, axis).ravel()[every] for axis in range(field.ndim)])
    if (counts := np.isfinite(along).sum(1)).max() < 5 * _LEVELS:
        return even
    # The field's own detail is least along one axis.
    axis = min(
        np.flatnonzero(counts > counts.max() / 2).tolist(), key=lambda n: np.nanmean(along[n])
    )
    level = abs(np.nan_to_num(scipy.ndimage.median_filter(field, 5, axes=axis)))
    rough, levels = along[axis], level.ravel()[every]
    order = np.argsort(levels)
    parts = np.array_split(order[np.isfinite(rough[order])], _LEVELS)
    sizes, middles = (
        np.array([np.median(each[part]) for part in parts]) for each in (rough, levels)
    )
    least = max(LEAST_MODEL_ERROR * np.nanstd(field), rounding(field.ravel()[every]))
    # Where the values are large, a field's own detail at least doubles with the step.
    coarse = jumps(field, axis, 2).ravel()[every][loud := np.concatenate(parts[-3:])]
    if not least < np.median(rough[loud]) > np.median(np.nan_to_num(coarse)) / 1.5:
        return even
    shapes, power = (middles / level.max()) ** np.arange(3)[:, None], sizes**2 + least**2
    worth = np.full(_LEVELS, len(parts[0]) / 6)  # of a median of overlapping differences
    (_, flat), (weights, growing) = (
        fitted_sizes(shapes[:n], power, worth, np.full(n, power.mean())) for n in (1, 3)
    )
    if growing - flat < OUT_OF_REACH / 2:
        return even
    variance = np.polyval(weights[::-1], level / level.max())
    return (variance / variance.mean() + _QUIETEST) / (1 + _QUIETEST)
