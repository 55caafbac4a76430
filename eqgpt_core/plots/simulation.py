"""A prediction beside the observations."""

import textwrap
from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..records.prediction import Prediction
from .canvas import label, new_figure

_STYLES = (("#0072B2", "-"), ("#D55E00", "--"), ("#009E73", ":"), ("#CC79A7", "-."))


def plot_simulation(simulation: Prediction) -> Figure:
    """Draw a row for each unknown: the prediction, its comparison with the samples, the error."""
    rows: list[Prediction] = [simulation, *simulation.coupled]
    figure = new_figure(12, 0.4 + 3.2 * len(rows))
    figure.suptitle(textwrap.fill(repr(simulation), 120), parse_math=False)
    panels = figure.subplots(len(rows), 3 if len(simulation.x) else 2, squeeze=False)
    for each, axes in zip(rows, panels, strict=True):
        if each.u.ndim == 1:
            _courses(axes[0], {"predicted": each})
        else:
            _field(axes[0], each)
            (_profiles if each.u.ndim == 2 else _last_frame)(axes[1], each)
        _errors(axes[-1], each)
    return figure


def plot_predictions(rows: Mapping[str, Mapping[str, Prediction]]) -> Figure:
    """Draw, for each titled run on one space axis, its samples and several named predictions."""
    figure = new_figure(12, 3.1 * len(rows))
    panels = figure.subplots(len(rows), 3, squeeze=False)
    for (title, rivals), (raw, profile, course) in zip(rows.items(), panels, strict=True):
        first = next(iter(rivals.values()))
        x_name, t_name, u_name = map(first.frame.names.__getitem__, "xtu")
        x, t, u = first.observed.T
        _samples(raw, x, t, u, u_name)
        label(raw, title, x_name, t_name)
        # Errors grow with time, so a late frame is shown: the one in which the field varies most.
        late = np.unique(t)[len(np.unique(t)) * 2 // 3 :]
        moment = max(late[:: len(late) // 30 + 1], key=lambda each: u[t == each].std())
        rows_ = np.flatnonzero(t == moment)
        rows_ = rows_[np.argsort(x[rows_])][:: len(rows_) // 120 + 1]
        profile.plot(x[rows_], u[rows_], "o", ms=3, mfc="none", color="0.3", label="measured")
        for (name, each), (colour, dashes) in zip(rivals.items(), _STYLES, strict=False):
            column = each.u[:, np.argmin(abs(each.t - moment))]
            profile.plot(each.x, column, dashes, color=colour, label=name)
        label(profile, f"At {t_name} = {moment:.3g}", x_name, u_name)
        profile.legend(fontsize=8)
        _courses(course, rivals)
    return figure


def _samples(ax: Axes, x: np.ndarray, t: np.ndarray, u: np.ndarray, name: str) -> None:
    """Draw the mean of the samples in each of at most 200 by 200 cells."""
    edges = []
    for values in map(np.unique, (x, t)):
        middles = np.r_[1.5 * values[0] - values[1] / 2, (values[1:] + values[:-1]) / 2]
        ends = np.r_[middles, 2 * values[-1] - middles[-1]]
        edges.append(ends if len(values) <= 200 else np.linspace(values[0], values[-1], 201))
    sums, counts = (np.histogram2d(x, t, edges, weights=each)[0] for each in (u, None))
    mesh = ax.pcolormesh(*edges, (sums / np.where(counts, counts, np.nan)).T, rasterized=True)
    ax.figure.colorbar(mesh, ax=ax).set_label(name, parse_math=False)


def _courses(ax: Axes, rivals: Mapping[str, Prediction]) -> None:
    """Draw the samples and the predictions over time, at the middle of the space axis if any."""
    first = next(iter(rivals.values()))
    observed, names, title = first.observed, first.frame.names, "Predicted and observed"
    if len(first.x):
        place = np.quantile(observed[:, 0], 0.5, method="nearest")
        observed = observed[abs(observed[:, 0] - place) <= np.ptp(observed[:, 0]) / 1000]
        title = f"At {names['x']} = {place:.3g}"
    shown = observed[np.argsort(observed[:, -2])][:: len(observed) // 150 + 1]
    ax.plot(*shown.T[-2:], "o", ms=3, mfc="none", color="0.3")
    for each, (colour, dashes) in zip(rivals.values(), _STYLES, strict=False):
        course = each.u[np.argmin(abs(each.x - place))] if len(each.x) else each.u
        ax.plot(each.t, course, dashes, color=colour)
    label(ax, title, names["t"], names["u"])


def _field(ax: Axes, simulation: Prediction) -> None:
    names, u, plane = simulation.frame.names, simulation.observed[:, -1], simulation.u.ndim == 3
    upward, values = (
        (simulation.y, simulation.u[..., -1]) if plane else (simulation.t, simulation.u)
    )
    mesh = ax.pcolormesh(
        simulation.x, upward, values.T, vmin=u.min(), vmax=u.max(), rasterized=True
    )
    ax.figure.colorbar(mesh, ax=ax).set_label(names["u"], parse_math=False)
    title = "Prediction at the last instant" if plane else "Prediction"
    label(ax, title, names["x"], names["y" if plane else "t"])


def _profiles(ax: Axes, simulation: Prediction) -> None:
    (x, t, u), names = simulation.observed.T, simulation.frame.names
    for share in (0.2, 0.6, 1.0):
        moment = np.quantile(t, share, method="nearest")
        near = np.flatnonzero(abs(t - moment) <= np.quantile(abs(t - moment), 40 / max(len(t), 40)))
        near = near[np.argsort(x[near])][:: len(near) // 60 + 1]
        column = simulation.u[:, np.argmin(abs(simulation.t - moment))]
        (line,) = ax.plot(simulation.x, column, label=f"{moment:.3g}")
        ax.plot(x[near], u[near], "o", ms=3, mfc="none", color=line.get_color())
    ax.legend(title=names["t"], fontsize=8).get_title().set_parse_math(False)
    label(ax, "Predicted (lines) and observed", names["x"], names["u"])


def _last_frame(ax: Axes, simulation: Prediction) -> None:
    (x, y, t, u), names = simulation.observed.T, simulation.frame.names
    late = np.flatnonzero(t >= np.quantile(t, max(1 - 2000 / len(t), 0.95), method="lower"))
    dots = ax.scatter(x[late], y[late], c=u[late], s=14, vmin=u.min(), vmax=u.max())
    ax.figure.colorbar(dots, ax=ax).set_label(names["u"], parse_math=False)
    label(ax, "The last observations", names["x"], names["y"])


def _errors(ax: Axes, simulation: Prediction) -> None:
    (t, u), predicted = simulation.observed.T[-2:], simulation.predicted
    counts, edges = np.histogram(t, 25)
    squares = np.histogram(t, edges, weights=np.nan_to_num((predicted - u) ** 2))[0]
    whole = (counts > 0) & (edges[1:] <= t[np.isfinite(predicted)].max(initial=-np.inf))
    shares = np.sqrt(squares[whole] / counts[whole] / np.mean(u**2))
    ax.plot((edges[1:] + edges[:-1])[whole] / 2, 100 * shares, ".-")
    ax.set(xlim=(simulation.t[0], simulation.t[-1]), ylim=(0, None))
    label(ax, "Error", simulation.frame.names["t"], "relative error (%)")
