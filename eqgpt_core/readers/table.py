"""Rows of cells, from text or a spreadsheet: a long table, a labelled matrix or a bare one."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice
from unicodedata import normalize

import numpy as np

from ..common.errors import InputError
from ..units.symbols import is_unit
from .cells import (
    CLOCK,
    DATE,
    has_decimal_comma,
    is_missing,
    is_moment,
    is_value,
    to_moments,
    to_numbers,
)
from .names import Request, is_time, refers, unit_of
from .variables import Stored, Variables, check_size, is_monotonic, stored, unreadable

Row = tuple[int, list[str]]  # the line's number, and its cells

SAMPLE, _CHUNK = 500, 50_000  # rows
_WIDEST = 12  # columns of a long table with no header: four axes and eight fields
COMMENT = re.compile(r"\s*(#(?!N/A|NV\b|[A-Z/0]+[!?]|#+[,;\t] ?[-\d])|%|//)")  # not #N/A or ####


def read_rows(
    rows: Iterator[Row], comments: list[Row], count: int, request: Request
) -> Variables | np.ndarray:
    """Read a table of any layout, which has about `count` rows."""
    head = [(line, _as_labels(cells)) for line, cells in islice(rows, SAMPLE)]
    sample = [row for row in head if any(row[1])]
    # A row that names two columns is the header, whatever numbers a preamble has above it.
    named = [line for line, cells in sample if not _is_data(cells) and _score(cells, request) > 1]
    below = [row for row in sample if row[0] > min(named, default=0) and _is_data(row[1])]
    below = below or [row for row in sample if _is_data(row[1])]
    if not below:
        raise InputError("it has no rows of numbers; give a table with a header such as x,t,u")
    start = below[0][0]
    if request.runs and named:  # beside a run's name, a first row may have only one number
        start = min([start, *(line for line, cells in sample if line > named[0] and _reads(cells))])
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
    body = list(rows)
    if len(below) > 1 and len(below[0][1]) == len(below[1][1]) - 1 and not request.grid:
        body[0] = (start, ["", *body[0][1]])  # spaces cannot show an empty corner
    corner = body[0][1][0]
    if not request.grid and (not corner or not is_value(corner)) and len(body[0][1]) > 3:
        return _labelled([row for row in body if any(row[1])], comma, request)
    if above and (not request.grid or _score(above[-1][1], request) > 1):
        raise InputError(
            f"line {above[-1][0]} has {len(_trimmed(above[-1][1]))} names but line {start} has "
            f"{len(below[0][1])} cells; give each column one name, and put # before a title"
        )
    return _matrix(body, comma) if request.grid else _unnamed(body, comma, request)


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


def _as_labels(cells: list[str]) -> list[str]:
    """Return the labels of a row like `t, x=0.1, x=0.2, ...`, which heads a matrix."""
    parts = [[part.strip() for part in cell.partition("=")] for cell in _trimmed(cells)[1:]]
    if len(parts) > 2 and all(name == parts[0][0] and v and is_value(v) for name, _, v in parts):
        return [f"{cells[0]}\\{parts[0][0]}", *(value for _, _, value in parts)]
    return cells


def _header(above: list[Row], comments: list[Row], first: Row, request: Request) -> Row:
    """Find the row of names among titles, comments and rows of units; it may be empty."""
    candidates = {
        (line, commented): [" ".join(cell.split()) for cell in _trimmed(cells)]
        for commented, rows in enumerate([above, comments])
        for line, cells in rows
        if len(_trimmed(first[1])) <= len(_trimmed(cells)) <= len(first[1]) and not _is_data(cells)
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
    aligned = len(_trimmed(cells)) <= len(names) <= len(cells)
    for name, cell in zip(names, cells if aligned else [], strict=False):
        unit = re.sub(r"^[(\[](.*)[)\]]$", r"\1", cell)
        if name in variables and is_unit(unit) and not unit_of(name):
            variables[name] = replace(variables[name], unit=unit)
    return variables


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max((i + 1 for i, cell in enumerate(cells) if cell), default=0)]


def _body(rows: Iterable[Row], names: list[str], request: Request, named: bool) -> Iterator[Row]:
    """Yield the rows, less empty ones, repeats of the header, and words below the numbers.

    If the rows are `named`, the first column may hold words, and the second is looked at.
    """
    words: list[Row] = []
    numeric = False  # whether the first column holds numbers
    for row in rows:
        first = row[1][named and len(row[1]) > 1] or row[1][0]
        if numeric and first[:1].isalpha() and not is_value(first):
            words += [row] if _trimmed(row[1]) != names else []
        elif any(row[1]) and (numeric or set(row[1]) - {"", "-"}):  # a dash stands for no unit
            numeric = numeric or (is_value(first) and not is_missing(first))
            yield from words
            yield row
            words = []
    if len(words) > 10:  # no footer: the first column has changed from numbers to text
        yield from words
    elif words:
        request.notes.append(f"left out the footer from line {words[0][0]}, {words[0][1][0]!r}")


def _columns(
    rows: Iterator[Row], width: int, comma: bool, words: Sequence[int] = ()
) -> list[Stored]:
    """Return each column as numbers or dates. Those whose index is among `words` stay text."""
    texts: dict[int, list[str | None]] = {index: [] for index in words}
    numbers: list[list[np.ndarray]] = [[] for _ in range(width)]
    moments: dict[int, list[str]] = {}  # dates are read at the end: one may settle all the others
    faults: dict[int, tuple[str, bool]] = {}
    every_line: list[int] = []
    while chunk := list(islice(rows, max(1, 3 * _CHUNK // width))):
        for line, cells in chunk:
            if len(cells) < width or any(cells[width:]):
                raise InputError(
                    f"line {line} has {len(cells)} cells where {width} are expected; "
                    "complete or delete it, or put # before it"
                )
        lines = [line for line, _ in chunk]
        for index in set(range(width)) - faults.keys():
            column = [cells[index] for _, cells in chunk]
            if index in texts:
                texts[index] += [" ".join(normalize("NFKC", c).split()) or None for c in column]
                continue
            if not every_line and is_moment(next((c for c in column if not is_missing(c)), "")):
                moments[index] = []
            if index in moments:
                moments[index] += column
                continue
            try:
                numbers[index].append(to_numbers(column, lines, comma))
            except InputError as error:
                wordy = all(cell[:1].isalpha() or is_missing(cell) for cell in column)
                faults[index] = (str(error), wordy and not every_line)
        every_line += lines
    columns = [stored(np.concatenate(part or [np.empty(0)])) for part in numbers]
    for index, labels in texts.items():
        columns[index] = stored(np.array(labels, object))
    for index, (reason, wordy) in faults.items():
        columns[index] = unreadable(reason, (len(every_line),), label=wordy)
    for index, cells in sorted(moments.items()):
        if index - 1 in moments and DATE.fullmatch(moments[index - 1][0]) and CLOCK.match(cells[0]):
            pairs = zip(moments[index - 1], cells, strict=True)
            cells = ["" if any(map(is_missing, pair)) else " ".join(pair) for pair in pairs]
            columns[index - 1] = stored(np.nan)  # the date has joined the clock time beside it
        columns[index] = to_moments(cells, every_line)
    return columns


def _table(names: list[str], rows: Iterable[Row], comma: bool, request: Request) -> Variables:
    words = [i for i, name in enumerate(names) if request.is_runs(name)]
    columns = _columns(_body(rows, names, request, 0 in words), len(names), comma, words)
    return {
        name or f"column {index}": column
        for index, (name, column) in enumerate(zip(names, columns, strict=True), start=1)
        if column.shape and (name or not _is_filler(column))
    }


def _is_filler(column: Stored) -> bool:
    try:
        return bool(np.isnan(column.load()).all()) or _counts_up(column.load()) and not column.clock
    except InputError:
        return False


def _counts_up(vector: np.ndarray) -> bool:
    return len(vector) > 2 and vector[0] in (0, 1) and bool((np.diff(vector) == 1).all())


def _width(rows: list[Row]) -> int:
    return max(len(_trimmed(cells)) for _, cells in rows)


def _unnamed(rows: list[Row], comma: bool, request: Request) -> Variables:
    """Read a table with no header, whose columns the user names by position or as in `t=2`."""
    names, width = [*request.coords, *request.fields], _width(rows)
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


def _labelled(rows: list[Row], comma: bool, request: Request) -> Variables:
    """Read a matrix whose first column and first row are axes. The corner may name them."""
    (line, (corner, *labels)), width = rows[0], len(_trimmed(rows[0][1]))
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
    (top,) = _columns(iter([(line, [label]) for label in labels[: width - 1]]), 1, comma)
    if not corner and not is_monotonic(top.load()):  # perhaps a table with a missing first value
        raise InputError(f"line {line} is neither a header nor an axis in order; add a header")
    side, *columns = _columns(iter(rows[1:] or rows), width, comma)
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


def _matrix(rows: list[Row], comma: bool) -> np.ndarray:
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
    columns = _columns(iter(rows), _width(rows), comma)
    if any(column.clock for column in columns):
        raise labels
    matrix = np.column_stack([column.load() for column in columns])
    if not rows[0][1][0] and _counts_up(matrix[0, 1:]) and _counts_up(matrix[1:, 0]):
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
    return _counts_up(matrix[0]) or first > (2 if even else 10) * second
