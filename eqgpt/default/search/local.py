"""The search for the most probable equation under any criterion, by adding and dropping terms.

A full fit is slow. So Rao's score test predicts from one fit how all its neighbours would do, and
only the best of those are fitted in turn.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cache
from itertools import chain, islice
from typing import Generic, TypeVar

import numpy as np

from eqgpt_core.language.columns import jet_symbols
from eqgpt_core.language.terms import values_of
from eqgpt_core.reward import least_squares

from ..scales import CLOSE, INSIGNIFICANT, LEAST_MODEL_ERROR, OUT_OF_REACH, SMALL_MODEL_ERROR
from ..selection import Fit, Ranked, Selection
from .criterion import Criterion, ScoreTest, by_left_side
from .front import Front
from .integrals import integrals
from .leading import leader, needs_zero
from .prior import ONE_TERM, TERM_COST, UNLIKELY, Prior
from .proposals import Proposals

C = TypeVar("C", bound=Criterion)
_SHORT = 8  # the terms of proposals up to this length are screened; longer ones mostly fit noise


class LocalSearch(Generic[C]):
    """The equations that have been fitted, each known by the numbers of its terms in the pool.

    Without `edits`, only proposals are fitted.
    """

    def __init__(
        self, criterion: C, prior: Prior, proposals: Proposals, edits: bool = True
    ) -> None:
        self.criterion, self.prior, self.proposals, self.edits = criterion, prior, proposals, edits
        self.pool, self.spent = prior.pool, 0
        self._fits: dict[frozenset[int], Fit | None] = {}
        self._cold: set[frozenset[int]] = set()  # those that were fitted from no neighbour
        self._explored: set[frozenset[int]] = set()
        self._cost, self._cost_alone = cache(prior.cost), cache(replace(prior, runs=1).cost)

    def add(
        self, numbers: Sequence[int], start: np.ndarray | None = None, near: Fit | None = None
    ) -> None:
        """Fit an equation from the coefficients `start`, or else from those of least squares.

        One that was fitted before is fitted again only if a neighbour shows that it went astray.
        """
        key, ranked = frozenset(numbers), self.ranked()
        known = next((each for each in ranked if each.fit is self._fits.get(key)), None)
        astray = near and key in self._cold and (not known or known.score < -3 * OUT_OF_REACH)
        if (key in self._fits and not astray) or not self.pool.is_equation(numbers):
            return
        if start is None:
            start = np.array([least_squares(run) for run in self.pool.by_run(numbers)])
        bar = -np.inf
        if ranked:
            best = ranked[0].fit
            dearer = self._cost(key) - self._cost(self._key(best))
            bar = best.log_likelihood + best.information_gain + dearer - OUT_OF_REACH
        fit = self.criterion.fit(self.pool.terms_of(numbers), start, near, bar)
        if not known or (fit and self.criterion.log_ratios([fit, known.fit], 1.0)[0, 1] > 0):
            self._fits[key] = fit
        self._cold = self._cold - {key} if near else self._cold | {key}
        self.spent += 1

    def add_fits(self, fits: Iterable[Fit]) -> None:
        """Fit equations that another search has found, but no free function."""
        for fit in (each for each in fits if not any(map(values_of, each.terms))):
            self.pool.add(fit.terms)
            if len(numbers := self.pool.lookup(fit.terms)) == len(fit.terms):
                self.add(numbers, fit.coefficients)

    def has_failed(self, numbers: Sequence[int]) -> bool:
        """Return whether an equation has no fit under the present errors."""
        return not self._fits.get(frozenset(numbers))

    def discard(self, fits: Iterable[Fit]) -> None:
        """Take equations out of a finished search."""
        self._fits |= dict.fromkeys(map(self._key, fits))

    def prefer_exact(self, error: Callable[[Fit], float]) -> None:
        """However long it is, let an exact equation outrank one that does not explain the data."""
        fits = [each.fit for each in self.ranked()]
        if fits and error(fits[0]) > SMALL_MODEL_ERROR:
            inexact = [fit for fit in fits if error(fit) >= LEAST_MODEL_ERROR]
            self.discard(inexact if len(inexact) < len(fits) else [])

    def ranked(self, weight: float = 1.0) -> list[Ranked]:
        """Return the fits, the most probable first, with a `weight` on their likelihoods.

        Advantages may run in a circle, so the best is the one over which any other has the least.
        """
        if not (fits := {key: fit for key, fit in self._fits.items() if fit}):
            return []
        costs = np.array(list(map(self._cost, fits)))
        advantages = self.criterion.log_ratios([*fits.values()], weight) - costs[:, None] + costs
        best = np.argmax(advantages.min(1))
        scores = np.minimum(advantages[:, best], -1e-9 * (np.arange(len(fits)) != best))
        found = map(Ranked, fits.values(), map(self._cost_alone, fits), scores.tolist())
        return sorted(found, key=lambda each: -each.score)

    def climb(self) -> None:
        """Search about the leaders and adapt the criterion, in turn, until neither gains."""
        while lenient := self.ranked(self.criterion.leniency):
            ranked = self.ranked()
            waiting = self._unexplored(lenient[0], ranked)
            if kept := self.criterion.recalibrate(ranked, lenient[0].fit, not waiting):
                self._fits = {self._key(fit): fit for fit in kept if fit}
                self._explored = set() if self.criterion.effort.afresh else self._explored
            elif waiting:
                self._explored.add(self._key(waiting[0]))
                self._explore(waiting[0])
            else:
                return

    def challenge(self) -> None:
        """Fit the rivals of the best equation, and then those of any that overtakes it."""
        if self.edits and (ranked := self.ranked()):
            self._fit_rivals(first := ranked[0].fit)
            if (second := self.ranked()[0].fit) is not first:
                self._fit_rivals(second)

    def candidates(self) -> list[Ranked]:
        """Return the equations that follow from no other, the most probable first."""
        ranked = self.ranked()
        return [each for each in ranked if not self._is_implied(each, by_left_side(ranked))]

    def select(self, ranked: Sequence[Ranked] = ()) -> Selection | None:
        """Return the best of the candidates, or of those `ranked`, with its runners-up."""
        if not (ranked := ranked or self.candidates()):
            return None
        first = leader(ranked, self.criterion)
        ranked = sorted(ranked, key=lambda each: each is not first)
        if not (selection := self.criterion.settle(first.fit)):
            return None
        others = [each._replace(score=each.score - ranked[0].score) for each in ranked[1:]]
        others, unfitted = self._weigh_neighbours(ranked[0].fit, others)
        keep_left = bool(self.pool.lexicon.known.left)
        # The final fit is compared with the others by the likelihood that it had among them.
        fit = replace(selection.fit, log_likelihood=ranked[0].fit.log_likelihood)
        return replace(
            selection,
            fit=fit,
            cost=ranked[0].cost,
            runners_up=sorted(others, key=lambda each: -each.score),
            unfitted=unfitted,
            keep_left=keep_left,
        )

    def _weigh_neighbours(self, best: Fit, others: list[Ranked]) -> tuple[list[Ranked], float]:
        """Return the runners-up with Occam factors, and the odds of all neighbours not fitted.

        A rival also pays for each term in which it differs by a field or an axis that barely
        varies: (u u_x)_x is as good as u_xx in kelvin, but not in degrees Celsius.
        """
        pool, keys = self.pool, {fit: key for key, fit in self._fits.items()}
        if best not in keys:
            return others, 0.0
        own = pool.lookup(best.terms)
        alike = {e: pool.lookup(e.fit.terms) for e in others if e.fit in keys}
        alike = {each: numbers for each, numbers in alike.items() if numbers[0] == own[0]}
        numbers, test = self._test_common(best, *chain(*alike.values()))
        if not test:
            return others, 0.0
        front, runs = self._front(numbers, test, 1.0), self.prior.runs
        here, *near = front.neighbours(own)

        def charge(equation: Sequence[int], occam: bool = True) -> float:
            factor = front.occam(equation, own) - TERM_COST * runs * len(equation)
            return factor * occam + sum(map(pool.far_zero, {*equation} - {*own}))

        def weighed(each: Ranked, occam: bool = not test.has_occam) -> Ranked:
            dearer = charge(alike[each], occam) - charge(own, occam) if each in alike else 0.0
            return each._replace(score=each.score - dearer)

        others = list(map(weighed, others))
        # Those that the test rates highest have been fitted, so no other can do better than they.
        ceiling = max((each.score for each in others), default=0.0)
        gains = (
            (c, c.score - here.score + charge(own))
            for c in near
            if frozenset(c.numbers) not in self._fits
        )
        scores = [min(g - charge(c.numbers), ceiling) for c, g in gains if g > -3 * OUT_OF_REACH]
        return others, float(np.exp(scores).sum())

    def _key(self, fit: Fit) -> frozenset[int]:
        return frozenset(self.pool.lookup(fit.terms))

    def _order(self, fit: Fit) -> int:
        """Return the order in time of an equation's left side."""
        return self.pool.time_orders[self.pool.lookup(fit.terms)[0]]

    def _unexplored(self, closest: Ranked, ranked: Sequence[Ranked]) -> list[Fit]:
        """Return the leading equations whose neighbours are still worth searching."""
        if self.spent >= self.criterion.effort.fits:
            return []
        leaders = [each.fit for each in (closest, *by_left_side(ranked))]
        # A shorter equation with the same left side leads too, if the criterion may underrate it.
        for fit in (each.fit for each in ranked if each.score > -self.criterion.effort.slack):
            sizes = [len(other.terms) for other in leaders if other.terms[0] == fit.terms[0]]
            if len(fit.terms) < min(sizes, default=0):
                leaders.append(fit)
        waiting = [fit for fit in leaders if self._key(fit) not in self._explored]
        if waiting and closest.cost < UNLIKELY and self.criterion.explains(closest.fit):
            # No equation of higher order can then do better.
            return [fit for fit in waiting if self._order(fit) <= self._order(closest.fit)]
        return waiting

    def _explore(self, about: Fit) -> None:
        """Fit the equations with the same left side for which the score test predicts the most."""
        pool, effort, leniency = self.pool, self.criterion.effort, self.criterion.leniency
        if self.edits:
            for law in integrals(about.terms, pool):
                self.add(law)
        own, proposed = (
            pool.lookup(about.terms),
            self.proposals.best(3, pool.lookup(about.terms)[0]),
        )
        short = (each.numbers for each in self.proposals.candidates if len(each.numbers) <= _SHORT)
        written = list(dict.fromkeys(n for each in short for n in each))[: 2 * effort.screened]
        numbers = [*written, *pool.fixed, *pool.commonest(effort.screened)]
        numbers = self._with_own(own, numbers, self._order(about) + 1)
        if not (test := self.criterion.score_test(about, pool.terms_of(numbers))):
            return
        front = self._front(numbers, test, leniency)
        front.assess([own, *(each.numbers for each in proposed)])
        if self.edits:
            front.thin_out()
            front.edit(longest=len(own) + effort.added)
            front.add_multiples(own)
        near = [c for c in front.best(effort.per_size) if len(c.numbers) <= len(own) + effort.added]
        here = test.log_likelihood(np.array([c @ c for c in _residuals(about, test)]))
        closer = {c: c.fit / leniency - here for c in near}
        dearer = {c: c.cost - self._cost(frozenset(own)) for c in near}
        # The most promising equation is fitted, and then those that may have the highest score.
        behind = -self._score(about, leniency)
        bold = [c for c in near[:1] if leniency * closer[c] - dearer[c] > behind]
        limit = self.spent + effort.per_step
        for each in bold + sorted(near, key=lambda c: dearer[c] - closer[c]):
            hope = self._score(about) + closer[each] - dearer[each]
            if (hope > -effort.slack or each in bold) and self.spent < limit:
                self._add_neighbour(each.numbers, about, numbers, test)

    def _fit_rivals(self, best: Fit) -> None:
        """Fit the best rivals of common terms: any, and those without each or all of its own.

        The score test misjudges so long a step. One mode or one travelling wave obeys several
        equations that share no term. Rivals that need no zero are fitted too, as the plainest.
        """
        pool, effort, own = self.pool, self.criterion.effort, self.pool.lookup(best.terms)
        numbers, test = self._test_common(best)
        if not test:
            return
        free, most = (
            [n for n in own[1:] if n not in pool.fixed],
            self._cost(frozenset(own)) + OUT_OF_REACH,
        )
        placed = [n for n in numbers[1:] if needs_zero(pool.terms[n], pool.roles)]
        placed = [n for n in placed if n not in pool.fixed] * bool({*placed} & {*free})
        for gone in dict.fromkeys([(), *((n,) for n in free), tuple(free), tuple(placed)]):
            usable = ~np.isin(numbers, gone)[:, None]
            front = self._front(
                numbers, test._replace(columns=[c * usable for c in test.columns]), 1.0
            )
            front.assess([own])
            front.edit(passes=1, longest=len(free) + 1)
            plain = (each.numbers for each in front.best(3) if each.cost < most)
            for each in islice(plain, 2 if gone else effort.per_step):
                self._add_neighbour(each, best, numbers, test)
        self._fit_neighbours(best, numbers, test)

    def _fit_neighbours(self, about: Fit, numbers: list[int], test: ScoreTest) -> None:
        """Fit those neighbours that may be close to the best, so that they can be named.

        Under a model error, the test overrates what a term gains. So each is left out in turn.
        """
        here, *near = self._front(numbers, test, 1.0).neighbours(self.pool.lookup(about.terms))
        inexact = not self.criterion.explains(about)
        plainer = [c for c in near if inexact and set(c.numbers) < set(here.numbers)]
        least = here.score - CLOSE - ONE_TERM * inexact - self._score(about)
        close = sorted((c for c in near if c.score > least), key=lambda c: -c.score)
        new = (c for c in plainer + close if frozenset(c.numbers) not in self._fits)
        for each in islice(new, 2 * self.criterion.effort.per_step):
            self._add_neighbour(each.numbers, about, numbers, test)

    def _test_common(self, about: Fit, *more: int) -> tuple[list[int], ScoreTest | None]:
        """Return an equation's terms, the commonest and any `more`, and the score test of those."""
        pool = self.pool
        common = pool.commonest(self.criterion.effort.screened)
        numbers = self._with_own(pool.lookup(about.terms), common, max(self._order(about), 1))
        numbers = list(dict.fromkeys([*numbers, *more]))
        return numbers, self.criterion.score_test(about, pool.terms_of(numbers))

    def _with_own(self, own: Sequence[int], others: Iterable[int], order: int) -> list[int]:
        """Return an equation's terms, and then those `others` that are below an order in time."""
        return list(dict.fromkeys([*own, *(n for n in others if self.pool.time_orders[n] < order)]))

    def _score(self, fit: Fit, weight: float = 1.0) -> float:
        return next((each.score for each in self.ranked(weight) if each.fit is fit), -np.inf)

    def _front(self, numbers: Sequence[int], test: ScoreTest, weight: float) -> Front:
        lefts = np.array([each[0] @ each[0] for each in test.columns])

        def log_likelihood(shares: np.ndarray) -> np.ndarray:
            return weight * test.log_likelihood((shares.T * lefts).T)

        return Front(self.prior, numbers, test.columns, log_likelihood)

    def _add_neighbour(
        self, equation: Sequence[int], near: Fit, numbers: list[int], test: ScoreTest
    ) -> None:
        """Fit an equation from what a score test of the terms `numbers` predicts for it."""
        places = list(map(numbers.index, equation))
        self.add(equation, np.array([least_squares(run[places]) for run in test.columns]), near)

    def _is_implied(self, each: Ranked, leaders: Sequence[Ranked]) -> bool:
        """Return whether an equation follows from another that fits about as well.

        It may be that one's derivative, or some other operator applied to it. Or the other is
        plainer and couples the fields, and this one is what is left when a field is eliminated.
        """
        sources = [self._fits.get(frozenset(law)) for law in integrals(each.fit.terms, self.pool)]
        sources += [
            other.fit
            for other in leaders
            if self._order(other.fit) < self._order(each.fit) and other.cost < each.cost
            if any(name[0] != "u" for name in jet_symbols(other.fit.terms, self.pool.roles))
        ]
        least = each.fit.log_likelihood - OUT_OF_REACH
        return any(other.log_likelihood > least for other in sources if other) or any(
            other.fit.log_likelihood > each.fit.log_likelihood - INSIGNIFICANT
            for other in leaders
            if self.pool.roles != "t" and len(other.fit.terms) <= len(each.fit.terms)
            if each.fit.could_follow_from(other.fit)
        )


def _residuals(fit: Fit, test: ScoreTest) -> list[np.ndarray]:
    pairs = zip(fit.coefficients, test.columns, strict=False)
    return [weights @ columns[: len(weights)] for weights, columns in pairs]
