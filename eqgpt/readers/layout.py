"""Arrays whose dimensions have no names -> arrays on the dimensions of the field."""

from collections.abc import Hashable
from itertools import permutations

import numpy as np
from xarray import Variable

from eqgpt_core.common.errors import InputError

from .names import Request
from .roles import named_axes
from .variables import Variables, described, is_named, loaded, variable

Vectors = dict[str, Variable | slice]


def laid_out(variables: Variables, request: Request) -> Variables:
    """Return what lies on the grid of the first field, with the names of its dimensions.

    An array is placed by the names of its dimensions, by its own name, by its whole shape, or else
    by its length. What cannot be placed is left out, unless it is asked for.
    """
    first, field = request.fields[0], variables[request.fields[0]]
    if not request.where:  # so that a field that cannot be loaded is refused for that
        variables = variables | {first: variable(loaded(first, field), field.dims, **field.attrs)}
    placed: Variables = {}
    loose: Vectors = {}
    for name, value in {**variables, **request.grid}.items():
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
    axes = [n for n in named_axes(variables, request) if variables[n].size in field.shape]
    axes = axes if field.ndim > 1 else named_axes(variables, request)
    asked = [request.runs, *(request.coords or [*request.grid, *axes])]
    order = list(dict.fromkeys(filter(None, asked)))
    fitting = {n: [d for d in field.dims if _fits(v, field.sizes[d])] for n, v in loose.items()}
    dims = {name: own[0] for name, own in fitting.items() if len(own) == 1}
    dims |= _of_axes({name: loose[name] for name in order if name in loose}, order, placed, request)
    placed |= {name: _along(dim, loose[name], field) for name, dim in dims.items()}
    if stray := [n for n in (*order, *request.fields) if n in variables and n not in placed]:
        raise InputError(
            f"{stray[0]!r} is not on the grid of {first!r}, of shape {field.shape}; "
            "give all the axes and fields at the same points"
        )
    return {name: placed[name] for name in (*variables, *request.grid) if name in placed}


def _fits(vector: Variable | slice, size: int) -> bool:
    return isinstance(vector, slice) or vector.shape == (size,)


def _along(dim: Hashable, vector: Variable | slice, field: Variable) -> Variable:
    if isinstance(vector, slice):
        return variable(np.linspace(vector.start, vector.stop, field.sizes[dim]), [dim])
    return described(vector, [dim])


def _of_axes(
    vectors: Vectors, order: list[str], placed: Variables, request: Request
) -> dict[str, Hashable]:
    """Give each vector a dimension of its length that no other axis has taken.

    If that can be done in several ways, the user's `order` decides.
    """
    name, field = request.fields[0], placed[request.fields[0]]
    taken = {placed[n].dims for n in order if n in placed and field.ndim > 1}
    fitting = [
        dims
        for dims in permutations([dim for dim in field.dims if (dim,) not in taken], len(vectors))
        if all(_fits(v, field.sizes[dim]) for v, dim in zip(vectors.values(), dims, strict=True))
    ]
    if not fitting:
        shown = (f"{n!r} {getattr(axis, 'shape', '')}".strip() for n, axis in vectors.items())
        raise InputError(
            f"{name!r} has shape {field.shape}, which does not fit {', '.join(shown)}; give one "
            "vector for each of its dimensions, or coordinates of its own shape, and name them "
            "with --coords"
        )
    if not fitting[1:]:
        return dict(zip(vectors, fitting[0], strict=True))
    given = tuple(dim for dim, n in zip(field.dims, order, strict=False) if n in vectors)
    # The row and the column of a sparse meshgrid have an order of their own.
    own = tuple(getattr(vector, "dims", "-")[0] for vector in vectors.values())
    if not request.coords or given not in fitting or given != own in fitting:
        raise InputError(
            f"lengths do not tell which axis of {name!r}, of shape {field.shape}, is which of "
            f"{', '.join(order)}; give --coords in the order of the array's axes, rows first"
        )
    request.notes.append(f"the axes of {name!r} were taken in the order {', '.join(order)}")
    return dict(zip(vectors, given, strict=True))
