"""Tables with one column to a probe or to a replicate, as loggers write them -> matrices."""

import re
from dataclasses import replace
from fnmatch import fnmatchcase

import numpy as np

from eqgpt_core.common.errors import InputError

from ..units.conversion import converted
from .limits import check_size
from .marks import cleared
from .names import REPLICATES, Request, is_time, own_name, unit_of, without_unit
from .variables import Variables, described, listing, numbers, role_of, variable


def gathered(variables: Variables, request: Request) -> tuple[Variables, Request]:
    """Make a matrix of the columns that a field such as `T=probe_*` matches.

    An axis of the grid gives the columns' positions. If none does, they are replicates.
    """
    patterns = [a for a in request.fields if set(a) & set("*?") and own_name(a) not in variables]
    if not (matched := {asked: _matches(asked, variables, request) for asked in patterns}):
        return variables, request
    shape = variables[matched[patterns[0]][0]].shape
    rest = {n: v for n, v in variables.items() if not any(n in own for own in matched.values())}
    # The grid's time runs down the rows if the columns have another axis, or the rows have none.
    axes = sorted(request.grid, key=lambda name: name == request.time or is_time(name))
    is_bare = not any(request.is_axis(n) or role_of(v) == "time" for n, v in rest.items())
    row = axes.pop() if axes[1:] or (axes and is_bare and is_time(axes[0])) else "row"
    column = axes[0] if axes else REPLICATES
    table = {name: described(value, [row]) for name, value in rest.items() if value.shape == shape}
    for asked, names in matched.items():
        matrix, unit = _stacked(_name(asked), {n: variables[n] for n in names}, request)
        table[_name(asked)] = variable(matrix, [column, row], units=unit)
        taken = "probes, in that order" if axes else REPLICATES
        request.notes.append(f"{len(names)} columns, {names[0]!r} to {names[-1]!r}, are {taken}")
    fields = tuple(_name(asked) if asked in matched else asked for asked in request.fields)
    return table, replace(request, fields=fields, replicated=request.replicated or not axes)


def _matches(asked: str, variables: Variables, request: Request) -> list[str]:
    """Return the columns that a pattern names, in the file's order. A unit may be left off."""
    pattern = own_name(asked).replace("[", "[[]")
    free = [n for n, v in variables.items() if v.ndim == 1 and role_of(v) != "time"]
    for case in (str, str.lower):
        names = [
            name
            for name in free
            if any(fnmatchcase(case(each), case(pattern)) for each in (name, without_unit(name)))
            if not (request.mentions(name) or is_time(name))
        ]
        if len({variables[name].size for name in names}) == 1:
            return names
    raise InputError(
        f"{asked!r} matches no columns of one table among {listing(variables)}; mend it"
    )


def _stacked(field: str, columns: Variables, request: Request) -> tuple[np.ndarray, str | None]:
    """Return the columns one after another, in the first unit that any of them declares."""
    check_size("the table", sum(value.size for value in columns.values()))
    units = {name: unit_of(name, value) for name, value in columns.items()}
    wanted = next(filter(None, units.values()), "")
    parts = np.array([numbers(name, value) for name, value in columns.items()])
    if set(units.values()) - {"", wanted}:  # a mark would no longer be known in another unit
        parts = cleared(field, parts, request, axes=())
        request.notes.append(f"the columns of {field!r} were converted to {wanted}")
    own = [
        converted(part, units[n] or wanted, wanted, repr(n))
        for n, part in zip(columns, parts, strict=True)
    ]
    return np.array(own), wanted or None


def _name(asked: str) -> str:
    """Return the field's name: that before `=`, or else the pattern without its wildcards."""
    new, _, pattern = asked.partition("=")
    return new.strip() if pattern else re.sub(r"[*?]", "", asked).strip("_-. ") or "u"
