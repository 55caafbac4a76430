"""Sweep tables as figures.

A table has a row for each run, with the columns `case`, `points`, `noise`, `right`, `error` and
`status`. `paper` is indexed by case, with `title`, `clean_error`, `highest_noise`, `noisy_error`
and `fewest_points`. Errors and noise levels are shares; the figures show percentages.
"""

import math

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle
from matplotlib.ticker import FuncFormatter, NullLocator

from .canvas import new_figure

_OURS, _WRONG, _PAPER, _WRONG_FILL = "#0072b2", "#d55e00", "#333333", "#f6c9a8"
_REACH = "#ececec"
_SMALLEST = 1e-3  # percent: smaller errors are drawn here, which keeps the log axis readable
_PERCENT = FuncFormatter(lambda value, _: f"{value:g}")


def plot_noise(table: pd.DataFrame, paper: pd.DataFrame) -> Figure:
    """Coefficient error against noise, one panel for each equation."""
    table = table.assign(noise=100 * table["noise"])
    figure, panels = _panels(table, paper, "noise", "noise (%)")
    for case, axes in panels.items():
        theirs = paper.loc[case]
        highest = 100 * theirs["highest_noise"]
        errors = 100 * theirs["clean_error"], 100 * theirs["noisy_error"]
        axes.axvspan(-5, highest + 5, color=_REACH, zorder=0)
        axes.plot([0, highest], errors, "D", color=_PAPER, mfc="none", label="paper")
    return figure


def plot_points(table: pd.DataFrame, paper: pd.DataFrame) -> Figure:
    """Coefficient error against the number of points, one panel for each equation."""
    figure, panels = _panels(table, paper, "points", "points", scale="log")
    most = table["points"].max()
    for case, axes in panels.items():
        theirs = paper.loc[case]
        axes.axvspan(theirs["fewest_points"] / 1.2, most * 1.2, color=_REACH, zorder=0)
        axes.plot(most, 100 * theirs["clean_error"], "D", color=_PAPER, mfc="none", label="paper")
        axes.set_xlim(most * 1.4, table["points"].min() / 1.4)
        axes.tick_params("x", labelrotation=45)
    return figure


def plot_map(table: pd.DataFrame, title: str) -> Figure:
    """One equation over noise and points: the median error where most seeds are right."""
    levels, counts = sorted(set(table["noise"])), sorted(set(table["points"]), reverse=True)
    figure = new_figure(1.4 * len(levels) + 2.2, 0.9 * len(counts) + 1.3)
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
            errors[i, j], tally = error, f"{error:.2g}%\n{tally}"
        axes.text(j, i, tally, ha="center", va="center", color="w" if error < 1 else "k")
    image = axes.imshow(errors, cmap="Blues_r", norm=norm, aspect="auto")
    figure.colorbar(image, label="median coefficient error (%)", format=_PERCENT)
    axes.set_xticks(range(len(levels)), [f"{100 * level:g}" for level in levels])
    axes.set_yticks(range(len(counts)), [f"{count:,.0f}" for count in counts])
    axes.set(xlabel="noise (%)", ylabel="points")
    axes.set_title(title, parse_math=False)
    return figure


def plot_reproduction(runs: pd.DataFrame) -> Figure:
    """Each run's error beside the published one, for a table from `reproduction.runs`."""
    groups = dict(list(runs.groupby("group", sort=False)))
    heights = [group["label"].nunique() for group in groups.values()]
    figure = new_figure(8, 0.34 * sum(heights) + 2.2)
    panels = figure.subplots(len(groups), sharex=True, height_ratios=heights, squeeze=False)[:, 0]
    styles = zip(runs["by"].unique(), (_WRONG, _OURS), "os", (-0.18, 0.18), strict=False)
    for method, colour, marker, shift in styles:
        for axes, group in zip(panels, groups.values(), strict=True):
            own = _finished(group[group["by"] == method])
            rows = own["label"].map(list(group["label"].unique()).index) + shift
            right, percent = own["right"], (100 * own["error"]).clip(_SMALLEST, 150)
            axes.plot(
                percent[right], rows[right], marker, color=colour, ms=5, alpha=0.7, label=method
            )
            axes.plot(320 * 1.5 ** own["seed"][~right], rows[~right], "x", color=colour)
    for axes, (title, group) in zip(panels, groups.items(), strict=True):
        published = 100 * group.groupby("label", sort=False)["published"].first()
        rows = range(len(published))
        axes.plot(published, rows, "D", color=_PAPER, mfc="none", label="as published")
        axes.axvspan(220, 1000, color=_REACH, zorder=0)
        axes.set(xscale="log", xlim=(_SMALLEST / 1.5, 1000), ylim=(len(rows) - 0.5, -0.5))
        axes.set_yticks(rows, published.index)
        axes.set_yticks(np.array(rows) + 0.5, minor=True)
        axes.tick_params("y", which="both", length=0)
        axes.grid(axis="y", which="minor", color="0.9")
        axes.set_title(title, fontsize=10)
    ticks = [10.0**power for power in range(-3, 3)]
    panels[-1].set_xticks([*ticks, 470], [*(f"{tick:g}" for tick in ticks), "wrong\nterms"])
    panels[-1].xaxis.set_minor_locator(NullLocator())
    panels[-1].set_xlabel("mean coefficient error of a run (%)")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure


