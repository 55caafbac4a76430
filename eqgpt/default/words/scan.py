"""Proposals with one word that must be fitted, beside a few plain terms.

A word is a function of one argument, perhaps times a partner. That function is a spline in a few
nodes, so once each node has its column, any word's column is a small sum. Every form is scanned
against every few plain terms by least squares, and the best are refined by variable projection.
"""

import heapq
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, compress

import numpy as np
import sympy
from scipy.interpolate import BSpline, make_interp_spline

from eqgpt_core.language.columns import Columns
from eqgpt_core.language.expressions import D, evaluate, parse
from eqgpt_core.language.functions import free
from eqgpt_core.language.lexicon import Lexicon
from eqgpt_core.language.notation import term_expression
from eqgpt_core.language.terms import Term, as_term, multiply, parse_term

from ...numerics.least_squares import minimise
from ..models.model import CURVE_SIZES, WEIGHT_COST, Curve
from ..scales import CLOSE
from ..search.pool import FUNCTION_COST
from ..search.prior import NUMBER_COST, RAREST_WORD, TERM_COST
from ..weak_form.layout import NODES_PER_TEST
from .forms import Form, arguments

_LEAST_SHARE = 0.01  # of the left side, that a plain term beside a word must make up
_NODES, _MOST_NODES = 48, 1000
_REFINED = 14  # words whose numbers are refined


@dataclass(frozen=True, eq=False)
class Word:
    """A term with the constants `Par0`, `Par1` or a free function. `columns` gives its own."""

    expression: sympy.Expr
    cost: float
    starts: np.ndarray  # (starts, numbers)
    columns: Callable[[np.ndarray], np.ndarray]  # from (..., numbers) to (..., columns, rows)
    curve: Curve | None = None


@dataclass(frozen=True, eq=False)
class WordCandidate:
    """A word with its numbers, beside some plain terms, as least squares rates it."""

    word: Word
    numbers: np.ndarray
    plain: tuple[int, ...]  # places among the plain terms
    squares: float


