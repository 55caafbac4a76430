"""The numbers that a figure draws, and how far they are from those of an earlier drawing."""

import re
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_KEPT = 200  # numbers of one kind in one panel; of more, an even sample is kept
_BY_CHANCE = 0.25  # a figure with this tolerance shows a search that may end in another equation
_NUMBER = re.compile(r"\d[\d.,]*(e[-+]?\d+)?")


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
                kept = values[np.linspace(0, len(values) - 1, min(len(values), _KEPT)).astype(int)]
                panel[name] = {"scale": scale, "limits": _rounded(limits), "values": _rounded(kept)}
        panels.append(panel)
    return panels


def differences(stored: Mapping[str, Any], fresh: Mapping[str, Any]) -> Iterator[str]:
    """Yield what has changed by more than the stored tolerance, a share of the panel's extent."""
    by_chance = stored["tolerance"] >= _BY_CHANCE
    if len(stored["panels"]) != len(fresh["panels"]):
        yield f"it has {len(fresh['panels'])} panels, and had {len(stored['panels'])}"
    for number, (old, new) in enumerate(zip(stored["panels"], fresh["panels"], strict=False), 1):
        if not by_chance and _words(old["title"]) != _words(new["title"]):
            yield f"panel {number} is titled {new['title']!r}, and was {old['title']!r}"
        for name in sorted({*old, *new} - {"title"}):
            if name not in old or name not in new:
                yield f"panel {number} has {'gained' if name in new else 'lost'} its {name}"
            elif (shift := _shift(old[name], new[name]["values"], by_chance)) > stored["tolerance"]:
                yield (
                    f"in panel {number}, the {name} moved by {shift:.1%} of the extent, "
                    f"where {stored['tolerance']:.0%} is allowed"
                )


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


def _shift(old: Mapping[str, Any], values: list[float], by_chance: bool) -> float:
    """Return the largest change of a few numbers, or the root mean square of a sample's."""
    scale = np.log if old["scale"] == "log" else np.asarray
    before, after, limits = (scale(each) for each in (old["values"], values, old["limits"]))
    # Where no mark has a counterpart, as when near ties change places, their spread is compared.
    if len(before) != len(after) or (by_chance and len(before) < _KEPT):
        before, after = (np.quantile(each, np.linspace(0, 1, 11)) for each in (before, after))
    change = abs(after - before) / (np.ptp(limits) or 1)
    return float(change.max() if len(before) < _KEPT else np.sqrt(np.mean(change**2)))


def _words(title: str) -> list[str]:
    """Return a title's words, without its numbers and in no order, as an equation's terms have."""
    return sorted(re.findall(r"[^\W\d]+", _NUMBER.sub(" ", title)))


def _rounded(values: Any) -> list[float]:
    return [float(f"{value or 0:.5g}") for value in values]
