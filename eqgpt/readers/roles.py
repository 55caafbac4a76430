"""Which variables are fields, which are axes, and which axis is time."""

import numpy as np
import pandas as pd

from eqgpt_core.common.errors import InputError
from eqgpt_core.common.frame import FIELD_ROLES

from ..units.symbols import is_time_unit
from .names import Request, is_space, is_time, unit_of, without_unit
from .variables import (
    AXES,
    Variables,
    described,
    is_even,
    is_monotonic,
    listing,
    loaded,
    numbers,
    numbers_if_any,
    role_of,
)


def _axes(variables: Variables, request: Request) -> list[str]:
    """Return the arrays that are axes by their names, or because their source says so."""
    return [
        name
        for name, value in variables.items()
        if value.ndim and name not in request.fields
        if role_of(value) in (*AXES, "axis")
        or (request.is_coord(name) if role_of(value) == "field" else request.is_axis(name))
    ]


def with_capital_time(variables: Variables, request: Request) -> Variables:
    """Make a capital T time if no other axis is, and it cannot be a temperature.

    So it is if it has a unit of time, is a vector in order, or the other axes repeat their points.
    """
    axes = _axes(variables, request)
    rest = [n for n, v in variables.items() if v.ndim and n not in axes and not role_of(v)]
    name = next((n for n in rest if without_unit(n) == "T" and n not in request.fields), None)
    is_timed = _times([*variables, *request.grid], variables) or request.coords or request.time
    if not name or not rest[1:] or is_timed:
        return variables
    value, unit = variables[name], unit_of(name, variables[name])
    places = {n: loaded(n, variables[n]).ravel() for n in axes if variables[n].shape == value.shape}
    if axes and len(places) == len(axes):
        is_needed = pd.DataFrame(places).duplicated().mean() >= 0.5
    else:
        is_needed = value.ndim == 1 and is_monotonic(numbers_if_any(name, value))
    is_clock = is_time_unit(unit) if unit else is_needed
    return variables | {name: described(value, role="time" * bool(is_clock))}


def guess_field(variables: Variables, request: Request) -> tuple[str, ...]:
    """Return the one variable that is no axis, or all those that the source calls fields."""
    axes, is_grid = _axes(variables, request), any(v.ndim > 1 for v in variables.values())
    arrays = [n for n, v in variables.items() if v.ndim > is_grid and n != request.runs]
    arrays = [name for name in arrays if not request.pins(name)]
    fields = [name for name in arrays if name not in axes and role_of(variables[name]) != "label"]
    are_axes = set(arrays) <= set(axes)
    if are_axes and len(arrays) == 2 and not is_grid:  # t and y, or x and y
        free = [n for n in arrays if not (request.is_coord(n) or role_of(variables[n]))]
        fields = sorted(filter(is_space, free))[-1:]
    if 1 < len(fields) <= len(FIELD_ROLES) and {role_of(variables[n]) for n in fields} == {"field"}:
        request.notes.append(f"the fields are {', '.join(fields)}; the first is the unknown")
    elif len(fields) != 1:
        cause = "that fit are named like axes" if are_axes else "but the axes are empty or labels"
        raise InputError(
            f"cannot tell which is the field among {listing(variables)}"
            + f", as all {cause}" * (not fields)
            + "; name it with --fields, and the axes with --coords"
        )
    return tuple(fields)


def choose_axes(variables: Variables, request: Request) -> tuple[list[str], str | None]:
    """Return the axes of variables that are laid out, and which of them is time."""
    field = variables[request.fields[0]]
    others = {n: v for n, v in variables.items() if v.ndim and n not in request.fields}
    others.pop(request.runs or "", None)
    is_table = field.ndim == 1 and field.dims[0] not in others
    choose = _of_columns if is_table else _of_dimensions
    coords = [*request.coords] or choose(others, [*map(str, field.dims)], request)
    if not coords:
        raise InputError(
            f"cannot tell the axes of {request.fields[0]!r} among {listing(variables)}; "
            "name them with --coords, and give any that are not in the data with --grid"
        )
    times = [request.time] if request.time else _times(coords, variables)
    times = times or [name for name in coords if without_unit(name) == "T"]
    times = times or [
        n for n in coords if not is_space(n) and is_time_unit(unit_of(n, variables.get(n)))
    ]
    if times[1:]:
        raise InputError(f"both {times[0]!r} and {times[1]!r} could be time; give --time")
    if not request.coords:  # so that the order of a file's columns does not matter
        coords.sort(key=lambda name: (name in times, name))
    return coords, times[0] if times else None


def _times(names: list[str], variables: Variables) -> list[str]:
    return [n for n in names if is_time(n) or (n in variables and role_of(variables[n]) == "time")]


def _of_dimensions(others: Variables, dims: list[str], request: Request) -> list[str]:
    """Return each dimension's own values, or else the axes that vary along it.

    The latter are the positions of sensors, or of a moving mesh.
    """
    coords, axes = [], [*_axes(others, request), *request.grid]
    unknown = [n for n, v in others.items() if n not in axes and (n in dims or not role_of(v))]
    for dim in (dim for dim in dims if dim not in (request.runs, request.replicated)):
        along = [name for name in axes if name in others and dim in others[name].dims]
        own = numbers_if_any(dim, others[dim]) if dim in others else np.empty(0)
        is_measured = len(own) and (unit_of(dim, others[dim]) or (np.diff(own) != 1).any())
        if dim in axes or not along:
            coords += [dim] * (not dim.startswith("dim_"))
        elif is_measured and all(others[name].ndim > 1 for name in along):
            coords.append(dim)  # what varies over the whole grid is a field, though it be called z
            request.notes.append(f"the axes are the file's dimensions, and not {', '.join(along)}")
        elif any(others[n].dims == (dim,) for n in unknown) and not _times(along, others):
            return []  # a station's number beside its x, or a longitude beside a depth z
        else:
            coords += along
    return list(dict.fromkeys(coords))


def _of_columns(others: Variables, dims: list[str], request: Request) -> list[str]:
    """Return the axes of a long table, unless one of its other columns could be another."""
    axes = _axes(others, request)
    if request.grid:
        placed = [name for name in axes if is_space(name) and name not in request.grid]
        request.notes.extend(f"{name!r} is no axis, as --grid gives one" for name in placed)
        return [name for name in dict.fromkeys([*request.grid, *axes]) if name not in placed]
    spare = [n for n, v in others.items() if not (n in axes or role_of(v) or request.pins(n))]
    dated = [name for name in axes if "since" in others[name].attrs.get("clock", "")]
    stamps = [name for name in dated if name == request.time] or list(filter(is_time, dated))
    if len(stamps) == 1:  # the others are readings, such as the time of each day's maximum
        axes = [name for name in axes if name in stamps or name not in dated]
    times = [name for name in axes if name == request.time] or _times(axes, others)
    if not axes:
        axes = times = [name for name in spare if is_time_unit(unit_of(name, others[name]))][:1]
        spare = [name for name in spare if name not in times]
    if not spare or len(times) != 1:
        return [] if spare else axes
    instants = numbers(times[0], others[times[0]])
    is_distinct = len(np.unique(instants)) > 0.9 * np.isfinite(instants).sum()
    request.notes.append(
        f"each row has its own {times[0]!r}, so {spare[0]!r} was taken for no axis"
    )
    is_regular = others[times[0]].attrs.get("clock") or is_even(instants)
    return axes if is_distinct and is_regular else []
