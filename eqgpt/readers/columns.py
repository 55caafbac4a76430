"""A column of pandas, from a file or from the user -> numbers, times or words."""

import datetime
import re
from contextlib import suppress
from functools import cache, partial, reduce
from typing import Any
from unicodedata import normalize

import numpy as np
import pandas as pd
import pyarrow
from xarray import Variable

from eqgpt_core.common.errors import InputError

from . import cells as text
from .names import Request
from .variables import deferred, described, elapsed, unreadable, variable

_ORDERS = ["%Y-%m-%d", "%d-%b-%Y", "%d-%b-%y", "%d-%m-%Y", "%d-%m-%y"]
_UNDOTTED_ORDERS = ["%m-%d-%Y", "%m-%d-%y", "%y-%m-%d"]  # with dots, the month is never first
_TIMES = ("", " %H:%M", " %H:%M:%S", " %H:%M:%S.%f", " %I:%M %p", " %I:%M:%S %p", " %I:%M:%S.%f %p")
_ZONED = r":.*(?:Z|UTC|[-+]\d\d(?::?\d\d)?)$"


def column_of(name: str, cells: Any, request: Request, comma: bool = False) -> Variable:
    """Read a vector, or a Series whose index is the lines of a file."""
    cells = pd.Series(cells, getattr(cells, "index", range(1, len(cells) + 1)))
    if isinstance(cells.dtype, pd.ArrowDtype):
        cells = cells.array.__arrow_array__().to_pandas(date_as_object=False)
    if isinstance(cells.dtype, pd.PeriodDtype):
        cells = cells.dt.to_timestamp()
    if cells.dtype.kind == "M":
        return elapsed(cells.to_numpy(f"M8[{cells.dt.unit}]"), is_local=cells.dt.tz is None)
    if cells.dtype.kind in "biuf":  # pandas' own missing value is no float
        return variable(cells.to_numpy(float, na_value=np.nan))
    if cells.dtype.kind in "mc":
        return (elapsed if cells.dtype.kind == "m" else variable)(cells.to_numpy())
    return _of_objects(name, cells, request, comma)


def _of_objects(name: str, cells: pd.Series, request: Request, comma: bool) -> Variable:
    named = [mark for marks in request.missing.values() for mark in marks if isinstance(mark, str)]
    absent = [""] if request.is_runs(name) else [*text.MISSING, *named]  # a run may be called NA
    tidy = cache(partial(_tidy, cells, absent))
    top = _tidy(cells.iloc[:1000], absent).dropna()
    top = top if len(top) else tidy().dropna().iloc[:1000]
    first = next(iter(top), "")
    is_wordy = len(top) and all(
        c[0].isalpha() and text.kind_of(c) == text.WORD for c in map(str, top)
    )
    if request.is_runs(name) or (
        is_wordy and not (request.is_field(name) or request.is_coord(name))
    ):
        return deferred(cells.shape, lambda: _words(tidy()), role="label")
    if isinstance(first, datetime.timedelta):
        return elapsed(pd.to_timedelta(tidy()).to_numpy())
    if hasattr(first, "calendar"):  # the dates of climate models
        steps = elapsed(pd.to_timedelta(tidy() - (origin := tidy().dropna().min())).to_numpy())
        return described(steps, clock=f"seconds since {origin}")
    if text.kind_of(str(first)) != text.MOMENT:
        return deferred(cells.shape, lambda: _numbers(name, tidy().astype(object), comma))
    with suppress(pyarrow.ArrowException):  # Arrow reads clean ISO dates ten times as fast
        zone = "UTC" if re.search(_ZONED, str(first)) else None
        dates = pyarrow.array(cells.astype("str")).cast(pyarrow.timestamp("ns", zone))
        return elapsed(dates.to_numpy(zero_copy_only=False), is_local=not zone)
    try:
        return _times(tidy().astype("str"))
    except InputError as error:  # it matters only if the column is used
        return unreadable(str(error), cells.shape, role="time", clock="seconds")


def _tidy(cells: pd.Series, absent: list[str]) -> pd.Series:
    """Return the cells without spaces around them, and with NaN for those that are missing."""
    if cells.dtype == "str":
        cells = cells.str.strip()
    else:
        cells = cells.astype(object).map(
            lambda cell: cell.strip() if isinstance(cell, str) else cell
        )
    return cells.where(cells.notna() & ~cells.isin(absent), np.nan)


