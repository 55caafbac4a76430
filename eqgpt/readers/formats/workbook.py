"""Spreadsheets, through calamine: the sheet that holds data, as text for the reader of tables."""

import csv
import datetime
import io
import re
from typing import Any, BinaryIO
from zipfile import ZipFile, is_zipfile

from python_calamine import CalamineWorkbook

from eqgpt_core.common.samples import MIN_POINTS

from ..cells import DOUBTFUL, MOMENT, NUMBER, kind_of
from ..names import Request, without_unit
from .parts import pick
from .text import COMMENT, first_lines, read_text
from .xlsx import check_archive


def read_workbook(file: BinaryIO, part: str, request: Request) -> Any:
    if is_zipfile(file):  # as all but .xls are
        check_archive(ZipFile(file))
    file.seek(0)
    book = CalamineWorkbook.from_filelike(file)
    sheets = {name: book.get_sheet_by_name(name) for name in book.sheet_names}
    fullest = max(sheets.values(), key=lambda sheet: sheet.height)
    full = {n: s for n, s in sheets.items() if part or s is fullest or _holds_data(s)}
    sheet = pick(full, part, "sheet")
    if len(sheets) > 1:
        request.notes.append(f"read sheet {sheet.name!r}")
    rows = [list(map(_text, row)) for row in sheet.to_python(skip_empty_area=False)]
    filled = ([index for index, cell in enumerate(row) if cell] for row in rows[:1000])
    margin = min((own[0] for own in filled if own[1:]), default=0)
    _unmerge(rows, sheet.merged_cell_ranges or [], margin, request)
    text = io.StringIO()
    csv.writer(text, delimiter="\t", lineterminator="\n", quoting=csv.QUOTE_ALL).writerows(
        [] if re.match(COMMENT, row[0]) and not any(row[1:]) else row[margin:] for row in rows
    )
    return read_text(text, first_lines(text), 0, request, is_sheet=True)


def _holds_data(sheet: Any) -> bool:
    kinds = (kind_of(_text(cell)) for row in sheet.to_python(nrows=1000) for cell in row[:100])
    return sum(kind in (NUMBER, MOMENT) for kind in kinds) >= MIN_POINTS


def _text(cell: Any) -> str:
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if not isinstance(cell, float):
        return " ".join(str(cell).split())
    # With one more digit, 1.045 cannot be taken for 1045.
    return f"{cell:.4f}" if re.fullmatch(DOUBTFUL, str(cell)) else str(cell).removesuffix(".0")


def _unmerge(rows: list[list[str]], merged: list[Any], margin: int, request: Request) -> None:
    """Repeat a merged label in each of its rows. A merged reading holds only for the first."""
    for (top, left), (bottom, _) in merged:
        if top >= len(rows) or left >= len(rows[top]) or NUMBER not in map(kind_of, rows[top]):
            continue  # it is empty, a title or a name
        names = [*(row[left] for row in rows[: min(top, 100)]), str(left - margin + 1)]
        if request.fields and not request.gathers:
            is_label = not any(map(request.is_field, names))
        else:  # a capital T is a temperature if no column follows it
            is_time = "T" in map(without_unit, names) and any(rows[top][left + 1 :])
            is_label = left == margin or is_time or any(map(request.is_axis, names))
        if is_label or kind_of(rows[top][left]) != NUMBER:
            for row in rows[top + 1 : bottom + 1]:
                row[left] = rows[top][left]
