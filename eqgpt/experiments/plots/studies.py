"""The comparison and the ablations as figures, from the summaries of `studies`."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

from ...plots.canvas import COLOURS, GREY, INK, PAGE, SMALL, new_figure, styled

_SHARE = LinearSegmentedColormap.from_list("share", ["#f6c9a8", "#f7f7f7", "#8fc4e8"])


@styled
def plot_tallies(panels: Mapping[str, pd.DataFrame], title: str, details: bool = False) -> Figure:
    """Draw how many runs are right, in a grid for each summary indexed by (row, column).

    `details` adds the median error and seconds.
    """
    # A cell that took no time was not run, and is left blank.
    shares = {
        name: _grid(
            (each["right_runs"] / each["runs"]).mask(each["median_seconds"].eq(0) & details)
        )
        for name, each in panels.items()
    }
    rows = next(iter(shares.values())).shape[0]
    figure = new_figure(PAGE, len(panels) * ((0.42 if details else 0.21) * rows + 0.3) + 1)
    stack = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
    for axes, (name, share) in zip(stack, shares.items(), strict=True):
        axes.pcolormesh(share, cmap=_SHARE, vmin=0, vmax=1, edgecolors="w")
        for (row, column), cell in panels[name].iterrows():
            lines = [f"{cell['right_runs']} of {cell['runs']}"]
            if details and np.isfinite(cell["median_error"]):
                lines += [f"{_two_digits(100 * cell.median_error)}%"]
            if details and np.isfinite(cell["median_seconds"]):
                lines += [f"{_two_digits(cell['median_seconds'])} s"]
            text = "\n".join(lines) if np.isfinite(share.loc[row, column]) else "not run"
            place = share.columns.get_loc(column) + 0.5, share.index.get_loc(row) + 0.5
            colour = GREY if text == "not run" else "black"
            axes.text(*place, text, ha="center", va="center", size=SMALL, color=colour)
        labels = [label.replace(" (", "\n(") for label in share.columns]
        axes.set_xticks(np.arange(len(labels)) + 0.5, labels, rotation=40, ha="right")
        axes.set_yticks(np.arange(rows) + 0.5, share.index)
        axes.invert_yaxis()
        axes.spines[:].set_visible(False)
        axes.set_title(name, loc="left")
    figure.suptitle(title)
    return figure


@styled
def plot_corpora(summary: pd.DataFrame, title: str) -> Figure:
    """Draw the mean round and the right seeds, for a summary by search, corpus and equation."""
    searches = summary.index.unique(0)
    figure = new_figure(PAGE, 3.8)
    panels = figure.subplots(1, len(searches), sharex=True, sharey=True, squeeze=False)[0]
    for axes, search in zip(panels, searches, strict=True):
        part = summary.loc[search]
        for number, corpus in enumerate(part.index.unique(0)):
            own = part.loc[corpus]
            rows = np.arange(len(own)) + 0.31 * (number - 1)
            axes.plot(own["round"], rows, "os^"[number], color=COLOURS[number], label=corpus)
            for row, each in zip(rows, own.itertuples(), strict=True):
                if each.right_runs < each.runs:
                    note = f"  {each.right_runs} of {each.runs} right"
                    axes.text(each.round, row, note, va="center", size=SMALL, color=INK)
        axes.set_yticks(range(len(own)), own.index)
        axes.set_yticks(np.arange(len(own)) + 0.5, minor=True)
        axes.tick_params("y", which="both", length=0)
        axes.grid(axis="y", which="minor", color="0.9")
        axes.set_title(f"{search}: {part['right_runs'].sum()} of {part['runs'].sum()} runs right")
        axes.set(xlabel="mean round in which it first leads (5 if never)", xlim=(0.8, 5.2))
        axes.set_ylim(len(own) - 0.5, -0.5)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    figure.suptitle(title)
    return figure


@styled
def plot_sizes(summary: pd.DataFrame, title: str) -> Figure:
    """Draw the share that is right, for a summary by equation, search and size of corpus."""
    equations = summary.index.unique(0)
    figure = new_figure(PAGE, 2.5)
    panels = figure.subplots(1, len(equations), sharey=True, squeeze=False)[0]
    for axes, equation in zip(panels, equations, strict=True):
        shares = _grid((summary["right_runs"] / summary["runs"]).loc[equation])
        for (search, share), colour, mark in zip(shares.iterrows(), COLOURS, "os", strict=False):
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
    """Unstack the values, with rows and columns in the order of the index."""
    rows, columns = (values.index.unique(level) for level in (0, 1))
    return values.unstack(sort=False).loc[rows, columns]