def _panels(
    table: pd.DataFrame, paper: pd.DataFrame, column: str, label: str, scale: str = "linear"
) -> tuple[Figure, dict[str, Axes]]:
    cases = [case for case in paper.index if case in set(table["case"])]
    width = min(len(cases), 4)
    height = math.ceil(len(cases) / width)
    figure = new_figure(max(3 * width, 6), 2.7 * height + 0.7)
    panels = {case: figure.add_subplot(height, width, i + 1) for i, case in enumerate(cases)}
    errors = 100 * table.loc[table["right"], "error"].clip(lower=_SMALLEST / 100)
    low, high = min([0.1, *errors]) / 2, max([50, *errors]) * 2
    levels = sorted(set(table[column]))
    for case, axes in panels.items():
        runs = _finished(table[table["case"] == case])
        axes.set(xscale=scale, yscale="log", ylim=(low, high * 5))
        right, groups = runs[runs["right"]], runs.groupby(column)
        percent = (100 * right["error"]).clip(lower=_SMALLEST)
        axes.plot(right[column], percent, "o", color=_OURS, alpha=0.45, ms=4, label="runs")
        medians = {level: max(_median(group), _SMALLEST) for level, group in groups}
        axes.plot(list(medians), list(medians.values()), "_-", color=_OURS, label="median")
        # A wrong structure has no error, so it sits in a strip of its own above the scale.
        axes.axhline(high, color="0.7", lw=0.6)
        wrong = runs[~runs["right"]]
        heights = high * 5 ** ((wrong.groupby(column).cumcount() + 1) / (groups.size().max() + 1))
        axes.plot(wrong[column], heights, "x", color=_WRONG, ms=5, label="wrong")
        axes.set_xticks(levels, [f"{level:g}" for level in levels])
        axes.set_yticks([10.0**p for p in range(-3, 6) if low <= 10.0**p < high])
        axes.yaxis.set_major_formatter(_PERCENT)
        axes.xaxis.set_minor_locator(NullLocator())
        axes.yaxis.set_minor_locator(NullLocator())
        axes.set_title(paper.loc[case, "title"], parse_math=False)
    for axes in list(panels.values())[-width:]:
        axes.set_xlabel(label)
    for axes in list(panels.values())[::width]:
        axes.set_ylabel("coefficient error (%)")
    handles = [
        Line2D([], [], marker="o", ms=4, color=_OURS, label="ours: each seed, and the median"),
        Line2D([], [], marker="x", ls="", color=_WRONG, label="ours: wrong structure or failed"),
        Line2D([], [], marker="D", ls="", color=_PAPER, mfc="none", label="the paper's error"),
        Patch(color=_REACH, label="where the paper is right"),
    ]
    figure.legend(handles=handles, loc="outside lower center", ncols=max(width, 2), frameon=False)
    return figure, panels


def _finished(table: pd.DataFrame) -> pd.DataFrame:
    return table[table["status"].isin(["ok", "failed"])]


def _median(runs: pd.DataFrame) -> float:
    """In percent, with wrong runs counted as infinite; NaN unless most runs are right."""
    median = 100 * runs["error"].where(runs["right"], np.inf).median()
    return median if np.isfinite(median) else np.nan
