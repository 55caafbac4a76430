"""The numbers that a figure draws, which are stored beside it."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

KEPT = 200  # numbers of one kind in one panel; of more, an even sample is kept


def numbers_of(figure: "Figure") -> list[dict[str, Any]]:
    """Return each panel's title, and its lines, points, bars and colours with their limits."""
    panels = []
    for axes in figure.axes:
        if axes.get_label() == "<colorbar>":
            continue
        panel: dict[str, Any] = {"title": axes.get_title("left") + axes.get_title()}
        for name, parts, limits, scale in _marks(axes):
            values = np.concatenate([[], *(np.ma.filled(np.ravel(p), np.nan) for p in parts)])
            values = values[np.isfinite(values) & ((values > 0) | (scale != "log"))]
            if len(values):
                kept = values[np.linspace(0, len(values) - 1, min(len(values), KEPT)).astype(int)]
                panel[name] = {"scale": scale, "limits": _rounded(limits), "values": _rounded(kept)}
        panels.append(panel)
    return panels


def _marks(axes: "Axes") -> Iterator[tuple[str, list[Any], Any, str]]:
    coloured = [each for each in (*axes.images, *axes.collections) if each.get_array() is not None]
    places: dict[str, list[Any]] = {
        "lines": [np.asarray(line.get_xydata()) for line in axes.lines],
        "points": [np.asarray(each.get_offsets()) for each in axes.collections],
        "bars": [
            [bar.get_bbox().p0, bar.get_bbox().p1]
            for container in axes.containers
            for bar in getattr(container, "patches", ())
        ],
    }
    for n, axis in enumerate((axes.xaxis, axes.yaxis)):
        for kind, arrays in places.items():
            parts = [np.reshape(each, (-1, 2))[:, n] for each in arrays]
            yield f"{kind}' {'xy'[n]}", parts, axis.get_view_interval(), axis.get_scale()
    if coloured:
        scale = "log" if "Log" in type(coloured[0].norm).__name__ else "linear"
        values: list[Any] = [np.ma.asarray(each.get_array(), float) for each in coloured]
        yield "colours", values, coloured[0].get_clim(), scale


def _rounded(values: Any) -> list[float]:
    return [float(f"{value or 0:.5g}") for value in values]
