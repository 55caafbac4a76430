"""Whether the samples extend along their axes: a track fills no plane, nor a slanted line."""

import numpy as np

from eqgpt_core.common.errors import InputError

from ..observations import Observations
from .names import Request, is_space
from .variables import Variables, is_even, numbers_if_any, role_of

_STRAIGHT = 0.9999  # the correlation of positions on a line, which are written with few digits
_LOOKED_AT = 5000  # rows


def check_not_slanted(axes: list[str], variables: Variables, request: Request) -> None:
    """Refuse an axis with which another coordinate changes in step, unless the user renamed it."""
    places = {
        name: values
        for name, value in variables.items()
        if name not in request.fields and (role_of(value) or "space" * is_space(name)) == "space"
        if len(values := numbers_if_any(name, value)) and values.min() < values.max()
    }
    own = [name for name in axes if name in places and name not in request.renamed]
    for other in (name for name in reversed(places) if name not in request.coords):
        for name in (n for n in own if n != other and variables[n].dims == variables[other].dims):
            if abs(np.corrcoef(places[name], places[other])[0, 1]) > _STRAIGHT:
                raise InputError(
                    f"{name!r} and {other!r} change in step, so neither is the distance along "
                    f"their line; save that distance, or take {name!r} as it is, with s={name} "
                    "in --coords"
                )
        if other not in axes and role_of(variables[other]):
            request.notes.append(f"{other!r} varies, but is not among the coords")


def check_no_track(run: Observations) -> None:
    """Refuse axes that were only guessed, if there is one position at each instant.

    Time is the last of them.
    """
    frame, some = run.frame, run.points[:: len(run) // _LOOKED_AT + 1]
    early = run.points[run.points[:, -1] <= np.quantile(some[:, -1], min(1, _LOOKED_AT / len(run)))]
    *steps, pauses = abs(np.diff(early[np.argsort(early[:, -1])], axis=0)).T
    # In scatter, the mean square move is twice the variance, and there are many leaps.
    is_smooth = all(
        np.mean(step**2) <= place.var() and (step > np.ptp(place) / 2).sum() <= 2
        for step, place in zip(steps, some.T, strict=False)
    )
    # If the field is itself a coordinate of a body in a film, the others may only jitter.
    is_filmed = is_space(frame.fields[0]) and is_even(np.cumsum(pauses))
    if np.mean(pauses > 0) >= 0.9 and (is_smooth or is_filmed):
        raise InputError(
            f"there is one {', '.join(frame.axes[:-1])} at each instant, as on a track; give "
            f"--coords {frame.time} for a time series, or else --coords {','.join(frame.axes)}"
        )
