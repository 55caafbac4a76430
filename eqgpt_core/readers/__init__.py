"""Users' files and arrays -> observations. Where data can be read in two ways, we ask."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..observations import Observations
from .binary import read_mat, read_numpy
from .layout import arrange, arrange_labelled
from .names import Request
from .text import read_text
from .variables import Variables, numbers

Names = str | Sequence[str] | None
_NOT_READ = (".xlsx", ".xls", ".ods", ".h5", ".hdf5", ".nc", ".parquet", ".json", ".pkl", ".gz")


def read(
    data: Any,
    coords: Names = None,
    fields: Names = None,
    time: str | None = None,
    grid: Mapping[str, Any] | None = None,
) -> Observations:
    """Read a path, a mapping of arrays, an array, a DataFrame or an xarray object.

    `grid` gives axes that the data lacks: name -> (first, last), a vector, or a .npy file's path.
    An array's axes are told apart by their lengths, and failing that by the order of `coords`.
    """
    request = Request(_names(coords, "coords"), _names(fields, "fields"), time)
    if isinstance(data, Observations):
        frame = data.frame
        asked = (request.coords or frame.axes, request.fields or frame.fields, time or frame.time)
        if grid or asked != (frame.axes, frame.fields, frame.time):
            raise InputError("observations are named already; omit coords, fields, time and grid")
        return data
    if hasattr(data, "dims") and hasattr(data, "coords"):
        if grid:
            raise InputError("xarray objects carry their axes; use assign_coords in place of grid")
        return arrange_labelled(data, request)
    if grid is not None and not isinstance(grid, Mapping):
        raise InputError("grid is not a mapping; give it as {'x': (first, last), 't': vector}")
    axes = {name: _axis(name, source) for name, source in (grid or {}).items()}
    if isinstance(data, str | os.PathLike):
        data = _load(Path(data), request, has_grid=bool(axes))
    return arrange(_variables(data, request, bool(axes)), axes, request)


def _names(names: Names, option: str) -> tuple[str, ...]:
    if names is None:
        return ()
    listed = [name.strip() for name in names.split(",")] if isinstance(names, str) else names
    if not len(listed) or not all(isinstance(name, str) and name for name in listed):
        raise InputError(f"{option} has an empty name or one that is not text; give names like x,t")
    return tuple(map(str, listed))


def _load(path: Path, request: Request, has_grid: bool) -> Variables | np.ndarray:
    suffix = path.suffix.lower()
    try:
        with path.expanduser().open("rb") as file:
            if suffix in _NOT_READ:
                raise InputError(f"{suffix} files are not read; save it as .csv, .npz or .mat")
            if suffix == ".mat":
                return read_mat(file)
            if suffix in (".npy", ".npz"):
                return read_numpy(file)
            return read_text(file.read(), request, has_grid)
    except OSError as error:
        raise InputError(f"cannot open {path}: {error.strerror}; check the path") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _axis(name: str, source: Any) -> np.ndarray | slice:
    """A vector, or a slice that holds the two ends of an evenly spaced axis."""
    if isinstance(source, str | os.PathLike):
        if Path(source).suffix.lower() != ".npy":
            raise InputError(f"grid axis {name!r} is {str(source)!r}; give two ends or a .npy file")
        source = _load(Path(source), Request(), has_grid=False)
    vector = numbers(name, source).squeeze()
    if vector.ndim != 1 or not np.isfinite(vector).all():
        raise InputError(f"grid axis {name!r} is not a finite vector; give one, or its two ends")
    return slice(*vector) if len(vector) == 2 else vector


def _variables(data: Any, request: Request, has_grid: bool) -> Variables:
    if isinstance(data, Mapping):
        return {str(name): value for name, value in data.items() if not str(name).startswith("__")}
    if hasattr(data, "columns") and hasattr(data, "index"):
        return _columns(data)
    if not isinstance(data, np.ndarray):
        kind = type(data).__name__
        raise InputError(f"cannot read a {kind}; give a path, a dict of arrays or a DataFrame")
    if data.dtype.names:
        return {name: data[name] for name in data.dtype.names}
    if has_grid:
        if len(request.fields) > 1:
            raise InputError("a bare grid holds one field; put several in a .npz or .mat file")
        return {(request.fields or ("u",))[0]: data}
    names = request.coords + request.fields
    if not (request.coords and request.fields and data.shape[1:] == (len(names),)):
        raise InputError(
            f"the array of shape {data.shape} has no names; if it is a grid, give its axes "
            "(--grid x=0:1 --grid t=t.npy); if it is a table, name each column in coords and fields"
        )
    return dict(zip(names, data.T, strict=True))


def _columns(table: Any) -> Variables:
    levels = [name for name in table.index.names if name is not None and name not in table.columns]
    table = table.reset_index(levels) if levels else table
    if table.columns.has_duplicates:
        raise InputError("the DataFrame has two columns of one name; rename one")
    # pandas' own missing value is no float, and an integer array could not hold a NaN.
    return {
        str(name): column.to_numpy(float, na_value=np.nan)
        if column.dtype.kind in "biuf"
        else column
        for name, column in table.items()
    }
