"""Check an equation without knowing the truth: predict with it, and compare with observations."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from eqgpt_core.common.errors import InputError
from eqgpt_core.common.frame import Frame
from eqgpt_core.language.terms import Term

from .default.prepare.run import Run, prepare
from .numerics.differences import interpolation
from .observations import Observations
from .prediction.grids import Fields
from .prediction.system import System, parts_of
from .prediction.whole import counts_for, marched, solved
from .records.prediction import Prediction

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Span = Sequence[Any] | None

_KEPT = 400  # instants of a field in space
_LAST: dict[bytes, Run] = {}  # rival equations are tried on the same samples, one after another


class Simulation(Prediction):
    """The field that an equation predicts, and how far it is from the observations."""

    def plot(self) -> "Figure":
        """Draw the prediction, profiles beside the observations, and the error over time."""
        from .plots.simulation import plot_simulation

        return plot_simulation(self)


def simulate(
    equations: Sequence[Mapping[Term, float]],
    data: Observations,
    fitted: Mapping[str, Any],
    space: Span = None,
    time: Span = None,
    refine: float = 1.0,
) -> Simulation:
    """Predict the first fields, one for each equation.

    `fitted` is a result's settings, which tell the samples that it has used. `refine` multiplies
    the numbers of nodes and of steps.
    """
    frame, roles = data.frame, "".join(sorted(data.frame.roles, key="xyzt".index))
    system = System(equations, roles)
    if "t" not in roles or len(roles) > 3 or not all(system.orders):
        raise InputError("only an evolution equation with at most two space axes is simulated")
    if any(parts_of(name, roles)[0] >= len(frame.fields) for name in system.symbols):
        raise InputError("the equation has a field that was not read; name them all in fields")
    points = data.points[:, [frame.roles.index(role) for role in roles]]
    within = _within(points, space, time)
    used, points = rows_used(data, fitted)[within], points[within]
    data = replace(data, points=data.points[within], values=data.readings[within], read=None)
    run = _prepared(data)
    fields = run.fields
    x, t, solution, free, posed = _solution(system, fields, refine)

    judged = free(points) & (points[:, -1] > t[0]) & (points[:, -1] <= t[-1]) & run.grid.trusted
    unseen = bool((judged & ~used).any())
    judged &= ~(used & unseen)
    if not judged.any():
        raise InputError("no sample lies away from the edges; give more positions, or a wider part")
    found = []
    for number, u in enumerate(solution):
        read = judged & np.isfinite(data.readings[:, number])
        observed = np.column_stack([points[read], data.values[read, number]])
        own = data.led_by(frame.fields[number]).frame
        found.append(_compared(own, [*x, t], u, observed, unseen, posed))
    worst = next((each for each in found if each.status != "ok"), found[0])
    return replace(found[0], status=worst.status, reason=worst.reason, coupled=tuple(found[1:]))


def _prepared(data: Observations) -> Run:
    key = data.frame.roles.encode() + data.points.tobytes() + data.readings.tobytes()
    if key not in _LAST:
        _LAST.clear()
        _LAST[key] = prepare(data)
    return _LAST[key]


def _solution(system: System, fields: Fields, refine: float) -> tuple[Any, ...]:
    """Return the space axes, the times, the unknowns (unknowns, *nodes), a test of which points
    lie away from the edges, and whether the equations are well posed."""
    if fields.roles == "t":
        (count,) = counts_for(fields, refine)
        # Instants may be spread over many decades, so the new ones lie between them.
        old = fields.axes[0]
        t = np.interp(np.linspace(0, len(old) - 1, count), range(len(old)), old)
        t = np.union1d(t, old) if len(old) < count else t
        return [], t, solved(system, fields, t), lambda points: True, True
    grid, solution = marched(system, fields, refine)
    *x, t = grid.axes[0]
    return x, t, solution, partial(grid.is_free, 0), not fields.rejects(system)


def _compared(
    frame: Frame,
    axes: list[np.ndarray],
    u: np.ndarray,
    observed: np.ndarray,
    unseen: bool,
    posed: bool,
) -> Simulation:
    def at_samples(field: np.ndarray) -> np.ndarray:
        parts = np.array_split(observed[:, :-1], len(observed) // 50_000 + 1)
        return np.concatenate([interpolation(axes, part) @ field.ravel() for part in parts])

    def error_of(values: np.ndarray) -> float:
        return float(np.linalg.norm(values - observed[:, -1]) / np.linalg.norm(observed[:, -1]))

    t, predicted = axes[-1], at_samples(u)
    reached = int(np.isfinite(u.reshape(-1, len(t))[0]).sum())
    error, persistence = np.inf, error_of(at_samples(u[..., :1] + 0 * t))
    if not posed:
        status, reason = "ill-posed", "Ever shorter waves grow ever faster, so it predicts nothing."
    elif reached < len(t):
        status, reason = "blow-up", f"The solution breaks down at {frame.time} = {t[reached]:.4g}."
    else:
        error = error_of(predicted)
        which = "not used in the fit" if unseen else "that the fit also used, for lack of others"
        status = "ok" if error < persistence else "no-skill"
        reason = (
            f"{error:.2%} relative error in {frame.fields[0]} at {len(observed):,} samples "
            f"{which}; keeping the first instant unchanged gives {persistence:.2%}."
        )
    kept = np.unique(np.linspace(0, len(t) - 1, _KEPT + 1 if axes[1:] else len(t)).round()).astype(
        int
    )
    x, y = [*axes[:-1], np.zeros(0), np.zeros(0)][:2]
    return Simulation(
        frame,
        status,
        reason,
        error,
        unseen,
        x,
        t[kept],
        u[..., kept],
        observed,
        predicted,
        y,
        persistence,
    )


def _within(points: np.ndarray, space: Span, time: Span) -> np.ndarray:
    """Return which points lie in the ranges. With two space axes, `space` may be a pair of them."""
    pairs = isinstance(space, Sequence) and all(isinstance(each, Sequence) for each in space)
    ranges = list(space) if space and pairs and points.shape[1] == 3 else [space]
    if space is not None and len(ranges) >= points.shape[1]:
        raise InputError(f"space is {space!r}, but the data has fewer space axes; leave it out")
    within = np.ones(len(points), bool)
    asked = [("space", *each) for each in zip(points.T, ranges, strict=False)]
    for option, values, span in [*asked, ("time", points[:, -1], time)]:
        try:
            low, high = (-np.inf, np.inf) if span is None else map(float, span)
        except (TypeError, ValueError):
            raise InputError(f"{option} is {span!r}; give two numbers, such as (0, 1)") from None
        within &= (values >= low) & (values <= high)
        if not within.any():
            raise InputError(
                f"{option} is {span!r}, where there is no sample; give a range that has some"
            )
    return within


def rows_used(data: Observations, fitted: Mapping[str, Any]) -> np.ndarray:
    """Return which rows a discovery has seen, if it was given this very data."""
    count = len(data.frame.fields)
    numbered = replace(data, values=np.arange(data.values.size).reshape(-1, count), read=None)
    most = fitted.get("max_points")
    drawn = numbered.sample(most, fitted.get("seed", 0)) if most else numbered
    used = np.zeros(len(data), bool)
    used[drawn.values[:, 0].astype(int) // count] = True
    # Runs may share their points, and differ only in their values.
    seen = replace(drawn, values=data.readings[drawn.values[:, 0].astype(int) // count])
    if "checksums" in fitted:
        return used & (seen.checksum in fitted["checksums"])
    return used & (seen.fingerprint in fitted.get("fingerprints", ()))
