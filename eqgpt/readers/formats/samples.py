"""What the readers of solvers' text files share: lines of numbers, and the long table they fill."""

from collections.abc import Iterator

import numpy as np

from eqgpt_core.common.errors import InputError

from ..cells import to_numbers
from ..limits import check_size

Lines = Iterator[tuple[int, str]]  # each with its number

_SEPARATORS = str.maketrans(',;()"', "     ")


def cells_of(line: str) -> list[str]:
    return line.translate(_SEPARATORS).split()


def numbers_on(number: int, line: str) -> np.ndarray:
    return to_numbers((number, cell) for cell in cells_of(line))


def as_matrix(rows: Iterator[tuple[int, np.ndarray]], width: int | None = None) -> np.ndarray:
    """Return the rows that are not empty. All must be as wide as `width`, or as the first."""
    kept = []
    for number, row in rows:
        if not len(row):
            continue
        if len(row) != (width := width or len(row)):
            raise InputError(
                f"line {number} has {len(row)} numbers where {width} are expected; "
                "complete or delete it"
            )
        kept.append(row)
        check_size("it", len(kept) * width)
    if not kept:
        raise InputError("it has a header but no rows of numbers; write it again")
    return np.array(kept)
