"""Columns whose numbers do not mean what they seem to: marks, longitudes and serial dates."""

import re
from dataclasses import replace

import numpy as np

from eqgpt_core.common.frame import Frame

from ..units.symbols import is_time_unit, powers_of
from .names import Request, is_time, unit_of, without_unit
from .sentinels import is_held_at_an_edge, marks_in
from .variables import Variables, numbers_if_any, shape_of, stored

_ANGLES = {"°E": ("lon", "long", "longitude"), "°N": ("lat", "latitude")}
_DATE = re.compile(r"date([-_ /]?time)?", re.I)
_DAY_ZERO, _LIKELY_DAYS = np.datetime64("1899-12-30"), (25_569, 73_051)  # from 1970 to 2100


def with_serial_dates(variables: Variables, request: Request) -> Variables:
    """Read a spreadsheet's count of days, such as 45361.25, as dates if its name says so.

    Under another name for time the same numbers could be seconds, so they only get a note.
    """
    times = [n for n, v in variables.items() if (is_time(n) or _DATE.fullmatch(n)) and not v.clock]
    if len(times) != 1 or request.is_runs(times[0]) or (request.grid and not request.gathers):
        return variables
    name, value = times[0], variables[times[0]]
    is_plain = len(shape_of(value)) == 1 and not is_time_unit(unit_of(name, value))
    days = numbers_if_any(name, value) if is_plain else np.empty(0)
    if np.isnan(days).all() or (days < _LIKELY_DAYS[0]).any() or (days > _LIKELY_DAYS[1]).any():
        return variables
    if not _DATE.fullmatch(name) or any(other.clock for other in variables.values()):
        request.notes.append(
            f"{name!r} was read as it stands, but may be a spreadsheet's dates, which count days; "
            "if so, save them as dates, like 2024-03-01 12:30:00"
        )
        return variables
    request.notes.append(f"{name!r} was read as a spreadsheet's dates")
    dates = stored(_DAY_ZERO + np.round(days * 86_400_000).astype("m8[ms]").reshape(value.shape))
    return variables | {name: replace(dates, dims=value.dims)}


def repair(points: np.ndarray, values: np.ndarray, frame: Frame) -> list[str]:
    """Mend the columns in place, and return notes that say what was done."""
    notes = []
    for name, column in zip(frame.axes + frame.fields, [*points.T, *values.T], strict=True):
        kind = "axis" if name in frame.axes else "unknown" if name == frame.fields[0] else "field"
        for mark in marks_in(column, kind):
            count = int((found := column == mark).sum())
            if kind != "axis" and is_held_at_an_edge(mark, found, points):
                notes.append(f"{name!r} is {mark:g} all along an edge of the data, and was kept")
                continue
            column[found] = np.nan
            notes.append(
                f"{name!r} is {mark:g} at {count} points, apart from its other values; "
                "they were taken as missing"
            )
    angles = {name: angle for name in frame.axes if (angle := _angle(name, frame))}
    for name in (name for name, angle in angles.items() if angle == "°E"):
        column = points[:, frame.axes.index(name)]
        if _unwrap(column):
            notes.append(
                f"{name!r} wraps round the globe, and was taken to run from "
                f"{np.nanmin(column):g} to {np.nanmax(column):g}"
            )
    if angles:
        notes.append(
            f"longitude and latitude ({', '.join(angles)}) are taken as flat axes in degrees, "
            "though a degree of longitude shrinks with the cosine of the latitude"
        )
    return notes


def _angle(name: str, frame: Frame) -> str:
    """Return "°E" for a longitude, "°N" for a latitude, and nothing for any other axis."""
    unit = [*powers_of(frame.units[name])] if name in frame.units else ["°"]
    bare = without_unit(name).lower().rpartition("_")[2]
    for angle, names in _ANGLES.items():
        if unit == [angle] or (bare in names and unit in (["°"], ["deg"])):
            return angle
    return ""


def _unwrap(longitude: np.ndarray) -> bool:
    """Cut the circle at the widest gap in the data, and return whether that changed anything."""
    values = np.unique(longitude[np.isfinite(longitude)])
    if len(values) < 3 or np.ptp(values) > 360:
        return False
    gaps = np.diff(values)
    if gaps.max() <= max(360 - np.ptp(values), 2 * np.median(gaps)):
        return False
    if values[0] < 0:  # from -180 to 180, and across the date line
        longitude[longitude <= values[gaps.argmax()]] += 360
    else:
        longitude[longitude > values[gaps.argmax()]] -= 360
    return True
