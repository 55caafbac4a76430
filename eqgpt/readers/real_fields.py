"""A vector field, a complex one or a matrix of states -> real fields, each with its own name."""

import math
import re
from collections import defaultdict
from collections.abc import Hashable
from dataclasses import replace

import numpy as np
from xarray import Variable

from eqgpt_core.common.errors import InputError
from eqgpt_core.common.frame import FIELD_ROLES

from .names import Request, named, unit_of
from .roles import guess_fields
from .variables import COMPONENT, Variables, described, is_named, numbers, variable

_PART = re.compile(
    r"(?P<whole>.+?)(?P<part>(?:\((?P<row>\d{1,9}), ?:\)|\(:, ?(?P<column>\d{1,9})\)"
    r"|(?P<number>\d{1,9}))?(?P<half>_re|_im)?)(?: ?[(\[].*)?"
)
_HALVES = {"_re": np.real, "_im": np.imag}


def part_of(asked: str, variables: Variables, request: Request) -> tuple[str, Variable] | None:
    """Return a part such as `v2`, `y(3,:)` or `psi_re`, with its name, if it has a whole."""
    found = _PART.fullmatch(asked)
    if not (found and found["part"] and len(names := named(found["whole"], variables)) == 1):
        return None
    value = described(variables[name := names[0]], units=unit_of(name, variables[name]), role="")
    if number := found["row"] or found["column"] or found["number"]:
        if value.ndim < 2:
            return None
        # Failing a spare dimension, the lines of a matrix run along its longer side.
        shorter = [value.dims[np.argmin(value.shape)]] if len(set(value.shape)) > 1 else []
        along = _components(value, variables, request, math.inf) or shorter
        along = along if found["number"] else [value.dims[0 if found["row"] else 1]]
        if not along or not 1 <= int(number) <= len(lines := _lines(value, along)):
            raise InputError(
                f"{name!r} has shape {value.shape}; name a row as {name}(1,:), or a column as "
                f"{name}(:,1)"
            )
        value = lines[int(number) - 1]
    if half := _HALVES.get(found["half"]):
        value = variable(half(numbers(name, value, True)), value.dims, **value.attrs)
    return _with_suffix(name, found["part"]), described(value, whole=name)


def with_components(variables: Variables, request: Request) -> tuple[Variables, Request]:
    """Settle the fields. The components of a vector stand for it, and are not yet loaded."""
    fields, wholes = {}, request.fields or guess_fields(variables, request)
    for name in wholes:
        value = described(variables[name], units=unit_of(name, variables[name]), whole=name)
        along = _components(value, variables, request, len(FIELD_ROLES) * bool(request.fields))
        for number, line in enumerate(_lines(value, along), start=1):
            fields[_with_suffix(name, str(number) if along else "")] = line
    others = {name: value for name, value in variables.items() if name not in wholes}
    marks = {
        n: request.missing[w]
        for n, v in fields.items()
        if (w := v.attrs["whole"]) in request.missing
    }
    return others | fields, replace(
        request, fields=tuple(fields), missing={**request.missing, **marks}
    )


def real_fields(variables: Variables, request: Request) -> Variables:
    """Load the fields. A complex one becomes two, and parts that are constant are left out."""
    wholes: dict[str, Variables] = defaultdict(dict)
    for name in request.fields:
        array = numbers(name, value := variables[name], allow_complex=True)
        for half, part in (_HALVES if array.dtype.kind == "c" else {"": np.asarray}).items():
            own = variable(part(array), value.dims, **value.attrs)
            wholes[value.attrs["whole"]][_with_suffix(name, half)] = own
    for name, parts in wholes.items():
        if name not in parts:  # a flow in a plane is written with a third component of 0
            wholes[name] = {n: v for n, v in parts.items() if v.min() < v.max()} or parts
            request.notes.append(
                f"{name!r} was read as {', '.join(wholes[name])}, its parts that vary"
            )
    return {name: part for parts in wholes.values() for name, part in parts.items()}


def _components(
    value: Variable, variables: Variables, request: Request, most: float
) -> list[Hashable]:
    """Return the dimensions of a vector's components: by name, or a spare last one of two or three.

    A dimension is spare if no vector has its length. A matrix may have at `most` so many lines.
    """
    if is_named(value) or request.grid:
        return [d for d in value.dims if COMPONENT in str(d) and not request.is_coord(str(d))]
    lengths = {each.size for each in variables.values() if each.ndim == 1}
    sizes, dims = value.sizes, [*value.dims][bool(request.runs) :]
    spare = [dim for dim in dims if sizes[dim] not in lengths]
    if len(dims) == 2 and len(spare) == 1:
        return spare if sizes[spare[0]] <= most else []
    return spare if dims[2:] and spare == dims[-1:] and value.shape[-1] in (2, 3) else []


def _lines(value: Variable, along: list[Hashable]) -> list[Variable]:
    """Return a variable for each index of the dimensions `along`."""
    indices = np.ndindex(*(value.sizes[dim] for dim in along))
    return [value.isel(dict(zip(along, index, strict=True))) for index in indices]


def _with_suffix(name: str, suffix: str) -> str:
    """Return `v2 (m/s)` for `v (m/s)`."""
    return suffix.join(re.split(r"(?=\s*[(\[](?!\d+\)/))|$", name, maxsplit=1))
