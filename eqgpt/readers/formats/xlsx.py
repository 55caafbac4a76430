"""What calamine cannot tell of an .xlsx file: its size before it is loaded, and its exact times."""

import datetime
import io
import re
from typing import Any
from zipfile import ZipFile

from python_calamine import CalamineWorkbook

from eqgpt_core.common.errors import InputError

from ..limits import CHUNK, check_size, check_unpacked

_CELL = re.compile(rb'c r="([A-Z]{1,3})(\d{1,7})"[^>]*(?<!/)>')  # one that is not empty
_STYLES, _DAY = "xl/styles.xml", 86_400


def check_archive(archive: ZipFile) -> None:
    """Refuse what is no workbook, or too large. A sheet is loaded as far as its last cell."""
    names = archive.namelist()
    if not any(name.startswith("xl/") or name == "content.xml" for name in names):
        raise InputError("it is a zip archive, but no workbook or .npz file; unpack it")
    check_unpacked("it", sum(member.file_size for member in archive.infolist()), "save it as .csv")
    for name in (name for name in names if re.match(r"xl/worksheets/[^/]*\.xml", name)):
        height = width = 0
        with archive.open(name) as sheet:
            while cells := _CELL.findall(sheet.read(CHUNK)):
                height = max(height, *(int(row) for _, row in cells))
                width = max(width, *map(_column_number, {column for column, _ in cells}))
                check_size(f"{name}, up to its last cell,", height * width)


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(letters[::-1]))


def with_exact_times(rows: list[list[Any]], archive: ZipFile | None, sheet: str) -> list[list[Any]]:
    """Return a sheet's cells with the microseconds of its times, which calamine rounds off.

    They are read again from a copy in which no cell is marked as a time, so all come as numbers.
    """
    times = datetime.datetime | datetime.time | datetime.timedelta
    is_timed = any(isinstance(cell, times) for row in rows for cell in row)
    if not (is_timed and archive and _STYLES in archive.namelist()):
        return rows
    with ZipFile(copy := io.BytesIO(), "w") as target:
        for name in archive.namelist():
            target.writestr(
                name, b"<styleSheet></styleSheet>" if name == _STYLES else archive.read(name)
            )
    plain = CalamineWorkbook.from_filelike(io.BytesIO(copy.getvalue())).get_sheet_by_name(sheet)
    pairs = zip(rows, plain.to_python(skip_empty_area=False), strict=True)
    return [list(map(_exact_time, row, days)) for row, days in pairs]


def _exact_time(cell: Any, days: Any) -> Any:
    if isinstance(days, int | float) and isinstance(cell, datetime.timedelta | datetime.time):
        minutes, seconds = divmod(total := round(days * _DAY, 9), 60)
        clock = f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:012.9f}"
        return clock if isinstance(cell, datetime.time) else total
    if not (isinstance(days, float) and isinstance(cell, datetime.datetime)):
        return cell
    # Some programs write 15 digits of a date, which leaves up to 5 microseconds in doubt.
    lost = (days % 1 * _DAY * 1000 - cell.microsecond / 1000 + 500) % 1000 - 500
    return cell + datetime.timedelta(milliseconds=lost) if abs(lost) > 0.006 else cell
