"""Tables with one column to a probe or to a replicate, as loggers write them -> matrices."""

import re
from dataclasses import replace

import numpy as np
from xarray import Variable

from eqgpt_core.common.errors import InputError

from ..units.conversion import converted
from .layout import Axes
from .limits import check_size
from .marks import cleared
from .names import Request, is_time, unit_of, without_unit
from .variables import Variables, described, listing, numbers, role_of, variable

_DIMS = _COLUMN, _ROW = "column", "row"


def gathered(variables: Variables, grid: Axes, request: Request) -> tuple[Variables, Axes, Request]:
    """Make a matrix of the columns that a field such as `T=probe_*` matches.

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
    sizes = {_COLUMN: len(first), _ROW: variables[first[0]].size}
    check_size("the table", sizes[_COLUMN] * sizes[_ROW])
    table = {
        name: described(value, [_ROW], role=role_of(value) or "label")
        for name, value in variables.items()
        if value.shape == (sizes[_ROW],) and not any(name in each for each in matched.values())
    }
    # Time runs down the rows if no column holds it, and the matched columns are something else.
    is_timed = any(is_time(name) or role_of(value) == "time" for name, value in table.items())
    is_placed = grid.keys() - {request.time} - {*filter(is_time, grid)}
    is_down = not is_timed and (is_placed or not any(map(request.is_axis, table)))
    for name, axis in grid.items():
        dim = _ROW if is_down and name not in is_placed else _COLUMN
        table[name] = _nodes(name, axis, dim, sizes[dim])
    are_probes = any(_COLUMN in value.dims for value in table.values())
    for asked, names in matched.items():
        if len(names) != len(first):
            raise InputError(
                f"{asked!r} matches {len(names)} columns where {len(first)} are expected; "
                "give each field the same probes"
            )
        table[_name(asked)] = _stacked(_name(asked), {n: variables[n] for n in names}, request)
        taken = "probes, in that order" if are_probes else "replicates"
        request.notes.append(f"{len(names)} columns, {names[0]!r} to {names[-1]!r}, are {taken}")
    fields = tuple(_name(asked) if asked in matched else asked for asked in request.fields)
    coords = request.coords and (*request.coords, *(n for n in grid if not request.is_coord(n)))
    replicated = request.replicated if are_probes else _COLUMN
    return table, {}, replace(request, coords=coords, fields=fields, grid=(), replicated=replicated)


def _matches(asked: str, variables: Variables, request: Request) -> list[str]:
    """Return the columns that a pattern names, in the file's order. A unit may be left off."""
    wildcards = {"*": ".*", "?": "."}
    pattern = "".join(wildcards.get(c) or re.escape(c) for c in asked.split("=", 1)[-1].strip())
    case = 0 if any(re.match(pattern, name) for name in variables) else re.I
    names = [
        name
        for name, value in variables.items()
        if any(re.fullmatch(pattern, each, case) for each in (name, without_unit(name)))
        if not (request.mentions(name) or is_time(name) or role_of(value) == "time")
    ]
    if len({variables[name].shape for name in names}) != 1 or variables[names[0]].ndim != 1:
        cause = "variables that are not columns of one table" if names else "no column"
        raise InputError(f"{asked!r} matches {cause}: the data has {listing(variables)}; mend it")
    return names


def _stacked(field: str, columns: Variables, request: Request) -> Variable:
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
    return variable(parts, _DIMS, units=wanted or None)


def _name(asked: str) -> str:
    """Return the field's name: that before `=`, or else the pattern without its wildcards."""
    new, _, pattern = asked.partition("=")
    return new.strip() if pattern else re.sub(r"[*?]", "", asked).strip("_-. ") or "u"


def _nodes(name: str, axis: Variable | slice, dim: str, count: int) -> Variable:
    nodes = np.linspace(axis.start, axis.stop, count) if isinstance(axis, slice) else axis.values
    if len(nodes) != count:
        raise InputError(
            f"--grid gives {len(nodes)} values of {name!r} for {count} {dim}s; give one for each"
        )
    return variable(nodes, [dim], role="axis")
