"""Pictures of the experiments' fields, and of what was found in them."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..observations import Observations
from .canvas import GREEN, INK, ORANGE, PAGE, as_name, label, new_figure, styled, with_unit


@styled
def plot_fields(fields: Mapping[str, Observations], columns: int = 5) -> Figure:
    """Draw each field of (x, t) under its title, from the samples themselves."""
    rows = math.ceil(len(fields) / columns)
    figure = new_figure(PAGE, 1.35 * rows + 1.3 * (columns < 3))
    for i, (title, data) in enumerate(fields.items(), 1):
        ax, frame = figure.add_subplot(rows, columns, i), data.frame
        name = with_unit(frame.fields[0], frame)
        draw_samples(ax, data.points, data.values[:, 0], name if columns < 3 else "")
        ax.locator_params(nbins=5)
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
def plot_flood(fields: Mapping[str, np.ndarray]) -> Figure:
    """Draw the flood's fields on (x, y, z, day) at the last day: in plan, and in section."""
    titles = {
        "Sw": "water saturation $S_w$",
        "P": "pressure $P$",
        "Kw": "permeability to water $K_w$",
        "Ko": "permeability to oil $K_o$",
    }
    figure = new_figure(PAGE, 3.3)
    panels = figure.subplots(2, len(titles), sharex=True, sharey="row", height_ratios=[2.2, 1])
    for (plan, section), (name, title) in zip(panels.T, titles.items(), strict=True):
        field = fields[name][..., -1]
        scale = {"vmin": field.min(), "vmax": field.max(), "rasterized": True}
        plan.pcolormesh(field[:, :, 4].T, **scale)
        mesh = section.pcolormesh(field[:, 8].T, **scale)
        figure.colorbar(mesh, ax=section, location="bottom", aspect=15, fraction=0.2)
        plan.set_title(title)
        section.set_xlabel("$x$ (m)")
    panels[0, 0].set_ylabel("$y$ (m), at a depth of 4.5 m")
    panels[1, 0].set_ylabel("depth $z$ (m),\nat $y$ = 8.5 m")
    panels[1, 0].invert_yaxis()
    figure.suptitle(f"A simulated water flood, after {fields['Sw'].shape[-1]} days")
    return figure


@styled
def plot_profiles(
    panels: Mapping[str, Mapping[str, tuple[np.ndarray, np.ndarray]]],
    x: str,
    y: Sequence[str],
    colours: Sequence[str] = (ORANGE, GREEN),
) -> Figure:
    """Draw each titled panel's named curves. The first is black, and `y` labels each panel."""
    figure = new_figure(PAGE, 1.25 * len(panels) + 0.7)
    stack = figure.subplots(len(panels), sharex=True, sharey=len(set(y)) == 1, squeeze=False)[:, 0]
    for ax, name, (title, curves) in zip(stack, y, panels.items(), strict=True):
        for (text, curve), colour in zip(curves.items(), (INK, *colours), strict=False):
            ax.plot(*curve, color=colour, label=text, lw=1.6 if colour == INK else 1.1)
        ax.set_title(title, loc="left")
        ax.set_ylabel(name)
    ax.set_xlabel(x)
    figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure


@styled
def plot_runs(found: np.ndarray, true: np.ndarray, names: Sequence[str], title: str) -> Figure:
    """Draw each run's coefficients, (runs, names), against the true ones."""
    figure = new_figure(PAGE, 2.3)
    figure.suptitle(title, parse_math=False)
    for ax, ours, exact, name in zip(
        figure.subplots(1, len(names)), found.T, true.T, names, strict=True
    ):
        ax.plot(exact, ours, "o", color=GREEN, ms=5)
        ax.axline((exact[0], exact[0]), slope=1, color="black", lw=0.8)
        ax.ticklabel_format(scilimits=(-2, 3))
        ax.locator_params(nbins=4)
        ax.set(title=name, xlabel="true", ylabel="found")
    return figure
