"""The comparison and the ablations as figures, from the summaries of `cases.studies`."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

from .canvas import new_figure

_SHARE = LinearSegmentedColormap.from_list("share", ["#f6c9a8", "#f7f7f7", "#8fc4e8"])
_COLOURS = ("#0072b2", "#d55e00", "#009e73")


def plot_tallies(panels: Mapping[str, pd.DataFrame], title: str, details: bool = False) -> Figure:
    """A grid for each summary, indexed by (row, column): how many runs are right.

    `details` adds the median error and seconds.
    """
    shares = {name: _grid(each["right_runs"] / each["runs"]) for name, each in panels.items()}
    rows, columns = next(iter(shares.values())).shape
    height = len(panels) * ((0.62 if details else 0.34) * rows + 0.5) + 1.1
    figure = new_figure(0.92 * columns + 2.2, height)
    stack = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
    for axes, (name, share) in zip(stack, shares.items(), strict=True):
        axes.pcolormesh(share, cmap=_SHARE, vmin=0, vmax=1, edgecolors="w")
        for (row, column), cell in panels[name].iterrows():
            lines = [f"{cell['right_runs']} of {cell['runs']}"]
            if details and np.isfinite(cell["median_error"]):
                lines += [f"{_two_digits(100 * cell.median_error)}%"]
            if details:
                seconds = cell["median_seconds"]
                lines = [*lines, f"{_two_digits(seconds)} s"] if seconds > 0 else ["not run"]
            place = share.columns.get_loc(column) + 0.5, share.index.get_loc(row) + 0.5
            axes.text(*place, "\n".join(lines), ha="center", va="center", fontsize=8)
        labels = [label.replace(" (", "\n(") for label in share.columns]
        axes.set_xticks(np.arange(columns) + 0.5, labels, rotation=40, ha="right")
        axes.set_yticks(np.arange(rows) + 0.5, share.index)
        axes.invert_yaxis()
        axes.set_title(name, loc="left", fontsize=10)
    figure.suptitle(title)
    return figure


def plot_corpora(summary: pd.DataFrame, title: str) -> Figure:
    """Indexed by (search, corpus, equation): the share that is right, and the mean round."""
    searches = summary.index.unique(0)
    figure = new_figure(6 * len(searches), 6)
    grid = figure.subplots(2, len(searches), sharex=True, sharey="row", squeeze=False)
    for column, search in zip(grid.T, searches, strict=True):
        part = summary.loc[search]
        for axes, values in zip(column, (part.right_runs / part.runs, part["round"]), strict=True):
            _grid(values).T.plot.bar(ax=axes, color=_COLOURS, width=0.75, legend=False, xlabel="")
        column[0].set_title(search)
        column[1].set_xticklabels(column[1].get_xticklabels(), rotation=30, ha="right")
    grid[0, 0].set(ylabel="share of seeds right", ylim=(0, 1.05))
    grid[1, 0].set(ylabel="mean round (5 if never)", ylim=(0, 5.2))
    handles = grid[0, 0].get_legend_handles_labels()
    figure.legend(*handles, loc="outside lower center", ncols=3, frameon=False)
    figure.suptitle(title)
    return figure


def plot_sizes(summary: pd.DataFrame, title: str) -> Figure:
    """Indexed by (equation, search, size of the corpus): the share that is right."""
    equations = summary.index.unique(0)
    figure = new_figure(3.8 * len(equations), 3.8)
    panels = figure.subplots(1, len(equations), sharey=True, squeeze=False)[0]
    for axes, equation in zip(panels, equations, strict=True):
        shares = _grid((summary["right_runs"] / summary["runs"]).loc[equation])
        for (search, share), colour, mark in zip(shares.iterrows(), _COLOURS, "os", strict=False):
            axes.plot(list(map(str, share.index)), share, f"{mark}-", color=colour, label=search)
        axes.set(title=equation, xlabel="equations in the corpus", ylim=(-0.05, 1.05))
    panels[0].set_ylabel("share of seeds that are right")
    handles = panels[0].get_legend_handles_labels()
    figure.legend(*handles, loc="outside lower center", ncols=2, frameon=False)
    figure.suptitle(title)
    return figure


def _two_digits(value: float) -> str:
    return f"{float(f'{value:.2g}'):g}"


def _grid(values: pd.Series) -> pd.DataFrame:
    """Rows and columns stay in the order of the index."""
    rows, columns = (values.index.unique(level) for level in (0, 1))
    return values.unstack(sort=False).loc[rows, columns]
