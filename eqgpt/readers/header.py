"""The rows above a table's samples -> the names of its columns, and their units."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace

from eqgpt_core.common.errors import InputError

from ..units.symbols import is_unit
from .block import Block, block_of, first_sample, is_numbers, score
from .cells import NUMBER, WORD, is_value, kind_of
from .names import Request, is_time, unit_of
from .rows import Row, trimmed
from .variables import Variables

_MOST_COMMENTS, _LONGEST_SETTING = 500, 2000  # lines, and characters
_REMARKS = re.compile(r"comment|note|remark|event|marker", re.I)  # a last column that rows may lack
_UNITS = re.compile(r"units?:?", re.I)


@dataclass(frozen=True)
class Heading:
    """What the first rows of a table show."""

    block: Block
    samples: list[Row]  # the first of them
    above: list[Row]  # all the rows before those, but for comments
    line: int  # that of the header; 0 if there is none
    names: list[str]
    units: list[str]
    settings: str  # a line for each row above or beside the samples, with tabs between its cells
    left_out: list[int]  # the lines above the samples that might have been meant as data


def heading_of(sample: list[Row], comments: list[Row], request: Request) -> Heading:
    """Read the first rows of a table that are not empty, and the comments among them."""
    block, start = block_of(sample, request)
    comments = [row for row in comments if row[0] < sample[start][0]][-_MOST_COMMENTS:]
    naming = comments
    if request.grid and not request.gathers:  # a matrix has comments, but no header
        naming = [row for row in comments if not request.grid[1:] and score(row[1], request)]
    line, names = _header(sample, start, naming, block, request)
    first = trimmed(sample[start][1])
    if names:
        block, top = block.under(names, request), sum(n <= line for n, _ in sample)
        start = top + first_sample(sample[top:], start - top, block, request)
    elif sample[start + 1 :] and any(_is_name(cell, len(first), request) for cell in first):
        line, names, start = sample[start][0], first, start + 1
    above, samples = sample[:start], sample[start:]
    at, units = _units([row for row in above + naming if row[0] > line], names, block)
    lost = [
        n
        for n, row in above
        if n > line > 0 or (block.cells_of(row) and not block.cells_of(row, WORD))
        if n not in (line, at)
    ]
    under = next((cells for n, cells in sample if n > line), [])
    settings = _settings(above + comments, samples, names, under, block)
    return Heading(block, samples, above, line, names, units, settings, lost)


def _settings(
    above: list[Row], samples: list[Row], names: list[str], under: list[str], block: Block
) -> str:
    """Return the text of the rows above the samples, and of the cells beside them.

    The header may name a setting too, whose value is in the row `under` it.
    """
    beside = sorted(set(range(len(block.kinds) + 2)) - set(block.columns))
    rows = [cells for _, cells in above]
    rows += [[cells[i] for i in beside if i < len(cells)] for _, cells in samples]
    rows += [names[i : i + 1] + under[i : i + 1] for i in beside]
    return "\n".join("\t".join(cells)[:_LONGEST_SETTING] for cells in rows if any(cells))


def _is_name(cell: str, width: int, request: Request) -> bool:
    """Return whether a number is asked for that cannot be the number of a column."""
    is_place = cell.isdecimal() and 0 < float(cell) <= width
    return kind_of(cell) == NUMBER and request.mentions(cell) and not is_place


def _header(
    sample: list[Row], start: int, comments: list[Row], block: Block, request: Request
) -> Row:
    """Find the row of names among the comments and the rows before `start`. It may be empty."""
    above = dict(sample[:start])
    numeric = [line for line, cells in above.items() if block.cells_of(cells)]
    last = max(numeric, default=0)  # settings end here, or further down

    def can_be(line: int, names: list[str]) -> bool:
        reached = [len(cells) for n, cells in sample if n > line and is_value(cells[-1])]
        widest = max([block.width, *reached]) + bool(names and _REMARKS.match(names[-1]))
        if not block.filled <= len(names) <= widest or WORD not in map(kind_of, names):
            return False
        own = [names[index] for index in block.columns if index < len(names)]
        is_repeated = own[1:] and len(set(own)) == 1  # a setting that every channel shares
        is_setting = is_repeated or all("=" in name for name in names if name)
        if not block.cells_of(names):
            is_named = score(own if is_repeated else names, request) > 0
            return is_named or (line > last and (request.gathers or not is_setting))
        # Names that are numbers could as well be settings, or the labels of a matrix.
        asked = request.gathers or any(map(request.mentions, block.cells_of(names)))
        placed = any(map(request.is_axis, block.cells_of(names, WORD)))
        return (placed and (asked or len(names) < 4)) or _is_units(above.get(line + 1, []))

    rows = [(line, _as_names(cells, block)) for line, cells in sample[:start] + comments]
    best = [row for row in rows if can_be(*row)]
    signs: list[Callable[[Row], int]] = [  # the surest first
        lambda row: sum(request.mentions(name) for name in set(row[1]) if not name.isdecimal()),
        lambda row: not _is_units(row[1]),
        lambda row: row[0] >= last,
        lambda row: score(row[1], request),
        lambda row: row[0] in above,
        lambda row: len(row[1]) <= block.width,
        lambda row: not (is_numbers(row[1]) or block.cells_of(row[1])),
    ]
    for sign in signs:
        top = max(map(sign, best)) if best[1:] else None
        best = [row for row in best if top is None or sign(row) == top]
    if best[1:] and not request.by_number:
        raise InputError(
            f"line {best[0][0]} or line {best[1][0]} could be the header; "
            "name the columns with --coords and --fields, or delete the other line"
        )
    return best[0] if len(best) == 1 else (0, [])


def _as_names(cells: list[str], block: Block) -> list[str]:
    """Return a row's cells as names, without a word such as `Columns:` that introduces them."""
    names = [" ".join(cell.split()) for cell in trimmed(cells)]
    return names[len(names) == block.width + 1 and names[0].endswith(":") :]


