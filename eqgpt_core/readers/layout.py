"""Long columns, meshgrids, and grids with axis vectors -> one row for each sample."""

from itertools import permutations
from typing import Any

import numpy as np

from ..errors import InputError
from ..frame import Frame
from ..observations import Observations
from .names import Request, choose
from .variables import Variables, numbers, shape_of

Axis = np.ndarray | slice  # a slice holds the two ends of an evenly spaced axis of any length


def arrange(variables: Variables, grid: dict[str, Axis], request: Request) -> Observations:
    if both := [name for name in grid if name in variables]:
        raise InputError(f"{both[0]!r} is both in the data and in --grid; take it out of --grid")
    frame = choose(variables, list(grid), request)
    if unused := [name for name in grid if name not in frame.axes]:
        raise InputError(f"--grid gives {unused[0]!r}, which is not among the coords; add it there")
    axes = {
        name: grid[name] if name in grid else numbers(name, variables[name]) for name in frame.axes
    }
    fields = [numbers(name, variables[name]).squeeze() for name in frame.fields]
    for name, field in zip(frame.fields, fields, strict=True):
        if field.shape != fields[0].shape:
            raise InputError(
                f"{frame.fields[0]!r} has shape {fields[0].shape} but {name!r} has {field.shape}; "
                "give all fields at the same points"
            )
    points = _points(axes, frame.fields[0], fields[0].shape, ordered=bool(request.coords))
    return _flatten(frame, points + fields, fields[0].shape)


def arrange_labelled(data: Any, request: Request) -> Observations:
    """An xarray Dataset or DataArray, whose dimensions have names, so none is ever in doubt."""
    if hasattr(data, "data_vars"):
        arrays = {str(name): array for name, array in data.data_vars.items()}
    else:
        arrays = {str(data.name or (request.fields or ("u",))[0]): data}
    fields = request.fields or tuple(name for name in arrays if name not in request.coords)
    if not request.fields and len(fields) != 1:
        raise InputError(f"cannot tell which is the field among {list(arrays)}; give fields")
    arrays |= {str(name): data.coords[name] for name in data.coords}

    def sizes(name: str) -> dict[str, int]:
        if name not in arrays:
            raise InputError(
                f"there are no values for {name!r} in the data: it has {list(arrays)}; "
                "name coords and fields among those, or use assign_coords"
            )
        pairs = zip(arrays[name].dims, arrays[name].shape, strict=True)
        return {str(dim): size for dim, size in pairs if size != 1}

    whole = sizes(fields[0])
    frame = request.frame(request.coords or list(whole), fields)
    covered = {dim for name in frame.axes for dim in sizes(name)}
    if loose := [dim for dim in whole if dim not in covered]:
        raise InputError(f"{fields[0]!r} also varies along {loose[0]!r}; add it to the coords")
    columns = []
    for name in frame.axes + frame.fields:
        own = list(sizes(name))
        if not set(own) <= set(whole):
            raise InputError(f"{name!r} is not on the grid of {fields[0]!r}; interpolate it there")
        array = numbers(name, arrays[name].values).squeeze()
        array = array.transpose([own.index(dim) for dim in whole if dim in own])
        columns.append(array.reshape([size if dim in own else 1 for dim, size in whole.items()]))
    return _flatten(frame, columns, tuple(whole.values()))


def _flatten(frame: Frame, columns: list[np.ndarray], shape: tuple[int, ...]) -> Observations:
    table = np.stack([np.broadcast_to(column, shape) for column in columns], axis=-1)
    table = table.reshape(-1, len(columns))
    return Observations(frame, table[:, : len(frame.axes)], table[:, len(frame.axes) :])


def _points(
    axes: dict[str, Axis], field: str, shape: tuple[int, ...], ordered: bool
) -> list[np.ndarray]:
    """Each coordinate as an array that broadcasts to the field's shape."""
    full = {
        name: axis.squeeze()
        for name, axis in axes.items()
        if not isinstance(axis, slice) and shape_of(axis) == shape
    }
    vectors = {name: axis for name, axis in axes.items() if name not in full}
    if vectors:
        dims = _dimensions(vectors, list(axes), field, shape, ordered)
        for (name, axis), dim in zip(vectors.items(), dims, strict=True):
            if isinstance(axis, slice):
                axis = np.linspace(axis.start, axis.stop, shape[dim])
            full[name] = axis.reshape([-1 if i == dim else 1 for i in range(len(shape))])
    return [full[name] for name in axes]


def _dimensions(
    vectors: dict[str, Axis], coords: list[str], field: str, shape: tuple[int, ...], ordered: bool
) -> tuple[int, ...]:
    """Along which dimension of the field each vector runs."""
    fitting = [
        dims
        for dims in permutations(range(len(shape)), len(vectors))
        if all(
            isinstance(axis, slice) or shape_of(axis) == (shape[dim],)
            for axis, dim in zip(vectors.values(), dims, strict=True)
        )
    ]
    if not fitting or len(coords) < len(shape):
        sizes = ", ".join(
            repr(name) if isinstance(axis, slice) else f"{name!r} of shape {shape_of(axis)}"
            for name, axis in vectors.items()
        )
        raise InputError(
            f"{field!r} has shape {shape}, which does not fit {sizes}; "
            "give one vector for each of its dimensions, or coordinates of its own shape"
        )
    if len(fitting) == 1:
        return fitting[0]
    given = tuple(coords.index(name) for name in vectors)
    if not ordered or given not in fitting:
        raise InputError(
            f"lengths do not tell which axis of {field!r}, of shape {shape}, is which of "
            f"{', '.join(coords)}; give --coords in the order of the array's axes, rows first"
        )
    # The row and the column of a sparse meshgrid have an order of their own.
    shaped = [a for a in vectors.values() if not isinstance(a, slice) and a.ndim == len(shape)]
    implied = tuple(int(np.argmax(axis.shape)) for axis in shaped)
    if implied in fitting and implied != given:
        raise InputError(
            f"the shapes of {', '.join(vectors)} contradict the order of the coords; "
            "give plain vectors, and coords in the order of the array's axes"
        )
    return given
