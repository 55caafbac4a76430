"""Tables with one column to a probe or to a replicate, as loggers write them -> long tables."""

import re
from dataclasses import replace

import numpy as np

from eqgpt_core.common.errors import InputError

from ..units.conversion import converted
from .flags import is_flag
from .layout import Axes
from .marks import cleared
from .names import Request, is_time, named, unit_of, without_unit
from .variables import Stored, Variables, check_size, listing, loaded, numbers, shape_of, stored


def gathered(variables: Variables, grid: Axes, request: Request) -> tuple[Variables, Axes, Request]:
    """Stack the columns that a field such as `T=probe_*` matches, and repeat the other columns.

    The `grid` gives the columns' positions. If it gives none, they are replicates.
    """
    matched = {
        asked: _matches(asked, variables, request)
        for asked in request.fields
        if set(asked) & set("*?") and not {asked, asked.partition("=")[2].strip()} & {*variables}
    }
    if not matched:
        return variables, grid, request
    first = next(iter(matched.values()))
    count, rows = len(first), shape_of(variables[first[0]])[0]
    if odd := [asked for asked, names in matched.items() if len(names) != count]:
        raise InputError(
            f"{odd[0]!r} matches {len(matched[odd[0]])} columns where {count} are expected; "
            "give each field the same probes"
        )
    check_size("the table", count * rows)
    used = {name for names in matched.values() for name in names}
    spelled = {n for asked in request.coords + request.fields for n in named(asked, variables)}
    long = {
        name: replace(
            value.holding(np.tile(loaded(name, value), count).view), shape=(count * rows,), dims=()
        )
        for name, value in variables.items()
        if shape_of(value) == (rows,) and name not in used
        if request.is_axis(name)
        or request.mentions(name)
        or name in spelled
        or (value.clock and not request.coords)
        or value.role == "time"
        or (value.label and is_flag(name))
    }
    axes, placed = _axes(grid, long, rows, count, request)
    long |= axes
    for asked, names in matched.items():
        long[_name(asked)] = _stacked(
            _name(asked), {name: variables[name] for name in names}, request
        )
        taken = "probes, in that order" if placed else "replicates"
        request.notes.append(f"{count} columns, {names[0]!r} to {names[-1]!r}, are {taken}")
    fields = tuple(_name(asked) if asked in matched else asked for asked in request.fields)
    coords = request.coords and (*request.coords, *(n for n in grid if not request.is_coord(n)))
    replicates = 1 if placed else count
    return long, {}, replace(request, coords=coords, fields=fields, grid=(), replicates=replicates)


def _axes(
    grid: Axes, others: Variables, rows: int, count: int, request: Request
) -> tuple[Variables, bool]:
    """Return the grid's axes as long columns, and whether one places the `count` matched columns.

    Time runs down the rows if none of the `others` holds it and the columns are something else.
    """
    timed = any(is_time(name) or value.clock for name, value in others.items())
    axes, placed = {}, False
    for name, axis in grid.items():
        is_clock = name == request.time or is_time(name)
        if is_clock and not timed and (len(grid) > 1 or all(map(is_flag, others))):
            column = np.tile(_nodes(name, axis, rows, "rows"), count)
        else:
            column, placed = np.repeat(_nodes(name, axis, count, "matched columns"), rows), True
        axes[name] = stored(column)
    return axes, placed


def _matches(asked: str, variables: Variables, request: Request) -> list[str]:
    """Return the columns that a pattern names, in the file's order. A unit may be left off."""
    wildcards = {"*": ".*", "?": "."}
    pattern = "".join(wildcards.get(c) or re.escape(c) for c in asked.split("=", 1)[-1].strip())
    case = 0 if any(re.match(pattern, name) for name in variables) else re.I
    names = [
        name
        for name, value in variables.items()
        if any(re.fullmatch(pattern, each, case) for each in (name, without_unit(name)))
        if not (request.mentions(name) or is_time(name) or value.clock or value.role == "time")
    ]
    shapes = {shape_of(variables[name]) for name in names}
    if len(shapes) != 1 or len(shapes.pop()) != 1:
        cause = "variables that are not columns of one table" if names else "no column"
        raise InputError(f"{asked!r} matches {cause}: the data has {listing(variables)}; mend it")
    return names


def _stacked(field: str, columns: Variables, request: Request) -> Stored:
    """Return the columns one after another, in the first unit that any of them declares."""
    units = {name: unit_of(name, value) for name, value in columns.items()}
    wanted = next(filter(None, units.values()), "")
    parts = np.array([numbers(name, value) for name, value in columns.items()])
    if set(units.values()) - {"", wanted}:  # a mark would no longer be known in another unit
        parts = cleared(field, parts, request, axes=())
    for name, values in zip(columns, parts, strict=True):
        try:
            own = converted(values, units[name] or wanted, wanted)
        except InputError as error:
            raise InputError(f"{name!r} differs from the other columns: {error}") from None
        if own is not values:
            values[:] = own
            request.notes.append(f"{name!r} was converted from {units[name]} to {wanted}")
    return replace(stored(parts.ravel()), unit=wanted or None)


def _name(asked: str) -> str:
    """Return the field's name: that before `=`, or else the pattern without its wildcards."""
    new, _, pattern = asked.partition("=")
    return new.strip() if pattern else re.sub(r"[*?]", "", asked).strip("_-. ") or "u"


def _nodes(name: str, axis: Stored | slice, count: int, what: str) -> np.ndarray:
    if isinstance(axis, slice):
        return np.linspace(axis.start, axis.stop, count)
    if axis.shape != (count,):
        raise InputError(
            f"--grid gives {axis.shape[0]} values of {name!r} for {count} {what}; give one for each"
        )
    return axis.load()
