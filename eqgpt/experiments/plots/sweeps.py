"""Sweep tables as figures.

A table has a row for each run, with the columns `case`, `points`, `noise`, `right`, `error` and
`status`. `paper` is indexed by case, with `title`, `clean_error`, `highest_noise`, `noisy_error`
and `fewest_points`. Errors and noise levels are shares; the figures show percentages.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle
from matplotlib.ticker import FuncFormatter, NullLocator
from matplotlib.transforms import offset_copy

from ...observations import Observations
from ...plots.canvas import (
    BLUE,
    COLUMN,
    INK,
    ORANGE,
    PAGE,
    PALE,
    SMALL,
    lettered,
    new_figure,
    styled,
)
from ...plots.fields import draw_samples
from ..summary import percent

_WRONG_FILL = "#f6c9a8"
_SMALLEST = 1e-3  # percent: smaller errors are drawn here, which keeps the log axis readable
_PERCENT = FuncFormatter(lambda value, _: f"{value:g}")


@styled
def plot_canonical(
    fields: Mapping[str, tuple[Observations, str]],
    noise: pd.DataFrame,
    points: pd.DataFrame,
    paper: pd.DataFrame,
) -> Figure:
    """Draw the paper's Fig. 2. `fields` has each case's data, and its equation as mathtext."""
    figure = new_figure(PAGE, 1.06 * len(paper) + 0.7)
    grid = figure.subplots(len(paper), 3, width_ratios=[3, 4, 4], squeeze=False)
    for number, (case, (field, left, right)) in enumerate(zip(paper.index, grid, strict=True)):
        data, equation = fields[case]
        draw_samples(field, data.points, data.values[:, 0], "")
        field.set_ylabel("$t$")
        field.set_title(lettered(number, paper.loc[case, "title"]), loc="left", weight="bold")
        _against_noise(left, noise, paper.loc[case])
        _against_points(right, points, paper.loc[case])
        left.set_title(equation, loc="left")
        left.set_ylabel("error (%)")
    for axes in grid[:-1, 1:].flat:
        axes.tick_params(labelbottom=False)
    for axes, name in zip(grid[-1], ("$x$", "noise (%), at 10,000 points", "points"), strict=True):
        axes.set_xlabel(name)
    _legend(figure, noise)
    return figure


@styled
def plot_map(table: pd.DataFrame, title: str) -> Figure:
    """Draw one equation's median error over noise and points, where most seeds are right."""
    levels, counts = sorted(set(table["noise"])), sorted(set(table["points"]), reverse=True)
    figure = new_figure(1.2 * COLUMN, 0.55 * len(counts) + 0.7)
    axes = figure.subplots()
    errors = np.full((len(counts), len(levels)), np.nan)
    norm = LogNorm(0.01, 100, clip=True)
    for (count, level), planned in table.groupby(["points", "noise"]):
        i, j, runs = counts.index(count), levels.index(level), _finished(planned)
        tally, error = f"{runs['right'].sum()} of {len(runs)} right", _median(runs)
        if runs.empty:
            tally = "not run"
        elif np.isnan(error):
            axes.add_patch(Rectangle((j - 0.5, i - 0.5), 1, 1, color=_WRONG_FILL))
        else:
            errors[i, j], tally = error, f"{percent(error / 100)}\n{tally}"
        colour = "w" if error < 1 else "k"
        axes.text(j, i, tally, ha="center", va="center", color=colour, size=SMALL)
    image = axes.imshow(errors, cmap="Blues_r", norm=norm, aspect="auto")
    figure.colorbar(image, label="median coefficient error (%)", format=_PERCENT)
    axes.set_xticks(range(len(levels)), [f"{100 * level:g}" for level in levels])
    axes.set_yticks(range(len(counts)), [f"{count:,.0f}" for count in counts])
    axes.set(xlabel="noise (%)", ylabel="points")
    axes.set_title(title, parse_math=False)
    return figure


@styled
def plot_reproduction(runs: pd.DataFrame) -> Figure:
    """Draw each run's error, for a table from `reproduction.labelled`."""
    groups = dict(list(runs.groupby("group", sort=False)))
    heights = [group["label"].nunique() for group in groups.values()]
    figure = new_figure(PAGE, 0.2 * sum(heights) + 0.2 * len(groups) + 0.8)
    panels = figure.subplots(len(groups), sharex=True, height_ratios=heights, squeeze=False)[:, 0]
    styles = zip(runs["by"].unique(), (ORANGE, BLUE), "os", (-0.18, 0.18), strict=False)
    for method, colour, marker, shift in styles:
        for axes, group in zip(panels, groups.values(), strict=True):
            own = _finished(group[group["by"] == method])
            rows = own["label"].map(list(group["label"].unique()).index) + shift
            right, errors = own["right"], (100 * own["error"]).clip(_SMALLEST, 150)
            axes.plot(errors[right], rows[right], marker, color=colour, alpha=0.7, label=method)
            repeats = own.groupby("label")["label"]
            spread = 320 * 2.2 ** (repeats.cumcount() / repeats.transform("size"))
            axes.plot(spread[~right], rows[~right], "x", color=colour)
    for axes, (title, group) in zip(panels, groups.items(), strict=True):
        labels = group["label"].unique()
        rows = range(len(labels))
        axes.axvspan(220, 1000, color=PALE, zorder=0)
        axes.set(xscale="log", xlim=(_SMALLEST / 1.5, 1000), ylim=(len(rows) - 0.5, -0.5))
        axes.set_yticks(rows, labels, parse_math=False)
        axes.set_yticks(np.array(rows) + 0.5, minor=True)
        axes.tick_params("y", which="both", length=0)
        axes.grid(axis="y", which="minor", color="0.9")
        axes.set_title(title)
    ticks = [10.0**power for power in range(-3, 3)]
    panels[-1].set_xticks([*ticks, 470], [*(f"{tick:g}" for tick in ticks), "wrong\nterms"])
    panels[-1].xaxis.set_minor_locator(NullLocator())
    panels[-1].set_xlabel("mean coefficient error of a run (%)")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure


