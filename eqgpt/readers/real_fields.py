"""A vector field, a complex one or a matrix of columns -> real fields, each with its own name."""

import math
import re
from dataclasses import replace
from functools import cache, partial

import numpy as np

from eqgpt_core.common.errors import InputError
from eqgpt_core.common.frame import FIELD_ROLES

from .names import Request, own_name, refers, unit_of
from .roles import guess_field
from .runs import axis_lengths
from .variables import Stored, Variables, dims_of, listing, numbers, shape_of, stored

COMPONENT = "component"  # what the formats call a dimension of components
_PART = r"(?:\((?P<row>\d{1,9}), ?:\)|\(:, ?(?P<column>\d{1,9})\)|(?P<number>\d{1,9}))?"
_HALVES = {"_re": np.real, "_im": np.imag}
_MAX_COMPONENTS = 9  # of a tensor


def with_numbered_columns(variables: Variables, request: Request) -> Variables:
    """Put the columns that are asked for by number, as in `u=2`, for the matrix that holds them.

    Arrays of one name in a struct array, such as a scope's signals, count on from each other.
    """
    asked = [own_name(each) for each in request.coords + request.fields]
    asked = [own for own in asked if own.isdecimal() and own not in variables]
    axes = {n: v for n, v in variables.items() if len(shape_of(v)) == 1 and request.is_axis(n)}
    rows = max((max(shape_of(v), default=0) for v in (axes or variables).values()), default=0)
    long = {n: v for n, v in variables.items() if rows in shape_of(v) and n not in axes}
    names = {n.rpartition("/")[2] for n, v in long.items() if shape_of(v)[1:]}
    if not (asked and names):
        return variables
    if len(names) > 1 or (axes and any(map(request.is_coord, asked))):
        raise InputError(
            f"the numbers could count the columns of more than one of {listing(axes | long)}; name "
            f"each axis and field, as in --fields 'u={min(names)}(:,2)'"
        )
    arrays = [numbers(n, v) for n, v in long.items() if n.rpartition("/")[2] in names]
    columns = np.vstack([np.moveaxis(a, a.shape.index(rows), -1).reshape(-1, rows) for a in arrays])
    if stray := [own for own in asked if not 1 <= int(own) <= len(columns)]:
        raise InputError(f"there is no column {stray[0]}; give a number from 1 to {len(columns)}")
    request.notes.append(f"the numbers count the {len(columns)} columns of {min(names)!r}")
    return axes | {own: stored(columns[int(own) - 1]) for own in asked}


def with_parts(variables: Variables, request: Request) -> Variables:
    """Put the parts that the user named, such as `v2`, `y(3,:)` or `psi_re`, for their wholes."""
    parts, wholes = {}, set()
    for asked in map(own_name, request.coords + request.fields):
        for name in [] if any(refers(asked, name) for name in variables) else variables:
            stem, unit = _stem_and_unit(name)
            pattern = rf"((?:[\w./]+[./])?{re.escape(stem)}{_PART}(?P<half>_re|_im)?)(?: ?[(\[].*)?"
            if (found := re.fullmatch(pattern, asked)) and not found[1].endswith(stem):
                parts[found[1] + unit] = _part(name, found, variables, request)
                wholes |= set() if request.mentions(name) else {name}
    return {name: value for name, value in variables.items() if name not in wholes} | parts


def _part(name: str, found: re.Match[str], variables: Variables, request: Request) -> Stored:
    value = replace(variables[name], unit=unit_of(name, variables[name]), label=False)
    shape, lengths = shape_of(value), axis_lengths(variables, request).values()
    if number := found["row"] or found["column"] or found["number"]:
        along = (
            [0] if found["row"] else [1] if found["column"] else _along(name, variables, request)
        )
        if not along and len(set(shape)) == len(shape) == 2:
            # With no comma to show it, lines run along the axis, or else along the longer side.
            along = [min(0, 1, key=lambda dim: (shape[dim] in lengths, shape[dim]))]
        lines = _lines(name, value, along) if along and shape[1:] else []
        if not 1 <= int(number) <= len(lines):
            raise InputError(
                f"{name!r} has shape {shape}; name a row as {name}(1,:), or a column as {name}(:,1)"
            )
        value = lines[int(number) - 1]
    return _half(name, value, found["half"]) if found["half"] else value


