"""Long columns, meshgrids, and grids with axis vectors -> arrays that broadcast together."""

from itertools import permutations

import numpy as np

from eqgpt_core.common.errors import InputError
from eqgpt_core.common.frame import FIELD_ROLES

from .names import Request
from .variables import Stored, Variables, dims_of, numbers, shape_of

Axes = dict[str, Stored | slice]  # a slice holds the two ends of an even axis of any length
Place = tuple[int, ...]  # the dimensions of the field along which an array runs


def laid_out(axes: Axes, fields: Variables, request: Request) -> dict[str, np.ndarray]:
    """Return the axes and the fields, each with the dimensions of the first field."""
    first, field = next(iter(fields.items()))
    shape, arrays = shape_of(field), axes | fields
    places = {n: place for n, v in arrays.items() if (place := _place(n, v, field)) is not None}
    vectors = {name: axis for name, axis in axes.items() if name not in places}
    if vectors and not any(field.dims and getattr(v, "dims", ()) for v in vectors.values()):
        taken = {_varying(name, axes[name], places[name]) for name in axes.keys() & places}
        places |= _by_length(vectors, list(axes), first, shape, taken, request)
    found = {}
    for name, value in arrays.items():
        place = places.get(name, ())
        if isinstance(value, slice):
            array = np.linspace(value.start, value.stop, shape[place[0]])
        elif shape_of(value) == tuple(shape[dim] for dim in place):
            array = numbers(name, value).transpose(np.argsort(place))
        else:
            raise InputError(
                f"{name!r} is not on the grid of {first!r}, of shape {shape} "
                f"{', '.join(dims_of(field))}; give all the axes and fields at the same points"
            )
        found[name] = array.reshape([size if i in place else 1 for i, size in enumerate(shape)])
    covered = {dim for name in axes for dim in places[name]}
    if loose := [dim for i, dim in enumerate(dims_of(field)) if i not in covered]:
        raise InputError(
            f"{first!r} also varies along {loose[0]!r}; add it to the coords, or choose one value "
            "of it with --where"
        )
    return found


def _place(name: str, value: Stored | slice, field: Stored) -> Place | None:
    """Return where an array lies, if the names of its dimensions or its whole shape tell that."""
    dims, own = dims_of(field), (name,) if isinstance(value, slice) else dims_of(value) or (name,)
    if set(own) <= set(dims):
        return tuple(map(dims.index, own))
    if isinstance(value, slice) or (dims and dims_of(value)):
        return None
    return tuple(range(len(shape_of(value)))) if shape_of(value) in ((), shape_of(field)) else None


def _varying(name: str, axis: Stored | slice, place: Place) -> Place:
    if isinstance(axis, slice) or len(place) < 2:
        return place
    mesh = numbers(name, axis)
    return tuple(dim for own, dim in enumerate(place) if np.diff(mesh, axis=own).any())


def _by_length(
    vectors: Axes,
    coords: list[str],
    field: str,
    shape: tuple[int, ...],
    taken: set[Place],
    request: Request,
) -> dict[str, Place]:
    """Return the dimension along which each vector runs, of those that no other axis has taken."""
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
    given = tuple(map(coords.index, vectors)) if fitting[1:] else fitting[0]
    if fitting[1:] and not (request.coords and given in fitting):
        raise InputError(
            f"lengths do not tell which axis of {field!r}, of shape {shape}, is which of "
            f"{', '.join(coords)}; give --coords in the order of the array's axes, rows first"
        )
    # The row and the column of a sparse meshgrid have an order of their own.
    shapes = [axis.shape for axis in vectors.values() if isinstance(axis, Stored)]
    if given != tuple(np.argmax(each) for each in shapes if len(each) == len(shape)) in fitting:
        raise InputError(
            f"the shapes of {', '.join(vectors)} contradict the order of the coords; "
            "give plain vectors, and coords in the order of the array's axes"
        )
    if fitting[1:]:
        request.notes.append(f"the axes of {field!r} were taken in the order {', '.join(coords)}")
    return {name: (dim,) for name, dim in zip(vectors, given, strict=True)}
