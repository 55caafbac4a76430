"""The text of a cell -> a number: spellings, marks for missing data, dates and clock times."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import filterfalse

import numpy as np

from eqgpt_core.common.errors import InputError

from .variables import Stored, stored, unreadable

_MISSING = {"", "nan", "-nan", "nat", "na", "n/a", "null", "none", "indeterminate", "missing"}
_MISSING |= {"#n/a", "#div/0!", "#value!", "#num!", "#ref!", "#name?", "#null!", "#nv", "-", "--"}
# Fortran writes 1.0D-3, and East Asian keyboards type wide signs.
_SPELLINGS = str.maketrans("\N{MINUS SIGN}－＋．dD", "--+.ee")
_NUMBER = re.compile(r"[-+]?((\d+([.,]\d+|\.)?|[.,]\d+)(e[-+]?\d+)?|inf)", re.I)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?P<mark>[.,'’\s])\d{3}(\1\d{3})*(?!\1)(?P<end>[.,]\d+)?")
_THOUSANDS = re.compile(r"[-+]?(0|[1-9]\d{0,2}(\.\d{3})*)")
_DECIMAL_COMMA = re.compile(r"(?![-+]?[1-9]\d{0,2},\d{3}$)[-+]?\d*,\d+([ed][-+]?\d+)?", re.I)
CLOCK = re.compile(r"(\d+):([0-5]\d):([0-5]\d(?:[.,]\d+)?)")
DATE = re.compile(r"\d{1,4}([-/.])\d\d?\1\d{1,4}|\d\d?[- ][A-Za-z]{3}[- ]\d{2,4}")
_STAMP = re.compile(rf"(?:{DATE.pattern})((T|,? +)\d\d?:\d\d.*)?")
_ORDERS = ["%Y-%m-%d", "%d-%b-%Y", "%d-%b-%y", "%d-%m-%Y", "%d-%m-%y"]
_UNDOTTED_ORDERS = ["%m-%d-%Y", "%m-%d-%y", "%y-%m-%d"]  # with dots, the month is never first
_TIMES = ("", " %H:%M", " %H:%M:%S", " %H:%M:%S.%f", " %I:%M %p", " %I:%M:%S %p", " %I:%M:%S.%f %p")
_DAY = 86_400
_QUALIFIED = re.compile(rf"[<>≤≥~≈=*\s]*(?:{_NUMBER.pattern})[*%!?#+\s]*", re.I)  # <0.01 or 25.0*
BLANK, NUMBER, MOMENT, WORD = "blank", "number", "moment", "word"


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def is_moment(cell: str) -> bool:
    return bool(_STAMP.fullmatch(cell) or CLOCK.fullmatch(cell))


def is_value(cell: str) -> bool:
    return (
        bool(_NUMBER.fullmatch(cell.translate(_SPELLINGS)) or _GROUPED.fullmatch(cell))
        or is_missing(cell)
        or is_moment(cell)
    )


def kind_of(cell: str) -> str:
    """Return what a cell is meant as. A reading such as `<0.01` is meant as a number."""
    if is_missing(cell):
        return BLANK
    if _QUALIFIED.fullmatch(cell.translate(_SPELLINGS)) or _GROUPED.fullmatch(cell):
        return NUMBER
    return MOMENT if is_moment(cell) else WORD


def has_decimal_comma(cell: str) -> bool:
    return bool(_DECIMAL_COMMA.fullmatch(cell))


def to_numbers(cells: Sequence[str], lines: Sequence[int], comma: bool) -> np.ndarray:
    if not comma and "_" not in "".join(cells):  # Python would read 1_0 as ten
        with suppress(ValueError):  # else look at each cell, for a spelling or for one to blame
            return np.array(["nan" if c.lower() in _MISSING else c for c in cells], dtype=float)
    return np.array([_number(cell, line, comma) for cell, line in zip(cells, lines, strict=True)])


def check_points(cells: Sequence[str], lines: Sequence[int]) -> None:
    """Refuse a column like 950, 994, 1.045, 1.098, in which the points may part thousands."""
    if not all(map(_THOUSANDS.fullmatch, filterfalse(is_missing, cells))):
        return
    pointed = {cell: line for cell, line in zip(cells, lines, strict=True) if "." in cell}
    hundreds = {cell for cell in cells if len(cell) == 3 and cell.isdecimal()}
    if pointed and len(hundreds) > 2:
        raise _doubtful_mark(*next(iter(pointed.items())))


def _doubtful_mark(cell: str, line: int) -> InputError:
    return InputError(
        f"line {line} has {cell!r}, where a mark could be decimal or for thousands; "
        "write all numbers with a decimal point and no separators"
    )


def _number(cell: str, line: int, comma: bool) -> float:
    if is_missing(cell):
        return np.nan
    grouped = _GROUPED.fullmatch(cell)
    if grouped and (grouped["end"] or grouped["mark"] not in ".," or cell.count(grouped[1]) > 1):
        cell = cell.replace(grouped["mark"], "")
    elif ("." if comma else ",") in cell and re.fullmatch(r"[-+\d.,eE]+", cell):
        raise _doubtful_mark(cell, line)
    try:
        return float(cell.translate(_SPELLINGS).replace(",", ".").replace("_", "?"))
    except ValueError:
        raise InputError(
            f"line {line} has {cell[:40]!r}, which is not a number; write a plain number, "
            "a time like 2024-03-01 12:30:00, or NaN if it is missing"
        ) from None


def to_moments(cells: Sequence[str], lines: Sequence[int]) -> Stored:
    """Read dates as seconds since the earliest, and clock times as seconds since 00:00:00."""
    try:
        return _seconds(cells, lines)
    except InputError as error:
        return replace(unreadable(str(error), (len(cells),)), clock="seconds")


def _seconds(cells: Sequence[str], lines: Sequence[int]) -> Stored:
    line_of = {c: line for c, line in zip(cells, lines, strict=True) if not is_missing(c)}
    distinct = list(line_of) or [""]
    pattern = CLOCK if CLOCK.fullmatch(distinct[0]) else _STAMP
    if odd := [cell for cell in distinct if not pattern.fullmatch(cell)]:
        raise InputError(
            f"line {line_of.get(odd[0], lines[0])} has {odd[0][:40]!r} among times like "
            f"{distinct[0]!r}; write them all in one way"
        )
    times = stored(_durations(distinct) if pattern is CLOCK else _dates(distinct))
    seconds = dict(zip(distinct, times.load(), strict=True))
    column = np.array([seconds.get(cell, np.nan) for cell in cells])
    return Stored(column.shape, lambda: column, clock=times.clock)


def _durations(cells: list[str]) -> np.ndarray:
    parts = np.array([cell.replace(",", ".").split(":") for cell in cells], dtype=float)
    seconds = parts @ [3600, 60, 1]
    if seconds.max() < _DAY and np.diff(np.sort(seconds), prepend=seconds.min()).max() > _DAY / 2:
        raise InputError("its clock times seem to pass midnight; write the date with each")
    return np.round(seconds * 1e9).astype("m8[ns]")


def _dates(cells: list[str]) -> np.ndarray:
    """Try every order of day, month and year, and accept only if those that fit agree."""
    if len({bool(re.search(r":.*(Z|UTC|[-+]\d\d(:?\d\d)?)$", cell)) for cell in cells}) > 1:
        raise InputError("only some of its times have a time zone; give it for all or for none")
    if zone := re.search(r":.*\d ?(?!UTC|[AP]M)([A-Z]{3,5})$", cells[0]):
        raise InputError(f"{zone[1]} does not fix a time zone; write its offset, such as +01:00")
    dashed = [re.sub(r"^(\w+)[/. ](\w+)[/. ](\d+),?", r"\1-\2-\3", cell) for cell in cells]
    dashed = [cell.removesuffix("UTC").strip().replace(",", ".") for cell in dashed]
    if cells[0][:4].isdigit() and not np.isnat(dates := _parsed(dashed, ["ISO8601"])).any():
        return dates
    # Spreadsheets leave out the time at midnight, so one order may come with several endings.
    orders = _ORDERS + ([] if "." in cells[0][:3] else _UNDOTTED_ORDERS)
    styles = [[order + time for time in _TIMES] for order in orders]
    readings = [_parsed(dashed, s) for s in styles if not np.isnat(_parsed(dashed[:1], s)).any()]
    readings = [dates for dates in readings if not np.isnat(dates).any()]
    if not readings or any((r - r[0] != readings[0] - readings[0][0]).any() for r in readings):
        cause = "could have the day or the month first" if readings else "are not all real dates"
        raise InputError(f"dates like {cells[0]!r} {cause}; write them like 2024-03-01 12:30:00")
    return readings[0]


def _parsed(cells: list[str], forms: list[str]) -> np.ndarray:
    from pandas import to_datetime

    dates = np.full(len(cells), "NaT", "M8[ns]")
    for form in forms:
        if (todo := np.flatnonzero(np.isnat(dates))).size:
            found = to_datetime([cells[i] for i in todo], format=form, utc=True, errors="coerce")
            if found.min().year < 1678 or found.max().year > 2261:  # beyond 64 bits of nanoseconds
                raise InputError("its dates are not all from 1678 to 2261; write times as numbers")
            dates[todo] = found.to_numpy("M8[ns]")
    return dates
