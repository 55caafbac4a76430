"""Long columns, meshgrids, and grids with axis vectors -> one row for each sample."""

from dataclasses import replace
from itertools import permutations

import numpy as np

from eqgpt_core.common.errors import InputError
from eqgpt_core.common.frame import FIELD_ROLES, Frame
from eqgpt_core.common.observations import Observations, usable_rows

from .checks import checked
from .clocks import check_time, with_serial_dates
from .extent import spanned
from .flags import flags_in, invalid_points
from .ground import on_the_ground
from .marks import cleared
from .names import Request, rejoined, resolve
from .probes import Axis, gathered
from .real_fields import in_real_fields, with_lines_asked_for, with_parts_asked_for
from .roles import choose
from .runs import numbered, split
from .selecting import columns_where, rows_where
from .stacks import unstacked
from .variables import Stored, Variables, dims_of, listing, numbers, shape_of, stored


def arrange(
    variables: Variables, grid: dict[str, Axis], request: Request, source: str = ""
) -> list[Observations]:
    """Return the observations of each run. `source` names the data, if it is one of several."""
    request = rejoined(variables, request)
    variables = with_serial_dates(variables, request)
    variables, request, later = columns_where(variables, request)
    flags, asked = flags_in(variables, request), request.fields
    variables = variables | flags
    variables, grid, request = gathered(variables, grid, request)
    variables, request = unstacked(variables, request)
    variables = with_lines_asked_for(with_parts_asked_for(variables, request), request)
    variables, request = resolve(variables, request)
    _check_grid(grid, variables, request)
    variables, request = in_real_fields(variables, request)
    frame = choose(variables, request)
    _check_axes(frame, grid, variables)
    flags = {name: variables[name] for name in flags if name in variables}
    invalid = invalid_points(flags, variables[frame.fields[0]], [*frame.fields, *asked], request)
    variables, frame = spanned(variables, frame, request)
    names, unknown = frame.axes + frame.fields, variables[frame.fields[0]]
    axes = {n: grid[n] if n in grid else numbers(n, variables[n]) for n in frame.axes}
    if request.runs:  # it is laid out as one more axis
        codes, run_names = numbered(request.runs, _run_column(variables, request.runs, unknown))
        variables = variables | {request.runs: codes}
        axes = {request.runs: codes.load()} | axes
    table = _table(axes, frame, variables, request)
    clocks = {name: variables[name].clock for name in names if name not in grid}
    runs, points, values = np.hsplit(table, [len(axes) - len(frame.axes), len(axes)])
    points = np.column_stack(
        [cleared(n, c, request) for n, c in zip(frame.axes, points.T, strict=True)]
    )
    values = np.where(invalid.reshape(-1, 1), np.nan, values)
    values = np.column_stack(
        [cleared(n, c, request, [*points.T]) for n, c in zip(frame.fields, values.T, strict=True)]
    )
    if frame.time in variables:
        check_time(frame.time, variables[frame.time], numbers(frame.time, variables[frame.time]))
    notes = request.notes + [f"{name!r} is in {clock}" for name, clock in clocks.items() if clock]
    found = [Observations(frame, points, values, notes=tuple(notes), name=source)]
    if request.runs:
        found = split(found[0], runs[usable_rows(points, values)[0], 0], run_names)
    found = [on_the_ground(rows_where(run, later), request) for run in found]
    return [checked(run, request.replicates) for run in found]


def _check_grid(grid: dict[str, Axis], variables: Variables, request: Request) -> None:
    if both := [name for name in grid if name in variables]:
        raise InputError(f"{both[0]!r} is both in the data and in --grid; take it out of --grid")
    if both := [name for name in grid if name in request.fields]:
        raise InputError(f"{both[0]!r} is both a field and in --grid; take it out of --grid")


def _check_axes(frame: Frame, grid: dict[str, Axis], variables: Variables) -> None:
    if unused := [name for name in grid if name not in frame.axes]:
        raise InputError(f"--grid gives {unused[0]!r}, which is not among the coords; add it there")
    if absent := [name for name in frame.axes if name not in variables and name not in grid]:
        raise InputError(
            f"there are no values for {absent[0]!r} in the data: it has {listing(variables)}; "
            f"name the axes with --coords, or give --grid {absent[0]}=0:1"
        )


def _table(
    axes: dict[str, Axis], frame: Frame, variables: Variables, request: Request
) -> np.ndarray:
    """Return a row for each point, with a column for each of the `axes` and then for each field."""
    fields = {name: numbers(name, variables[name]).squeeze() for name in frame.fields}
    first = frame.fields[0]
    shape = shape_of(variables[first])
    if variables[first].dims:
        columns = _by_name(axes | fields, variables, first)
    elif odd := [name for name in fields if shape_of(variables[name]) != shape]:
        raise InputError(
            f"{first!r} has shape {shape} but {odd[0]!r} has {shape_of(variables[odd[0]])}; "
            "give all fields at the same points"
        )
    else:
        columns = [*_points(axes, first, shape, request), *fields.values()]
    table = np.stack([np.broadcast_to(column, shape) for column in columns], axis=-1)
    return table.reshape(-1, len(columns))


