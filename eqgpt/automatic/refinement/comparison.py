"""The equations that have been fitted to the raw samples of one run, and the search among them."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np
from tqdm import tqdm

from eqgpt_core.language.columns import jet_symbols
from eqgpt_core.language.terms import Term
from eqgpt_core.reward import least_squares

from ..choice import Fitted
from ..front import Candidate, Front
from ..pool import Pool
from .evidence import Fit, Model
from .resolution import Resolution, carried
from .smoother import FLOOR

LONGEST_FIRST = 5  # terms in an equation that is fitted before a shorter one has cleaned the field
WORTH_FITTING = 10.0  # nats by which the score test may put an edit behind, and yet be wrong
_EDITS = 8  # that are fitted about one equation: of those foretold, and again of the plain ones
_WORTHWHILE = 3.0  # nats that a finer spline or a looser equation must gain
_HOPELESS = 12.0  # nats behind the best, from where a fit is not worth finishing
_OCCAM = 2.5  # nats that the evidence typically charges for a coefficient
_COMMON = 20  # terms that are tried outright, whatever the score test says of them
_BUDGET = 140_000  # fits times coefficients of the spline
_HOLDS = 0.15  # the largest misfit of an equation on the field that was fitted under it
_CAUTION = 1.4  # the least temperature: the smoothness prior is only roughly right


class Comparison:
    """A model, whose resolution may change, and the equations that have been fitted under it."""

    def __init__(self, resolution: Resolution, pool: Pool, bar: tqdm) -> None:
        self.resolution, self.pool, self.bar = resolution, pool, bar
        self.model = resolution.first
        self.second: Model | None = None  # at another resolution, to gauge the spline's error
        self.fits: dict[frozenset[Term], Fit] = {}
        self.spent, self.limit = 0, 0.0
        self._searched: set[frozenset[Term]] = set()
        # Many precise samples would prove any term that mimics the spline's own errors. So the
        # evidence is tempered, until a term must move the field by about FLOOR to count.
        smoother = self.model.smoother
        self.temperature = _CAUTION + len(smoother.values) * (FLOOR / smoother.noise) ** 2 / 10
        self.common = [pool.terms[n] for n in np.argsort(pool.costs)[:_COMMON]]

    def cost(self, fit: Fit) -> float:
        numbers = needed = self.pool.lookup(fit.terms)
        if fit.covariance.size:
            clear = fit.coefficients[1:] ** 2 > 4 * np.diag(fit.covariance)
            needed = list(compress(numbers, [True, *clear]))
        return self.pool.surprise(numbers, needed) + self.penalty(fit)

    def penalty(self, fit: Fit) -> float:
        """Return what tempering takes off the evidence's charge for the coefficients."""
        return _OCCAM * len(fit.terms) * (1 - 1 / self.temperature)

    def score(self, fit: Fit) -> float:
        return fit.evidence / self.temperature - self.cost(fit)

    def ranked(self) -> list[Fit]:
        fitted = (fit for fit in self.fits.values() if fit.evidence > -math.inf)
        return sorted(fitted, key=lambda fit: -self.score(fit))

    def leaders(self) -> list[Fit]:
        """Return the best fit, and the best of each smaller size."""
        leaders: list[Fit] = []
        for fit in self.ranked():
            if not leaders or len(fit.terms) < len(leaders[-1].terms):
                leaders.append(fit)
        return leaders

    def add(self, terms: Sequence[Term], coefficients: np.ndarray, near: Fit | None = None) -> None:
        """Fit an equation, starting from the field of `near` or else from the smoother's."""
        start = Fit(tuple(terms), coefficients, self.model.smoother.theta)
        if near:
            start = replace(start, theta=near.theta, smoothing=near.smoothing)
        best = max(map(self.score, self.fits.values()), default=-math.inf)
        bar = (best + self.cost(start) - _HOPELESS) * self.temperature
        fit = self.model.fit(start, bar, cold=near is None)
        known = self.fits.get(frozenset(terms))
        self.fits[frozenset(terms)] = fit if not known or fit.evidence > known.evidence else known
        self.spent += len(fit.theta)
        self.bar.update()

    def allow(self, share: float) -> None:
        """Fit no new equation once this share of the budget is spent."""
        self.limit = share * _BUDGET

    def add_all(
        self, candidates: Iterable[Candidate], columns: np.ndarray, near: Fit | None = None
    ) -> None:
        """Fit those that are new and short, starting from `columns` (terms of the pool, rows)."""
        for each in candidates:
            terms = [self.pool.terms[n] for n in each.numbers]
            known = self.fits.get(frozenset(terms))
            # A fit that failed from a cold start deserves a better one.
            again = known and near and self.score(known) < self.score(near) - 3 * _HOPELESS
            short = len(terms) <= (len(near.terms) + 2 if near else LONGEST_FIRST)
            if (again or not known) and short and self.spent < self.limit:
                self.add(terms, least_squares(columns[list(each.numbers)]), near)

    def search_again(self) -> None:
        """Search again about the leading fits, whose fields their equations have cleaned."""
        for _ in range(5):
            leading = self.leaders()[:2] + self._of_lower_order()
            waiting = [fit for fit in leading if frozenset(fit.terms) not in self._searched]
            if not waiting or self.spent >= self.limit:
                return
            self._searched.add(frozenset(waiting[0].terms))
            try:
                self._search_about(waiting[0])
            except np.linalg.LinAlgError:
                continue

    def _of_lower_order(self) -> list[Fit]:
        """Return the best fit of a lower order in time, which no one edit of the first reaches."""

        def order(fit: Fit) -> int:
            return max(name.count("t") for name in jet_symbols(fit.terms, self.pool.roles))

        ranked = self.ranked()
        return [fit for fit in ranked[1:] if order(fit) < order(ranked[0])][:1]

    def _search_about(self, fit: Fit) -> None:
        pool = self.pool
        lead, *rest = numbers = pool.lookup(fit.terms)
        front, (columns,) = score_test([self], [fit])
        if (here := front.candidate(numbers)) is None:
            return
        front.edit(passes=1)
        foretold = [c for c in front.best(5) if c.score > here.score - WORTH_FITTING][:_EDITS]
        # The score test is blind to the freedom that a term gives the field, or takes from it.
        # So it only screens the plainest edits: a term less, or a common one more or in exchange.
        bases = [numbers] + [[lead, *(m for m in rest if m != gone)] for gone in rest]
        extras = [[], *([m] for m in pool.lookup(self.common) if m not in numbers)]
        edits = filter(None, (front.candidate(base + extra) for base in bases for extra in extras))
        plain = sorted(edits, key=lambda each: -each.score)[:_EDITS]
        shorter = list(filter(None, map(front.candidate, bases[1:])))
        self.add_all(foretold + shorter + plain, columns, fit)

    def adapt(self) -> None:
        """Refine the knots, exempt an edge, loosen the equation: while a leading fit gains."""
        for _ in range(3):
            finer = self.resolution.finer(self.model, self.ranked()[0])
            former = self.model
            if finer is None:
                break
            if not self._switch_if_better(finer):
                self.second = finer
                break
            self.second = former
        self.exempt_walls()
        for _ in range(2):
            exempted = self.model.without_worst_edge(self.ranked()[0])
            if not self._switch_if_better(exempted, strict=True):
                break
        self._switch_if_better(self.model.loosened(), strict=True)

    def exempt_walls(self) -> None:
        """Exempt the walls from the equation, if a term is there only to mend it at them."""
        best, *shorter = self.leaders()
        if not shorter:
            return
        plain, former = shorter[0], self.model
        trials = {j: j.fit(carried(plain, former, j)) for j in former.without_walls(plain)}
        model = max(trials, key=lambda each: trials[each].evidence)
        if self.score(trials[model]) > max(self.score(plain), self.score(best) - _WORTHWHILE):
            self._switch(model, [trials[model]])

    def _switch_if_better(self, model: Model, strict: bool = False) -> bool:
        """Change to another model if a leading equation does much better there."""
        ranked, former = self.ranked(), self.model
        plainest = sorted(ranked[:20], key=lambda fit: self.cost(fit))[:1]
        tried = dict.fromkeys(self.leaders()[:2] + plainest)
        fits = [model.fit(carried(fit, former, model)) for fit in tried]
        # Unless `strict`, it is enough that a simpler equation catches up.
        least = self.score(ranked[0]) - (0 if strict else _HOPELESS)
        gains = [
            self.score(new) - max(self.score(old), least)
            for old, new in zip(tried, fits, strict=True)
        ]
        if not max(gains) > _WORTHWHILE:
            return False
        self._switch(model, fits)
        return True

    def _switch(self, model: Model, fits: Sequence[Fit]) -> None:
        """Change to another model, under which `fits` have been made already."""
        ranked, former = self.ranked(), self.model
        self.model, self.fits = model, {frozenset(fit.terms): fit for fit in fits}
        self._searched.clear()
        for fit in ranked[:6]:
            if frozenset(fit.terms) not in self.fits:
                self.add(fit.terms, fit.coefficients, carried(fit, former, model))

    def holds(self, fit: Fit) -> bool:
        """Return whether it beats having no equation, and holds on the field that it has shaped."""
        misfit = self.resolution.misfit(self.model, fit)
        return self.fitted(fit).fit >= -_WORTHWHILE and misfit < _HOLDS

    def fitted(self, fit: Fit) -> Fitted:
        smoother, pinned = self.model.smoother, bool(self.pool.lexicon.known.left)
        gain = (fit.evidence - smoother.evidence) / self.temperature
        closeness = -len(smoother.values) / 2 / self.temperature * math.log(fit.variance)
        return Fitted(fit.terms, fit.coefficients, gain, self.cost(fit), closeness, None, pinned)

    def settled(self, fit: Fit) -> Fitted:
        """Return the fit with unbiased coefficients, and the spline's error in its covariance."""
        model = self.model
        best = model.unbiased(fit)
        covariance = best.covariance
        if self.second:
            second = replace(self.second, tightness=model.tightness, exempt=model.exempt)
            other = second.fit(carried(fit, model, second))
            if other.evidence > -math.inf:
                other = second.unbiased(other)
                shift = (other.coefficients - best.coefficients)[1:]
                best = max(best, other, key=lambda each: len(each.theta))
                covariance = best.covariance + np.outer(shift, shift) / 2
        return replace(self.fitted(fit), coefficients=best.coefficients, covariance=covariance)

    def noise(self, fit: Fit) -> float:
        return math.sqrt(max(min(fit.variance, self.model.smoother.noise**2) - FLOOR**2, 0))


def score_test(
    comparisons: Sequence[Comparison], fits: Sequence[Fit]
) -> tuple[Front, list[np.ndarray]]:
    """Return a front that foretells the evidence near one equation's fits, and its columns."""
    pool = comparisons[0].pool
    columns = [c.model.whitened(fit, pool.terms) for c, fit in zip(comparisons, fits, strict=True)]
    nats = sum(len(each.model.smoother.values) / each.temperature for each in comparisons)
    numbers = list(dict.fromkeys([*pool.lookup(fits[0].terms), *range(len(pool.terms))]))

    def fit(squares: np.ndarray) -> np.ndarray:
        return -nats / 2 * np.log(squares.mean(0) + 1e-300)

    front = Front(pool, numbers, [each[numbers] for each in columns], fit, _OCCAM * len(fits))
    return front, columns
