"""Which variables are fields, which are axes, and which axis is time."""

import numpy as np
import pandas as pd

from eqgpt_core.common.errors import InputError
from eqgpt_core.common.frame import FIELD_ROLES

from ..units.symbols import is_time_unit
from .names import REPLICATES, Request, is_space, is_time, unit_of, without_unit
from .variables import (
    Variables,
    counts_up,
    described,
    is_even,
    is_monotonic,
    listing,
    loaded,
    numbers,
    numbers_if_any,
    role_of,
)


def named_axes(variables: Variables, request: Request) -> list[str]:
    """Return the arrays that are axes by their names, or because their source says so."""
    return [
        name
        for name, value in variables.items()
        if value.ndim and name not in request.fields
        if role_of(value) in ("space", "time", "run")
        or (request.is_coord(name) if role_of(value) == "field" else request.is_axis(name))
    ]


def with_capital_time(variables: Variables, request: Request) -> Variables:
    """Make a capital T time if no other axis is, and it cannot be a temperature.

    So it is if it has a unit of time, is a vector in order, or the other axes repeat their points.
    """
    axes = named_axes(variables, request)
    rest = [n for n, v in variables.items() if v.ndim and n not in axes and not role_of(v)]
    name = next((n for n in rest if without_unit(n) == "T" and n not in request.fields), None)
    is_timed = any(_is_time(name, variables) for name in (*variables, *request.grid))
    if not name or not rest[1:] or is_timed or request.coords or request.time:
        return variables
    value, unit = variables[name], unit_of(name, variables[name])
    places = {n: loaded(n, variables[n]).ravel() for n in axes if variables[n].shape == value.shape}
    if axes and len(places) == len(axes):
        is_needed = pd.DataFrame(places).duplicated().mean() >= 0.5
    else:
        is_needed = value.ndim == 1 and is_monotonic(numbers_if_any(name, value))
    is_clock = is_time_unit(unit) if unit else is_needed
    return variables | {name: described(value, role="time" * bool(is_clock))}


def guess_fields(variables: Variables, request: Request) -> tuple[str, ...]:
    """Return the one variable that is no axis, or all those that the source calls fields."""
    axes, is_grid = named_axes(variables, request), any(v.ndim > 1 for v in variables.values())
    arrays = [n for n, v in variables.items() if v.ndim > is_grid and n != request.runs]
    arrays = [n for n in arrays if n in axes or not _is_label(n, variables, request)]
    fields = [name for name in arrays if name not in axes]
    if not fields and len(arrays) == 2 and not is_grid:  # t and y, or x and y
        free = [n for n in arrays if not (request.is_coord(n) or role_of(variables[n]))]
        fields = sorted(filter(is_space, free))[-1:]
    if 1 < len(fields) <= len(FIELD_ROLES) and {role_of(variables[n]) for n in fields} == {"field"}:
        request.notes.append(f"the fields are {', '.join(fields)}; the first is the unknown")
    elif len(fields) != 1:
        raise InputError(
            f"cannot tell which is the field among {listing(variables)}"
            + ", as all that fit are named like axes, or are empty or labels" * (not fields)
            + "; name it with --fields, and the axes with --coords"
        )
    return tuple(fields)


