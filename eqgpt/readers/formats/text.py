"""Delimited text -> rows of cells.

pandas is not used because it pads short rows and shifts long ones, where we must stop and say so.
"""

import codecs
import csv
import io
import re
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from itertools import chain, islice
from typing import BinaryIO

import numpy as np

from eqgpt_core.common.errors import InputError

from ..cells import is_value
from ..names import Request
from ..rows import Row
from ..table import COMMENT, SAMPLE, read_rows
from ..variables import Variables, check_size

CHUNK = 2**22  # bytes that are looked at together
MAX_LINE, MAX_CELLS = 2**22, 200_000  # the bytes and the cells of one line of a table or a matrix
_LONGEST_LINE = 2**26  # of any text: Octave writes a whole vector on one line
_HEAD, _SNIFFED = 2**19, 5000  # characters: of the first lines, and of each to find the delimiter
_DELIMITERS = "\t;|, "
# `Time (s)` is one cell, and so is `2024-03-01 12:30:00`.
_WORD = re.compile(r'"[^"]*"|\d+[-/.]\w+[-/.]\d+ \d\d?:\d\d\S*|\S+(?: [(\[][^)\]]{0,99}[)\]])?')
_CODE_PAGES = [f"cp{page}" for page in (1252, 1250, 1251, 1253, 1254, 932, 936, 949, 950, 850)]


@dataclass
class Tally:
    """Counts the lines of a text as it goes by, so that too long a one is refused early."""

    lines: int = 0
    unbroken: int = 0  # bytes since the end of a line
    longest: int = 0  # of the lines that reach from one chunk into the next

    def add(self, chunk: bytes) -> None:
        end = b"\n" if b"\n" in chunk else b"\r"
        self.lines += chunk.count(end)
        self.longest = max(self.longest, self.unbroken + len(chunk.partition(end)[0]))
        self.unbroken = len(chunk.rpartition(end)[2]) + self.unbroken * (end not in chunk)
        check_size("it", self.lines - SAMPLE)
        self.check_lines(_LONGEST_LINE)

    def check_lines(self, limit: int) -> None:
        if self.longest > limit:
            raise InputError(f"it has a line of over {limit >> 20} MiB; give a row to each sample")


def lines_of(
    file: BinaryIO, request: Request, stack: ExitStack
) -> tuple[list[str], Iterator[str], Tally]:
    """Return the first lines of a text file, the remaining ones, and the tally of all."""
    tally = Tally()
    file.seek(0)
    encoding = _encoding(start := file.read(100_000), request)
    if "\0" in start.decode(encoding, "replace"):
        raise InputError("it is in no format that we read; save it as UTF-8 CSV, .npz or .nc")
    file.seek(0)
    while chunk := file.read(CHUNK):
        tally.add(chunk)
    file.seek(0)
    text = stack.enter_context(io.TextIOWrapper(file, encoding, errors="replace"))
    head = [*text.readlines(_HEAD), *islice(text, 5)]
    # DOS ends a file with this mark.
    head, rest = [line.rstrip("\x1a") for line in head], (line.rstrip("\x1a") for line in text)
    return head, rest, tally


def read_text(
    head: list[str], lines: Iterator[str], count: int, request: Request
) -> Variables | np.ndarray:
    starts = [line[:_SNIFFED].replace('"', "") if line[_SNIFFED:] else line for line in head]
    delimiter = max(_DELIMITERS, key=lambda candidate: _numeric_share(starts, candidate))
    comments = [  # numpy.savetxt and many solvers write the header as a comment
        (number, cells)
        for number, line in enumerate(head, start=1)
        if COMMENT.match(line) and line.count('"') % 2 == 0
        for _, cells in _rows([line.lstrip("#%/ ")], delimiter)
    ]
    return read_rows(_rows(chain(head, lines), delimiter), comments, count, request)


def _encoding(start: bytes, request: Request) -> str:
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    for offset, encoding in enumerate(["utf-16-be", "utf-16-le"]):
        if start[offset::2].count(0) > len(start) / 4:  # UTF-16 with no mark: digits leave zeros
            return encoding
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
        return "utf-8-sig"
    except UnicodeDecodeError:
        # Code pages agree on digits, so a wrong one can only misspell a name. A header is too
        # short for statistics, but the names that the user typed tell which page is right.
        asked = [name.rpartition("=")[2] for name in request.coords + request.fields]
        texts = {page: start.decode(page, "replace") for page in [*_CODE_PAGES, "mac-roman"]}
        page = max(texts, key=lambda page: sum(name in texts[page] for name in asked))
        request.notes.append(f"the file is not UTF-8; its names were read as {page}")
        return page


def _rows(lines: Iterable[str], delimiter: str) -> Iterator[Row]:
    """Yield every line but comments and blank ones, split into cells."""
    kept = ("" if COMMENT.match(line) else line for line in lines)
    if delimiter == " ":
        for number, line in enumerate(kept, start=1):
            if words := _WORD.findall(line):
                yield number, [word.strip('"') for word in _limited(words, number)]
        return
    reader = csv.reader(kept, delimiter=delimiter, skipinitialspace=True)
    last = 0
    try:
        for cells in reader:
            # An unclosed quote swallows rows. A cell of a few lines is a note or a long name.
            if reader.line_num - last > 5:
                raise csv.Error
            last = reader.line_num
            if len(cells) > 1 or "".join(cells).strip():
                yield last, [cell.strip().lstrip("\ufeff") for cell in _limited(cells, last)]
    except csv.Error:
        raise InputError(f"line {last + 1} is not CSV; look for an unclosed quote") from None


def _limited(cells: list[str], line: int) -> list[str]:
    if len(cells) > MAX_CELLS:
        raise InputError(f"line {line} has over {MAX_CELLS:,} cells; give a row to each sample")
    return cells


def _numeric_share(lines: list[str], delimiter: str) -> float:
    """Return the share of cells that are numbers, which is highest for the right delimiter."""
    rows = []
    with suppress(InputError):
        for _, cells in islice(_rows(lines, delimiter), SAMPLE // 2):
            rows.append(cells[:50])
    cells = [cell for row in rows if len(row) > 1 for cell in row if cell]
    split = sum(len(row) > 1 for row in rows) / max(len(rows), 1)
    return split * sum(map(is_value, cells)) / max(len(cells), 1)
