"""Samples as arrays on a grid, with glitches and saturated readings set aside and gaps filled."""

import math
from dataclasses import dataclass

import numpy as np
import scipy.ndimage
import scipy.sparse
import scipy.sparse.linalg
from scipy.interpolate import BSpline, CubicSpline

from ..common.observations import Observations
from .constants import GLITCH

FILLED = 9  # nodes into a gap, up to which it is filled smoothly
_LEAST_NODES = 5  # along an axis
_SIXTH_DIFFERENCE = np.array([1, -6, 15, -20, 15, -6, 1]) / -20


@dataclass(frozen=True, eq=False)
class Grid:
    """Fields on nodes whose spacing changes smoothly, if at all."""

    roles: str
    axes: tuple[np.ndarray, ...]
    values: np.ndarray  # (fields, *nodes); gaps are filled in
    known: np.ndarray  # (*nodes,): False in a gap that is too wide for its filling to be trusted
    glitches: int = 0  # readings that were set aside
    saturated: int = 0


def as_grid(data: Observations) -> Grid | None:
    """Return None if the samples are scattered. Repeated readings of a node are averaged."""
    axes = tuple(_completed(np.unique(x)) for x in data.points.T)
    shape = tuple(map(len, axes))
    if min(shape) < _LEAST_NODES or math.prod(shape) > 12 * len(data):
        return None
    nodes = np.asarray(np.ravel_multi_index([*map(np.searchsorted, axes, data.points.T)], shape))
    fields = np.array([_means(nodes, column, shape) for column in data.readings.T])
    present = np.isfinite(fields).any(0)
    # A random choice of a grid's nodes is as good as scattered.
    if scipy.ndimage.binary_erosion(present, border_value=1).sum() < present.sum() / 3:
        return None
    stuck = sum(_without_stuck(field, data.frame.roles) for field in fields)
    counts = np.sum([(stuck, 0), *map(_set_aside, fields)], axis=0)
    if not all(np.nanmin(field) < np.nanmax(field) for field in fields):  # only glitches varied
        return None
    # The channels of a time series may each have only a share of the instants.
    share = np.isfinite(fields).mean(1).min() if len(axes) == 1 else 1.0
    even = tuple(_smooth_nodes(x, share) for x in axes)
    values, known = zip(*(_regular(field, axes, even) for field in fields), strict=True)
    return Grid(data.frame.roles, even, np.array(values), np.all(known, 0), *map(int, counts))


def _completed(x: np.ndarray) -> np.ndarray:
    """Return evenly spaced nodes with those that were lost put back, and any others as they are."""
    steps = np.diff(x) / np.diff(x).min()
    if steps.sum() > 2 * len(x) or abs(steps - steps.round()).max() > 0.01:
        return x
    places = np.r_[0, steps.round().cumsum()]
    return np.interp(np.arange(places[-1] + 1), places, x)


