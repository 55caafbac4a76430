"""Named arrays as a source holds them, the limits on their size, and their real numbers."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, NoReturn

import numpy as np

from eqgpt_core.common.errors import InputError

Variables = dict[str, Any]

MAX_POINTS = 50_000_000
MAX_BYTES = 4 * 2**30  # of a file that is loaded whole
MAX_UNPACKED = 2**30  # bytes of what must be decompressed whole before its points can be counted
MAX_LINE, LONGEST_LINE = 2**22, 2**26  # of a table; of Octave, which has a vector on one line
CHUNK = 2**22  # bytes that are looked at together


@dataclass(frozen=True)
class Stored:
    """A variable that is loaded only if it is asked for: the others may be huge, or not numbers."""

    shape: tuple[int, ...]
    load: Callable[[], Any]  # gives an array, or one in a file from which a part can be taken
    dims: tuple[str, ...] = ()  # the names of its dimensions, where the source has them
    clock: str = ""  # for a time, what its numbers count: "seconds since 2024-03-01"
    origin: np.datetime64 | None = None  # that date, if it is of a clock that may be changed
    label: bool = False  # a coordinate or a column of words: never guessed to be the field
    unit: str | None = None  # None if only its name can tell, as `x (mm)` does
    role: str = ""  # "space", "time", "run" or "field", if the source says so
    is_objects: bool = False  # whether it holds text or objects, which are yet to be read
    decode: Callable[[np.ndarray], np.ndarray] = np.asanyarray  # unpacks what has been loaded

    def holding(self, load: Callable[[], Any]) -> "Stored":
        """Return the same variable with other values, which need no unpacking."""
        return replace(self, load=load, decode=np.asanyarray)


def unreadable(reason: str, shape: tuple[int, ...]) -> Stored:
    def load() -> NoReturn:
        raise InputError(reason)

    return Stored(shape, load)


def stored(value: Any) -> Stored:
    """Wrap a value. Dates become seconds since the earliest, and durations seconds."""
    if isinstance(value, Stored):
        return value
    if math.prod(getattr(value, "shape", ())) > MAX_POINTS:  # perhaps sparse, or not yet in memory
        return Stored(tuple(value.shape), lambda: as_array(value))
    try:
        array = as_array(value)
    except ValueError:
        return unreadable("a list has rows of different lengths; give an array", (len(value),))
    if array.dtype.kind in "mM":
        return elapsed(array, is_local=True)
    return Stored(array.shape, lambda: array, is_objects=array.dtype.kind in "OU")


def elapsed(times: np.ndarray, is_local: bool) -> Stored:
    """Wrap numpy's dates or durations. Dates that are not local are in UTC."""
    clock, origin = "seconds", None
    if times.dtype.kind == "M":
        times = times.astype(np.promote_types(times.dtype, "M8[s]"))  # months differ in length
        first = np.fmin.reduce(times, axis=None, initial=np.datetime64("NaT"))
        clock, times = f"seconds since {np.datetime_as_string(first, 'auto')}", times - first
        origin = first if is_local else None
    seconds = times / np.timedelta64(1, "s")
    return Stored(seconds.shape, lambda: seconds, clock=clock, origin=origin)


def as_array(value: Any) -> np.ndarray:
    """Return an array of any library, or a list of them, as one of numpy that keeps its mask."""
    if hasattr(value, "detach"):  # a torch tensor, perhaps with a gradient or of a type numpy lacks
        value = value.detach().cpu().to_dense().resolve_conj().resolve_neg()
        return (value.cdouble() if value.is_complex() else value.double()).numpy()
    if isinstance(value, list | tuple) and any(map(_is_array, value)):
        return np.ma.stack([as_array(row) for row in value])
    return np.asanyarray(value.toarray() if hasattr(value, "toarray") else value)


def _is_array(item: Any) -> bool:
    if isinstance(item, list | tuple):  # a list of plain numbers is left to numpy
        return any(map(_is_array, item))
    return isinstance(item, np.ma.MaskedArray) or hasattr(item, "detach")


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
    shown = [
        repr(name) if tabular else f"{name!r} ({'x'.join(map(str, shapes[name])) or 'scalar'})"
        for name in sorted(shapes, key=lambda name: not shapes[name])  # scalars are clutter: last
    ]
    return ", ".join(shown[:limit]) + (", ..." if len(shown) > limit else "") or "nothing"


def check_size(what: str, count: int, remedy: str = "save a part, or a random sample") -> None:
    if count > MAX_POINTS:
        raise InputError(f"{what} has over {MAX_POINTS:,} points; {remedy}")


def check_bytes(what: str, count: int) -> None:
    if count > MAX_BYTES:
        raise InputError(f"{what} is over {MAX_BYTES >> 30} GiB; save a part, or save it as HDF5")


def check_line(length: int, limit: int = MAX_LINE) -> None:
    if length > limit:
        raise InputError(f"it has a line of over {limit >> 20} MiB; give a row to each sample")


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


def loaded(name: str, value: Stored) -> np.ndarray:
    """Return a variable's values without dimensions of length one, unless they are too many."""
    axis = (dims_of(value) or ("AXIS",))[0]
    check_size(repr(name), math.prod(value.shape), f"choose a part with --where {axis}=FROM..TO")
    with reading(repr(name)):
        return value.decode(as_array(value.load())).reshape(shape_of(value))


def numbers(name: str, value: Stored, allow_complex: bool = False) -> np.ndarray:
    """Return float64, with masked entries as NaN and no imaginary part of rounding size."""
    array = loaded(name, value)
    if array.dtype.kind not in "biufc" and array.dtype.name != "bfloat16":
        raise InputError(f"{name!r} is not an array of numbers; give a numeric array")
    is_complex = array.dtype.kind == "c"
    array = np.ma.filled(array.astype(complex if is_complex else float, copy=False), np.nan)
    finite = array[np.isfinite(array)] if is_complex else np.empty(0)
    # Spectral solvers leave an imaginary part of rounding size.
    if not finite.size or np.abs(finite.imag).max() <= 1e-5 * np.ptp(finite.real):
        return np.where(np.isnan(array), np.nan, array.real) if is_complex else np.asarray(array)
    if not allow_complex:
        raise InputError(f"{name!r} is complex, which only a field may be; give real numbers")
    return np.where(np.isnan(array), complex(np.nan, np.nan), array)


def numbers_if_any(name: str, value: Stored) -> np.ndarray:
    """Return all the values in a row, or none if they are not numbers: nobody asked for them."""
    try:
        return numbers(name, value).ravel()
    except InputError:
        return np.empty(0)
