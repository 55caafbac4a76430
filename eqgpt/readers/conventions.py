"""What a variable's attributes say by the CF conventions: packing, missing data, units and time."""

import re
from collections import ChainMap
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from eqgpt_core.common.errors import InputError

from ..units.symbols import is_time_unit
from .names import Request
from .variables import Stored, numbers

Attributes = Mapping[Any, Any]

_SCALING = {"scale_factor": 1, "add_offset": 0}  # with the values that change nothing
_PACKING = ("_FillValue", "missing_value", *_SCALING)
_LIMITS = ("valid_range", "valid_min", "valid_max")
# What NetCDF holds where no integer was written. Bytes have no such value.
_DEFAULT_FILL = {"i2": -32767, "u2": 65535, "i4": -(2**31) + 1, "u4": 2**32 - 1}
_DEFAULT_FILL |= {"i8": -(2**63) + 2, "u8": 2**64 - 2}
_ANGLES = {"longitude": "degrees_east", "latitude": "degrees_north"}
_MONTHS = [31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]
_CALENDARS = {"360_day": [30] * 12} | dict.fromkeys(("noleap", "365_day"), _MONTHS)
_CALENDARS |= dict.fromkeys(("all_leap", "366_day"), [31, 29, *_MONTHS[2:]])


def with_attributes(
    name: str, value: Stored, attrs: Attributes, encoding: Attributes, request: Request
) -> Stored:
    """Return a variable as its attributes describe it.

    `encoding` says how the values were stored in a NetCDF file. It holds the attributes that xarray
    has applied already.
    """
    if value.clock:  # xarray has made dates of it
        return value
    standard = text(attrs, "standard_name")
    unit = text(attrs, "units", "unit", "Units", "Unit") or _ANGLES.get(standard, "")
    marked = text(attrs, "axis", "cartesian_axis", "_CoordinateAxisType").lower() in ("t", "time")
    role = "time" if marked or standard == "time" else "run" * (standard == "realization")
    decode = partial(_decoded, name, value, attrs, encoding, request)
    value = replace(value, decode=decode, unit=unit or None, role=role)
    if written := re.fullmatch(r"(\w+) as (%.*)", unit):
        count = partial(_counted, name, value, written[2], text(attrs, "calendar").lower())
        return replace(value.holding(count), clock=f"{written[1]}s since the earliest")
    counted = re.match(r"(\S+) (after|from|since) ", unit, re.I)
    is_clock = " since " in unit or (counted and is_time_unit(counted[1]))
    return replace(value, clock=unit if is_clock else "")


def text(attrs: Attributes, *keys: str) -> str:
    """Return the first of these attributes that there is, however the file stores text."""
    found: Any = next((np.ravel(attrs[key]) for key in keys if key in attrs), [])
    first = found[0] if len(found) else ""
    return (first.decode(errors="replace") if isinstance(first, bytes) else str(first)).strip()


def _numeric(name: str, attrs: Attributes, key: str) -> np.ndarray:
    """Return an attribute's numbers, which some programs write as text."""
    values = np.ravel(attrs[key])
    try:
        if values.dtype.kind not in "biuf":
            values = np.array(re.findall(r"[^\s,]+", text(attrs, key)), float)
    except ValueError:
        values = np.empty(0)
    if key in _SCALING and len(values) != 1:
        raise InputError(f"the {key} of {name!r} is {text(attrs, key)!r}; mend it, or delete it")
    return values


def _decoded(
    name: str,
    value: Stored,
    attrs: Attributes,
    encoding: Attributes,
    request: Request,
    array: np.ndarray,
) -> Any:
    """Return the unpacked values, with NaN for those that are marked or out of the valid range."""
    array = value.decode(array)
    if array.dtype.kind not in "iuf":
        return array
    missing, array = np.ma.getmaskarray(array), np.asarray(array)
    given: Attributes = ChainMap(attrs, encoding)  # type: ignore[arg-type]
    facts = {k: _numeric(name, given, k) for k in _PACKING + _LIMITS if given.get(k) is not None}
    kind = np.dtype(encoding.get("dtype", array.dtype))
    scale, offset = (float(facts.get(key, [usual])[0]) for key, usual in _SCALING.items())
    slack = abs(scale) / 2 * (kind.kind in "iu")  # half a step of packed integers

    def unpack(packed: np.ndarray) -> np.ndarray:
        if text(given, "_Unsigned").lower() == "true" and packed.dtype.kind == "i":
            packed = packed.astype(f"u{kind.itemsize}")
        # A float32 array does not hold the very number that a float64 attribute names.
        with np.errstate(over="ignore"):
            return packed.astype(kind if kind.kind == "f" else float).astype(float) * scale + offset

    if attrs.keys() & {*_SCALING, "_Unsigned"}:  # or else xarray has unpacked it, if need be
        array = unpack(array)
    marks = [*unpack(facts.get("missing_value", np.empty(0)))]
    is_netcdf = "dtype" in encoding or attrs.keys() & _PACKING
    if "_FillValue" in facts.keys() & attrs.keys():
        marks += [*unpack(facts["_FillValue"])]
    elif is_netcdf and "_FillValue" not in facts and kind.str[1:] in _DEFAULT_FILL:
        marks += [*unpack(np.array([_DEFAULT_FILL[kind.str[1:]]], kind))]
    for mark in marks:
        missing = missing | (mark - slack <= array) & (array <= mark + slack)
    outside = np.zeros(array.shape, bool)
    for key in facts.keys() & _LIMITS:
        # Limits are in packed units, unless their type shows that they are not.
        packed = not (slack and facts[key].dtype.kind == "f" and (scale, offset) != (1, 0))
        limits = unpack(facts[key]) if packed else facts[key]
        sides = {"valid_range": (-1, 1), "valid_min": (-1,), "valid_max": (1,)}[key]
        if len(limits) != len(sides):
            request.notes.append(f"the {key} of {name!r} is not numbers, and was ignored")
            continue
        for side, limit in zip(sides, limits, strict=True):
            outside |= side * (np.sign(scale) if packed else 1) * (array - limit) > slack
    if count := int((outside & ~missing).sum()):
        request.notes.append(f"{count} values of {name!r} are outside its valid range, so missing")
    return np.where(missing | outside, np.nan, array) if count or missing.any() else array


def _counted(name: str, value: Stored, form: str, calendar: str) -> np.ndarray:
    """Return the time since the earliest of dates that are written as numbers, like 20240301.5."""
    written = numbers(name, value).reshape(value.shape)
    if form not in ("%Y%m%d.%f", "%Y%m.%f", "%Y.%f") or not np.isfinite(written).all():
        raise InputError(f"the dates in {name!r} are not read as {form}; give it 'days since' one")
    whole, fraction = np.floor(written).astype(np.int64), written % 1
    if form == "%Y.%f":
        return written - written.min()
    year, month = np.divmod(whole if form == "%Y%m.%f" else whole // 100, 100)
    day, months = whole % 100, 12 * year + month - 1
    if not ((month >= 1) & (month <= 12) & ((form == "%Y%m.%f") | (day >= 1) & (day <= 31))).all():
        raise InputError(f"not all of {name!r} are dates like {form}; mend its units")
    if form == "%Y%m.%f":
        count = months
    elif lengths := _CALENDARS.get(calendar):
        count = year * sum(lengths) + np.cumsum([0, *lengths])[month - 1] + day
    else:
        count = (months - 12 * 1970).astype("M8[M]").astype("M8[D]").astype(np.int64) + day
    elapsed = count - count.min() + fraction
    return elapsed - elapsed.min()
