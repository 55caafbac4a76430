"""Which rows of cells are samples, and which are titles, names, units, settings or footers."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import zip_longest
from statistics import median_low

from eqgpt_core.common.errors import InputError

from ..units.symbols import is_unit
from .cells import BLANK, MOMENT, NUMBER, WORD, kind_of
from .names import Request, refers
from .rows import Row, trimmed

_LOOKED_AT = 256  # cells of a row
_TYPICAL = 50  # rows, from which the kind of each column is judged
_ANY_WORD, _NO_WORD = r"\W*[^\W\d_]", "(?!)"
_SUMMARY = r"(?i)(total|sum|mean|average|avg|median|min|max|std|count)(imum|ev|s)?\b"


@dataclass(frozen=True)
class Block:
    """The form that the rows of samples share."""

    kinds: tuple[str, ...]  # what each of the first columns usually holds
    width: int  # the cells of a usual row
    filled: int  # the same, up to the last that is not empty
    labels: str  # the pattern of a first cell that makes its row a setting or a footer

    @cached_property
    def columns(self) -> list[int]:
        """Return the indices of the columns of readings."""
        return [i for i, kind in enumerate(self.kinds) if kind in (NUMBER, MOMENT)] or [0]

    def cells_of(self, cells: list[str], kind: str | None = None) -> list[str]:
        """Return a row's readings, or else the cells of another `kind` that are in their place."""
        own = (i for i in self.columns if i < len(cells))
        return [cells[i] for i in own if kind_of(cells[i]) == (kind or self.kinds[i])]

    def is_labelled(self, cells: list[str]) -> bool:
        return bool(re.match(self.labels, cells[0])) and kind_of(cells[0]) == WORD

    def is_sample(self, cells: list[str], request: Request) -> bool:
        """Return whether a row above the samples is one more of them, even if it is spoilt."""
        readings, words = self.cells_of(cells), self.cells_of(cells, WORD)
        is_units = set(readings) == {"1"} and bool(words) and all(map(is_unit, words))
        if self.is_labelled(cells) or is_units or any(map(request.is_axis, words)):
            return False
        return bool(readings) or WORD not in map(kind_of, cells[:_LOOKED_AT])

    def is_remark(self, cells: list[str]) -> bool:
        """Return whether a row below the first sample is words, as a footer is."""
        is_wordy = len(cells) <= self.columns[-1] or bool(self.cells_of(cells, WORD))
        return self.is_labelled(cells) or (is_wordy and not self.cells_of(cells))

    def under(self, names: list[str], request: Request) -> "Block":
        """Return the block as its header shows it, in which a first word may be no label."""
        others = [name for name in names if not request.is_axis(name)]
        is_field = any(refers(asked, names[0]) for asked in request.fields) or others == names[:1]
        has_axis = any(request.is_axis(names[i]) for i in self.columns if i < len(names))
        if request.is_runs(names[0]):
            return replace(self, labels=_NO_WORD)
        is_data = is_field or (self.columns[0] == 1 and has_axis)
        return replace(self, labels=_SUMMARY) if is_data else self


def block_of(sample: list[Row], request: Request) -> tuple[Block, int]:
    """Return the form of the samples, and the index of the first among the first rows of a file."""
    data = [index for index, (_, cells) in enumerate(sample) if is_numbers(cells)]
    if not data:
        raise InputError(
            "it has no rows of numbers; give a table with a header such as x,t,u, and plain "
            "numbers with no units under it"
        )
    # A row that names two columns is the header, whatever numbers a preamble has above it.
    named = (i for i, row in enumerate(sample) if i not in data and score(row[1], request) > 1)
    header = next(named, -1)
    data = [index for index in data if index > header] or data
    typical = [sample[index][1] for index in data[len(data) // 2 :][:_TYPICAL]]
    columns = zip_longest(*(map(kind_of, row[:_LOOKED_AT]) for row in typical), fillvalue=BLANK)
    kinds = tuple(Counter(column).most_common(1)[0][0] for column in columns)
    sizes = [median_low(map(len, rows)) for rows in (typical, map(trimmed, typical))]
    labels = _ANY_WORD if kinds[0] != WORD and set(kinds[:2]) != {BLANK} else _NO_WORD
    labels = "." if labels == _ANY_WORD and kinds[0] == BLANK else labels  # a margin for labels
    block = Block(kinds, sizes[0], sizes[1], labels)
    whole = (i for i in data if len(sample[i][1]) > block.columns[-1])
    first = next((i for i in whole if block.is_sample(sample[i][1], request)), data[0])
    return block, first_sample(sample, first, block, request)


def first_sample(sample: list[Row], index: int, block: Block, request: Request) -> int:
    """Return the index at which the samples that lead up to the one at `index` begin."""
    while index and block.is_sample(sample[index - 1][1], request):
        index -= 1
    return index


def is_numbers(cells: list[str]) -> bool:
    """Return whether a row is mostly numbers. It may have words, but `Run,7` is a title."""
    kinds = Counter(map(kind_of, cells[:_LOOKED_AT]))
    return kinds[NUMBER] + kinds[MOMENT] > 1 or not kinds[WORD]


def score(cells: list[str], request: Request) -> int:
    """Return how many different axes and fields a row names."""
    return sum(request.is_axis(cell) or request.mentions(cell) for cell in set(cells) - {""})
