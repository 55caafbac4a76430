"""Delimited text. Its first lines show the separator and the heading, and pandas reads the rest."""

import csv
import io
import re
from functools import partial
from itertools import islice
from typing import Any, TextIO

import numpy as np
import pandas as pd

from eqgpt_core.common.errors import InputError

from ..cells import DATE, MISSING, THOUSANDS, WORD, kind_of
from ..heading import COMMENT, ROWS, Heading, Row, heading_of
from ..matrices import as_labels
from ..names import Request
from ..table import read_table
from ..variables import Variables, check_size

MAX_CELLS = 200_000  # of one line
_LONGEST_CELL = 5  # lines; a cell with more has swallowed rows
_SEPARATORS = "\t;|, "
_WIDEST = 12  # columns of a long table with no header: four axes and eight fields
_SKIPPED = re.compile(rf"^{COMMENT}.*|[\x1a\ufeff]", re.M)  # DOS ends a file with the first mark
_STAMP = re.compile(rf"(?<!\S)(?:{DATE}) \d\d?:\d\d\S*")
# Between spaces, `Time (s)` is one cell, and so is `2024-03-01 12:30:00`.
_WORD = re.compile(rf'"[^"]*"|{_STAMP.pattern}|\S+(?: [(\[][^)\]]{{0,99}}[)\]])?')


def read_text(
    text: TextIO, head: list[str], count: int, request: Request
) -> Variables | np.ndarray:
    """Read a table or a matrix. `head` is its first lines, and it has up to `count` of them."""
    head = list(islice(head, 2 * ROWS))
    lines = [_SKIPPED.sub("", line) for line in head]
    starts = [line[:5000].replace('"', "") if line[5000:] else line for line in lines]
    separator = max(_SEPARATORS, key=partial(_numeric_share, starts))
    comments = [  # numpy.savetxt and many solvers write the header as a comment
        (number, cells)
        for number, line in enumerate(head, start=1)
        if re.match(COMMENT, line) and line.count('"') % 2 == 0
        for _, cells in _rows([line.lstrip("#%/ ")], separator)
    ]
    rows = [(line, as_labels(cells)) for line, cells in _rows(lines, separator)]
    if wide := [line for line, cells in rows if len(cells) > MAX_CELLS]:
        raise InputError(f"line {wide[0]} has over {MAX_CELLS:,} cells; give a row to each sample")
    if long := [line for line, cells in rows if "".join(cells).count("\n") > _LONGEST_CELL]:
        raise _unclosed(long[0])
    heading = heading_of(rows, comments, request)
    if not heading.header[1] and (heading.width > _WIDEST or request.grid):
        check_size("it", (count - heading.samples[0][0]) * (heading.width - 1))
    return read_table(heading, partial(_parse, text, separator, heading), request)


def _rows(lines: list[str], separator: str) -> list[Row]:
    """Return the first rows that are not blank, each with the line on which it starts."""
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    words = ([word.strip('"') for word in _WORD.findall(line)] for line in lines)
    rows, line = [], 1
    for cells in words if separator == " " else reader:
        if any(cells := [cell.strip() for cell in cells]):
            rows.append((line, cells))
        line = max(line, reader.line_num) + 1
    return rows


def _numeric_share(lines: list[str], separator: str) -> float:
    """Return the share of cells that are numbers, which is highest for the right separator."""
    rows = [cells[:50] for _, cells in _rows(lines[: ROWS // 2], separator)]
    cells = [cell for row in rows if len(row) > 1 for cell in row if cell]
    split = sum(len(row) > 1 for row in rows) / max(len(rows), 1)
    return split * sum(kind_of(cell) != WORD for cell in cells) / max(len(cells), 1)


class _Body(io.TextIOBase):
    """A text from one line on, under a header that sets its width, with comments left blank."""

    def __init__(self, text: TextIO, start: int, header: str, has_stamps: bool) -> None:
        text.seek(0)
        list(islice(text, start - 1))
        self.text, self.header, self.has_stamps = text, header, has_stamps

    def read(self, size: int | None = -1) -> str:
        chunk, self.header = self.header or self.text.read(size or -1) + self.text.readline(), ""
        if any(mark in chunk for mark in "#%/\x1a\ufeff"):
            chunk = _SKIPPED.sub("", chunk) or " "
        return _STAMP.sub(r'"\g<0>"', chunk) if self.has_stamps else chunk


def _parse(text: TextIO, separator: str, heading: Heading, start: int, width: int) -> pd.DataFrame:
    first = heading.samples[0][1]
    has_stamps = separator == " " and any(map(_STAMP.fullmatch, first))
    columns = range(width + 1)
    # In the first column of readings NaN stays a word, so that only an empty row is all missing.
    absent = dict.fromkeys(columns, MISSING) | dict.fromkeys(range(heading.columns[0] + 1), {""})

    def parsed(as_text: list[int]) -> pd.DataFrame:
        return pd.read_csv(
            _Body(text, start, separator.join(map(str, columns)) + "\n", has_stamps),
            sep=r"\s+" if separator == " " else separator,
            decimal="," if heading.comma and separator != "," else ".",
            header=0,
            names=columns,
            usecols=columns,
            dtype=dict.fromkeys(as_text, "str"),
            na_values=absent,
            keep_default_na=False,
            skip_blank_lines=False,
            skipinitialspace=True,
            low_memory=False,
        )

    body = parsed([])
    if pointed := [n for n, cells in body.items() if _may_have_thousands(n, cells, heading)]:
        body = parsed(pointed)
    body.index = _lines(body, start)
    # pandas fills a short row up with empty cells, though its readings may be shifted or cut.
    last = max(min(heading.width, heading.filled, width) - 1, 0)
    if len(gaps := body.index[body[last].isna()]):
        text.seek(0)
        lines = text.readlines()
        odd = [n for n in gaps if separator == " " or lines[n - 1].count(separator) < max(last, 1)]
        body = body.drop(
            [n for n in odd if _is_blank(n, lines[n - 1], separator, last + 1, heading)]
        )
    return body


def _may_have_thousands(index: Any, cells: pd.Series, heading: Heading) -> bool:
    """Return whether a column that pandas took for decimals starts like 950, 994, 1.045."""
    first = (row[index] for _, row in heading.samples if row[index:] and row[index])
    if cells.dtype.kind != "f" or heading.comma or not all(map(THOUSANDS.fullmatch, first)):
        return False
    return bool(cells.abs().max() < 1000 and ((cells >= 100) & (cells % 1 == 0)).any())


def _lines(body: pd.DataFrame, start: int) -> pd.Index:
    """Return the line on which each row starts. A cell in quotes may take a few."""
    texts = body.select_dtypes("str")
    if texts.empty:
        return body.index + start
    extra = texts.apply(lambda cells: cells.str.count("\n")).sum(axis=1).astype(int)
    lines = pd.Index(body.index + start + extra.cumsum() - extra)
    if extra.max() > _LONGEST_CELL:
        raise _unclosed(lines[extra.argmax()])
    return lines


def _unclosed(line: int) -> InputError:
    return InputError(f"line {line} is not CSV; look for an unclosed quote")


def _is_blank(number: int, line: str, separator: str, width: int, heading: Heading) -> bool:
    """Return whether a line is blank or a comment. One with too few readings is refused."""
    rows = _rows([_SKIPPED.sub("", line)], separator)
    for _, cells in rows:
        if len(cells) < width and not heading.is_remark(cells):
            raise InputError(
                f"line {number} has {len(cells)} cells where {width} are expected; "
                "complete or delete it, or put # before it"
            )
    return not rows
