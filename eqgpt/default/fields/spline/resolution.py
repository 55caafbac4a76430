"""Models whose knots suit a field, and fits carried from one model to another."""

import math
from dataclasses import replace

import numpy as np
from scipy.ndimage import distance_transform_edt, gaussian_filter

from eqgpt_core.language.columns import Columns, jet_symbols
from eqgpt_core.numerics.region import nodes_of

from ....observations import Observations
from ...prepare.grid import Grid
from .bases import Spline, adapted_axis, cells_needed, spacing
from .evidence import FieldFit, SplineModel
from .smoother import Smoother

_FEWEST_CELLS, _MOST_CELLS = 14, 3000  # along one axis; in all
_MARGIN = 2.0  # solving an equation takes more cells than drawing its solution
_FINER = 1.45


class Resolution:
    """Fields come and go on the run's grid, in the user's units."""

    def __init__(self, data: Observations, grid: Grid, field: np.ndarray, noise: float):
        self.data, self.whole, self.noise = data, grid, noise
        self.mean, self.deviation = float(data.values.mean()), float(data.values.std())
        nearest = distance_transform_edt(~grid.known, None, False, True)
        field = (field[tuple(nearest)] - self.mean) / self.deviation
        needed = [
            cells_needed(x, rows, spacing(x, rows), max(0.01 * noise, 0.002))
            for x, rows in zip(grid.axes, (field, field.T), strict=True)
        ]
        # The longer axis goes first, which keeps the matrices' band narrow.
        self.order = [0, 1] if needed[0] >= needed[1] else [1, 0]
        self.grid = [grid.axes[i] for i in self.order]
        self.inside = grid.known.transpose(self.order)
        cells = np.maximum(_MARGIN * np.array(needed)[self.order], _FEWEST_CELLS)
        self.first = self._model(field.transpose(self.order), _affordable(cells))

    def finer(self, model: SplineModel, fit: FieldFit) -> SplineModel | None:
        """Return a model with more knots, placed for the fit's field, or None if none fit in."""
        spline = model.smoother.spline
        cells = _affordable(_FINER * np.array(spline.cells))
        if (cells < 1.1 * np.array(spline.cells)).all():
            return None
        return self._model(spline.on_grid(fit.theta, self.grid), cells)

    def field(self, model: SplineModel, fit: FieldFit, symbol: str = "u") -> np.ndarray:
        field = model.smoother.spline.on_grid(fit.theta, self.grid, model.orders(symbol))
        return self.deviation * field.transpose(self.order) + self.mean * (symbol == "u")

    def misfit(self, model: SplineModel, fit: FieldFit) -> float:
        """Return an equation's blurred residual on its own field, as a share of its left side."""
        roles, inside = self.whole.roles, self.whole.known
        values = dict(zip(roles, nodes_of(self.whole.axes)[inside].T, strict=True))
        for symbol in {"u", *jet_symbols(fit.terms, roles)}:
            values[symbol] = self.field(model, fit, symbol)[inside]
        if (columns := Columns(values, roles).of(fit.terms)) is None:
            return math.inf
        reach = np.array(inside.shape) / 25
        away = gaussian_filter(1.0 * inside, reach, mode="constant") > 0.99  # from the edges
        sides = np.zeros((2, *inside.shape))
        sides[:, inside] = fit.coefficients @ columns, columns[0]
        residual, left = gaussian_filter(sides, reach, axes=(1, 2))[
            :, away if away.any() else inside
        ]
        return float(np.linalg.norm(residual) / np.linalg.norm(left))

    def _model(self, field: np.ndarray, cells: np.ndarray) -> SplineModel:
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
        return SplineModel(smoother, roles, self.mean, self.deviation, area / area.sum())


def carried(fit: FieldFit, source: SplineModel, target: SplineModel) -> FieldFit:
    """Return a start for `target` with the same field and coefficients."""
    if target.smoother is source.smoother:
        return replace(fit, evidence=-math.inf)
    nodes = [axis.nodes for axis in target.smoother.spline.axes]
    theta = target.smoother.spline.through(source.smoother.spline.on_grid(fit.theta, nodes), nodes)
    return FieldFit(fit.terms, fit.coefficients, theta, fit.smoothing)


def _affordable(cells: np.ndarray) -> np.ndarray:
    return (cells * min(1, math.sqrt(_MOST_CELLS / cells.prod()))).round()
