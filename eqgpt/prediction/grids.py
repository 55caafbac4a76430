"""What a prediction may know of the data: its start, its edges and the fields that are given."""

import dataclasses
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy.ndimage
from scipy.interpolate import Akima1DInterpolator, make_interp_spline

from .system import System, parts_of

GHOSTS = 4  # nodes beyond each edge, which complete the stencils
ZONE = 0.1  # the share of a window, at each end, in which the field is drawn towards the data
_PULL = 8.0  # the rate of that at the very edge, over the rate at which the data changes


@dataclass(frozen=True, eq=False)
class Fields:
    """Smooth fields on a grid. Time is the last axis, and the nodes need not be even."""

    roles: str
    axes: tuple[np.ndarray, ...]
    values: np.ndarray  # (fields, *nodes)
    known: np.ndarray  # (*nodes,): False in a gap
    noise: float = 0.0  # in the readings, as a share of the first field's deviation
    _seen: dict[str, np.ndarray] = dataclasses.field(default_factory=dict, init=False)

    @classmethod
    def of(
        cls,
        roles: str,
        axes: Sequence[np.ndarray],
        values: np.ndarray,
        known: np.ndarray,
        noise: float = 0.0,
    ) -> "Fields":
        """Take axes in any order."""
        order = sorted(range(len(roles)), key=lambda i: "xyzt".index(roles[i]))
        moved = values.transpose(0, *(i + 1 for i in order))
        ordered = "".join(roles[i] for i in order), tuple(axes[i] for i in order)
        return cls(*ordered, moved, known.transpose(order), noise)

    @cached_property
    def scales(self) -> np.ndarray:
        """Return the least distance along each axis over which a field changes by its deviation."""
        rates = [
            [
                np.sqrt(np.mean(np.gradient(field, x, axis=i)[self.known] ** 2))
                / (field[self.known].std() + 1e-300)
                for i, x in enumerate(self.axes)
            ]
            for field in self.values
        ]
        return 1 / np.maximum(np.max(rates, axis=0), [1 / np.ptp(x) for x in self.axes])

    def at(
        self, field: int, axes: Sequence[np.ndarray], orders: Sequence[int], gentle: bool = False
    ) -> np.ndarray:
        """Return a derivative on other nodes. If `gentle`, a jump in time does not ring."""
        values = self.values[field]
        for i, (x, new, order) in enumerate(zip(self.axes, axes, orders, strict=True)):
            if gentle and i == len(axes) - 1:
                curve = Akima1DInterpolator(x, values, axis=i, method="makima")
            else:
                curve = make_interp_spline(
                    x, values, min(len(x) - 1, 5 if x.size > 20 else 3), axis=i
                )
            values = curve(new.clip(x[0], x[-1]), order)
        return values

    def start(self, field: int, space: Sequence[np.ndarray], time: float, order: int) -> np.ndarray:
        """Return a field and its first derivatives in time at one instant, as (order, *nodes).

        The derivatives are a polynomial's, over a span that is the longer the more noise there is.
        """
        t = self.axes[-1]
        near = np.argsort(abs(t - time))
        reach = 4 * self.noise**0.2 * self.scales[-1]
        near = np.sort(near[: max(int(np.sum(abs(t - time) < reach)), 6)])
        values = self.at(field, [*space, np.r_[time, t[near]]], [0] * len(self.axes))
        unit, degree = np.ptp(t[near]), min(5, len(near) - 1)
        inverse = np.linalg.pinv(np.vander((t[near] - time) / unit, degree + 1, increasing=True))
        slopes = [
            values[..., 1:] @ inverse[n] * math.factorial(n) / unit**n * (n <= degree)
            for n in np.arange(1, order).clip(max=degree)
        ]
        return np.array([values[..., 0], *slopes])

    def resolves(self, system: System) -> bool:
        """Return whether there are enough positions to tell the equations' derivatives in space."""
        highest = [max(len(x) // 2 - 1, 2) for x in self.axes[:-1]]
        return all(np.less_equal(space, highest).all() for _, space, _ in system.unknown.values())

    def rejects(self, system: System) -> bool:
        """Return whether the equations are ill posed about these fields."""
        if self.roles == "t":
            return False
        shortest = np.pi / min(np.median(np.diff(x)) for x in self.axes[:-1])
        return system.is_ill_posed(self._typical(system.symbols), shortest, np.ptp(self.axes[-1]))

    def _typical(self, symbols: Iterable[str]) -> dict[str, np.ndarray]:
        """Return axes and derivatives at some points, most of them where the first field moves."""
        axes, known = self._coarse
        for name in {"u", "u_t", *symbols} - self._seen.keys():
            field, space, n = parts_of(name, self.roles)
            self._seen[name] = self.at(field, axes, [*space, n])
        places = dict(zip(self.roles, np.meshgrid(*axes, indexing="ij"), strict=True))
        weights = np.cumsum(abs(self._seen["u_t"]) * known)
        chosen = np.searchsorted(weights, weights[-1] * (np.arange(60) + 0.5) / 60)
        return {name: each.ravel()[chosen] for name, each in (places | self._seen).items()}

    @cached_property
    def _coarse(self) -> tuple[list[np.ndarray], np.ndarray]:
        """Return some of the nodes along each axis, and which of those lie outside the gaps."""
        count = round(4000 ** (1 / len(self.axes)))
        picks = [np.linspace(0, len(x) - 1, count + 2)[1:-1].round().astype(int) for x in self.axes]
        return list(map(np.take, self.axes, picks)), self.known[np.ix_(*picks)]


@dataclass(frozen=True, eq=False)
class Block:
    """A stretch of one run. `spans` has the first and the last value along each axis."""

    fields: Fields
    spans: np.ndarray  # (axes, 2)


class MarchingGrid:
    """The grid, the initial values and the boundary values of blocks that are marched together.

    All have `counts` nodes along the axes, ends included. Arrays have the shape
    (..., blocks, *nodes in space), with the ghost nodes.
    """

    def __init__(self, blocks: Sequence[Block], counts: Sequence[int]) -> None:
        self.blocks, self.counts, self.roles = blocks, counts, blocks[0].fields.roles
        self.axes = [list(map(np.linspace, *block.spans.T, counts)) for block in blocks]
        self.dimensions = len(counts) - 1
        self.shape = (len(blocks), *(n + 2 * GHOSTS for n in counts[:-1]))
        column = (-1, *[1] * self.dimensions)
        self.steps = [
            np.reshape([a[i][1] - a[i][0] for a in self.axes], column) for i in range(len(counts))
        ]
        self.times = np.array([a[-1] for a in self.axes]).T.reshape(counts[-1], *column)
        self.places = {
            role: self._padded([np.meshgrid(*a[:-1], indexing="ij")[i] for a in self.axes])
            for i, role in enumerate(self.roles[:-1])
        }
        for place, step in zip(self.places.values(), self.steps, strict=False):
            place += 1e-6 * step * (place == 0)  # so that u_r/r is defined on the axis
        # How deep each node lies in its window: 0 at an edge or in a gap, and 1 beyond the zone.
        self.depth = np.array(list(map(_depth, blocks, self.axes)))
        self.pinned = np.pad(self.depth == 0, self._margins(), constant_values=True)
        # The time in which the data changes, in steps, sets the rates of relaxation.
        self.pace = self.steps[-1] / np.reshape([b.fields.scales[-1] for b in blocks], column)
        rate = _PULL * (1 - np.pad(self.depth, self._margins())) ** 2
        self.pull = np.where(self.pinned, 1.0, 1 - np.exp(-rate * self.pace))
        self.sizes = np.reshape([b.fields.values[0].std() for b in blocks], column)
        self._known: dict[tuple[str, int, int] | tuple[str, float], np.ndarray] = {}

    def inner(self, values: np.ndarray) -> np.ndarray:
        """Return values without their ghost nodes."""
        index: list[Any] = [..., *[slice(GHOSTS, -GHOSTS)] * self.dimensions]
        return values[tuple(index)]

    def is_free(self, block: int, points: np.ndarray) -> np.ndarray:
        """Return which points (n, axes) lie where the field is not drawn towards the data."""
        pairs = zip(self.axes[block][:-1], points.T, strict=False)
        nearest = [np.interp(at, x, range(len(x))).round().astype(int) for x, at in pairs]
        return self.depth[block][*nearest] + np.zeros(len(points)) > 0.95

    def start(self, field: int, order: int) -> np.ndarray:
        """Return an unknown and its lower derivatives in time at the first instant."""
        if (key := ("start", field, order)) not in self._known:
            pairs = zip(self.blocks, self.axes, strict=True)
            levels = [b.fields.start(field, a[:-1], a[-1][0], order) for b, a in pairs]
            self._known[key] = np.array(list(map(self._padded, zip(*levels, strict=True))))
        return self._known[key]

    def edges(self, field: int, order: int) -> np.ndarray:
        """Return a derivative in time at every instant, but only where the field is drawn to it."""
        if (key := ("edges", field, order)) not in self._known:
            whole = self._history(field, [0] * self.dimensions + [order], False, 0.0)
            self._known[key] = whole * (self.pull > 0)
        return self._known[key]

    def given(self, name: str, lag: float = 0.0) -> np.ndarray:
        """Return a given field or its derivative at every instant, or a time `lag` before each."""
        if (name, lag) not in self._known:
            field, space, n = parts_of(name, self.roles)
            self._known[name, lag] = self._history(field, [*space, n], True, lag)
        return self._known[name, lag]

    def _history(self, field: int, orders: Sequence[int], gentle: bool, lag: float) -> np.ndarray:
        pairs = zip(self.blocks, self.axes, strict=True)
        values = np.array(
            [b.fields.at(field, [*a[:-1], a[-1] - lag], orders, gentle) for b, a in pairs]
        )
        return self._padded(np.moveaxis(values, -1, 0))

    def _margins(self) -> list[tuple[int, int]]:
        return [(0, 0), *[(GHOSTS, GHOSTS)] * self.dimensions]

    def _padded(self, values: Sequence[np.ndarray] | np.ndarray) -> np.ndarray:
        """Add ghost nodes: the mirror image through each edge, with the field's curvature kept."""
        padded = np.array(values)
        for axis in range(-self.dimensions, 0):
            rows = np.moveaxis(padded, axis, -1)
            count = int(np.clip(ZONE * rows.shape[-1], GHOSTS + 1, 10))
            bend = np.linalg.pinv(np.vander(np.arange(count), 4))[1]
            matrix = 2 * np.outer(bend, np.arange(1, GHOSTS + 1) ** 2) - np.eye(count, GHOSTS, -1)
            matrix[0] += 2
            before, after = rows[..., :count] @ matrix, rows[..., : -count - 1 : -1] @ matrix
            padded = np.moveaxis(np.concatenate([before[..., ::-1], rows, after], -1), -1, axis)
        return np.ascontiguousarray(padded)


def _depth(block: Block, axes: Sequence[np.ndarray]) -> np.ndarray:
    fields = block.fields
    nearest = [
        np.interp(new, x, range(len(x))).round().astype(int)
        for x, new in zip(fields.axes, axes, strict=True)
    ]
    # A few lost frames make no gap.
    inside = (
        fields.known[np.ix_(*nearest)].mean(-1)
        > 0.5 * fields.known[np.ix_(*nearest)].mean(-1).max()
    )
    for i in range(inside.ndim):
        np.moveaxis(inside, i, 0)[[0, -1]] = False
    distance = scipy.ndimage.distance_transform_edt(inside, [1 / (n - 1) for n in inside.shape])
    return np.minimum(distance / (2 * ZONE * distance.max() + 1e-300), 1)