def _run_column(variables: Variables, name: str, unknown: Stored) -> Stored:
    """Return the names of the runs. A dimension with no values of its own is counted from 0."""
    if name in variables:
        return variables[name]
    if name not in unknown.dims:
        raise InputError(f"the field does not vary along {name!r}; name the runs' own dimension")
    return replace(stored(np.arange(unknown.shape[unknown.dims.index(name)])), dims=(name,))


def _by_name(arrays: dict[str, Axis], variables: Variables, field: str) -> list[np.ndarray]:
    """Match dimensions by their names, which leave their order in no doubt."""
    whole = dict(zip(dims_of(variables[field]), shape_of(variables[field]), strict=True))
    columns, covered = [], set()
    for name, array in arrays.items():
        own = dims_of(variables[name]) if name in variables and variables[name].dims else (name,)
        if isinstance(array, slice):
            array = np.linspace(array.start, array.stop, whole.get(name, 2))
        if shape_of(array) != tuple(map(whole.get, own)):
            raise InputError(
                f"{name!r} is not on the grid of {field!r}, whose dimensions are {whole}; "
                "name the axes after those, or interpolate it there"
            )
        array = array.squeeze().transpose([own.index(dim) for dim in whole if dim in own])
        columns.append(array.reshape([size if dim in own else 1 for dim, size in whole.items()]))
        if list(arrays).index(name) < list(arrays).index(field):  # the axes come first
            covered |= set(own)
    if loose := [dim for dim in whole if dim not in covered]:
        raise InputError(f"{field!r} also varies along {loose[0]!r}; add it to the coords")
    return columns


def _points(
    axes: dict[str, Axis], field: str, shape: tuple[int, ...], request: Request
) -> list[np.ndarray]:
    """Return each coordinate as an array that broadcasts to the field's shape."""
    full = {
        name: axis.squeeze()
        for name, axis in axes.items()
        if not isinstance(axis, slice) and shape_of(axis) == shape
    }
    vectors = {name: axis for name, axis in axes.items() if name not in full}
    if vectors:
        taken = {_varying(mesh) for mesh in full.values()}
        dims = _dimensions(vectors, list(axes), field, shape, taken, request)
        for (name, axis), dim in zip(vectors.items(), dims, strict=True):
            if isinstance(axis, slice):
                axis = np.linspace(axis.start, axis.stop, shape[dim])
            full[name] = axis.reshape([-1 if i == dim else 1 for i in range(len(shape))])
    return [full[name] for name in axes]


def _varying(mesh: np.ndarray) -> tuple[int, ...]:
    return tuple(dim for dim in range(mesh.ndim) if np.diff(mesh, axis=dim).any())


def _dimensions(
    vectors: dict[str, Axis],
    coords: list[str],
    field: str,
    shape: tuple[int, ...],
    taken: set[tuple[int, ...]],
    request: Request,
) -> tuple[int, ...]:
    """Return the field's dimension along which each vector runs, of those no mesh has `taken`."""
    fitting = [
        dims
        for dims in permutations(range(len(shape)), len(vectors))
        if all(
            (isinstance(axis, slice) or shape_of(axis) == (shape[dim],)) and (dim,) not in taken
            for axis, dim in zip(vectors.values(), dims, strict=True)
        )
    ]
    if fitting and len(shape) == 2 > len(coords):
        count = shape[1 - fitting[0][0]]
        raise InputError(
            f"{field!r}, of shape {shape}, does not fit as one field along {coords[0]!r}; if an "
            f"axis is missing, add it to the coords; if it holds {count} fields, name up to "
            f"{len(FIELD_ROLES)}, as in --fields {field}1,{field}2: choose among {field}1 to "
            f"{field}{count}"
        )
    if not fitting or len(coords) < len(shape):
        sizes = ", ".join(
            repr(name) if isinstance(axis, slice) else f"{name!r} of shape {shape_of(axis)}"
            for name, axis in vectors.items()
        )
        raise InputError(
            f"{field!r} has shape {shape}, which does not fit {sizes}; "
            "give one vector for each of its dimensions, or coordinates of its own shape"
            + "; if its first dimension counts runs, add --runs run"
            * (len(shape) > max(len(coords), 2))
        )
    if len(fitting) == 1:
        return fitting[0]
    given = tuple(coords.index(name) for name in vectors)
    if not request.coords or given not in fitting:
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
    request.notes.append(f"the axes of {field!r} were taken in the order {', '.join(coords)}")
    return given
