"""The cells, structs and struct arrays of MATLAB and Octave -> named variables.

The readers of their files give a tree. A dict is a struct, a list of dicts is a struct array, and a
tuple is a cell array. A leaf is a variable, an `OBJECT`, or None if it has no numbers.
Sparse matrices and struct arrays are often a solver's operators and settings, so their leaves come
as labels, and count only if they are asked for or nothing else could be the field.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from xarray import Variable

from eqgpt_core.common.errors import InputError

from ..limits import check_size
from ..names import Request, is_time, refers
from ..runs import RUN
from ..variables import Variables, described, loaded, role_of, variable
from .parts import by_last_names, members

OBJECT = "an object that only MATLAB can unpack, such as a table or a datetime"


def from_tree(tree: dict[str, Any], part: str, request: Request) -> Variables:
    found = [pair for name, node in tree.items() for pair in _leaves(name, node, part, request)]
    leaves = members(dict(found), part)
    variables = {name: leaf for name, leaf in leaves.items() if leaf is not OBJECT}
    lacks = sum(value.ndim > 0 for value in variables.values()) + len(request.grid) < 2
    for name in (name.rpartition("/")[2] for name in leaves if name not in variables):
        if lacks or request.is_axis(name) or request.mentions(name):
            raise InputError(
                f"{name!r} is {OBJECT}; save its numbers as plain arrays, or export it with "
                "writetable"
            )
        request.notes.append(f"left out {name!r}, a MATLAB object")
    return by_last_names(_without_spares(variables, request), request)


def _without_spares(variables: Variables, request: Request) -> Variables:
    last = {name: name.rpartition("/")[2] for name in variables}
    plain = {name: value for name, value in variables.items() if not role_of(value)}
    axes = [value.shape for name, value in plain.items() if request.is_axis(last[name])]
    others = [value.shape for name, value in plain.items() if not request.is_axis(last[name])]
    has_field = any(len(shape) > 1 or (shape and axes.count(shape) > 1) for shape in others)
    found = [*plain, *(last[name] for name in plain), *request.grid]
    named = all(any(refers(a, n) for n in found) for a in request.coords + request.fields)
    if has_field and named and (axes or request.grid or len(others) > 2):
        return plain
    return {name: described(value, role="") for name, value in variables.items()}


def _leaves(name: str, node: Any, part: str, request: Request) -> Iterator[tuple[str, Any]]:
    children: dict[str, Any] = {}
    if isinstance(node, list):
        is_whole = node[1:] and not part.startswith(f"{name}(")
        joined = _joined(node, request) if is_whole else node[0] if len(node) == 1 else None
        children = {"": joined} if joined else {f"({n})": one for n, one in enumerate(node, 1)}
    elif isinstance(node, dict):
        children = {f"/{key}": child for key, child in node.items()}
    elif isinstance(node, tuple):
        children = {f"{{{number}}}": cell for number, cell in enumerate(node, 1)}
    elif node is not None:
        yield name, node if node is OBJECT else _squeezed(node)
    for suffix, child in children.items():
        yield from _leaves(name + suffix, child, part, request)


def _squeezed(value: Variable) -> Variable:
    """It means nothing whether a vector is a row or a column."""
    value = value.squeeze()
    return described(value, ["dim_0"]) if value.dims == ("dim_1",) else value


def _joined(elements: list[dict[str, Any]], request: Request) -> dict[str, Any] | None:
    """Return one struct for a struct array, such as one with an element for each instant.

    Arrays of one shape are stacked along a new first dimension, which counts runs if each has its
    own times. If the elements differ in size, but hold an axis, they become a long table's rows.
    The result is None if neither can be done.
    """
    joined: dict[str, Any] = {key: value for key, value in elements[0].items() if value is OBJECT}
    fields = {key: [element[key] for element in elements] for key in elements[0]}
    fields = {k: each for k, each in fields.items() if all(isinstance(v, Variable) for v in each)}
    check_size("a struct array", sum(value.size for each in fields.values() for value in each))
    fields = {key: [loaded(key, value).squeeze() for value in each] for key, each in fields.items()}
    shapes = [max(own, key=np.size).shape for own in zip(*fields.values(), strict=True)]
    is_regular = all(len(set(map(np.shape, each))) == 1 for each in fields.values())
    if not fields or not (is_regular or any(map(request.is_axis, fields))):
        return None
    are_runs = any(is_time(key) and arrays[0].ndim for key, arrays in fields.items())
    for key, arrays in fields.items():
        is_same = all(np.array_equal(array, arrays[0]) for array in arrays)
        if is_same and (is_regular or not arrays[0].ndim):
            joined[key] = variable(arrays[0], role="label")
        elif is_regular:
            dims = [RUN if are_runs else "element", *variable(arrays[0]).dims]
            joined[key] = variable(np.stack(arrays), dims, role="label")
        elif any(a.shape not in ((), shape) for a, shape in zip(arrays, shapes, strict=True)):
            return None
        elif request.is_axis(key) or any(array.ndim for array in arrays):
            rows = [row.ravel() for row in map(np.broadcast_to, arrays, shapes)]
            joined[key] = variable(np.concatenate(rows), role="label")
    return joined