def _means(nodes: np.ndarray, readings: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    read = np.isfinite(readings)
    sums, counts = (np.bincount(nodes[read], w, math.prod(shape)) for w in (readings[read], None))
    return np.where(counts > 0, sums / np.maximum(counts, 1), np.nan).reshape(shape)


def _without_stuck(field: np.ndarray, roles: str) -> int:
    """Put NaN in place of each sensor that never moves while all its neighbours do; count those."""
    if "t" not in roles or roles == "t":
        return 0
    series = np.moveaxis(field, roles.index("t"), -1)
    still = (series == series[..., :1]).all(-1)
    # A wall is still too, but it lies at an edge or beside other still nodes.
    lone = (
        scipy.ndimage.correlate(still.astype(int), np.ones((3,) * still.ndim), mode="nearest") == 1
    )
    # So is the node of a standing wave, but that lies between its neighbours.
    for axis in range(still.ndim):
        between = (np.roll(series, 1, axis) + np.roll(series, -1, axis)) / 2
        lone &= (between - series).std(-1) > np.roll(series, 1, axis).std(-1) / 2
    series[still & lone] = np.nan
    return int((still & lone).sum()) * series.shape[-1]


def _set_aside(field: np.ndarray) -> tuple[int, int]:
    """Put NaN in place of glitches and of saturated readings, and return how many each are."""
    if field.ndim == 1 and np.isnan(field).any():  # a channel with instants of its own
        own = field[read := np.isfinite(field)]
        counts = _set_aside(own)
        field[read] = own
        return counts
    # How far each reading lies from a polynomial through its neighbours, along each axis.
    jumps = [
        abs(scipy.ndimage.correlate1d(field, _SIXTH_DIFFERENCE, axis, mode="constant", cval=np.nan))
        for axis in range(field.ndim)
    ]
    jump = np.fmin.reduce(jumps)
    if not np.isfinite(jump).any():
        return 0, 0
    usual = [np.median(each[np.isfinite(each)]) for each in jumps if np.isfinite(each).any()]
    scatter, deviation = min(usual) / 0.6745, np.nanstd(field)

    # A saturated sensor repeats its limit exactly, while its other readings scatter.
    saturated = np.zeros(field.shape, bool)
    for limit, nearest in ((np.nanmax(field), np.nanmax), (np.nanmin(field), np.nanmin)):
        at_limit = field == limit
        repeats = np.sum(field == nearest(field[~at_limit]))
        if scatter > 1e-4 * deviation and 5 * repeats < at_limit.sum() < field.size / 3:
            saturated |= at_limit

    # A glitch is as far from its neighbours' median. A front is not, and a true peak is smooth.
    least = max(GLITCH * scatter, 0.05 * deviation)
    suspects = np.argwhere(jump > least)
    offsets = np.array([_from_median(field, suspects, axis) for axis in range(field.ndim)])
    apart, jump = offsets.min(0), jump[tuple(suspects.T)]
    glitches = suspects[(apart > least) & (apart < 2 * jump) & (jump < 2 * apart)]
    field[saturated] = field[tuple(glitches.T)] = np.nan
    return len(glitches), int(saturated.sum())


def _from_median(field: np.ndarray, nodes: np.ndarray, axis: int) -> np.ndarray:
    """Return how far the readings at `nodes` lie from the median of five along an axis."""
    near = np.repeat(nodes.T[:, :, None], 5, axis=2)
    places, last = near[axis] + np.arange(-2, 3), field.shape[axis] - 1
    near[axis] = last - abs(last - abs(places))  # mirrored at the ends
    readings = field[tuple(near)]
    return abs(readings[:, 2] - np.nanmedian(readings, axis=1)) if len(nodes) else np.zeros(0)


def _smooth_nodes(x: np.ndarray, share: float) -> np.ndarray:
    """Return `x` if its spacing changes smoothly, and otherwise such nodes over the same span."""
    steps = np.diff(x)
    if abs(np.diff(np.log(steps), 2)).max() < 0.02:
        return x
    margin = len(x) - 1
    mirrored = np.pad(x, margin, "reflect", reflect_type="odd")
    smooth = scipy.ndimage.gaussian_filter1d(mirrored, min(len(x) / 20, 200))[margin:-margin]
    # There are only so many nodes that a step seldom passes without a sample.
    count = len(x) * share / max(np.quantile(steps / np.diff(smooth), 0.9), 1)
    places = np.linspace(0, margin, max(round(count), _LEAST_NODES))
    return CubicSpline(np.arange(len(x)), smooth)(places)


def _regular(
    field: np.ndarray, axes: tuple[np.ndarray, ...], nodes: tuple[np.ndarray, ...]
) -> tuple[np.ndarray, np.ndarray]:
    """Return a field on the smooth nodes with its gaps filled, and where it can be trusted."""
    known = np.isfinite(field)
    if field.ndim == 1 and nodes[0] is not axes[0]:
        field, axes, known = field[known], (axes[0][known],), known[known]
    elif not known.all():
        field, known = filled(field), scipy.ndimage.binary_closing(np.pad(known, 1, "edge"))
        known = known[(slice(1, -1),) * field.ndim]
    for axis, (x, new) in enumerate(zip(axes, nodes, strict=True)):
        if new is not x:
            places = np.interp(x, new, np.arange(len(new)))
            field = np.moveaxis(_resampled(np.moveaxis(field, axis, 0), x, new), 0, axis)
            nearest = np.interp(range(len(new)), places, range(len(x))).round().astype(int)
            close = abs(places[nearest] - np.arange(len(new))) < 2.5
            known = np.moveaxis(np.moveaxis(known.take(nearest, axis), axis, -1) & close, -1, axis)
    return field, known


def _resampled(values: np.ndarray, x: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """Return a least-squares quintic spline through `values` (x, ...), at the nodes."""
    index = CubicSpline(nodes, np.arange(len(nodes)))
    knots = np.arange(-6.0, len(nodes) + 6)
    design, at_nodes = (
        BSpline.design_matrix(index(each).clip(-1, len(nodes)), knots, 5) for each in (x, nodes)
    )
    bends = _difference(design.shape[1], min(5, len(x) - 1))  # bridges what the samples leave open
    normal = scipy.sparse.csc_array(design.T @ design + 1e-4 * bends.T @ bends)
    weights = scipy.sparse.linalg.splu(normal).solve(design.T @ values.reshape(len(x), -1))
    return (at_nodes @ weights).reshape(len(nodes), *values.shape[1:])


def filled(field: np.ndarray) -> np.ndarray:
    """Return the field with its NaNs replaced so that its third differences are least."""
    missing = np.isnan(field)
    depth, nearest = scipy.ndimage.distance_transform_edt(missing, return_indices=True)
    field = field[tuple(nearest)]
    free = missing & (depth < FILLED)
    bends = [_difference(n, 3) for n in field.shape]
    squares = [bend.T @ bend for bend in bends]

    def roughness(grid: np.ndarray) -> np.ndarray:
        total = np.zeros_like(grid)
        for axis, square in enumerate(squares):
            moved = np.moveaxis(grid, axis, 0)
            part = (square @ moved.reshape(len(moved), -1)).reshape(moved.shape)
            total += np.moveaxis(part, 0, axis)
        return total[free]

    def of_change(change: np.ndarray) -> np.ndarray:
        grid = np.zeros_like(field)
        grid[free] = change
        return roughness(grid)

    operator = scipy.sparse.linalg.LinearOperator((free.sum(),) * 2, of_change, dtype=float)
    field[free] -= scipy.sparse.linalg.cg(operator, roughness(field), rtol=1e-8, maxiter=100)[0]
    return field


def _difference(size: int, order: int) -> scipy.sparse.csr_array:
    weights = [(-1.0) ** k * math.comb(order, k) for k in range(order + 1)]
    shape = (size - order, size)
    return scipy.sparse.diags_array(weights, offsets=range(order + 1), shape=shape).tocsr()


def taper(known: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """Return weights that rise smoothly from 0 in the gaps to 1, over about `widths` nodes."""
    # A derivative beside a gap rests on the filling, so a region gives up its rim if it can.
    if (inner := scipy.ndimage.minimum_filter(known, 5)).sum() > known.sum() / 2:
        known = inner
    depth = scipy.ndimage.distance_transform_edt(known, sampling=1 / widths)
    # A thin region leaves less room.
    room = min(1.0, float(np.quantile(depth[known], 0.5)))
    weights = (depth >= room).astype(float)
    for axis, reach in enumerate(np.maximum(widths * room - 1, 1)):
        s = np.arange(-int(reach), int(reach) + 1) / (reach + 0.5)
        bump = (1 - s**2) ** 3
        weights = scipy.ndimage.correlate1d(weights, bump / bump.sum(), axis, mode="nearest")
    return weights * known
