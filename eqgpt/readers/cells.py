"""The text of a cell: whether it is a number, a time, a word or nothing; and which number."""

import re
from collections.abc import Iterable
from functools import lru_cache
from numbers import Real
from typing import Any

import numpy as np

from eqgpt_core.common.errors import InputError

MISSING = {"", "-", "--", "NaN", "-NaN", "NaT", "NA", "N/A", "NULL", "None", "Missing"}
MISSING |= {
    "Indeterminate",
    "#N/A",
    "#DIV/0!",
    "#VALUE!",
    "#NUM!",
    "#REF!",
    "#NAME?",
    "#NULL!",
    "#NV",
}
MISSING |= {case(word) for word in MISSING for case in (str.lower, str.upper)}
CLOCK = r"\d+:[0-5]\d:[0-5]\d(?:[.,]\d+)?"
DATE = r"\d{1,4}(?:-\d\d?-|/\d\d?/|\.\d\d?\.)\d{1,4}|\d\d?[- ][A-Za-z]{3}[- ]\d{2,4}"
STAMP = rf"(?:{DATE})(?:(?:T|,? +)\d\d?:\d\d.*)?"
BLANK, NUMBER, MOMENT, WORD = "blank", "number", "moment", "word"

# Fortran writes 1.0D-3, and East Asian keyboards type wide signs.
_SPELLINGS = str.maketrans("\N{MINUS SIGN}－＋．dD", "--+.ee")
_NUMBER = r"[-+]?((\d+([.,]\d+|\.)?|[.,]\d+)(e[-+]?\d+)?|inf)"
_QUALIFIED = re.compile(rf"[<>≤≥~≈=*\s]*{_NUMBER}[*%!?#+\s]*", re.I)  # <0.01 or 25.0*
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?P<mark>[.,'’\s])\d{3}(\1\d{3})*(?!\1)(?P<end>[.,]\d+)?")
_MOMENT = re.compile(f"{STAMP}|{CLOCK}")
DECIMAL_COMMA = re.compile(r"(?![-+]?[1-9]\d{0,2},\d{3}$)[-+]?\d*,\d+([ed][-+]?\d+)?", re.I)
THOUSANDS = re.compile(r"[-+]?(0|[1-9]\d{0,2}(\.\d{3})*)")


@lru_cache(maxsize=2**12)
def kind_of(cell: str) -> str:
    """Return what a cell is meant as. A reading such as `<0.01` is meant as a number."""
    if cell.lower() in MISSING:
        return BLANK
    if _QUALIFIED.fullmatch(cell.translate(_SPELLINGS)) or _GROUPED.fullmatch(cell):
        return NUMBER
    return MOMENT if _MOMENT.fullmatch(cell) else WORD


def to_numbers(cells: Iterable[tuple[int, Any]], comma: bool = False) -> np.ndarray:
    """Read cells, each given with the number of its line."""
    return np.array([_number(cell, line, comma) for line, cell in cells], float)


def doubtful_mark(line: int, cell: str) -> InputError:
    return InputError(
        f"line {line} has {cell!r}, where a mark could be decimal or for thousands; "
        "write all numbers with a decimal point and no separators"
    )


def _number(cell: Any, line: int, comma: bool) -> Any:
    if not isinstance(cell, str) and isinstance(cell, Real | None):
        return cell
    if (cell := str(cell)).lower() in MISSING:
        return np.nan
    grouped = _GROUPED.fullmatch(cell)
    if grouped and (grouped["end"] or grouped["mark"] not in ".," or cell.count(grouped[1]) > 1):
        cell = cell.replace(grouped["mark"], "")
    elif ("." if comma else ",") in cell and re.fullmatch(r"[-+\d.,eE]+", cell):
        raise doubtful_mark(line, cell)
    try:  # Python would read 1_0 as ten
        return float(cell.translate(_SPELLINGS).replace(",", ".").replace("_", "?"))
    except ValueError:
        raise InputError(
            f"line {line} has {cell[:40]!r}; write a plain number or a "
            "time like 2024-03-01 12:30:00, or NaN if it is missing"
        ) from None