def in_real_fields(variables: Variables, request: Request) -> tuple[Variables, Request]:
    """Settle the fields. A vector or a complex one becomes several that are real."""
    fields: list[str] = []
    for name in request.fields or guess_field(variables, request):
        parts = _real_parts(name, variables, request)
        if name not in parts:
            if taken := [part for part in parts if part in request.fields]:
                raise InputError(f"{taken[0]!r} is also a part of {name!r}; name only one of them")
            request.notes.append(f"{name!r} was read as {', '.join(parts)}, its parts that vary")
            variables = {other: value for other, value in variables.items() if other != name}
        variables, fields = variables | parts, [*fields, *parts]
    return variables, replace(request, fields=tuple(fields))


def _real_parts(name: str, variables: Variables, request: Request) -> Variables:
    """Return a field's real parts by name: `u` itself, `u1` and `u2`, or `u_re` and `u_im`."""
    (stem, unit), along = _stem_and_unit(name), _along(name, variables, request)
    value = replace(variables[name], unit=unit_of(name, variables[name]))
    lines, arrays = _lines(name, value, along), {}
    for number, line in enumerate(lines, start=1):
        array = numbers(name, line, allow_complex=True)
        for half, part in (_HALVES if array.dtype.kind == "c" else {"": np.asarray}).items():
            arrays[f"{stem}{number if along else ''}{half}{unit}"] = part(array)
    if len(arrays) > 1:  # a flow in a plane is written with a third component of 0
        arrays = {n: a for n, a in arrays.items() if len(np.unique(a[~np.isnan(a)])) > 1} or arrays
    return {own: lines[0].holding(array.view) for own, array in arrays.items()}


def _along(name: str, variables: Variables, request: Request) -> list[int]:
    """Return the dimensions of a vector's components: by name, or a spare last one of two or three.

    Over a single axis, they are the few rows or columns of a matrix that is asked for.
    """
    value, axes = variables[name], axis_lengths(variables, request)
    shape, lengths = shape_of(value), sorted(axes.values())
    others = [shape_of(each) for n, each in variables.items() if n not in axes]
    if value.dims or request.grid:
        named = [dim for dim in dims_of(value) if dim.startswith(COMPONENT)]
        along = [dims_of(value).index(dim) for dim in named if not request.is_coord(dim)]
    elif len(lengths) > 1:
        fits = [sorted(each) == lengths for each in (shape[1:], shape[:-1], shape[1:-1])]
        is_spare = shape[-1:] in ((2,), (3,)) and shape[-1:] not in others
        along = [len(shape) - 1] if is_spare and any(fits) and not fits[0] else []
    else:
        is_asked = request.is_field(name) and not request.runs and len(shape) == 2
        spare = [i for i, size in enumerate(shape) if size not in lengths and (size,) not in others]
        along = [i for i in spare if is_asked and len(spare) == 1 and shape[i] <= len(FIELD_ROLES)]
    return along if math.prod(shape[dim] for dim in along) <= _MAX_COMPONENTS else []


def _lines(name: str, value: Stored, along: list[int]) -> list[Stored]:
    """Return a variable for each index of the dimensions `along`. They are loaded together."""
    shape, whole = shape_of(value), cache(partial(numbers, name, value, allow_complex=True))

    def line(index: tuple[int, ...]) -> np.ndarray:
        return np.moveaxis(whole(), along, range(len(along)))[index]

    sizes = tuple(size for i, size in enumerate(shape) if i not in along)
    dims = tuple(dim for i, dim in enumerate(dims_of(value)) if i not in along)
    one = replace(value, shape=sizes, dims=dims)
    return [one.holding(partial(line, index)) for index in np.ndindex(*(shape[i] for i in along))]


def _half(name: str, value: Stored, half: str) -> Stored:
    return value.holding(lambda: _HALVES[half](numbers(name, value, allow_complex=True)))


def _stem_and_unit(name: str) -> list[str]:
    return re.split(r"(?=\s*[(\[](?!\d+\)/))|$", name, maxsplit=1)
