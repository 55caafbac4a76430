"""Finite differences, for samples that fill a grid and are smooth from one node to the next."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse

from ..common.frame import FIELD_ROLES, split_jet
from ..common.observations import Observations
from .differences import differences

_STENCIL = 7  # nodes: sixth order for first and second derivatives
_MOST_NODES = {1: 20_000, 2: 140_000, 3: 500_000, 4: 700_000}  # by the number of axes
_SMOOTH = 0.002  # the largest noise, as a share of the deviation, that differences can bear


@dataclass(frozen=True, eq=False)
class Lattice:
    roles: str
    axes: tuple[np.ndarray, ...]  # need not be even
    fields: np.ndarray  # (*nodes, fields); NaN where there is no sample

    @cached_property
    def inside(self) -> np.ndarray:
        """The nodes whose stencils meet no hole, less the rim, where they would be one-sided."""
        reach = self.fields[..., 0]
        for i, x in enumerate(self.axes):
            reach = _along(differences(x, 1), reach, i)
            rim = 2 if len(x) > 15 else 1
            np.moveaxis(reach, i, 0)[np.r_[:rim, -rim:0]] = np.nan
        return np.isfinite(reach)

    def roughness(self, axis: int) -> np.ndarray:
        """What a polynomial through its neighbours misses at a node; as large as white noise."""
        x = self.axes[axis]
        highest = differences(x, min(_STENCIL, len(x)) - 1)
        unit = scipy.sparse.diags_array(highest.power(2).sum(axis=1) ** -0.5) @ highest
        scaled = self.fields / np.nanstd(self.fields, tuple(range(len(self.axes))))
        return abs(_along(unit, scaled, axis)).max(-1)

    @cached_property
    def noise(self) -> float:
        """Noise is as rough along every axis, so the smoothest one bounds it."""
        medians = (np.median(self.roughness(i)[self.inside]) for i in range(len(self.axes)))
        return float(min(medians)) / 0.6745

    def thinned(self, axis: int) -> "Lattice":
        axes = tuple(x[::2] if i == axis else x for i, x in enumerate(self.axes))
        return Lattice(self.roles, axes, self.fields[(slice(None),) * axis + (np.s_[::2],)])

    def __call__(self, symbols: Iterable[str], where: np.ndarray) -> dict[str, np.ndarray]:
        """Axes, fields and derivatives at the nodes of the mask `where`."""
        nodes = zip(self.roles, self.axes, np.nonzero(where), strict=True)
        values = {role: x[index] for role, x, index in nodes}
        for symbol in {"u", *symbols}:
            if parts := split_jet(symbol):
                grid = self.fields[..., FIELD_ROLES.index(parts[0])]
                for i, (role, x) in enumerate(zip(self.roles, self.axes, strict=True)):
                    if order := parts[1].count(role):
                        grid = _along(differences(x, order), grid, i)
                values[symbol] = grid[where]
        return values


def as_lattice(data: Observations) -> Lattice | None:
    """None if the samples are scattered, repeated or noisy. A very fine grid is thinned."""
    axes = tuple(np.unique(x) for x in data.points.T)
    shape = tuple(map(len, axes))
    if min(shape) < 5 or math.prod(shape) > min(12 * len(data), 40_000_000):
        return None
    fields = np.full((*shape, data.values.shape[1]), np.nan)
    fields[tuple(map(np.searchsorted, axes, data.points.T))] = data.values
    filled = np.isfinite(fields[..., 0]).sum()
    if filled < len(data):
        return None
    lattice = Lattice(data.frame.roles, axes, fields)
    while np.isfinite(lattice.fields[..., 0]).sum() > _MOST_NODES[len(axes)]:
        errors = [
            np.nansum(lattice.roughness(i) ** 2) if len(x) >= 20 else np.inf
            for i, x in enumerate(lattice.axes)
        ]
        lattice = lattice.thinned(int(np.argmin(errors)))
    solid = lattice.inside.sum() > max(np.isfinite(lattice.fields[..., 0]).sum() / 8, 50)
    return lattice if solid and lattice.noise < _SMOOTH else None


def _along(matrix: scipy.sparse.csr_array, grid: np.ndarray, axis: int) -> np.ndarray:
    moved = np.moveaxis(grid, axis, 0)
    return np.moveaxis((matrix @ moved.reshape(len(moved), -1)).reshape(moved.shape), 0, axis)
