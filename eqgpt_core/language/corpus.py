"""The known equations that the generator learns from: reading, holding out, reordering."""

import random
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import permutations
from pathlib import Path

from python_calamine import CalamineError, CalamineWorkbook

from ..common.errors import InputError
from ..common.frame import SPACE_ROLES
from .notation import term_text
from .terms import Equation, Term, equation, parse_terms, renamed, structure
from .vocabulary import END, OVER, PAPER_WORDS, PLUS, SIGNS, START, TIMES, Vocabulary

CATALOGUE = Path(__file__).parents[1] / "catalogue.txt"
MAX_TOKENS = 50  # the paper's limit on a sentence, S and E included


@dataclass(frozen=True)
class Entry:
    name: str
    field: str  # of science
    terms: Equation


def load_corpus(path: str | Path | None = None) -> list[Entry]:
    """Read our catalogue, a text file in its format, or a spreadsheet in the authors' format."""
    path = CATALOGUE if path is None else Path(path).expanduser()
    is_sheet = path.suffix.lower() == ".xlsx"
    vocabulary = Vocabulary()
    entries = []
    for number, cells in _rows(path) if is_sheet else _lines(path):
        try:
            if len(cells) != 3:
                raise InputError("expected three parts; write `name | field | equation`")
            name, field, text = cells
            terms = _handbook_terms(text, vocabulary) if is_sheet else _typed_terms(text)
            _check_spelling(terms, vocabulary)
        except InputError as error:
            raise InputError(f"{path}, {'row' if is_sheet else 'line'} {number}: {error}") from None
        entries.append(Entry(name, field, terms))
    if not entries:
        raise InputError(f"{path} holds no equation; add lines `name | field | equation`")
    return entries


def hold_out(entries: Iterable[Entry], equation_terms: Iterable[Term], roles: str) -> list[Entry]:
    """Return the entries that are not the given equation, in any spelling or on any axes.

    `roles` are the equation's axes; an entry's Laplacians are taken in that many dimensions.
    """
    terms = tuple(equation_terms)
    targets = set()
    for order in permutations(SPACE_ROLES):
        renaming = dict(zip(SPACE_ROLES, order, strict=True))
        axes = "".join(sorted(renaming.get(role, role) for role in roles))
        targets.add((axes, structure([renamed(term, renaming) for term in terms], axes)))

    def is_target(entry: Entry) -> bool:
        # Only a Laplacian depends on the axes, and expanding all else once is three times faster.
        laplacian = any("Laplace" in factor for term in entry.terms for factor, _ in term)
        return any(
            structure(entry.terms, axes if laplacian else roles) == form for axes, form in targets
        )

    return [entry for entry in entries if not is_target(entry)]


def reorder(terms: Sequence[Term], vocabulary: Vocabulary, rng: random.Random) -> list[int]:
    """Return a sentence for the equation, with its terms and their factors in a random order."""
    tokens: list[int] = []
    for term in rng.sample(terms, len(terms)):
        if (spelled := vocabulary.spell(term)) is None:
            raise ValueError(f"the vocabulary cannot spell {term_text(term)}")
        above, below = (rng.sample(words, len(words)) for words in spelled)
        signs = [PLUS] + [TIMES] * (len(above) - 1) + [OVER] * len(below)
        tokens += [token for pair in zip(signs, above + below, strict=True) for token in pair]
    return [START, *tokens[1:], END]


def augment(
    equations: Iterable[Sequence[Term]], vocabulary: Vocabulary, orderings: int, seed: int
) -> list[list[int]]:
    """Return `orderings` sentences per equation, with repeats, so that all weigh the same."""
    rng = random.Random(seed)
    return [reorder(terms, vocabulary, rng) for terms in equations for _ in range(orderings)]


def _lines(path: Path) -> Iterator[tuple[int, list[str]]]:
    try:
        text = path.read_text(encoding="utf-8-sig")
    except OSError as error:
        raise InputError(f"cannot open corpus {path}: {error.strerror}; check the path") from None
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8 text; give a UTF-8 catalogue or an .xlsx") from None
    for number, line in enumerate(text.split("\n"), start=1):
        if line.strip() and not line.lstrip().startswith("#"):
            yield number, [cell.strip() for cell in line.split("|")]


def _rows(path: Path) -> Iterator[tuple[int, list[str]]]:
    remedy = "give a workbook whose sheet PDE has a column Terms"
    try:
        sheet = CalamineWorkbook.from_path(str(path)).get_sheet_by_name("PDE")
        cells = sheet.to_python(skip_empty_area=False)
    except (OSError, CalamineError) as error:
        raise InputError(f"cannot read corpus {path}: {error}; {remedy}") from None
    header, *rows = [[str(cell).strip() for cell in row] for row in cells] or [[]]
    if "Terms" not in header:
        raise InputError(f"the first row of {path} has no Terms; {remedy}")
    for number, row in enumerate(rows, start=2):
        named = dict(zip(header, row, strict=True))
        if any(row):
            yield number, [named.get("Equation name", ""), "", named["Terms"]]


@cache
def _typed_terms(text: str) -> Equation:
    return equation(parse_terms(text))


def _handbook_terms(text: str, vocabulary: Vocabulary) -> Equation:
    """Read words and operators in turn, as in `ut,+,u,*,ux`."""
    parts = [part.strip() for part in text.split(",")]
    if len(parts) % 2 == 0 or not set(parts[1::2]) <= {"+", "*", "/"}:
        raise InputError(f"words and operators do not alternate in {text!r}; write ut,+,u,*,ux")
    if unknown := [word for word in parts[::2] if word not in PAPER_WORDS]:
        raise InputError(f"{unknown[0]!r} is none of the paper's words; see docs/corpus.md")
    spellings = (*SIGNS, *vocabulary.words)
    return equation(
        vocabulary.decode([START, *(spellings.index(PAPER_WORDS.get(p, p)) for p in parts)])
    )


def _check_spelling(terms: Equation, vocabulary: Vocabulary) -> None:
    if (tokens := vocabulary.encode(terms)) is None:
        term = term_text(next(term for term in terms if vocabulary.spell(term) is None))
        raise InputError(f"the vocabulary cannot spell {term}; use the words in docs/corpus.md")
    if len(tokens) > MAX_TOKENS:
        raise InputError(f"the equation takes {len(tokens)} tokens; shorten it to {MAX_TOKENS}")