def _words(cells: pd.Series) -> np.ndarray:
    codes, found = cells.factorize()
    words = [" ".join(normalize("NFKC", str(each)).split()) for each in found]
    return np.array([*words, None], object)[codes]


def _numbers(name: str, cells: pd.Series, comma: bool) -> np.ndarray:
    """Read numbers. In a column like 950, 994, 1.045, 1.098, the points may part thousands."""
    typed = cells.dropna().map(lambda c: c if isinstance(c, str) else str(c).removesuffix(".0"))
    if all(map(text.THOUSANDS.fullmatch, typed)) and sum(len(cell) == 3 for cell in set(typed)) > 2:
        for line, cell in cells.items():
            if isinstance(cell, str) and "." in cell:
                raise text.doubtful_mark(line, cell)
    comma = comma or any(text.DECIMAL_COMMA.fullmatch(cell) for cell in typed if "," in cell)
    try:
        return text.to_numbers(cells.items(), comma)
    except InputError as error:
        hint = ", or give its mark with --missing" * ("NaN" in str(error))
        raise InputError(f"{name!r} is not an array of numbers: {error}{hint}") from None


def _times(cells: pd.Series) -> Variable:
    """Read dates as seconds since the earliest, and clock times as seconds since 00:00:00."""
    known = cells.dropna()
    first = known.iloc[0]
    pattern = text.CLOCK if re.fullmatch(text.CLOCK, first) else text.STAMP
    if pattern == text.STAMP:  # one of each length shows how they are written; all are parsed below
        known = known[~known.str.len().duplicated()]
    if len(odd := known[~known.str.fullmatch(f"(?:{pattern})")]):
        raise InputError(
            f"line {odd.index[0]} has {odd.iloc[0][:40]!r} among times like {first!r}; "
            "write them all in one way"
        )
    if pattern == text.CLOCK:
        times = pd.to_timedelta(cells.str.replace(",", "."))
        if times.max().days < 1 and times.sort_values().diff().max() > pd.Timedelta(hours=12):
            raise InputError("its clock times seem to pass midnight; write the date with each")
        return elapsed(times.to_numpy())
    if known.str.contains(_ZONED).nunique() > 1:
        raise InputError("only some of its times have a time zone; give it for all or for none")
    if zone := re.search(r":.*\d ?(?!UTC|[AP]M)([A-Z]{3,5})$", first):
        raise InputError(f"{zone[1]} does not fix a time zone; write its offset, such as +01:00")
    dates = _dates(cells, first).dt.tz_convert(None)
    return elapsed(dates.to_numpy(), is_local=not re.search(_ZONED, first))


def _dates(cells: pd.Series, first: str) -> pd.Series:
    """Try every order of day, month and year, and accept only if those that fit agree."""
    dashed = cells
    if not re.fullmatch(r"\d{4}-\d\d-\d\d[-+:.\d TZ]*", first):
        dashed = cells.str.replace(r"^(\w+)[/. ](\w+)[/. ](\d+),?", r"\1-\2-\3", regex=True)
        dashed = dashed.str.removesuffix("UTC").str.strip().str.replace(",", ".")

    def parsed(some: pd.Series, forms: list[str]) -> pd.Series:
        tried = (pd.to_datetime(some, format=form, utc=True, errors="coerce") for form in forms)
        return reduce(pd.Series.combine_first, tried)

    # Spreadsheets leave out the time at midnight, so one order may come with several endings.
    orders = _ORDERS + ([] if "." in first[:3] else _UNDOTTED_ORDERS)
    styles = [[order + time for time in _TIMES] for order in orders]
    sample = dashed.dropna().iloc[:1]
    if first[:4].isdigit() and parsed(sample, ["ISO8601"]).count():
        styles = [["ISO8601"]]
    readings = [parsed(dashed, forms) for forms in styles if parsed(sample, forms).count()]
    readings = [dates for dates in readings if dates.count() == cells.count()]
    if not readings or any((dates - readings[0]).nunique() > 1 for dates in readings[1:]):
        cause = "could have the day or the month first" if readings else "are not all real dates"
        raise InputError(f"dates like {first!r} {cause}; write them like 2024-03-01 12:30:00")
    return readings[0]
