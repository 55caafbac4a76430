"""The cells under a heading -> a long table's columns, or a matrix."""

import re
from collections import Counter
from collections.abc import Callable

import numpy as np
import pandas as pd

from eqgpt_core.common.errors import InputError

from .cells import BLANK, CLOCK, DATE, WORD, kind_of
from .columns import column_of
from .heading import Heading, score, trimmed
from .matrices import bare_matrix, counts_up, labelled_matrix, labels_of
from .names import Request, is_time, unit_of
from .settings import has_step, settings_of, with_settings
from .variables import Variables, described, numbers_if_any, role_of

# Given a first line and a width, it returns the cells by their lines, and perhaps a column beyond.
Parse = Callable[[int, int], pd.DataFrame]

MAX_COLUMNS = 16_384  # of a table, as of a spreadsheet; a matrix may have more
_LONGEST_FOOTER = 10  # rows; if there are more, the first column has changed from numbers to text


def read_table(heading: Heading, parse: Parse, request: Request) -> Variables | np.ndarray:
    names, start = heading.header[1], heading.samples[0][0]
    may_be_matrix = not (names or request.by_number)
    if may_be_matrix and request.grid:
        _check_names(heading, request, is_strict=False)
        return bare_matrix(_within(parse(start, heading.filled), heading.filled), heading, request)
    if may_be_matrix and (labels := labels_of(heading)):
        body = _samples(parse(labels[0] + 1, len(labels[1])), heading, request)
        return labelled_matrix(labels, _within(body, len(labels[1])), heading.comma, request)
    if max(len(names), heading.filled) > MAX_COLUMNS:
        raise InputError(
            f"its table has over {MAX_COLUMNS:,} columns; give a part, or a row to each sample"
        )
    names = _distinct(names, request) or _unnamed(heading, request)
    body = _within(_samples(parse(start, len(names)), heading, request), len(names))
    table = _by_numbers(_columns(names, body, heading, request), names, request)
    whole = with_settings(table, settings_of(heading), request)
    if whole.keys() - table.keys() or (request.grid and not request.gathers):
        for line in body.index[:-1][np.diff(body.index) > 1][:1] + 1:
            request.notes.append(f"line {line} and any others that are empty count as no rows")
    return whole


def _samples(body: pd.DataFrame, heading: Heading, request: Request) -> pd.DataFrame:
    """Return the rows, less empty ones, repeats of the header, and words below the numbers."""

    def cells(line: int) -> list[str]:
        return ["" if pd.isna(cell) else str(cell).strip() for cell in body.loc[line]]

    if body[heading.columns[0]].hasnans:
        body = body.dropna(how="all")
    top = [row for line, row in heading.above if line >= heading.header[0] > 0]
    header = heading.header[1]
    named = [key for key in heading.columns if header[key:] and kind_of(header[key]) == WORD]
    for key in (key for key in named[-1:] if body[key].dtype == "str"):  # as a repeat makes it
        names = [row[key] for row in top if row[key:] and kind_of(row[key]) == WORD]
        some = body.index[body[key].isin([*names, *(name.split()[0] for name in names)])]
        body = body.drop([line for line in some if not heading.holds(cells(line))])
    for count, line in enumerate(body.index[: -_LONGEST_FOOTER - 2 : -1]):
        if not heading.is_remark(cells(line)):
            for first in body.index[len(body) - count :][:1]:
                request.notes.append(f"left out the footer from line {first}, {cells(first)[0]!r}")
            return body.iloc[: len(body) - count]
    return body


def _within(body: pd.DataFrame, width: int) -> pd.DataFrame:
    """Return the cells without the column beyond them, in which a row that is too long shows."""
    if width in body and (line := body[width].first_valid_index()) is not None:
        raise InputError(
            f"line {line} has {width + 1} cells or more where {width} are expected; "
            "mend or delete it, or put # before it"
        )
    return body.iloc[:, :width]


