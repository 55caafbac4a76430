"""A vector field, a complex one or a matrix of columns -> real fields, each with its own name."""

import math
import re
from collections import defaultdict
from dataclasses import replace

import numpy as np
from xarray import Variable

from eqgpt_core.common.errors import InputError
from eqgpt_core.common.frame import FIELD_ROLES

from .names import Request, own_name, refers, unit_of
from .roles import guess_field
from .runs import RUNS
from .variables import Variables, described, is_named, lazy, listing, numbers, role_of, variable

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
    axes = {n: v for n, v in variables.items() if v.ndim == 1 and request.is_axis(n)}
    rows = max((max(v.shape, default=0) for v in (axes or variables).values()), default=0)
    long = {n: v for n, v in variables.items() if rows in v.shape and n not in axes}
    names = {n.rpartition("/")[2] for n, v in long.items() if v.ndim > 1}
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
    return axes | {own: variable(columns[int(own) - 1]) for own in asked}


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


def _part(name: str, found: re.Match[str], variables: Variables, request: Request) -> Variable:
    value = described(variables[name], units=unit_of(name, variables[name]), role="")
    if number := found["row"] or found["column"] or found["number"]:
        along = [0] if found["row"] else [1] if found["column"] else []
        along = along or _along(name, variables, request, math.inf)
        if (
            not along and len(set(value.shape)) == value.ndim == 2
        ):  # lines run along the longer side
            along = [int(np.argmin(value.shape))]
        lines = _lines(value, along) if along and value.ndim > 1 else []
        if not 1 <= int(number) <= len(lines):
            raise InputError(
                f"{name!r} has shape {value.shape}; name a row as {name}(1,:), or a column as "
                f"{name}(:,1)"
            )
        value = lines[int(number) - 1]
    if not (half := _HALVES.get(found["half"])):
        return value
    return lazy(
        value.shape, lambda key: half(numbers(name, value[key], True)), value.dims, **value.attrs
    )


def with_components(variables: Variables, request: Request) -> tuple[Variables, Request]:
    """Settle the fields. The components of a vector stand for it, and are not yet loaded."""
    fields: Variables = {}
    wholes = request.fields or guess_field(variables, request)
    for name in wholes:
        along = _along(name, variables, request, len(FIELD_ROLES) * request.is_field(name))
        value = described(variables[name], units=unit_of(name, variables[name]), whole=name)
        stem, unit = _stem_and_unit(name)
        for number, line in enumerate(_lines(value, along), start=1):
            fields[f"{stem}{number if along else ''}{unit}"] = line
    others = {name: value for name, value in variables.items() if name not in wholes}
    return others | fields, replace(request, fields=tuple(fields))


def real_fields(variables: Variables, request: Request) -> Variables:
    """Load the fields. A complex one becomes two, and parts that are constant are left out."""
    wholes: dict[str, Variables] = defaultdict(dict)
    for name in request.fields:
        value, (stem, unit) = variables[name], _stem_and_unit(name)
        array = numbers(name, value, allow_complex=True)
        for half, part in (_HALVES if array.dtype.kind == "c" else {"": np.asarray}).items():
            wholes[value.attrs["whole"]][stem + half + unit] = variable(
                part(array), value.dims, **value.attrs
            )
    for name, parts in wholes.items():
        if name not in parts:  # a flow in a plane is written with a third component of 0
            wholes[name] = {n: v for n, v in parts.items() if v.min() < v.max()} or parts
            request.notes.append(
                f"{name!r} was read as {', '.join(wholes[name])}, its parts that vary"
            )
    return {name: part for parts in wholes.values() for name, part in parts.items()}


def _along(name: str, variables: Variables, request: Request, most: float) -> list[int]:
    """Return the dimensions of a vector's components: by name, or a spare last one of two or three.

    Over a single axis, they are the rows or columns of a matrix, if there are at `most` so many.
    """
    shape, dims = variables[name].shape, [*map(str, variables[name].dims)]
    axes = {
        n: v.size
        for n, v in variables.items()
        if v.ndim == 1 and not (request.is_runs(n) or RUNS.fullmatch(n))
        if (request.is_coord(n) if request.coords else request.is_axis(n) or role_of(v) == "time")
    }
    lengths, others = (
        sorted(axes.values()),
        [v.shape for n, v in variables.items() if n not in axes],
    )
    if is_named(variables[name]) or request.grid:
        along = [i for i, d in enumerate(dims) if COMPONENT in d and not request.is_coord(d)]
        return along if math.prod(shape[dim] for dim in along) <= _MAX_COMPONENTS else []
    if lengths[1:]:
        fits = [sorted(each) == lengths for each in (shape[1:], shape[:-1], shape[1:-1])]
        is_spare = shape[-1:] in ((2,), (3,)) and shape[-1:] not in others
        return [len(shape) - 1] if is_spare and any(fits) and not fits[0] else []
    spare = [i for i, size in enumerate(shape) if size not in lengths and (size,) not in others]
    is_matrix = len(shape) == 2 and len(spare) == 1 and not request.runs
    return spare if is_matrix and shape[spare[0]] <= most else []


def _lines(value: Variable, along: list[int]) -> list[Variable]:
    """Return a variable for each index of the dimensions `along`."""
    dims = [value.dims[dim] for dim in along]
    indices = np.ndindex(*(value.shape[dim] for dim in along))
    return [value.isel(dict(zip(dims, index, strict=True))) for index in indices]


def _stem_and_unit(name: str) -> list[str]:
    return re.split(r"(?=\s*[(\[](?!\d+\)/))|$", name, maxsplit=1)
