"""The cells, structs and struct arrays of MATLAB and Octave -> named variables.

The readers of their files give a tree. A dict is a struct, a list of dicts is a struct array, and a
tuple is a cell array. A leaf is a variable, an `OBJECT`, or None if it has no numbers.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from xarray import Variable

from eqgpt_core.common.errors import InputError

from ..limits import check_size
from ..names import Request, is_time
from ..variables import RUN, Variables, described, loaded, variable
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
    return by_last_names(variables)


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


def _joined(elements: list[dict[str, Any]], request: Request) -> Variables:
    """Return one struct for a struct array, such as one with an element for each instant.

    Arrays of one shape are stacked along a new first dimension, which counts runs if each has its
    own times. Vectors that differ in length, with an axis among them, become a long table's rows.
    The result is empty if neither can be done.
    """
    fields = {key: [element[key] for element in elements] for key in elements[0]}
    fields = {k: each for k, each in fields.items() if all(isinstance(v, Variable) for v in each)}
    check_size("a struct array", sum(value.size for each in fields.values() for value in each))
    fields = {key: [loaded(key, value).squeeze() for value in each] for key, each in fields.items()}
    dim = RUN if any(is_time(key) and each[0].ndim for key, each in fields.items()) else "element"
    if all(len(set(map(np.shape, each))) == 1 for each in fields.values()):
        return {
            key: variable(each[0])
            if all(np.array_equal(array, each[0]) for array in each)
            else variable(np.stack(each), [dim, *variable(each[0]).dims])
            for key, each in fields.items()
        }
    shapes = [{array.shape for array in own} - {()} for own in zip(*fields.values(), strict=True)]
    if not any(map(request.is_axis, fields)) or any(len(own) != 1 for own in shapes):
        return {}
    table = {
        key: variable(np.concatenate([*map(np.broadcast_to, each, map(min, shapes))], axis=None))
        for key, each in fields.items()
        if request.is_axis(key) or any(array.ndim for array in each)
    }
    runs = np.repeat(range(len(elements)), [np.prod(min(own)) for own in shapes])
    return table | ({RUN: variable(runs, role="run")} if dim == RUN else {})
