"""What calamine cannot tell of an .xlsx file: its size before it is loaded, and its exact times."""

import datetime
import io
import re
from typing import Any
from zipfile import ZipFile

from eqgpt_core.common.errors import InputError

from ..variables import check_size, check_unpacked
from .text import CHUNK

_CELL = re.compile(rb'c r="([A-Z]{1,3})(\d{1,7})"[^>]*(?<!/)>')  # one that is not empty
_DAY = 86_400


def check_archive(archive: ZipFile) -> None:
    """Refuse what is no workbook, or too large. A sheet is loaded as far as its last cell."""
    names = archive.namelist()
    if not any(name.startswith("xl/") or name == "content.xml" for name in names):
        raise InputError("it is a zip archive, but no workbook or .npz file; unpack it")
    check_unpacked("it", sum(member.file_size for member in archive.infolist()), "save it as .csv")
    for name in (name for name in names if re.match(r"xl/worksheets/[^/]*\.xml", name)):
        height = width = 0
        with archive.open(name) as sheet:
            while chunk := sheet.read(CHUNK):
                cells = _CELL.findall(chunk)
                height = max([height, *(int(row) for _, row in cells)])
                width = max([width, *map(_column_number, {column for column, _ in cells})])
                check_size(f"{name}, up to its last cell,", height * width)


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(letters[::-1]))


def without_formats(archive: ZipFile) -> io.BytesIO:
    """Return a copy of a workbook in which no cell is marked as a time, so all come as numbers."""
    with ZipFile(copy := io.BytesIO(), "w") as target:
        for name in archive.namelist():
            content = archive.read(name)
            target.writestr(
                name, b"<styleSheet></styleSheet>" if name == "xl/styles.xml" else content
            )
    copy.seek(0)
    return copy


def exact_time(cell: Any, days: Any) -> Any:
    """Return a time that calamine has rounded to a millisecond, with the digits that `days` has."""
    if not isinstance(days, int | float) or isinstance(cell, int | float | str):
        return cell
    if isinstance(cell, datetime.timedelta):
        return round(days * _DAY, 9)
    if isinstance(cell, datetime.time):
        minutes, seconds = divmod(round(days * _DAY, 9), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:012.9f}"
    if not isinstance(cell, datetime.datetime):  # a date, which a column of clock times may follow
        return cell
    # Some programs write 15 digits of a date, which leaves up to 5 microseconds in doubt.
    lost = (days % 1 * _DAY * 1000 - cell.microsecond / 1000 + 500) % 1000 - 500
    return cell + datetime.timedelta(milliseconds=lost) if abs(lost) > 0.006 else cell
