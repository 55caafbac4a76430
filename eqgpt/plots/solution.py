"""The equation's solution on the raw samples, and what it leaves of them."""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
import scipy.ndimage
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

from ..exports import equations_of
from ..numerics.differences import interpolation
from ..prediction import whole
from ..prediction.grids import Fields
from ..prediction.system import System
from ..records.lines import are_probes, lines_of
from ..records.record import Diagnostics, Record
from .canvas import BLUE, GREY, as_name, label, with_unit

# A frame is predicted over so many of the times in which the field changes, by the space axes.
# Over longer, chaos or a sensitive front would defeat a true equation too.
_HORIZONS = {1: 10, 2: 2}
_FAR = 0.2  # a pattern from which the nearest solution, found to first order, is no solution
_FEWEST = 4  # nodes along an axis


class Solved(NamedTuple):
    """A solution on a grid, and the samples. The axes are in the order x, y, t."""

    axes: list[np.ndarray]
    u: np.ndarray
    points: np.ndarray
    values: np.ndarray
    source: Fields | None = None  # what was marched

    def at(self, points: np.ndarray) -> np.ndarray:
        inside = points.clip(*np.transpose([x[[0, -1]] for x in self.axes]))
        return interpolation(self.axes, inside) @ self.u.ravel()

    def in_gap(self, points: np.ndarray) -> np.ndarray:
        """Return where nothing was measured, so that `u` only repeats the nearest edge."""
        if self.source is None:
            return np.zeros(len(points), bool)
        return self._replace(axes=[*self.source.axes], u=self.source.known).at(points) < 0.5


def solution_of(result: Record, data: Diagnostics) -> list[Solved]:
    """Return the first run's solution at each trace or frame; none if it cannot be marched."""
    roles = result.frame.roles
    if result.settings.get("chosen_by") == "shooting":
        return [_of_series(result, data)]
    if data.given is None or not (result.terms and (lines := lines_of(data.points, roles))):
        return []
    known = np.isfinite(data.field)
    nearest = scipy.ndimage.distance_transform_edt(~known, None, False, True)
    fields = Fields.of(roles, data.grid_axes, np.r_[[data.field[*nearest]], data.given], known)
    system = System(equations_of(replace(result, coupled=()), 0)[0], fields.roles)
    if not all(system.orders) or min(known.shape) < _FEWEST:
        return []
    points, t = data.points[:, list(map(roles.index, fields.roles))], fields.axes[-1]

    @cache
    def march(first: float, last: float) -> tuple[list[np.ndarray], np.ndarray]:
        end = min(max(int(t.searchsorted(last)) + 1, _FEWEST), len(t))
        span = np.s_[
            min(
                t.searchsorted(first - _HORIZONS[len(roles) - 1] * fields.scales[-1]), end - _FEWEST
            ) : end
        ]
        axes = (*fields.axes[:-1], t[span])
        part = Fields(fields.roles, axes, fields.values[..., span], fields.known[..., span])
        grid, (u,) = whole.marched(system, part)
        return grid.axes[0], u

    spans = [
        t[[0, -1]] if are_probes(data.points, roles) else np.quantile(points[rows, -1], [0, 1])
        for rows in lines
    ]
    found = [
        Solved(*march(*span), points[rows], data.values[rows], fields)
        for span, rows in zip(spans, lines, strict=True)
    ]
    return found if all(np.isfinite(each.u).all() for each in found) else []


def _of_series(result: Record, data: Diagnostics) -> Solved:
    """Return the nearest solution or, if none is near, that from the first samples."""
    found = Solved([*data.grid_axes], data.field, data.points, data.values)
    alone = len(result.frame.fields) == 1 and result.frame.roles == "t" and result.terms
    if not alone or result.settings.get("pattern", 0) < _FAR:
        return found
    t, first = np.unique(data.points, return_index=True)
    fields = Fields("t", (t,), data.values[None, first], np.ones(len(t), bool), result.noise)
    (u,) = whole.solved(System(equations_of(result, 0)[0], "t"), fields, *data.grid_axes)
    return found._replace(u=u)


