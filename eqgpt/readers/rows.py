"""Rows of cells, and the columns of numbers, dates or names that they hold."""

from collections.abc import Iterator, Sequence
from itertools import islice
from unicodedata import normalize

import numpy as np

from eqgpt_core.common.errors import InputError

from .cells import CLOCK, DATE, check_points, is_missing, is_moment, to_moments, to_numbers
from .variables import Stored, stored, unreadable

Row = tuple[int, list[str]]  # the line's number, and its cells

_CHUNK = 50_000  # rows


def trimmed(cells: list[str]) -> list[str]:
    """Return the cells up to the last that is not empty."""
    return cells[: max((i + 1 for i, cell in enumerate(cells) if cell), default=0)]


def width_of(rows: list[Row]) -> int:
    return max(len(trimmed(cells)) for _, cells in rows)


def counts_up(vector: np.ndarray) -> bool:
    """Return whether a vector merely numbers the rows or the columns."""
    return len(vector) > 2 and vector[0] in (0, 1) and bool((np.diff(vector) == 1).all())


def columns_of(
    rows: Iterator[Row], width: int, comma: bool, words: Sequence[int] = ()
) -> list[Stored]:
    """Return each column as numbers or dates. Those whose index is among `words` stay text."""
    # Names and dates are read at the end: one date may settle all the others.
    texts: dict[int, list[str]] = {index: [] for index in words}
    numbers: list[list[np.ndarray]] = [[] for _ in range(width)]
    faults: dict[int, tuple[str, bool]] = {}
    every_line: list[int] = []
    while chunk := list(islice(rows, max(1, 3 * _CHUNK // width))):
        _check_width(chunk, width)
        lines = [line for line, _ in chunk]
        for index in set(range(width)) - faults.keys():
            column = [cells[index] for _, cells in chunk]
            if not every_line and is_moment(next((c for c in column if not is_missing(c)), "")):
                texts[index] = []
            if index in texts:
                texts[index] += column
                continue
            try:
                check_points(column, lines)
                numbers[index].append(to_numbers(column, lines, comma))
            except InputError as error:
                wordy = all(cell[:1].isalpha() or is_missing(cell) for cell in column)
                faults[index] = (str(error), wordy and not every_line)
        every_line += lines
    columns = [stored(np.concatenate(part or [np.empty(0)])) for part in numbers]
    for index in words:
        labels = [" ".join(normalize("NFKC", cell).split()) or None for cell in texts.pop(index)]
        columns[index] = stored(np.array(labels, object))
    for index, (reason, wordy) in faults.items():
        columns[index] = unreadable(reason, (len(every_line),), label=wordy)
    for index, cells in sorted(texts.items()):
        if index - 1 in texts and DATE.fullmatch(texts[index - 1][0]) and CLOCK.match(cells[0]):
            pairs = zip(texts[index - 1], cells, strict=True)  # a date joins the clock after it
            cells = ["" if any(map(is_missing, pair)) else " ".join(pair) for pair in pairs]
            columns[index - 1] = stored(np.nan)
        columns[index] = to_moments(cells, every_line)
    return columns


def _check_width(rows: list[Row], width: int) -> None:
    for line, cells in rows:
        if len(cells) < width or any(cells[width:]):
            raise InputError(
                f"line {line} has {len(cells)} cells where {width} are expected; "
                "complete or delete it, or put # before it"
            )
