"""Whether the samples extend along their axes: a track fills no plane, nor a slanted line."""

import numpy as np

from eqgpt_core.common.errors import InputError

from ..observations import Observations
from .names import Request, is_space
from .variables import is_even

Columns = dict[str, np.ndarray]

_STRAIGHT = 0.9999  # the correlation of positions on a line, which are written with few digits
_LOOKED_AT = 5000  # rows


def varying(axes: Columns, request: Request) -> Columns:
    """Return the axes without those that are constant, unless the user named them."""
    constant = [name for name, axis in axes.items() if axis.size and axis.min() == axis.max()]
    if request.coords or not 0 < len(constant) < len(axes):
        return axes
    request.notes.append(f"left out {', '.join(constant)}, the same at every point")
    return {name: axis for name, axis in axes.items() if name not in constant}


def check_not_slanted(axes: Columns, others: Columns, request: Request) -> None:
    """Refuse an axis with which another coordinate changes in step, unless the user renamed it."""
    for name in (name for name in axes if is_space(name) and name not in request.renamed):
        for other, theirs in (pair for pair in others.items() if pair[0] != name):
            pairs = np.array([axes[name], theirs])[:, np.isfinite(axes[name] + theirs)]
            if pairs.size and np.ptp(pairs, 1).all() and abs(np.corrcoef(pairs)[0, 1]) > _STRAIGHT:
                raise InputError(
                    f"{name!r} and {other!r} change in step, so neither is the distance along "
                    f"their line; save that distance, or take {name!r} as it is, with s={name} "
                    "in --coords"
                )


def check_no_track(runs: list[Observations]) -> None:
    """Refuse axes that were only guessed, if there is one position at each instant.

    Time is the last of them.
    """
    frame, moves = runs[0].frame, []
    whole = np.vstack([run.points[:: len(run) // _LOOKED_AT + 1] for run in runs])
    for run in runs:
        last = np.quantile(run.points[:: len(run) // 100 + 1, -1], min(1, _LOOKED_AT / len(run)))
        early = run.points[run.points[:, -1] <= last]
        moves.append(np.abs(np.diff(early[np.argsort(early[:, -1])], axis=0)))
    *steps, pauses = np.vstack(moves).T
    if len(pauses) < 2 or np.mean(pauses > 0) < 0.9:
        return
    # In scatter, the mean square move is twice the variance, and there are many leaps.
    is_smooth = all(
        np.mean(step**2) <= place.var() and (step > np.ptp(place) / 2).sum() <= 2
        for step, place in zip(steps, whole.T, strict=False)
    )
    # If the field is itself a coordinate of a body in a film, the others may only jitter.
    if is_smooth or (is_space(frame.fields[0]) and is_even(np.cumsum(pauses))):
        raise InputError(
            f"there is one {', '.join(frame.axes[:-1])} at each instant, as on a track; give "
            f"--coords {frame.time} for a time series, or else --coords {','.join(frame.axes)}"
        )
