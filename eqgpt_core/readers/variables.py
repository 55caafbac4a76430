"""Named arrays as a file holds them, and their conversion to real numbers."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError

Variables = dict[str, Any]

# Spectral solvers leave an imaginary part of rounding size; anything larger is a second field.
_NEGLIGIBLE = 1e-5


@dataclass(frozen=True)
class Unreadable:
    """A column that is not numbers. That is an error only if the column is asked for."""

    reason: str
    shape: tuple[int, ...]


def shape_of(value: Any) -> tuple[int, ...]:
    """Without axes of length one, since MATLAB stores even a vector as a matrix."""
    try:
        return tuple(length for length in np.shape(value) if length != 1)
    except ValueError:  # a ragged list
        return (len(value),)


def listing(variables: Variables, limit: int = 20) -> str:
    shapes = {name: shape_of(value) for name, value in variables.items()}
    tabular = len(set(shapes.values())) == 1
    names = sorted(shapes, key=lambda name: not shapes[name])  # scalars are clutter: last
    shown = [
        repr(name) if tabular else f"{name!r} ({'x'.join(map(str, shapes[name])) or 'scalar'})"
        for name in names
    ]
    return ", ".join(shown[:limit]) + (", ..." if len(shown) > limit else "") or "nothing"


def numbers(name: str, value: Any) -> np.ndarray:
    """As float64, with masked entries as NaN."""
    if isinstance(value, Unreadable):
        raise InputError(value.reason)
    try:
        array = np.asarray(value)
        if array.dtype.kind == "O":
            array = array.astype(float)
    except (TypeError, ValueError):
        raise InputError(f"{name!r} is not an array of numbers; give a numeric array") from None
    if array.dtype.kind in "mM":
        raise InputError(f"{name!r} holds dates or durations; convert it to seconds")
    if array.dtype.kind not in "biufc":
        raise InputError(f"{name!r} is not an array of numbers; give a numeric array")
    if np.ma.is_masked(value):
        array = np.where(np.ma.getmaskarray(value), np.nan, array)
    if array.dtype.kind == "c":
        finite = array[np.isfinite(array)]
        if finite.size and np.abs(finite.imag).max() > _NEGLIGIBLE * np.ptp(finite.real):
            raise InputError(
                f"{name!r} is complex; give its real and imaginary parts as two fields"
            )
        array = array.real
    return np.asarray(array, dtype=np.float64)
