"""Dicts, arrays, tables and xarray's objects -> named variables."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyarrow
import xarray as xr

from eqgpt_core.common.errors import InputError

from .columns import column_of
from .conventions import by_conventions
from .matrices import matrix_variables
from .names import Request
from .variables import Variables, deferred, described, elapsed, role_of, unreadable, variable


def to_variables(data: Any, request: Request) -> Variables:
    """Return the variables without dimensions of length one: MATLAB makes a vector a matrix."""
    data = _without_arrow(data)
    if isinstance(data, xr.DataArray):  # np.sin(data.x) is still called x
        data = data.to_dataset(name=data.name not in data.coords and data.name or request.unknown)
    if isinstance(data, xr.Dataset | xr.DataTree):
        data = from_xarray(data, request)
    elif isinstance(data, pd.Series):
        data = _from_pandas(data.to_frame(data.name or request.unknown), request)
    elif isinstance(data, pd.DataFrame):
        data = _from_pandas(data, request)
    elif hasattr(data, "__array__") or hasattr(data, "toarray"):
        data = _from_array(_as_array(data), request)
    if not isinstance(data, Mapping):
        kind = type(data).__name__
        raise InputError(f"cannot read a {kind}; give a path, a dict of arrays or a DataFrame")
    return {
        name: value.squeeze() if 1 in value.shape else value
        for name, value in _from_mapping(data, request).items()
    }


def as_variable(name: str, value: Any, request: Request) -> xr.Variable:
    """Wrap an array of any library. pandas reads its own columns, and those of text or objects."""
    if isinstance(value, xr.Variable):
        return value
    if isinstance(value := _without_arrow(value), pd.Series | pd.Index):
        return column_of(name, value.array, request)
    if hasattr(value, "toarray"):
        return deferred(value.shape, value.toarray)
    try:
        array = _as_array(value)
    except ValueError:
        return unreadable(f"{name!r} has rows of different lengths; give an array", (len(value),))
    if array.dtype.kind not in "OU" or not array.ndim:
        return elapsed(array) if array.dtype.kind in "mM" else variable(array)
    column = column_of(name, array.ravel(), request)
    return deferred(array.shape, column.to_numpy, **column.attrs)


def _as_array(value: Any) -> np.ndarray:
    """Return an array of any library, or a list of them, as one of numpy that keeps its mask."""
    if hasattr(value, "detach"):  # a torch tensor, perhaps with a gradient or of a type numpy lacks
        value = value.detach().cpu().to_dense().resolve_conj().resolve_neg()
        return (value.cdouble() if value.is_complex() else value.double()).numpy()
    if isinstance(value, list | tuple) and any(map(_is_array, value)):
        return np.ma.stack([_as_array(row) for row in value])
    return np.asanyarray(value.toarray() if hasattr(value, "toarray") else value)


def _is_array(item: Any) -> bool:
    if isinstance(item, list | tuple):  # a list of plain numbers is left to numpy
        return any(map(_is_array, item))
    return isinstance(item, np.ma.MaskedArray) or hasattr(item, "detach")


def _without_arrow(data: Any) -> Any:
    """Return a table or a column of polars, pyarrow and the like as one of pandas."""
    if hasattr(data, "collect_schema") and hasattr(data, "collect"):  # a polars LazyFrame
        data = data.collect()
    if hasattr(data, "__arrow_c_stream__") and not (hasattr(data, "iloc") or hasattr(data, "isel")):
        is_table = hasattr(data, "schema") or hasattr(data, "columns")
        return (pyarrow.table if is_table else pyarrow.chunked_array)(data).to_pandas()
    return data.to_pandas() if hasattr(data, "__arrow_c_array__") else data


def _from_mapping(data: Mapping[Any, Any], request: Request) -> Variables:
    """Read a dict. Arrays keep the names of their dimensions, and bring missing coordinates."""
    variables: Variables = {}
    coordinates: Variables = {}
    for name, value in ((str(k), v) for k, v in data.items() if str(k)[:2] != "__"):
        if isinstance(value, pd.DataFrame) and None not in (value.index.name, value.columns.name):
            value = xr.DataArray(value)
        if isinstance(value, xr.DataArray):
            for key, axis in from_xarray(value.coords.to_dataset(), request).items():
                if axis.ndim and not coordinates.setdefault(key, axis).equals(axis):
                    raise InputError(f"its arrays differ in {key!r}; give them at the same points")
            value = _from_xarray(name, value.variable, request)
        variables[name] = as_variable(name, value, request)
    # An axis of the user's stands in for a coordinate of its length.
    own = [v.shape for n, v in variables.items() if n not in coordinates and request.is_axis(n)]
    return variables | {
        name: axis
        for name, axis in coordinates.items()
        if name not in variables and (request.mentions(name) or axis.shape not in own)
    }


def _from_array(array: np.ndarray, request: Request) -> dict[str, np.ndarray]:
    if array.dtype.names:
        return {name: array[name] for name in array.dtype.names}
    if request.grid:
        if len(request.fields) > 1 and array.dtype.kind != "c":
            raise InputError("a bare grid holds one field; put several in a .npz or .mat file")
        name = request.unknown
        return {name.removesuffix("_re").removesuffix("_im") if request.fields[1:] else name: array}
    names = request.coords + request.fields
    if not (request.coords and request.fields and array.shape[1:] == (len(names),)):
        raise InputError(
            f"the array of shape {array.shape} has no names; if it is a grid, give its axes "
            "(--grid x=0:1 --grid t=t.npy); if it is a table, name each column in coords and fields"
        )
    request.notes.append(f"the columns were taken as {', '.join(names)}")
    return dict(zip(names, array.T, strict=True))


def _from_pandas(table: pd.DataFrame, request: Request) -> Mapping[Any, Any]:
    is_named = any(request.mentions(str(name)) for name in table.columns)
    if len(table.columns) and table.columns.dtype.kind in "iufmM" and not is_named:  # a matrix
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


def from_xarray(data: xr.Dataset | xr.DataTree, request: Request) -> Variables:
    """Return a Dataset's variables. Coordinates, and those that describe another, are labels."""
    labels = {*data.coords} | {
        name
        for array in data.variables.values()
        for key in ("bounds", "climatology", "ancillary_variables")
        for name in str(array.attrs.get(key, "")).split()
    }
    variables = {str(n): _from_xarray(str(n), v, request) for n, v in data.variables.items()}
    return {
        n: described(v, role=role_of(v) or "label" * (n in labels)) for n, v in variables.items()
    }


def _from_xarray(name: str, array: xr.Variable, request: Request) -> xr.Variable:
    """Wrap one variable. Its dates are in UTC, and its numbers may still be in the file."""
    if array.dtype.kind in "mMOU":
        return described(as_variable(name, array.values, request), array.dims, origin=None)
    return by_conventions(name, array.to_base_variable(), request)
