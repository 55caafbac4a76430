"""Finite differences, for samples that fill a grid and are smooth from one node to the next."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse

from eqgpt_core.common.frame import FIELD_ROLES, split_jet

from ..numerics.differences import differences


@dataclass(frozen=True, eq=False)
class Lattice:
    roles: str
    axes: tuple[np.ndarray, ...]  # need not be even
    fields: np.ndarray  # (*nodes, fields); NaN where there is no sample

    @cached_property
    def inside(self) -> np.ndarray:
        """Return the nodes whose stencils meet no hole, less the rim, where they are one-sided."""
        reach = self.fields[..., 0]
        for i, x in enumerate(self.axes):
            reach = _along(differences(x, 1), reach, i)
            rim = 2 if len(x) > 15 else 1
            np.moveaxis(reach, i, 0)[np.r_[:rim, -rim:0]] = np.nan
        return np.isfinite(reach)

    def __call__(self, symbols: Iterable[str], where: np.ndarray) -> dict[str, np.ndarray]:
        """Return axes, fields and derivatives at the nodes of the mask `where`."""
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


def _along(matrix: scipy.sparse.csr_array, grid: np.ndarray, axis: int) -> np.ndarray:
    moved = np.moveaxis(grid, axis, 0)
    return np.moveaxis((matrix @ moved.reshape(len(moved), -1)).reshape(moved.shape), 0, axis)
