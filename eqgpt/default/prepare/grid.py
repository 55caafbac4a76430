"""Samples as arrays on a grid, with faulty readings set aside and gaps filled."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.ndimage
import scipy.sparse
import scipy.sparse.linalg
from scipy.interpolate import Akima1DInterpolator, BSpline, CubicSpline

from ...observations import Observations
from .faults import are_regular, set_aside
from .growth import noise_profile

FEWEST_FRAMES = 9  # from which a derivative in time can be taken
FILLED = 9  # nodes into a gap, up to which it is filled smoothly
_LEAST_NODES = 5  # along an axis
_LINE = 100  # samples in a frame, from which it can be interpolated on its own
# The axes, each sample's node, the fields (fields, *nodes) with NaN in gaps, and `Grid.scatter`.
_Placed = tuple[tuple[np.ndarray, ...], np.ndarray, np.ndarray, np.ndarray | None]


@dataclass(frozen=True, eq=False)
class Grid:
    """Fields on nodes whose spacing changes smoothly, if at all."""

    roles: str
    axes: tuple[np.ndarray, ...]
    values: np.ndarray  # (fields, *nodes); gaps are filled in
    known: np.ndarray  # (*nodes,): False in a gap that is too wide for its filling to be trusted
    glitches: int = 0  # readings that were set aside
    saturated: int = 0
    trusted: np.ndarray | bool = True  # for each sample: False if it was set aside
    # From replicates, for each field: the variance of one reading, and that of a node's mean.
    scatter: np.ndarray | None = None
    pulses: bool = False  # whether the glitches form a pattern, and so may be real

    @cached_property
    def profiles(self) -> dict[int, np.ndarray]:
        """Return `noise_profile` for each field whose noise grows with its value."""
        found = (noise_profile(np.where(self.known, each, np.nan)) for each in self.values)
        return {number: each for number, each in enumerate(found) if np.ptp(each)}

    def profile(self, field: int) -> np.ndarray:
        return self.profiles.get(field, np.broadcast_to(1.0, self.known.shape))


def as_grid(data: Observations, screened: bool = True) -> Grid | None:
    """Return None if the samples are scattered. Repeated readings of a node are averaged.

    Unless the samples are `screened`, faulty readings stay in.
    """
    if (placed := _on_nodes(data) or _frame_by_frame(data)) is None:
        return None
    axes, nodes, fields, scatter = placed
    faults = [set_aside(each, data.frame.roles) for each in fields if screened]
    glitches, saturated = (sum(int(each[n].sum()) for each in faults) for n in (0, 1))
    pulses = any(are_regular(each, data.frame.roles.find("t")) for each, _ in faults)
    if not np.nanmin(fields[0]) < np.nanmax(fields[0]):  # only glitches varied
        return None
    trusted = np.isfinite(fields[0].ravel()[nodes])
    # The channels of a time series may each have only a share of the instants.
    share = np.isfinite(fields).mean(1).min() if len(axes) == 1 else 1.0
    even = tuple(_smooth_nodes(x, share) for x in axes)
    values, known = zip(*(_regular(field, axes, even) for field in fields), strict=True)
    found = data.frame.roles, even, np.array(values), np.all(known, 0)
    return Grid(*found, glitches, saturated, trusted, scatter, pulses)


def through_few(data: Observations) -> Grid:
    """Return a few readings of a time series on even nodes."""
    times, nodes = np.unique(data.points, return_inverse=True)
    means = np.array([_means(nodes.ravel(), column, times.shape) for column in data.values.T])
    scatter = _scatter(nodes.ravel(), data.values, means)
    return between_frames(Grid("t", (times,), means, np.ones(len(times), bool), scatter=scatter))


def between_frames(grid: Grid) -> Grid:
    """Return a grid of few instants on more and even ones, by curves that do not overshoot."""
    axis = grid.roles.index("t")
    times = grid.axes[axis]
    t = np.linspace(times[0], times[-1], max(3 * len(times), 24))
    values = Akima1DInterpolator(times, grid.values, axis=axis + 1, method="makima")(t)
    nearest = np.interp(t, times, range(len(times))).round().astype(int)
    axes = (*grid.axes[:axis], t, *grid.axes[axis + 1 :])
    return replace(grid, axes=axes, values=values, known=grid.known.take(nearest, axis))


def _on_nodes(data: Observations) -> _Placed | None:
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
    return axes, nodes, fields, _scatter(nodes, data.readings, fields)


def _scatter(nodes: np.ndarray, readings: np.ndarray, means: np.ndarray) -> np.ndarray | None:
    """Return the variances (2, fields) of a reading and of a mean, if most nodes are replicated."""
    count, filled = np.isfinite(readings).sum(0), np.isfinite(means.reshape(len(means), -1)).sum(1)
    if (count < 1.5 * filled).any():
        return None
    squares = np.nansum((readings - means.reshape(len(means), -1)[:, nodes].T) ** 2, axis=0)
    return squares / (count - filled) * np.array([np.ones(len(count)), filled / count])


def _frame_by_frame(data: Observations) -> _Placed | None:
    """Interpolate frames that each have their own evenly spaced positions, as a camera's may."""
    if sorted(roles := data.frame.roles) != ["t", "x"] or data.read is not None:
        return None
    x, t = (data.points[:, roles.index(role)] for role in "xt")
    times, order = np.unique(t), np.lexsort((x, t))
    steps = np.diff(x[order])[np.diff(t[order]) == 0]
    if not _LEAST_NODES <= len(times) <= len(data) / _LINE or steps.min() <= 0:
        return None
    if np.quantile(abs(np.diff(np.log(steps))), 0.9) > 0.1:
        return None
    step, times = np.quantile(steps, 0.9), _completed(times)
    places, frames = np.arange(x.min() + step, x.max() - step, step), np.searchsorted(times, t)
    fields = np.full((len(data.frame.fields), len(places), len(times)), np.nan)
    for rows in np.split(order, np.flatnonzero(np.diff(t[order])) + 1):
        nearest = np.interp(places, x[rows], range(len(rows))).round().astype(int)
        near = abs(x[rows][nearest] - places) < step
        if len(rows) > 3:
            curve = CubicSpline(x[rows], data.values[rows])
            fields[:, near, frames[rows[0]]] = curve(places[near]).T
    index = [np.interp(x, places, range(len(places))).round().astype(int), frames]
    if roles == "tx":
        return (times, places), index[1] * len(places) + index[0], fields.mT.copy(), None
    return (places, times), index[0] * len(times) + index[1], fields, None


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
