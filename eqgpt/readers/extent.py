"""Along which axes the samples really extend: a track fills no plane, and a slanted line is one."""

from dataclasses import replace

import numpy as np

from eqgpt_core.common.errors import InputError
from eqgpt_core.common.frame import Frame

from ..units.conversion import converted
from .names import Request, is_space, unit_of
from .runs import run_of_each
from .variables import Variables, is_even, numbers, numbers_if_any, shape_of

_STRAIGHT = 0.9999  # the correlation of positions on a line, which are written with few digits


def spanned(variables: Variables, frame: Frame, request: Request) -> tuple[Variables, Frame]:
    """Return the variables and the frame, with only those axes along which the samples extend."""
    space = [name for name in frame.axes if name != frame.time and name in variables]
    if not request.coords:
        constant = [n for n in space if _is_constant(numbers(n, variables[n]))]
        if constant and len(constant) < len(frame.axes):
            request.notes.append(f"left out {', '.join(constant)}, the same at every point")
            frame, space = _without(frame, constant), [n for n in space if n not in constant]
        if space and _is_track(variables, frame, space, request):
            request.notes.append(
                f"there is one {', '.join(space)} at each instant, as on a track, so the data is "
                "a time series; give --coords if it is not"
            )
            return variables, _without(frame, space)
    for name in space:
        if name in frame.axes and _is_position(name, variables):
            variables, frame = _along_line(name, variables, frame, request)
    return variables, frame


def _is_track(variables: Variables, frame: Frame, space: list[str], request: Request) -> bool:
    """Return whether there is one position at each instant, which is no scatter over a region."""
    names = [frame.time or "", frame.fields[0], *space]
    needed = [*names, request.runs] if request.runs else names
    shapes = {shape_of(variables[name]) if name in variables else () for name in needed}
    if len(shapes) > 1 or len(shapes.pop()) != 1:
        return False
    columns = [numbers(name, variables[name]).ravel() for name in names]
    table = np.column_stack([run_of_each(len(columns[0]), variables, request.runs), *columns])
    table = table[np.isfinite(table).all(axis=1)]
    table = table[np.lexsort(table.T[1::-1])]
    moves = np.abs(np.diff(table, axis=0))
    moves = moves[moves[:, 0] == 0]  # within a run
    if len(moves) < 2 or np.mean(moves[:, 1] > 0) < 0.9:
        return False
    field, *smooth = map(_is_continuous, table.T[2:], moves.T[2:])
    # If the field is itself a coordinate of a body in a film, the others may only jitter.
    return all(smooth) or (field and is_space(frame.fields[0]) and is_even(table[:, 1]))


def _is_continuous(values: np.ndarray, moves: np.ndarray) -> bool:
    """Tell a curve from scatter, whose mean square move is twice its variance, with many leaps."""
    return bool(np.mean(moves**2) <= values.var() and (moves > np.ptp(values) / 2).sum() <= 2)


def _is_constant(values: np.ndarray) -> bool:
    return values.size > 0 and bool(values.min() == values.max())


def _is_position(name: str, variables: Variables) -> bool:
    return variables[name].role == "space" or (is_space(name) and not variables[name].role)


def _along_line(
    name: str, variables: Variables, frame: Frame, request: Request
) -> tuple[Variables, Frame]:
    """Make an axis the distance along a line, if other coordinates change in step with it."""
    axis, field = variables[name], variables[frame.fields[0]]
    named = {name, request.runs, frame.time, *frame.fields, *request.coords}
    beside = [n for n, v in variables.items() if (v.shape, v.dims) == (axis.shape, axis.dims)]
    if not axis.dims and shape_of(axis) != shape_of(field):  # vectors of one length span a grid
        return variables, frame
    own, slopes = numbers(name, axis).ravel(), {}
    distance, unit = own, frame.units.get(name, "")
    for other in (n for n in beside if n not in named and _is_position(n, variables)):
        values, theirs = numbers_if_any(other, variables[other]), unit_of(other, variables[other])
        known = np.isfinite(own) & np.isfinite(values) if len(values) else np.zeros(0, bool)
        if known.sum() < 2 or _is_constant(own[known]) or _is_constant(values[known]):
            continue
        if abs(np.corrcoef(own[known], values[known])[0, 1]) > _STRAIGHT:
            try:
                values = converted(values, theirs or unit, unit or theirs)
            except InputError:  # it is no length of the same kind
                continue
            slopes[other] = np.polyfit(own[known] - own[known].mean(), values[known], 1)[0]
            distance = distance + slopes[other] * values
        elif other not in frame.axes and variables[other].role:
            request.notes.append(f"{other!r} varies, but is not among the coords")
    if not slopes:
        return variables, frame
    distance = distance.reshape(axis.shape) / np.linalg.norm([1, *slopes.values()])
    request.notes.append(
        f"{', '.join([name, *slopes])} change in step, so {name!r} is the distance along their line"
    )
    return variables | {name: replace(axis, load=distance.copy)}, _without(frame, [*slopes])


def _without(frame: Frame, names: list[str]) -> Frame:
    units = {name: unit for name, unit in frame.units.items() if name not in names}
    return replace(frame, axes=tuple(name for name in frame.axes if name not in names), units=units)
