"""The score of an equation, and the search for the highest among the generator's terms.

    score = closeness + gain - cost

Closeness is the log likelihood of chi-square, gain is what the equation would predict if it held,
and cost is the generator's surprise and a charge for each term. All are in nats.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..language.calculus import integrated
from ..language.terms import Term
from ..reward import least_squares
from . import constants
from .constants import FITS_PER_ROUND, INSIGNIFICANT, OUT_OF_REACH, TERM_COST
from .families import by_highest_derivative, polynomial
from .front import Front
from .likelihood import Fit
from .run import Run
from .search import Search


@dataclass(frozen=True, eq=False)
class Scored:
    numbers: tuple[int, ...]  # of its terms in the pool, the left side first
    fits: Sequence[Fit]  # to each run
    misfits: np.ndarray  # in each run: the residual, as a share of the left side
    gain: float
    cost: float

    @property
    def chi_squares(self) -> np.ndarray:
        return np.array([fit.chi_square for fit in self.fits])


class Ranking:
    """Equations that have been fitted to every run, each run with its own coefficients.

    All are weighed by the same errors, which are those that the most promising one leaves.
    """

    def __init__(self, runs: Sequence[Run], found: Search, edits: bool = True) -> None:
        self.runs, self.found, self.pool, self.edits = runs, found, found.pool, edits
        self._rows = np.array([run.likelihood.rows for run in runs])
        self._start()
        self._scored: dict[frozenset[int], Scored | None] = {}
        self._fits = 0
        self._explored: set[tuple[int, ...]] = set()
        self._gain_weight = 1.0
        # Each further run pays for its own coefficients, and for half of the structure. Were that
        # paid for once, the runs' model errors, which are much alike, would add up to a term.
        self._repeats = (1 + len(runs)) / 2
        count = constants.COMMON_TERMS * len(self.pool.lexicon.fields)
        proposed = [n for each in found.candidates if len(each.numbers) <= 8 for n in each.numbers]
        self._terms = [*proposed, *self.pool.fixed, *np.argsort(self.pool.costs)[:count].tolist()]

    def _start(self) -> None:
        """Take the noise as it was measured, and a small model error."""
        self.errors = [run.likelihood.assumed(constants.FIRST_MODEL_ERROR) for run in self.runs]
        self._calibrated = np.full(len(self.runs), 1e200)  # the chi-squares that they came from
        self._unspent = np.zeros(len(self.runs))  # of chi-square, where they are at their least

    # The score

    @property
    def _readings(self) -> np.ndarray:
        """How many independent readings the rows of each run are worth."""
        return self._rows / [errors.temperature for errors in self.errors]

    def closeness(self, chi_squares: np.ndarray) -> np.ndarray:
        """Return the log likelihood of chi-squares (runs, ...), whatever the scale of the errors."""
        ratios = (chi_squares.T + self._unspent) / self._rows
        # A large model error is unlikely too: beyond a few percent, the equation is no law.
        shares = np.array([errors.readings for errors in self.errors]) / self._rows
        sizes = ratios * [
            (errors.size / constants.SMALL_MODEL_ERROR) ** 2 for errors in self.errors
        ]
        unlikely = np.log1p(sizes) @ shares * constants.LARGE_ERROR_COST
        return (np.log(ratios + 1e-300) @ self._readings + unlikely).T / -2

    def closeness_of(self, each: Scored) -> float:
        """Return an equation's closeness, of which model error takes its share in two ways.

        Nothing says whether that error lies in the field or in the equation, so both count alike.
        """
        share = sum(errors.readings for errors in self.errors) / self._rows.sum() / 2
        ratios = each.misfits / [run.least_error for run in self.runs]
        in_equation = -constants.MODEL_ERROR_READINGS / 2 * np.log1p(ratios**2).sum()
        return float((1 - share) * self.closeness(each.chi_squares) + share * in_equation)

    def fit_of(self, each: Scored) -> float:
        return self.closeness_of(each) + self._gain_weight * each.gain

    def cost(self, numbers: Sequence[int]) -> float:
        order = max(self.pool.time_orders[n] for n in numbers)
        structure = self.pool.surprise(numbers) + constants.ORDER_COST * order
        return structure * self._repeats + TERM_COST * len(numbers) * len(self.runs)

    def score(self, each: Scored) -> float:
        return self.fit_of(each) - each.cost

    def ranked(self) -> list[Scored]:
        return sorted(filter(None, self._scored.values()), key=self.score, reverse=True)

    # The search

    def search(self) -> list[Scored]:
        """Return the equations tried, the highest score first."""
        usual = self.pool.leads[:2]
        for lead in dict.fromkeys(
            [*(each.numbers[0] for each in self.found.candidates[:1]), *usual]
        ):
            longest = dict(zip(usual, (5, 4), strict=False)).get(lead, 0)
            for rank, each in enumerate(self.found.best(1, lead)):
                if rank == 0 or len(each.numbers) <= longest:
                    self._add(each.numbers)
        self._improve()
        # An imperfect or unlikely equation may stand in for one that was never proposed.
        if (
            not (best := self.ranked()[:1])
            or self._imperfect
            or best[0].cost > constants.UNLIKELY * self._repeats
        ):
            if self._imperfect:  # under loose errors, the true equation would gain too little
                self._start()
                self._fit_again(self._leading())
            for lead in usual[:1]:
                families = by_highest_derivative(self.pool, lead)
                for each in polynomial(self.pool, lead) + [f[0] for f in families if f]:
                    self._add(each.numbers)
            self._fits = constants.MOST_FITS // 2
            self._improve()
        # One mode or one travelling wave also obeys equations that share no term with the best.
        for best in self.ranked()[:1]:
            self._explore(best, without=set(best.numbers[1:]) - set(self.pool.fixed))
        return [each for each in self.ranked() if not self._is_implied(each)]

    def _improve(self) -> None:
        """Search about the leading equations and fit the errors, in turn, until neither gains."""
        while self.ranked():
            closest = max(self.ranked(), key=self._promise)
            waiting = [
                each for each in (closest, *self._leaders()) if each.numbers not in self._explored
            ]
            waiting *= self._fits < constants.MOST_FITS
            # The errors are loosened only when no better equation is in sight.
            ready = not waiting or closest.chi_squares.sum() < 1.5 * self._rows.sum()
            closer = self.closeness(closest.chi_squares) - self.closeness(self._calibrated)
            if ready and closer > OUT_OF_REACH / self._leniency:
                self._calibrate(closest)
            elif waiting:
                self._explored.add(waiting[0].numbers)
                self._explore(waiting[0])
            else:
                break

    @property
    def _imperfect(self) -> bool:
        return any(
            e.size > 2 * run.least_error for e, run in zip(self.errors, self.runs, strict=True)
        )

    @property
    def _leniency(self) -> float:
        """The weight of closeness while searching, since a model error may be a missing term."""
        readings = constants.MODEL_ERROR_READINGS if self._imperfect else self._readings.sum()
        return max(2 * constants.PROPOSAL_READINGS / readings, 1.5)

    def _promise(self, each: Scored) -> float:
        return self.score(each) + (self._leniency - 1) * self.closeness_of(each)

    def _leaders(self) -> list[Scored]:
        """Return the best equation with each left side, the highest score first."""
        leaders: dict[int, Scored] = {}
        for each in self.ranked():
            leaders.setdefault(each.numbers[0], each)
        return list(leaders.values())[: constants.USUAL_LEFT_SIDES]

    def _add(self, numbers: Sequence[int], starts: Sequence[np.ndarray] = ()) -> None:
        """Fit an equation, unless that has been done. `starts` has coefficients for each run."""
        if (key := frozenset(numbers)) in self._scored:
            return
        self._scored[key] = None
        if not self.pool.is_equation(numbers):
            return
        self._fits += 1
        terms = [self.pool.terms[n] for n in numbers]
        starts = starts or list(map(least_squares, self.pool.by_run(numbers)))
        fits, gain, clearest = [], 0.0, 0.0
        for run, start, errors in zip(self.runs, starts, self.errors, strict=True):
            rows, temperature = run.likelihood.rows, errors.temperature
            try:
                fit = run.likelihood.fit(
                    terms, start, errors, hopeless=1.3 * rows + 100 * temperature
                )
                gain += run.likelihood.gain(fit, errors) / temperature
            except np.linalg.LinAlgError:
                return
            fits.append(fit)
            variances = np.diag(fit.covariance) * (
                1 + (temperature - 1) * min(fit.chi_square / rows, 1)
            )
            clearest += max(fit.coefficients[1:] ** 2 / variances) / 2
        # If no coefficient is known, the other terms cancel by themselves and the left side is idle.
        if clearest > INSIGNIFICANT * len(fits):
            misfits = np.array(
                [r.likelihood.misfit(f) for r, f in zip(self.runs, fits, strict=True)]
            )
            self._scored[key] = Scored(tuple(numbers), fits, misfits, gain, self.cost(numbers))
            gains = (each.gain for each in self._scored.values() if each)
            self._gain_weight = constants.MOST_GAIN / max(constants.MOST_GAIN, *gains)

    def _leading(self) -> list[Scored]:
        return [*self._leaders(), *self.ranked()[:3]]

    def _calibrate(self, closest: Scored) -> None:
        """Take the errors from one equation's residual."""
        leading, fits = self._leading(), list(closest.fits)
        for i, (run, errors) in enumerate(zip(self.runs, self.errors, strict=True)):
            fits[i], self.errors[i] = run.likelihood.calibrated(fits[i], errors, run.least_error)
        self._calibrated = np.array([fit.chi_square for fit in fits])
        self._unspent = np.maximum(self._rows - self._calibrated, 0)
        self._fit_again([replace(closest, fits=fits), *leading])

    def _fit_again(self, kept: Sequence[Scored]) -> None:
        """Fit these equations under the present errors, and forget the others."""
        self._scored, spent = {}, self._fits
        for each in kept:
            self._add(each.numbers, [fit.coefficients for fit in each.fits])
        self._fits = spent

    def _explore(self, about: Scored, without: Collection[int] = ()) -> None:
        """Fit the equations with the same left side for which the score test foretells the most."""
        for integral in self._integrals(about):
            self._add(integral)
        numbers = list(dict.fromkeys([*about.numbers, *self._terms]))
        terms = [self.pool.terms[n] for n in numbers]
        columns = [
            run.likelihood.screening(fit, terms, errors) * ~np.isin(numbers, [*without])[:, None]
            for run, fit, errors in zip(self.runs, about.fits, self.errors, strict=True)
        ]
        lefts = np.array([each[0] @ each[0] for each in columns])
        weight = self._leniency / self._repeats

        def fit(squares: np.ndarray) -> np.ndarray:
            return weight * self.closeness((squares.T * lefts).T)

        front = Front(self.pool, numbers, columns, fit, TERM_COST * len(self.runs) / self._repeats)
        front.assess([about.numbers, *(each.numbers for each in self.found.best(3, numbers[0]))])
        if self.edits:
            front.thin_out()
            front.edit()
            front.add_multiples(about.numbers)
        # The most promising equation is fitted, and then those that may have the highest score.
        before, candidates = self._fits, front.best(FITS_PER_ROUND)
        unchanged = self.fit_of(about) - self.closeness(about.chi_squares)
        rest = {c: unchanged - self.cost(c.numbers) for c in candidates}
        scores = {c: c.fit / weight + rest[c] for c in candidates}
        offset = (self._leniency - 1) * (
            self.closeness_of(about) - self.closeness(about.chi_squares)
        )
        promised = max(map(self._promise, self.ranked())) - offset
        bold = [c for c in candidates[:1] if c.fit * self._repeats + rest[c] > promised]
        reach = OUT_OF_REACH if without else OUT_OF_REACH / 2
        for each in bold + sorted(candidates, key=lambda c: -scores[c]):
            hopeful = each in bold or scores[each] > self.score(self.ranked()[0]) - reach
            if hopeful and self._fits < before + FITS_PER_ROUND:
                places = list(map(numbers.index, each.numbers))
                self._add(each.numbers, [least_squares(run[places]) for run in columns])

    def _integrals(self, each: Scored) -> list[list[int]]:
        """Return the equations of which this one is a derivative, with a constant and without."""
        pool, found = self.pool, []
        terms: dict[Term, float] = dict.fromkeys(each.fits[0].terms, 1.0)
        for integral in filter(None, (integrated(terms, axis, pool.roles) for axis in pool.roles)):
            pool.add([*integral, ()])
            found += [pool.lookup(integral), pool.lookup([*integral, ()])]
        return list(filter(pool.allows, found))

    def _is_implied(self, each: Scored) -> bool:
        """Whether an equation is the derivative of another that fits about as well."""
        integrals = filter(None, (self._scored.get(frozenset(n)) for n in self._integrals(each)))
        least = self.closeness_of(each) - OUT_OF_REACH
        return any(self.closeness_of(integral) > least for integral in integrals)
