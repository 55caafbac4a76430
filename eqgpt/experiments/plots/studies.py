"""The comparison and the ablations as figures."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ...plots.canvas import GREY, INK, METHOD_COLOURS, PAGE, new_figure, styled


@styled
def plot_comparison(panels: Mapping[str, pd.DataFrame]) -> Figure:
    """Draw a disc for each method and equation, whose area is the share of right runs.

    Each table is from `claims.rates`, by method and equation.
    """
    figure = new_figure(PAGE, 1.8 * len(panels) + 1.1)
    stack = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
    methods, equations = (pd.concat(panels.values()).index.unique(level) for level in (0, 1))
    for axes, (name, table) in zip(stack, panels.items(), strict=True):
        share = table["share"].unstack().reindex(index=methods, columns=equations)
        for row, (method, own) in enumerate(share.iterrows()):
            x, y = np.arange(len(own)) + 0.5, np.full(len(own), row + 0.5)
            colour = METHOD_COLOURS.get(method.lower(), INK)
            axes.scatter(x, y, 120 * own.notna(), "w", edgecolors=GREY, linewidths=0.5)
            axes.scatter(x, y, 120 * own.fillna(0), colour, linewidths=0)
            count = f"{(own > 0.5).sum()} of {own.count()}" if own.count() else "not run"
            axes.text(len(own), row + 0.5, count, va="center", color=colour, weight="bold")
        axes.set_yticks(np.arange(len(methods)) + 0.5, methods)
        axes.set(xlim=(0, len(equations) + 1), ylim=(len(methods), 0))
        axes.spines[:].set_visible(False)
        axes.set_title(name, loc="left", weight="bold")
    labels = [label.replace(" (", "\n(") for label in equations]
    axes.set_xticks(np.arange(len(labels)) + 0.5, labels, rotation=40, ha="right")
    figure.suptitle("Fig. 3: the filled area is the share of right runs (no circle: not run)")
    return figure


@styled
def plot_bars(
    panels: Mapping[str, pd.Series], measure: str, colour: str, form: str = "{:,.0f}"
) -> Figure:
    """Draw each titled series as bars, with its numbers in this `form`. All share one scale.

    A panel that is titled with one of our methods has that method's colour.
    """
    figure = new_figure(PAGE, 0.25 * len(next(iter(panels.values()))) + 1)
    row = figure.subplots(1, len(panels), sharey=True, squeeze=False)[0]
    most = max(1, *(values.fillna(0).max() for values in panels.values()))
    for axes, (title, values) in zip(row, panels.items(), strict=True):
        bars = axes.barh(
            values.index, values.fillna(0), color=METHOD_COLOURS.get(title.lower(), colour)
        )
        texts = ["not run" if np.isnan(value) else form.format(value) for value in values]
        axes.bar_label(bars, texts, padding=2)
        axes.set(title=title, xlabel=measure, xlim=(0, 1.15 * most), xticks=[])
    axes.invert_yaxis()
    return figure
