"""A vector field or a complex one -> several real fields, each with a name of its own."""

import re
from dataclasses import replace
from functools import partial

import numpy as np

from eqgpt_core.common.errors import InputError

from .names import Request, own_name, refers, unit_of
from .roles import guess_field
from .variables import Stored, Variables, dims_of, numbers, shape_of

_LINE = re.compile(r"(.+?)(?:\((\d{1,9}), ?:\)|\(:, ?(\d{1,9})\)|(\d{1,9}))")


def with_parts_asked_for(variables: Variables, request: Request) -> Variables:
    """Add any part that the user named, such as `velocity2` or `psi_re`."""
    for asked in map(own_name, request.fields):
        for name in [] if any(refers(asked, name) for name in variables) else list(variables):
            stem = re.split(r"\s*[(\[]", name)[0]
            if re.fullmatch(re.escape(stem) + r"(\d|\d?_re|\d?_im)\b.*", asked):
                parts = _parts(name, variables[name], every=True)
                parts |= {name: variables[name]}
                variables = variables | {
                    n: replace(v, label=True)
                    for n, v in parts.items()
                    if n == name or n not in variables
                }
    return variables


def with_lines_asked_for(variables: Variables, request: Request) -> Variables:
    """Put the rows or columns that the user named, as `y(3,:)`, `y(:,3)` or `y3`, for a matrix."""
    lines, used = {}, set()
    lengths = [shape_of(value) for name, value in variables.items() if request.is_axis(name)]
    for asked in map(own_name, request.coords + request.fields):
        found = _LINE.fullmatch(asked)
        if not found or found[1] not in variables or any(refers(asked, n) for n in variables):
            continue
        name, row, column, either = found.groups()
        if len(shape := shape_of(matrix := variables[name])) != 2:
            continue
        # With no comma to show it, the lines run along the axis, or else along the longer side.
        order = [((size,) in lengths, size) for size in shape]
        across, number = (
            0 if row else 1 if column else order.index(min(order)),
            int(row or column or either),
        )
        if not 1 <= number <= shape[across] or (either and shape[0] == shape[1]):
            raise InputError(
                f"{name!r} has shape {shape}; name a row as {name}(1,:), or a column as {name}(:,1)"
            )
        load = partial(_line, name, matrix, across, number - 1)
        dims = dims_of(matrix)[1 - across : 2 - across]
        lines[asked] = replace(matrix, shape=(shape[1 - across],), load=load, dims=dims)
        used.add(name)
    return {name: value for name, value in variables.items() if name not in used} | lines


def _line(name: str, matrix: Stored, across: int, index: int) -> np.ndarray:
    return numbers(name, matrix, allow_complex=True).squeeze().take(index, across)


def in_real_fields(variables: Variables, request: Request) -> tuple[Variables, Request]:
    """Settle the fields. A vector or a complex one becomes several that are real."""
    fields: list[str] = []
    for name in request.fields or guess_field(variables, request):
        parts = _parts(name, variables[name])
        if name not in parts:
            if taken := [part for part in parts if part in request.fields]:
                raise InputError(f"{taken[0]!r} is also a part of {name!r}; name only one of them")
            request.notes.append(f"{name!r} was read as {', '.join(parts)}, its parts that vary")
            variables = {other: value for other, value in variables.items() if other != name}
        variables, fields = variables | parts, [*fields, *parts]
    return variables, replace(request, fields=tuple(fields))


def _parts(name: str, value: Stored, every: bool = False) -> Variables:
    """Return a field's real parts by name: `u` itself, `u1` and `u2`, or `u_re` and `u_im`."""
    stem, unit = re.split(r"(?=\s*[(\[])|$", name, maxsplit=1)
    arrays: dict[str, np.ndarray] = {}
    for number, part in enumerate(value.components or (value,), start=1):
        array = numbers(name, part, allow_complex=True)
        own = f"{stem}{number}" if value.components else stem
        halves = {"_re": array.real, "_im": array.imag} if array.dtype.kind == "c" else {"": array}
        arrays |= {own + half + unit: values for half, values in halves.items()}
    if len(arrays) > 1 and not every:  # a flow in a plane is written with a third component of 0
        varying = {n: a for n, a in arrays.items() if len(np.unique(a[~np.isnan(a)])) > 1}
        arrays = varying or arrays
    one = replace(value, components=(), unit=unit_of(name, value))
    return {own: replace(one, load=partial(np.asarray, array)) for own, array in arrays.items()}
