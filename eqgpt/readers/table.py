"""Finding the layout of rows of cells, and reading a long table."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice

import numpy as np

from eqgpt_core.common.errors import InputError

from .block import is_numbers, score
from .cells import BLANK, WORD, has_decimal_comma, kind_of
from .flags import is_flag
from .header import Heading, by_numbers, distinct, heading_of
from .matrices import as_labels, bare_matrix, labelled_matrix
from .names import Request, refers, unit_of
from .rows import Row, columns_of, counts_up, trimmed, width_of
from .settings import has_step, with_settings
from .variables import Stored, Variables, check_size, numbers_if_any

SAMPLE = 500  # rows
MAX_COLUMNS = 16_384  # of a table, as of a spreadsheet; a matrix may have more
_SAMPLED_CELLS = 100_000  # a wide table has fewer rows in its sample, but at least five
_WIDEST = 12  # columns of a long table with no header: four axes and eight fields
COMMENT = re.compile(r"\s*(#(?!N/A|NV\b|[A-Z/0]+[!?]|#+[,;\t] ?[-\d])|%|//)")  # not #N/A or ####


def read_rows(
    rows: Iterator[Row], comments: list[Row], count: int, request: Request
) -> Variables | np.ndarray:
    """Read a table of any layout, which has about `count` rows."""
    head = _head(rows)
    heading = heading_of([row for row in head if any(row[1])], comments, request)
    names, (start, _), block = heading.names, heading.samples[0], heading.block
    comma = any(has_decimal_comma(cell) for _, cells in heading.samples for cell in cells)
    rows = chain((row for row in head if row[0] >= start), rows)
    if not names and (block.width > _WIDEST or request.grid):
        check_size("it", (count - start) * (block.width - 1))
    may_be_matrix = not (names or request.by_number)
    if may_be_matrix and (matrix := _matrix(rows, heading, comma, request)) is not None:
        return matrix
    if max(len(names), block.filled) > MAX_COLUMNS:
        raise InputError(
            f"its table has over {MAX_COLUMNS:,} columns; give a part, or a row to each sample"
        )
    if not names:
        body = list(rows)
        rows, names = iter(body), _unnamed(body, heading, request)
    if lost := heading.left_out:
        request.notes.append(f"left out {len(lost)} lines above the data, from line {lost[0]}")
    gaps: list[int] = []
    rows = _fitted(_body(rows, heading, gaps, request), len(names), block.width, request)
    table = _table(distinct(names, request), rows, heading, comma, request)
    whole = with_settings(table, heading.settings, request)
    if gaps and (whole.keys() - table.keys() or (request.grid and not request.gathers)):
        request.notes.append(
            f"line {gaps[0]} and any others that are empty were not counted as rows"
        )
    return whole


def _head(rows: Iterator[Row]) -> list[Row]:
    head, size = [], 0
    for line, cells in islice(rows, SAMPLE):
        head.append((line, as_labels(cells)))
        if (size := size + len(cells)) > _SAMPLED_CELLS and len(head) >= 5:
            break
    return head


def _matrix(
    rows: Iterator[Row], heading: Heading, comma: bool, request: Request
) -> Variables | np.ndarray | None:
    """Read rows with no header as a matrix, or leave them if they have no labels and no grid."""
    labels = [row for row in heading.above[-1:] if is_numbers(row[1])]
    if request.grid:
        _check_names(heading, request, is_strict=False)
        return bare_matrix([*labels, *rows], comma)
    labels = [row for row in labels if len(set(row[1])) > 3]  # a row of settings repeats itself
    (line, first), *below = labels + heading.samples[:2]
    if below and len(first) == len(below[0][1]) - 1:
        first = ["", *first]  # spaces cannot show an empty corner
    is_labelled = len(first) > 3 and (not first[0] or kind_of(first[0]) == WORD)
    if not is_labelled or heading.block.columns[0] > 0:
        return None
    body = _body((row for row in rows if row[0] > line), heading, [], request)
    return labelled_matrix([(line, first), *body], comma, request)


def _check_names(heading: Heading, request: Request, is_strict: bool) -> None:
    """Refuse a last row of words that is meant as the header, but does not fit the columns."""
    (start, first), (line, cells) = heading.samples[0], (heading.above or [(0, [])])[-1]
    is_names = len(trimmed(cells)) > 1 and set(map(kind_of, trimmed(cells))) <= {WORD, BLANK}
    if (is_strict and is_names and len(cells) != len(first)) or score(cells, request) > 1:
        raise InputError(
            f"line {line} has {len(trimmed(cells))} names but line {start} has {len(first)} cells; "
            "give each column one name, and put # before a title"
        )


def _unnamed(rows: list[Row], heading: Heading, request: Request) -> list[str]:
    """Return names for a table with no header: the columns' numbers, or the user's in order."""
    is_timed, width = has_step(heading.settings), width_of(rows)
    numbered = is_timed or request.by_number
    _check_names(heading, request, is_strict=not numbered)
    names = [*request.coords, *request.fields]
    is_whole = bool(request.coords and request.fields)
    if is_timed and len(request.fields) == width:
        names, is_whole = [*request.fields], True
    if rows[0][1] == list(map(str, range(width))) and width > 2:
        request.notes.append(f"line {rows[0][0]} was read as data; to use it as names, ask for 0")
    if is_whole and len(names) == width and not request.by_number:
        request.notes.append(f"there is no header; the columns were taken as {', '.join(names)}")
        return names
    if not numbered:
        raise InputError(
            f"it has {width} columns and no header; if it is a table, name them "
            "(--coords x=1,t=2 --fields u=3); if it is a matrix, give its axes "
            "(--coords t,x --grid t=0:1 --grid x=x.npy)"
        )
    return [str(number) for number in range(1, width + 1)]


def _body(
    rows: Iterable[Row], heading: Heading, gaps: list[int], request: Request
) -> Iterator[Row]:
    """Yield the rows, less empty ones, repeats of the header, and words below the numbers.

    The first line that is skipped between two samples is added to `gaps`.
    """
    words: list[Row] = []
    repeats = [trimmed(cells) for line, cells in heading.above if line >= heading.line > 0]
    last = 0  # the line of the latest sample
    for row in rows:
        first = row[1][0]
        is_plain = first[-1:].isdigit() and not first[0].isalpha()  # as most rows are
        if not is_plain and not (any(row[1]) and (last or set(row[1]) - {"", "-"})):
            continue  # a dash stands for no unit
        if not is_plain and last and heading.block.is_remark(row[1]):
            words += [row] if trimmed(row[1]) not in [heading.names, *repeats] else []
            continue
        if last and row[0] > last + 1 + len(words) and not gaps:
            gaps.append(last + 1)
        yield from words
        yield row
        words, last = [], row[0]
    if len(words) > 10:  # no footer: the first column has changed from numbers to text
        yield from words
    elif words:
        request.notes.append(f"left out the footer from line {words[0][0]}, {words[0][1][0]!r}")


def _fitted(rows: Iterable[Row], width: int, usual: int, request: Request) -> Iterator[Row]:
    """Yield rows of the header's width, if they lack only rare last cells or have some aside."""
    aside = []
    for line, cells in rows:
        if usual <= len(cells) < width:
            cells = cells + [""] * (width - len(cells))
        elif any(cells[width + 1 :]) and not cells[width]:
            cells = cells[:width]
            aside.append(line)
        yield line, cells
    if aside:
        request.notes.append(f"left out cells to the right of the table, from line {aside[0]}")


