"""Delimited text. Its first lines show the separator and the heading, and pandas reads the rest."""

import csv
import io
import re
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any, TextIO

import pandas as pd
from xarray import Variable

from eqgpt_core.common.errors import InputError

from ..cells import DATE, DOUBTFUL, MISSING, MOMENT, WORD, decimal_marks, kind_of
from ..heading import Heading, Row, heading_of
from ..limits import check_line, check_size
from ..matrices import as_labels
from ..names import Request
from ..table import read_table

COMMENT = r"[ \t]*(?:#(?!N/A|NV\b|[A-Z/0]+[!?]|#+[,;\t] ?[-\d])|%|//)"  # not #N/A or ####
MAX_CELLS = 200_000  # of one line
_ROWS = 500  # the most that are looked at for the heading
_LONGEST_CELL = 5  # lines; a cell with more has swallowed rows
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
    text: TextIO, head: list[str], count: int, request: Request, is_sheet: bool = False
) -> Any:
    """Read a table or a matrix. `head` is its first lines, and it has up to `count` of them."""
    lines = list(islice(filter(str.strip, map(_uncommented, head)), _ROWS // 2))
    starts = [line[:1000].replace('"', "") if line[1000:] else line for line in lines]
    separator = "\t" if is_sheet else max("\t;|, ", key=partial(_numeric_share, starts))
    rows = list(islice(_rows(map(_uncommented, head), separator), _ROWS))
    if wide := [line for line, cells in rows if len(cells) > MAX_CELLS]:
        raise InputError(f"line {wide[0]} has over {MAX_CELLS:,} cells; give a row to each sample")
    comments = [  # numpy.savetxt and many solvers write the header as a comment
        (number, cells)
        for number, line in enumerate(head[: rows[-1][0] if rows else 0], 1)
        if re.match(COMMENT, line) and line.count('"') % 2 == 0
        for _, cells in _rows([line.lstrip("#%/ ")], separator)
    ]
    heading = heading_of([(line, as_labels(cells)) for line, cells in rows], comments, request)
    if heading.width > _WIDEST and not request.fields or request.grid and not heading.names:
        check_size("it", (count - heading.samples[0][0]) * (heading.width - 1))
    if not is_sheet:  # whose numbers we have written ourselves, so that they show nothing
        heading = replace(heading, marks=_decimal_marks(heading, separator, request))
    is_padded = any(f"{separator} " in line or line[0] == " " for line in lines)
    return read_table(
        heading, partial(_parse, text, separator, is_padded, heading, request), request
    )


def read_columns(text: TextIO, count: int, request: Request) -> list[Variable]:
    """Return the columns of a solver's table, whose header only its own reader can make out."""
    by_number = Request(coords=("1", "2"), missing=request.missing, notes=request.notes)
    return [*read_text(text, first_lines(text), count, by_number).values()]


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
    rows = [cells[:50] for _, cells in _rows(lines[len(lines) // 2 :], separator)]
    cells = [cell for row in rows if len(row) > 1 for cell in row if cell]
    split = sum(len(row) > 1 for row in rows) / max(len(rows), 1)
    return split * sum(kind_of(cell) != WORD for cell in cells) / max(len(cells), 1)


def _decimal_marks(heading: Heading, separator: str, request: Request) -> str:
    """Return the marks that may be decimal. If the cells show none, a point usually is.

    But semicolons are written where the comma is decimal, and there a point parts thousands.
    """
    cells = [cell for _, row in heading.samples for cell in row]
    doubtful = (cell for cell in cells if "." in cell and re.fullmatch(DOUBTFUL, cell))
    shown, cell = decimal_marks(cells), next(doubtful, "")
    if cell and not shown and separator not in ",;":
        request.notes.append(f"the point in numbers such as {cell} was taken to be decimal")
    return ",." if cell and not shown and separator == ";" else shown


class _Body(io.TextIOBase):
    """A text from one line on, under a header that sets its width, with comments left blank."""

    def __init__(self, text: TextIO, start: int, header: str, has_stamps: bool) -> None:
        text.seek(0)
        list(islice(text, start - 1))
        self.text, self.header, self.has_stamps = text, header, has_stamps

    def read(self, size: int | None = -1) -> str:
        chunk, self.header = self.header or self.text.read(size or -1) + self.text.readline(), ""
        check_line(len(chunk) - chunk.rfind("\n", 0, -1) - 2)
        return _uncommented(_STAMP.sub(r'"\g<0>"', chunk) if self.has_stamps else chunk)


def _parse(
    text: TextIO,
    separator: str,
    is_padded: bool,
    heading: Heading,
    request: Request,
    start: int,
    width: int,
    skip_blank_lines: bool = False,
) -> pd.DataFrame:
    """Return the cells from one line on, by their lines. A row that is too long fills one more."""
    columns = range(width + 1)
    has_stamps = separator == " " and any(map(_STAMP.fullmatch, heading.samples[0][1]))
    runs = [index for index, name in enumerate(heading.names) if request.is_runs(name)]
    # In the first column of readings NaN stays a word, so that only an empty row is all missing.
    plain = {*range(heading.columns[0] + 1), *runs, width}

    def parsed(as_text: list[int]) -> pd.DataFrame:
        with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
            return pd.read_csv(
                _Body(text, start, separator.join(map(str, columns)) + "\n", has_stamps),
                sep=r"\s+" if separator == " " else separator,
                decimal="," if heading.marks == "," != separator else ".",
                header=0,
                names=columns,
                usecols=columns,
                dtype=dict.fromkeys(as_text, "str") | {width: "category"},  # it takes least room
                na_values={index: {""} if index in plain else MISSING for index in columns},
                keep_default_na=False,
                skip_blank_lines=skip_blank_lines,
                skipinitialspace=is_padded,
            )

    body = parsed(runs)
    if doubtful := [n for n, cells in body.items() if _needs_its_text(n, cells, heading)]:
        body = parsed(runs + doubtful)
    body.index += start
    if body[0].dtype == "str" and body[1].hasnans:  # a line of spaces is an empty row
        body[0] = body[0].mask(body[0].str.isspace())
    for index, cells in body.select_dtypes("str").items():
        is_time = heading.kinds[index : index + 1] == [MOMENT]  # it is read whole in any case
        if not is_time and (breaks := cells.str.count("\n")).max() > _LONGEST_CELL:
            raise InputError(f"line {breaks.idxmax()} is not CSV; look for an unclosed quote")
    # pandas fills a short row up with empty cells. If the last is used, that row will be dropped.
    last = min(heading.width, width) - 1
    is_guessed = not (request.coords or request.fields)
    is_used = heading.names and (is_guessed or request.mentions(heading.names[last]))
    if (separator == " " or not is_used) and body[last].hasnans:
        _check_widths(text, separator, start, last + 1, heading)
    return body


def _needs_its_text(index: Any, cells: pd.Series, heading: Heading) -> bool:
    """Return whether pandas read only some of a column, or may have misread 1.500."""
    first = [row[index] for _, row in heading.samples[::10] if row[index:]]
    if cells.dtype.kind != "f" or index not in heading.columns or decimal_marks(first):
        return cells.dtype in (object, bool)
    is_mixed = cells.abs().min() < 100 <= cells.abs().max() < 1000  # as 950, 994, 1.045 would be
    return is_mixed or ("," in heading.marks and "." in "".join(first))


def _check_widths(text: TextIO, separator: str, start: int, width: int, heading: Heading) -> None:
    """Refuse a short row, since its readings may be in the wrong columns."""
    text.seek(0)
    for line, cells in _rows(map(_uncommented, text), separator):
        if line >= start and len(cells) < width and not heading.is_remark(cells):
            raise InputError(
                f"line {line} has {len(cells)} cells where {width} are expected; "
                "complete or delete it, or put # before it"
            )
