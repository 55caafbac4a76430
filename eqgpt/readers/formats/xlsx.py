"""What calamine cannot tell of an .xlsx file: its size before it is loaded."""

import re
from zipfile import ZipFile

from ..limits import CHUNK, check_size, check_unpacked

_CELL = re.compile(rb'c r="([A-Z]{1,3})(\d{1,7})"[^>]*(?<!/)>')  # one that is not empty


def check_archive(archive: ZipFile) -> None:
    """Refuse a workbook that is too large. A sheet is loaded as far as its last cell."""
    check_unpacked("it", sum(member.file_size for member in archive.infolist()), "save it as .csv")
    for name in (
        name for name in archive.namelist() if re.match(r"xl/worksheets/[^/]*\.xml", name)
    ):
        height = width = 0
        with archive.open(name) as sheet:
            while cells := _CELL.findall(sheet.read(CHUNK)):
                height = max(height, *(int(row) for _, row in cells))
                width = max(width, *map(_column_number, {column for column, _ in cells}))
                check_size(f"{name}, up to its last cell,", height * width)


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(letters[::-1]))