class Scan:
    """`rows` are the columns of the left side and of some plain terms, which have these `costs`.

    `fit` turns sums of squares into nats.
    """

    def __init__(
        self,
        rows: np.ndarray,
        costs: np.ndarray,
        fit: Callable[[np.ndarray], np.ndarray],
    ) -> None:
        self.left, self.plain, self.costs, self.fit = rows[0], _units(rows[1:]), costs, fit
        count = len(costs)
        self.subsets = [
            s
            for size in range(5)
            for s in combinations(range(count if size < 4 else min(count, 8)), size)
        ]
        # Each subset as an orthonormal basis, in terms of the plain columns.
        self._bases = np.zeros((len(self.subsets), 4, count))
        gram = self.plain @ self.plain.T + 1e-13 * np.eye(count)
        for basis, subset in zip(self._bases, self.subsets, strict=True):
            basis[: len(subset), subset] = np.linalg.inv(
                np.linalg.cholesky(gram[np.ix_(subset, subset)])
            )
        self._costs = np.array([costs[list(subset)].sum() for subset in self.subsets])

    @np.errstate(all="ignore")
    def best(self, words: Sequence[Word], reach: float = CLOSE) -> list[WordCandidate]:
        """Return the best proposal with each of the most promising words, the best first."""
        found = [self._scan(word, word.starts, True) for word in words]
        found = sorted(found, key=self.score, reverse=True)[:_REFINED]
        # They are ordered before pruning, after which a word has the credit of terms that it lost.
        found = sorted(map(self._refined, found), key=self.score, reverse=True)
        found = list(map(self._prune, found))
        none = Word(sympy.S.Zero, 0.0, np.zeros((1, 0)), _constant(0 * self.left[None]))
        without = self.score(self._scan(none, none.starts, False))
        useful = (each for each in found if self.score(each) > without - reach)
        # Beside a constant, u/(K + u) and 1/(K + u) are one law. The earlier word stands for both.
        distinct: dict[tuple[object, ...], WordCandidate] = {}
        for each in sorted(useful, key=lambda each: words.index(each.word)):
            alike = (each.plain, len(each.numbers), f"{each.numbers.prod():.2g} {each.squares:.2g}")
            distinct.setdefault(alike, each)
        return sorted(distinct.values(), key=found.index)

    @np.errstate(all="ignore")
    def rivals(self, each: WordCandidate, count: int) -> list[WordCandidate]:
        """Return the same word beside other plain terms, the best choices first."""
        squares = self._squares(each.word, each.numbers[None], True)[:, 0]
        found = (
            replace(each, plain=subset, squares=float(own))
            for subset, own in zip(self.subsets, squares, strict=True)
            if subset != each.plain
        )
        return heapq.nlargest(count, found, self.score)

    def cost(self, each: WordCandidate) -> float:
        return each.word.cost + float(self.costs[list(each.plain)].sum())

    def score(self, each: WordCandidate) -> float:
        return float(self.fit(np.array(each.squares))) - self.cost(each)

    def _refined(self, each: WordCandidate) -> WordCandidate:
        for _ in range(2 * bool(len(each.numbers))):
            each = self._scan(each.word, self._refine(each)[None], False)
        return each

    def _scan(self, word: Word, starts: np.ndarray, moving: bool) -> WordCandidate:
        squares = self._squares(word, starts, moving)
        subset, start = np.unravel_index(
            np.argmax(self.fit(squares) - self._costs[:, None]), squares.shape
        )
        return WordCandidate(
            word, starts[start], self.subsets[subset], float(squares[subset, start])
        )

    def _squares(self, word: Word, starts: np.ndarray, moving: bool) -> np.ndarray:
        """Try each subset with each start. If `moving`, the numbers may change to first order."""
        columns = word.columns(starts)
        if moving:
            moves = (1e-4 * unit * (abs(starts) + 1e-9) for unit in np.eye(starts.shape[1]))
            changes = [word.columns(starts + move)[:, :1] - columns[:, :1] for move in moves]
            columns = np.concatenate([columns, *changes], axis=1)
        columns = _units(np.where(abs(columns) < 1e100, columns, 0))
        columns = np.concatenate([columns, np.tile(self.left, (len(columns), 1, 1))], axis=1)
        # The long axes go last, where sums over the short ones are quick: (..., starts, subsets).
        along = np.tensordot((columns @ self.plain.T).swapaxes(0, 1), self._bases.T, 1)
        gram = (columns @ columns.mT).T[..., None] - np.einsum("cskb,dskb->cdsb", along, along)
        while len(gram) > 1:
            pivot = np.where(gram[0, 0] > 1e-11, gram[0, 0], np.inf)
            gram = gram[1:, 1:] - gram[1:, :1] * (gram[0, 1:] / pivot)
        return np.nan_to_num(abs(gram[0, 0].T), nan=np.inf)

    def _prune(self, each: WordCandidate) -> WordCandidate:
        """Leave out plain terms that are so small that they only mend a solver's error."""
        own = _units(np.nan_to_num(each.word.columns(each.numbers[None])[0]))
        weights = np.linalg.lstsq(np.vstack([self.plain[list(each.plain)], own]).T, self.left)[0]
        large = abs(weights) > _LEAST_SHARE * np.linalg.norm(self.left)
        return replace(each, plain=tuple(compress(each.plain, large)))

    def _refine(self, each: WordCandidate) -> np.ndarray:
        basis = np.linalg.qr(self.plain[list(each.plain)].T)[0]
        left = self.left - basis @ (basis.T @ self.left)

        def linearised(numbers: np.ndarray) -> np.ndarray:
            moves = np.diag(1e-6 * (abs(numbers) + 1e-9))
            own = each.word.columns(np.vstack([numbers, numbers + moves]))[:, 0]
            own = _units(own - own @ basis @ basis.T)
            residuals = left - (own @ left)[:, None] * own
            return np.vstack(
                [residuals[0], (residuals[1:] - residuals[0]) / np.diag(moves)[:, None]]
            )

        found = minimise(linearised, each.numbers, steps=25, tolerance=1e-3)
        return found[0] if found else each.numbers


def words_for(
    columns: Columns, lexicon: Lexicon, left: Term, plain: Sequence[Term], pace: float = 0.0
) -> list[Word]:
    """Return every word that may stand beside a left side. Some `plain` terms may be partners.

    `pace` is the rate at which a time series changes.
    """
    roles, fields = lexicon.roles, lexicon.fields
    found: list[Word] = []
    for argument, forms in arguments(fields, roles):
        z = evaluate(parse(argument), columns.values, np)
        if not np.ptp(z) > 1e-9 * abs(z).max():  # as the difference of two copies of a field
            continue
        # A drive may be four times as fast as the series itself, and a radian needs a node.
        spline = _Spline(columns, z, argument in roles, 4 * pace * np.ptp(z) * (argument == "t"))
        others = [((name, 1),) for name in fields if name not in argument.split()]
        for partner in [(), *others * (argument not in roles)]:
            found += _with_forms(spline, argument, partner, forms, lexicon)
        # Across a few probes, a free function would follow the fault of each.
        room = len(np.unique(z)) >= NODES_PER_TEST * CURVE_SIZES[0]
        if argument in roles and roles[1:] and room:
            found += _with_curves(spline, argument, plain, lexicon)
    rates = [f"u_{role}" for role in roles if ((f"u_{role}", 1),) != left]
    for name in (n for n in (*fields, *rates) if abs(np.sign(columns.values[n]).mean()) < 0.999):
        for term in map(parse_term, (f"abs({name})", f"abs({name})*{name}")):
            rows, cost = columns.unchecked(term), lexicon.costs([term])[0] + TERM_COST
            found.append(Word(term_expression(term), cost, np.zeros((1, 0)), _constant(rows[None])))
    return [word for word in found if not lexicon.known.forbids(_as_one(word))]


