"""Named arrays as a file holds them, and their conversion to real numbers."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from eqgpt_core.common.errors import InputError

from .arrays import as_array

Variables = dict[str, Any]

MAX_POINTS = 50_000_000
MAX_BYTES = 4 * 2**30  # of a file that is loaded whole
MAX_UNPACKED = 2**30  # bytes of what must be decompressed whole before its points can be counted
_NEVER_WRITTEN = 9.969209968386869e36  # NetCDF's default fill value, which no attribute declares


@dataclass(frozen=True)
class Stored:
    """A variable that is loaded only if it is asked for: the others may be huge, or not numbers."""

    shape: tuple[int, ...]
    load: Callable[[], Any]
    dims: tuple[str, ...] = ()  # the names of its dimensions, where the source has them
    clock: str = ""  # for a time, what its numbers count: "seconds since 2024-03-01"
    label: bool = False  # a coordinate or a column of words: never guessed to be the field
    unit: str | None = None  # None if only its name can tell, as `x (mm)` does
    role: str = ""  # "space", "time", "run" or "field", if the source says so
    origin: np.datetime64 | None = None  # the time from which it counts, if that is a local one
    components: tuple["Stored", ...] = ()  # of a vector field; each has the shape above


def unreadable(reason: str, shape: tuple[int, ...], label: bool = False) -> Stored:
    def load() -> NoReturn:
        raise InputError(reason)

    return Stored(shape, load, label=label)


def stored(value: Any) -> Stored:
    """Wrap a value. Dates become seconds since the earliest, and durations seconds."""
    if isinstance(value, Stored):
        return value
    if math.prod(getattr(value, "shape", ())) > MAX_POINTS:  # perhaps sparse, or not yet in memory
        return Stored(tuple(value.shape), lambda: as_array(value))
    try:
        array = as_array(value)
    except InputError as error:
        return unreadable(str(error), np.shape(value))
    except ValueError:  # a ragged list
        return Stored((len(value),), lambda: value)
    clock, first = "", next(array.flat, None)
    if array.dtype.kind == "M" and not np.isnat(array).all():
        array = array.astype(np.promote_types(array.dtype, "M8[s]"))  # months differ in length
        origin = array[~np.isnat(array)].min()
        array, clock = array - origin, f"seconds since {np.datetime_as_string(origin, 'auto')}"
    elif hasattr(first, "timetuple") and all(type(item) is type(first) for item in array.flat):
        origin = array.min()  # the dates of climate models' calendars
        array, clock = (array - origin).astype("m8[us]"), f"seconds since {origin}"
    if array.dtype.kind == "m":
        array, clock = array / np.timedelta64(1, "s"), clock or "seconds"
    return Stored(array.shape, lambda: array, clock=clock)


def shape_of(value: Stored | np.ndarray) -> tuple[int, ...]:
    """Return the shape less axes of length one, since MATLAB stores a vector as a matrix."""
    return tuple(length for length in value.shape if length != 1)


def dims_of(value: Stored) -> tuple[str, ...]:
    return tuple(dim for dim, length in zip(value.dims, value.shape, strict=False) if length != 1)


def is_monotonic(vector: np.ndarray) -> bool:
    return bool((vector[1:] > vector[:-1]).all() or (vector[1:] < vector[:-1]).all())


def is_even(vector: np.ndarray) -> bool:
    """Return whether a vector rises in equal steps, but for rounding and a few gaps."""
    steps = np.diff(vector[np.isfinite(vector)])
    return len(steps) > 1 and bool(
        np.mean(abs(steps - np.median(steps)) < np.median(steps) / 4) > 0.9
    )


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


def check_bytes(what: str, count: int) -> None:
    if count > MAX_BYTES:
        raise InputError(f"{what} is over {MAX_BYTES >> 30} GiB; give a part, or a random sample")


def check_unpacked(what: str, count: int, remedy: str) -> None:
    if count > MAX_UNPACKED:
        raise InputError(f"decompressed, {what} is over {MAX_UNPACKED >> 30} GiB; {remedy}")


@contextmanager
def reading(what: str) -> Iterator[None]:
    """Turn a library's error into a refusal. We cannot know whether the file is at fault."""
    try:
        yield
    except (InputError, ImportError, MemoryError):
        raise
    except Exception as error:  # libraries report what they cannot read with many different types
        cause = " ".join(str(error).split())[:100] or type(error).__name__
        raise InputError(
            f"{what} could not be read ({cause}); check that the file was copied whole, or save "
            "it as .csv, .npz or .nc"
        ) from error


def loaded(name: str, value: Stored) -> Any:
    """Return a variable's values, unless they are too many."""
    check_size(repr(name), math.prod(value.shape))
    with reading(repr(name)):
        return value.load()


def numbers(name: str, value: Stored, allow_complex: bool = False) -> np.ndarray:
    """Return float64, with masked entries as NaN and no imaginary part of rounding size."""
    values = loaded(name, value)
    try:
        array = np.asarray(values)
        if array.dtype.name in ("object", "bfloat16"):
            array = array.astype(float)
        if array.dtype.kind not in "biufc":
            raise TypeError
    except (TypeError, ValueError):
        raise InputError(f"{name!r} is not an array of numbers; give a numeric array") from None
    if (missing := np.ma.getmask(values) | (array.real == np.float64(_NEVER_WRITTEN))).any():
        array = np.where(missing, np.nan, array)
    if not _has_imaginary_part(array):
        return np.asarray(array.real, dtype=np.float64)
    if not allow_complex:
        raise InputError(f"{name!r} is complex, which only a field may be; give real numbers")
    return np.where(np.isnan(array), complex(np.nan, np.nan), array)


def numbers_if_any(name: str, value: Stored) -> np.ndarray:
    """Return all the values in a row, or none if they are not numbers: nobody asked for them."""
    try:
        return numbers(name, value).ravel()
    except InputError:
        return np.empty(0)


def _has_imaginary_part(array: np.ndarray) -> bool:
    """Return whether the imaginary part is more than the rounding that spectral solvers leave."""
    if array.dtype.kind != "c" or not (finite := array[np.isfinite(array)]).size:
        return False
    return bool(np.abs(finite.imag).max() > 1e-5 * np.ptp(finite.real))
