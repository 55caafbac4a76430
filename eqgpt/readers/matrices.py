"""A field that is written as a matrix, with labels along its edges or without."""

import re

import numpy as np
import pandas as pd

from eqgpt_core.common.errors import InputError

from .cells import MOMENT, WORD, kind_of
from .columns import column_of
from .heading import Heading, Row, is_numbers, trimmed
from .names import Request, is_time, refers
from .variables import Variables, counts_up, described, is_monotonic, variable


def as_labels(cells: list[str]) -> list[str]:
    """Return the labels of a row like `t, x=0.1, x=0.2, ...`, which heads a matrix."""
    parts = [[part.strip() for part in cell.partition("=")] for cell in cells[1:] if "=" in cell]
    if 2 < len(parts) == len(trimmed(cells)) - 1 and all(
        n == parts[0][0] and v and kind_of(v) != WORD for n, _, v in parts
    ):
        return [f"{cells[0]}\\{parts[0][0]}", *(value for _, _, value in parts)]
    return cells


def labels_of(heading: Heading) -> Row | None:
    """Return the row of labels over a matrix: numbers, after a corner that is none."""
    # A row of settings repeats itself.
    above = [row for row in heading.above[-1:] if is_numbers(row[1]) and len(set(row[1])) > 3]
    (line, first), *below = above + heading.samples[:2]
    if below and len(first) == len(below[0][1]) - 1:
        first = ["", *first]  # spaces cannot show an empty corner
    is_labelled = len(first) > 3 and (not first[0] or kind_of(first[0]) == WORD)
    return (line, trimmed(first)) if is_labelled and heading.columns[0] == 0 else None


def labelled_matrix(labels: Row, body: pd.DataFrame, marks: str, request: Request) -> Variables:
    """Read a matrix whose first column and first row are axes. The corner may name them."""
    line, (corner, *others) = labels
    names = [name.strip() for name in re.split(r"\\" if "\\" in corner else "/", corner)]
    if len(names) != 2 or not ("\\" in corner or all(map(request.is_axis, names))):
        names = [corner if request.is_axis(corner) else "", ""]
    spare = [a for a in request.coords if not any(refers(a, name) for name in names)]
    spare = spare if request.coords or not is_time(names[0]) else ["x"]
    if "" in names and len(spare) != names.count(""):
        raise InputError(
            "it is a matrix whose labels have no names; give --coords with the axis of its first "
            "column, then that of its first row"
        )
    down, along = (name or spare.pop(0) for name in names)
    top = column_of(along, pd.Series(others, [line] * len(others)), request, marks)
    if not corner and not is_monotonic(top.values):  # perhaps a table with a missing first value
        raise InputError(f"line {line} is neither a header nor an axis in order; add a header")
    request.notes.append(f"the first column was taken as {down!r} and the first row as {along!r}")
    axes = {down: column_of(down, body[0], request, marks), along: top}
    return matrix_variables(axes, _values(body.iloc[:, 1:], marks, request), request)


def matrix_variables(axes: Variables, matrix: np.ndarray, request: Request) -> Variables:
    """Return the variables of a matrix, whose `axes` are those of its rows and of its columns."""
    if len({request.unknown, *axes}) < 3:
        raise InputError("the matrix's axes and its field need three names; give --fields")
    placed = {name: described(axis, [name]) for name, axis in axes.items()}
    return placed | {request.unknown: variable(matrix, [*axes])}


def bare_matrix(body: pd.DataFrame, heading: Heading, request: Request) -> np.ndarray:
    """Read a bare matrix strictly: a stray row would stretch an axis given by its ends."""
    body = body.loc[: body.last_valid_index()]
    if body.isna().all(axis=1).any() or not body[0].count():
        raise InputError("a row or its first column has only empty cells; delete it, or write NaN")
    has_labels = any(is_numbers(cells) for _, cells in heading.above[-1:])
    if not (has_labels or {MOMENT, WORD} & set(heading.kinds)):
        matrix, has_corner = _values(body, heading.marks, request), heading.samples[0][1][0]
        if not has_corner and counts_up(matrix[0, 1:]) and counts_up(matrix[1:, 0]):
            return matrix[1:, 1:]  # pandas numbers the rows and the columns
        if not any(_starts_with_labels(each, bool(has_corner)) for each in (matrix, matrix.T)):
            return matrix
    raise InputError(
        "its first row or column looks like labels; omit --grid if it has both and an empty "
        "corner, or else save the values alone"
    )


def _values(body: pd.DataFrame, marks: str, request: Request) -> np.ndarray:
    asked = Request(fields=("u",), missing=request.missing)  # so that words are refused by line
    return np.column_stack([column_of("u", c, asked, marks).values for _, c in body.items()])


def _starts_with_labels(matrix: np.ndarray, has_corner: bool) -> bool:
    """Return whether the first row runs one way, and is not continued by the next two."""
    if min(matrix.shape) < 3 or not is_monotonic(matrix[0, 1:]):
        return False
    first, second = np.nansum(np.abs(np.diff(matrix[:3, 1:], axis=0)), axis=1)
    even = np.allclose(np.diff(matrix[0, 1:]), matrix[0, 2] - matrix[0, 1], rtol=0.05, atol=0)
    return not has_corner or counts_up(matrix[0]) or first > (2 if even else 10) * second
