"""The text of a cell: whether it is a number, a time, a word or nothing; and which number."""

import re
from collections.abc import Iterable
from functools import lru_cache

from eqgpt_core.common.errors import InputError

_NO_VALUE = "- -- NaN -NaN NaT NA N/A NULL None Missing Indeterminate"
_SHEET_ERRORS = "#N/A #DIV/0! #VALUE! #NUM! #REF! #NAME? #NULL! #NV"
MISSING = {""} | {
    case(word)
    for word in f"{_NO_VALUE} {_SHEET_ERRORS}".split()
    for case in (str, str.lower, str.upper)
}
CLOCK = r"\d+:[0-5]\d:[0-5]\d(?:[.,]\d+)?"
DATE = r"\d{1,4}(?:-\d\d?-|/\d\d?/|\.\d\d?\.)\d{1,4}|\d\d?[- ][A-Za-z]{3}[- ]\d{2,4}"
STAMP = rf"(?:{DATE})(?:(?:T|,? +)\d\d?:\d\d.*)?"
DOUBTFUL = r"[-+]?[1-9]\d{0,2}[.,]\d{3}"  # 1.500 is one and a half, or fifteen hundred
BLANK, NUMBER, MOMENT, WORD = "blank", "number", "moment", "word"

# Fortran writes 1.0D-3, and East Asian keyboards type wide signs.
_SPELLINGS = str.maketrans("\N{MINUS SIGN}－＋．dD", "--+.ee")
_NUMBER = r"[-+]?((\d+([.,]\d+|\.)?|[.,]\d+)(e[-+]?\d+)?|inf)"
_QUALIFIED = re.compile(
    rf"[<>≤≥~≈=*\s]*{_NUMBER}((?=[-+]){_NUMBER}i)?[*%!?#+\s]*", re.I
)  # <0.01, 25.0*
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?P<mark>[.,'’\s])\d{3}(\1\d{3})*(?!\1)([.,]\d+)?")
_DECIMAL = re.compile(rf"(?!{DOUBTFUL}$)[-+]?\d*(?P<mark>[.,])\d+([ed][-+]?\d+)?", re.I)


@lru_cache(maxsize=2**12)
def kind_of(cell: str) -> str:
    """Return what a cell is meant as. A reading such as `<0.01` is meant as a number."""
    if cell.lower() in MISSING:
        return BLANK
    if _QUALIFIED.fullmatch(cell.translate(_SPELLINGS)) or _GROUPED.fullmatch(cell):
        return NUMBER
    return MOMENT if re.fullmatch(f"{STAMP}|{CLOCK}", cell) else WORD


def decimal_marks(cells: Iterable[str]) -> str:
    """Return the marks that some cell shows to be decimal, as 0.5 does: none, one, or ",."."""
    return "".join(sorted({found["mark"] for found in map(_DECIMAL.fullmatch, cells) if found}))


def to_number(cell: str, line: int, decimal: str = ".", thousands: str = "") -> complex:
    """Read a cell. The two marks matter only for one such as 1.500, which does not show its own."""
    if cell.lower() in MISSING:
        return float("nan")
    is_doubtful = re.fullmatch(DOUBTFUL, cell) and cell[-4] != thousands
    if is_doubtful and cell[-4] != decimal:
        raise InputError(
            f"line {line} has {cell!r}, where the mark could be decimal or for thousands; save "
            "the numbers with no marks for thousands, or with four decimals"
        )
    if not is_doubtful and (grouped := _GROUPED.fullmatch(cell)):
        cell = cell.replace(grouped["mark"], "")
    plain = cell.translate(_SPELLINGS).replace(",", ".").replace("_", "?")  # 1_0 is not ten
    try:
        return complex(plain[:-1] + "j") if re.search(r"\di$", plain) else float(plain)
    except ValueError:
        raise InputError(
            f"line {line} has {cell[:40]!r}; write a plain number or a time like 2024-03-01 "
            "12:30:00, or if it marks a missing value, write NaN or give it to --missing"
        ) from None
