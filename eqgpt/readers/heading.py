"""Where a table starts, and what the rows above it say: names, units and settings.

The data starts at the first run of rows that hold numbers where the usual rows do. The header is
the row above them that fits their columns best.
"""

import re
from collections import Counter
from dataclasses import dataclass, field, replace
from itertools import zip_longest
from statistics import median_low

from eqgpt_core.common.errors import InputError

from ..units.symbols import is_unit
from .cells import BLANK, MOMENT, NUMBER, WORD, kind_of
from .names import Request

Row = tuple[int, list[str]]  # the line's number, and its cells

_RUN, _LOOKED_AT = 3, 256  # rows that make a run; cells of a row
_ANY_WORD, _NO_WORD = r"\W*[^\W\d_]", "(?!)"
_REMARKS = "(?i)comment|note|remark|event|marker"  # a last column that rows may lack
_SUMMARY = r"(?i)(total|sum|mean|average|avg|median|min|max|std|count)(imum|ev|s)?\b"


@dataclass(frozen=True)
class Heading:
    """What the first rows of a table show."""

    kinds: list[str]  # what each of the first columns usually holds
    columns: list[int]  # those that hold readings
    width: int  # the cells of a usual row, up to the last that is not empty
    label: str  # the pattern of a first cell that makes its row a setting or a footer
    above: list[Row] = field(default_factory=list)  # the rows before the samples, and comments
    samples: list[Row] = field(default_factory=list)  # the first of them
    line: int = 0  # that of the header, if there is one
    names: list[str] = field(default_factory=list)
    units: list[str] = field(default_factory=list)
    marks: str = ""  # those that may be decimal

    def holds(self, cells: list[str], kind: str | None = None) -> list[str]:
        """Return a row's readings, or else the cells of another `kind` that are in their place."""
        own = (i for i in self.columns if i < len(cells))
        return [cells[i] for i in own if kind_of(cells[i]) == (kind or self.kinds[i])]

    def is_remark(self, cells: list[str]) -> bool:
        """Return whether a row is a title, a header or a footer, and not even a spoilt sample."""
        readings, words = self.holds(cells), self.holds(cells, WORD)
        is_labelled = re.match(self.label, cells[0]) and kind_of(cells[0]) == WORD
        is_units = set(readings) == {"1"} and words and all(map(is_unit, words))
        return bool(is_labelled or is_units or not readings and WORD in map(kind_of, cells))