def _check_names(heading: Heading, request: Request, is_strict: bool) -> None:
    """Refuse a last row of words that is meant as the header, but does not fit the columns."""
    (start, first), (line, cells) = heading.samples[0], (heading.above or [(0, [])])[-1]
    is_names = len(trimmed(cells)) > 1 and set(map(kind_of, cells)) <= {WORD, BLANK}
    if (is_strict and is_names and len(cells) != len(first)) or score(cells, request) > 1:
        raise InputError(
            f"line {line} has {len(trimmed(cells))} names but line {start} has {len(first)} cells; "
            "give each column one name, and put # before a title"
        )


def _unnamed(heading: Heading, request: Request) -> list[str]:
    """Return names for a table with no header: the columns' numbers, or the user's in order."""
    is_timed = has_step(settings_of(heading))
    width = max(len(trimmed(cells)) for _, cells in heading.samples if not heading.is_remark(cells))
    _check_names(heading, request, is_strict=not (is_timed or request.by_number))
    is_channels = is_timed and len(request.fields) == width
    names = [*request.fields] if is_channels else [*request.coords, *request.fields]
    if heading.samples[0][1] == list(map(str, range(width))) and width > 2:
        request.notes.append("the first row was read as data; to use it as names, ask for 0")
    is_whole = is_channels or (request.coords and request.fields and len(names) == width)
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


def _distinct(names: list[str], request: Request) -> list[str]:
    """Return the names, with a column's number for one that is empty, or after one that repeats."""
    counts = Counter(filter(None, names))
    for name in (name for name, count in counts.items() if count > 1):
        is_axis = request.is_axis(name) and not request.coords
        if is_axis or request.mentions(name) or request.gathers or not request.fields:
            raise InputError(
                f"two columns are named {name!r}; rename one, or choose the columns by number, "
                "as in --coords t=1 --fields u=2"
            )
    return [f"{n} #{i}" if counts[n] > 1 else n or f"column {i}" for i, n in enumerate(names, 1)]


def _columns(names: list[str], body: pd.DataFrame, heading: Heading, request: Request) -> Variables:
    """Read each column, but for one with no name that is empty or numbers the rows."""
    columns, first = dict(body.items()), heading.samples[0][1][: len(names)]
    for index, (date, clock) in enumerate(zip(first, first[1:], strict=False)):
        if re.fullmatch(DATE, date) and re.match(CLOCK, clock):  # a date joins the clock after it
            dates, clocks = (columns.pop(i).astype("str").str.strip() for i in (index, index + 1))
            columns[index + 1] = dates + " " + clocks
    table, units, kinds = {}, dict(enumerate(heading.units[1])), dict(enumerate(heading.kinds))
    for index, cells in sorted(columns.items()):
        name, number = names[index], str(index + 1)
        column = column_of(
            number if request.mentions(number) else name, cells, request, heading.comma
        )
        is_spare = name == f"column {number}" and not (
            request.mentions(number) or role_of(column) == "time"
        )
        is_blank = kinds.get(index, BLANK) == BLANK
        values = numbers_if_any(name, column) if is_spare or is_blank else np.empty(0)
        if not (is_spare and len(values) and (np.isnan(values).all() or counts_up(values))):
            # A column that is empty but for its top holds settings beside the samples.
            is_aside = is_blank and bool(np.isnan(values[len(values) // 4 :]).all())
            unit = None if unit_of(name) else units.get(index) or None
            table[name] = described(column, role=role_of(column) or "label" * is_aside, units=unit)
    return table


def _by_numbers(table: Variables, names: list[str], request: Request) -> Variables:
    """Give a column the number by which it is asked for, counted from 1, as its name.

    A number that is also a column's name means that column, unless others show a count.
    """
    asked = {str(n): name for n, name in enumerate(names, 1) if request.mentions(str(n))}
    if request.mentions("0") or not any(n not in table or request.is_coord(n) for n in asked):
        return table
    moved = {name: number for number, name in asked.items() if name != number and name in table}
    request.notes.extend(
        f"column {n} is {name!r}" for name, n in moved.items() if name != f"column {n}"
    )
    return {
        moved.get(name, name): described(
            value, units=unit_of(name, value) or None, role=role_of(value) or "time" * is_time(name)
        )
        if name in moved
        else value
        for name, value in table.items()
        if name in moved or name not in moved.values()
    }
