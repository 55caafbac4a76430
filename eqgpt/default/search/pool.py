"""The terms that the generator has written so far, each with its column and its cost."""

import re
from collections.abc import Iterable, Sequence
from functools import cache
from itertools import pairwise, product, starmap

import numpy as np
import sympy

from eqgpt_core.common.frame import AXIS_ROLES
from eqgpt_core.language.columns import Columns, symbols_of
from eqgpt_core.language.expressions import evaluate
from eqgpt_core.language.knowledge import MAX_TERMS
from eqgpt_core.language.lexicon import Lexicon
from eqgpt_core.language.terms import Term, can_lead, factor_expression, multiply, respelled

# The corpus has no units. In the user's, sin(u) or exp(x) needs a scale of exactly one, which
# costs this many nats.
FUNCTION_COST = 2.0
_FUNCTION = re.compile(r"(sin|cos|sinh|exp)\(")


class Pool:
    """Terms are numbered as they arrive. Two spellings of one term share a number."""

    def __init__(self, columns: Sequence[Columns], lexicon: Lexicon, joined: bool = False) -> None:
        """`columns` has one entry for each run. If they are `joined`, they count as one run."""
        self.columns, self.lexicon, self.roles = columns, lexicon, lexicon.roles
        ends = np.cumsum([0, *(len(each.reduce(each.values["u"])) for each in columns)])
        self.runs = list(starmap(slice, pairwise(ends[[0, -1]] if joined else ends)))
        self.terms: list[Term] = []
        self.numbers: dict[Term, int | None] = {}  # None: not usable on this data
        self.costs = np.zeros(0)  # in nats: how surprising each term is
        self.sizes = np.zeros(0)  # the length of each column
        self.units = np.zeros((0, ends[-1]))  # columns / sizes
        self.generic = np.zeros((0, 32))  # unit columns on random numbers
        self._generic = generic_columns(columns[0].values, self.roles)
        self.time_orders: list[int] = []
        self.symbols: list[frozenset[str]] = []
        bare = set(lexicon.fields + self.roles) & columns[0].values.keys()
        self._poles: dict[str, bool] = {}
        self._spellings: dict[bytes, int] = {}
        self._gaps = {name: _gap([run.values[name] for run in columns]) for name in bare}
        self._cancel = cache(self._always_cancel)
        self.add(lexicon.first)
        self.fixed = self.lookup(lexicon.fixed)  # in every equation
        leads = [n for n in np.argsort(self.costs).tolist() if can_lead(self.terms[n], self.roles)]
        self.leads = self.fixed[:1] if lexicon.known.left else leads  # the commonest first

    def add(self, terms: Iterable[Term]) -> None:
        columns, generic = [], []
        for term in terms:
            if term in self.numbers:
                continue
            self.numbers[term] = None
            if self.lexicon.known.forbids(term) or any(self._has_pole(f) for f, _ in term):
                continue
            parts = [part for each in self.columns if (part := each(term)) is not None]
            if len(parts) < len(self.columns) or (mark := self._generic(term)) is None:
                continue
            mark = mark / np.linalg.norm(mark)
            number = self._spellings.setdefault(mark.round(9).tobytes(), len(self.terms))
            self.numbers[term] = self.numbers[respelled(term, self.roles)] = number
            if number == len(self.terms):
                self.terms.append(respelled(term, self.roles))
                self.symbols.append(symbols := symbols_of(term, self.roles))
                self.time_orders.append(max((s[2:].count("t") for s in symbols), default=0))
                columns.append(np.concatenate(parts))
                generic.append(mark)
        if columns:
            sizes = np.linalg.norm(columns, axis=1)
            new = self.terms[-len(columns) :]
            scaled = np.array([any(map(_FUNCTION.search, (f for f, _ in term))) for term in new])
            self.costs = np.r_[self.costs, self.lexicon.costs(new) + FUNCTION_COST * scaled]
            self.sizes = np.r_[self.sizes, sizes]
            self.units = np.vstack([self.units, columns / sizes[:, None]])
            self.generic = np.vstack([self.generic, generic])

    def _has_pole(self, factor: str) -> bool:
        """Return whether a denominator inside a factor, such as that of (1/u)_xx, changes sign."""
        if factor not in self._poles:
            powers = factor_expression(factor, self.roles).atoms(sympy.Pow)
            bases = (
                evaluate(power.base, run.values, np)
                for power, run in product(powers, self.columns)
                if power.exp < 0 and {s.name for s in power.free_symbols} <= run.values.keys()
            )
            with np.errstate(all="ignore"):
                self._poles[factor] = any(np.min(base) <= 0 <= np.max(base) for base in bases)
        return self._poles[factor]

    def far_zero(self, number: int) -> float:
        """Return how little a term's fields and axes vary beside their distance from zero, in nats.

        It is 0 unless the term holds one, not differentiated, whose values all have one sign.
        """
        return max((self._gaps.get(name, 0.0) for name in self.symbols[number]), default=0.0)

    def shifts(self, number: int) -> dict[int | None, float]:
        """Return what a term leaves when a zero moves, as u u_x leaves u_x, with `far_zero`."""
        term = self.terms[number]
        lowered = ((multiply(term, ((f, -1),)), f) for f, n in term if self._gaps.get(f) and n > 0)
        return {self.numbers.get(each): self._gaps[name] for each, name in lowered}

    def lookup(self, terms: Iterable[Term]) -> list[int]:
        """Return the distinct numbers of the usable terms, in order."""
        return list(dict.fromkeys(n for term in terms if (n := self.numbers[term]) is not None))

    def matrix(self, numbers: Sequence[int], run: int = 0) -> np.ndarray:
        return self.units[list(numbers), self.runs[run]] * self.sizes[list(numbers), None]

    def commonest(self, count: int) -> list[int]:
        """Return the terms that surprise the generator least: `count` for each field."""
        return np.argsort(self.costs)[: count * len(self.lexicon.fields)].tolist()

    def terms_of(self, numbers: Iterable[int]) -> tuple[Term, ...]:
        return tuple(self.terms[n] for n in numbers)

    def allows(self, numbers: Sequence[int]) -> bool:
        """Return whether these terms start with a left side, and hold those that are required."""
        return any(n in self.leads for n in numbers[:1]) and set(self.fixed) <= set(numbers)

    def is_equation(self, numbers: Sequence[int]) -> bool:
        """Return whether the first term is a true left side, and no terms cancel on every field."""
        # u_yy beside Laplace(u) is only u_xx in disguise.
        hidden = any(self.terms[numbers[0]] in self.summands(n) for n in numbers)
        disguised = hidden and not self.lexicon.known.left
        return 2 <= len(numbers) <= MAX_TERMS and not disguised and not self.has_identity(numbers)

    def has_identity(self, numbers: Sequence[int]) -> bool:
        """Return whether some of these terms always cancel, as Laplace(u), u_xx and u_yy do."""
        return self._cancel(frozenset(numbers))

    def _always_cancel(self, numbers: frozenset[int]) -> bool:
        marks = self.generic[list(numbers)]
        return bool(np.linalg.eigvalsh(marks @ marks.T)[0] < 1e-12)

    def summands(self, number: int) -> frozenset[Term]:
        """Return the derivatives that a factor of this term adds up, as Laplace(u) does."""
        return _summands(self.terms[number], self.roles)

    @property
    def typed(self) -> np.ndarray:
        """Mark the terms that the user gave."""
        return np.isin(
            range(len(self.terms)), self.lookup(self.lexicon.first[: len(self.lexicon.known.typed)])
        )

    def sharing(self, number: int) -> np.ndarray:
        """Mark the terms that rest on one of this term's symbols."""
        symbols = self.symbols[number]
        return np.array([not symbols.isdisjoint(each) for each in self.symbols])

    def by_run(self, numbers: Sequence[int]) -> list[np.ndarray]:
        """Return `matrix` for each run."""
        return [self.matrix(numbers, run) for run in range(len(self.runs))]


def generic_columns(symbols: Iterable[str], roles: str) -> Columns:
    """Return columns on random numbers in place of a field, among which only identities hold."""
    rng = np.random.default_rng(0)
    names = sorted({"u", *symbols, *AXIS_ROLES})
    return Columns({name: rng.uniform(0.2, 1.5, 32) for name in names}, roles)


def _gap(runs: Sequence[np.ndarray]) -> float:
    low, high = min(map(np.min, runs)), max(map(np.max, runs))
    return float(np.log1p(max(low, -high, 0) / (high - low + 1e-12 * abs(high) + 1e-300)))


@cache
def _summands(term: Term, roles: str) -> frozenset[Term]:
    sums = (factor_expression(factor, roles) for factor, _ in term)
    parts = (part.as_coeff_Mul()[1] for each in sums if each.is_Add for part in each.args)
    return frozenset(((part.name, 1),) for part in parts if part.is_Symbol)
