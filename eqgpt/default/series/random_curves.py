"""The hypothesis that a time series obeys no law: it is white noise, integrated a few times.

Such curves are the Matérn processes of long range, and their mean is a smoothing spline.
"""

import numpy as np

from eqgpt_core.common.frame import FIELD_ROLES
from eqgpt_core.language.expressions import jet

from ...prediction.dynamics import Dynamics
from ..scales import LEAST_MODEL_ERROR, OUT_OF_REACH
from .samples import Residual, Series, by_number
from .shooter import Scatter, Shooter, Trajectory

FREE_SLACK = 10.0  # with which a curve follows any samples


def curve_problem(series: Series, field: int, order: int) -> tuple[Shooter, Trajectory]:
    """Return the problem of a field whose derivative of some order is random, and a start."""
    role, mesh = FIELD_ROLES[field], series.mesh([field])
    dynamics = Dynamics({role: jet(role, series.axis * order)}, [jet(role)], series.axis)
    deviations, places = series.deviations[[field]], np.zeros((1, 0), int)
    shooter = Shooter(dynamics, deviations, series.time_scale, series.inputs(()), by_number, places)
    return shooter, Trajectory(mesh, series.states(dynamics, mesh), np.zeros(0))


def advantage(series: Series, field: int, left: Residual, unknowns: float) -> float:
    """Return by how many nats a law with so many fitted numbers beats the best random curve.

    Both are allowed the same noise: what the law has left. Each number of the law has Schwarz's
    Occam factor.
    """
    count, error = series.counts[field], max(left.total, LEAST_MODEL_ERROR)
    of_law = -count * (left.total / error) ** 2 / 2 - unknowns * np.log1p(count**0.5 / error)
    noise, best = error / series.share(1.0)[[field]], -np.inf
    for order in (3, 2, 4):
        shooter, start = curve_problem(series, field, order)
        own = -np.inf
        for slack in FREE_SLACK / 3.0 ** np.arange(12):
            found = shooter.linearise(start, Scatter(noise, np.array([slack])))
            if not found or (evidence := -(found.squares + found.log_determinant) / 2) < own:
                break
            own = evidence
        best = max(best, own - series.scatter[field] / noise[0] ** 2 / 2)
        if of_law > best + 10 * OUT_OF_REACH:
            break
    return float(of_law - best)
