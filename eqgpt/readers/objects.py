"""Dicts, arrays, tables and xarray objects -> named variables."""

import datetime
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from eqgpt_core.common.errors import InputError

from .arrays import as_array
from .cells import is_moment, to_moments
from .conventions import with_attributes
from .matrices import matrix_variables
from .names import Request
from .variables import Stored, Variables, dims_of, shape_of, stored


def to_variables(data: Any, request: Request) -> Variables:
    if _is_xarray(data):
        return from_xarray(data, request)
    data = _without_arrow(data)
    if hasattr(data, "to_frame") and hasattr(data, "index"):
        data = data.to_frame(data.name or (request.fields or ("u",))[0])
    if hasattr(data, "columns") and hasattr(data, "index"):
        return _from_pandas(data, request)
    if hasattr(data, "__array__") or hasattr(data, "toarray"):
        data = _from_array(as_array(data), request)
    if not isinstance(data, Mapping):
        kind = type(data).__name__
        raise InputError(f"cannot read a {kind}; give a path, a dict of arrays or a DataFrame")
    return _from_mapping({str(k): v for k, v in data.items() if str(k)[:2] != "__"}, request)


def _is_xarray(data: Any) -> bool:
    return hasattr(data, "dims") and hasattr(data, "coords")


def _without_arrow(data: Any) -> Any:
    """Return a table or a column of polars, pyarrow and the like as one of pandas."""
    if hasattr(data, "collect_schema") and hasattr(data, "collect"):  # a polars LazyFrame
        data = data.collect()
    is_arrow = hasattr(data, "__arrow_c_stream__") or hasattr(data, "__arrow_c_array__")
    if not is_arrow or hasattr(data, "iloc") or _is_xarray(data):
        return data
    import pyarrow

    is_table = hasattr(data, "schema") or hasattr(data, "columns")
    if not is_table and not hasattr(data, "__arrow_c_stream__"):
        return data.to_pandas()
    return (pyarrow.table if is_table else pyarrow.chunked_array)(data).to_pandas()


def _from_mapping(data: dict[str, Any], request: Request) -> Variables:
    """Read a dict. Arrays keep the names of their dimensions, and bring missing coordinates."""
    if all(isinstance(value, Stored) for value in data.values()):  # a file's reader made them
        return data
    variables: Variables = {}
    coordinates: dict[str, Any] = {}
    for name, value in data.items():
        value = _without_arrow(value)
        if hasattr(value, "columns") and None not in (value.index.name, value.columns.name):
            import xarray

            value = xarray.DataArray(value)
        if not _is_xarray(value) or hasattr(value, "data_vars"):
            is_column = hasattr(value, "isna") and value.ndim == 1
            variables[name] = _column(value) if is_column else stored(value)
            continue
        variables[name] = _from_variable(name, value.variable, request)
        if not value.coords and all(str(dim).startswith("dim_") for dim in value.dims):
            variables[name] = replace(variables[name], dims=())  # xarray made those names up
        for key, axis in value.coords.variables.items():
            if axis.ndim and not coordinates.setdefault(str(key), axis).equals(axis):
                raise InputError(f"its arrays differ in {key!r}; give them at the same points")
    if not any(value.dims for value in variables.values()):
        return variables
    own = {k: replace(_from_variable(k, c, request), label=True) for k, c in coordinates.items()}
    return _on_named_dimensions(variables, own, request)


