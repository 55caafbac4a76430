"""Our repair of the paper's search, in three parts. `paper.ROBUST` turns them on.

1. A surrogate's derivatives are worst at short waves, where R^2 weighs them most. So `bumps`
   averages each column over small patches. An equation that holds at every node still holds.
2. Eq. 1 is linear in R^2, so two wrong terms at 95% beat four true ones at 99.99%, and it charges
   sinh(u) no more than u. `LogReward` takes -log(1 - R^2), less the generator's surprise.
3. Only what is written can win, and a long equation is seldom written whole. So `Neighbours`
   also offers the best equations with a term dropped, added or exchanged.
"""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from itertools import chain, groupby, zip_longest

import numpy as np
import scipy.ndimage

from .common.errors import InputError
from .common.samples import Samples
from .language.columns import Columns, symbols_of
from .language.knowledge import MAX_TERMS
from .language.lexicon import Lexicon
from .language.terms import Equation, Term, can_lead, multiply, respelled
from .numerics.region import nodes_of, region

Field = Callable[[np.ndarray, Sequence[str]], Mapping[str, np.ndarray]]  # of nodes and names
Average = Callable[[np.ndarray], np.ndarray]  # from a term at the nodes to its column
Scores = dict[Equation, float | None]  # None is a veto

# By the number of axes, ever finer grids: the nodes along an axis, in a bump's radius, and between
# a bump and the edge of the region.
_GRIDS = {
    1: [(400, 12, 4)],
    2: [(84, 10, 2), (168, 6, 2), (336, 3, 2)],
    3: [(40, 4, 1), (72, 3, 1)],
    4: [(18, 3, 0)],
}
_WORST = 3.0  # the surrogate's mean squared error under a bump, as a multiple of the usual one
_FLOOR = 1e-4  # the least 1 - R^2 that counts: a surrogate's derivatives are no better than that
_LEFT_ORDER = 0.6  # the charge for each derivative in the left side: a law beats its own derivative
_TOP_ORDER = 0.15  # and for each in the highest term, which could follow the surrogate's error
_LEADERS = 12  # equations whose neighbours are tried at a time
_RARE = 14.0  # nats of surprise, from which a term is not offered to other equations


