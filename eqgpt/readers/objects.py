"""Dicts, arrays, tables and xarray's objects -> named variables."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from eqgpt_core.common.errors import InputError

from .columns import column_of
from .conventions import by_conventions
from .matrices import matrix_variables
from .names import Request
from .variables import (
    Variables,
    deferred,
    described,
    elapsed,
    is_named,
    role_of,
    unreadable,
    variable,
)


def to_variables(data: Any, request: Request) -> Variables:
    """Return the variables without dimensions of length one: MATLAB makes a vector a matrix."""
    data = _plain(data)
    if isinstance(data, xr.DataArray):  # np.sin(data.x) is still called x
        data = data.to_dataset(name=data.name not in data.coords and data.name or request.unknown)
    if isinstance(data, pd.Series):
        data = data.to_frame(data.name or request.unknown)
    if isinstance(data, xr.Dataset | xr.DataTree):
        data = _from_dataset(data, request)
    elif isinstance(data, pd.DataFrame):
        data = _from_pandas(data, request)
    elif hasattr(data, "__array__") or hasattr(data, "toarray"):
        array = data.toarray() if hasattr(data, "toarray") else np.asanyarray(data)
        data = _from_array(array, request)
    if not isinstance(data, Mapping):
        kind = type(data).__name__
        raise InputError(f"cannot read a {kind}; give a path, a dict of arrays or a DataFrame")
    # Arrays in a dict keep the names of their dimensions, and bring their coordinates.
    arrays = {
        n: xr.DataArray(v) for n, v in data.items() if isinstance(v, xr.DataArray | pd.DataFrame)
    }
    arrays = {name: array for name, array in arrays.items() if is_named(array.variable)}
    try:
        named = _from_dataset(xr.merge([arrays], join="exact"), request) if arrays else {}
    except (xr.AlignmentError, xr.MergeError):
        raise InputError(
            "its arrays differ in their coordinates; give them at the same points"
        ) from None
    others = {str(n): as_variable(str(n), v, request) for n, v in data.items() if n not in arrays}
    return {
        n: v.squeeze() if 1 in v.shape else v for n, v in (named | others).items() if n[:2] != "__"
    }


def as_variable(name: str, value: Any, request: Request) -> xr.Variable:
    """Wrap an array of any library. pandas reads its own columns, and those of text or objects."""
    if isinstance(value := _plain(value), xr.Variable):
        return value
    if isinstance(value, pd.Series | pd.Index):
        return column_of(name, pd.Series(value.array, range(1, len(value) + 1)), request)
    if hasattr(value, "toarray"):
        return deferred(value.shape, value.toarray)
    is_rows = isinstance(value, list | tuple) and not all(map(np.isscalar, value[:1]))
    try:  # rows may be masked, or be tensors
        array = np.ma.array([*map(_plain, value)]) if is_rows else np.asanyarray(value)
    except ValueError:
        return unreadable(f"{name!r} has rows of different lengths; give an array", (len(value),))
    if array.dtype.kind not in "OU" or not array.ndim:
        return elapsed(np.asarray(array)) if array.dtype.kind in "mM" else variable(array)
    column = as_variable(name, pd.Series(np.asarray(array).ravel()), request)
    return deferred(array.shape, column.to_numpy, **column.attrs)


def _plain(data: Any) -> Any:
    """Return a tensor of torch as an array, and the objects of polars and Arrow as pandas'."""
    if hasattr(type(data), "detach"):  # it may have a gradient, or be of a type that numpy lacks
        data = data.to_dense()
        return (data.cdouble() if data.is_complex() else data.double()).numpy(force=True)
    data = data.collect() if hasattr(type(data), "collect") else data  # a LazyFrame of polars
    is_arrow = hasattr(type(data), "to_pandas") and not hasattr(type(data), "isel")
    return data.to_pandas() if is_arrow else data


def _from_array(array: np.ndarray, request: Request) -> dict[str, Any]:
    if array.dtype.names:
        return {name: array[name] for name in array.dtype.names}
    if request.grid:  # a complex one may be asked for by its two halves
        whole = re.sub("_(re|im)$", "", request.unknown)
        return {whole if request.fields[1:] else request.unknown: array}
    names = request.coords + request.fields
    if not (request.coords and request.fields and array.shape[1:] == (len(names),)):
        raise InputError(
            f"the array of shape {array.shape} has no names; if it is a grid, give its axes "
            "(--grid x=0:1 --grid t=t.npy); if it is a table, name each column in coords and fields"
        )
    request.notes.append(f"the columns were taken as {', '.join(names)}")
    return dict(zip(names, array.T, strict=True))


def _from_pandas(table: pd.DataFrame, request: Request) -> Mapping[Any, Any]:
    is_asked = any(request.mentions(str(name)) for name in table.columns)
    if len(table.columns) and table.columns.dtype.kind in "iufmM" and not is_asked:  # a matrix
        if None in (table.index.name, table.columns.name):
            raise InputError(
                "the DataFrame's columns are numbers; if they are an axis, name both with "
                "rename_axis(index='t', columns='x'); otherwise name the columns"
            )
        axes = {str(axis.name): as_variable(str(axis.name), axis, request) for axis in table.axes}
        return matrix_variables(axes, table.to_numpy(na_value=np.nan), request)
    if table.index.name is None and table.index.dtype.kind in "mM":
        table = table.rename_axis("time")
    levels = [name for name in table.index.names if name is not None and name not in table.columns]
    if table.columns.has_duplicates:
        raise InputError("the DataFrame has two columns of one name; rename one")
    return dict(table.reset_index(levels).items() if levels else table.items())


def _from_dataset(data: xr.Dataset | xr.DataTree, request: Request) -> Variables:
    """Return a Dataset's variables. Coordinates, and those that describe another, are labels."""
    labels = {*data.coords} | {
        name
        for array in data.variables.values()
        for key in ("bounds", "climatology", "ancillary_variables")
        for name in str(array.attrs.get(key, "")).split()
    }
    variables = {  # dates are in UTC, and numbers may still be in the file
        str(n): described(as_variable(str(n), v.values, request), v.dims, origin=None)
        if v.dtype.kind in "mMOU"
        else by_conventions(str(n), v.to_base_variable(), request)
        for n, v in data.variables.items()
    }
    return {
        n: described(v, role=role_of(v) or "label" * (n in labels)) for n, v in variables.items()
    }