def choose_axes(variables: Variables, request: Request) -> tuple[list[str], str | None]:
    """Return the axes of variables that are laid out, and which of them is time."""
    dims = [*map(str, variables[request.fields[0]].dims)]
    others = {
        n: v for n, v in variables.items() if v.ndim and n not in (*request.fields, request.runs)
    }
    choose = _of_columns if len(dims) == 1 and dims[0] not in others else _of_dimensions
    axes = list(dict.fromkeys([*request.grid, *named_axes(others, request)]))
    # A dimension along which only the run changes needs no axis.
    idle = {REPLICATES, *(variables[request.runs].dims if request.runs else ())}
    dims = [dim for dim in dims if dim not in idle or any(others[n].dims == (dim,) for n in axes)]
    if not (coords := [*request.coords] or choose(others, axes, dims, request)):
        raise InputError(
            f"cannot tell the axes of {request.fields[0]!r} among {listing(variables)}; "
            "name them with --coords, and give any that are not in the data with --grid"
        )
    times = (
        [*filter(None, [request.time])]
        or [name for name in coords if _is_time(name, variables)]
        or [name for name in coords if without_unit(name) == "T"]
        or [n for n in coords if not is_space(n) and is_time_unit(unit_of(n, variables.get(n)))]
    )
    if times[1:]:
        raise InputError(f"both {times[0]!r} and {times[1]!r} could be time; give --time")
    if not request.coords:  # so that the order of a file's columns does not matter
        coords.sort(key=lambda name: (name in times, name))
    return coords, times[0] if times else None


def _is_time(name: str, variables: Variables) -> bool:
    return is_time(name) or (name in variables and role_of(variables[name]) == "time")


def _is_label(name: str, variables: Variables, request: Request) -> bool:
    """Return whether a variable only describes the samples, as one that `where` fixes does."""
    wanted = request.where.get(name, [])
    is_fixed = len(wanted) == 1 and not isinstance(wanted[0], tuple | list)
    return is_fixed or role_of(variables[name]) == "label"


def _of_dimensions(
    others: Variables, axes: list[str], dims: list[str], request: Request
) -> list[str]:
    """Return each dimension's own values, or else the axes that vary along it.

    The latter are the positions of sensors, or of a moving mesh. Along a dimension with no name,
    a vector in order will do, but an initial condition called `u0` would not outrank an `x`.
    """
    coords = []
    for dim in dims:
        along = [name for name in axes if dim in others[name].dims]
        if not along and dim.startswith("dim_"):
            vectors = [n for n, v in others.items() if v.dims == (dim,) and n not in request.where]
            along = [n for n in vectors if is_monotonic(numbers_if_any(n, others[n]))]
            coords += along if len(along) == 1 else []
        elif dim in axes or not along:
            coords.append(dim)
        elif dim not in others or any(_is_time(name, others) for name in along):
            coords += along
        elif any(others[name].ndim == 1 for name in along):
            return []  # a station's number beside its x, or a longitude beside a depth z
        else:  # what varies over a grid that is measured is a field, though it be called z
            own, unit = numbers_if_any(dim, others[dim]), unit_of(dim, others[dim])
            coords += [dim] if len(own) and (unit or not counts_up(own)) else along
    coords = list(dict.fromkeys(coords))
    is_plain = all(dim.startswith("dim_") for dim in dims)  # then a z beside x and y is in doubt
    return [] if is_plain and len(coords) > len(dims) else coords


def _of_columns(others: Variables, axes: list[str], dims: list[str], request: Request) -> list[str]:
    """Return the axes of a long table, unless one of its other columns could be another."""
    spare = [
        n for n in others if not (n in axes or role_of(others[n]) or _is_label(n, others, request))
    ]
    axes = axes or [name for name in spare if is_time_unit(unit_of(name, others[name]))][:1]
    dated = [name for name in axes if "since" in others[name].attrs.get("clock", "")]
    stamps = [name for name in dated if name == request.time] or list(filter(is_time, dated))
    if len(stamps) == 1:  # the others are readings, such as the time of each day's maximum
        axes = [name for name in axes if name in stamps or name not in dated]
    if request.grid or not (spare := [name for name in spare if name not in axes]):
        return axes
    times = [n for n in axes if n == request.time or not is_space(n)]
    if len(times) != 1:
        return []
    instants = numbers(times[0], others[times[0]])
    is_distinct = len(np.unique(instants)) > 0.9 * np.isfinite(instants).sum()
    request.notes.append(
        f"each row has its own {times[0]!r}, so {spare[0]!r} was taken for no axis"
    )
    is_regular = others[times[0]].attrs.get("clock") or is_even(instants)
    return axes if is_distinct and is_regular else []
