"""Which variables are axes, which are fields, and which axis is time."""

from collections.abc import Sequence

import numpy as np

from eqgpt_core.common.errors import InputError
from eqgpt_core.common.frame import FIELD_ROLES, Frame

from ..units.symbols import is_time_unit
from .names import Request, is_space, is_time, unit_of, without_unit
from .runs import run_of_each
from .variables import (
    Stored,
    Variables,
    dims_of,
    is_even,
    is_monotonic,
    listing,
    numbers,
    numbers_if_any,
    shape_of,
)


def guess_field(variables: Variables, request: Request) -> tuple[str, ...]:
    """Return the one variable that is no axis, or all those that the source calls fields."""
    axes = _axes(variables, request)
    ranks = {name: len(shape_of(value)) for name, value in variables.items()}
    arrays = [n for n in variables if ranks[n] > (max(ranks.values()) > 1) and n != request.runs]
    fields = [name for name in arrays if name not in axes and not variables[name].label]
    are_axes = set(arrays) <= set(axes)
    if are_axes and len(arrays) == 2 and max(ranks.values()) == 1:  # t and y, or x and y
        free = [name for name in arrays if not (request.is_coord(name) or variables[name].role)]
        fields = sorted(filter(is_space, free))[-1:]
    if 1 < len(fields) <= len(FIELD_ROLES) and all(variables[n].role == "field" for n in fields):
        request.notes.append(f"the fields are {', '.join(fields)}; the first is the unknown")
    elif len(fields) != 1:
        cause = (
            "all that fit are named like axes"
            if are_axes
            else "all but the axes are empty or labels"
        )
        raise InputError(
            f"cannot tell which is the field among {listing(variables)}"
            + f", as {cause}" * (not fields)
            + "; name it with --fields, and the axes with --coords"
        )
    return tuple(fields)


def choose(variables: Variables, request: Request) -> Frame:
    """Infer the axes of the request's fields, if there is only one way to, and find their units."""
    axes, fields = _axes(variables, request), request.fields
    variables = {name: value for name, value in variables.items() if name != request.runs}
    unknown = variables[fields[0]]
    others = {n: v for n, v in variables.items() if shape_of(v) and n not in fields}
    axes = [name for name in axes if name in others]
    coords: Sequence[str] = request.coords
    if not coords and unknown.dims:
        coords = _named_axes(others, axes, unknown, request)
        if set(coords) - {*others, *request.grid}:  # the names do not fit, so lengths may tell
            plain = {name: value for name, value in others.items() if not value.dims}
            coords = _grid_axes(plain, axes, shape_of(unknown), request) or coords
    elif not coords and len(shape_of(unknown)) > 1:
        coords = _grid_axes(others, axes, shape_of(unknown), request)
    elif not coords and request.grid:
        coords = [*request.grid, *(name for name in axes if not is_space(name))]
        request.notes.extend(f"{n!r} is no axis, as --grid gives one" for n in axes if is_space(n))
    elif not coords:
        coords = _column_axes(others, axes, unknown, request)
    if not coords:
        raise InputError(
            f"cannot tell the axes of {fields[0]!r} among {listing(variables)}; "
            "name them with --coords, and give any that are not in the data with --grid"
            + "; if its first dimension counts runs, add --runs run"
            * (len(shape_of(unknown)) > 2)
        )
    units = {name: unit_of(name, variables.get(name)) for name in (*coords, *fields)}
    times = [request.time] if request.time else _times(coords, variables, units)
    if len(times) > 1:
        raise InputError(f"both {times[0]!r} and {times[1]!r} could be time; give --time")
    if not request.coords:  # so that the order of a file's columns does not matter
        coords = sorted(coords, key=lambda name: (name in times, name))
    declared = {name: unit for name, unit in units.items() if unit}
    return Frame(tuple(coords), tuple(fields), times[0] if times else None, declared)


def _times(coords: Sequence[str], variables: Variables, units: dict[str, str]) -> list[str]:
    """Return the axes that could be time, by the surest sign that any of them has."""
    times = [n for n in coords if is_time(n) or (n in variables and _is_clock(variables[n]))]
    times = times or [name for name in coords if without_unit(name) == "T"]
    return times or [n for n in coords if not is_space(n) and is_time_unit(units[n])]


def _is_clock(value: Stored) -> bool:
    return bool(value.clock) or value.role == "time"


def _axes(variables: Variables, request: Request) -> list[str]:
    """Return the arrays that are axes by their names, or because their source says so."""
    arrays = {name: value for name, value in variables.items() if shape_of(value)}
    axes = [n for n, v in arrays.items() if request.is_axis(n) or v.clock or v.role]
    axes = [name for name in axes if arrays[name].role != "field" or request.is_coord(name)]
    places = {name: arrays[name] for name in axes if name != request.runs}
    timed = any(map(is_time, [*places, *request.grid])) or any(map(_is_clock, places.values()))
    rest = [name for name, value in arrays.items() if name not in axes and not value.label]
    if timed or request.coords or request.time or len(rest) < 2:
        return axes
    capital = [name for name in rest if without_unit(name) == "T" and name not in request.fields]
    capital = [name for name in capital if arrays[name].role != "field"]
    return axes + [name for name in capital if _varies_as_time(name, arrays, places, request)]