def _on_named_dimensions(
    variables: Variables, coordinates: Variables, request: Request
) -> Variables:
    """Give plain arrays the dimensions of the named ones: by name, or else by their lengths."""
    named = max((value for value in variables.values() if value.dims), key=lambda v: len(v.dims))
    sizes = dict(zip(dims_of(named), shape_of(named), strict=True))
    placed = dict(variables)
    for name, value in variables.items():
        free = [dim for dim in sizes if dim not in variables and (sizes[dim],) == shape_of(value)]
        if value.dims or not shape_of(value):
            continue
        if name in sizes and len(shape_of(value)) == 1:
            placed[name] = replace(value, shape=shape_of(value), dims=(name,))
        elif shape_of(value) == shape_of(named):
            placed[name] = replace(value, shape=shape_of(value), dims=dims_of(named))
        elif request.is_axis(name) and len(free) == 1:
            placed[name] = replace(value, shape=shape_of(value), dims=(free[0],))
    axes = {n: v for n, v in placed.items() if n in sizes or request.is_axis(n)}
    covered = {dim for axis in axes.values() for dim in axis.dims} | set(request.grid)
    lacking = {
        name: axis
        for name, axis in coordinates.items()
        if name not in placed and (set(axis.dims) - covered or request.mentions(name))
    }
    unplaced = [n for n, axis in axes.items() if shape_of(axis) and not axis.dims]
    if unplaced or set(request.grid) - set(sizes):  # the names do not fit, so lengths must tell
        return {name: replace(value, dims=()) for name, value in variables.items()}
    return placed | lacking


def _from_array(array: np.ndarray, request: Request) -> dict[str, np.ndarray]:
    if array.dtype.names:
        return {name: array[name] for name in array.dtype.names}
    if request.grid:
        if len(request.fields) > 1 and array.dtype.kind != "c":
            raise InputError("a bare grid holds one field; put several in a .npz or .mat file")
        name = (request.fields or ("u",))[0]
        return {name.removesuffix("_re").removesuffix("_im") if request.fields[1:] else name: array}
    names = request.coords + request.fields
    if not (request.coords and request.fields and array.shape[1:] == (len(names),)):
        raise InputError(
            f"the array of shape {array.shape} has no names; if it is a grid, give its axes "
            "(--grid x=0:1 --grid t=t.npy); if it is a table, name each column in coords and fields"
        )
    request.notes.append(f"the columns were taken as {', '.join(names)}")
    return dict(zip(names, array.T, strict=True))


def _from_pandas(table: Any, request: Request) -> Variables:
    is_named = any(request.mentions(str(name)) for name in table.columns)
    if len(table.columns) and table.columns.dtype.kind in "iufmM" and not is_named:  # a matrix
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
    """Read a pandas Series, Index or array, whichever library holds its values."""
    import pandas

    column = pandas.Series(column)
    if isinstance(column.dtype, pandas.ArrowDtype):
        column = column.array.__arrow_array__().to_pandas(date_as_object=False)
    if isinstance(column.dtype, pandas.PeriodDtype):
        column = column.dt.to_timestamp()
    if column.dtype.kind == "M":  # in UTC, if it has a time zone
        return stored(column.to_numpy(f"M8[{column.array.unit}]"))
    # pandas' own missing value is no float, and an integer array could not hold a NaN.
    if column.dtype.kind in "biuf":
        return stored(column.to_numpy(float, na_value=np.nan))
    if column.dtype.kind in "mc":
        return stored(column.to_numpy())
    cells, known = column.astype(object), column.notna()
    first = next(iter(cells[known]), None)
    if isinstance(first, str | datetime.time) and is_moment(str(first)):  # read_csv leaves them so
        return to_moments([str(cell) for cell in cells.where(known, "")], range(len(cells)))
    words = isinstance(first, str) and first[:1].isalpha()
    return replace(stored(np.where(known, cells, None)), label=words)


def from_xarray(data: Any, request: Request) -> Variables:
    if not hasattr(data, "data_vars"):
        name = None if data.name in data.coords else data.name  # np.sin(data.x) is still called x
        data = data.to_dataset(name=name or (request.fields or ("u",))[0])
    # By these attributes a variable names others that only describe it.
    describing = {
        name
        for array in data.variables.values()
        for key in ("bounds", "climatology", "ancillary_variables")
        for name in str(array.attrs.get(key, "")).split()
    }
    return {
        str(name): replace(
            _from_variable(str(name), array, request),
            label=name in data.coords or name in describing,
        )
        for name, array in data.variables.items()
    }


def _from_variable(name: str, array: Any, request: Request) -> Stored:
    if array.dtype.kind in "mMOU":
        value = _column(array.values) if array.ndim == 1 else stored(array.values)
    else:
        value = Stored(array.shape, partial(np.asarray, array))
    value = replace(value, dims=tuple(map(str, array.dims)))
    return with_attributes(name, value, array.attrs, array.encoding, request)
