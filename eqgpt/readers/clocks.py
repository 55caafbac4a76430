"""Times that are not what they seem: a clock's digits, a change of the clocks, serial dates."""

import re

import numpy as np
from xarray import Variable

from eqgpt_core.common.errors import InputError

from ..units.symbols import is_time_unit
from .names import Request, is_time, unit_of
from .variables import Variables, described, elapsed, numbers_if_any, role_of

_DATE = re.compile(r"date([-_ /]?time)?", re.I)
_DAY_ZERO, _LIKELY_DAYS = np.datetime64("1899-12-30"), (25_569, 73_051)  # from 1970 to 2100
_DIGITS = r"(19|20)\d\d(0[1-9]|1[0-2])([0-3]\d(\d{4}|\d{6}|\d\d)?)?"  # 202403 to 20240301123000
_HOUR, _NIGHT = 3600, (23, 4)  # somewhere, clocks are changed at each hour between those


def with_serial_dates(variables: Variables, request: Request) -> Variables:
    """Read a spreadsheet's count of days, such as 45361.25, as dates if its name says so."""
    names = [name for name in variables if _DATE.fullmatch(name) and not request.is_runs(name)]
    times = [n for n, v in variables.items() if is_time(n) or role_of(v) == "time" or n in names]
    if len(times) != 1 or times != names:
        return variables
    days = numbers_if_any(names[0], value := variables[names[0]])
    if value.ndim != 1 or role_of(value) == "time" or not _are_days(days):
        return variables
    dates = elapsed(_DAY_ZERO + np.round(days * 86_400_000).astype("m8[ms]"))
    return variables | {names[0]: described(dates, value.dims)}


def check_time(name: str, value: Variable, times: np.ndarray, request: Request) -> None:
    """Refuse an axis of time whose numbers do not advance as time did."""
    if (origin := value.attrs.get("origin")) is not None and (when := _changed(times, origin)):
        raise InputError(
            f"{name!r} skips or repeats an hour after {when}, as if the clocks were changed; give "
            "each time its offset, such as +01:00, or +00:00 if they were not"
        )
    if _are_days(times) and not is_time_unit(unit_of(name, value)):
        doubt = (
            f"{name!r} may count a spreadsheet's days, or seconds; save it as dates, like "
            f"2024-03-01 12:30:00, or give it a unit, as in '{name} (s)'"
        )
        if request.renamed.get(name, name).lower() == "timestamp":
            raise InputError(doubt)
        request.notes.append(doubt)
    if not unit_of(name, value) and _are_digits(times):
        raise InputError(
            f"{name!r} reads like the digits of a clock or a date, such as HHMM; write times like "
            f"08:04:00 or 2024-03-01, or if they are plain numbers, give a unit, as in '{name} (s)'"
        )


def _are_days(times: np.ndarray) -> bool:
    first, last = _LIKELY_DAYS
    return not (times < first).any() and not (times > last).any() and bool(np.isfinite(times).any())


def _are_digits(times: np.ndarray) -> bool:
    """Return whether times are dates like 20240301, or are steadier if read as 856, 900, 904."""
    some = 100 * np.nan_to_num(times[:: len(times) // 50 + 1], posinf=0, neginf=0)
    if (abs(some - some.round()) > 1e-3).any():  # as most times show at once
        return False
    times = np.unique(times[np.isfinite(times)])
    if len(times) < 5 or times[0] < 0:
        return False
    if all(re.fullmatch(_DIGITS, f"{time:.15g}") for time in times):
        return bool(np.diff(times).max() > 2 * np.diff(times).min())
    for digits in (times * 100, times, times / 100):  # 8.56, 856 and 85600
        hours, minutes = np.divmod(digits.round(), 100)
        is_whole = np.allclose(digits, digits.round(), rtol=0, atol=1e-3)
        if not is_whole or minutes.max() >= 60 or not 0 < np.mean(np.diff(hours) > 0) < 1:
            continue
        steps, turns = np.diff(60 * hours + minutes), np.diff(hours) > 0
        is_steadier = steps.std() < np.diff(digits).std() * (0.999 if len(steps) > 20 else 0.5)
        if is_steadier and np.median(steps[turns]) <= 4 * np.median(steps[~turns]):
            return True
    return False


def _changed(seconds: np.ndarray, origin: np.datetime64) -> str:
    """Return when an even series of local times skips or repeats an hour, if only at night."""
    # The rows of one instant may follow each other, one for each probe.
    seconds = seconds[:: round(len(seconds) / (np.sum(seconds[1:] != seconds[:-1]) + 1)) or 1]
    steps = np.diff(seconds)
    if len(steps) < 4 or np.ptp(steps) < _HOUR / 2 or np.isnan(steps).all():  # most show it at once
        return ""
    step = np.nanmedian(steps)
    slack = min(abs(step) / 4, 60)
    jumps = seconds[:-1][(abs(abs(steps - step) - _HOUR) < slack) & (seconds[1:] != seconds[0])]
    when = origin + jumps.astype("m8[s]")
    hours = (when - when.astype("M8[D]")) / np.timedelta64(1, "h")
    at_night = (hours >= _NIGHT[0]) | (hours < _NIGHT[1]) | (abs(step) > _HOUR)
    is_changed = np.mean(abs(steps - step) < slack) > 0.5 and len(jumps) and at_night.all()
    return str(when[0].astype("M8[m]")).replace("T", " ") if is_changed else ""