def _table(
    names: list[str], rows: Iterator[Row], heading: Heading, comma: bool, request: Request
) -> Variables:
    kinds = dict(enumerate(heading.block.kinds))
    words = [
        index
        for index, name in enumerate(names)
        if request.is_runs(name)
        or (
            kinds.get(index) == WORD
            and (is_flag(name) or any(refers(n, name) for n in request.where))
        )
    ]
    table = {}
    for index, column in enumerate(columns_of(rows, len(names), comma, words)):
        name, unit = names[index], "".join(heading.units[index : index + 1])
        if column.shape and (name or request.mentions(str(index + 1)) or not _is_filler(column)):
            is_aside = kinds.get(index, BLANK) == BLANK and _ends_early(column)
            table[name or f"column {index + 1}"] = replace(
                column,
                label=column.label or is_aside or index in words,
                unit=unit if unit and not unit_of(name) else None,
            )
    return by_numbers(table, [n or f"column {i}" for i, n in enumerate(names, 1)], request)


def _is_filler(column: Stored) -> bool:
    values = numbers_if_any("", column)
    return len(values) > 0 and (np.isnan(values).all() or counts_up(values) and not column.clock)


def _ends_early(column: Stored) -> bool:
    """Return whether a column is empty but for its top, as one of settings beside the data is."""
    values = numbers_if_any("", column)
    return bool(np.isnan(values[len(values) // 4 :]).all())
