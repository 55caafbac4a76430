"""Checks on the measured waves that need no search: their speed, and what an equation predicts."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from eqgpt_core.common.frame import Frame
from eqgpt_core.language.terms import Term

from ..observations import Observations
from ..result import FittedTerm, Result


def frames(run: Observations, first: float, last: float) -> Observations:
    """Return the frames of a run between two shares of its duration."""
    t = run.points[:, 1]
    share = (t - t.min()) / np.ptp(t)
    kept = (first <= share) & (share <= last)
    return replace(run, points=run.points[kept], values=run.values[kept])


def stated(frame: Frame, terms: Mapping[Term, float]) -> Result:
    """Return an equation that was given and not found, so that it can be simulated."""
    fitted = tuple(FittedTerm(term, coefficient) for term, coefficient in terms.items())
    return Result(frame, fitted, "ambiguous", "Given.", (), np.nan, np.nan, {}, {}, None)


def pattern_speed(run: Observations, window: tuple[float, float]) -> float:
    """Return the shift that best carries each frame onto the next, per unit of time."""
    x = np.linspace(*window, 400)
    times = np.unique(run.points[:, 1])
    frames = []
    for time in times:
        rows = np.flatnonzero(run.points[:, 1] == time)
        rows = rows[np.argsort(run.points[rows, 0])]
        frames.append(np.interp(x, run.points[rows, 0], run.values[rows, 0]))
    now, then = np.array(frames[:-1]), np.array(frames[1:])
    misses = [np.mean((then[:, n : n + 300] - now[:, :300]) ** 2) for n in range(100)]
    return float(np.argmin(misses) * (x[1] - x[0]) / np.median(np.diff(times)))
