"""Columns that say which rows are valid, as those of PIV systems and eye trackers do."""

import re
from dataclasses import replace

import numpy as np

from eqgpt_core.common.errors import InputError

from .names import Request, without_unit
from .variables import Stored, Variables, loaded, numbers_if_any, shape_of

# These names can only mean validity. The others may as well be conditions of the experiment.
_VALID, _INVALID = {"valid", "ok", "usable", "chc"}, {"invalid", "outlier", "spurious"}
_FLAGS = {*_VALID, *_INVALID, "validity", "good", "pass", "fail", "bad", "rejected"}
_FLAGS |= {"masked", "mask", "flagged", "flag", "flags", "status", "quality", "qc"}
_FLAGS |= {"qa", "typevector"}
_FILLERS = {"is", "not", "data", "vector", "point", "sample", "row", "vtk", "code"}
_TRUTH = {"true": 1, "t": 1, "yes": 1, "y": 1, "false": 0, "f": 0, "no": 0, "n": 0}
_MOST_CODES = 16


def is_flag(name: str) -> bool:
    return bool(_words(name) & _FLAGS)


def flags_in(variables: Variables, request: Request) -> Variables:
    """Return the variables that are named like flags, hold a few codes, and are not asked for."""
    return {
        name: replace(value, label=True)
        for name, value in variables.items()
        if is_flag(name) and shape_of(value) and not value.clock
        if not (request.is_axis(name) or request.is_field(name))
        if len(codes := np.unique(numbers_if_any(name, value))) <= _MOST_CODES
        if not (codes % 1 > 0).any()
    }


def invalid_points(
    flags: Variables, field: Stored, names: list[str], request: Request
) -> np.ndarray:
    """Return where the flags of the whole row, or of the fields with these `names`, say invalid."""
    invalid = np.zeros(shape_of(field), bool)
    known = _FLAGS.union(_FILLERS, *map(_words, names))
    for name in (name for name in flags if _words(name) <= known and name not in request.where):
        fits = (shape_of(flags[name]), flags[name].dims) == (invalid.shape, field.dims)
        # Makers differ on whether a validity of 0 is good or bad, but not on the word "invalid".
        is_worded = "validity" in _words(name) and not numbers_if_any(name, flags[name]).size
        if not (fits and (is_worded or _words(name) & (_VALID | _INVALID))):
            _check_unfilled(name, flags[name], field)
            request.notes.append(f"{name!r} may flag rows, but all were used; --where can choose")
        elif (own := _says_invalid(name, flags[name])).all():
            raise InputError(f"{name!r} calls every point invalid; rename it, if it is no flag")
        elif own.any():
            request.notes.append(f"{own.sum()} points are missing, as {name!r} says")
            invalid |= own.reshape(invalid.shape)
    return invalid


def _check_unfilled(name: str, flag: Stored, field: Stored) -> None:
    """Refuse a field that is zero wherever a flag has one of its codes, as masked vectors are."""
    codes, values = numbers_if_any(name, flag), numbers_if_any(name, field)
    for code in np.unique(codes) if len(codes) == len(values) and values.any() else ():
        if (codes == code).sum() > 2 and not values[codes == code].any():
            raise InputError(
                f"the field is 0 wherever {name!r} is {code:g}, as if zeros were filled in; "
                f"choose the rows with --where, such as {name}={codes[values != 0][0]:g}, "
                f"or {name}=.. for all of them"
            )


def _says_invalid(name: str, flag: Stored) -> np.ndarray:
    from pandas import Series, to_numeric

    words, cells = _words(name), Series(np.ravel(loaded(name, flag))).astype(str).str.lower()
    truth = to_numeric(cells.map(lambda cell: _TRUTH.get(cell, cell)), errors="coerce")
    is_negative = bool(words & _INVALID) != ("not" in words)
    by_code = truth.abs() > 0 if is_negative else truth <= 0
    return (by_code | cells.isin(_INVALID)).to_numpy()


def _words(name: str) -> set[str]:
    """Return the words of a name such as `isValid` or `Vx_flag`, in lower case."""
    parted = re.sub(
        r"(?<=[a-z])(?=[A-Z])|(?<=^(?i:is))(?=(?i:(in)?valid))", " ", without_unit(name)
    )
    return set(re.findall(r"[^\W_]+", parted.lower()))
