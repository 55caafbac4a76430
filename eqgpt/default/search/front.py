"""The Pareto front of equations with one left side, by stepwise regression with a beam."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from eqgpt_core.language.knowledge import MAX_TERMS

from .prior import Prior

BEAM = 10  # equations of each size, from which longer and shorter ones are made
_RIDGE = 1e-13  # keeps the Gram matrix of unit columns invertible
_Subset = tuple[int, ...]  # the places of the terms that may come and go, sorted


@dataclass(frozen=True, eq=False)
class Candidate:
    """A set of terms as least squares rates it, before any criterion has fitted it."""

    numbers: tuple[int, ...]  # of terms in the pool; the left side first
    misfit: float  # the residual, as a share of the left side
    fit: float  # in nats; higher is better
    cost: float

    @property
    def score(self) -> float:
        return self.fit - self.cost


class Front:
    """Equations among the terms `numbers` of the prior's pool. The first of those is the left side.

    `columns` has an array (terms, rows) for each run, and each run has its own coefficients. `fit`
    turns the squared residuals (runs, ...), as shares of the left side's, into nats.
    """

    def __init__(
        self,
        prior: Prior,
        numbers: Sequence[int],
        columns: Sequence[np.ndarray],
        fit: Callable[[np.ndarray], np.ndarray],
        required: Sequence[int] = (),
    ) -> None:
        self.prior, self.numbers, self.fit, pool = prior, numbers, fit, prior.pool
        self._places = {number: place for place, number in enumerate(numbers)}
        self._given = list(dict.fromkeys([0, *(self._places[n] for n in (*pool.fixed, *required))]))
        # u_t cos(u) all but cancels u_t on any small field, and so does u_xxt on a single wave. So
        # only the part of such a term that differs from the left side may explain it.
        multiples, orders = (
            pool.sharing(numbers[0])[list(numbers)],
            np.array(pool.time_orders)[list(numbers)],
        )
        alike = (multiples | ((orders == orders[0]) & (orders > 0))) & (np.arange(len(numbers)) > 0)
        self._units = []
        for run in columns:
            run = run.copy()
            run[alike] -= np.outer(run[alike] @ run[0], run[0] / (run[0] @ run[0] + 1e-300))
            self._units.append(run / (np.linalg.norm(run, axis=1, keepdims=True) + 1e-300))
        self._costs = prior.term_costs(numbers)
        self._free = np.all([run.any(1) for run in columns], 0) & (
            (orders <= orders[0]) | bool(pool.lexicon.known.left)
        )
        self._free[self._given] = False
        # If edits could add multiples of the left side, they would find multiples of equations.
        self._multiples = self._free & multiples & ~pool.typed[list(numbers)]
        self._free &= ~self._multiples
        self._cosines: dict[int, np.ndarray] = {}
        # For each size: subset -> its fit less the costs of its terms, and its squared residuals.
        self._tried: list[dict[_Subset, tuple[float, np.ndarray]]] = [
            {} for _ in range(MAX_TERMS - len(self._given) + 1)
        ]

    def assess(self, equations: Iterable[Iterable[int]]) -> None:
        """Try these equations, with the left side and the required terms added to each."""
        by_size: dict[int, list[_Subset]] = {}
        for subset in map(self._subset, equations):
            by_size.setdefault(len(subset), []).append(subset)
        for size, subsets in by_size.items():
            if size < len(self._tried):
                self._keep(subsets)

    def edit(self, passes: int = 2, longest: int = MAX_TERMS) -> None:
        """Let the best equations grow term by term, and shrink again.

        At most `longest` terms are added. Shrinking finds terms that are of use only together, as
        two fluxes that all but cancel.
        """
        self.assess([()])
        for _ in range(passes):
            for size in range(min(len(self._tried) - 1, longest)):
                self._grow(self._leaders(size, BEAM))
            for size in range(len(self._tried) - 1, 0, -1):
                self._shrink(self._leaders(size, BEAM))

    def thin_out(self) -> None:
        """Start from many common terms, and drop the least useful one again and again."""
        commonest = [place for place in np.argsort(self._costs).tolist() if self._free[place]]
        for count in (3 * MAX_TERMS, 5 * MAX_TERMS):
            self._eliminate(commonest[: min(count, self._units[0].shape[1] // 2)])

    def add_multiples(self, numbers: Iterable[int]) -> None:
        """Try an equation with each multiple of its left side, such as u u_t, added in turn."""
        places = [place for n in numbers if self._free[place := self._places[n]]]
        if len(places) + 1 < len(self._tried):
            self._keep(
                [tuple(sorted([*places, n])) for n in np.flatnonzero(self._multiples).tolist()]
            )

    def neighbours(self, numbers: Iterable[int]) -> list[Candidate]:
        """Return an equation, and then all with one term more, one fewer or one exchanged.

        The prior's textbook equations count as neighbours too.
        """
        own = self._subset(numbers)
        fewer = [own, *(own[:n] + own[n + 1 :] for n in range(len(own)))]
        new = np.setdiff1d(np.flatnonzero(self._free), own).tolist()
        longer = [tuple(sorted((*each, n))) for each in fewer for n in new]
        known = (e for e in self.prior.textbook if self.numbers[0] in e and e <= {*self._places})
        subsets = list(dict.fromkeys([*fewer, *longer, *map(self._subset, known)]))
        subsets = [each for each in subsets if len(each) < len(self._tried)]
        for size in set(map(len, subsets)):
            self._keep([each for each in subsets if len(each) == size])
        return list(filter(None, map(self._candidate, subsets)))

    def occam(self, numbers: Sequence[int], about: Sequence[int]) -> float:
        """Return minus the logarithm of an equation's Occam factor, with the errors of another.

        That factor is the share of the coefficients' plausible range that the data leaves. A
        plausible term is no larger than the left side.
        """
        squares = self._tried[len(subset := self._subset(about))][subset][1]
        nudged = squares[:, None] * (1 + 1e-3 * np.eye(len(squares)))
        precisions = 2 * (self.fit(squares) - self.fit(nudged)) / (1e-3 * squares + 1e-300)
        rows = [units[[self._places[n] for n in numbers[1:]]] for units in self._units]
        grams = np.array([each @ each.T for each in rows]) * precisions[:, None, None]
        return float(np.linalg.slogdet(np.eye(len(numbers) - 1) + grams)[1].sum() / 2)

    def best(self, each: int) -> list[Candidate]:
        """Return the `each` best equations of every size, the highest score first."""
        found = []
        for size in range(len(self._tried)):
            leaders = filter(None, map(self._candidate, self._leaders(size, 2 * each + 2)))
            found += sorted(islice(leaders, each + 1), key=lambda c: -c.score)[:each]
        return sorted(found, key=lambda c: -c.score)

    def _subset(self, numbers: Iterable[int]) -> _Subset:
        places = {self._places[n] for n in numbers if n in self._places}
        return tuple(sorted(place for place in places if self._free[place]))

    def _candidate(self, subset: _Subset) -> Candidate | None:
        numbers = tuple(self.numbers[place] for place in (*self._given, *subset))
        if not self.prior.pool.is_equation(numbers):
            return None
        squares = self._tried[len(subset)][subset][1]
        cost = self.prior.cost(numbers)
        return Candidate(numbers, float(np.sqrt(squares.mean())), float(self.fit(squares)), cost)

    def _leaders(self, size: int, count: int) -> list[_Subset]:
        tried = self._tried[size]
        return sorted(tried, key=lambda subset: -tried[subset][0])[:count]

    def _keep(self, subsets: Sequence[_Subset]) -> None:
        """Try these subsets, which are of one size."""
        if new := [each for each in dict.fromkeys(subsets) if each not in self._tried[len(each)]]:
            squares = abs(1 / self._inverse(new)[..., 0, 0])
            scores = self.fit(squares) - self._costs[np.array(new, int)].sum(1)
            found = zip(scores.tolist(), squares.T, strict=True)
            self._tried[len(new[0])].update(zip(new, found, strict=True))

    def _inverse(self, subsets: Sequence[_Subset], ridge: float = _RIDGE) -> np.ndarray:
        """Return the inverse Gram matrices (runs, subsets, terms, terms), the left side first."""
        chosen = np.array([[*self._given, *subset] for subset in subsets])
        used, places = np.unique(chosen, return_inverse=True)
        gram = np.array([(rows := units[used]) @ rows.T for units in self._units])
        gram = gram[:, places[:, :, None], places[:, None]]
        return np.linalg.inv(gram + ridge * np.eye(chosen.shape[1]))

    def _eliminate(self, places: list[int]) -> None:
        inverse, first = self._inverse([tuple(places)], 1e-10)[:, 0], len(self._given)
        while places:
            if len(places) < len(self._tried):
                self._keep([tuple(sorted(places))])
            gone = int(np.argmax(self.fit(_without_each(inverse, first)) + self._costs[places]))
            column = inverse[:, :, first + gone]
            inverse = (
                inverse - column[:, :, None] * column[:, None] / column[:, first + gone, None, None]
            )
            inverse = np.delete(np.delete(inverse, first + gone, 1), first + gone, 2)
            del places[gone]

    def _shrink(self, subsets: Sequence[_Subset]) -> None:
        if not subsets:
            return
        squares = _without_each(self._inverse(subsets), len(self._given))
        costs = self._costs[np.array(subsets)]
        scores = self.fit(squares) + costs - costs.sum(1, keepdims=True)
        self._keep([subsets[i][:j] + subsets[i][j + 1 :] for i, j in _highest(scores)])

    def _grow(self, subsets: Sequence[_Subset]) -> None:
        if not subsets:
            return
        chosen = np.array([[*self._given[1:], *subset] for subset in subsets], int)
        for place in {0, *chosen.flat} - self._cosines.keys():
            self._cosines[place] = np.array([units @ units[place] for units in self._units])
        shape = (*chosen.shape, len(self._units), len(self.numbers))
        rows = np.array([self._cosines[place] for place in chosen.flat]).reshape(shape)
        rows = np.moveaxis(rows, 2, 0)  # (runs, subsets, their terms, all terms)
        gram = np.take_along_axis(rows, chosen[None, :, None], axis=3)
        shadow = np.linalg.inv(gram + _RIDGE * np.eye(chosen.shape[1])) @ rows
        # What is left of each term, and of its cosine with the left side, after a subset's terms.
        novel = 1 - np.einsum("rstn,rstn->rsn", shadow, rows)
        along = self._cosines[0][:, None] - (rows[..., None, :, 0] @ shadow)[..., 0, :]
        squares = abs(novel[..., :1] - along**2 / np.maximum(novel, 1e-11))
        scores = self.fit(squares) - self._costs[chosen].sum(1)[:, None] - self._costs
        scores[~self._free | (novel.min(0) < 1e-10)] = -np.inf
        np.put_along_axis(scores, chosen, -np.inf, 1)  # rounding can make these seem novel
        self._keep([tuple(sorted((*subsets[i], added))) for i, added in _highest(scores)])


def _without_each(inverse: np.ndarray, first: int) -> np.ndarray:
    """Return the squared residual with each term from `first` on left out in turn."""
    diagonal = np.diagonal(inverse, axis1=-2, axis2=-1)
    return abs(
        1 / (diagonal[..., :1] - inverse[..., 0, first:] ** 2 / diagonal[..., first:] + 1e-300)
    )


def _highest(scores: np.ndarray) -> list[tuple[int, int]]:
    """Return the rows and columns of a matrix's highest entries: enough to fill a beam."""
    top = np.argpartition(-scores, min(3 * BEAM, scores.size - 1), axis=None)[: 3 * BEAM]
    return [divmod(n, scores.shape[1]) for n in top.tolist() if scores.flat[n] > -np.inf]