def _varies_as_time(name: str, arrays: Variables, places: Variables, request: Request) -> bool:
    """Tell a time from a temperature, which would follow from the position in steady data."""
    from scipy.spatial import KDTree

    value = arrays[name]
    if unit := unit_of(name, value):
        return is_time_unit(unit)
    values = numbers(name, value).ravel()
    if not places or any(shape_of(place) != shape_of(value) for place in places.values()):
        runs = run_of_each(len(values), arrays, request.runs)
        in_order = (is_monotonic(values[runs == run]) for run in np.unique(runs))
        return len(shape_of(value)) == 1 and all(in_order)
    table = np.column_stack([values, *(numbers(n, p).ravel() for n, p in places.items())])
    rows = np.random.default_rng(0).permutation(table[np.isfinite(table).all(axis=1)])[:4000]
    if len(rows) < 4:
        return False
    rows /= rows.std(axis=0) + 1e-300
    some, others = rows[::2], rows[1::2]
    nearest = some[KDTree(some[:, 1:]).query(others[:, 1:])[1]]
    # In units of its variance, this is 2 if it is unrelated to the position, and else near 0.
    return bool(np.mean((nearest[:, 0] - others[:, 0]) ** 2) > 0.7)


def _named_axes(others: Variables, axes: list[str], unknown: Stored, request: Request) -> list[str]:
    """Return each dimension's own values, or else the axes that vary along it.

    The latter are the positions of sensors, or of a moving mesh.
    """
    coords, whole = [], dims_of(unknown)
    for dim in (dim for dim in whole if dim != request.runs):
        along = [n for n in axes if dim in dims_of(others[n]) and set(others[n].dims) <= set(whole)]
        if dim in axes or dim in request.grid or not along:
            coords.append(dim)
        elif _is_measured(dim, others) and all(dims_of(others[n])[1:] for n in along):
            coords.append(dim)  # what varies over the whole grid is a field, though it be called z
            request.notes.append(f"the axes are the file's dimensions, and not {', '.join(along)}")
        elif any(dims_of(value) == (dim,) for n, value in others.items() if n not in axes):
            return []  # a station's number beside its x, or a longitude beside a depth z
        else:
            coords += along
    return list(dict.fromkeys(coords))


def _is_measured(dim: str, variables: Variables) -> bool:
    """Return whether a dimension has positions of its own, and not just numbers for its nodes."""
    values = numbers_if_any(dim, variables[dim]) if dim in variables else np.empty(0)
    return bool(len(values) and (variables[dim].unit or (np.diff(values) != 1).any()))


def _column_axes(
    others: Variables, axes: list[str], unknown: Stored, request: Request
) -> list[str]:
    """Return the axes of a long table, unless one of its other columns could be another."""
    dated = [name for name in axes if "since" in others[name].clock]
    stamps = [n for n in dated if n == request.time] or list(filter(is_time, dated))
    if len(stamps) == 1:  # the others are readings, such as the time of each day's maximum
        others = {n: v for n, v in others.items() if n in stamps or n not in dated}
        axes = [name for name in axes if name in others]
    spare = [
        name
        for name, value in others.items()
        if shape_of(value) == shape_of(unknown) and not (name in axes or value.label or value.role)
    ]
    times = [n for n in axes if n == request.time or is_time(n) or _is_clock(others[n])]
    if not axes:
        axes = times = [name for name in spare if is_time_unit(unit_of(name, others[name]))][:1]
        spare = [name for name in spare if name not in times]
    if not spare or len(times) != 1:
        return [] if spare else axes
    instants = numbers(times[0], others[times[0]]).ravel()
    is_distinct = len(np.unique(instants)) > 0.9 * np.isfinite(instants).sum()
    if not (is_distinct and (others[times[0]].clock or is_even(instants))):
        return []
    request.notes.append(
        f"each row has its own {times[0]!r}, so {spare[0]!r} was taken for no axis"
    )
    return axes


def _grid_axes(
    others: Variables, axes: list[str], shape: tuple[int, ...], request: Request
) -> list[str]:
    vectors = [name for name in others if _could_be_axis(name, others[name], shape)]
    meshes = [name for name in others if shape_of(others[name]) == shape]
    named = [name for name in vectors + meshes if name in axes]
    # A name such as x counts for more than a matching length: an initial condition has one too.
    if len(request.grid) + len(named) == len(shape) - bool(request.runs):
        return [*request.grid, *named]
    if len(request.grid) + len(vectors) == len(shape) and set(named) <= set(vectors):
        return [*request.grid, *vectors]
    return []


def _could_be_axis(name: str, value: Stored, shape: tuple[int, ...]) -> bool:
    if shape_of(value) not in [(length,) for length in shape]:
        return False
    values = numbers_if_any(name, value)
    return len(values) > 0 and is_monotonic(values)
