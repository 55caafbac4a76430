"""Delimited text. Its first lines show the separator and the heading, and pandas reads the rest."""

import csv
import io
import re
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import islice
from typing import Any, TextIO

import numpy as np
import pandas as pd

from eqgpt_core.common.errors import InputError

from ..cells import DATE, MISSING, THOUSANDS, WORD, kind_of
from ..heading import COMMENT, ROWS, Heading, Row, heading_of
from ..limits import check_line, check_size
from ..matrices import as_labels
from ..names import Request
from ..table import read_table

MAX_CELLS = 200_000  # of one line
_LONGEST_CELL = 5  # lines; a cell with more has swallowed rows
_SEPARATORS = "\t;|, "
_WIDEST = 12  # columns of a long table with no header: four axes and eight fields
_SKIPPED = re.compile(rf"^{COMMENT}.*|[\x1a\ufeff]", re.M)  # DOS ends a file with the first mark
_STAMP = re.compile(rf"(?<!\S)(?:{DATE}) \d\d?:\d\d\S*")
# Between spaces, `Time (s)` is one cell, and so is `2024-03-01 12:30:00`.
_WORD = re.compile(rf'"[^"]*"|{_STAMP.pattern}|\S+(?: [(\[][^)\]]{{0,99}}[)\]])?')


def first_lines(text: TextIO) -> list[str]:
    """Return five lines at least, and more of them if they are short."""
    text.seek(0)
    head = [*text.readlines(2**19), *islice(text, 5)]
    text.seek(0)
    return head


