"""What the user asks for -> the variables that it means, under the names that they gave."""

from dataclasses import replace

import numpy as np
from xarray import Variable

from eqgpt_core.common.errors import InputError

from .names import Request, is_time, named, own_name, refers, unit_of, without_unit
from .real_fields import part_of
from .variables import Variables, described, listing, numbers, role_of, variable


def chosen(variables: Variables, request: Request) -> tuple[Variables, Request]:
    """Return the variables and the request, both with the names that the result will have.

    A variable may be asked for by name, as a column's number, or as a part such as `y(3,:)`.
    """
    aliases = {name: value.attrs.get("alias", "") for name, value in variables.items()}
    variables = {a if request.mentions(a) else n: variables[n] for n, a in aliases.items()}
    numbered = _numbered(variables, request)
    found: list[tuple[str, str, Variable]] = []  # the name to be, that in the data, and the values

    def find(asked: str) -> str:
        if gridded := [name for name in request.grid if asked in (name, without_unit(name))]:
            return gridded[0]
        new, _, old = (each.strip() for each in asked.partition("="))
        new, old = (new, old) if old and asked not in variables else ("", asked)
        name, value = numbered.get(old) or _meant(old, variables, request)
        found.append((new or name, name, described(value, units=unit_of(name, value) or None)))
        return new or name

    coords = [*map(find, _rejoined(request.coords, variables))]
    fields = tuple(map(find, _rejoined(request.fields, variables)))
    olds, news = [old for _, old, _ in found], {old: new for new, old, _ in found}
    if twice := [name for name in olds if olds.count(name) > 1]:
        raise InputError(f"{twice[0]!r} is named twice; give each axis and field once")
    used = {*olds, *(value.attrs.get("whole") for _, _, value in found)}
    kept = {n: v for n, v in variables.items() if n not in used} | {n: v for n, _, v in found}

    def spelled(asked: str) -> str:
        own = named(asked, [*kept, *request.grid]) or [news[n] for n in named(asked, news)]
        return own[0] if own else asked

    request = replace(
        request,
        coords=tuple(dict.fromkeys([*coords, *request.grid] if coords else [])),
        fields=fields,
        time=request.time and spelled(request.time),
        runs=request.runs and spelled(request.runs),
        where={spelled(name): each for name, each in request.where.items()},
        missing={spelled(name): each for name, each in request.missing.items()},
        renamed={new: old for old, new in news.items() if new != old},
    )
    is_table = all(value.ndim < 2 for value in kept.values())  # or else runs may be a dimension
    others = {request.time, *request.missing, request.runs if is_table else None}
    if stray := [name for name in others if name and name not in {*kept, *request.grid}]:
        raise _absent(stray[0], variables, request)
    return kept, request


def _rejoined(names: tuple[str, ...], variables: Variables) -> list[str]:
    """Join the halves of a name such as `Temp, °C`, which a list with commas has parted."""
    whole: list[str] = []
    for name in names:
        pair = f"{whole[-1]}, {name}" if whole and name not in variables and "=" not in name else ""
        whole = [*whole[:-1], pair] if any(refers(pair, n) for n in variables) else [*whole, name]
    return whole


def _meant(asked: str, variables: Variables, request: Request) -> tuple[str, Variable]:
    if len(names := named(asked, variables)) == 1:
        return names[0], variables[names[0]]
    if not names and (part := part_of(asked, variables, request)):
        return part
    raise _absent(asked, variables, request)


def _absent(asked: str, variables: Variables, request: Request) -> InputError:
    remedy = "name one of those" + ", or add it to --grid" * bool(request.grid)
    return InputError(f"there is no {asked!r} in the data: it has {listing(variables)}; {remedy}")


def _numbered(variables: Variables, request: Request) -> dict[str, tuple[str, Variable]]:
    """Return the columns that are asked for by number, from 1, with their own names.

    A number that is also a name means that column, unless an axis is given by number too. Arrays
    of one name in a struct array, such as a scope's signals, count on from each other.
    """
    asked = [n for n in map(own_name, request.coords + request.fields) if n.isdecimal()]
    has_axis = any(map(request.is_coord, asked))
    asked = [n for n in asked if n not in variables or has_axis and "0" not in variables]
    columns = {str(v.attrs["number"]): (n, v) for n, v in variables.items() if "number" in v.attrs}
    if columns or not asked:
        columns = {number: columns[number] for number in asked if number in columns}
        request.notes.extend(
            f"column {n} is {own!r}" for n, (own, _) in columns.items() if n != own
        )
        return {
            n: (name, described(v, role=role_of(v) or "time" * is_time(name)))
            for n, (name, v) in columns.items()
        }
    axes = [v for n, v in variables.items() if v.ndim == 1 and request.is_axis(n)]
    rows = max((max(v.shape, default=0) for v in axes or variables.values()), default=0)
    long = {n: v for n, v in variables.items() if rows in v.shape and not request.is_axis(n)}
    names = {n.rpartition("/")[2] for n, v in long.items() if v.ndim > 1}
    if len(names) != 1 or (axes and has_axis):
        raise InputError(
            f"cannot tell whose columns the numbers count, among {listing(variables)}; name each "
            "axis and field, or a column of a matrix, as in --fields 'u=y(:,2)'"
        )
    arrays = [numbers(n, v) for n, v in long.items() if n.rpartition("/")[2] in names]
    lines = np.vstack([np.moveaxis(a, a.shape.index(rows), -1).reshape(-1, rows) for a in arrays])
    request.notes.append(f"the numbers count the {len(lines)} columns of {min(names)!r}")
    return {str(n): (str(n), variable(line)) for n, line in enumerate(lines, 1)}
