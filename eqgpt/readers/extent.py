"""Whether the samples extend along their axes: a track fills no plane, nor a slanted line."""

import numpy as np

from eqgpt_core.common.errors import InputError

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


def check_no_track(axes: Columns, time: str, field: str, runs: np.ndarray) -> None:
    """Refuse axes that were only guessed, if there is one position at each instant."""
    space, step = [name for name in axes if name != time], len(runs) // _LOOKED_AT + 1
    early = axes[time] <= np.nanquantile(axes[time][::step], 1 / step)
    table = np.column_stack([each[early] for each in (runs, *map(axes.get, [time, *space]))])
    whole = np.column_stack([axes[name][::step] for name in space])
    table = table[np.isfinite(table).all(axis=1)]
    table = table[np.lexsort(table.T[1::-1])]
    moves = np.abs(np.diff(table, axis=0))[np.diff(table[:, 0]) == 0, 1:]  # within a run
    if len(moves) < 2 or np.mean(moves[:, 0] > 0) < 0.9:
        return
    # In scatter, the mean square move is twice the variance, and there are many leaps.
    leaps = (moves[:, 1:] > (np.nanmax(whole, 0) - np.nanmin(whole, 0)) / 2).sum(0)
    is_smooth = (np.mean(moves[:, 1:] ** 2, 0) <= np.nanvar(whole, 0)) & (leaps <= 2)
    # If the field is itself a coordinate of a body in a film, the others may only jitter.
    if is_smooth.all() or (is_space(field) and is_even(table[:, 1])):
        raise InputError(
            f"there is one {', '.join(space)} at each instant, as on a track; give --coords {time} "
            f"for a time series, or --coords {','.join(axes)} for a field"
        )
