"""Finding the layout and the header of rows of cells, and reading a long table."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice

import numpy as np

from eqgpt_core.common.errors import InputError

from ..units.symbols import is_unit
from .cells import has_decimal_comma, is_missing, is_value
from .matrices import as_labels, bare_matrix, labelled_matrix
from .names import Request, unit_of
from .rows import Row, columns_of, counts_up, trimmed, width_of
from .variables import Stored, Variables, check_size

SAMPLE = 500  # rows
_WIDEST = 12  # columns of a long table with no header: four axes and eight fields
COMMENT = re.compile(r"\s*(#(?!N/A|NV\b|[A-Z/0]+[!?]|#+[,;\t] ?[-\d])|%|//)")  # not #N/A or ####


def read_rows(
    rows: Iterator[Row], comments: list[Row], count: int, request: Request
) -> Variables | np.ndarray:
    """Read a table of any layout, which has about `count` rows."""
    head = [(line, as_labels(cells)) for line, cells in islice(rows, SAMPLE)]
    sample = [row for row in head if any(row[1])]
    start, below = _data_rows(sample, request)
    above = [row for row in sample if row[0] < start and not _is_data(row[1])]
    comments = [row for row in comments if row[0] < start and (request.gathers or not request.grid)]
    comma = any(has_decimal_comma(cell) for _, cells in below for cell in cells)
    rows = chain((row for row in head if row[0] >= start), rows)
    line, names = _header(above, comments, below[0], request)
    if names:
        under = min((row for row in above + comments if row[0] > line), default=(0, []))[1]
        return _with_units(_table(names, rows, comma, request), names, under)
    if (width := len(below[0][1])) > _WIDEST or request.grid:
        check_size("it", (count - start) * (width - 1))
    return _without_header(list(rows), above, below, comma, request)


def _data_rows(sample: list[Row], request: Request) -> tuple[int, list[Row]]:
    """Return the line on which the data starts, and the sample's rows of data."""
    data = [row for row in sample if _is_data(row[1])]
    if not data:
        raise InputError("it has no rows of numbers; give a table with a header such as x,t,u")
    # A row that names two columns is the header, whatever numbers a preamble has above it.
    named = [line for line, cells in sample if not _is_data(cells) and _score(cells, request) > 1]
    below = [row for row in data if row[0] > min(named, default=0)] or data
    start = below[0][0]
    if request.runs and named:  # beside a run's name, a first row may have only one number
        start = min([start, *(line for line, cells in sample if line > named[0] and _reads(cells))])
    return start, below


def _without_header(
    body: list[Row], above: list[Row], below: list[Row], comma: bool, request: Request
) -> Variables | np.ndarray:
    """Read a matrix, or a table whose columns the user names. `below` starts its rows of data."""
    start, first = body[0]
    if len(below) > 1 and len(below[0][1]) == len(below[1][1]) - 1 and not request.grid:
        first = ["", *first]  # spaces cannot show an empty corner
        body[0] = start, first
    if not request.grid and (not first[0] or not is_value(first[0])) and len(first) > 3:
        return labelled_matrix([row for row in body if any(row[1])], comma, request)
    if above and (not request.grid or _score(above[-1][1], request) > 1):
        raise InputError(
            f"line {above[-1][0]} has {len(trimmed(above[-1][1]))} names but line {start} has "
            f"{len(below[0][1])} cells; give each column one name, and put # before a title"
        )
    return bare_matrix(body, comma) if request.grid else _unnamed(body, comma, request)


def _is_data(cells: list[str]) -> bool:
    """Return whether a row is data. It may have text cells, but one like `Run,7` is a title."""
    filled = [cell for cell in cells if not is_missing(cell)]
    values = sum(map(is_value, filled))
    return values > 1 or values == len(filled)


def _reads(cells: list[str]) -> bool:
    """Return whether a row has a number other than the 1 that a row of units may hold."""
    return any(is_value(cell) and not is_missing(cell) and cell != "1" for cell in cells)