class _Spline:
    """Functions of the values `z`, as their values at a few nodes."""

    def __init__(self, columns: Columns, z: np.ndarray, even: bool, least: float) -> None:
        count = int(np.clip(least, _NODES * (1 + even), _MOST_NODES))
        self.columns, shares = columns, np.linspace(0, 1, count)
        self.nodes = z.min() + shares * np.ptp(z)
        self.nodes = self.nodes if even else (self.nodes + np.quantile(z, shares)) / 2
        cardinal = make_interp_spline(self.nodes, np.eye(len(shares)))
        self._weights = cardinal.c
        self._design = BSpline.design_matrix(z.clip(*self.nodes[[0, -1]]), cardinal.t, 3).T.tocsr()

    def rows(self, partner: Term) -> np.ndarray:
        """Return the columns (nodes, rows) of the partner times each node's function."""
        factor = Columns(self.columns.values, self.columns.roles).unchecked(partner)
        parts = (self._function(n) * factor for n in range(self._design.shape[0]))
        return self._weights.T @ np.array(list(map(self.columns.reduce, parts)))

    def _function(self, node: int) -> np.ndarray:
        design = self._design
        own = slice(*design.indptr[node : node + 2])
        return np.bincount(design.indices[own], design.data[own], design.shape[1])


def _with_forms(
    spline: _Spline, argument: str, partner: Term, forms: Sequence[Form], lexicon: Lexicon
) -> Iterator[Word]:
    rows, z, roles = spline.rows(partner), spline.nodes, lexicon.roles
    forms = [each for each in forms if not each.positive or z[0] > -0.03 * np.ptp(z)]
    named = "u" if argument not in roles else argument if argument in "xt" else "x"
    likes = [form.like(named, (("u", 1),) * bool(partner)) for form in forms]
    # The generator knows one field, so each other one costs the choice among them.
    others = (len(partner) + (argument not in ("u", *roles))) * np.log(len(lexicon.fields))
    for form, cost in zip(forms, np.minimum(lexicon.costs(likes), RAREST_WORD), strict=True):
        starts = form.starts(z if argument in roles else z[::3])
        expression = form.expression.xreplace({sympy.Symbol("u"): parse(argument)})

        def columns(numbers: np.ndarray, form: Form = form) -> np.ndarray:
            return (form(z, numbers) @ rows)[..., None, :]

        cost += FUNCTION_COST * (argument in lexicon.fields and not starts.shape[1])
        cost += others + TERM_COST + NUMBER_COST * starts.shape[1]
        yield Word(expression * term_expression(partner), cost, starts, columns)


def _with_curves(
    spline: _Spline, axis: str, plain: Sequence[Term], lexicon: Lexicon
) -> Iterator[Word]:
    """Yield a free source, and a free coefficient of each plain term or of a diffusive flux."""
    x, named = sympy.Symbol(axis), "t" if axis == "t" else "x"
    rows = {partner: spline.rows(partner) for partner in [(), *filter(None, plain)]}
    slope, bend = (((f"u_{axis * n}", 1),) for n in (1, 2))
    flux = [bend] if bend in rows and axis != "t" else []
    for partner, is_flux in [*((each, False) for each in rows), *((each, True) for each in flux)]:
        like = multiply(parse_term(f"f({named})"), partner)
        cost = min(lexicon.costs([like])[0], RAREST_WORD) + TERM_COST
        function = free("k" if partner else "q")(x)
        expression = (
            D(function * term_expression(slope), x)
            if is_flux
            else function * term_expression(partner)
        )
        across = (
            (rows[slope] if slope in rows else spline.rows(slope)) if is_flux else 0 * rows[partner]
        )
        for size in CURVE_SIZES[:4]:
            curve = Curve(spline.nodes[0], spline.nodes[-1], size, axis)
            basis = curve(np.eye(size))
            own = basis(spline.nodes).T @ rows[partner] + basis(spline.nodes, 1).T @ across
            yield Word(
                expression,
                cost + WEIGHT_COST * size,
                np.zeros((1, 0)),
                _constant(own),
                curve,
            )


def _constant(rows: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    return lambda _: rows[None]


def _as_one(word: Word) -> Term:
    return as_term(word.expression)[0]


def _units(columns: np.ndarray) -> np.ndarray:
    return columns / (np.linalg.norm(columns, axis=-1, keepdims=True) + 1e-300)
