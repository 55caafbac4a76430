"""Delimited text: a long table with a header, or a bare matrix.

pandas is not used because it pads short rows and shifts long ones, where we must stop and say so.
"""

import codecs
import csv
import re
from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from ..errors import InputError
from .names import Request, is_monotonic
from .variables import Unreadable, Variables

Row = tuple[int, list[str]]  # the line's number, and its cells

_SAMPLE, _CHUNK = 500, 50_000  # rows
_DELIMITERS = "\t;|, "
_MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "none", "indeterminate"}
_NUMBER = re.compile(r"[-+\N{MINUS SIGN}]?((\d+([.,]\d+|\.)?|[.,]\d+)([ed].?\d+)?|inf)", re.I)
_DECIMAL_COMMA = re.compile(r"(?![-+]?[1-9]\d{0,2},\d{3}$)[-+]?\d*,\d+([ed][-+]?\d+)?", re.I)
_COMMENT = re.compile(r"\s*(#(?!N/A)|%|//)")
_WORD = re.compile(r'"[^"]*"|\S+(?: [(\[][^)\]]*[)\]])?')  # `Time (s)` is one name
_SPELLINGS = str.maketrans({"\N{MINUS SIGN}": "-", "d": "e", "D": "e"})  # Fortran writes 1.0D-3


def read_text(raw: bytes, request: Request, has_grid: bool) -> Variables | np.ndarray:
    lines = _decode(raw).replace("\r\n", "\n").replace("\r", "\n").split("\n")
    delimiter = max(_DELIMITERS, key=lambda candidate: _numeric_share(lines, candidate))
    sample = [row for row in islice(_rows(lines, delimiter), _SAMPLE) if any(row[1])]
    start = next((i for i, (_, cells) in enumerate(sample) if _is_data(cells)), None)
    if start is None:
        raise InputError("it has no rows of numbers; give a table with a header such as x,t,u")
    above, below = sample[:start], sample[start:]
    if not above and not has_grid:
        above = _commented_header(lines, below[0][0], delimiter)
    if not above and not has_grid:
        raise InputError(
            "it has no header; if it is a table, add a first line such as x,t,u; "
            "if it is a matrix, give its axes (--coords t,x --grid t=0:1 --grid x=x.npy)"
        )
    names = _header(above, below[0], request) if above else None
    comma = any(_DECIMAL_COMMA.fullmatch(cell) for _, cells in below for cell in cells)
    rows = (row for row in _rows(lines, delimiter) if row[0] >= below[0][0])
    if names is None:
        return _matrix(list(rows), comma)
    filled = (row for row in rows if any(row[1]))
    return _table(names, _columns(filled, len(names), comma))


def _decode(raw: bytes) -> str:
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    else:
        encoding = "utf-8-sig"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:
        # Code pages agree on digits, so a wrong guess can only misspell a name.
        text = raw.decode("cp1252", errors="replace")
    if "\0" in text:
        raise InputError("it is not text in a known encoding; save it as UTF-8 CSV, .npz or .mat")
    return text.rstrip("\x1a")