def _against_noise(axes: Axes, table: pd.DataFrame, theirs: pd.Series) -> None:
    _runs(axes, table.assign(noise=100 * table["noise"]), theirs.name, "noise")
    highest = 100 * theirs["highest_noise"]
    errors = 100 * theirs["clean_error"], 100 * theirs["noisy_error"]
    axes.axvspan(-5, highest + 5, color=PALE, zorder=0)
    axes.plot([0, highest], errors, "D", color=INK, mfc="none", label="paper")
    axes.set_xlim(-8, 100 * table["noise"].max() + 8)


def _against_points(axes: Axes, table: pd.DataFrame, theirs: pd.Series) -> None:
    axes.set_xscale("log")
    _runs(axes, table, theirs.name, "points")
    most = table["points"].max()
    axes.axvspan(theirs["fewest_points"] / 1.2, most * 1.2, color=PALE, zorder=0)
    axes.plot(most, 100 * theirs["clean_error"], "D", color=INK, mfc="none", label="paper")
    axes.set_xlim(most * 1.4, table["points"].min() / 1.4)


def _runs(axes: Axes, table: pd.DataFrame, case: object, column: str) -> None:
    """Draw one case's runs against a column, on a scale that serves the whole table."""
    errors = 100 * table.loc[table["right"], "error"].clip(lower=_SMALLEST / 100)
    low, high = min([0.1, *errors]) / 2, max([50, *errors]) * 2
    levels, runs = sorted(set(table[column])), _finished(table[table["case"] == case])
    axes.set(yscale="log", ylim=(low, high * 20))
    right, groups = runs[runs["right"]], runs.groupby(column)
    errors = (100 * right["error"]).clip(lower=_SMALLEST)
    axes.plot(right[column], errors, "o", color=BLUE, alpha=0.45, ms=3, label="runs")
    medians = {level: max(_median(group), _SMALLEST) for level, group in groups}
    axes.plot(list(medians), list(medians.values()), "_-", color=BLUE, label="median")
    # A wrong structure has no error, so it sits in a strip of its own above the scale.
    axes.axhline(high, color="0.7", lw=0.6)
    wrong = runs[~runs["right"]]
    shifts = wrong.groupby(column).cumcount() - wrong.groupby(column)[column].transform("size") / 2
    step = min(5, 18 / max(groups.size(), default=1))  # points between the crosses
    for level, shift in zip(wrong[column], step * (shifts + 0.5), strict=True):
        beside = offset_copy(axes.transData, axes.get_figure(root=True), shift, units="points")
        axes.plot(level, high * 4.5, "x", color=ORANGE, label="wrong", transform=beside)
    axes.set_xticks(levels, [f"{n:g}" if n < 1000 else f"{n / 1000:g}k" for n in levels])
    axes.set_yticks([10.0**p for p in range(-2, 3) if low <= 10.0**p < high])
    axes.yaxis.set_major_formatter(_PERCENT)
    axes.xaxis.set_minor_locator(NullLocator())
    axes.yaxis.set_minor_locator(NullLocator())


def _legend(figure: Figure, table: pd.DataFrame) -> None:
    by = "the paper's method" if table["method"].eq("paper").all() else "our default"
    handles = [
        Line2D([], [], marker="o", color=BLUE, label=f"{by}: runs, and median"),
        Line2D([], [], marker="x", ls="", color=ORANGE, label="wrong terms"),
        Line2D([], [], marker="D", ls="", color=INK, mfc="none", label="the paper's error"),
        Patch(color=PALE, label="where the paper is right"),
    ]
    figure.legend(handles=handles, loc="outside lower center", ncols=4)


def _finished(table: pd.DataFrame) -> pd.DataFrame:
    return table[table["status"].isin(["ok", "failed"])]


def _median(runs: pd.DataFrame) -> float:
    """Return the median error in percent. A wrong run is infinite, and a wrong majority NaN."""
    median = 100 * runs["error"].where(runs["right"], np.inf).median()
    return median if np.isfinite(median) else np.nan
