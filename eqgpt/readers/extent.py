"""Along which axes the samples really extend: a track fills no plane, and a slanted line is one."""

from contextlib import suppress

import numpy as np

from eqgpt_core.common.errors import InputError
from eqgpt_core.common.frame import Frame

from ..units.conversion import converted
from .names import Request, is_space, unit_of
from .runs import run_of_each
from .variables import Variables, is_even, numbers, shape_of

_STRAIGHT = 0.9999  # the correlation of positions on a line, which are written with few digits
_LOOKED_AT = 5000  # rows, the earliest, from which a track is told


def spanned(variables: Variables, frame: Frame, request: Request) -> tuple[Variables, Frame]:
    """Return the variables and the frame, with only those axes along which the samples extend."""
    guessed = [] if request.coords else [name for name in frame.axes if name in variables]
    constant = [name for name in guessed if _is_constant(numbers(name, variables[name]))]
    if 0 < len(constant) < len(frame.axes):
        request.notes.append(f"left out {', '.join(constant)}, the same at every point")
        frame = _without(frame, constant)
    space = [name for name in frame.axes if name != frame.time and name in guessed]
    if space and _is_track(variables, frame, space, request):
        request.notes.append(
            f"there is one {', '.join(space)} at each instant, as on a track, so the data is "
            "a time series; give --coords if it is not"
        )
        return variables, _without(frame, space)
    places = [n for n, v in variables.items() if (v.role or "space" * is_space(n)) == "space"]
    for name in frame.axes:
        if name in frame.axes and name in places:
            variables, frame = _along_line(name, places, variables, frame, request)
    return variables, frame


def _is_constant(values: np.ndarray) -> bool:
    return values.size > 0 and bool(values.min() == values.max())


def _is_track(variables: Variables, frame: Frame, space: list[str], request: Request) -> bool:
    """Return whether there is one position at each instant, which is no scatter over a region."""
    names = [frame.time or "", frame.fields[0], *space]
    shapes = {
        shape_of(variables[n]) if n in variables else () for n in (*names, request.runs or names[1])
    }
    if len(shapes) > 1 or len(shapes.pop()) != 1:
        return False
    columns = [numbers(name, variables[name]) for name in names]
    columns.insert(0, run_of_each(len(columns[0]), variables, request.runs))
    whole = np.column_stack([each[:: len(each) // _LOOKED_AT + 1] for each in columns])
    early = columns[1] <= np.nanquantile(whole[:, 1], min(1, _LOOKED_AT / len(columns[1])))
    table = np.column_stack([each[early] for each in columns])
    whole, table = (rows[np.isfinite(rows).all(axis=1)] for rows in (whole, table))
    table = table[np.lexsort(table.T[1::-1])]
    moves = np.abs(np.diff(table, axis=0))
    moves = moves[moves[:, 0] == 0]  # within a run
    if len(moves) < 2 or np.mean(moves[:, 1] > 0) < 0.9:
        return False
    # In scatter, the mean square move is twice the variance, and there are many leaps.
    smooth = (np.mean(moves**2, 0) <= whole.var(0)) & ((moves > np.ptp(whole, 0) / 2).sum(0) <= 2)
    # If the field is itself a coordinate of a body in a film, the others may only jitter.
    is_film = is_space(frame.fields[0]) and is_even(table[:, 1])
    return bool(smooth[3:].all() or (smooth[2] and is_film))


def _along_line(
    name: str, places: list[str], variables: Variables, frame: Frame, request: Request
) -> tuple[Variables, Frame]:
    """Make an axis the distance along a line, if other coordinates change in step with it."""
    axis, unit, slopes = variables[name], frame.units.get(name, ""), {}
    named = {name, request.runs, frame.time, *frame.fields, *request.coords}
    # Vectors of one length span a grid, unless they are as long as the field.
    is_listed = axis.dims or shape_of(axis) == shape_of(variables[frame.fields[0]])
    distance = own = numbers(name, axis)
    for other, value in ((n, variables[n]) for n in places if is_listed and n not in named):
        with suppress(InputError):  # it is no numbers, or no length of the same kind
            if (value.shape, value.dims) != (axis.shape, axis.dims):
                continue
            theirs = unit_of(other, value)
            values = converted(numbers(other, value), theirs or unit, unit or theirs)
            pairs = np.array([own, values])[:, np.isfinite(own + values)]
            varies = pairs.size and not any(map(_is_constant, pairs))
            if varies and abs(np.corrcoef(pairs)[0, 1]) > _STRAIGHT:
                slopes[other] = np.polyfit(pairs[0] - pairs[0].mean(), pairs[1], 1)[0]
                distance = distance + slopes[other] * values
            elif varies and other not in frame.axes and value.role:
                request.notes.append(f"{other!r} varies, but is not among the coords")
    if not slopes:
        return variables, frame
    distance = distance / np.linalg.norm([1, *slopes.values()])
    request.notes.append(
        f"{', '.join([name, *slopes])} change in step, so {name!r} is the distance along their line"
    )
    return variables | {name: axis.holding(distance.view)}, _without(frame, [*slopes])


def _without(frame: Frame, names: list[str]) -> Frame:
    axes = tuple(name for name in frame.axes if name not in names)
    units = {name: unit for name, unit in frame.units.items() if name not in names}
    return Frame(axes, frame.fields, frame.time if frame.time in axes else None, units)
