"""A time series whose noise may be correlated, as fewer samples whose noise is not.

Shooting takes noise to be white. Noise that an instrument has filtered looks to it like a rough
solution, which no equation follows.
"""

import math

import numpy as np

from eqgpt_core.common.samples import MIN_POINTS

from ...observations import Observations
from ..prepare.grid import Grid
from ..prepare.noise import NOISE_MARGIN
from ..scales import LEAST_MODEL_ERROR

_LAGS = (2, 3, 4, 6, 8, 12, 16, 24, 32)  # in nodes
_ORDER = 6  # of the differences that measure roughness
_LOUDEST = 0.5  # as a share of the deviation; a rougher record is sampled too coarsely


def correlated_noise(grid: Grid, field: int) -> tuple[float, int]:
    """Return a field's correlated noise, as a share of its deviation, and a lag that whitens it.

    As the lag doubles, the roughness of a smooth signal at least doubles, and that of white noise
    stays the same. Correlated noise grows rougher at first, and then levels off.
    """
    values = np.where(grid.known, grid.values[field], np.nan)
    white, found = _roughness(values, 1), []
    for lag in (lag for lag in _LAGS if 2 * lag * MIN_POINTS <= grid.known.sum()):
        near, far = _roughness(values, lag), _roughness(values, 2 * lag)
        if max(NOISE_MARGIN * white, LEAST_MODEL_ERROR) < near < _LOUDEST and far < 2 * near:
            found.append((max(far / near, NOISE_MARGIN), lag, max(near, far)))
    if not found:
        return 0.0, 1
    _, lag, total = min(found)
    return math.sqrt(total**2 - white**2), 2 * lag


def thinned(data: Observations, grid: Grid, step: int) -> Observations:
    """Return the samples at every `step`th node of their grid."""
    (t,) = grid.axes
    nodes = np.searchsorted((t[1:] + t[:-1]) / 2, data.points[:, 0])
    return data.take(np.flatnonzero(nodes % step == 0))


def _roughness(values: np.ndarray, lag: int) -> float:
    """Return the white noise that would give the median difference between values `lag` apart."""
    differences = values / (np.nanstd(values) + 1e-300)
    for _ in range(_ORDER):
        differences = differences[lag:] - differences[:-lag]
    if not len(sizes := abs(differences[np.isfinite(differences)])):
        return math.inf
    return float(np.median(sizes)) / 0.6745 / math.sqrt(math.comb(2 * _ORDER, _ORDER))
