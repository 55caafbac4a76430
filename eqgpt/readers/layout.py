"""Arrays whose dimensions have no names -> arrays on the dimensions of the field."""

from itertools import permutations

import numpy as np
from xarray import Variable

from eqgpt_core.common.errors import InputError
from eqgpt_core.common.frame import FIELD_ROLES

from .names import Request
from .variables import (
    AXES,
    Variables,
    described,
    is_monotonic,
    is_named,
    listing,
    loaded,
    numbers_if_any,
    role_of,
    variable,
)

Axes = dict[str, Variable | slice]  # a slice holds the two ends of an even axis of any length

_STACK = "; if its first dimension counts runs, add --runs run"


def laid_out(variables: Variables, grid: Axes, request: Request) -> Variables:
    """Return what lies on the grid of the first field, with the names of its dimensions.

    An array is placed by the names of its dimensions, by its own name, by its whole shape, or else
    by its length. What cannot be placed is left out, unless it is asked for.
    """
    first, field = request.fields[0], variables[request.fields[0]]
    placed: Variables = {}
    loose: Axes = {}
    if not request.where:  # so that a field that cannot be loaded is refused for that
        variables = variables | {first: variable(loaded(first, field), field.dims, **field.attrs)}
    for name, value in (variables | grid).items():
        if name in field.dims and _fits(value, field.sizes[name]):
            placed[name] = _along(name, value, field)
        elif isinstance(value, slice):
            loose[name] = value
        elif is_named(value) and is_named(field):
            placed |= {name: value} if value.sizes.items() <= field.sizes.items() else {}
        elif value.shape in ((), field.shape):
            placed[name] = described(value, field.dims[: value.ndim])
        elif value.ndim == 1:
            loose[name] = value
    axes = _axes(placed, loose, field, request)
    asked = dict.fromkeys(filter(None, [request.runs, *axes, *request.where]))
    vectors = {name: loose[name] for name in asked if name in loose}
    for name, dim in _by_length(vectors, [*asked], placed, request).items():
        role = "axis" * (name in axes and not (name in variables and role_of(variables[name])))
        placed[name] = described(_along(dim, loose[name], field), **{"role": role} if role else {})
    for name in (n for n in (*asked, *request.fields) if n in variables and n not in placed):
        raise InputError(
            f"{name!r} is not on the grid of {first!r}, of shape {field.shape}; "
            "give all the axes and fields at the same points"
        )
    return placed


def _fits(vector: Variable | slice, size: int) -> bool:
    return isinstance(vector, slice) or vector.shape == (size,)


def _along(dim: str, vector: Variable | slice, field: Variable) -> Variable:
    if isinstance(vector, slice):
        return variable(np.linspace(vector.start, vector.stop, field.sizes[dim]), [dim])
    return described(vector, [dim])


def _axes(placed: Variables, loose: Axes, field: Variable, request: Request) -> list[str]:
    """Return the arrays that are axes, if their names or their lengths have to tell."""
    if request.coords:
        return [*request.coords, *request.grid]
    arrays = {n: v for n, v in (placed | loose).items() if isinstance(v, Variable) and v.ndim}
    arrays = {n: v for n, v in arrays.items() if n not in (*request.grid, *request.fields)}
    fitting = [n for n, v in arrays.items() if n in placed or v.size in field.shape]
    named = [n for n in arrays if request.is_axis(n) or role_of(arrays[n]) in AXES]
    if field.ndim < 2 or is_named(field):
        return [*request.grid, *(name for name in named if field.ndim < 2 or name in fitting)]
    # A name such as x counts for more than a matching length: an initial condition has one too.
    named = [name for name in fitting if name in named or name == request.runs]
    ordered = [n for n in fitting if n in loose and is_monotonic(numbers_if_any(n, arrays[n]))]
    for own in (named, [*dict.fromkeys(named + ordered)]):
        if len(request.grid) + len(own) == field.ndim:
            return [*request.grid, *own]
    raise InputError(
        f"cannot tell the axes of {request.fields[0]!r} among {listing(placed | arrays)}; name "
        "them with --coords, and give any that are not in the data with --grid"
        + _STACK
        * (field.ndim > 2)
    )


def _by_length(
    vectors: Axes, order: list[str], placed: Variables, request: Request
) -> dict[str, str]:
    """Return the dimension of each vector, of those that no other axis has taken.

    If their lengths do not tell, the user's `order` does.
    """
    name, field = request.fields[0], placed[request.fields[0]]
    taken = {placed[n].dims for n in order if n in placed and field.ndim > 1}
    sizes = {str(dim): size for dim, size in field.sizes.items()}
    fitting = [
        dims
        for dims in permutations([dim for dim in sizes if (dim,) not in taken], len(vectors))
        if all(_fits(axis, sizes[dim]) for axis, dim in zip(vectors.values(), dims, strict=True))
    ]
    if fitting and len(vectors) == len(order) == field.ndim - 1 == 1 and not is_named(field):
        count = field.size // sizes[fitting[0][0]]
        raise InputError(
            f"{name!r}, of shape {field.shape}, does not fit as one field along {order[0]!r}; if "
            f"an axis is missing, add it to the coords; if it holds {count} fields, name up to "
            f"{len(FIELD_ROLES)}, as in --fields {name}1,{name}2: choose among {name}1 to "
            f"{name}{count}"
        )
    if not fitting or (len(order) < field.ndim and vectors and not is_named(field)):
        shown = (f"{n!r} {getattr(axis, 'shape', '')}".strip() for n, axis in vectors.items())
        raise InputError(
            f"{name!r} has shape {field.shape}, which does not fit {', '.join(shown)}; give one "
            "vector for each of its dimensions, or coordinates of its own shape"
            + _STACK
            * (field.ndim > max(len(order), 2))
        )
    given = tuple(dim for dim, n in zip(sizes, order, strict=False) if n in vectors)
    if fitting[1:] and not (request.coords and given in fitting):
        raise InputError(
            f"lengths do not tell which axis of {name!r}, of shape {field.shape}, is which of "
            f"{', '.join(order)}; give --coords in the order of the array's axes, rows first"
        )
    # The row and the column of a sparse meshgrid have an order of their own.
    if (
        fitting[1:]
        and given != tuple(getattr(v, "dims", "-")[0] for v in vectors.values()) in fitting
    ):
        raise InputError(
            f"the shapes of {', '.join(vectors)} contradict the order of the coords; "
            "give plain vectors, and coords in the order of the array's axes"
        )
    if fitting[1:]:
        request.notes.append(f"the axes of {name!r} were taken in the order {', '.join(order)}")
    return dict(zip(vectors, given if fitting[1:] else fitting[0], strict=True))
