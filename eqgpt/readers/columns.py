"""A column of pandas, from a file or from the user -> numbers, times or words."""

import re
from contextlib import suppress
from functools import reduce
from unicodedata import normalize

import numpy as np
import pandas as pd
import pyarrow
from xarray import Variable

from eqgpt_core.common.errors import InputError

from .cells import CLOCK, DOUBTFUL, MISSING, MOMENT, STAMP, WORD, decimal_marks, kind_of, to_number
from .names import Request
from .variables import deferred, described, elapsed, unreadable, variable

_ORDERS = ["%Y-%m-%d", "%d-%b-%Y", "%d-%b-%y", "%d-%m-%Y", "%d-%m-%y"]
_UNDOTTED_ORDERS = ["%m-%d-%Y", "%m-%d-%y", "%y-%m-%d"]  # with dots, the month is never first
_TIMES = ("", " %H:%M", " %H:%M:%S", " %H:%M:%S.%f", " %I:%M %p", " %I:%M:%S %p", " %I:%M:%S.%f %p")
_ZONED = r":.*(?:Z|UTC|[-+]\d\d(?::?\d\d)?)$"


def column_of(name: str, cells: pd.Series, request: Request, shown: str = "") -> Variable:
    """Read cells whose index is their lines. `shown` is the decimal marks that their table has."""
    if isinstance(cells.dtype, pd.ArrowDtype):
        cells = cells.array.__arrow_array__().to_pandas(date_as_object=False)
    cells = cells.dt.to_timestamp() if isinstance(cells.dtype, pd.PeriodDtype) else cells
    if (cells := cells.infer_objects()).dtype.kind == "M":
        return elapsed(cells.to_numpy(f"M8[{cells.dt.unit}]"), is_local=cells.dt.tz is None)
    if cells.dtype.kind in "biuf":  # pandas' own missing value is no float
        return variable(cells.to_numpy(float, na_value=np.nan))
    if cells.dtype.kind in "mc":
        return (elapsed if cells.dtype.kind == "m" else variable)(cells.to_numpy())
    if hasattr(first := next(iter(cells[:1]), ""), "calendar"):  # the dates of climate models
        steps = elapsed(pd.to_timedelta(cells - cells.min()).to_numpy())
        return described(steps, clock=f"seconds since {cells.min()}")
    if re.match(r"\d{4}-\d\d-\d\d", str(first)) and not request.is_runs(name):
        with suppress(pyarrow.ArrowException):  # Arrow reads clean ISO dates ten times as fast
            zone = "UTC" if re.search(_ZONED, str(first)) else None
            dates = pyarrow.array(cells.astype("str")).cast(pyarrow.timestamp("ns", zone))
            return elapsed(dates.to_numpy(zero_copy_only=False), is_local=not zone)
    return _of_text(name, cells.astype("str").str.strip(), request, shown)


def _of_text(name: str, cells: pd.Series, request: Request, shown: str) -> Variable:
    named = [mark for marks in request.missing.values() for mark in marks if isinstance(mark, str)]
    absent = [""] if request.is_runs(name) else [*MISSING, *named]  # a run may be called NA
    cells = cells.mask(cells.isin(absent))
    top = cells.dropna().iloc[:1000].tolist()
    is_wordy = top and all(cell[0].isalpha() and kind_of(cell) == WORD for cell in top)
    if request.is_runs(name) or is_wordy and not (request.is_field(name) or request.is_coord(name)):
        return deferred(cells.shape, lambda: _words(cells), role="label")
    if not top or kind_of(top[0]) != MOMENT:
        return deferred(cells.shape, lambda: _numbers(cells, shown))
    try:
        return _times(cells, top[0])
    except InputError as error:  # it matters only if the column is used
        return unreadable(str(error), cells.shape, role="time", clock="seconds")


def _words(cells: pd.Series) -> np.ndarray:
    codes, found = cells.factorize()
    words = [" ".join(normalize("NFKC", each).split()) for each in found]
    return np.array([*words, None], object)[codes]


def _numbers(cells: pd.Series, shown: str) -> np.ndarray:
    decimal, thousands = _marks(cells.dropna(), shown)
    if decimal == ".":
        with suppress(pyarrow.ArrowException):  # it reads plain numbers, and only those, at once
            return pyarrow.array(cells).cast(pyarrow.float64()).to_numpy(zero_copy_only=False)
    return np.array(
        [to_number(c, line, decimal, thousands) for line, c in cells.fillna("").items()]
    )


def _marks(cells: pd.Series, shown: str) -> tuple[str, str]:
    """Return a column's decimal mark and its mark for thousands, as far as they can be known.

    Its own cells count first. Beside 1.050, a 950 or a 1.250.000 shows that the point parts
    thousands. If they show nothing, the marks that the rest of the table has `shown` decide.
    """
    own = decimal_marks(cells.iloc[:: len(cells) // 1000 + 1])
    if own or not len(doubtful := cells[cells.str.fullmatch(DOUBTFUL)]):
        return own or ".", ""
    mark, other = (".", ",") if "." in doubtful.iloc[0] else (",", ".")
    is_mixed = cells[cells.str.fullmatch(r"[-+]?\d{3}")].nunique() > 2
    is_padded = is_mixed and doubtful.str.endswith("0").any()
    if is_padded or shown == other or cells.str.count(f"[{mark}]").max() > 1:
        return other, mark
    return "" if is_mixed else shown or ".", ""


def _times(cells: pd.Series, first: str) -> Variable:
    """Read dates as seconds since the earliest, and clock times as seconds since 00:00:00."""
    known, pattern = cells.dropna(), CLOCK if re.fullmatch(CLOCK, first) else STAMP
    if len(odd := known[~known.str.fullmatch(f"(?:{pattern})")]):
        raise InputError(
            f"line {odd.index[0]} has {odd.iloc[0][:40]!r} among times like {first!r}; "
            "write them all in one way"
        )
    if pattern == CLOCK:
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
    dashed = cells.str.replace(r"^(\w+)[/. ](\w+)[/. ](\d+),?", r"\1-\2-\3", regex=True)
    dashed = dashed.str.removesuffix("UTC").str.strip().str.replace(",", ".")
    # Spreadsheets leave out the time at midnight, so one order may come with several endings.
    orders = _ORDERS + ([] if "." in first[:3] else _UNDOTTED_ORDERS)
    styles = [[order + time for time in _TIMES] for order in orders]
    sample = dashed.dropna().iloc[:1]
    if first[:4].isdigit() and _parsed(sample, ["ISO8601"]).count():
        styles = [["ISO8601"]]
    readings = [_parsed(dashed, forms) for forms in styles if _parsed(sample, forms).count()]
    readings = [dates for dates in readings if dates.count() == cells.count()]
    if not readings or any((dates - readings[0]).nunique() > 1 for dates in readings[1:]):
        cause = "could have the day or the month first" if readings else "are not all real dates"
        raise InputError(f"dates like {first!r} {cause}; write them like 2024-03-01 12:30:00")
    return readings[0]


def _parsed(cells: pd.Series, forms: list[str]) -> pd.Series:
    tried = (pd.to_datetime(cells, format=form, utc=True, errors="coerce") for form in forms)
    return reduce(pd.Series.combine_first, tried)
