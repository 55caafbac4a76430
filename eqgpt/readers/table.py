"""The cells under a heading -> a long table's columns, or a matrix."""

import re
from collections import Counter
from collections.abc import Callable

import numpy as np
import pandas as pd

from eqgpt_core.common.errors import InputError

from .cells import BLANK, DATE, WORD, kind_of
from .columns import column_of
from .heading import Heading, trimmed
from .matrices import bare_matrix, labelled_matrix, labels_of
from .names import Request, unit_of
from .settings import settings_of, step_of, with_time, with_units
from .variables import Variables, counts_up, described, numbers_if_any

MAX_COLUMNS = 16_384  # of a table, as of a spreadsheet; a matrix may have more
_LONGEST_FOOTER = 10  # rows; if there are more, the first column has changed from numbers to text


def read_table(
    heading: Heading, parse: Callable[..., pd.DataFrame], request: Request
) -> Variables | np.ndarray:
    """`parse` gives the cells from a first line on, as wide as asked and one column more."""
    start, settings = heading.samples[0][0], settings_of(heading)
    may_be_matrix = not (heading.names or request.by_number)
    if may_be_matrix and request.grid:
        body = parse(start, heading.width, skip_blank_lines=True)
        return bare_matrix(_within(body), heading, request)
    if may_be_matrix and (labels := labels_of(heading)):
        body = _samples(parse(labels[0] + 1, len(labels[1])), heading, request)
        return labelled_matrix(labels, body, heading.marks, request)
    if max(len(heading.names), heading.width) > MAX_COLUMNS:
        raise InputError(
            f"its table has over {MAX_COLUMNS:,} columns; give a part, or a row to each sample"
        )
    names = heading.names or _unnamed(heading, step_of(settings)[0] > 0, request)
    body = _samples(parse(start, len(names)), heading, request)
    table = with_time(columns := _columns(names, body, heading, request), settings, request)
    is_counted = table.keys() - columns.keys() or request.grid
    if is_counted and len(gaps := body.index[:-1][np.diff(body.index) > 1]):
        request.notes.append(f"line {gaps[0] + 1} and any others that are empty count as no rows")
    return with_units(table, settings, request)


def _samples(body: pd.DataFrame, heading: Heading, request: Request) -> pd.DataFrame:
    """Return the rows, less empty ones, repeats of the header, and words below the numbers."""
    if body[heading.columns[0]].hasnans:
        body = body.dropna(how="all")
    if body[key := heading.columns[-1]].dtype == "str":  # as a repeat makes it
        top = [row[key] for n, row in heading.above if n >= heading.line > 0 and row[key:]]
        words = [word for word in top if kind_of(word) == WORD]
        body = body[~body[key].isin([*words, *(word.split()[0] for word in words)])]
    tail = (
        body.tail(_LONGEST_FOOTER + 1).astype(object).fillna("").map(lambda c: str(c).strip())[::-1]
    )
    count = np.argmin([heading.is_remark(cells) for cells in tail.to_numpy().tolist()] or [False])
    if count:
        line = tail.index[count - 1]
        request.notes.append(f"left out the footer from line {line}, {tail.loc[line, 0]!r}")
    return _within(body.iloc[: len(body) - count])


def _within(body: pd.DataFrame) -> pd.DataFrame:
    """Return the cells without the column beyond them, in which a row that is too long shows."""
    if (line := body.iloc[:, -1].first_valid_index()) is not None:
        raise InputError(
            f"line {line} has {body.shape[1]} cells or more where {body.shape[1] - 1} are "
            "expected; mend or delete it, or put # before it"
        )
    return body.iloc[:, :-1]


def _unnamed(heading: Heading, is_timed: bool, request: Request) -> list[str]:
    """Return names for a table with no header: the columns' numbers, or the user's in order."""
    (start, first), (line, last) = heading.samples[0], (heading.above or [(0, [])])[-1]
    is_names = len(trimmed(last)) > 1 and set(map(kind_of, last)) <= {WORD, BLANK}
    if is_names and len(last) != len(first) and not (is_timed or request.by_number):
        raise InputError(
            f"line {line} has {len(trimmed(last))} names but line {start} has {len(first)} cells; "
            "give each column one name, and put # before a title"
        )
    width = max(len(trimmed(cells)) for _, cells in heading.samples if not heading.is_remark(cells))
    if first == list(map(str, range(width))) and width > 2:
        request.notes.append(f"line {start} was read as data; if it is a header, put # before it")
    names = [*request.coords, *request.fields]
    is_whole = request.fields and (request.coords or is_timed) and len(names) == width
    if is_whole and not request.by_number:
        request.notes.append(f"there is no header; the columns were taken as {', '.join(names)}")
        return names
    if not (is_timed or request.by_number):
        raise InputError(
            f"it has {width} columns and no header; if it is a table, name them "
            "(--coords x=1,t=2 --fields u=3); if it is a matrix, give its axes "
            "(--coords t,x --grid t=0:1 --grid x=x.npy)"
        )
    return [str(number) for number in range(1, width + 1)]


def _columns(names: list[str], body: pd.DataFrame, heading: Heading, request: Request) -> Variables:
    """Read each column. One whose name is empty or repeats is told apart by its number."""
    columns, first = dict(body.items()), heading.samples[0][1][: len(names)]
    for index, (date, clock) in enumerate(zip(first, first[1:], strict=False)):
        if re.fullmatch(DATE, date) and re.match(r"\d+:\d\d", clock):  # the two are one time
            dates, clocks = (columns.pop(i).astype("str").str.strip() for i in (index, index + 1))
            columns[index + 1] = dates + " " + clocks
    table, counts, units = {}, Counter(names), dict(enumerate(heading.units))
    for index, cells in sorted(columns.items()):
        own, number = names[index], index + 1
        name = own if own and counts[own] == 1 else f"{own or 'column'} #{number}"
        column = column_of(name, cells, request, heading.marks)
        # No field is a column that numbers the rows, or is empty but for settings at its top.
        is_blank = heading.kinds[index : index + 1] in ([], [BLANK])
        is_aside = is_blank and not cells.iloc[len(cells) // 4 :].count()
        if is_aside or not own and not column.attrs and counts_up(numbers_if_any(name, column)):
            column = described(column, role="label")
        unit = unit_of(own) or units.get(index) or None
        table[name] = described(column, units=unit, number=number)
    return table
