"""Judges whose knots suit a field, and fits carried from one judge to another."""

import math
from dataclasses import replace

import numpy as np
from scipy.ndimage import distance_transform_edt

from ..common.observations import Observations
from ..language.columns import Columns, jet_symbols
from .evidence import Fit, Judge
from .smoother import Smoother
from .spline import Spline, adapted_axis, cells_needed, spacing
from .windows import Windows

_FEWEST_CELLS, _MOST_CELLS = 14, 3000  # along one axis; in all
_MARGIN = 2.0  # solving an equation takes more cells than drawing its solution
_FINER = 1.45


class Resolution:
    """Fields come and go on the windows' grid, in the user's units."""

    def __init__(self, data: Observations, windows: Windows, field: np.ndarray, noise: float):
        self.data, self.windows, self.noise = data, windows, noise
        self.mean, self.deviation = float(data.values.mean()), float(data.values.std())
        nearest = distance_transform_edt(~windows.inside, None, False, True)
        field = (field[tuple(nearest)] - self.mean) / self.deviation
        needed = [
            cells_needed(x, rows, spacing(x, rows), max(0.01 * noise, 0.002))
            for x, rows in zip(windows.axes, (field, field.T), strict=True)
        ]
        # The longer axis goes first, which keeps the matrices' band narrow.
        self.order = [0, 1] if needed[0] >= needed[1] else [1, 0]
        self.grid = [windows.axes[i] for i in self.order]
        self.inside = windows.inside.transpose(self.order)
        cells = np.maximum(_MARGIN * np.array(needed)[self.order], _FEWEST_CELLS)
        self.first = self._judge(field.transpose(self.order), _affordable(cells))

    def finer(self, judge: Judge, fit: Fit) -> Judge | None:
        """With its knots placed for the fit's field. None if there is no room for more."""
        spline = judge.smoother.spline
        cells = _affordable(_FINER * np.array(spline.cells))
        if (cells < 1.1 * np.array(spline.cells)).all():
            return None
        return self._judge(spline.on_grid(fit.theta, self.grid), cells)

    def field(self, judge: Judge, fit: Fit, symbol: str = "u") -> np.ndarray:
        field = judge.smoother.spline.on_grid(fit.theta, self.grid, judge.orders(symbol))
        return self.deviation * field.transpose(self.order) + self.mean * (symbol == "u")

    def columns(self, judge: Judge, fit: Fit) -> np.ndarray:
        """The filtered columns of a fit's terms on its own field; NaN for a singular one."""
        windows, roles = self.windows, self.data.frame.roles
        values = dict(zip(roles, windows.points.T, strict=True))
        for symbol in {"u", *jet_symbols(fit.terms, roles)}:
            values[symbol] = self.field(judge, fit, symbol)[windows.inside]
        rows = map(Columns(values, roles, windows.average), fit.terms)
        return np.array([np.full(len(windows.kept), np.nan) if r is None else r for r in rows])

    def _judge(self, field: np.ndarray, cells: np.ndarray) -> Judge:
        axes = [
            adapted_axis(x, spacing(x, rows), int(count))
            for x, rows, count in zip(self.grid, (field, field.T), cells, strict=True)
        ]
        values = (self.data.values[:, 0] - self.mean) / self.deviation
        smoother = Smoother(Spline(*axes), self.data.points[:, self.order], values, self.noise)
        centres = [
            np.searchsorted(x, axis.nodes[1::3]).clip(max=len(x) - 1)
            for x, axis in zip(self.grid, axes, strict=True)
        ]
        area = (np.outer(axes[0].widths, axes[1].widths) * self.inside[np.ix_(*centres)]).ravel()
        roles = "".join(self.data.frame.roles[i] for i in self.order)
        return Judge(smoother, roles, self.mean, self.deviation, area / area.sum())


def carried(fit: Fit, source: Judge, target: Judge) -> Fit:
    """A start for `target` with the same field and coefficients."""
    if target.smoother is source.smoother:
        return replace(fit, evidence=-math.inf)
    nodes = [axis.nodes for axis in target.smoother.spline.axes]
    theta = target.smoother.spline.through(source.smoother.spline.on_grid(fit.theta, nodes), nodes)
    return Fit(fit.terms, fit.coefficients, theta, fit.smoothing)


def _affordable(cells: np.ndarray) -> np.ndarray:
    return (cells * min(1, math.sqrt(_MOST_CELLS / cells.prod()))).round()