def bumps(
    model: Field, run: Samples, window: Mapping[str, tuple[float, float]]
) -> tuple[np.ndarray, Average]:
    """Return nodes among the samples, and what averages a term at those nodes against bumps.

    The bumps lie inside the region. They span a quarter of each axis, or less if too little
    of the region has room for them. None lies where the surrogate is at its worst, as at a corner.
    """
    axes, points = run.frame.roles, run.points
    spans = [window.get(a, (x.min(), x.max())) for a, x in zip(axes, points.T, strict=True)]
    for count, radius, margin in _GRIDS[len(axes)]:
        grid = tuple(np.linspace(low, high, count) for low, high in spans)
        filled = region(points, grid)
        room = scipy.ndimage.minimum_filter(filled, 2 * (radius + margin) + 1, mode="constant")
        if room.sum() > filled.sum() / 5:
            break
    squares = (model(points, ["u"])["u"] - run.values[:, 0]) ** 2
    binned = (np.histogramdd(points, count, spans, weights=each)[0] for each in (squares, None))
    sums, counts = (abs(scipy.ndimage.uniform_filter(each, 2 * radius + 1)) for each in binned)
    if (errors := sums / (counts + 1e-9))[room].any():
        room &= errors <= _WORST * np.median(errors[room])
    inside = scipy.ndimage.maximum_filter(room, 2 * radius - 1, mode="constant")
    centres = np.arange(radius, count - radius, max(2, radius // 3))
    shapes = np.clip(1 - ((np.arange(count) - centres[:, None]) / radius) ** 2, 0, None) ** 4
    kept = room[np.ix_(*[centres] * len(axes))]
    if kept.sum() < 4 * MAX_TERMS:
        raise InputError("the samples fill too thin a region to average over; set average=False")

    def average(values: np.ndarray) -> np.ndarray:
        field = np.zeros(inside.shape)
        field[inside] = values
        for _ in axes:
            field = np.tensordot(field, shapes, (0, 1))
        return field[kept]

    return nodes_of(grid)[inside], average


class LogReward:
    """Scores equations by -log(1 - R^2), less a charge for each term and for high derivatives.

    The left side is a bare derivative of the highest order in time, or for a steady field along
    the last axis. Other terms of that order belong to it: u_t cos(u) all but cancels u_t on any
    small field, so only the part of such a term that differs from the left side may explain it.
    R^2 is taken about zero, and the logarithm is averaged over the runs. What an equation gains
    on shuffled meta-data too, as an identity does, is taken off.
    """

    def __init__(
        self,
        runs: Sequence[Columns],
        lexicon: Lexicon,
        surprise: float = 0.0,
        penalty: float = 0.0,
        per_order: float = _TOP_ORDER,
        floor: float = _FLOOR,
    ) -> None:
        self.lexicon, self.floor = lexicon, floor
        self.surprise, self.penalty, self.per_order = surprise, penalty, per_order
        self._runs = [*runs, runs[0].shuffled]
        self._units: list[list[np.ndarray]] = [[] for _ in self._runs]  # columns of length 1
        self._grams = np.zeros((len(self._runs), 0, 0))
        self._numbers: dict[Term, int] = {}  # -1 for a term that is singular on this data
        self._terms: list[Term] = []
        self._traits: list[tuple[float, ...]] = []

    def __call__(self, equations: Iterable[Equation]) -> Scores:
        """Return the equations' rewards. Each is written with its best left side first."""
        equations = list(equations)
        self._learn([t for t in dict.fromkeys(chain(*equations)) if t not in self._numbers])
        numbered = (sorted(map(self._numbers.__getitem__, each)) for each in equations)
        usable = {tuple(each) for each in numbered if each[1:] and each[0] >= 0}
        scores: Scores = {}
        for _, group in groupby(sorted(usable, key=len), len):
            rewards = self._rewards(rows := np.array(list(group)))
            lefts, highest = rewards.argmax(1).tolist(), rewards.max(1).tolist()
            for row, left, reward in zip(rows.tolist(), lefts, highest, strict=True):
                terms = list(map(self._terms.__getitem__, row))
                scores[terms.pop(left), *sorted(terms)] = reward if reward > -np.inf else None
        return scores

    def _rewards(self, rows: np.ndarray) -> np.ndarray:
        """Return the rewards (equations, terms) with each term in turn as the left side."""
        charges, as_left, highest, order, *along = np.array(self._traits).T[:, rows]
        same = np.eye(rows.shape[1])
        alike = np.logical_or(same, (order[:, :, None] == order[:, None]) & (order[:, None] > 0))
        grams = self._grams[:, rows[:, :, None], rows[:, None]]  # (runs, equations, terms, terms)
        # Least squares, given that the terms of the left side have a shadow of 1 on the first.
        shadows = grams * alike
        inverse = abs((shadows * np.linalg.solve(grams + 1e-11 * same, shadows)).sum(2))
        gains = -np.log(1 / np.maximum(inverse, 1) + self.floor)  # the inverse is of 1 - R^2
        rewards = gains[:-1].mean(0) - gains[-1] - as_left
        rewards -= (charges.sum(1) + self.per_order * highest.max(1))[:, None]
        # As in the paper, an equation needs a derivative along every axis.
        allowed = np.any(along, 2).all(0)[:, None]
        if not self.lexicon.known.left:
            allowed = allowed & (order == order.max(1, keepdims=True))
        return np.where(allowed, rewards, -np.inf)

    def _learn(self, terms: Sequence[Term]) -> None:
        """Number the new terms, and extend each run's matrix of their scalar products."""
        known = len(self._terms)
        for term in terms:
            columns = [column for run in self._runs if (column := run(term)) is not None]
            self._numbers[term] = len(self._terms) if len(columns) == len(self._runs) else -1
            if self._numbers[term] >= 0:
                self._terms.append(term)
                columns[-1] = columns[-1] - columns[-1].mean()  # a mean survives any shuffling
                for units, column in zip(self._units, columns, strict=True):
                    units.append(column / (np.linalg.norm(column) + 1e-300))
        if new := self._terms[known:]:
            self._traits += map(self._traits_of, new, self.lexicon.costs(new))
            self._grams = np.pad(self._grams, [(0, 0), (0, len(new)), (0, len(new))])
            for gram, matrix in zip(self._grams, map(np.array, self._units), strict=True):
                gram[known:] = matrix[known:] @ matrix.T
                gram[:, known:] = gram[known:].T

    def _traits_of(self, term: Term, nats: float) -> tuple[float, ...]:
        """Return a term's charge, its charge as the left side, and its orders."""
        lexicon, roles = self.lexicon, self.lexicon.roles
        taken = ["", *(name[2:] for name in symbols_of(term, roles))]
        along = {axis: max(each.count(axis) for each in taken) for axis in roles}
        # A Laplacian outranks u_yy, or any multiple of it could soak up what u_xx + u_yy leaves.
        order = along["t"] if "t" in roles else along[max(roles)] + ("Laplace" in str(term)) / 2
        leads = term == lexicon.fixed[0] if lexicon.known.left else can_lead(term, roles)
        highest = max(map(len, taken))
        as_left = _LEFT_ORDER * highest if leads else np.inf
        return self.surprise * nats + self.penalty, as_left, highest, order, *along.values()


class Neighbours:
    """Offers the best equations that have had no turn yet, with a term dropped, added or exchanged.

    A new term is a word, or a term of theirs, or one of those times or over the field or an axis.
    """

    def __init__(self, lexicon: Lexicon, masked: Collection[Term]) -> None:
        self.lexicon = lexicon
        self._words = [word for word in lexicon.first if word not in masked]
        self._costs: dict[Term, float] = {}
        self._edited: set[Equation] = set()
        self._grown: set[frozenset[Term]] = set()

    def __call__(self, tried: Scores) -> Iterator[Equation]:
        lexicon, leaders = self.lexicon, self._leaders(tried)
        steps = [((name, power),) for name in ("u", *lexicon.roles) for power in (1, -1)]
        theirs = dict.fromkeys(map(lexicon.source, chain(*leaders)))
        near = lexicon.variants(multiply(term, step) for term in theirs for step in [(), *steps])
        terms = dict.fromkeys(respelled(term, lexicon.roles) for term in self._words + near)
        if new := [term for term in terms if term not in self._costs]:
            self._costs.update(zip(new, lexicon.costs(new), strict=True))
        offered = [term for term, nats in self._costs.items() if nats < _RARE]

        shorter = [
            tuple(term for term in each if term != gone)
            for each in leaders
            for gone in each
            if gone not in lexicon.fixed
        ]
        yield from shorter
        for each in leaders + shorter:
            if frozenset(each) not in self._grown and len(each) < MAX_TERMS:
                self._grown.add(frozenset(each))
                yield from ((*each, term) for term in offered if term not in each)

    def _leaders(self, tried: Scores) -> list[Equation]:
        """Return the best of each length and left side, then the second best, and so on.

        So a poor short equation gets its turn too, and finds terms that are of use only together.
        """
        rewards = {each: reward for each, reward in tried.items() if reward is not None}
        ranked = sorted(rewards, key=rewards.__getitem__, reverse=True)
        kinds: dict[tuple[int, Term], list[Equation]] = {}
        for each in ranked:
            kind = kinds.setdefault((len(each), each[0]), [])
            if (
                len(kind) < _LEADERS
                and len(each) <= len(ranked[0]) + 2
                and each not in self._edited
            ):
                kind.append(each)
        leaders = [*filter(None, chain(*zip_longest(*kinds.values())))][:_LEADERS]
        self._edited.update(leaders)
        return leaders
