"""One figure that shows what was fitted, how well the equation holds, and how it was chosen."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..common.errors import InputError
from ..common.frame import Frame
from ..language.notation import term_text
from ..records.record import Diagnostics, Record
from .canvas import label, new_figure


def plot_result(result: Record) -> Figure:
    if (data := result.diagnostics) is None:
        raise InputError("this result holds no diagnostics; load the result.json that --out writes")
    functions = {name: entry for name, entry in result.parameters.items() if "at" in entry}
    searched = result.adequate is None
    rows = 1 + searched + (len(functions) + 1) // 2
    figure = new_figure(10, 0.5 + 3.5 * rows)
    panels = iter(figure.subplots(rows, 2).flat)
    figure.suptitle(textwrap.fill(f"{result.equation}   ({result.verdict})", 100), parse_math=False)
    _field(next(panels), data, result.frame)
    _sides(next(panels), data, result)
    if searched:
        _rewards(next(panels), data)
        _front(next(panels), data, result)
    for name, entry in functions.items():
        _function(next(panels), name, entry)
    for spare in panels:
        spare.remove()
    return figure


def _function(ax: Axes, name: str, entry: dict[str, Any]) -> None:
    at, value, band = (np.array(entry[key]) for key in ("at", "value", "interval"))
    ax.fill_between(at, *band.T, alpha=0.3, linewidth=0, label="95% band")
    ax.plot(at, value, label="fitted")
    # The band widens without limit at the ends, where the data says little.
    inner = value[len(at) // 10 : -len(at) // 10]
    margin = (
        np.ptp(inner) / 2
        + np.nan_to_num(np.median(np.diff(band)), posinf=0)
        + 1e-3 * abs(inner).max()
    )
    ax.set_ylim(inner.min() - margin, inner.max() + margin)
    ax.legend()
    label(ax, "Free function", entry["of"], f"{name}({entry['of']})")


def _field(ax: Axes, data: Diagnostics, frame: Frame) -> None:
    unknown = frame.fields[0]
    if len(frame.axes) == 1:
        ax.plot(data.points[:, 0], data.values, ".", color="0.6", markersize=3, label="samples")
        ax.plot(data.grid_axes[0], data.field, label="fit")
        ax.legend()
        label(ax, "Fitted field", frame.axes[0], unknown)
        return
    # Space before time: (x, t) with one space axis, otherwise a slice in (x, y).
    across, up, *rest = sorted(range(len(frame.axes)), key=lambda i: "xyzt".index(frame.roles[i]))
    field = data.field.transpose(*rest, up, across)
    cuts = []
    for axis in rest:
        index = _fullest_slice(field)
        field = field[index]
        cuts.append(f"{frame.axes[axis]} = {data.grid_axes[axis][index]:.3g}")
    mesh = ax.pcolormesh(data.grid_axes[across], data.grid_axes[up], field, rasterized=True)
    ax.figure.colorbar(mesh, ax=ax).set_label(unknown, parse_math=False)
    if not rest:
        ax.plot(*data.points[:, [across, up]].T, ".", color="black", markersize=1, alpha=0.35)
    title = f"Fitted field at {', '.join(cuts)}" if rest else "Fitted field, and some samples"
    label(ax, title, frame.axes[across], frame.axes[up])


def _fullest_slice(field: np.ndarray) -> int:
    """The middle one of the slices that hold the most data; the very middle may be a gap."""
    counts = np.isfinite(field).reshape(len(field), -1).sum(axis=1)
    fullest = np.flatnonzero(counts == counts.max())
    return int(fullest[len(fullest) // 2])


def _sides(ax: Axes, data: Diagnostics, result: Record) -> None:
    left = f"left side: {result.terms[0].text}" if result.terms else "left side"
    misfit = f" (misfit {100 * result.misfit:.3g}%)" if np.isfinite(result.misfit) else ""
    label(ax, f"The two sides, filtered{misfit}", "right side", left)
    if data.left.size:
        ax.plot(data.right, data.left, ".", markersize=3, alpha=0.5, rasterized=True)
        span = [np.nanmin(data.left), np.nanmax(data.left)]
        ax.plot(span, span, color="black", linewidth=0.8, label="equal")
        ax.legend(loc="upper left")


def _rewards(ax: Axes, data: Diagnostics) -> None:
    label(ax, "Search", "round", "reward")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    if data.rewards.size:
        rounds = np.arange(1, len(data.rewards) + 1)
        ax.plot(rounds, data.rewards[:, 0], "o-", label="best", zorder=3)
        for line in ax.plot(rounds, data.rewards[:, 1:], ".-", color="0.7", linewidth=0.8)[:1]:
            line.set_label(f"next {data.rewards.shape[1] - 1}")
        ax.legend(loc="lower right")


def _front(ax: Axes, data: Diagnostics, result: Record) -> None:
    label(ax, "Best equation of each size", "number of terms", "misfit")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    if not data.front:
        return
    sizes, misfits, _ = zip(*data.front, strict=True)
    ax.semilogy(sizes, misfits, "o-")
    chosen = {term.term for term in result.terms}
    for size, misfit, terms in data.front:
        # Larger equations than the chosen one lie along a plateau, where labels would collide.
        if size <= max(len(chosen), min(sizes)):
            text = ", ".join(term_text(term, result.frame) for term in terms)
            ax.annotate(
                textwrap.fill(text, 36),
                (size, misfit),
                (9, 6),
                textcoords="offset points",
                fontsize=8,
                parse_math=False,
            )
    if chosen:
        on_front = [misfit for _, misfit, terms in data.front if set(terms) == chosen]
        misfit = on_front[0] if on_front else result.misfit
        ax.plot(len(chosen), misfit, "o", color="C3", fillstyle="none", ms=13, label="chosen")
        ax.legend(loc="upper right")
    ax.margins(0.08, 0.12)
