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
from .cells import BLANK, DECIMAL_COMMA, MOMENT, NUMBER, WORD, kind_of
from .names import Request

Row = tuple[int, list[str]]  # the line's number, and its cells

ROWS = 500  # the most that are looked at
COMMENT = r"[ \t]*(?:#(?!N/A|NV\b|[A-Z/0]+[!?]|#+[,;\t] ?[-\d])|%|//)"  # not #N/A or ####
_RUN, _LOOKED_AT = 3, 256  # rows that make a run; cells of a row
_ANY_WORD, _NO_WORD = r"\W*[^\W\d_]", "(?!)"
_SUMMARY = r"(?i)(total|sum|mean|average|avg|median|min|max|std|count)(imum|ev|s)?\b"
_REMARKS = re.compile(r"comment|note|remark|event|marker", re.I)  # a last column that rows may lack


@dataclass(frozen=True)
class Heading:
    """What the first rows of a table show."""

    kinds: list[str]  # what each of the first columns usually holds
    columns: list[int]  # those that hold readings
    filled: int  # the cells of a usual row, up to the last that is not empty
    width: int  # the same, with the empty ones
    label: str  # the pattern of a first cell that makes its row a setting or a footer
    above: list[Row] = field(default_factory=list)  # the rows before the samples, and comments
    samples: list[Row] = field(default_factory=list)  # the first of them
    header: Row = field(default_factory=lambda: (0, []))
    units: Row = field(default_factory=lambda: (0, []))
    comma: bool = False  # whether it is the decimal mark

    def holds(self, cells: list[str], kind: str | None = None) -> list[str]:
        """Return a row's readings, or else the cells of another `kind` that are in their place."""
        own = (i for i in self.columns if i < len(cells))
        return [cells[i] for i in own if kind_of(cells[i]) == (kind or self.kinds[i])]

    def is_remark(self, cells: list[str]) -> bool:
        """Return whether a row is words, as a title or a footer is, and not a spoilt sample."""
        is_labelled = re.match(self.label, cells[0]) and kind_of(cells[0]) == WORD
        is_wordy = self.holds(cells, WORD) or len(trimmed(cells)) <= self.columns[-1]
        has_words = WORD in map(kind_of, cells[:_LOOKED_AT])
        return bool(is_labelled or (is_wordy and has_words and not self.holds(cells)))


