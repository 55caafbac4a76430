"""Keeping only some rows. Values are compared, and never evaluated."""

import re
from collections.abc import Mapping, Sequence
from itertools import pairwise
from numbers import Real
from typing import Any
from unicodedata import normalize

import numpy as np
from pandas import Series, to_numeric

from eqgpt_core.common.errors import InputError

from ..observations import Observations
from .names import Request, own_name, refers
from .variables import Variables, loaded

Missing = float | str | Sequence[float | str] | Mapping[str, Any] | None

_NUMBER = r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?|[-+]?inf"


def conditions(where: Any) -> dict[str, list[Any]]:
    """Return each name's list of values and ranges. The ends of a range may be None.

    In such a list a range may be a list too, so that a saved result's `where` means what it did.
    """
    if not isinstance(where, Mapping | None):
        raise InputError(f"where is {where!r}; give a mapping such as {{'t': (0, 10)}}")
    found = {}
    for name, wanted in (where or {}).items():
        choices = wanted if isinstance(wanted, list) else [wanted]
        if not all(_is_range(each) or isinstance(each, Real | str) for each in choices):
            raise InputError(f"where gives {wanted!r} for {name!r}; give values, or two numbers")
        ranges = sorted(_ends(each) for each in choices if _is_range(each))
        if any(later[0] < earlier[1] for earlier, later in pairwise(ranges)):
            raise InputError(f"the ranges of {name!r} overlap; give one range with both its ends")
        found[str(name)] = choices
    return found


def _is_range(wanted: Any) -> bool:
    is_pair = isinstance(wanted, tuple | list) and len(wanted) == 2
    return is_pair and all(isinstance(end, Real | None) for end in wanted)


def _ends(wanted: Sequence[float | None]) -> tuple[float, float]:
    low, high = wanted
    return -np.inf if low is None else low, np.inf if high is None else high


def without_axes(where: Mapping[str, Any], axes: list[str], coords: list[str]) -> dict[str, Any]:
    """Return the conditions on anything but these axes, which `coords` may have renamed."""
    names = axes + [own_name(asked) for asked in coords if asked.split("=")[0].strip() in axes]
    return {
        asked: each for asked, each in where.items() if not any(refers(asked, n) for n in names)
    }


def named_marks(missing: Missing) -> dict[str, list[float | str]]:
    """Return the marks of each column that is named. Those of every field are under ""."""
    by_name = missing if isinstance(missing, Mapping) else {} if missing is None else {"": missing}
    marks = {str(name): np.array(each, object).ravel().tolist() for name, each in by_name.items()}
    if not all(isinstance(mark, Real | str) for each in marks.values() for mark in each):
        raise InputError(f"missing is {missing!r}; give numbers or words, or a dict of them")
    return {
        name: [float(mark) if re.fullmatch(_NUMBER, str(mark)) else mark for mark in each]
        for name, each in marks.items()
    }


def variables_where(variables: Variables, request: Request) -> tuple[Variables, dict[str, Any]]:
    """Apply the conditions on columns and on axis vectors, before anything else is loaded.

    Return the chosen part, and the conditions that have to wait until there are points.
    """
    before = variables[request.fields[0]].size
    now = [name for name in request.where if name in variables and variables[name].ndim == 1]
    for name in now:
        column = loaded(name, variables[name]).ravel()
        kept = np.flatnonzero(_matches(name, column, request.where[name]))
        if column.dtype.kind == "O" and (other := _misspelt(column, kept)):
            request.notes.append(f"rows whose {name!r} is spelled {other!r} were left out")
        is_slice = len(kept) == 1 and variables[request.fields[0]].ndim > 1
        part = dict.fromkeys(variables[name].dims, kept[0] if is_slice else kept)
        variables = {n: v.isel(part, missing_dims="ignore") for n, v in variables.items()}
    if (after := variables[request.fields[0]].size) < before:
        request.notes.append(f"kept {after} of {before} rows")
    return variables, {name: each for name, each in request.where.items() if name not in now}


def _misspelt(words: np.ndarray, kept: np.ndarray) -> str | None:
    """Return a word that is left out, but differs from one that is kept only in case or stops."""
    wanted = {*words[kept]}
    letters = {word: re.sub(r"\W", "", str(word)).lower() for word in dict.fromkeys(words)}
    alike = {letters[word] for word in wanted}
    return next((word for word in letters if word not in wanted and letters[word] in alike), None)


def rows_where(data: Observations, where: Mapping[str, Any]) -> Observations:
    """Return the samples whose axes and fields meet the conditions."""
    names = data.frame.axes + data.frame.fields
    for asked, wanted in where.items():
        if not (name := next((each for each in names if refers(asked, each)), None)):
            raise InputError(f"where names {asked!r}; give a column, or one of {', '.join(names)}")
        data = data.take(
            _matches(asked, np.hstack([data.points, data.readings])[:, names.index(name)], wanted)
        )
    return data


def _matches(name: str, column: np.ndarray, wanted: Any) -> np.ndarray:
    numbers = to_numeric(Series(column), errors="coerce").to_numpy(float)
    values = Series([each for each in wanted if not _is_range(each)], dtype=object)
    words = [normalize("NFKC", str(each)) for each in values]
    found = np.isin(numbers, to_numeric(values, errors="coerce").dropna())
    found |= column.dtype.kind in "OU" and np.isin(column.astype(str), words)
    for low, high in map(_ends, filter(_is_range, wanted)):
        found |= (low <= numbers) & (numbers <= high)
    if not found.any():
        some = ", ".join(map(repr, list(dict.fromkeys(column[:10_000].tolist()))[:6]))
        asked = " or ".join(map(repr, wanted))
        raise InputError(f"no row has {asked} as its {name!r}; it has values such as {some}")
    return found