def draw_solution(part: FigureBase, solved: list[Solved], result: Record, verdict: str) -> None:
    """Draw traces, profiles or a last frame, and beside them the samples less the solution."""
    names = {role: with_unit(name, result.frame) for role, name in result.frame.names.items()}
    if len(result.frame.axes) == 3:
        _frame(part, solved[-1], names, verdict)
        return
    both, left = part.subplots(1, 2, width_ratios=[3, 2])
    if len(result.frame.axes) == 1:
        _series(both, left, solved[0])
        along = result.frame.roles
        title = "The solution on the samples" if left.get_visible() else "The hidden state"
    else:
        probes = not np.ptp(solved[0].points[:, 0])
        along, title = "xt"[probes], "The solution, marched from an earlier frame and the edges"
        _lines(both, left, solved, int(probes))
        legend = both.legend(title=names["tx"[probes]], loc="upper left", bbox_to_anchor=(1, 1))
        legend.get_title().set_parse_math(False)
    left.axhline(0, color="black", linewidth=0.6)
    label(both, title, names[along], names["u"])
    label(left, verdict, names[along], "samples less solution")


def _series(both: Axes, left: Axes, solved: Solved) -> None:
    t, size = solved.points[:, 0], 3.5 if len(solved.points) < 500 else 1.2
    residual = solved.values - np.interp(t, solved.axes[0], solved.u)
    left.set_visible(residual.any())  # a hidden state has no samples of its own
    if residual.any():
        both.plot(t, solved.values, ".", color=GREY, ms=size, label="samples", rasterized=True)
        left.plot(t, residual, ".", color=GREY, ms=size, rasterized=True)
    both.plot(solved.axes[0], solved.u, color=BLUE, linewidth=0.8, label="solution")
    low, high = both.get_ylim()
    both.set_ylim(low, high + (high - low) / 8)
    both.legend(loc="upper right", ncols=2, borderaxespad=0)


def _lines(both: Axes, left: Axes, lines: list[Solved], along: int) -> None:
    colours = colormaps["viridis"](np.linspace(0, 0.85, len(lines)))
    for each, colour in zip(lines, colours, strict=True):
        axes, points, values = each.axes, each.points, each.values
        curve = np.tile(middle := np.median(points, axis=0), (len(axes[along]), 1))
        curve[:, along], name = axes[along], f"{middle[1 - along]:.4g}"
        dots = {"color": colour, "ms": 3.5 if len(values) < 200 else 1.2, "alpha": 0.4, "mew": 0}
        both.plot(points[:, along], values, "o", rasterized=True, **dots)
        solution = np.where(each.in_gap(curve), np.nan, each.at(curve))
        both.plot(axes[along], solution, color=colour, lw=0.8, label=name)
        left.plot(points[:, along], values - each.at(points), "o", rasterized=True, **dots)


def _frame(part: FigureBase, solved: Solved, names: dict[str, str], verdict: str) -> None:
    points, values, (x, y, t) = solved.points, solved.values, solved.axes
    samples, solution, left = part.subplots(1, 3, sharex=True, sharey=True)
    scale, residual = {"vmin": values.min(), "vmax": values.max()}, values - solved.at(points)
    dots = {"marker": "s", "s": 17_000 / len(values), "linewidths": 0, "rasterized": True}
    samples.scatter(*points.T[:2], c=values, **scale, **dots)
    mesh = solution.pcolormesh(x, y, solved.u[..., -1].T, rasterized=True, **scale)
    part.colorbar(mesh, ax=solution).set_label(names["u"], **as_name(names["u"]))
    reach = abs(residual).max()
    marks = left.scatter(*points.T[:2], c=residual, cmap="RdBu_r", vmin=-reach, vmax=reach, **dots)
    part.colorbar(marks, ax=left).set_label("samples less solution")
    label(samples, f"The samples at {names['t']} = {t[-1]:.4g}", names["x"], names["y"])
    label(solution, f"The solution, marched\nfrom {t[0]:.4g} and the edges", names["x"], "")
    label(left, verdict, names["x"], "")
