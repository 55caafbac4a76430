"""Pictures of the experiments' fields, and of what was found in them."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure

from ..common.observations import Observations
from ..records.record import Record
from .canvas import label, new_figure


def plot_fields(fields: Mapping[str, Observations], columns: int = 5) -> Figure:
    """Each field of (x, t) under its title, from the samples themselves."""
    rows = math.ceil(len(fields) / columns)
    figure = new_figure(12, 2.4 * rows + (columns < 3))
    for i, (title, data) in enumerate(fields.items(), 1):
        ax, some = figure.add_subplot(rows, columns, i), data.sample(600_000 // len(fields), 0)
        x, t = some.points.T
        dots = ax.scatter(x, t, c=some.values[:, 0], s=12, marker="s", linewidths=0)
        ax.margins(0)
        label(ax, title, *data.frame.axes)
        figure.colorbar(dots, ax=ax, aspect=30)
    return figure


def plot_flood(fields: Mapping[str, np.ndarray], results: Sequence[Record]) -> Figure:
    """Fields on (x, y, z, day), and the two sides of each equation."""
    figure = new_figure(12, 6.5)
    figure.suptitle("Simulated water flood")
    above, below = figure.subfigures(2, 1, squeeze=False).flat
    s, p = fields["Sw"], fields["P"]
    views = {"Sw, day 10, z = 4.5": s[:, :, 4, 9], "Sw, day 30, z = 4.5": s[:, :, 4, -1]}
    views |= {"Sw, day 30, y = 8.5": s[:, 8, :, -1], "P, day 30, z = 4.5": p[:, :, 4, -1]}
    for ax, (title, view) in zip(above.subplots(1, 4), views.items(), strict=True):
        above.colorbar(ax.pcolormesh(view.T), ax=ax)
        label(ax, title, "x (m)", "depth z (m)" if "y =" in title else "y (m)")
        ax.yaxis.set_inverted("y =" in title)
    for ax, result in zip(below.subplots(1, len(results), squeeze=False)[0], results, strict=True):
        if sides := result.diagnostics:
            ax.plot(sides.right, sides.left, ".", ms=3, alpha=0.5)
            ax.axline((0, 0), slope=1, color="black", lw=0.8)
        label(ax, result.equation, "right side, filtered", "left side, filtered")
    return figure


def plot_sides(profiles: Sequence[tuple[np.ndarray, np.ndarray, np.ndarray]], title: str) -> Figure:
    """The left and the right side along x, for each window's (x, left, right)."""
    figure = new_figure(10, 3.2)
    ax = figure.subplots()
    for x, left, right in profiles:
        lines = ax.plot(x, left, "C0", x, right, "C1--")
    ax.legend(lines, ["left side", "right side"])
    label(ax, title, "x", "rate of change")
    return figure


def plot_runs(found: np.ndarray, true: np.ndarray, names: Sequence[str], title: str) -> Figure:
    """Each run's coefficients, (runs, names), against the true ones."""
    figure = new_figure(10, 3.4)
    figure.suptitle(title, parse_math=False)
    for ax, ours, exact, name in zip(
        figure.subplots(1, len(names)), found.T, true.T, names, strict=True
    ):
        ax.plot(exact, ours, "o")
        ax.axline((exact[0], exact[0]), slope=1, color="black", lw=0.8)
        ax.ticklabel_format(scilimits=(-2, 3))
        label(ax, name, "true", "found")
    return figure
