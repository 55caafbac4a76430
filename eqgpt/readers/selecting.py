"""Keeping only some rows. Values are compared, and never evaluated."""

from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from eqgpt_core.common.errors import InputError
from eqgpt_core.common.observations import Observations

from .names import Request, refers
from .variables import Variables, loaded, shape_of


def conditions(where: Any) -> dict[str, Any]:
    """Check that each name has a value, a list of values, or a range whose ends may be None."""
    if not isinstance(where, Mapping | None):
        raise InputError(f"where is {where!r}; give a mapping such as {{'t': (0, 10)}}")
    for name, wanted in (where or {}).items():
        is_range = isinstance(wanted, tuple) and len(wanted) == 2
        parts = wanted if is_range or isinstance(wanted, list) else [wanted]
        if not all(isinstance(each, Real | None if is_range else Real | str) for each in parts):
            raise InputError(f"where gives {wanted!r} for {name!r}; give values, or two numbers")
    return {str(name): wanted for name, wanted in (where or {}).items()}


def columns_where(
    variables: Variables, request: Request
) -> tuple[Variables, Request, dict[str, Any]]:
    """Return a table's chosen rows, and the conditions that name none of its columns."""
    shapes, later = {shape_of(each) for each in variables.values()} - {()}, {}
    is_table = len(shapes) == 1 and len(min(shapes)) == 1 and not request.grid
    kept = np.ones(min(shapes) if is_table else (), bool)
    for asked, wanted in request.where.items():
        if is_table and (name := next((n for n in variables if refers(asked, n)), None)):
            kept &= _matches(asked, np.ravel(loaded(name, variables[name])), wanted)
        else:
            later[asked] = wanted
    if not kept.any():
        raise InputError("no row meets all the conditions of where; loosen one of them")
    if not kept.all():
        request.notes.append(f"kept {kept.sum()} of {len(kept)} rows")
        variables = {
            name: replace(
                each,
                shape=(int(kept.sum()),),
                load=lambda each=each: np.ravel(each.load())[kept],
                dims=each.dims[-1:],
            )
            for name, each in variables.items()
            if shape_of(each)
        }
    return variables, replace(request, where={}), later


def rows_where(data: Observations, where: Mapping[str, Any]) -> Observations:
    """Return the samples whose axes and fields meet the conditions."""
    names = data.frame.axes + data.frame.fields
    for asked, wanted in where.items():
        if not (name := next((each for each in names if refers(asked, each)), None)):
            raise InputError(f"where names {asked!r}; give a column, or one of {', '.join(names)}")
        data = data.take(
            _matches(asked, np.hstack([data.points, data.readings])[:, names.index(name)], wanted)
        )
    return data


def _matches(name: str, column: np.ndarray, wanted: Any) -> np.ndarray:
    from pandas import Series, to_numeric

    numbers = to_numeric(Series(column), errors="coerce").to_numpy(float)
    if isinstance(wanted, tuple):
        low, high = (
            end if end is not None else sign * np.inf
            for end, sign in zip(wanted, (-1, 1), strict=True)
        )
        found = (low <= numbers) & (numbers <= high)
    else:
        values = Series(wanted if isinstance(wanted, list) else [wanted])
        found = np.isin(np.char.strip(column.astype(str)), values.astype(str).tolist())
        found |= np.isin(numbers, to_numeric(values, errors="coerce").dropna())
    if not found.any():
        some = ", ".join(map(repr, list(dict.fromkeys(column[:10_000].tolist()))[:6]))
        raise InputError(f"no row has {wanted!r} as its {name!r}; it has values such as {some}")
    return found
