"""Equations compared by how well each predicts samples that it was not fitted to.

With a model error, every further term lowers the misfit, and significantly so. It is kept only if
it lowers the error of prediction by more than that gain differs from one held-out fold to another.
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from itertools import islice

import numpy as np

from eqgpt_core.language.columns import symbols_of
from eqgpt_core.language.terms import Term
from eqgpt_core.reward import least_squares

from ..language.calculus import integrated
from . import constants
from .constants import AMPLE_GAIN, LEAST_GAIN, ONE_TERM, TERM_COST
from .families import is_plain
from .front import Front
from .pool import Pool
from .trials import Guess, Trial, Trials


class Contest:
    """The equations that have been tried."""

    def __init__(self, trials: Trials, pool: Pool) -> None:
        self.trials, self.pool = trials, pool
        self._tried: dict[frozenset[Term], Trial] = {}
        self._explored: set[Trial] = set()
        self.cost, self.gain = cache(self._cost), cache(self._gain)
        self._least_gain = cache(self._chance_gain)
        # A gain that is no more than its standard error is worth a term at this weight.
        self.lenient = (trials.samples > 0).sum(1).max() ** 0.5

    @property
    def fitted(self) -> list[Trial]:
        """Return the equations that gave a prediction."""
        return list(self._tried.values())

    def advantage(self, trial: Trial, over: Trial, weight: float = 1.0) -> float:
        """Return by how many nats one equation is to be preferred to another."""
        return weight * self.gain(trial, over) - self.cost(trial) + self.cost(over)

    def best(self, weight: float = 1.0) -> Trial | None:
        """Return the equation over which no other has an advantage, or any other the least."""
        all_ = self.fitted
        worst = {e: max(self.advantage(other, e, weight) for other in all_) for e in all_}
        return min(all_, key=worst.__getitem__, default=None)

    def enter(self, guesses: Iterable[Guess]) -> None:
        """Take a step from each guess, and go on with those that may come near the best."""
        waiting: dict[frozenset[Term], Trial | None] = {}
        for guess in guesses:
            if not (self._is_settled(guess.terms) or waiting.get(key := frozenset(guess.terms))):
                waiting[key] = self.trials.started(guess)
        for each in sorted(filter(None, waiting.values()), key=self._promise):
            best, steps = self.best(), constants.MOST_PREDICTION_STEPS
            # A step that saves much shows that the guess was poor, and may foretell too little.
            rough = each.foretold < each.seen / 2 and best and self.cost(each) < self.cost(best)
            near = not best or self.advantage(each, best, self.lenient) > -constants.OUT_OF_REACH
            improved = self.trials.improved(each, 0.02, steps if near or rough else 0)
            earlier = self._tried.get(key := frozenset(each.terms), improved)
            self._tried[key] = min(earlier, improved, key=lambda trial: trial.error)

    def search(self) -> Trial | None:
        """Edit the best equation, a bolder one and the plainest rival, until none is new."""
        while (best := self.best()) and len(self._explored) < constants.MOST_EDITS:
            leaders = (best, self.best(self.lenient), *self.rivals(best, True)[:1])
            if not (about := next((e for e in leaders if e and e not in self._explored), None)):
                break
            self._explored.add(about)
            self.enter([*self._integrals(about), *self._neighbours(about)])
        while (best := self.best()) and not self.trials.converges(best):
            del self._tried[frozenset(best.terms)]
        return best

    def rivals(self, best: Trial, inexact: bool) -> list[Trial]:
        """Return the equations that the predictions do not rule out, the plainest first.

        Such a one is nearly as good, or the best at the lenient weight. If the best is `inexact`,
        it is enough to predict as well, within the standard error, at the cost of one more term.
        """

        def is_rival(each: Trial) -> bool:
            behind = -self.advantage(each, best)
            alike = inexact and self.gain(each, best) > -ONE_TERM / self.lenient
            return behind < constants.CLOSE + alike * ONE_TERM or each is bolder

        bolder = self.best(self.lenient)
        found = (each for each in self.fitted if each is not best and is_rival(each))
        return sorted(found, key=lambda e: (not all(map(is_plain, e.terms[1:])), self.cost(e)))

    def _is_settled(self, terms: Iterable[Term]) -> bool:
        return bool((trial := self._tried.get(frozenset(terms))) and trial.settled)

    def _cost(self, trial: Trial) -> float:
        numbers = self.pool.lookup(trial.terms)
        order = max(self.pool.time_orders[n] for n in numbers)
        cost = self.pool.surprise(numbers) + self._charges(numbers).sum()
        return float(cost + constants.ORDER_COST * order)

    def _charges(self, numbers: Sequence[int]) -> np.ndarray:
        """Return what each term costs beyond the generator's surprise."""
        roles = self.pool.roles
        placed = [not symbols_of(self.pool.terms[n], roles).isdisjoint(roles) for n in numbers]
        return TERM_COST + constants.ORIGIN_COST * np.array(placed)

    def _gain(self, trial: Trial, over: Trial) -> float:
        least = self._least_gain(min(trial, over, key=lambda each: each.error))
        return self.trials.gain(trial.squares * over.count / trial.count, over.squares, least)

    def _chance_gain(self, trial: Trial) -> float:
        """Return the gain that chance can give, or an instrument's fault that all folds share."""
        systematic = 1 - self.trials.blocks.roughness(trial.residual)
        return min(max(LEAST_GAIN * systematic, ONE_TERM / trial.count), AMPLE_GAIN)

    def _promise(self, trial: Trial) -> float:
        return np.log(
            trial.error + self.trials.blocks.solver_error
        ) * ONE_TERM / AMPLE_GAIN + self.cost(trial)

    def _integrals(self, about: Trial) -> Iterator[Guess]:
        """Yield the equations of which this one is a derivative."""
        pool, coefficients = self.pool, about.fitted.coefficients.mean(0).tolist()
        for axis in pool.roles:
            law = integrated(dict(zip(about.terms, coefficients, strict=True)), axis, pool.roles)
            pool.add(law or ())
            if law and len(numbers := pool.lookup(law)) == len(law) and pool.allows(numbers):
                terms, weights = tuple(pool.terms[n] for n in numbers), np.array([*law.values()])
                yield Guess(terms, weights / weights[0], lag=about.fitted.lag)

    def _neighbours(self, about: Trial) -> Iterator[Guess]:
        """Yield those nearby equations that the slopes of the prediction show to be the best."""
        pool, own = self.pool, self.pool.lookup(about.terms)
        count, orders = constants.PROBED_TERMS * len(pool.lexicon.fields), pool.time_orders
        costs = pool.costs + self._charges(range(len(pool.terms)))
        common = [n for n in np.argsort(costs).tolist() if orders[n] <= orders[own[0]]]
        typed = np.flatnonzero(pool.typed).tolist()
        numbers = list(dict.fromkeys([*own, *pool.fixed, *typed[:count], *common[:count]]))
        columns = self.trials.screening(about.fitted, [pool.terms[n] for n in numbers])
        if columns is None:
            return
        near = self._foretold(about, numbers, columns)
        near += [tuple(m for m in own if m != n) for n in own[1:] if n not in pool.fixed]
        for each in filter(pool.is_equation, near):
            rows, terms = list(map(numbers.index, each)), tuple(pool.terms[n] for n in each)
            coefficients = np.array([least_squares(run[rows]) for run in columns])
            yield Guess(terms, coefficients, lag=about.fitted.lag)
            if set(own) < set(each):  # if that long step fails, the new terms start from zero
                padded = np.pad(about.fitted.coefficients, [(0, 0), (0, 1)])
                places = [own.index(n) if n in own else -1 for n in each]
                yield Guess(terms, padded[:, places], lag=about.fitted.lag)

    def _foretold(
        self, about: Trial, numbers: list[int], columns: Sequence[np.ndarray]
    ) -> list[tuple[int, ...]]:
        """Return the best untried edits, by least squares on the columns of the terms `numbers`."""
        pool, own = self.pool, self.pool.lookup(about.terms)
        lefts = np.array([each[0] @ each[0] for each in columns])
        weight = ONE_TERM / max(self._least_gain(about), LEAST_GAIN)

        def fit(squares: np.ndarray) -> np.ndarray:
            return -weight / 2 * np.log(squares.T @ lefts + 1e-300).T

        near: list[tuple[int, ...]] = []
        # A rare term can mimic several plain ones, so those are also tried among themselves.
        plain = np.array([n in own or is_plain(pool.terms[n]) for n in numbers])[:, None]
        for usable, more in ((columns, 2), ([each * plain for each in columns], 1)):
            front = Front(pool, numbers, usable, fit, TERM_COST)
            front.assess([own])
            front.edit(passes=1, longest=len(own) + 1)
            best = (each.numbers for each in front.best(constants.TRIALS_PER_EDIT))
            fresh = (each for each in best if len(each) <= len(own) + more and each not in near)
            new = (each for each in fresh if not self._is_settled(pool.terms[n] for n in each))
            near += list(islice(new, constants.TRIALS_PER_EDIT))
        return near
