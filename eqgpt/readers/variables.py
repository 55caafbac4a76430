"""A source's arrays as variables of xarray, which are loaded only when they are used.

Dimensions that the source does not name are `dim_0`, `dim_1`, ..., as in xarray. We use these
attributes:

- `units`: if it is absent, only the variable's name can tell, as `x (mm)` does;
- `role`: "space", "time", "run", "field", or "label" for what is never guessed to be the field;
- `clock`: for a time, what its numbers count, such as "seconds since 2024-03-01";
- `origin`: that date, if it is of a clock that may be changed;
- `alias`: another name by which it may be asked for, such as its full path in a file;
- `number`: the place of a table's column, from 1.
"""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, NoReturn

import numpy as np
from xarray import Variable
from xarray.backends import BackendArray
from xarray.core import indexing

from eqgpt_core.common.errors import InputError

from .limits import check_size, reading

Variables = dict[str, Variable]
Part = Callable[[tuple[Any, ...]], Any]  # gives the values at some slices and one list of indices

RUN, COMPONENT = "run", "component"  # what the formats call the dimensions that count those


class _Unloaded(BackendArray):
    """What xarray asks of a backend. The type of the values shows only when they are loaded."""

    def __init__(self, shape: tuple[int, ...], part: Part) -> None:
        self.shape, self.dtype, self.part = shape, np.dtype(float), part

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        support = indexing.IndexingSupport.OUTER_1VECTOR
        return indexing.explicit_indexing_adapter(key, self.shape, support, self.part)


def variable(array: Any, dims: Sequence[Any] = (), **attrs: Any) -> Variable:
    array = np.asarray(array) if np.isscalar(array) else array
    is_plain = type(array) is np.ndarray  # or else xarray asks every library whose array it is
    dims = dims or [f"dim_{n}" for n in range(np.ndim(array))]
    return Variable(dims, array, attrs, fastpath=is_plain)


def lazy(shape: tuple[int, ...], part: Part, dims: Sequence[Any] = (), **attrs: Any) -> Variable:
    """Return a variable of which any part can be loaded without the rest."""
    return variable(indexing.LazilyIndexedArray(_Unloaded(shape, part)), dims, **attrs)


def deferred(shape: tuple[int, ...], load: Callable[[], Any], **attrs: Any) -> Variable:
    """Return a variable that is loaded whole, and once, if it is used at all."""
    whole = cache(lambda: variable(np.reshape(load(), shape)))
    return lazy(shape, lambda key: whole()[key].values, **attrs)


def unreadable(reason: str, shape: tuple[int, ...], **attrs: Any) -> Variable:
    def refuse() -> NoReturn:
        raise InputError(reason)

    return deferred(shape, refuse, **attrs)


def described(value: Variable, dims: Sequence[Any] = (), **attrs: Any) -> Variable:
    """Return the same values with more attributes, or with names for their dimensions."""
    value = value.copy(deep=False)
    value.dims, value.attrs = dims or value.dims, value.attrs | attrs
    return value


def role_of(value: Variable) -> str:
    return value.attrs.get("role", "")


def is_named(value: Variable) -> bool:
    """Return whether the source names any of a variable's dimensions."""
    return not all(str(dim).startswith(("dim_", "phony_dim_")) for dim in value.dims)


def elapsed(times: np.ndarray, is_local: bool = True) -> Variable:
    """Return dates as seconds since the earliest, or durations as seconds."""
    clock, origin = "seconds", None
    if times.dtype.kind == "M":
        # In seconds at least, since months differ in length.
        times = times.astype(np.promote_types(times.dtype, "M8[s]"), copy=False)
        first = np.fmin.reduce(times, axis=None, initial=np.datetime64("NaT"))
        clock, times = f"seconds since {np.datetime_as_string(first, 'auto')}", times - first
        origin = first if is_local else None
    return variable(times / np.timedelta64(1, "s"), role="time", clock=clock, origin=origin)


def listing(variables: Variables, limit: int = 20) -> str:
    tabular = len({value.shape for value in variables.values()}) == 1
    shown = [
        repr(name) if tabular else f"{name!r} ({'x'.join(map(str, value.shape)) or 'scalar'})"
        for name, value in sorted(variables.items(), key=lambda pair: not pair[1].ndim)
    ]
    return ", ".join(shown[:limit]) + (", ..." if len(shown) > limit else "") or "nothing"


def loaded(name: str, value: Variable) -> np.ndarray:
    """Return a variable's values, unless they are too many."""
    axis = value.dims[0] if is_named(value) else "AXIS"
    check_size(repr(name), value.size, f"choose a part with --where {axis}=FROM..TO")
    with reading(repr(name)):
        return value.values


def numbers(name: str, value: Variable, allow_complex: bool = False) -> np.ndarray:
    """Return float64, without an imaginary part of rounding size, as spectral solvers leave."""
    array = loaded(name, value)
    if array.dtype.kind in "biuf" or array.dtype.name == "bfloat16":
        return array.astype(float, copy=False)
    if array.dtype.kind != "c":
        raise InputError(f"{name!r} is not an array of numbers; give a numeric array")
    array = np.where(np.isnan(array), complex(np.nan, np.nan), array.astype(complex))
    finite = array[np.isfinite(array)]
    if not finite.size or np.abs(finite.imag).max() <= 1e-5 * np.ptp(finite.real):
        return array.real
    if not allow_complex:
        raise InputError(f"{name!r} is complex, which only a field may be; give real numbers")
    return array


def numbers_if_any(name: str, value: Variable) -> np.ndarray:
    """Return all the values in a row, or none if they are not numbers: nobody asked for them."""
    try:
        return numbers(name, value).ravel()
    except InputError:
        return np.empty(0)


def is_monotonic(vector: np.ndarray) -> bool:
    return len(vector) > 0 and bool(
        (vector[1:] > vector[:-1]).all() or (vector[1:] < vector[:-1]).all()
    )


def counts_up(vector: np.ndarray) -> bool:
    """Return whether a vector merely numbers the rows or the columns."""
    return len(vector) > 2 and vector[0] in (0, 1) and bool((np.diff(vector) == 1).all())


def is_even(vector: np.ndarray) -> bool:
    """Return whether a vector rises in equal steps, but for rounding and a few gaps."""
    steps = np.diff(vector[np.isfinite(vector)])
    return len(steps) > 1 and bool(
        np.mean(abs(steps - np.median(steps)) < np.median(steps) / 4) > 0.9
    )
