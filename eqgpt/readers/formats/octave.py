"""The text that Octave's `save` writes by default -> the tree that `structs` describes."""

import math
import re
from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np

from eqgpt_core.common.errors import InputError

from ..names import Request
from ..variables import Stored, Variables, check_size
from .structs import from_tree

_START = re.compile(r"^[#%] name: (.*)\n[#%] type: (?:global )?(.*)$", re.M)
_FACT = re.compile(r"^[#%] (\w+): *(\d{1,18}) *$", re.M)
_DEEPEST = 30  # structs within structs

Record = tuple[str, str, str]  # a variable's name, its type, and the lines under those


def is_octave(head: list[str]) -> bool:
    return bool(_START.search("".join(head[:10])))


def is_bare_matrix(lines: list[str]) -> bool:
    """Return whether the file holds one plain matrix, to be read like any table of numbers."""
    kinds = [kind for _, kind in _START.findall("".join(lines))]
    return kinds == ["matrix"] and "rows:" in "".join(lines[:10])


def read_octave(lines: Iterable[str], part: str, request: Request) -> Variables:
    _, *pieces = _START.split("".join(lines))
    records = iter(zip(pieces[::3], pieces[1::3], pieces[2::3], strict=True))
    return from_tree({record[0]: _node(record, records, 0) for record in records}, part, request)


def _node(record: Record, records: Iterator[Record], depth: int) -> Any:
    """Read one variable. The members of a struct or a cell are the records that follow it."""
    name, kind, body = record
    facts = {key: int(number) for key, number in _FACT.findall(body)}
    body = re.sub(r"^[#%].*", "", body, flags=re.M).strip()
    shape: tuple[int, ...] = (facts.get("rows", 1), facts.get("columns", 1))
    if "ndims" in facts:
        sizes, _, body = body.partition("\n")
        if not re.fullmatch(r"(\d{1,18}\s+){1,32}", sizes + " "):
            raise _malformed(name)
        shape = tuple(map(int, sizes.split()))
    if "string" in kind:
        return None
    if kind == "cell" or "length" in facts:
        count = math.prod(shape) if kind == "cell" else facts["length"]
        if depth > _DEEPEST:
            raise _malformed(name)
        pairs = zip(range(count), records, strict=False)
        children = [(child[0], _node(child, records, depth + 1)) for _, child in pairs]
        if len(children) < count:
            raise _malformed(name)
        return _container(name, kind, children)
    if "range" in kind:
        return _range(name, body)
    if not re.search(r"(scalar|matrix|bool)$", kind) or "permutation" in kind or 0 in shape:
        return None
    load = partial(_array, name, kind, body, shape, "F" if "ndims" in facts else "C")
    return Stored(shape, load, label="sparse" in kind or "diagonal" in kind)


def _container(name: str, kind: str, children: list[tuple[str, Any]]) -> Any:
    if kind == "cell":
        return tuple(child for _, child in children)
    if kind != "struct":  # a function handle keeps variables of its own
        return dict(children) if kind == "scalar struct" else None
    # In a struct array, each field is a cell with a value for each element.
    if len({len(c) if isinstance(c, tuple) else -1 for _, c in children} | {-1}) != 2:
        return None
    if not all(isinstance(cells, tuple) for _, cells in children):
        raise _malformed(name)
    keys = [key for key, _ in children]
    elements = zip(*(cells for _, cells in children), strict=True)
    return [dict(zip(keys, element, strict=True)) for element in elements]


def _numbers(name: str, body: str) -> np.ndarray:
    """Read the numbers. A complex one is written (1,2), and gives two."""
    try:
        return np.array(re.sub(r"[(),]", " ", body).replace("NA", "nan").split(), float)
    except ValueError:
        raise _malformed(name) from None


def _range(name: str, body: str) -> Stored:
    first, last, step = (*_numbers(name, body).tolist(), *[math.nan] * 3)[:3]
    if not math.isfinite(first + last + step) or not step or math.isinf((last - first) / step):
        raise _malformed(name)
    count = max(math.floor((last - first) / step * (1 + 1e-14)) + 1, 0)
    return Stored((count,), lambda: first + step * np.arange(count))


def _array(name: str, kind: str, body: str, shape: tuple[int, ...], order: Any) -> np.ndarray:
    check_size(repr(name), math.prod(shape))
    placed, width = 2 * ("sparse" in kind), 1 + ("complex" in kind)
    table = _numbers(name, body)
    if table.size % (placed + width):
        raise _malformed(name)
    table = table.reshape(-1, placed + width)
    values = table[:, -1] if width == 1 else table[:, -2] + 1j * table[:, -1]
    if not placed and "diagonal" not in kind:
        if len(values) != math.prod(shape):
            raise _malformed(name)
        return values.reshape(shape, order=order).squeeze()
    places = table[:, :2] - 1 if placed else np.arange(len(values))[:, None] * [1, 1]
    if len(shape) != 2 or not ((places >= 0) & (places < shape)).all():
        raise _malformed(name)
    array = np.zeros(shape, values.dtype)
    array[tuple(places.astype(int).T)] = values
    return array.squeeze()


def _malformed(name: str) -> InputError:
    return InputError(f"{name!r} has not the values that its heading announces; save it again")
