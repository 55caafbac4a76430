"""Spreadsheets, through calamine: the sheet that holds data, as text for the reader of tables."""

import csv
import datetime
import io
import re
from typing import Any, BinaryIO
from zipfile import ZipFile, is_zipfile

from python_calamine import CalamineWorkbook

from eqgpt_core.common.samples import MIN_POINTS

from ..cells import DECIMAL_COMMA, MOMENT, NUMBER, THOUSANDS, kind_of
from ..heading import COMMENT
from ..names import Request, without_unit
from .parts import pick
from .text import first_lines, read_text
from .xlsx import check_archive


def read_workbook(file: BinaryIO, part: str, request: Request) -> Any:
    if is_zipfile(file):  # as all but .xls are
        check_archive(ZipFile(file))
    file.seek(0)
    book = CalamineWorkbook.from_filelike(file)
    sheets = {name: book.get_sheet_by_name(name) for name in book.sheet_names}
    values = {name: sheet.to_python(skip_empty_area=False) for name, sheet in sheets.items()}
    fullest = max(values, key=lambda name: len(values[name]))
    full = {name: name for name in values if part or name == fullest or _holds_data(values[name])}
    name = pick(full, part, "sheet")
    if len(sheets) > 1:
        request.notes.append(f"read sheet {name!r}")
    typed = (cell for row in values[name][:1000] for cell in row if isinstance(cell, str))
    mark = "," if any(map(DECIMAL_COMMA.fullmatch, typed)) else "."
    rows = [[_text(cell, mark) for cell in row] for row in values[name]]
    rows = [[] if re.match(COMMENT, row[0]) and not any(row[1:]) else row for row in rows]
    filled = ([index for index, cell in enumerate(row) if cell] for row in rows[:1000])
    margin = min((own[0] for own in filled if own[1:]), default=0)
    _unmerge(rows, sheets[name].merged_cell_ranges or [], margin, request)
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n", quoting=csv.QUOTE_ALL)
    writer.writerows(row[margin:] for row in rows)
    return read_text(text, first_lines(text), 0, request, "\t")


def _holds_data(rows: list[list[Any]]) -> bool:
    kinds = (kind_of(_text(cell, ".")) for row in rows[:1000] for cell in row[:100])
    return sum(kind in (NUMBER, MOMENT) for kind in kinds) >= MIN_POINTS


def _text(cell: Any, mark: str) -> str:
    """Return a cell as text. A number has the decimal `mark` of those that were typed as text."""
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if not isinstance(cell, float):
        return " ".join(str(cell).split())
    text = str(cell).removesuffix(".0")  # with one more digit, 1.045 cannot be taken for 1045
    return (text + "0" * bool("." in text and THOUSANDS.fullmatch(text))).replace(".", mark)


def _unmerge(rows: list[list[str]], merged: list[Any], margin: int, request: Request) -> None:
    """Repeat a merged label in each of its rows. A merged reading holds only for the first."""
    covered = 0
    for (top, left), (bottom, _) in merged:
        if top >= len(rows) or not {NUMBER, MOMENT} & {*map(kind_of, rows[top])}:
            continue  # it is a title or a name
        cell = "".join(rows[top][left : left + 1])
        names = [row[left] for row in rows[: min(top, 100)] if row[left:]]
        if request.fields and not request.gathers:
            is_label = not any(map(request.is_field, [*names, str(left - margin + 1)]))
        else:  # a capital T is a temperature if no column follows it
            is_time = "T" in map(without_unit, names) and any(rows[top][left + 1 :])
            is_label = left == margin or is_time or any(map(request.is_axis, names))
        if kind_of(cell) == NUMBER and not is_label:
            covered += bottom - top
            continue
        for row in rows[top + 1 : bottom + 1]:
            row[left : left + 1] = [cell]
    if covered:
        request.notes.append(f"{covered} cells that a merged reading covers were taken as missing")