def heading_of(rows: list[Row], comments: list[Row], request: Request) -> Heading:
    """Read the first rows of a table, and the comments among them."""
    rows = [row for row in rows if set(row[1]) - {"", "-"}]  # a dash stands for no unit
    if not (numeric := [index for index, (_, cells) in enumerate(rows) if is_numbers(cells)]):
        raise InputError(
            "it has no rows of numbers; give a table with a header such as x,t,u, and plain "
            "numbers with no units under it"
        )
    form = _form([rows[index][1] for index in numeric[len(numeric) // 2 :][:50]])

    def is_whole(row: Row) -> bool:
        return len(row[1]) > form.columns[-1] and not _is_above(row[1], form, request)

    start = next((i for i in numeric if all(map(is_whole, rows[i : i + _RUN]))), numeric[0])
    comments = [row for row in comments if row[0] < rows[start][0]]
    line, names = _header(rows, start, comments, form, request)
    # Only in the place of an axis is any word a label. Elsewhere it may be a spoilt reading.
    if names and names[0] and form.label != _NO_WORD and not request.is_axis(names[0]):
        form = replace(form, label=_SUMMARY)
    if names and request.is_runs(names[0]):
        form = replace(form, label=_NO_WORD)
    while start and rows[start - 1][0] > line and not _is_above(rows[start - 1][1], form, request):
        start -= 1  # the first samples may be spoilt
    above = sorted(rows[:start] + comments)
    at, units = _units([row for row in above if row[0] > line], names, form)
    numbers = [n for n, cells in rows[:start] if form.holds(cells) and not form.holds(cells, WORD)]
    if lost := sorted({*numbers, *(n for n, _ in rows[:start] if n > line > 0)} - {line, at}):
        request.notes.append(f"left out {len(lost)} lines above the data, from line {lost[0]}")
    return replace(form, above=above, samples=rows[start:], line=line, names=names, units=units)


def trimmed(cells: list[str]) -> list[str]:
    """Return the cells up to the last that is not empty."""
    return cells[: next((i for i in range(len(cells), 0, -1) if cells[i - 1]), 0)]


def is_numbers(cells: list[str]) -> bool:
    """Return whether a row is mostly numbers. It may have words, but `Run,7` is a title."""
    kinds = Counter(map(kind_of, cells[:_LOOKED_AT]))
    return kinds[NUMBER] + kinds[MOMENT] > 1 or not kinds[WORD]


def _form(usual: list[list[str]]) -> Heading:
    seen = zip_longest(*(map(kind_of, row[:_LOOKED_AT]) for row in usual), fillvalue=BLANK)
    kinds = [Counter(column).most_common(1)[0][0] for column in seen]
    columns = [index for index, kind in enumerate(kinds) if kind in (NUMBER, MOMENT)] or [0]
    label = "." if kinds[0] == BLANK else _ANY_WORD  # an empty margin is there for labels
    has_labels = kinds[0] != WORD and set(kinds[:2]) != {BLANK}
    width = median_low(len(trimmed(row)) for row in usual)
    return Heading(kinds, columns, width, label if has_labels else _NO_WORD)


def _is_above(cells: list[str], form: Heading, request: Request) -> bool:
    return form.is_remark(cells) or any(map(request.is_axis, form.holds(cells, WORD)))


def _header(
    rows: list[Row], start: int, comments: list[Row], form: Heading, request: Request
) -> Row:
    """Find the row of names among the comments and the rows before `start`. It may be empty."""
    above = dict(rows[:start])
    settings = (n for n, cells in above.items() if form.holds(cells) and form.is_remark(cells))
    last = max(settings, default=0)

    def known(names: list[str]) -> int:
        own = (name for name, count in Counter(names).items() if count == 1)
        return sum(request.is_axis(name) or request.mentions(name) for name in own)

    def can_be(line: int, names: list[str]) -> bool:
        widest = max(len(c) for n, c in rows if n > line and (n not in above or is_numbers(c)))
        if not form.width <= len(names) <= widest + bool(re.match(_REMARKS, names[-1])):
            return False
        if form.holds(names):  # numbers could as well be settings, or the labels of a matrix
            is_asked = request.gathers or any(map(request.mentions, form.holds(names)))
            is_placed = any(map(request.is_axis, form.holds(names, WORD)))
            return (is_placed and (is_asked or len(names) < 4)) or _is_units(above.get(line + 1))
        if line not in above and request.grid and not request.gathers:  # a matrix has no header
            return not request.grid.keys() & names and any(map(request.is_field, names))
        return known(names) > 0 or line > last and not all("=" in name for name in names if name)

    def rank(row: Row) -> tuple[int, ...]:  # the surest sign first
        line, names = row
        is_asked = any(request.mentions(name) for name in names if not name.isdecimal())
        is_names = not (is_numbers(names) or form.holds(names))
        signs = known(names) > 1, is_asked, not _is_units(names), line >= last, known(names)
        return *signs, line in above, len(names) <= len(form.kinds), is_names

    tidy = [(line, _as_names(cells, form)) for line, cells in rows[:start] + comments]
    wordy = [row for row in tidy if WORD in map(kind_of, row[1])]
    best, *others = sorted((r for r in wordy if can_be(*r)), key=rank, reverse=True) or [(0, [])]
    is_tied = others and rank(others[0]) == rank(best)
    if is_tied and not request.by_number:
        raise InputError(
            f"line {best[0]} or line {others[0][0]} could be the header; "
            "name the columns with --coords and --fields, or delete the other line"
        )
    return (0, []) if is_tied else best


def _as_names(cells: list[str], form: Heading) -> list[str]:
    """Return a row's cells as names, without a word such as `Columns:` that introduces them."""
    names = [" ".join(cell.split()) for cell in trimmed(cells)]
    return names[len(names) == form.width + 1 and names[0].endswith(":") :]


def _is_units(cells: list[str] | None) -> bool:
    return bool(cells) and all(is_unit(_unbracketed(cell)) for cell in cells or () if cell)


def _unbracketed(cell: str) -> str:
    return re.sub(r"^[(\[](.*)[)\]]$|^(?i:units?:?)$", r"\1", cell)


def _units(rows: list[Row], names: list[str], form: Heading) -> Row:
    """Return the row of units among those under the header; it may be empty.

    If most of its cells are units, then so are the others, though they cannot be converted.
    """
    for line, row in sorted(rows, key=lambda row: not row[1][0].lower().startswith("unit")):
        cells = [c if kind_of(c) == WORD or c in ("1", "-") else "" for c in map(_unbracketed, row)]
        fits = len(trimmed(cells)) <= len(names) and len(cells) >= form.width
        if fits and set(known := [cell if is_unit(cell) else "" for cell in cells]) - {"", "1"}:
            return line, cells if 2 * sum(map(bool, known)) >= sum(map(bool, cells)) else known
    return 0, []
