"""Columns that say which rows are valid, as those of PIV systems and eye trackers do."""

import re

import numpy as np
import pandas as pd
from xarray import Variable

from eqgpt_core.common.errors import InputError

from .names import Request, without_unit
from .variables import Variables, described, loaded, numbers_if_any, role_of, variable

# These names can only mean validity. The others may as well be conditions of the experiment.
_VALID, _INVALID = {"valid", "ok", "usable", "chc"}, {"invalid", "outlier", "spurious"}
_FLAGS = {*_VALID, *_INVALID, "validity", "good", "pass", "fail", "bad", "rejected"}
_FLAGS |= {"masked", "mask", "flagged", "flag", "flags", "status", "quality", "qc"}
_FLAGS |= {"qa", "typevector"}
_FILLERS = {"is", "not", "data", "vector", "point", "sample", "row", "vtk", "code"}
_TRUTH = {"true": 1, "t": 1, "yes": 1, "y": 1, "false": 0, "f": 0, "no": 0, "n": 0}
_MOST_CODES = 16


def with_flags(variables: Variables, request: Request) -> Variables:
    """Mark the variables that are named like flags, hold a few codes, and are not asked for."""
    return variables | {
        name: described(value, role="label", is_flag=True)
        for name, value in variables.items()
        if _words(name) & _FLAGS and value.ndim and role_of(value) != "time"
        if not (request.is_axis(name) or request.is_field(name))
        if len(codes := np.unique(numbers_if_any(name, value))) <= _MOST_CODES
        if not (codes % 1 > 0).any()
    }


def without_invalid(fields: Variables, variables: Variables, request: Request) -> Variables:
    """Return the fields with NaN where a flag of the whole row, or one of theirs, says invalid."""
    first = next(iter(fields.values()))
    own = [*fields, *request.renamed.values(), *(v.attrs["whole"] for v in fields.values())]
    known = _FLAGS.union(_FILLERS, *map(_words, own))
    for name, flag in variables.items():
        if not (flag.attrs.get("is_flag") and _words(name) <= known) or name in request.where:
            continue
        # Makers differ on whether a validity of 0 is good or bad, but not on the word "invalid".
        codes = numbers_if_any(name, flag)
        if not (
            _words(name) & (_VALID | _INVALID) or "validity" in _words(name) and not len(codes)
        ):
            _check_unfilled(name, codes, first.values.ravel())
            request.notes.append(f"{name!r} may flag rows, but all were used; --where can choose")
        elif (says := _says_invalid(name, flag)).all():
            raise InputError(f"{name!r} calls every point invalid; rename it, if it is no flag")
        elif count := int(says.sum()) * first.size // says.size:
            request.notes.append(f"{count} points are missing, as {name!r} says")
            fields = {n: described(v.where(~says), **v.attrs) for n, v in fields.items()}
    return fields


def _check_unfilled(name: str, codes: np.ndarray, values: np.ndarray) -> None:
    """Refuse a field that is zero wherever a flag has one of its codes, as masked vectors are."""
    for code in np.unique(codes) if len(codes) == len(values) and values.any() else ():
        if (codes == code).sum() > 2 and not values[codes == code].any():
            raise InputError(
                f"the field is 0 wherever {name!r} is {code:g}, as if zeros were filled in; "
                f"choose the rows with --where, such as {name}={codes[values != 0][0]:g}, "
                f"or {name}=.. for all of them"
            )


def _says_invalid(name: str, flag: Variable) -> Variable:
    words, cells = _words(name), pd.Series(loaded(name, flag).ravel()).astype(str).str.lower()
    truth = pd.to_numeric(cells.map(lambda cell: _TRUTH.get(cell, cell)), errors="coerce")
    is_negative = bool(words & _INVALID) != ("not" in words)
    by_code = truth.abs() > 0 if is_negative else truth <= 0
    return variable((by_code | cells.isin(_INVALID)).to_numpy().reshape(flag.shape), flag.dims)


def _words(name: str) -> set[str]:
    """Return the words of a name such as `isValid` or `Vx_flag`, in lower case."""
    parted = re.sub(
        r"(?<=[a-z])(?=[A-Z])|(?<=^(?i:is))(?=(?i:(in)?valid))", " ", without_unit(name)
    )
    return set(re.findall(r"[^\W_]+", parted.lower()))
