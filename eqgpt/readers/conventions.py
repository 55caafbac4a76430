"""What the CF conventions let a variable's attributes say: packing, missing data, units and time.

xarray unpacks the values and masks `_FillValue` and `missing_value`. The rest is done here.
"""

import re
import warnings
from collections import ChainMap
from collections.abc import Mapping
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from eqgpt_core.common.errors import InputError

from ..units.symbols import is_time_unit
from .names import Request
from .variables import Stored

Attributes = Mapping[Any, Any]

_PACKING = ("_FillValue", "missing_value", "scale_factor", "add_offset")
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
    load = cache(partial(_decoded, name, value, attrs, encoding, request))
    value = replace(value, load=load, unit=unit or None, role=role)
    if written := re.fullmatch(r"(\w+) as (%.*)", unit):
        count = partial(_counted, name, value, written[2], text(attrs, "calendar").lower())
        return replace(value, load=count, clock=f"{written[1]}s since the earliest")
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
    if key in ("scale_factor", "add_offset") and len(values) != 1:
        raise InputError(f"the {key} of {name!r} is {text(attrs, key)!r}; mend it, or delete it")
    return values


def _decoded(
    name: str, value: Stored, attrs: Attributes, encoding: Attributes, request: Request
) -> Any:
    array = value.load()
    if array.dtype.kind not in "iuf":
        return array
    unwritten, array = np.ma.getmask(array), np.asarray(array)
    if packing := {key: _numeric(name, attrs, key) for key in _PACKING if key in attrs}:
        encoding = {"dtype": array.dtype, **encoding}
    if packing or _is_unsigned(attrs):
        array = _unpacked(array, packing | ({"_Unsigned": "true"} if _is_unsigned(attrs) else {}))
    missing = unwritten | _missing(name, array, attrs, encoding, request)
    return np.where(missing, np.nan, array) if missing.any() else array


def _missing(
    name: str, array: np.ndarray, attrs: Attributes, encoding: Attributes, request: Request
) -> np.ndarray:
    """Return which of the unpacked values were never written, or are out of the valid range."""
    given: Attributes = ChainMap(attrs, encoding)  # type: ignore[arg-type]
    facts = {k: _numeric(name, given, k) for k in _PACKING + _LIMITS if given.get(k) is not None}
    kind = np.dtype(encoding.get("dtype", array.dtype))
    unsigned = _is_unsigned(given)
    scale, offset = (facts.get(k, [n])[0] for k, n in (("scale_factor", 1), ("add_offset", 0)))
    slack = abs(float(scale)) / 2 * (kind.kind in "iu")  # half a step of packed integers

    def unpack(packed: np.ndarray) -> np.ndarray:
        if unsigned and packed.dtype.kind == "i":
            packed = packed.astype(f"u{kind.itemsize}")
        # A float32 array does not hold the very number that a float64 attribute names.
        with np.errstate(over="ignore"):
            packed = packed.astype(kind if kind.kind == "f" else float).astype(float)
        return packed * float(scale) + float(offset)

    marks = [*unpack(facts.get("missing_value", np.empty(0)))]
    if "dtype" in encoding and "_FillValue" not in facts and kind.str[1:] in _DEFAULT_FILL:
        marks += [*unpack(np.array([_DEFAULT_FILL[kind.str[1:]]], kind))]
    missing = np.zeros(array.shape, bool)
    for mark in marks:
        missing |= (mark - slack <= array) & (array <= mark + slack)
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
    return missing | outside


def _is_unsigned(attrs: Attributes) -> bool:
    return text(attrs, "_Unsigned").lower() == "true"


def _unpacked(array: np.ndarray, packing: dict[str, Any]) -> np.ndarray:
    import xarray

    packing = {
        key: fact[0] if np.shape(fact) == (1,) else fact
        for key, fact in packing.items()
        if len(fact)
    }
    # xarray unpacks into the type of these two, which may be too narrow, or even an integer.
    packing |= {k: np.float64(packing[k]) for k in ("scale_factor", "add_offset") if k in packing}
    dims = [f"d{i}" for i in range(array.ndim)]
    with warnings.catch_warnings():  # it warns of several fill values, and masks them all
        warnings.simplefilter("ignore", xarray.SerializationWarning)
        return xarray.decode_cf(xarray.Dataset({"array": (dims, array, packing)}))["array"].values


def _counted(name: str, value: Stored, form: str, calendar: str) -> np.ndarray:
    """Return the time since the earliest of dates that are written as numbers, like 20240301.5."""
    written = np.asarray(value.load(), float)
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
