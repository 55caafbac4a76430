"""The text that Octave's `save` writes by default -> the tree that `structs` describes."""

import math
import re
from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np
import scipy  # it loads a subpackage when that is first used

from ..limits import count_lines
from ..names import Request
from ..variables import Variables, deferred
from .structs import from_tree

_START = re.compile(r"^[#%] name: (.*)\n[#%] type: (?:global )?(.*)$", re.M)
_FACT = re.compile(r"^[#%] (\w+): *(\d{1,18}) *$", re.M)

Record = tuple[str, str, str]  # a variable's name, its type, and the lines under those


def is_octave(start: bytes) -> bool:
    return bool(_START.search(start[:1000].decode("latin_1")))


def read_octave(file: BinaryIO, part: str, request: Request) -> Variables | np.ndarray:
    count_lines(file)
    _, *pieces = _START.split(file.read().decode(errors="replace").replace("\r\n", "\n"))
    records = iter(zip(pieces[::3], pieces[1::3], pieces[2::3], strict=True))
    tree = {record[0]: _node(record, records) for record in records}
    if pieces[1::3] == ["matrix"] and not (request.mentions(pieces[0]) or request.by_number):
        return tree[pieces[0]].values  # the user names a lone matrix, like a table of numbers
    return from_tree(tree, part, request)


def _node(record: Record, records: Iterator[Record]) -> Any:
    """Read one variable. The members of a struct or a cell are the records that follow it."""
    _, kind, body = record
    facts = {key: int(number) for key, number in _FACT.findall(body)}
    body = re.sub(r"^[#%].*", "", body, flags=re.M).strip()
    shape: tuple[int, ...] = (facts.get("rows", 1), facts.get("columns", 1))
    if "ndims" in facts:
        sizes, _, body = body.partition("\n")
        shape = tuple(np.array(sizes.split(), np.uint64).tolist())
    if kind == "cell":
        return tuple(_node(next(records), records) for _ in range(math.prod(shape)))
    if "length" in facts and "string" not in kind:  # a function handle has members too
        members = (next(records) for _ in range(facts["length"]))
        fields = {member[0]: _node(member, records) for member in members}
        if kind == "struct":  # each field is a cell, with a value for each element
            return [
                dict(zip(fields, one, strict=True)) for one in zip(*fields.values(), strict=True)
            ]
        return fields if kind == "scalar struct" else None
    if "range" in kind:
        first, last, step = _numbers(body).tolist()[:3]
        count = max(math.floor((last - first) / step * (1 + 1e-14)) + 1, 0)
        return deferred((count,), lambda: first + step * np.arange(count))
    if not re.fullmatch(r"(?!.*(diagonal|permutation)).*(scalar|matrix|bool)", kind) or 0 in shape:
        return None
    return deferred(shape, lambda: _array(kind, body, shape, "F" if "ndims" in facts else "C"))


def _numbers(body: str) -> np.ndarray:
    """Read the numbers. A complex one is written (1,2), and gives two."""
    return np.array(re.sub(r"[(),]", " ", body).replace("NA", "nan").split(), float)


def _array(kind: str, body: str, shape: tuple[int, ...], order: Any) -> np.ndarray:
    table = _numbers(body).reshape(-1, 1 + ("complex" in kind) + 2 * ("sparse" in kind))
    values = table[:, -2] + 1j * table[:, -1] if "complex" in kind else table[:, -1]
    if "sparse" in kind:
        return scipy.sparse.coo_array((values, table[:, :2].T.astype(int) - 1), shape).toarray()
    return values.reshape(shape, order=order)
