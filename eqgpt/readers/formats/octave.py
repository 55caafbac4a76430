"""The text that Octave's `save` writes by default -> the tree that `structs` describes."""

import math
import re
from collections.abc import Iterator
from functools import partial
from itertools import islice
from typing import Any, TextIO

import numpy as np

from ..limits import reading
from ..names import Request
from ..variables import Variables, deferred
from .structs import from_tree

_START = re.compile(r"^[#%] name: (.*)\n[#%] type: (?:global )?(.*)$", re.M)
_FACT = re.compile(r"^[#%] (\w+): *(\d{1,18}) *$", re.M)
_DEEPEST = 30  # structs within structs
_MALFORMED = "it has not the values that its heading announces"

Record = tuple[str, str, str]  # a variable's name, its type, and the lines under those


def is_octave(head: list[str]) -> bool:
    return bool(_START.search("".join(head[:10])))


def is_bare_matrix(text: TextIO) -> bool:
    """Return whether the file holds one plain matrix, to be read like any table of numbers."""
    whole = text.read()
    text.seek(0)
    return [kind for _, kind in _START.findall(whole)] == ["matrix"] and "rows:" in whole[:1000]


def read_octave(text: str, part: str, request: Request) -> Variables:
    _, *pieces = _START.split(text)
    records = iter(zip(pieces[::3], pieces[1::3], pieces[2::3], strict=True))
    tree = {}
    for record in records:
        with reading(repr(record[0])):
            tree[record[0]] = _node(record, records, 0)
    return from_tree(tree, part, request)


def _node(record: Record, records: Iterator[Record], depth: int) -> Any:
    """Read one variable. The members of a struct or a cell are the records that follow it."""
    _, kind, body = record
    facts = {key: int(number) for key, number in _FACT.findall(body)}
    body = re.sub(r"^[#%].*", "", body, flags=re.M).strip()
    shape: tuple[int, ...] = (facts.get("rows", 1), facts.get("columns", 1))
    if "ndims" in facts:
        sizes, _, body = body.partition("\n")
        shape = tuple(np.array(sizes.split(), np.uint64).tolist())
    if "string" in kind:
        return None
    if kind == "cell" or "length" in facts:
        count = math.prod(shape) if kind == "cell" else facts["length"]
        members = islice(records, count if depth <= _DEEPEST else 0)
        children = [(child[0], _node(child, records, depth + 1)) for child in members]
        if len(children) < count:
            raise ValueError(_MALFORMED)
        return _container(kind, children)
    if "range" in kind:
        first, last, step = _numbers(body).tolist()[:3]
        count = max(math.floor((last - first) / step * (1 + 1e-14)) + 1, 0)
        return deferred((count,), lambda: first + step * np.arange(count))
    if not re.search(r"(scalar|matrix|bool)$", kind) or "permutation" in kind or 0 in shape:
        return None
    load = partial(_array, kind, body, shape, "F" if "ndims" in facts else "C")
    return deferred(shape, load, role="label" * ("sparse" in kind or "diagonal" in kind))


def _container(kind: str, children: list[tuple[str, Any]]) -> Any:
    if kind == "cell":
        return tuple(child for _, child in children)
    if kind != "struct":  # a function handle keeps variables of its own
        return dict(children) if kind == "scalar struct" else None
    # In a struct array, each field is a cell with a value for each element.
    if len({len(c) if isinstance(c, tuple) else -1 for _, c in children} | {-1}) != 2:
        return None
    if not all(isinstance(cells, tuple) for _, cells in children):
        raise ValueError(_MALFORMED)
    keys = [key for key, _ in children]
    elements = zip(*(cells for _, cells in children), strict=True)
    return [dict(zip(keys, element, strict=True)) for element in elements]


def _numbers(body: str) -> np.ndarray:
    """Read the numbers. A complex one is written (1,2), and gives two."""
    return np.array(re.sub(r"[(),]", " ", body).replace("NA", "nan").split(), float)


def _array(kind: str, body: str, shape: tuple[int, ...], order: Any) -> np.ndarray:
    placed, width = 2 * ("sparse" in kind), 1 + ("complex" in kind)
    table = _numbers(body).reshape(-1, placed + width)
    values = table[:, -1] if width == 1 else table[:, -2] + 1j * table[:, -1]
    if not placed and "diagonal" not in kind:
        if len(values) != math.prod(shape):
            raise ValueError(_MALFORMED)
        return values.reshape(shape, order=order)
    places = table[:, :2] - 1 if placed else np.arange(len(values))[:, None] * [1, 1]
    if len(shape) != 2 or not ((places >= 0) & (places < shape)).all():
        raise ValueError(_MALFORMED)
    array = np.zeros(shape, values.dtype)
    array[tuple(places.astype(int).T)] = values
    return array
