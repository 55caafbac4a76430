"""The comparison and the ablations as figures."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

from ...plots.canvas import GREY, INK, METHOD_COLOURS, PAGE, SMALL, new_figure, styled

_SHARE = LinearSegmentedColormap.from_list("share", ["#f2f2f2", "#8fc4e8"])


@styled
def plot_tallies(panels: Mapping[str, pd.DataFrame], title: str) -> Figure:
    """Draw how many runs are right, for each summary indexed by (row, column)."""
    shares = {name: _grid(each["right_runs"] / each["runs"]) for name, each in panels.items()}
    rows = next(iter(shares.values())).shape[0]
    figure = new_figure(PAGE, len(panels) * (0.21 * rows + 0.3) + 1)
    stack = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
    for axes, (name, share) in zip(stack, shares.items(), strict=True):
        axes.pcolormesh(share, cmap=_SHARE, vmin=0, vmax=1, edgecolors="w")
        for (row, column), cell in panels[name].iterrows():
            place = share.columns.get_loc(column) + 0.5, share.index.get_loc(row) + 0.5
            text = f"{cell['right_runs']} of {cell['runs']}"
            axes.text(*place, text, ha="center", va="center", size=SMALL)
        _label(axes, share, name)
    figure.suptitle(title)
    return figure


@styled
def plot_comparison(panels: Mapping[str, pd.DataFrame]) -> Figure:
    """Draw a disc for each method and equation, whose area is the share of right runs.

    Each table is from `claims.rates`, by method and equation.
    """
    figure = new_figure(PAGE, 1.8 * len(panels) + 1.1)
    stack = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
    methods, equations = (pd.concat(panels.values()).index.unique(level) for level in (0, 1))
    for axes, (name, table) in zip(stack, panels.items(), strict=True):
        share = _grid(table["share"]).reindex(index=methods, columns=equations)
        for row, (method, own) in enumerate(share.iterrows()):
            x, y = np.arange(len(own)) + 0.5, np.full(len(own), row + 0.5)
            colour = METHOD_COLOURS.get(method.lower(), INK)
            axes.scatter(x, y, 120 * own.notna(), "w", edgecolors=GREY, linewidths=0.5)
            axes.scatter(x, y, 120 * own.fillna(0), colour, linewidths=0)
            count = f"{(own > 0.5).sum()} of {own.count()}" if own.count() else "not run"
            axes.text(len(own), row + 0.5, count, va="center", color=colour, weight="bold")
        _label(axes, share, name)
        axes.set_xlim(0, len(equations) + 1)
    figure.suptitle("Fig. 3: the filled area is the share of right runs (no circle: not run)")
    return figure


@styled
def plot_bars(
    panels: Mapping[str, pd.Series], measure: str, colour: str, form: str = "{:,.0f}"
) -> Figure:
    """Draw each titled series as bars, with its numbers in this `form`. All share their labels."""
    figure = new_figure(PAGE, 0.25 * len(next(iter(panels.values()))) + 1)
    row = figure.subplots(1, len(panels), sharey=True, squeeze=False)[0]
    for axes, (title, values) in zip(row, panels.items(), strict=True):
        bars = axes.barh(values.index, values.fillna(0), color=colour)
        texts = ["not run" if np.isnan(value) else form.format(value) for value in values]
        axes.bar_label(bars, texts, padding=2)
        axes.set(title=title, xlabel=measure, xmargin=0.2)
    axes.invert_yaxis()
    return figure


def _label(axes: Axes, grid: pd.DataFrame, title: str) -> None:
    labels = [label.replace(" (", "\n(") for label in grid.columns]
    axes.set_xticks(np.arange(len(labels)) + 0.5, labels, rotation=40, ha="right")
    axes.set_yticks(np.arange(len(grid)) + 0.5, grid.index)
    axes.set_ylim(len(grid), 0)
    axes.spines[:].set_visible(False)
    axes.set_title(title, loc="left", weight="bold")


def _grid(values: pd.Series) -> pd.DataFrame:
    """Unstack the values, with rows and columns in the order of the index."""
    rows, columns = (values.index.unique(level) for level in (0, 1))
    return values.unstack().loc[rows, columns]
