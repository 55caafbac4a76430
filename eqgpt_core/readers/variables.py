"""Named arrays as a file holds them, and their conversion to real numbers."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from ..common.errors import InputError

Variables = dict[str, Any]

MAX_POINTS = 50_000_000
# Spectral solvers leave an imaginary part of rounding size; anything larger is a second field.
_NEGLIGIBLE = 1e-5
_NEVER_WRITTEN = 9.969209968386869e36  # NetCDF's default fill value, which no attribute declares


@dataclass(frozen=True)
class Stored:
    """A variable that is loaded only if it is asked for: the others may be huge, or not numbers."""

    shape: tuple[int, ...]
    load: Callable[[], Any]
    dims: tuple[str, ...] = ()  # the names of its dimensions, where the source has them
    clock: str = ""  # for a time, what its numbers count: "seconds since 2024-03-01"
    label: bool = False  # a coordinate or a column of words: never guessed to be the field


def unreadable(reason: str, shape: tuple[int, ...], label: bool = False) -> Stored:
    def load() -> NoReturn:
        raise InputError(reason)

    return Stored(shape, load, label=label)


def stored(value: Any) -> Stored:
    """Dates become seconds since the earliest, and durations seconds."""
    if isinstance(value, Stored):
        return value
    try:
        array = np.asanyarray(value)
    except ValueError:  # a ragged list
        return Stored((len(value),), lambda: value)
    clock, first = "", next(array.flat, None)
    if array.dtype.kind == "M" and not np.isnat(array).all():
        array = array.astype(np.promote_types(array.dtype, "M8[s]"))  # months differ in length
        origin = array[~np.isnat(array)].min()
        array, clock = array - origin, f"seconds since {np.datetime_as_string(origin, 'auto')}"
    elif hasattr(first, "timetuple") and all(type(item) is type(first) for item in array.flat):
        origin = array.min()  # Python's dates, and those of climate models' calendars
        array, clock = (array - origin).astype("m8[us]"), f"seconds since {origin}"
    if array.dtype.kind == "m":
        array, clock = array / np.timedelta64(1, "s"), clock or "seconds"
    return Stored(array.shape, lambda: array, clock=clock)


def shape_of(value: Stored | np.ndarray) -> tuple[int, ...]:
    """Without axes of length one, since MATLAB stores even a vector as a matrix."""
    return tuple(length for length in value.shape if length != 1)


def dims_of(value: Stored) -> tuple[str, ...]:
    return tuple(dim for dim, length in zip(value.dims, value.shape, strict=False) if length != 1)


def listing(variables: Variables, limit: int = 20) -> str:
    shapes = {name: shape_of(value) for name, value in variables.items()}
    tabular = len(set(shapes.values())) == 1
    names = sorted(shapes, key=lambda name: not shapes[name])  # scalars are clutter: last
    shown = [
        repr(name) if tabular else f"{name!r} ({'x'.join(map(str, shapes[name])) or 'scalar'})"
        for name in names
    ]
    return ", ".join(shown[:limit]) + (", ..." if len(shown) > limit else "") or "nothing"


def check_size(what: str, count: int) -> None:
    if count > MAX_POINTS:
        raise InputError(f"{what} has over {MAX_POINTS:,} points; give a part, or a random sample")


def numbers(name: str, value: Stored) -> np.ndarray:
    """As float64, with masked entries as NaN."""
    check_size(repr(name), math.prod(value.shape))
    try:
        loaded = value.load()
        array = np.asarray(loaded)
        if array.dtype.kind == "O":
            array = array.astype(float)
        if array.dtype.kind not in "biufc":
            raise TypeError
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError(f"{name!r} is not an array of numbers; give a numeric array") from None
    except OSError as error:
        raise InputError(f"{name!r} cannot be loaded ({error}); save the file again") from None
    if (missing := np.ma.getmask(loaded) | (array.real == np.float64(_NEVER_WRITTEN))).any():
        array = np.where(missing, np.nan, array)
    if array.dtype.kind == "c":
        finite = array[np.isfinite(array)]
        if finite.size and np.abs(finite.imag).max() > _NEGLIGIBLE * np.ptp(finite.real):
            raise InputError(
                f"{name!r} is complex; give its real and imaginary parts as two fields"
            )
        array = array.real
    return np.asarray(array, dtype=np.float64)
