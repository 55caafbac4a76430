"""Where terms are evaluated: a grid over the sampled region, and the filter that averages it.

Averaging every term with the same bump keeps an exact equation exact, and removes most of the
surrogate's error, which is of short wavelength.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..numerics.region import nodes_of, region

_NODES = {1: 1000, 2: 14_000, 3: 60_000, 4: 150_000}  # of the grid, by the number of axes
_HALF_WIDTH = 0.12  # of the bump, as a share of the axis, unless the field's waves are shorter
_MOST_WINDOWS = 1500


@dataclass(frozen=True, eq=False)
class Windows:
    axes: tuple[np.ndarray, ...]
    inside: np.ndarray  # on the grid: is this node among the samples?
    filters: tuple[np.ndarray, ...]  # for each axis, (windows, nodes)
    kept: np.ndarray  # flat indices of the windows that lie wholly inside

    @cached_property
    def points(self) -> np.ndarray:
        return nodes_of(self.axes)[self.inside]

    def on_grid(self, values: np.ndarray, outside: float = np.nan) -> np.ndarray:
        """Values at `points`, as an array with one dimension for each axis."""
        if len(values) == self.inside.size:
            return values.reshape(self.inside.shape)
        grid = np.full(self.inside.shape, outside)
        grid[self.inside] = values
        return grid

    def average(self, values: np.ndarray) -> np.ndarray:
        return _filtered(self.on_grid(values, 0.0), self.filters)[self.kept]

    def local_mean(self, points: np.ndarray, values: np.ndarray) -> np.ndarray:
        """The mean of scattered values in each window, drawn to the overall mean if few."""
        edges = [np.r_[-np.inf, (axis[1:] + axis[:-1]) / 2, np.inf] for axis in self.axes]
        bumps = tuple(each / each.max() for each in self.filters)
        total, count = (
            _filtered(np.histogramdd(points, edges, weights=weights)[0], bumps)[self.kept]
            for weights in (values, None)
        )
        return (total + 3 * values.mean()) / (count + 3)

    def blocks(self, count: int) -> np.ndarray:
        """A label for each window, the same for neighbours; there are about `count` labels."""
        shape = [len(each) for each in self.filters]
        parts = round(count ** (1 / len(shape)))
        index = np.array(np.unravel_index(self.kept, shape)) * parts // np.array(shape)[:, None]
        return np.ravel_multi_index(tuple(index), [parts] * len(shape))


def place_windows(
    points: np.ndarray,
    wavenumbers: np.ndarray,
    filtered: bool = True,
    finer: np.ndarray | float = 1.0,
) -> Windows:
    """On a grid over the samples' region, with `finer` times the usual nodes along each axis.

    Unless `filtered`, they are the paper's plain meta-data: 10,000 nodes away from the edges.
    """
    low, high, dimension = points.min(0), points.max(0), points.shape[1]
    detail = np.sqrt(np.maximum(wavenumbers, 6))
    nodes = _NODES[dimension] * np.clip(np.prod(np.maximum(wavenumbers, 1) / 15), 1, 3)
    counts = finer * detail * (nodes / detail.prod()) ** (1 / dimension)

    def grid(counts: np.ndarray) -> tuple[np.ndarray, ...]:
        spans = zip(low, high, counts.round(), strict=True)
        return tuple(a + (b - a) * (np.arange(n) + 0.5) / n for a, b, n in spans)

    inside = region(points, axes := grid(counts))
    if inside.mean() < 0.6:  # a thin region gets as many nodes as a full box would
        axes = grid(counts / max(inside.mean(), 0.15) ** (1 / dimension))
        inside = region(points, axes)
    # If no window fits, the samples lie along tracks, and the field between them must serve.
    windows = windows_on(axes, inside, wavenumbers) or windows_on(axes, inside | True, wavenumbers)
    assert windows is not None  # the whole box always holds some
    if filtered:
        return windows
    filters = tuple(np.eye(n)[n // 14 : n - n // 14] for n in inside.shape)
    kept = _some(np.flatnonzero(_filtered(windows.inside, filters)), 10_000)
    return Windows(axes, windows.inside, filters, kept)


def windows_on(
    axes: tuple[np.ndarray, ...], inside: np.ndarray, wavenumbers: np.ndarray
) -> Windows | None:
    """As wide as the region and the wavenumbers (radians per half axis) allow; None if none fit."""
    counts = np.array(inside.shape)
    widest = np.minimum(_HALF_WIDTH, 2.5 / np.maximum(wavenumbers, 1)) * counts  # in nodes
    for shrink in (1, 0.7, 0.5, 0.35, 0.25, 0.15, 0.1):
        half_widths = np.maximum(widest * shrink, 1.5)
        wanted = np.minimum(3.5 * (counts - 2 * half_widths) // half_widths + 1, counts)
        excess = max(wanted.prod() * inside.mean() / (4 * _MOST_WINDOWS), 1) ** (1 / len(axes))
        filters = tuple(map(_bumps, counts, half_widths, np.ceil(wanted / excess).astype(int)))
        kept = np.flatnonzero(_filtered(~inside, filters) < 1e-9)
        room = np.prod([len(each) for each in filters]) * inside.mean()
        if len(kept) >= max(0.4 * room if shrink > 0.1 else 0, 20):
            return Windows(axes, inside, filters, _some(kept, _MOST_WINDOWS))
    return None


def _some(indices: np.ndarray, most: int) -> np.ndarray:
    return np.sort(np.random.default_rng(0).permutation(indices)[:most])


def _bumps(nodes: int, half_width: float, count: int) -> np.ndarray:
    centres = np.linspace(half_width, nodes - half_width, count)
    s = (np.arange(nodes) + 0.5 - centres[:, None]) / half_width
    bumps = np.maximum(1 - s**2, 0) ** 4
    return bumps / bumps.sum(1, keepdims=True)


def _filtered(grid: np.ndarray, filters: tuple[np.ndarray, ...]) -> np.ndarray:
    for each in filters:  # each product moves the filtered axis to the end
        grid = grid.reshape(each.shape[1], -1).T @ each.T
    return grid.ravel()
