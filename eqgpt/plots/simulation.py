"""A prediction beside the observations."""

import textwrap
from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..records.prediction import Prediction
from .canvas import COLOURS, INK, PAGE, as_name, label, new_figure, styled, with_unit
from .fields import draw_samples

_STYLES = tuple(zip(COLOURS, ("-", "--", ":", "-."), strict=True))


@styled
def plot_simulation(simulation: Prediction) -> Figure:
    """Draw a row for each unknown: the prediction, its comparison with the samples, the error."""
    rows: list[Prediction] = [simulation, *simulation.coupled]
    figure = new_figure(PAGE, 0.4 + 2 * len(rows))
    figure.suptitle(textwrap.fill(repr(simulation), 110), size=8, parse_math=False)
    panels = figure.subplots(len(rows), 3 if len(simulation.x) else 2, squeeze=False)
    for each, axes in zip(rows, panels, strict=True):
        if each.u.ndim == 1:
            _courses(axes[0], {"predicted": each})
        else:
            _field(axes[0], each)
            (_profiles if each.u.ndim == 2 else _last_frame)(axes[1], each)
        _errors(axes[-1], each)
    return figure


@styled
def plot_predictions(rows: Mapping[str, Mapping[str, Prediction]]) -> Figure:
    """Draw, for each titled run on one space axis, its samples and several named predictions."""
    figure = new_figure(PAGE, 0.25 + 1.8 * len(rows))
    panels = figure.subplots(len(rows), 3, squeeze=False)
    for (title, rivals), (raw, profile, course) in zip(rows.items(), panels, strict=True):
        first = next(iter(rivals.values()))
        x_name, t_name, u_name = map(_names(first).__getitem__, "xtu")
        x, t, u = first.observed.T
        draw_samples(raw, first.observed[:, :2], u, u_name)
        label(raw, title, x_name, t_name)
        # Errors grow with time, so a late frame is shown: the one in which the field varies most.
        late = np.unique(t)[len(np.unique(t)) * 2 // 3 :]
        moment = max(late[:: len(late) // 30 + 1], key=lambda each: u[t == each].std())
        rows_ = np.flatnonzero(t == moment)
        rows_ = rows_[np.argsort(x[rows_])][:: len(rows_) // 120 + 1]
        profile.plot(
            x[rows_], u[rows_], "o", ms=3, mfc="none", mew=0.5, color=INK, label="measured"
        )
        for (name, each), (colour, dashes) in zip(rivals.items(), _STYLES, strict=False):
            column = each.u[:, np.argmin(abs(each.t - moment))]
            profile.plot(each.x, column, dashes, color=colour, label=name)
        label(profile, f"At {first.frame.time} = {moment:.3g}", x_name, u_name)
        _courses(course, rivals)
    figure.legend(*profile.get_legend_handles_labels(), loc="outside lower center", ncols=5)
    return figure


def _names(simulation: Prediction) -> dict[str, str]:
    return {role: with_unit(n, simulation.frame) for role, n in simulation.frame.names.items()}


def _courses(ax: Axes, rivals: Mapping[str, Prediction]) -> None:
    """Draw the samples and the predictions over time, at the middle of the space axis if any."""
    first = next(iter(rivals.values()))
    observed, names, title = first.observed, _names(first), "Predicted and observed"
    if len(first.x):
        place = np.quantile(observed[:, 0], 0.5, method="nearest")
        observed = observed[abs(observed[:, 0] - place) <= np.ptp(observed[:, 0]) / 1000]
        title = f"At {first.frame.names['x']} = {place:.3g}"
    shown = observed[np.argsort(observed[:, -2])][:: len(observed) // 150 + 1]
    ax.plot(*shown.T[-2:], "o", ms=3, mfc="none", mew=0.5, color=INK)
    for each, (colour, dashes) in zip(rivals.values(), _STYLES, strict=False):
        course = each.u[np.argmin(abs(each.x - place))] if len(each.x) else each.u
        ax.plot(each.t, course, dashes, color=colour)
    label(ax, title, names["t"], names["u"])


def _field(ax: Axes, simulation: Prediction) -> None:
    names, u, plane = _names(simulation), simulation.observed[:, -1], simulation.u.ndim == 3
    upward, values = (
        (simulation.y, simulation.u[..., -1]) if plane else (simulation.t, simulation.u)
    )
    mesh = ax.pcolormesh(
        simulation.x, upward, values.T, vmin=u.min(), vmax=u.max(), rasterized=True
    )
    ax.figure.colorbar(mesh, ax=ax).set_label(names["u"], **as_name(names["u"]))
    title = "Prediction at the last instant" if plane else "Prediction"
    label(ax, title, names["x"], names["y" if plane else "t"])


def _profiles(ax: Axes, simulation: Prediction) -> None:
    (x, t, u), names = simulation.observed.T, _names(simulation)
    for share in (0.2, 0.6, 1.0):
        moment = np.quantile(t, share, method="nearest")
        near = np.flatnonzero(abs(t - moment) <= np.quantile(abs(t - moment), 40 / max(len(t), 40)))
        near = near[np.argsort(x[near])][:: len(near) // 60 + 1]
        column = simulation.u[:, np.argmin(abs(simulation.t - moment))]
        (line,) = ax.plot(simulation.x, column, label=f"{moment:.3g}")
        ax.plot(x[near], u[near], "o", ms=3, mfc="none", color=line.get_color())
    ax.legend(title=names["t"]).get_title().set_parse_math(False)
    label(ax, "Predicted (lines) and observed", names["x"], names["u"])


def _last_frame(ax: Axes, simulation: Prediction) -> None:
    (x, y, t, u), names = simulation.observed.T, _names(simulation)
    late = np.flatnonzero(t >= np.quantile(t, max(1 - 2000 / len(t), 0.95), method="lower"))
    dots = ax.scatter(x[late], y[late], c=u[late], s=14, vmin=u.min(), vmax=u.max())
    ax.figure.colorbar(dots, ax=ax).set_label(names["u"], **as_name(names["u"]))
    label(ax, "The last observations", names["x"], names["y"])


def _errors(ax: Axes, simulation: Prediction) -> None:
    (t, u), predicted = simulation.observed.T[-2:], simulation.predicted
    counts, edges = np.histogram(t, 25)
    squares = np.histogram(t, edges, weights=np.nan_to_num((predicted - u) ** 2))[0]
    whole = (counts > 0) & (edges[1:] <= t[np.isfinite(predicted)].max(initial=-np.inf))
    shares = np.sqrt(squares[whole] / counts[whole] / np.mean(u**2))
    ax.plot((edges[1:] + edges[:-1])[whole] / 2, 100 * shares, ".-")
    ax.set(xlim=(simulation.t[0], simulation.t[-1]), ylim=(0, None))
    label(ax, "Error", _names(simulation)["t"], "relative error (%)")
