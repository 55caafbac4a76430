"""A vector field or a complex one -> several real fields, each with a name of its own."""

import re
from dataclasses import replace
from functools import partial

import numpy as np

from eqgpt_core.common.errors import InputError

from .names import Request, refers, unit_of
from .roles import guess_field
from .variables import Stored, Variables, numbers


def with_parts_asked_for(variables: Variables, request: Request) -> Variables:
    """Add any part that the user named, such as `velocity2` or `psi_re`."""
    for asked in (asked.rpartition("=")[2].strip() for asked in request.fields):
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
