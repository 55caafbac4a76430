"""What a variable's attributes say by the CF conventions. xarray unpacks its values."""

import re
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from eqgpt_core.common.errors import InputError

from ..units.symbols import is_time_unit
from .names import Request
from .variables import described, lazy, unreadable

_SCALING = {"scale_factor": 1, "add_offset": 0}  # with the values that change nothing
_MARKS = ("_FillValue", "missing_value")
_LIMITS = {"valid_range": (-1, 1), "valid_min": (-1,), "valid_max": (1,)}  # and their sides
# What NetCDF holds where no integer was written. Bytes have no such value.
_DEFAULT_FILL = {"i2": -32767, "u2": 65535, "i4": -(2**31) + 1, "u4": 2**32 - 1}
_DEFAULT_FILL |= {"i8": -(2**63) + 2, "u8": 2**64 - 2}
_ANGLES = {"longitude": "degrees_east", "latitude": "degrees_north"}


def by_conventions(name: str, value: xr.Variable, request: Request) -> xr.Variable:
    """Return a variable with our attributes for those of CF. A time stays in its own unit."""
    attrs, standard = value.attrs, text(value.attrs, "standard_name")
    unit = text(attrs, "units", "unit", "Units", "Unit") or _ANGLES.get(standard, "")
    if " as %" in unit:
        cause = (
            f"{name!r} holds the digits of dates; give it days since a date, as cdo -r copy does"
        )
        return described(unreadable(cause, value.shape), value.dims, role="time")
    counted = re.match(r"(\S+) (after|from|since) ", unit, re.I)
    is_clock = " since " in unit or bool(counted and is_time_unit(counted[1]))
    marked = text(attrs, "axis", "cartesian_axis", "_CoordinateAxisType").lower() in ("t", "time")
    is_time = is_clock or marked or standard == "time"
    return lazy(
        value.shape,
        lambda key: _decoded(name, value[key].compute(), request),
        value.dims,
        units=unit or None,
        clock=unit * is_clock,
        role="time" if is_time else "run" * (standard == "realization"),
    )


def text(attrs: Mapping[Any, Any], *keys: str) -> str:
    """Return the first of these attributes that there is, however the file stores text."""
    found: Any = next((np.ravel(attrs[key]) for key in keys if key in attrs), [])
    first = found[0] if len(found) else ""
    return (first.decode(errors="replace") if isinstance(first, bytes) else str(first)).strip()


def _numeric(attrs: Mapping[Any, Any], key: str) -> np.ndarray:
    """Return an attribute's numbers, which some programs write as text."""
    if (values := np.ravel(attrs[key])).dtype.kind in "biuf":
        return values
    return np.array(re.findall(r"[-+]?\d*\.?\d+(?:[eE][-+]?\d+)?", text(attrs, key)), float)


def _decoded(name: str, value: xr.Variable, request: Request) -> np.ndarray:
    """Return the unpacked values, with NaN for those that are marked or out of the valid range.

    What xarray has applied already to a user's Dataset is in the variable's `encoding`.
    """
    given, kind = value.encoding | value.attrs, np.dtype(value.encoding.get("dtype", value.dtype))
    facts = {k: _numeric(given, k) for k in (*_SCALING, *_MARKS, *_LIMITS) if k in given}
    if value.dtype.kind not in "iuf" or not (facts or given.keys() & {"dtype", "_Unsigned"}):
        return value.values
    if odd := [key for key in _SCALING if key in facts and len(facts[key]) != 1]:
        raise InputError(f"the {odd[0]} of {name!r} is not one number; mend it, or delete it")
    scaling = {key: float(facts.get(key, [usual])[0]) for key, usual in _SCALING.items()}
    packing = scaling | {"_Unsigned": text(given, "_Unsigned").lower() or None}

    def unpacked(packed: Any) -> np.ndarray:
        # A float32 array does not hold the very number that a float64 attribute names.
        packed = np.asarray(packed).astype(kind if kind.kind == "f" else np.asarray(packed).dtype)
        own = {k: v for k, v in packing.items() if k in scaling or (v and packed.dtype.kind == "i")}
        raw = xr.Dataset({"raw": ("value", packed.ravel(), own)})
        return xr.decode_cf(raw)["raw"].values.astype(float).reshape(packed.shape)

    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        array = unpacked(value.values) if value.attrs.keys() & packing.keys() else value.values
        slack = abs(scaling["scale_factor"]) / 2 * (kind.kind in "iu")  # half a step of integers
        if "_FillValue" not in facts and kind.str[1:] in _DEFAULT_FILL:
            facts["_FillValue"] = np.array([_DEFAULT_FILL[kind.str[1:]]], kind)
        for mark in (mark for key in _MARKS for mark in unpacked(facts.get(key, []))):
            array = np.where((mark - slack <= array) & (array <= mark + slack), np.nan, array)
        for key in facts.keys() & _LIMITS:
            if len(facts[key]) != len(_LIMITS[key]):
                request.notes.append(f"the {key} of {name!r} is not numbers, and was ignored")
                continue
            # Limits are in packed units, unless their type shows that they are not.
            is_packed = not (slack and facts[key].dtype.kind == "f")
            sides = np.multiply(_LIMITS[key], np.sign(scaling["scale_factor"]) if is_packed else 1)
            limits = unpacked(facts[key]) if is_packed else facts[key]
            outside = (sides * (array[..., None] - limits) > slack).any(axis=-1)
            if count := outside.sum():
                request.notes.append(
                    f"{count} values of {name!r} are outside its valid range, so missing"
                )
                array = np.where(outside, np.nan, array)
    return array