def read_text(
    text: TextIO, head: list[str], count: int, request: Request, marks: str = _SEPARATORS
) -> Any:
    """Read a table or a matrix. `head` is its first lines, and it has up to `count` of them."""
    lines = list(islice(filter(str.strip, map(_uncommented, head)), ROWS // 2))
    starts = [
        line[:1000].replace('"', "") if line[1000:] else line for line in lines[len(lines) // 2 :]
    ]
    found = [mark for mark in marks if mark == "\t" or mark in "".join(starts)]
    separator = max(found, key=partial(_numeric_share, starts))
    rows = list(islice(_rows(map(_uncommented, head), separator), ROWS))
    for line, cells in rows:
        _check_row(line, len(cells), "".join(cells).count("\n"))
    comments = [  # numpy.savetxt and many solvers write the header as a comment
        (number, cells)
        for number, line in enumerate(head[: rows[-1][0] if rows else 0], 1)
        if re.match(COMMENT, line) and line.count('"') % 2 == 0
        for _, cells in _rows([line.lstrip("#%/ ")], separator)
    ]
    heading = heading_of([(line, as_labels(cells)) for line, cells in rows], comments, request)
    if not heading.header[1] and (heading.width > _WIDEST or request.grid):
        check_size("it", (count - heading.samples[0][0]) * (heading.width - 1))
    is_padded = any(f"{separator} " in line or line[0] == " " for line in lines)
    parse = partial(_parse, text, separator, is_padded, heading, request)
    return read_table(heading, parse, request)


def _uncommented(text: str) -> str:
    return _SKIPPED.sub("", text) if any(mark in text for mark in "#%/\x1a\ufeff") else text


def _rows(lines: Iterable[str], separator: str) -> Iterator[Row]:
    """Yield the rows that are not blank, each with the line on which it starts."""
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    words = ([word.strip('"') for word in _WORD.findall(line)] for line in lines)
    line = 1
    for cells in words if separator == " " else reader:
        if any(cells := [cell.strip() for cell in cells]):
            yield line, cells
        line = max(line, reader.line_num) + 1


def _numeric_share(lines: list[str], separator: str) -> float:
    """Return the share of cells that are numbers, which is highest for the right separator."""
    rows = [cells[:50] for _, cells in _rows(lines, separator)]
    cells = [cell for row in rows if len(row) > 1 for cell in row if cell]
    split = sum(len(row) > 1 for row in rows) / max(len(rows), 1)
    return split * sum(kind_of(cell) != WORD for cell in cells) / max(len(cells), 1)


def _check_row(line: int, cells: int, breaks: int) -> None:
    if cells > MAX_CELLS:
        raise InputError(f"line {line} has over {MAX_CELLS:,} cells; give a row to each sample")
    if breaks > _LONGEST_CELL:
        raise InputError(f"line {line} is not CSV; look for an unclosed quote")


class _Body(io.RawIOBase):
    """A text from one line on, under a header that sets its width, with comments left blank.

    It counts its lines and separators as they pass, which shows whether any row is irregular.
    """

    def __init__(
        self, text: TextIO, start: int, header: str, separator: str, has_stamps: bool
    ) -> None:
        text.seek(0)
        list(islice(text, start - 1))
        self.text, self.header, self.has_stamps = text, header, has_stamps
        self.counts = Counter({"\n": -1, separator: -header.count(separator)})

    def read(self, size: int = -1) -> bytes:
        chunk, self.header = self.header or self.text.read(size) + self.text.readline(), ""
        check_line(len(chunk) - chunk.rfind("\n", 0, -1) - 2)
        chunk = _uncommented(chunk + "\n" * (chunk[-1:] not in "\n"))
        data = (_STAMP.sub(r'"\g<0>"', chunk) if self.has_stamps else chunk).encode()
        codes = np.frombuffer(data, "u1")
        self.counts.update({mark: np.count_nonzero(codes == ord(mark)) for mark in self.counts})
        return data


def _parse(
    text: TextIO,
    separator: str,
    is_padded: bool,
    heading: Heading,
    request: Request,
    start: int,
    width: int,
) -> pd.DataFrame:
    """Return the cells from one line on, by their lines. A row that is too long fills one more."""
    has_stamps = separator == " " and any(map(_STAMP.fullmatch, heading.samples[0][1]))
    runs = [index for index, name in enumerate(heading.header[1]) if request.is_runs(name)]
    # In the first column of readings NaN stays a word, so that only an empty row is all missing.
    plain = {*range(heading.columns[0] + 1), *runs, width}

    def parsed(as_text: list[int], is_ragged: bool) -> tuple[pd.DataFrame, Counter[str]]:
        """Only if rows may be too long are they cut, a column beyond the width, which is slower."""
        columns = range(width + is_ragged)
        source = _Body(text, start, separator.join(map(str, columns)) + "\n", separator, has_stamps)
        try:
            with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
                return pd.read_csv(
                    source,
                    sep=r"\s+" if separator == " " else separator,
                    decimal="," if heading.comma and separator != "," else ".",
                    header=0,
                    names=columns,
                    usecols=columns if is_ragged else None,
                    dtype=dict.fromkeys(as_text, "str"),
                    na_values={index: {""} if index in plain else MISSING for index in columns},
                    keep_default_na=False,
                    skip_blank_lines=False,
                    skipinitialspace=is_padded,
                ), source.counts
        except pd.errors.ParserError as error:
            if unclosed := re.search(r"EOF inside string starting at row (\d+)", str(error)):
                _check_row(start + int(unclosed[1]) - 1, width, _LONGEST_CELL + 1)
            if is_ragged:
                raise
        return parsed(as_text, True)

    body, counts = parsed(runs, any(len(cells) > width for _, cells in heading.samples))
    if doubtful := [n for n, cells in body.items() if _needs_its_text(n, cells, heading)]:
        body, counts = parsed(runs + doubtful, width in body)
    body.index += start
    if counts["\n"] > len(body):  # cells in quotes take several lines
        texts = (cells.str.count("\n").fillna(0) for _, cells in body.select_dtypes("str").items())
        breaks = sum((each.to_numpy(int) for each in texts), np.zeros(len(body), int))
        body.index += breaks.cumsum() - breaks
        _check_row(body.index[breaks.argmax()], width, breaks.max())
    # pandas fills a short row up with empty cells, though its readings may be shifted or cut.
    needed = max(min(heading.width, heading.filled, width), 1)
    is_regular = separator != " " and 0 < counts[separator] == counts["\n"] * (heading.width - 1)
    if is_regular or not body[needed - 1].hasnans:
        return body
    text.seek(0)
    lines, gaps = ["", *text], body.index[body[needed - 1].isna()]
    odd = [n for n in gaps if separator == " " or lines[n].count(separator) < max(needed - 1, 1)]
    return body.drop([n for n in odd if _is_blank(n, lines[n], separator, needed, heading)])


def _needs_its_text(index: Any, cells: pd.Series, heading: Heading) -> bool:
    """Return whether pandas read only some of a column, or may have misread 950, 994, 1.045."""
    first = (row[index] for _, row in heading.samples if row[index:] and row[index])
    is_grouped = (
        index in heading.columns and not heading.comma and all(map(THOUSANDS.fullmatch, first))
    )
    if is_grouped and cells.dtype.kind == "f" and 100 <= cells.max() < 1000:
        return bool(cells[(cells >= 100) & (cells % 1 == 0)].nunique() > 2)
    return cells.dtype in (object, bool)


def _is_blank(number: int, line: str, separator: str, width: int, heading: Heading) -> bool:
    """Return whether a line is blank or a comment. One with too few readings is refused."""
    rows = list(_rows([_uncommented(line)], separator))
    if (
        rows
        and len(rows[0][1]) < width
        and line.count('"') % 2 == 0
        and not heading.is_remark(rows[0][1])
    ):
        raise InputError(
            f"line {number} has {len(rows[0][1])} cells where {width} are expected; "
            "complete or delete it, or put # before it"
        )
    return not rows
