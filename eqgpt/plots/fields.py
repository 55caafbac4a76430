"""Pictures of the experiments' fields, and of what was found in them."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..observations import Observations
from ..records.record import Record, weights
from .canvas import BLUE, ORANGE, PAGE, as_name, label, new_figure, styled, typeset, with_unit


@styled
def plot_fields(fields: Mapping[str, Observations], columns: int = 5) -> Figure:
    """Draw each field of (x, t) under its title, from the samples themselves."""
    rows = math.ceil(len(fields) / columns)
    figure = new_figure(PAGE, 1.35 * rows + 0.9 * (columns < 3))
    for i, (title, data) in enumerate(fields.items(), 1):
        ax, frame = figure.add_subplot(rows, columns, i), data.frame
        name = with_unit(frame.fields[0], frame)
        draw_samples(ax, data.points, data.values[:, 0], name if columns < 3 else "")
        label(ax, title, *(with_unit(each, frame) for each in frame.axes))
    return figure


def draw_samples(ax: Axes, points: np.ndarray, u: np.ndarray, name: str) -> None:
    """Draw the mean of the samples in each cell: those of their grid, or 200 by 200 if finer."""
    (x, t), edges = points.T, []
    for values in map(np.unique, (x, t)):
        middles = np.r_[1.5 * values[0] - values[1] / 2, (values[1:] + values[:-1]) / 2]
        ends = np.r_[middles, 2 * values[-1] - middles[-1]]
        edges.append(ends if len(values) <= 300 else np.linspace(values[0], values[-1], 201))
    sums, counts = (np.histogram2d(x, t, edges, weights=each)[0] for each in (u, None))
    mesh = ax.pcolormesh(*edges, (sums / np.where(counts, counts, np.nan)).T, rasterized=True)
    ax.figure.colorbar(mesh, ax=ax).set_label(name, **as_name(name))


@styled
def plot_flood(fields: Mapping[str, np.ndarray], results: Sequence[Record]) -> Figure:
    """Draw fields on (x, y, z, day), and the two sides of each equation."""
    figure = new_figure(PAGE, 4)
    by = "the paper's method" if results[0].settings.get("method") == "paper" else "our default"
    figure.suptitle(f"(c) A simulated water flood, and the equations that {by} finds")
    above, below = figure.subfigures(2, 1, squeeze=False).flat
    s, p = fields["Sw"], fields["P"]
    views = [("$S_w$", 10, s[:, :, 4, 9]), ("$S_w$", 30, s[:, :, 4, -1])]
    views += [("$S_w$", 30, s[:, 8, :, -1]), ("$P$", 30, p[:, :, 4, -1])]
    for ax, (name, day, view) in zip(above.subplots(1, 4), views, strict=True):
        upright = view.shape[1] == s.shape[2]
        above.colorbar(ax.pcolormesh(view.T, rasterized=True), ax=ax, aspect=25)
        ax.set_title(f"{name}, day {day}\n" + ("$y$ = 8.5 m" if upright else "$z$ = 4.5 m"))
        ax.set(xlabel="$x$ (m)", ylabel="depth $z$ (m)" if upright else "$y$ (m)")
        ax.yaxis.set_inverted(upright)
    for ax, result in zip(below.subplots(1, len(results), squeeze=False)[0], results, strict=True):
        if sides := result.diagnostics:
            ax.plot(sides.right, sides.left, ".", alpha=0.5)
            ax.axline((0, 0), slope=1, color="black", lw=0.6)
        ax.set_title(typeset(weights(result.terms), result.frame, 60))
        ax.set(xlabel="right side", ylabel="left side")
    return figure


@styled
def plot_sides(profiles: Sequence[tuple[np.ndarray, np.ndarray, np.ndarray]], title: str) -> Figure:
    """Draw the left and the right side along x, for each window's (x, left, right)."""
    figure = new_figure(PAGE, 2.2)
    ax = figure.subplots()
    for x, left, right in profiles:
        lines = ax.plot(x, left, color=BLUE) + ax.plot(x, right, "--", color=ORANGE)
    ax.legend(lines, ["left side", "right side"])
    label(ax, title, "x", "rate of change")
    return figure


@styled
def plot_runs(found: np.ndarray, true: np.ndarray, names: Sequence[str], title: str) -> Figure:
    """Draw each run's coefficients, (runs, names), against the true ones."""
    figure = new_figure(PAGE, 2.3)
    figure.suptitle(title, parse_math=False)
    for ax, ours, exact, name in zip(
        figure.subplots(1, len(names)), found.T, true.T, names, strict=True
    ):
        ax.plot(exact, ours, "o")
        ax.axline((exact[0], exact[0]), slope=1, color="black", lw=0.8)
        ax.ticklabel_format(scilimits=(-2, 3))
        ax.locator_params(nbins=4)
        label(ax, name, "true", "found")
    return figure