def _rows(lines: Sequence[str], delimiter: str) -> Iterator[Row]:
    """Every line but comments and blank ones."""
    kept = ("" if _COMMENT.match(line) else line for line in lines)
    if delimiter == " ":
        for number, line in enumerate(kept, start=1):
            if words := _WORD.findall(line):
                yield number, [word.strip('"') for word in words]
        return
    reader = csv.reader(kept, delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            if len(cells) > 1 or "".join(cells).strip():
                yield reader.line_num, [cell.strip() for cell in cells]
    except csv.Error:
        raise InputError(f"line {reader.line_num} is not CSV; look for an unclosed quote") from None


def _numeric_share(lines: Sequence[str], delimiter: str) -> float:
    """The right delimiter is the one that leaves numbers between its occurrences."""
    try:
        rows = [cells for _, cells in islice(_rows(lines, delimiter), _SAMPLE // 5)]
    except InputError:
        return 0.0
    cells = [cell for row in rows if len(row) > 1 for cell in row if cell]
    split = sum(len(row) > 1 for row in rows) / max(len(rows), 1)
    return split * sum(map(_is_value, cells)) / max(len(cells), 1)


def _is_value(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell)) or cell.lower() in _MISSING


def _is_data(cells: list[str]) -> bool:
    """Text columns may stand beside the numbers, but a line like `Run,7` is a title."""
    filled = [cell for cell in cells if cell]
    values = sum(map(_is_value, filled))
    return values > 1 or values == len(filled)


def _commented_header(lines: Sequence[str], first: int, delimiter: str) -> list[Row]:
    """numpy.savetxt and many solvers write the header as a comment."""
    return [
        (number, cells)
        for number, line in enumerate(lines[: first - 1], start=1)
        for _, cells in _rows([line.lstrip("#%/ ")], delimiter)
        if any(cells) and not _is_data(cells)
    ]


def _header(above: list[Row], first: Row, request: Request) -> list[str]:
    """The row of names, from among titles and rows of units."""
    line, data = first
    candidates = [
        (number, cells[: len(data)])
        for number, cells in above
        if len(_trimmed(data)) <= len(_trimmed(cells)) <= len(data) or len(cells) == len(data) == 1
    ]
    if not candidates:
        number, cells = above[-1]
        raise InputError(
            f"line {number} has {len(_trimmed(cells))} names but line {line} has {len(data)} "
            "cells; give each column one name, and put # before a title"
        )
    scores = [
        sum(request.is_axis(cell) or cell in request.fields for cell in cells)
        for _, cells in candidates
    ]
    best = [row for row, score in zip(candidates, scores, strict=True) if score == max(scores)]
    if len(best) > 1:
        raise InputError(
            f"line {best[0][0]} or line {best[1][0]} could be the header; "
            "name the columns with --coords and --fields, or delete the other line"
        )
    names = _trimmed(best[0][1])
    if twice := [name for name in names if name and names.count(name) > 1]:
        raise InputError(f"two columns are named {twice[0]!r}; rename one")
    return names


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max((i + 1 for i, cell in enumerate(cells) if cell), default=0)]


def _columns(rows: Iterator[Row], width: int, comma: bool) -> list[np.ndarray | Unreadable]:
    parts: list[list[np.ndarray]] = [[] for _ in range(width)]
    faults: dict[int, str] = {}
    count = 0
    while chunk := list(islice(rows, _CHUNK)):
        count += len(chunk)
        for line, cells in chunk:
            if len(cells) < width or any(cells[width:]):
                raise InputError(
                    f"line {line} has {len(cells)} cells where {width} are expected; "
                    "complete or delete it, or put # before it"
                )
        for index in set(range(width)) - faults.keys():
            try:
                parts[index].append(_numbers(chunk, index, comma))
            except InputError as error:
                faults[index] = str(error)
    return [
        Unreadable(faults[index], (count,)) if index in faults else np.concatenate(part)
        for index, part in enumerate(parts)
    ]


def _numbers(chunk: list[Row], index: int, comma: bool) -> np.ndarray:
    column = [cells[index] for _, cells in chunk]
    if not comma and "_" not in "".join(column):  # Python would read 1_0 as ten
        try:
            return np.array(column, dtype=float)
        except ValueError:
            pass  # look at each cell, for another spelling or for the one to blame
    return np.array([_number(cells[index], line, comma) for line, cells in chunk])


def _number(cell: str, line: int, comma: bool) -> float:
    if cell.lower() in _MISSING:
        return np.nan
    if ("." if comma else ",") in cell and re.fullmatch(r"[-+\d.,eE]+", cell):
        raise InputError(
            f"line {line} has {cell!r}, where a mark could be decimal or for thousands; "
            "write all numbers with a decimal point and no separators"
        )
    try:
        return float(cell.translate(_SPELLINGS).replace(",", ".").replace("_", "?"))
    except ValueError:
        raise InputError(
            f"line {line} has {cell[:40]!r}, which is not a number; "
            "write a plain number (times in seconds, say), or NaN if it is missing"
        ) from None


def _table(names: list[str], columns: list[np.ndarray | Unreadable]) -> Variables:
    return {
        name or f"column {index}": column
        for index, (name, column) in enumerate(zip(names, columns, strict=True), start=1)
        if name or isinstance(column, Unreadable) or not _is_filler(column)
    }


def _is_filler(column: np.ndarray) -> bool:
    return bool(np.isnan(column).all()) or _counts_up(column)


def _counts_up(vector: np.ndarray) -> bool:
    return len(vector) > 2 and vector[0] in (0, 1) and bool((np.diff(vector) == 1).all())


def _matrix(rows: list[Row], comma: bool) -> np.ndarray:
    """A row or column too many would stretch an axis given by its ends, so be strict."""
    while not any(rows[-1][1]):
        rows.pop()
    if empty := [line for line, cells in rows if not any(cells)]:
        raise InputError(f"line {empty[0]} has only empty cells; delete it, or fill it with NaN")
    columns = _columns(iter(rows), max(len(_trimmed(cells)) for _, cells in rows), comma)
    if faults := [column for column in columns if isinstance(column, Unreadable)]:
        raise InputError(faults[0].reason)
    matrix = np.array(columns).T
    top, side = matrix[0], matrix[:, 0]
    cornered = not rows[0][1][0] and is_monotonic(top[1:]) and is_monotonic(side[1:])
    if cornered or _counts_up(top) or _counts_up(side):
        raise InputError("its first row or column looks like labels; save the values alone")
    return matrix
