"""From the generator's terms, which know one field, to those of the problem at hand.

Each `u` that the generator writes may stand for any field, so what it learnt about `u u_x` carries
over to `v u_x`. The user's words are added, forbidden terms left out, and symmetric axes tied.
"""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from itertools import chain, combinations, combinations_with_replacement, islice, product

import numpy as np

from ..common.frame import FIELD_ROLES
from .columns import jet_symbols, symbols_of
from .generator import Generator
from .knowledge import Knowledge
from .terms import Term, mirror_images, multiply, parse_term, renamed, respelled, summed

_FIELD = re.compile(f"(?<![A-Za-z_])[{FIELD_ROLES}](?![A-Za-z])")
_MOST_VARIANTS = 64  # of one term
_TYPED = 2.5  # nats for a word of the user's: as little as for the commonest of ours
_PARTNERS = 15  # the commonest terms, by which each of the user's words is multiplied
_summed = cache(summed)


class Lexicon:
    """`words` are the generator's, and `surprise` gives its cost of terms in u, in nats."""

    def __init__(
        self,
        words: Sequence[Term],
        surprise: Callable[[Sequence[Term]], np.ndarray],
        fields: int,
        known: Knowledge,
    ) -> None:
        self.roles, self.fields, self.known = known.roles, FIELD_ROLES[:fields], known
        self._words, self._surprise = words, surprise
        self._space = self.roles.replace("t", "")
        self._stands_for: dict[Term, Term] = {}  # a sum over axes -> its part along one
        self._lifted: dict[Term, list[Term]] = {}
        ours = {factor for word in words for factor, _ in word}
        typed = {factor for term in known.typed for factor, _ in term}
        self._foreign = {f for f in typed if _FIELD.sub("u", f) not in ours}
        self.fixed = [self._tied(term) for term in known.fixed]
        self._typed = {self._tied(term) for term in known.typed}
        self.first = self._first()

    @classmethod
    def of(cls, generator: Generator, known: Knowledge, fields: int = 1) -> "Lexicon":
        return cls(generator.words(known.roles), generator.term_costs, fields, known)

    @property
    def symbols(self) -> list[str]:
        """Return the fields and derivatives that the search may ask for."""
        return jet_symbols(self.first, self.roles)

    def variants(self, terms: Iterable[Term]) -> list[Term]:
        """Return every way to put the fields into these terms of the generator's."""
        return [self._tied(each) for term in terms for each in self._allowed(term)]

    def drawn(self, terms: Iterable[Term], rng: np.random.Generator) -> list[Term]:
        """Return one variant of each term that has any."""
        return [
            self._tied(each[rng.integers(len(each))]) for each in map(self._allowed, terms) if each
        ]

    def completed(self, terms: Iterable[Term], rng: np.random.Generator) -> tuple[Term, ...]:
        """Return a sentence of the generator's as an equation of the problem at hand.

        The user's left side goes first and the required terms last. If the user gave words, every
        second equation also gets one of them.
        """
        equation = (self.fixed[:1] if self.known.left else []) + self.drawn(terms, rng)
        if (words := self.known.words) and rng.random() < 0.5:
            equation.append(self._tied(words[rng.integers(len(words))]))
        return tuple(dict.fromkeys(respelled(term, self.roles) for term in equation + self.fixed))

    def source(self, term: Term) -> Term:
        """Return a term as the generator would write it, less any word that it does not know."""
        term = tuple(f for f in self._single(term) if f[0] not in self._foreign)
        return renamed(term, dict.fromkeys(self.fields[1:], "u"))

    def lesson(self, equation: Iterable[Term]) -> list[Term]:
        """Return an equation for fine-tuning, less a constant that is only there as required."""
        return [self.source(term) for term in equation if term or term not in self.fixed]

    def costs(self, terms: Sequence[Term]) -> np.ndarray:
        """Return each term's cost: that of its cheapest mirror image, since any axis could be x."""
        images = [mirror_images(self.source(term), self.roles) for term in terms]
        starts = np.cumsum([0, *map(len, images)])[:-1]
        costs = np.minimum.reduceat(self._surprise(list(chain(*images))), starts)
        for i, term in enumerate(terms):
            factors = self._single(term)
            others = sum(abs(p) for f, p in factors for name in _FIELD.findall(f) if name != "u")
            costs[i] += others * math.log(len(self.fields))
            costs[i] += _TYPED * any(factor in self._foreign for factor, _ in factors)
            costs[i] = min(costs[i], _TYPED) if term in self._typed else costs[i]
        return costs

    def orbit(self, term: Term) -> Term:
        """Return one term that stands for this one and for all its mirror images."""
        return term if term in self._stands_for else min(mirror_images(term, self.roles))

    def _first(self) -> list[Term]:
        """Return the terms that the search starts from, each in its earliest spelling."""
        words = sorted(
            self._words, key=lambda w: ("Laplace" in str(w)) != bool(self.known.symmetric)
        )
        terms = self.variants(words)
        if len(self.fields) > 1 or self.known.words:
            common = [words[n] for n in np.argsort(self._surprise(words))[:_PARTNERS]]
            common = [image for word in common for image in mirror_images(word, self.roles)]
            products = [multiply(a, b) for a in self.known.words for b in self.variants(common)]
            terms += [self._tied(term) for term in products if self._allows(term)]
            terms += self.variants(multiply((("u", n),), b) for n in (1, 2) for b in common)
        if len(self.fields) > 1 and len(self._space) > 1:
            for a, b in product(self.fields, repeat=2):
                dot = " + ".join(f"{a}_{axis}*{b}_{axis}" for axis in self._space)
                for text, part in (
                    (f"div({a}*grad({b}))", f"({a}*{b}_x)_x"),
                    (dot, f"{a}_x*{b}_x"),
                ):
                    self._stands_for[term := parse_term(text)] = parse_term(part)
                    terms += [] if self.known.forbids(term) else [term]
        # A medium whose axes are not the grid's also has a flux across each gradient.
        for (a, b), flux in product(combinations(self._space, 2), ("u*u_{}", "u^2*u_{}")):
            if (
                along := parse_term(f"({flux.format('x')})_x")
            ) in terms and not self.known.symmetric:
                self._stands_for[term := parse_term(f"({flux.format(a)})_{b}")] = along
                terms += [] if self.known.forbids(term) else [term]
        return [*map(self._tied, self.known.typed), *terms]

    def _allowed(self, term: Term) -> list[Term]:
        if term not in self._lifted:
            self._lifted[term] = list(filter(self._allows, _lifted(term, self.fields)))
        return self._lifted[term]

    def _allows(self, term: Term) -> bool:
        if len(self.fields) > 1 or self.known.left:
            names = symbols_of(term, self.roles)
            # The other fields are given: how they change in time is for their own equations.
            highest = 4 if len(self._space) == 1 else 2
            if any(n[0] != "u" and ("t" in n[2:] or len(n[2:]) > highest) for n in names):
                return False
            limit = _time_order(symbols_of(self.known.left or (), self.roles))
            if limit and _time_order(names) > limit:
                return False
        images = mirror_images(term, self.known.symmetric)
        return not any(map(self.known.forbids, images))

    def _tied(self, term: Term) -> Term:
        if term in self._stands_for or len(images := mirror_images(term, self.known.symmetric)) < 2:
            return term
        self._stands_for[tied := _summed(images)] = term
        return tied

    def _single(self, term: Term) -> Term:
        return self._stands_for.get(term, term)


@cache
def _lifted(term: Term, fields: str) -> tuple[Term, ...]:
    if len(fields) == 1:
        return (term,)
    options = [
        [
            multiply(*(((name, p if power > 0 else -p),) for each in chosen for name, p in each))
            for chosen in combinations_with_replacement(_spellings(factor, fields), abs(power))
        ]
        for factor, power in term
    ]
    return tuple(
        dict.fromkeys(multiply(*each) for each in islice(product(*options), _MOST_VARIANTS))
    )


@cache
def _spellings(factor: str, fields: str) -> list[Term]:
    """Return a factor with each of its `u` replaced by each field."""
    first, *rest = _FIELD.split(factor)
    choices = islice(product(fields, repeat=len(rest)), _MOST_VARIANTS)
    return [parse_term(first + "".join(map(str.__add__, names, rest))) for names in choices]


def _time_order(names: Iterable[str]) -> int:
    return max((name[2:].count("t") for name in names), default=0)
