"""A prediction beside the observations."""

import textwrap

import numpy as np
from matplotlib.figure import Figure

from ..records.prediction import Prediction
from .canvas import label, new_figure


def plot_simulation(simulation: Prediction) -> Figure:
    figure = new_figure(12, 3.6)
    figure.suptitle(textwrap.fill(repr(simulation), 120), parse_math=False)
    field, profiles, errors = figure.subplots(1, 3)
    x_name, t_name, u_name = map(simulation.frame.names.__getitem__, "xtu")
    (x, t, u), predicted = simulation.observed.T, simulation.predicted
    mesh = field.pcolormesh(
        simulation.x, simulation.t, simulation.u.T, vmin=u.min(), vmax=u.max(), rasterized=True
    )
    figure.colorbar(mesh, ax=field).set_label(u_name, parse_math=False)
    label(field, "Prediction", x_name, t_name)

    for share in (0.2, 0.6, 1.0):
        moment = np.quantile(t, share, method="nearest")
        near = np.flatnonzero(abs(t - moment) <= np.quantile(abs(t - moment), 40 / max(len(t), 40)))
        near = near[np.argsort(x[near])][:: len(near) // 60 + 1]
        column = simulation.u[:, np.argmin(abs(simulation.t - moment))]
        (line,) = profiles.plot(simulation.x, column, label=f"{moment:.3g}")
        profiles.plot(x[near], u[near], "o", ms=3, mfc="none", color=line.get_color())
    profiles.legend(title=t_name, fontsize=8).get_title().set_parse_math(False)
    label(profiles, "Predicted (lines) and observed", x_name, u_name)

    counts, edges = np.histogram(t, 25)
    squares = np.histogram(t, edges, weights=np.nan_to_num((predicted - u) ** 2))[0]
    whole = (counts > 0) & (edges[1:] <= t[np.isfinite(predicted)].max(initial=-np.inf))
    shares = np.sqrt(squares[whole] / counts[whole] / np.mean(u**2))
    errors.plot((edges[1:] + edges[:-1])[whole] / 2, 100 * shares, ".-")
    errors.set(xlim=(simulation.t[0], simulation.t[-1]), ylim=(0, None))
    label(errors, "Error", t_name, "relative error (%)")
    return figure
