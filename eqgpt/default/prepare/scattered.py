"""Scattered samples on a grid, by way of the surrogate."""

import numpy as np
import scipy.ndimage

from eqgpt_core.common.frame import FIELD_ROLES
from eqgpt_core.numerics.region import nodes_of, region
from eqgpt_core.numerics.spectrum import wavenumbers
from eqgpt_core.surrogate import Surrogate

from ...observations import Observations
from .grid import Grid

_NODES = {1: 1000, 2: 14_000, 3: 60_000, 4: 150_000}  # of the grid, by the number of axes


def gridded(model: Surrogate, data: Observations) -> tuple[Grid, np.ndarray, np.ndarray]:
    """Return a grid of readings, the surrogate's fields on it, and the variance that it leaves.

    A reading is the surrogate plus the residuals of the samples near that node. So the grid
    carries the samples' own noise, and what the surrogate has smoothed away is put back.
    """
    data, names = data.sample(1_000_000, 0), FIELD_ROLES[: len(data.frame.fields)]
    axes, inside = _nodes(data.sample(200_000, 0))

    def fields(points: np.ndarray) -> np.ndarray:
        values = model(points, names)
        return np.array([values[name] for name in names])

    smooth = fields(nodes_of(axes).reshape(-1, len(axes))).reshape(-1, *inside.shape)
    edges = [np.r_[-np.inf, (axis[1:] + axis[:-1]) / 2, np.inf] for axis in axes]
    values, residuals = smooth.copy(), data.readings.T - fields(data.points)
    for field, left in zip(values, residuals, strict=True):
        read = np.isfinite(left)
        sums, counts = (
            np.histogramdd(data.points[read], edges, weights=w)[0] for w in (left[read], None)
        )
        reach = max((10 * inside.sum() / read.sum()) ** (1 / len(axes)), 2)  # holds many samples
        near, room = (scipy.ndimage.gaussian_filter(each, reach) for each in (counts, 1.0 * inside))
        field += sums * room / (near + 1e-300)
    return Grid(data.frame.roles, axes, values, inside), smooth, np.nanmean(residuals**2, axis=1)


def _nodes(data: Observations) -> tuple[tuple[np.ndarray, ...], np.ndarray]:
    """Return axes that are finer where the waves are shorter, and which nodes lie among samples."""
    points, waves = data.points, wavenumbers(data)
    low, high, dimension = points.min(0), points.max(0), points.shape[1]
    detail = np.sqrt(np.maximum(waves, 6))
    nodes = _NODES[dimension] * np.clip(np.prod(np.maximum(waves, 1) / 15), 1, 3)
    counts = detail * (nodes / detail.prod()) ** (1 / dimension)

    def grid(counts: np.ndarray) -> tuple[np.ndarray, ...]:
        spans = zip(low, high, counts.round(), strict=True)
        return tuple(a + (b - a) * (np.arange(n) + 0.5) / n for a, b, n in spans)

    inside = region(points, axes := grid(counts))
    if inside.mean() < 0.6:  # a thin region gets as many nodes as a full box would
        axes = grid(counts / max(inside.mean(), 0.15) ** (1 / dimension))
        inside = region(points, axes)
    # If the region has no interior, the samples lie along tracks, and the field between must serve.
    solid = scipy.ndimage.binary_erosion(inside, iterations=2).sum() > inside.sum() / 10
    return axes, inside if solid else np.ones_like(inside)