def _score(cells: list[str], request: Request) -> int:
    return sum(request.is_axis(cell) or request.mentions(cell) for cell in cells if cell)


def _header(above: list[Row], comments: list[Row], first: Row, request: Request) -> Row:
    """Find the row of names among titles, comments and rows of units; it may be empty."""
    candidates = {
        (line, commented): [" ".join(cell.split()) for cell in trimmed(cells)]
        for commented, rows in enumerate([above, comments])
        for line, cells in rows
        if len(trimmed(first[1])) <= len(trimmed(cells)) <= len(first[1]) and not _is_data(cells)
    }
    ranks = {key: (_score(names, request), -key[1]) for key, names in candidates.items()}
    best = [key for key, rank in ranks.items() if rank == max(ranks.values())]
    if len(best) > 1:
        raise InputError(
            f"line {best[0][0]} or line {best[1][0]} could be the header; "
            "name the columns with --coords and --fields, or delete the other line"
        )
    names = candidates[best[0]] if best else []
    if twice := [name for name in names if name and names.count(name) > 1]:
        raise InputError(f"two columns are named {twice[0]!r}; rename one")
    return (best[0][0] if best else 0), names


def _with_units(variables: Variables, names: list[str], cells: list[str]) -> Variables:
    """Add the units, bare or in brackets, that the row under the header may hold."""
    aligned = len(trimmed(cells)) <= len(names) <= len(cells)
    for name, cell in zip(names, cells if aligned else [], strict=False):
        unit = re.sub(r"^[(\[](.*)[)\]]$", r"\1", cell)
        if name in variables and is_unit(unit) and not unit_of(name):
            variables[name] = replace(variables[name], unit=unit)
    return variables


def _body(rows: Iterable[Row], names: list[str], request: Request, named: bool) -> Iterator[Row]:
    """Yield the rows, less empty ones, repeats of the header, and words below the numbers.

    If the rows are `named`, the first column may hold words, and the second is looked at.
    """
    words: list[Row] = []
    numeric = False  # whether the first column holds numbers
    for row in rows:
        first = row[1][named and len(row[1]) > 1] or row[1][0]
        if numeric and first[:1].isalpha() and not is_value(first):
            words += [row] if trimmed(row[1]) != names else []
        elif any(row[1]) and (numeric or set(row[1]) - {"", "-"}):  # a dash stands for no unit
            numeric = numeric or (is_value(first) and not is_missing(first))
            yield from words
            yield row
            words = []
    if len(words) > 10:  # no footer: the first column has changed from numbers to text
        yield from words
    elif words:
        request.notes.append(f"left out the footer from line {words[0][0]}, {words[0][1][0]!r}")


def _table(names: list[str], rows: Iterable[Row], comma: bool, request: Request) -> Variables:
    words = [i for i, name in enumerate(names) if request.is_runs(name)]
    columns = columns_of(_body(rows, names, request, 0 in words), len(names), comma, words)
    return {
        name or f"column {index}": column
        for index, (name, column) in enumerate(zip(names, columns, strict=True), start=1)
        if column.shape and (name or not _is_filler(column))
    }


def _is_filler(column: Stored) -> bool:
    try:
        return bool(np.isnan(column.load()).all()) or counts_up(column.load()) and not column.clock
    except InputError:
        return False


def _unnamed(rows: list[Row], comma: bool, request: Request) -> Variables:
    """Read a table with no header, whose columns the user names by position or as in `t=2`."""
    names, width = [*request.coords, *request.fields], width_of(rows)
    if names and all("=" in name for name in names):
        names = [str(number) for number in range(1, width + 1)]
    elif request.coords and request.fields and len(names) == width:
        request.notes.append(f"there is no header; the columns were taken as {', '.join(names)}")
    else:
        raise InputError(
            f"it has {width} columns and no header; if it is a table, name them "
            "(--coords x=1,t=2 --fields u=3); if it is a matrix, give its axes "
            "(--coords t,x --grid t=0:1 --grid x=x.npy)"
        )
    return _table(names, rows, comma, request)
