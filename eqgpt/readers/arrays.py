"""Other libraries' arrays, and lists of them -> numpy arrays that keep their masks and instants."""

import datetime
from typing import Any

import numpy as np

from eqgpt_core.common.errors import InputError


def as_array(value: Any) -> np.ndarray:
    """Return `value` as a numpy array. Dates with a time zone are given in UTC."""
    if hasattr(value, "detach"):  # a torch tensor, perhaps with a gradient or of a type numpy lacks
        value = value.detach().cpu().to_dense().resolve_conj().resolve_neg()
        return (value.cdouble() if value.is_complex() else value.double()).numpy()
    if hasattr(value, "toarray"):  # a scipy sparse matrix
        return value.toarray()
    if isinstance(value, list | tuple) and any(map(_is_array, value)):
        return np.ma.stack([as_array(row) for row in value])
    array = np.asanyarray(value)
    if array.dtype.kind == "O":
        first = next((item for item in array.flat if item is not None), None)
        if isinstance(first, datetime.date | datetime.timedelta):
            return _times(array, isinstance(first, datetime.date))
    return array


def _is_array(item: Any) -> bool:
    if isinstance(item, list | tuple):  # a list of plain numbers is left to numpy
        return any(map(_is_array, item))
    return isinstance(item, np.ma.MaskedArray) or hasattr(item, "detach")


def _times(array: np.ndarray, dated: bool) -> np.ndarray:
    """Convert times through pandas: Python subtracts dates of one zone by the wall clock."""
    import pandas

    items = array.ravel()
    if len({getattr(item, "tzinfo", None) is None for item in items[pandas.notna(items)]}) > 1:
        raise InputError("only some of its times have a time zone; give it for all or for none")
    try:
        if not dated:
            return pandas.to_timedelta(items).to_numpy().reshape(array.shape)
        return pandas.to_datetime(items, utc=True).tz_convert(None).to_numpy().reshape(array.shape)
    except (TypeError, ValueError):  # other things are mixed in, so it is no array of times
        return array