def _is_units(cells: list[str]) -> bool:
    return any(cells) and all(is_unit(_unbracketed(cell)) for cell in cells if cell)


def _unbracketed(cell: str) -> str:
    return re.sub(r"^[(\[](.*)[)\]]$", r"\1", cell)


def distinct(names: list[str], request: Request) -> list[str]:
    """Return the names, with a column's number after any that repeats and is not needed."""
    counts = Counter(filter(None, names))
    for name in (name for name, count in counts.items() if count > 1):
        is_axis = request.is_axis(name) and not request.coords
        if is_axis or request.mentions(name) or request.gathers or not request.fields:
            raise InputError(
                f"two columns are named {name!r}; rename one, or choose the columns by number, "
                "as in --coords t=1 --fields u=2"
            )
    return [f"{n} #{i}" if counts[n] > 1 else n for i, n in enumerate(names, start=1)]


def _units(rows: list[Row], names: list[str], block: Block) -> Row:
    """Return the row of units among those under the header; it may be empty.

    If most of its cells are units, then so are the others, though they cannot be converted.
    """
    for line, row in sorted(rows, key=lambda row: (not _UNITS.fullmatch(row[1][0]), row[0])):
        cells = [c if kind_of(c) == WORD or c in ("1", "-") else "" for c in map(_unbracketed, row)]
        cells = ["" if _UNITS.fullmatch(cell) else cell for cell in cells]
        known = [cell if is_unit(cell) else "" for cell in cells]
        if (
            set(known) - {"", "1"}
            and len(trimmed(cells)) <= len(names)
            and len(cells) >= block.filled
        ):
            return line, cells if 2 * sum(map(bool, known)) >= sum(map(bool, cells)) else known
    return 0, []


def by_numbers(table: Variables, names: list[str], request: Request) -> Variables:
    """Give a column the number by which it is asked for, counted from 1, as its name.

    A number that is also a column's name means that column, unless others show a count.
    """
    columns = {str(number): name for number, name in enumerate(names, start=1) if name in table}
    asked = {number: name for number, name in columns.items() if request.mentions(number)}
    if request.mentions("0") or not any(n not in table or request.is_coord(n) for n in asked):
        return table
    moved = {name: number for number, name in asked.items() if name != number}
    request.notes.extend(
        f"column {n} is {name!r}" for name, n in moved.items() if name != f"column {n}"
    )
    return {
        moved.get(name, name): replace(
            value, unit=unit_of(name, value) or None, role=value.role or "time" * is_time(name)
        )
        if name in moved
        else value
        for name, value in table.items()
        if name in moved or name not in moved.values()
    }
