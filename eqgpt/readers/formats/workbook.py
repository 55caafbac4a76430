"""Spreadsheets: the sheet that holds data -> rows of cells."""

import datetime
import math
import re
from typing import Any, BinaryIO
from zipfile import ZipFile

import numpy as np

from eqgpt_core.common.errors import InputError
from eqgpt_core.common.observations import MIN_POINTS

from ..cells import has_decimal_comma, is_moment, is_value
from ..names import Request, refers, without_unit
from ..rows import Row
from ..table import COMMENT, read_rows
from ..variables import Variables
from .parts import pick
from .xlsx import check_archive, exact_time, without_formats

_TIMES = datetime.datetime | datetime.time | datetime.timedelta


def read_workbook(
    file: BinaryIO, archive: ZipFile | None, part: str, request: Request
) -> Variables | np.ndarray:
    """Read a workbook. `archive` is the same file as a zip archive, which all but .xls are."""
    from python_calamine import CalamineWorkbook, PasswordError

    if archive:
        check_archive(archive)
    file.seek(0)
    try:
        book = CalamineWorkbook.from_filelike(file)
        sheets = {name: book.get_sheet_by_name(name) for name in book.sheet_names}
    except PasswordError:
        raise InputError("it is protected by a password; save a copy without one") from None
    values = {name: sheet.to_python(skip_empty_area=False) for name, sheet in sheets.items()}

    def holds_data(rows: list[list[Any]]) -> bool:
        cells = (str(cell).strip() for row in rows[:1000] for cell in row[:100])
        return sum(is_value(cell) for cell in cells if cell) >= MIN_POINTS

    fullest = max(values, key=lambda name: len(values[name]))
    name = pick(
        {n: n for n in values if part or holds_data(values[n]) or n == fullest}, part, "sheet"
    )
    if len(sheets) > 1:
        request.notes.append(f"read sheet {name!r}")
    cells = values[name]
    timed = any(isinstance(cell, _TIMES) for row in cells for cell in row)
    if timed and archive and "xl/styles.xml" in archive.namelist():
        plain = CalamineWorkbook.from_filelike(without_formats(archive)).get_sheet_by_name(name)
        rows = zip(cells, plain.to_python(skip_empty_area=False), strict=True)
        cells = [list(map(exact_time, row, days)) for row, days in rows]
    texts = _texts(cells)
    _unmerge(texts, sheets[name].merged_cell_ranges or [], request)
    return read_rows(iter(_without_margin(texts)), [], len(texts), request)


def _texts(values: list[list[Any]]) -> list[list[str]]:
    typed = [cell for row in values[:1000] for cell in row if isinstance(cell, str)]
    comma = any(map(has_decimal_comma, typed))
    grouped = any(re.fullmatch(r"[-+]?[1-9]\d{0,2}\.\d{3}", cell) for cell in typed)

    def text(value: Any) -> str:
        if isinstance(value, datetime.timedelta):
            value = value.total_seconds()
        if comma and isinstance(value, float) and math.isfinite(value):
            # Beside texts such as 1,5 a true number is written with no mark at all.
            mantissa, _, exponent = f"{value:.16e}".partition("e")
            return f"{mantissa.replace('.', '')}e{int(exponent) - 16}"
        if grouped and isinstance(value, float):  # beside the text 1.045, 994 shows no decimals
            return str(value).removesuffix(".0")
        return str(value).strip()

    return [list(map(text, row)) for row in values]


def _unmerge(rows: list[list[str]], ranges: list[Any], request: Request) -> None:
    """Repeat a merged label, such as one time beside many positions, in each of its cells.

    A merged reading stays in its first cell alone: the others were never measured, or are lost.
    """
    numeric = [i for i, row in enumerate(rows[:1000]) if sum(is_value(c) for c in row if c) > 1]
    if not numeric or not ranges:
        return
    first = numeric[0]
    starts = [next(i for i, cell in enumerate(rows[n]) if cell) for n in numeric[:2]]
    corners = [rows[n][min(starts)] for n in numeric[:2]]
    is_matrix = [bool(cell) and is_value(cell) for cell in corners] == [False, True]
    lost = 0
    for (top, left), (bottom, right) in ranges:
        if bottom < first or top >= len(rows) or left >= len(rows[top]):
            continue
        cell = rows[top][left]
        is_field = _holds_field(rows, first, left, left - min(starts) + 1, request)
        is_number = is_value(cell) and not is_moment(cell)
        is_label = not (is_number and left > min(starts) and (is_field or is_matrix))
        on_top = is_matrix and top == first and is_value(cell)
        for i in range(top, min(bottom + 1, len(rows))):
            for j in range(left, min(right + 1, len(rows[i]))):
                kept = (i, j) == (top, left) or (is_label and j == left) or (on_top and i == top)
                rows[i][j] = cell if kept else ""
                lost += not kept and bool(cell) and is_value(cell)
    if lost:
        request.notes.append(f"{lost} cells that a merged reading covers were taken as missing")


def _holds_field(
    rows: list[list[str]], first: int, column: int, number: int, request: Request
) -> bool:
    """Return whether a column, the table's `number`th, is a field, by its cells above `first`."""
    headings = [row[column] for row in rows[:first] if row[column]] + [str(number)]
    if request.fields:
        return any(refers(asked, name) for asked in request.fields for name in headings)
    # A capital T is a temperature if no column follows it.
    timed = "T" in map(without_unit, headings) and any(rows[first][column + 1 :])
    return not (timed or any(map(request.is_axis, headings)))


def _without_margin(rows: list[list[str]]) -> list[Row]:
    filled = [[i for i, cell in enumerate(row) if cell] for row in rows[:1000]]
    margin = min((indices[0] for indices in filled if len(indices) > 1), default=0)
    return [
        (line, row[margin:])
        for line, row in enumerate(rows, start=1)
        if row and not (COMMENT.match(row[0]) and not any(row[1:]))
    ]
