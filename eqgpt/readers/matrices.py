"""A field that is written as a matrix, with labels along its edges or without."""

import re
from dataclasses import replace

import numpy as np

from eqgpt_core.common.errors import InputError

from .cells import is_value
from .names import Request, is_time, refers
from .rows import Row, columns_of, counts_up, trimmed, width_of
from .variables import Stored, Variables, is_monotonic, stored


def as_labels(cells: list[str]) -> list[str]:
    """Return the labels of a row like `t, x=0.1, x=0.2, ...`, which heads a matrix."""
    parts = [[part.strip() for part in cell.partition("=")] for cell in trimmed(cells)[1:]]
    if len(parts) > 2 and all(name == parts[0][0] and v and is_value(v) for name, _, v in parts):
        return [f"{cells[0]}\\{parts[0][0]}", *(value for _, _, value in parts)]
    return cells


def labelled_matrix(rows: list[Row], comma: bool, request: Request) -> Variables:
    """Read a matrix whose first column and first row are axes. The corner may name them."""
    (line, (corner, *labels)), width = rows[0], len(trimmed(rows[0][1]))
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
    (top,) = columns_of(iter([(line, [label]) for label in labels[: width - 1]]), 1, comma)
    if not corner and not is_monotonic(top.load()):  # perhaps a table with a missing first value
        raise InputError(f"line {line} is neither a header nor an axis in order; add a header")
    side, *columns = columns_of(iter(rows[1:] or rows), width, comma)
    request.notes.append(f"the first column was taken as {down!r} and the first row as {along!r}")
    matrix = stored(np.column_stack([column.load() for column in columns]))
    return matrix_variables(
        replace(side, dims=(down,)), replace(top, dims=(along,)), matrix, request
    )


def matrix_variables(side: Stored, top: Stored, matrix: Stored, request: Request) -> Variables:
    field = (request.fields or ("u",))[0]
    if len({field, *side.dims, *top.dims}) < 3:
        raise InputError("the matrix's axes and its field need three names; give --fields")
    return {side.dims[0]: side, top.dims[0]: top, field: replace(matrix, dims=side.dims + top.dims)}


def bare_matrix(rows: list[Row], comma: bool) -> np.ndarray:
    """Read a bare matrix strictly: a stray row would stretch an axis given by its ends."""
    while not any(rows[-1][1]):
        rows.pop()
    if empty := [line for line, cells in rows if not any(cells)]:
        raise InputError(f"line {empty[0]} has only empty cells; delete it, or fill it with NaN")
    if not any(cells[0] for _, cells in rows):
        raise InputError("its first column is empty; delete it, or fill it with NaN")
    labels = InputError(
        "its first row or column looks like labels; omit --grid if it has both and an empty "
        "corner, or else save the values alone"
    )
    if not is_value(rows[0][1][0]):
        raise labels
    columns = columns_of(iter(rows), width_of(rows), comma)
    if any(column.clock for column in columns):
        raise labels
    matrix = np.column_stack([column.load() for column in columns])
    if not rows[0][1][0] and counts_up(matrix[0, 1:]) and counts_up(matrix[1:, 0]):
        return matrix[1:, 1:]  # pandas numbers the rows and the columns
    cornered = not rows[0][1][0] and is_monotonic(matrix[0, 1:]) and is_monotonic(matrix[1:, 0])
    if cornered or _starts_with_labels(matrix) or _starts_with_labels(matrix.T):
        raise labels
    return matrix


def _starts_with_labels(matrix: np.ndarray) -> bool:
    """Return whether the first row runs one way, and is not continued by the next two."""
    if min(matrix.shape) < 3 or not is_monotonic(matrix[0, 1:]):
        return False
    first, second = np.nansum(np.abs(np.diff(matrix[:3, 1:], axis=0)), axis=1)
    even = np.allclose(np.diff(matrix[0, 1:]), matrix[0, 2] - matrix[0, 1], rtol=0.05, atol=0)
    return counts_up(matrix[0]) or first > (2 if even else 10) * second
