"""numpy, pandas and xarray objects -> named variables."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..common.errors import InputError
from .cells import is_moment, to_moments
from .names import Request
from .table import matrix_variables
from .variables import Stored, Variables, stored


def to_variables(data: Any, request: Request) -> Variables:
    if hasattr(data, "dims") and hasattr(data, "coords"):
        return from_xarray(data, request)
    if hasattr(data, "to_frame") and hasattr(data, "index"):
        data = data.to_frame(data.name or (request.fields or ("u",))[0])
    if hasattr(data, "columns") and hasattr(data, "index"):
        return _from_pandas(data, request)
    if isinstance(data, np.ndarray):
        data = _from_array(data, request)
    if not isinstance(data, Mapping):
        kind = type(data).__name__
        raise InputError(f"cannot read a {kind}; give a path, a dict of arrays or a DataFrame")
    return {str(name): stored(v) for name, v in data.items() if not str(name).startswith("__")}


def _from_array(array: np.ndarray, request: Request) -> dict[str, np.ndarray]:
    if array.dtype.names:
        return {name: array[name] for name in array.dtype.names}
    if request.grid:
        if len(request.fields) > 1:
            raise InputError("a bare grid holds one field; put several in a .npz or .mat file")
        return {(request.fields or ("u",))[0]: array}
    names = request.coords + request.fields
    if not (request.coords and request.fields and array.shape[1:] == (len(names),)):
        raise InputError(
            f"the array of shape {array.shape} has no names; if it is a grid, give its axes "
            "(--grid x=0:1 --grid t=t.npy); if it is a table, name each column in coords and fields"
        )
    request.notes.append(f"the columns were taken as {', '.join(names)}")
    return dict(zip(names, array.T, strict=True))


def _from_pandas(table: Any, request: Request) -> Variables:
    if (
        len(table.columns) and table.columns.dtype.kind in "iufmM"
    ):  # a pivot table, or an array in a DataFrame
        names = (table.index.name, table.columns.name)
        if None in names:
            raise InputError(
                "the DataFrame's columns are numbers; if they are an axis, name both with "
                "rename_axis(index='t', columns='x'); otherwise name the columns"
            )
        side, top = (replace(_column(axis), dims=(str(axis.name),)) for axis in table.axes)
        return matrix_variables(side, top, stored(table.to_numpy(na_value=np.nan)), request)
    if table.index.name is None and table.index.dtype.kind in "mM":
        table = table.rename_axis("time")
    levels = [name for name in table.index.names if name is not None and name not in table.columns]
    table = table.reset_index(levels) if levels else table
    if table.columns.has_duplicates:
        raise InputError("the DataFrame has two columns of one name; rename one")
    return {str(name): _column(column) for name, column in table.items()}


def _column(column: Any) -> Stored:
    if column.dtype.kind == "M":  # in UTC, if it has a time zone
        return stored(column.to_numpy(f"M8[{column.array.unit}]"))
    first = next(iter(column), None)
    if isinstance(first, str) and is_moment(first):  # read_csv leaves dates as text
        return to_moments(column.fillna("").astype(str).tolist(), range(len(column)))
    # pandas' own missing value is no float, and an integer array could not hold a NaN.
    return stored(
        column.to_numpy(float, na_value=np.nan) if column.dtype.kind in "biuf" else column
    )


def from_xarray(data: Any, request: Request) -> Variables:
    if not hasattr(data, "data_vars"):
        name = None if data.name in data.coords else data.name  # np.sin(data.x) is still called x
        data = data.to_dataset(name=name or (request.fields or ("u",))[0])
    bounds = {array.attrs.get("bounds") for array in data.variables.values()}
    variables = {}
    for name, array in data.variables.items():
        unit = str(array.attrs.get("units", ""))
        clock = unit if " since " in unit else ""
        lazy = Stored(array.shape, partial(np.asarray, array), clock=clock)
        variables[str(name)] = replace(
            stored(array.values) if array.dtype.kind in "mMO" else lazy,
            dims=tuple(map(str, array.dims)),
            label=name in data.coords or name in bounds,
        )
    return variables
