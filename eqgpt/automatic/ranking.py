"""The search for the highest score, from the generator's proposals and among their terms.

A full fit is dear. So one fit is used to foretell the chi-square of all its neighbours at once, by
the score test, and only the best of those are fitted in turn.
"""

from collections.abc import Sequence
from itertools import islice

import numpy as np

from eqgpt_core.language.columns import jet_symbols
from eqgpt_core.reward import least_squares

from . import constants
from .constants import FITS_PER_ROUND, OUT_OF_REACH
from .families import by_highest_derivative, polynomial
from .front import Front
from .integrals import integrals
from .run import Run
from .score import Score, Scored
from .search import Search


class Ranking:
    """The equations that have been fitted. Without `edits`, only proposals are."""

    def __init__(self, runs: Sequence[Run], found: Search, edits: bool = True) -> None:
        self.runs, self.found, self.pool, self.edits = runs, found, found.pool, edits
        self.score = Score(runs, self.pool)
        self._scored: dict[frozenset[int], Scored | None] = {}
        self._explored: set[tuple[int, ...]] = set()
        self._fits = 0
        count = constants.COMMON_TERMS * len(self.pool.lexicon.fields)
        short = (each for each in found.candidates if len(each.numbers) <= constants.SHORT)
        self._terms = [n for each in short for n in each.numbers]
        self._common = np.argsort(self.pool.costs)[:count].tolist()
        self._terms += [*self.pool.fixed, *self._common]

    def ranked(self) -> list[Scored]:
        return sorted(filter(None, self._scored.values()), key=self.score, reverse=True)

    def search(self) -> list[Scored]:
        """Return the equations tried, the highest score first."""
        self._add_proposals()
        self._improve()
        if self.edits:
            if self.pool.leads and self._may_be_a_substitute():
                self._start_again(self.pool.leads[0])
            if first := self._best():
                self._try_rivals(first)
                if (second := self._best()) and second is not first:
                    self._try_rivals(second)
        ranked = [each for each in self.ranked() if not self._is_implied(each)]
        # However long it is, an exact equation outranks one that does not explain the data.
        exact = [each for each in ranked if each.misfits.max() < constants.LEAST_MODEL_ERROR]
        return exact if exact and ranked[0].misfits.min() > constants.SMALL_MODEL_ERROR else ranked

    def _best(self) -> Scored | None:
        return next(iter(self.ranked()), None)

    def _add_proposals(self) -> None:
        """Fit the best proposal, and the best short ones with the two commonest left sides."""
        for each in self.found.candidates[:1]:
            self._add(each.numbers)
        for lead, longest in zip(self.pool.leads, constants.FIRST_SIZES, strict=False):
            for rank, each in enumerate(self.found.best(1, lead)):
                if rank == 0 or len(each.numbers) <= longest:
                    self._add(each.numbers)

    def _may_be_a_substitute(self) -> bool:
        """Return whether the best equation is inexact or unlikely: the law may not be proposed."""
        best = self._best()
        unlikely = best is None or best.cost / self.score.repeats > constants.UNLIKELY
        return unlikely or self.score.imperfect

    def _improve(self) -> None:
        """Search about the leading equations and fit the errors, in turn, until neither gains."""
        score = self.score
        calibrated = np.full(len(self.runs), 1e200)  # the chi-squares that the errors came from
        for _ in range(constants.MOST_FITS):
            if (closest := max(self.ranked(), key=self._promise, default=None)) is None:
                return
            at_noise = closest.chi_squares.sum() < constants.NOISE_MARGIN**2 * score.rows.sum()
            waiting = self._unexplored(closest, at_noise)
            # The errors are loosened only when no better equation is in sight.
            closer = score.closeness(closest.chi_squares) - score.closeness(calibrated)
            if (at_noise or not waiting) and closer > OUT_OF_REACH / self._leniency:
                leading, closest = self._leading(), score.calibrate(closest)
                calibrated = closest.chi_squares
                self._fit_again([closest, *leading])
            elif waiting:
                self._explored.add(waiting[0].numbers)
                self._explore(waiting[0])
            else:
                return

    def _unexplored(self, closest: Scored, at_noise: bool) -> list[Scored]:
        """Return the leading equations whose neighbours are still worth searching."""
        if self._fits >= constants.MOST_FITS:
            return []
        waiting = [e for e in (closest, *self._leaders()) if e.numbers not in self._explored]
        if at_noise and not self.score.imperfect and closest.cost < constants.UNLIKELY:
            order = self.pool.time_orders  # no equation of higher order can then do better
            return [e for e in waiting if order[e.numbers[0]] <= order[closest.numbers[0]]]
        return waiting

    def _start_again(self, lead: int) -> None:
        """Search from other families, under tight errors: loose ones hide what a term gains."""
        leading, self.score = self._leading(), Score(self.runs, self.pool)
        self._fit_again(leading)
        families = by_highest_derivative(self.pool, lead)
        for each in polynomial(self.pool, lead) + [family[0] for family in families if family]:
            self._add(each.numbers)
        self._fits = constants.MOST_FITS // 2
        self._improve()

    @property
    def _leniency(self) -> float:
        """Return the weight of closeness in the search: a model error may be a missing term."""
        loose = self.score.imperfect
        readings = constants.MODEL_ERROR_READINGS if loose else self.score.readings.sum()
        return max(2 * constants.PROPOSAL_READINGS / readings, constants.LEAST_LENIENCY)

    def _promise(self, each: Scored) -> float:
        """Return the score, with closeness weighted as it is in the search."""
        return self.score(each) + (self._leniency - 1) * self.score.closeness_of(each)

    def _leaders(self) -> list[Scored]:
        """Return the best equation with each left side, the highest score first."""
        leaders: dict[int, Scored] = {}
        for each in self.ranked():
            leaders.setdefault(each.numbers[0], each)
        return list(leaders.values())[: constants.USUAL_LEFT_SIDES]

    def _leading(self) -> list[Scored]:
        return [*self._leaders(), *self.ranked()[:3]]

    def _add(self, numbers: Sequence[int], starts: Sequence[np.ndarray] = ()) -> None:
        """Fit an equation, unless that has been done. `starts` has coefficients for each run."""
        if (key := frozenset(numbers)) not in self._scored and self.pool.is_equation(numbers):
            starts = starts or list(map(least_squares, self.pool.by_run(numbers)))
            self._scored[key] = self.score.fitted(numbers, starts)
            self._fits += 1

    def _fit_again(self, kept: Sequence[Scored]) -> None:
        """Fit these equations under the present errors, and forget the others."""
        self._scored, spent = {}, self._fits
        for each in kept:
            self._add(each.numbers, [fit.coefficients for fit in each.fits])
        self._fits = spent

    def _explore(self, about: Scored) -> None:
        """Fit the equations with the same left side for which the score test foretells the most."""
        laws = integrals(about.fits[0].terms, self.pool)
        for law in laws if self.edits else ():
            self._add(law)
        score, numbers = self.score, list(dict.fromkeys([*about.numbers, *self._terms]))
        columns = self._screening(about, numbers)
        front = self._front(numbers, columns, self._leniency)
        front.assess([about.numbers, *(each.numbers for each in self.found.best(3, numbers[0]))])
        if self.edits:
            front.thin_out()
            front.edit()
            front.add_multiples(about.numbers)
        # The most promising equation is fitted, and then those that may have the highest score.
        candidates, here = front.best(FITS_PER_ROUND), score.closeness(about.chi_squares)
        closer = {c: c.fit * score.repeats / self._leniency - here for c in candidates}
        dearer = {c: score.cost(c.numbers) - about.cost for c in candidates}
        behind = max(map(self._promise, self.ranked())) - self._promise(about)
        bold = [c for c in candidates[:1] if self._leniency * closer[c] - dearer[c] > behind]
        before = self._fits
        for each in bold + sorted(candidates, key=lambda c: dearer[c] - closer[c]):
            hope = score(about) + closer[each] - dearer[each] - score(self.ranked()[0])
            if (hope > -OUT_OF_REACH / 2 or each in bold) and self._fits < before + FITS_PER_ROUND:
                self._add(each.numbers, _starts(each.numbers, numbers, columns))

    def _try_rivals(self, best: Scored) -> None:
        """Fit the best rivals of common terms: any, and those without each or all of its own.

        The score test misjudges so long a step. One mode or one travelling wave obeys several
        equations that share no term.
        """
        orders = self.pool.time_orders
        lower = (n for n in self._common if orders[n] < max(orders[best.numbers[0]], 1))
        numbers = list(dict.fromkeys([*best.numbers, *lower]))
        columns = self._screening(best, numbers)
        free = [n for n in best.numbers[1:] if n not in self.pool.fixed]
        for gone in dict.fromkeys([(), *((n,) for n in free), tuple(free)]):
            usable = ~np.isin(numbers, gone)[:, None]
            front = self._front(numbers, [each * usable for each in columns], 1.0)
            front.assess([best.numbers])
            front.edit(passes=1, longest=len(free) + 1)
            plain = (
                c for c in front.best(3) if self.score.cost(c.numbers) < best.cost + OUT_OF_REACH
            )
            for each in islice(plain, 2 if gone else FITS_PER_ROUND):
                self._add(each.numbers, _starts(each.numbers, numbers, columns))

    def _screening(self, about: Scored, numbers: Sequence[int]) -> list[np.ndarray]:
        """Return each run's columns for the score test about one equation."""
        terms = [self.pool.terms[n] for n in numbers]
        triples = zip(self.runs, about.fits, self.score.errors, strict=True)
        return [run.likelihood.screening(fit, terms, errors) for run, fit, errors in triples]

    def _front(
        self, numbers: Sequence[int], columns: Sequence[np.ndarray], leniency: float
    ) -> Front:
        """Return a front that foretells scores. It pays for an equation's structure only once."""
        score, lefts = self.score, np.array([each[0] @ each[0] for each in columns])

        def fit(squares: np.ndarray) -> np.ndarray:
            return leniency / score.repeats * score.closeness((squares.T * lefts).T)

        term_cost = constants.TERM_COST * len(self.runs) / score.repeats
        return Front(self.pool, numbers, columns, fit, term_cost)

    def _is_implied(self, each: Scored) -> bool:
        """Return whether an equation follows from another that fits about as well.

        It may be that one's derivative. Or the other is plainer and couples the fields, and this
        one of higher order is what is left when a field is eliminated.
        """
        orders = self.pool.time_orders
        laws = integrals(each.fits[0].terms, self.pool)
        sources = [self._scored.get(frozenset(law)) for law in laws]
        sources += [
            other
            for other in self._leaders()
            if orders[other.numbers[0]] < orders[each.numbers[0]] and other.cost < each.cost
            if any(name[0] != "u" for name in jet_symbols(other.fits[0].terms, self.pool.roles))
        ]
        least = self.score.closeness_of(each) - OUT_OF_REACH
        return any(self.score.closeness_of(other) > least for other in sources if other)


def _starts(
    equation: Sequence[int], numbers: list[int], columns: Sequence[np.ndarray]
) -> list[np.ndarray]:
    """Return an equation's coefficients in each run, from the columns of the terms `numbers`."""
    places = list(map(numbers.index, equation))
    return [least_squares(run[places]) for run in columns]
