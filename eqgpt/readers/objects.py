"""Dicts, arrays, tables and xarray objects -> named variables.

pandas and xarray are imported only for their own objects, since plain arrays need neither.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from eqgpt_core.common.errors import InputError

from .conventions import with_attributes
from .names import Request
from .variables import Stored, Variables, as_array, shape_of, stored


def to_variables(data: Any, request: Request) -> Variables:
    if _is_xarray(data):
        return from_xarray(data, request)
    data = _without_arrow(data)
    if hasattr(data, "to_frame") and hasattr(data, "index"):
        data = data.to_frame(data.name or request.unknown)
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
    if hasattr(data, "__arrow_c_stream__") and not hasattr(data, "iloc"):
        import pyarrow

        is_table = hasattr(data, "schema") or hasattr(data, "columns")
        return (pyarrow.table if is_table else pyarrow.chunked_array)(data).to_pandas()
    return data.to_pandas() if hasattr(data, "__arrow_c_array__") else data


def _from_mapping(data: dict[str, Any], request: Request) -> Variables:
    """Read a dict. Arrays keep the names of their dimensions, and bring missing coordinates."""
    variables: Variables = {}
    coordinates: dict[str, Any] = {}
    for name, value in data.items():
        if hasattr(value, "columns") and None not in (value.index.name, value.columns.name):
            import xarray

            value = xarray.DataArray(value)
        if not _is_xarray(value) or hasattr(value, "data_vars"):
            variables[name] = _variable(name, _without_arrow(value), request)
            continue
        variables[name] = _from_xarray(name, value.variable, request)
        if not value.coords and all(str(dim).startswith("dim_") for dim in value.dims):
            variables[name] = replace(variables[name], dims=())  # xarray made those names up
        for key, axis in value.coords.variables.items():
            if axis.ndim and not coordinates.setdefault(str(key), axis).equals(axis):
                raise InputError(f"its arrays differ in {key!r}; give them at the same points")
    # An axis of the user's stands in for a coordinate of its length.
    own = [shape_of(v) for n, v in variables.items() if request.is_axis(n) and n not in coordinates]
    return variables | {
        name: replace(_from_xarray(name, axis, request), label=True)
        for name, axis in coordinates.items()
        if name not in variables and (request.mentions(name) or axis.shape not in own)
    }


def _variable(name: str, value: Any, request: Request) -> Stored:
    """Wrap an array. pandas reads its own columns, and those of dates or of text."""
    is_column = hasattr(value, "isna") and hasattr(value, "array")
    found = value if is_column else stored(value)
    if not is_column and not (found.is_objects and shape_of(found)):
        return found
    from .columns import column_of

    column = column_of(name, value.array if is_column else np.ravel(found.load()), request)
    return replace(column, shape=found.shape, load=lambda: column.load().reshape(found.shape))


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


def _from_pandas(table: Any, request: Request) -> Variables:
    from .matrices import matrix_variables

    is_named = any(request.mentions(str(name)) for name in table.columns)
    if len(table.columns) and table.columns.dtype.kind in "iufmM" and not is_named:  # a matrix
        if None in (table.index.name, table.columns.name):
            raise InputError(
                "the DataFrame's columns are numbers; if they are an axis, name both with "
                "rename_axis(index='t', columns='x'); otherwise name the columns"
            )
        axes = {str(axis.name): _variable(str(axis.name), axis, request) for axis in table.axes}
        return matrix_variables(axes, table.to_numpy(na_value=np.nan), request)
    if table.index.name is None and table.index.dtype.kind in "mM":
        table = table.rename_axis("time")
    levels = [name for name in table.index.names if name is not None and name not in table.columns]
    table = table.reset_index(levels) if levels else table
    if table.columns.has_duplicates:
        raise InputError("the DataFrame has two columns of one name; rename one")
    return {str(name): _variable(str(name), column, request) for name, column in table.items()}


def from_xarray(data: Any, request: Request) -> Variables:
    if not hasattr(data, "data_vars"):
        name = None if data.name in data.coords else data.name  # np.sin(data.x) is still called x
        data = data.to_dataset(name=name or request.unknown)
    # By these attributes a variable names others that only describe it.
    describing = {
        name
        for array in data.variables.values()
        for key in ("bounds", "climatology", "ancillary_variables")
        for name in str(array.attrs.get(key, "")).split()
    }
    return {
        str(name): replace(
            _from_xarray(str(name), array, request),
            label=name in data.coords or name in describing,
        )
        for name, array in data.variables.items()
    }


def _from_xarray(name: str, array: Any, request: Request) -> Stored:
    """Wrap one variable. Its dates are in UTC, and its numbers may still be in the file."""
    is_numbers = array.dtype.kind not in "mMOU"
    value = (
        Stored(array.shape, lambda: array) if is_numbers else _variable(name, array.values, request)
    )
    value = replace(value, dims=tuple(map(str, array.dims)), origin=None)
    return with_attributes(name, value, array.attrs, array.encoding, request)
