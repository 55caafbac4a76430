"""Spreadsheets, through calamine: the sheet that holds data -> a table or a matrix."""

import datetime
import re
from typing import Any, BinaryIO
from zipfile import ZipFile

import numpy as np
import pandas as pd
from python_calamine import CalamineWorkbook

from eqgpt_core.common.samples import MIN_POINTS

from ..cells import MOMENT, NUMBER, kind_of
from ..heading import COMMENT, ROWS, Heading, heading_of
from ..matrices import as_labels
from ..names import Request, without_unit
from ..table import read_table
from ..variables import Variables
from .parts import pick
from .xlsx import check_archive, with_exact_times


def read_workbook(
    file: BinaryIO, archive: ZipFile | None, part: str, request: Request
) -> Variables | np.ndarray:
    """Read a workbook. `archive` is the same file as a zip archive, which all but .xls are."""
    if archive:
        check_archive(archive)
    file.seek(0)
    book = CalamineWorkbook.from_filelike(file)
    sheets = {name: book.get_sheet_by_name(name) for name in book.sheet_names}
    values = {name: sheet.to_python(skip_empty_area=False) for name, sheet in sheets.items()}
    fullest = max(values, key=lambda name: len(values[name]))
    full = {name: name for name in values if part or name == fullest or _holds_data(values[name])}
    name = pick(full, part, "sheet")
    if len(sheets) > 1:
        request.notes.append(f"read sheet {name!r}")
    rows = [
        [""] * len(row) if re.match(COMMENT, str(row[0])) and not any(row[1:]) else row
        for row in with_exact_times(values[name], archive, name)
    ]
    cells = pd.DataFrame(rows, range(1, len(rows) + 1), dtype=object)
    return _read_cells(cells, sheets[name].merged_cell_ranges or [], request)


def _holds_data(rows: list[list[Any]]) -> bool:
    kinds = (kind_of(_text(cell)) for row in rows[:1000] for cell in row[:100])
    return sum(kind in (NUMBER, MOMENT) for kind in kinds) >= MIN_POINTS


def _text(cell: Any) -> str:
    cell = cell.total_seconds() if isinstance(cell, datetime.timedelta) else cell
    return str(cell).removesuffix(".0") if isinstance(cell, float) else str(cell).strip()


def _read_cells(cells: pd.DataFrame, merged: list[Any], request: Request) -> Variables | np.ndarray:
    """Read a sheet. A merged label holds for each of its rows, and a reading for the first."""
    filled = (cells.iloc[:1000] != "").to_numpy()
    margin = min((row.argmax() for row in filled if row.sum() > 1), default=0)
    grid, copies = cells.to_numpy(copy=True), np.zeros(cells.shape, bool)
    for (top, left), (bottom, _) in merged:
        if top < len(grid) and {NUMBER, MOMENT} & {kind_of(_text(cell)) for cell in grid[top]}:
            grid[top + 1 : bottom + 1, left : left + 1] = grid[top, left : left + 1]
            copies[top + 1 : bottom + 1, left : left + 1] = True
    grid, copies = grid[:, margin:], copies[:, margin:]
    head = grid[: max(5, min(ROWS, 100_000 // max(grid.shape[1], 1)))]
    rows = [(line, as_labels([*map(_text, row)])) for line, row in enumerate(head, start=1)]
    heading = heading_of(rows, [], request)
    copies &= [_is_field(index, heading, request) for index in range(grid.shape[1])]
    if copies.any():
        request.notes.append(
            f"{copies.sum()} cells that a merged reading covers were taken as missing"
        )
    body = pd.DataFrame(np.where(copies | (grid == ""), np.nan, grid), cells.index, dtype=object)

    def parse(start: int, width: int) -> pd.DataFrame:
        return body.loc[start:].reindex(columns=range(width + 1)).infer_objects()

    return read_table(heading, parse, request)


def _is_field(index: int, heading: Heading, request: Request) -> bool:
    names = heading.header[1][index : index + 1]
    if request.fields and not request.gathers and (names or request.by_number):
        return any(map(request.is_field, [*names, str(index + 1)]))
    # A capital T is a temperature if no column follows it.
    is_time = [*map(without_unit, names)] == ["T"] and index < heading.columns[-1]
    is_label = index == 0 or is_time or any(map(request.is_axis, names))
    return heading.kinds[index : index + 1] in ([NUMBER], []) and not is_label
