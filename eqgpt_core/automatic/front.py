"""The best equations of each size, improved by one-term edits."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ..language.knowledge import MAX_TERMS
from .pool import Pool

_RIDGE = 1e-13  # keeps the Gram matrix of unit columns invertible


@dataclass(frozen=True, eq=False)
class Candidate:
    numbers: tuple[int, ...]  # of terms in the pool; the left side first
    weights: np.ndarray  # of the unit columns; the first is 1
    misfit: float  # the residual, as a share of the left side
    score: float  # in nats; higher is better

    @property
    def key(self) -> frozenset[int]:
        return frozenset(self.numbers)


class Front:
    """An equation scores `gain(misfit)`, less its surprise and a `toll` for each of its terms.

    `units` has a row for each term of the pool, and `leads` are those that may stand on the left.
    Each run has its own coefficients, and the squares of their misfits are averaged.
    """

    edits = True  # an ablation turns them off

    def __init__(
        self,
        pool: Pool,
        units: np.ndarray | list[np.ndarray],
        toll: np.ndarray,
        leads: Iterable[int],
        gain: Callable[[np.ndarray], np.ndarray],
    ) -> None:
        self.pool, self.leads, self.gain = pool, set(leads), gain
        self.seen: dict[frozenset[int], Candidate | None] = {}
        self.grow(units, toll)

    def grow(self, units: np.ndarray | list[np.ndarray], toll: np.ndarray) -> None:
        """Take in the terms that the pool has gained. A list has the units of each run."""
        if not isinstance(units, list):
            units = [units[:, run] for run in self.pool.runs] if self.pool.runs[1:] else [units]
        if units[1:]:
            units = [run / (np.linalg.norm(run, axis=1, keepdims=True) + 1e-300) for run in units]
        self.units, self.toll = units, toll
        self._cosines: dict[int, list[np.ndarray]] = {}
        self._kin: dict[int, np.ndarray] = {}
        self._extended: set[tuple[int, ...]] = set()

    def best(self, each: int, lead: int | None = None) -> list[Candidate]:
        """The `each` highest scores of every size, the highest first; of any lead, or of one."""
        counts = [0] * (MAX_TERMS + 1)
        chosen = []
        led = (c for c in self.seen.values() if c and lead in (None, c.numbers[0]))
        for candidate in sorted(led, key=lambda c: -c.score):
            counts[len(candidate.numbers)] += 1
            if counts[len(candidate.numbers)] <= each:
                chosen.append(candidate)
        return chosen

    def assess(self, numbers: Sequence[int]) -> Candidate | None:
        """None for an identity, or if no term may lead."""
        key = frozenset([*numbers, *self.pool.fixed])
        if key not in self.seen:
            self.seen[key] = self._fit(sorted(key))
        return self.seen[key]

    def edit(self, each: int, passes: int) -> None:
        """Drop, add or swap one term in the best of every size, `passes` times over."""
        if not self.edits:
            return
        for lead in self.leads:
            self.assess((lead,))  # with the terms that the user requires
            self.extend((lead,))
        # Equations of higher order fit well early, and would crowd out the commonest left side.
        usual = min(self.leads, key=lambda n: self.pool.costs[n], default=None)
        for _ in range(passes):
            for candidate in dict.fromkeys(self.best(each) + self.best(each, usual)):
                lead, *rest = candidate.numbers
                self.extend(candidate.numbers)
                for dropped in rest:
                    shorter = (lead, *(n for n in rest if n != dropped))
                    self.assess(shorter)
                    self.extend(shorter)

    def extend(self, numbers: tuple[int, ...]) -> None:
        """Assess the few best ways to add a term, found by trying all of the pool at once."""
        if len(numbers) >= MAX_TERMS or numbers in self._extended:
            return
        self._extended.add(numbers)
        runs = zip(*map(self._cosine, numbers), strict=True)
        square = sum(_left_over(np.array(cosines), numbers) for cosines in runs) / len(self.units)
        scores = self.gain(np.sqrt(np.maximum(square, 0))) - self.pool.costs - self.toll
        scores[list(numbers)] = -np.inf
        # Multiples of the lead look better here than they are, so they compete among themselves.
        kin = self._kindred(numbers[0])
        picks = _top(np.where(kin, -np.inf, scores), 4) + _top(np.where(kin, scores, -np.inf), 1)
        for pick in picks:
            self.assess((*numbers, pick))

    def _cosine(self, number: int) -> list[np.ndarray]:
        if number not in self._cosines:
            self._cosines[number] = [units @ units[number] for units in self.units]
        return self._cosines[number]

    def _kindred(self, lead: int) -> np.ndarray:
        if lead not in self._kin:
            self._kin[lead] = np.array([self.pool.overlap(lead, n) for n in range(len(self.toll))])
        return self._kin[lead]

    def _fit(self, numbers: list[int]) -> Candidate | None:
        # u_yy beside Laplace(u) is only u_xx in disguise, so it is no left side.
        parts = {
            part
            for n in numbers
            if not self.pool.lexicon.known.left
            for part in self.pool.summands(n)
        }
        places = [
            i for i, n in enumerate(numbers) if n in self.leads and self.pool.terms[n] not in parts
        ]
        if not places or not 2 <= len(numbers) <= MAX_TERMS or self.pool.has_identity(numbers):
            return None
        rows = [units[numbers] for units in self.units]
        gram = np.array([each @ each.T for each in rows]) + _RIDGE * np.eye(len(numbers))
        inverse = np.linalg.inv(gram)  # (runs, terms, terms)
        squares = []
        for i in places:
            # u_t cos(u) and u_t u^2 all but cancel u_t on any field. So the misfit is a share of
            # the part of the left side that its own multiples leave.
            kin = np.flatnonzero(self._kindred(numbers[i])[numbers]).tolist()
            own, j = np.ones(len(gram)), kin.index(i)
            if kin[1:]:
                own = np.linalg.inv(gram[:, kin][:, :, kin])[:, j, j]
            squares.append(abs(own / inverse[:, i, i]).sum() / len(gram))
        first = places[int(np.argmin(squares))]
        order = [first, *(i for i in range(len(numbers)) if i != first)]
        misfit = np.sqrt(min(squares))
        score = self.gain(misfit) - self.pool.surprise(numbers) - self.toll[numbers].sum()
        weights = (inverse[:, first, order] / inverse[:, first, [first]]).sum(0) / len(gram)
        return Candidate(tuple(numbers[i] for i in order), weights, float(misfit), float(score))


def _left_over(cosines: np.ndarray, numbers: tuple[int, ...]) -> np.ndarray:
    """The squared misfit with each term of the pool added. `cosines` is (numbers, pool)."""
    rest = list(numbers[1:])
    shadow = np.linalg.inv(cosines[1:, rest] + _RIDGE * np.eye(len(rest))) @ cosines[1:]
    # What is left of each term, and of its cosine with the lead, once `rest` is taken out.
    novel = 1 - (shadow * cosines[1:]).sum(0)
    along = cosines[0] - cosines[1:, numbers[0]] @ shadow
    return novel[numbers[0]] - along**2 / np.maximum(novel, 1e-10)


def _top(scores: np.ndarray, count: int) -> list[int]:
    best = np.argpartition(-scores, min(count, len(scores) - 1))[:count]
    return [int(n) for n in best if scores[n] > -np.inf]
