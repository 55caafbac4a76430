"""The cells, structs and struct arrays of MATLAB and Octave -> named variables.

The readers of their files give a tree. A dict is a struct, a list of dicts is a struct array, and a
tuple is a cell array. A leaf is a `Stored` array, an `Opaque` object, or None if it has no numbers.
Sparse matrices and struct arrays are often a solver's operators and settings, so their leaves come
with `label` set, and count only if they are asked for or nothing else could be the field.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from eqgpt_core.common.errors import InputError

from ..names import Request, refers
from ..variables import Stored, Variables, check_size, loaded, shape_of, stored
from .parts import by_last_names, members


class Opaque(NamedTuple):
    """An object that only MATLAB can unpack, such as a table or a datetime."""

    name: str
    kind: str


def from_tree(tree: dict[str, Any], part: str, request: Request) -> Variables:
    found = [pair for name, node in tree.items() for pair in _leaves(name, node, part, request)]
    leaves = members(dict(found), part)
    variables = {  # it means nothing whether a vector is a row or a column
        name: replace(leaf, shape=shape_of(leaf), load=partial(loaded, name, leaf))
        for name, leaf in leaves.items()
        if isinstance(leaf, Stored)
    }
    for name, leaf in leaves.items():
        if not isinstance(leaf, Opaque):
            continue
        own = leaf.name or name.rpartition("/")[2]
        asked = any(refers(text, own) for text in request.coords + request.fields)
        lacks = sum(bool(shape_of(value)) for value in variables.values()) + len(request.grid) < 2
        if asked or lacks or request.is_axis(own):
            remedy = {
                "table": f"export it in MATLAB with writetable({own}, 'data.csv')",
                "timetable": f"export it in MATLAB with writetimetable({own}, 'data.csv')",
                "datetime": f"save seconds({own} - {own}(1)) in its place",
                "duration": f"save seconds({own}) in its place",
            }.get(leaf.kind, "save its numbers as plain arrays, or export it with writetable")
            raise InputError(f"{own!r} is a MATLAB {leaf.kind}, which is not read; {remedy}")
        request.notes.append(f"left out {own!r}, a MATLAB {leaf.kind}")
    return by_last_names(_without_spares(variables, request), request)


def _without_spares(variables: Variables, request: Request) -> Variables:
    last = {name: name.rpartition("/")[2] for name in variables}
    plain = {name: value for name, value in variables.items() if not value.label}
    axes = [shape_of(value) for name, value in plain.items() if request.is_axis(last[name])]
    others = [shape_of(value) for name, value in plain.items() if not request.is_axis(last[name])]
    has_field = any(len(shape) > 1 or (shape and axes.count(shape) > 1) for shape in others)
    found = [*plain, *(last[name] for name in plain), *request.grid]
    named = all(any(refers(a, n) for n in found) for a in request.coords + request.fields)
    if has_field and named and (axes or request.grid or len(others) > 2):
        return plain
    return {name: replace(value, label=False) for name, value in variables.items()}


def _leaves(name: str, node: Any, part: str, request: Request) -> Iterator[tuple[str, Any]]:
    if isinstance(node, list):
        joined = None if part.startswith(f"{name}(") or not node[1:] else _joined(node, request)
        if joined or len(node) == 1:
            yield from _leaves(name, joined or node[0], part, request)
        else:
            for index, element in enumerate(node, start=1):
                yield from _leaves(f"{name}({index})", element, part, request)
    elif isinstance(node, dict):
        for key, child in node.items():
            yield from _leaves(f"{name}/{key}", child, part, request)
    elif isinstance(node, tuple) and not isinstance(node, Opaque):
        for index, cell in enumerate(node, start=1):
            yield from _leaves(f"{name}{{{index}}}", cell, part, request)
    elif node is not None:
        yield name, node


def _joined(elements: list[dict[str, Any]], request: Request) -> dict[str, Any] | None:
    """Return one struct for a struct array, such as one with an element for each instant.

    Arrays of one shape are stacked along a new first dimension. If the elements differ in size,
    but hold an axis, they become the rows of a long table.
    The result is None if neither can be done.
    """
    fields = {key: [element[key] for element in elements] for key in elements[0]}
    opaque = {k: each[0] for k, each in fields.items() if isinstance(each[0], Opaque)}
    fields = {k: each for k, each in fields.items() if all(isinstance(v, Stored) for v in each)}
    shapes = [
        max((shape_of(e[key]) for key in fields), key=math.prod, default=()) for e in elements
    ]
    check_size("a struct array", sum(map(math.prod, shapes)))
    regular = all(len(set(map(shape_of, each))) == 1 for each in fields.values())
    if not fields or not (regular or any(map(request.is_axis, fields))):
        return None
    joined: dict[str, Any] = {}
    for key, each in fields.items():
        arrays = [loaded(key, value) for value in each]
        is_axis = request.is_axis(key)
        if all(np.array_equal(array, arrays[0]) for array in arrays) and (
            regular or not arrays[0].ndim
        ):
            joined[key] = stored(arrays[0])
        elif regular and (arrays[0].ndim or not is_axis):
            joined[key] = stored(np.stack(arrays))
        elif regular:  # as a mesh, a time leaves no doubt which dimension is its own
            whole = (len(arrays), *shapes[0])
            joined[key] = stored(np.broadcast_to(np.stack(arrays), whole[::-1]).T)
        elif any(a.shape not in ((), shape) for a, shape in zip(arrays, shapes, strict=True)):
            return None
        elif is_axis or any(array.ndim for array in arrays):
            rows = map(np.broadcast_to, arrays, shapes)
            joined[key] = stored(np.concatenate([row.ravel() for row in rows]))
    return {key: replace(value, label=True) for key, value in joined.items()} | opaque