def heading_of(rows: list[Row], comments: list[Row], request: Request) -> Heading:
    """Read the first rows of a table, and the comments among them."""
    rows = [row for row in rows if set(row[1]) - {"", "-"}]  # a dash stands for no unit
    numeric = [index for index, (_, cells) in enumerate(rows) if is_numbers(cells)]
    if not numeric:
        raise InputError(
            "it has no rows of numbers; give a table with a header such as x,t,u, and plain "
            "numbers with no units under it"
        )
    # A row that names two columns is the header, whatever numbers a preamble has above it.
    named = (
        n for n, row in sorted(rows + comments) if not is_numbers(row) and score(row, request) > 1
    )
    top = next(named, 0)
    numeric = [index for index in numeric if rows[index][0] > top] or numeric
    form = usual = _form([rows[index][1] for index in numeric[len(numeric) // 2 :][:50]])

    def is_whole(row: Row) -> bool:
        has_all = len(row[1]) > form.columns[-1] and bool(form.holds(row[1]))
        return has_all and _is_sample(row[1], form, request)

    start = next((i for i in numeric if all(map(is_whole, rows[i : i + _RUN]))), numeric[0])
    comments = [row for row in comments if row[0] < rows[start][0]][-ROWS:]
    line, names = _header(rows, start, comments, form, request)
    if names:  # under it, a first word is a label only in the place of an axis, or if it sums up
        is_axis = request.is_axis(names[0]) or not names[0]
        label = form.label if is_axis or form.label == _NO_WORD else _SUMMARY
        form = replace(form, label=_NO_WORD if request.is_runs(names[0]) else label)
    while start and rows[start - 1][0] > line and _is_sample(rows[start - 1][1], form, request):
        start -= 1  # the first samples may be spoilt
    first = trimmed(rows[start][1])
    # A number that is asked for, and cannot count a column, is a column's name.
    asked = {cell for cell in first if kind_of(cell) == NUMBER and request.mentions(cell)}
    if not names and rows[start + 1 :] and asked - {str(n + 1) for n in range(len(first))}:
        line, names, start = rows[start][0], first, start + 1
    above, samples = sorted(rows[:start] + comments), rows[start:]
    units = _units([row for row in above if row[0] > line], names, form)
    comma = any(DECIMAL_COMMA.fullmatch(c) for _, cells in samples for c in cells if "," in c)
    _report([row for row in rows[:start] if row[0] not in (line, units[0])], line, usual, request)
    return replace(
        form, above=above, samples=samples, header=(line, names), units=units, comma=comma
    )


def _report(rows: list[Row], header: int, form: Heading, request: Request) -> None:
    """Note the rows above the samples that may be meant as data, unless they are another table."""
    numeric = {n: cells for n, cells in rows if form.holds(cells) and not form.holds(cells, WORD)}
    full = [cells for cells in numeric.values() if len(form.holds(cells)) == len(form.columns)]
    if sum(not form.is_remark(cells) for cells in full) >= _RUN:
        raise InputError(
            f"it has rows of numbers from line {min(numeric)}, and again under line {header}; "
            "keep one table to a file, or put # before the other"
        )
    if lost := sorted({*numeric, *(line for line, _ in rows if line > header > 0)}):
        request.notes.append(f"left out {len(lost)} lines above the data, from line {lost[0]}")


def trimmed(cells: list[str]) -> list[str]:
    """Return the cells up to the last that is not empty."""
    return cells[: next((i for i in range(len(cells), 0, -1) if cells[i - 1]), 0)]


def is_numbers(cells: list[str]) -> bool:
    """Return whether a row is mostly numbers. It may have words, but `Run,7` is a title."""
    kinds = Counter(map(kind_of, cells[:_LOOKED_AT]))
    return kinds[NUMBER] + kinds[MOMENT] > 1 or not kinds[WORD]


def score(cells: list[str], request: Request) -> int:
    """Return how many different axes and fields a row names."""
    return sum(request.is_axis(cell) or request.mentions(cell) for cell in set(cells) - {""})


def _form(usual: list[list[str]]) -> Heading:
    seen = zip_longest(*(map(kind_of, row[:_LOOKED_AT]) for row in usual), fillvalue=BLANK)
    kinds = [Counter(column).most_common(1)[0][0] for column in seen]
    columns = [index for index, kind in enumerate(kinds) if kind in (NUMBER, MOMENT)] or [0]
    filled, width = (median_low(map(len, rows)) for rows in (map(trimmed, usual), usual))
    label = "." if kinds[0] == BLANK else _ANY_WORD  # an empty margin is there for labels
    has_labels = kinds[0] != WORD and set(kinds[:2]) != {BLANK}
    return Heading(kinds, columns, filled, width, label if has_labels else _NO_WORD)


def _is_sample(cells: list[str], form: Heading, request: Request) -> bool:
    """Return whether a row is a sample, even if a spoilt one, and no row of names or of units."""
    readings, words = form.holds(cells), form.holds(cells, WORD)
    is_units = set(readings) == {"1"} and bool(words) and all(map(is_unit, words))
    is_words = not readings and WORD in map(kind_of, cells[:_LOOKED_AT])
    return not (form.is_remark(cells) or is_words or is_units or any(map(request.is_axis, words)))


def _header(
    rows: list[Row], start: int, comments: list[Row], form: Heading, request: Request
) -> Row:
    """Find the row of names among the comments and the rows before `start`. It may be empty."""
    above = dict(rows[:start])
    last = max((n for n, cells in above.items() if form.holds(cells)), default=0)  # of the settings
    if request.grid and not request.gathers:  # a matrix has comments, but no header
        comments = [row for row in comments if not request.grid[1:] and score(row[1], request)]

    def can_be(line: int, names: list[str]) -> bool:
        reached = [len(cells) for n, cells in rows if n > line and kind_of(cells[-1]) != WORD]
        widest = max([form.width, *reached]) + bool(_REMARKS.match(names[-1]))
        if len(names) > widest:
            return False
        if form.holds(names):  # numbers could as well be settings, or the labels of a matrix
            is_asked = request.gathers or any(map(request.mentions, form.holds(names)))
            is_placed = any(map(request.is_axis, form.holds(names, WORD)))
            return (is_placed and (is_asked or len(names) < 4)) or _is_units(above.get(line + 1))
        own = [names[index] for index in form.columns if index < len(names)]
        is_repeated = own[1:] and len(set(own)) == 1  # a setting that every channel shares
        is_setting = is_repeated or all("=" in name for name in names if name)
        is_named = score(own if is_repeated else names, request) > 0
        return is_named or (line > last and (request.gathers or not is_setting))

    def rank(row: Row) -> tuple[int, ...]:  # the surest sign first
        line, names = row
        asked = sum(request.mentions(name) for name in set(names) if not name.isdecimal())
        signs = (not _is_units(names), line >= last, score(names, request), line in above)
        return asked, *signs, len(names) <= form.width, not (is_numbers(names) or form.holds(names))

    tidy = [(line, _as_names(cells, form)) for line, cells in rows[:start] + comments]
    wordy = [row for row in tidy if len(row[1]) >= form.filled and WORD in map(kind_of, row[1])]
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
    return re.sub(r"^[(\[](.*)[)\]]$", r"\1", cell)


def _units(rows: list[Row], names: list[str], form: Heading) -> Row:
    """Return the row of units among those under the header; it may be empty.

    If most of its cells are units, then so are the others, though they cannot be converted.
    """
    titled = {line for line, cells in rows if re.fullmatch(r"(?i)units?:?", cells[0])}
    for line, row in sorted(rows, key=lambda row: row[0] not in titled):
        cells = [c if kind_of(c) == WORD or c in ("1", "-") else "" for c in map(_unbracketed, row)]
        cells[0] *= line not in titled
        fits = len(trimmed(cells)) <= len(names) and len(cells) >= form.filled
        if fits and set(known := [cell if is_unit(cell) else "" for cell in cells]) - {"", "1"}:
            return line, cells if 2 * sum(map(bool, known)) >= sum(map(bool, cells)) else known
    return 0, []
