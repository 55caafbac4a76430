"""The equations that have been fitted to the raw samples of one run, and the search among them."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np
from tqdm import tqdm

from ..language.columns import jet_symbols
from ..language.terms import Term
from .choice import Contender
from .evidence import Fit, Judge
from .front import Candidate, Front
from .pool import Pool
from .resolution import Resolution, carried
from .selection import misfit_of
from .smoother import FLOOR

_WORTHWHILE = 3.0  # nats that a finer spline or a looser equation must gain
_HOPELESS = 12.0  # nats behind the best, from where a fit is not worth finishing
_OCCAM = 2.5  # nats that the evidence typically charges for a coefficient
_COMMON = 20  # terms that are tried outright, whatever the score test says of them
_BUDGET = 140_000  # fits times coefficients of the spline
_HOLDS = 0.15  # the largest misfit of an equation on the field that was fitted under it
_CAUTION = 1.4  # the least temperature: the smoothness prior is only roughly right


class Court:
    """A judge, whose resolution may change, and the equations that it has heard."""

    def __init__(self, resolution: Resolution, pool: Pool, bar: tqdm) -> None:
        self.resolution, self.pool, self.bar = resolution, pool, bar
        self.judge = resolution.first
        self.second: Judge | None = None  # at another resolution, to gauge the spline's error
        self.fits: dict[frozenset[Term], Fit] = {}
        self.spent, self.limit = 0, 0.0
        self._reopened: set[frozenset[Term]] = set()
        # Many precise samples would prove any term that mimics the spline's own errors. So the
        # evidence is tempered, until a term must move the field by about FLOOR to count.
        smoother = self.judge.smoother
        self.temperature = _CAUTION + len(smoother.values) * (FLOOR / smoother.noise) ** 2 / 10
        self.common = [pool.terms[n] for n in np.argsort(pool.costs)[:_COMMON]]

    def cost(self, fit: Fit) -> float:
        numbers = needed = self.pool.lookup(fit.terms)
        if fit.covariance.size:
            clear = fit.coefficients[1:] ** 2 > 4 * np.diag(fit.covariance)
            needed = list(compress(numbers, [True, *clear]))
        return self.pool.surprise(numbers, needed) + self.toll(fit)

    def toll(self, fit: Fit) -> float:
        """What tempering takes off the evidence's charge for the coefficients."""
        return _OCCAM * len(fit.terms) * (1 - 1 / self.temperature)

    def score(self, fit: Fit) -> float:
        return fit.evidence / self.temperature - self.cost(fit)

    def ranked(self) -> list[Fit]:
        heard = (fit for fit in self.fits.values() if fit.evidence > -math.inf)
        return sorted(heard, key=lambda fit: -self.score(fit))

    def leaders(self) -> list[Fit]:
        """The best fit, and the best of each smaller size."""
        leaders: list[Fit] = []
        for fit in self.ranked():
            if not leaders or len(fit.terms) < len(leaders[-1].terms):
                leaders.append(fit)
        return leaders

    def hear(
        self, terms: Sequence[Term], coefficients: np.ndarray, near: Fit | None = None
    ) -> None:
        """Fit an equation, starting from the field of `near` or else from the smoother's."""
        start = Fit(tuple(terms), coefficients, self.judge.smoother.theta)
        if near:
            start = replace(start, theta=near.theta, smoothing=near.smoothing)
        best = max(map(self.score, self.fits.values()), default=-math.inf)
        bar = (best + self.cost(start) - _HOPELESS) * self.temperature
        fit = self.judge.fit(start, bar, cold=near is None)
        known = self.fits.get(frozenset(terms))
        self.fits[frozenset(terms)] = fit if not known or fit.evidence > known.evidence else known
        self.spent += len(fit.theta)
        self.bar.update()

    def allow(self, share: float) -> None:
        """Hear no new equation once this share of the budget is spent."""
        self.limit = share * _BUDGET

    def hear_all(
        self, candidates: Iterable[Candidate], sizes: np.ndarray, near: Fit | None = None
    ) -> None:
        """`sizes` are the lengths of the columns that the candidates were fitted on."""
        for each in candidates:
            terms = [self.pool.terms[n] for n in each.numbers]
            known = self.fits.get(frozenset(terms))
            # A fit that failed from a cold start deserves a better one.
            again = known and near and self.score(known) < self.score(near) - 3 * _HOPELESS
            short = len(terms) <= (len(near.terms) + 2 if near else 5)
            if (again or not known) and short and self.spent < self.limit:
                coefficients = each.weights / sizes[list(each.numbers)]
                self.hear(terms, coefficients / coefficients[0], near)

    def reopen(self) -> None:
        """Search again about the leading fits, whose fields their equations have cleaned."""
        for _ in range(5):
            leading = self.leaders()[:2] + self._of_lower_order()
            waiting = [fit for fit in leading if frozenset(fit.terms) not in self._reopened]
            if not waiting or self.spent >= self.limit:
                return
            self._reopened.add(frozenset(waiting[0].terms))
            try:
                self._search_about(waiting[0])
            except np.linalg.LinAlgError:
                continue

    def _of_lower_order(self) -> list[Fit]:
        """The best fit with fewer derivatives in time, which no one edit of the first reaches."""

        def order(fit: Fit) -> int:
            return max(name.count("t") for name in jet_symbols(fit.terms, self.pool.roles))

        ranked = self.ranked()
        return [fit for fit in ranked[1:] if order(fit) < order(ranked[0])][:1]

    def _search_about(self, fit: Fit) -> None:
        pool = self.pool
        lead, *rest = numbers = pool.lookup(fit.terms)
        front, (sizes,) = score_test([self], [fit])
        if (here := front.assess(numbers)) is None:
            return
        front.edit(each=4, passes=4)
        foretold = [each for each in front.best(5) if each.score > here.score - 10][:8]
        # The score test is blind to the freedom that a term gives the field, or takes from it.
        # So it only screens the plainest edits: a term less, or a common one more or in exchange.
        bases = [numbers] + [[lead, *(m for m in rest if m != gone)] for gone in rest]
        extras = [[], *([m] for m in pool.lookup(self.common) if m not in numbers)]
        edits = filter(None, (front.assess(base + extra) for base in bases for extra in extras))
        plain = sorted(edits, key=lambda each: -each.score)[:8]
        shorter = list(filter(None, map(front.assess, bases[1:])))
        sound = (each for each in foretold + shorter + plain if each.score > -math.inf)
        self.hear_all(dict.fromkeys(sound), sizes, fit)

    def adapt(self) -> None:
        """Refine the knots, excuse an edge, loosen the equation: while a leading fit gains."""
        for _ in range(3):
            finer = self.resolution.finer(self.judge, self.ranked()[0])
            former = self.judge
            if finer is None:
                break
            if not self._appeal(finer):
                self.second = finer
                break
            self.second = former
        self._excuse_walls()
        for _ in range(2):
            if not self._appeal(self.judge.without_worst_edge(self.ranked()[0]), strict=True):
                break
        self._appeal(replace(self.judge, tightness=self.judge.tightness / 30), strict=True)

    def _excuse_walls(self) -> None:
        """A term may be there only to mend a shorter equation at the walls."""
        best, *shorter = self.leaders()
        if not shorter:
            return
        plain, former = shorter[0], self.judge
        trials = {j: j.fit(carried(plain, former, j)) for j in former.without_walls(plain)}
        judge = max(trials, key=lambda each: trials[each].evidence)
        if self.score(trials[judge]) > max(self.score(plain), self.score(best) - _WORTHWHILE):
            self._hand_over(judge, [trials[judge]])

    def _appeal(self, judge: Judge, strict: bool = False) -> bool:
        """Hand the case to another judge if a contender does much better there."""
        ranked, former = self.ranked(), self.judge
        plainest = sorted(ranked[:20], key=lambda fit: self.cost(fit))[:1]
        tried = dict.fromkeys(self.leaders()[:2] + plainest)
        fits = [judge.fit(carried(fit, former, judge)) for fit in tried]
        # Unless `strict`, it is enough that a simpler equation catches up.
        least = self.score(ranked[0]) - (0 if strict else _HOPELESS)
        gains = [
            self.score(new) - max(self.score(old), least)
            for old, new in zip(tried, fits, strict=True)
        ]
        if not max(gains) > _WORTHWHILE:
            return False
        self._hand_over(judge, fits)
        return True

    def _hand_over(self, judge: Judge, fits: Sequence[Fit]) -> None:
        """`fits` are those that the new judge has made already."""
        ranked, former = self.ranked(), self.judge
        self.judge, self.fits = judge, {frozenset(fit.terms): fit for fit in fits}
        self._reopened.clear()
        for fit in ranked[:6]:
            if frozenset(fit.terms) not in self.fits:
                self.hear(fit.terms, fit.coefficients, carried(fit, former, judge))

    def upholds(self, fit: Fit) -> bool:
        """Whether it beats having no equation, and holds on the very field that it has shaped."""
        misfit = misfit_of(fit.coefficients, self.resolution.columns(self.judge, fit))
        return self.contender(fit).fit >= -_WORTHWHILE and misfit < _HOLDS

    def contender(self, fit: Fit) -> Contender:
        smoother, pinned = self.judge.smoother, bool(self.pool.lexicon.known.left)
        gain = (fit.evidence - smoother.evidence) / self.temperature
        closeness = -len(smoother.values) / 2 / self.temperature * math.log(fit.variance)
        return Contender(fit.terms, fit.coefficients, gain, self.cost(fit), closeness, None, pinned)

    def settled(self, fit: Fit) -> Contender:
        """With unbiased coefficients, and a covariance that allows for the spline's error."""
        judge = self.judge
        best = judge.unbiased(fit)
        covariance = best.covariance
        if self.second:
            second = replace(self.second, tightness=judge.tightness, excused=judge.excused)
            other = second.fit(carried(fit, judge, second))
            if other.evidence > -math.inf:
                other = second.unbiased(other)
                shift = (other.coefficients - best.coefficients)[1:]
                best = max(best, other, key=lambda each: len(each.theta))
                covariance = best.covariance + np.outer(shift, shift) / 2
        return replace(self.contender(fit), coefficients=best.coefficients, covariance=covariance)

    def noise(self, fit: Fit) -> float:
        return math.sqrt(max(min(fit.variance, self.judge.smoother.noise**2) - FLOOR**2, 0))


def score_test(courts: Sequence[Court], fits: Sequence[Fit]) -> tuple[Front, np.ndarray]:
    """A front that foretells the evidence near one equation's fits, and its columns' lengths."""
    pool = courts[0].pool
    columns = [c.judge.whitened(fit, pool.terms) for c, fit in zip(courts, fits, strict=True)]
    sizes = np.array([np.linalg.norm(each, axis=1) for each in columns])
    units = [c / np.where(s > 0, s, 1)[:, None] for c, s in zip(columns, sizes, strict=True)]
    nats = sum(len(court.judge.smoother.values) / court.temperature for court in courts)
    toll = np.where(sizes.min(0) > 0, _OCCAM * len(courts), np.inf)
    lead = pool.lookup(fits[0].terms)[:1]
    return Front(pool, units, toll, lead, lambda misfit: -nats * np.log(misfit + 1e-300)), sizes
