"""Columns that say which rows are valid, as those of PIV systems and eye trackers do."""

import re
from dataclasses import replace

import numpy as np

from eqgpt_core.common.errors import InputError

from .names import Request, without_unit
from .variables import Stored, Variables, loaded, numbers, shape_of

# A flag's name, or its cells, may say whether true means valid. Makers differ on the other names.
_GOOD = {"valid", "ok", "good", "usable", "pass", "chc"}
_BAD = {"invalid", "not", "bad", "outlier", "rejected", "spurious", "masked", "flagged", "fail"}
_EITHER = {"flag", "flags", "mask", "validity", "status", "quality", "qc", "qa", "typevector"}
_FILLERS = {"is", "data", "vector", "point", "sample", "row", "vtk", "code"}
_TRUTH = {"true": 1, "yes": 1, "t": 1, "y": 1, "false": 0, "no": 0, "f": 0, "n": 0}
_MOST_LEVELS = 16


def is_flag(name: str) -> bool:
    return bool(_words(name) & (_GOOD | _BAD | _EITHER) - {"not"})


def flags_in(variables: Variables, request: Request) -> list[str]:
    """Return the variables that are named like flags, hold a few codes, and are not asked for."""
    named = [n for n, v in variables.items() if is_flag(n) and not (request.mentions(n) or v.clock)]
    return [name for name in named if shape_of(variables[name]) and _levels(name, variables[name])]


def without_flagged(
    variables: Variables,
    flags: list[str],
    fields: tuple[str, ...],
    asked: tuple[str, ...],
    request: Request,
) -> Variables:
    """Make the fields missing where a flag of theirs, or of the whole row, calls them invalid."""
    first = variables[fields[0]]
    general = _GOOD.union(_BAD, _EITHER, _FILLERS, *map(_words, fields + asked))
    for flag in (name for name in flags if name in variables and _words(name) <= general):
        if (shape_of(variables[flag]), variables[flag].dims) != (shape_of(first), first.dims):
            request.notes.append(f"{flag!r} has another shape than the field, and was not used")
            continue
        invalid = _invalid(flag, variables[flag], numbers(fields[0], first), request)
        if invalid.all():
            raise InputError(f"{flag!r} calls every point invalid; rename it, if it is no flag")
        if invalid.any():
            request.notes.append(f"{invalid.sum()} points are missing, as {flag!r} says")
            own = [name for name in fields if shape_of(variables[name]) == shape_of(first)]
            variables = variables | {n: _masked(n, variables[n], invalid) for n in own}
    return variables


def _invalid(name: str, flag: Stored, field: np.ndarray, request: Request) -> np.ndarray:
    """Return where a flag calls the field invalid. If that is in doubt, only make a note."""
    words, invalid = _words(name), np.zeros(field.shape, bool)
    levels = {text: at.reshape(field.shape) for text, at in _levels(name, flag).items()}
    for text, at in levels.items():
        number = float(text) if re.fullmatch(r"-?\d+(\.0*)?", text) else _TRUTH.get(text)
        if number is None:
            invalid |= at & bool(_words(text) & {*_BAD, "error"})
        elif words & (_GOOD | _BAD):
            invalid |= at & (number != 0 if words & _BAD else number <= 0)
        elif words & {"mask", "flag", "flags", "typevector"} and field[~at].any():
            invalid |= at & (at.sum() > 1 and not field[at].any())  # zeros were filled in
    if len(levels) > 1 and not invalid.any() and not words & (_GOOD | _BAD):
        request.notes.append(
            f"{name!r} may flag invalid rows, but all were used; if so, call it valid or invalid"
        )
    return invalid


def _levels(name: str, flag: Stored) -> dict[str, np.ndarray]:
    """Return where a flag has each of its codes; nothing if it has many, or is no array of them."""
    from pandas import factorize

    try:
        codes, levels = factorize(np.asarray(loaded(name, flag)).ravel())
    except (InputError, TypeError):
        return {}
    is_codes = len(levels) <= _MOST_LEVELS and (
        levels.dtype.kind != "f" or (levels.round() == levels).all()
    )
    return {str(level).lower(): codes == n for n, level in enumerate(levels)} if is_codes else {}


def _masked(name: str, field: Stored, invalid: np.ndarray) -> Stored:
    values = numbers(name, field)
    return replace(field, load=np.where(invalid.reshape(values.shape), np.nan, values).copy)


def _words(name: str) -> set[str]:
    """Return the words of a name such as `isValid` or `Vx_flag`, in lower case."""
    parted = re.sub(
        r"(?<=[a-z])(?=[A-Z])|(?<=^(?i:is))(?=(?i:(in)?valid))", " ", without_unit(name)
    )
    return set(re.findall(r"[^\W_]+", parted.lower()))
