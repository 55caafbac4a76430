"""Our repair of the paper's search, in three parts. `paper.ROBUST` turns them on.

1. A surrogate's derivatives are worst at short waves, where R^2 weighs them most. So `bumps`
   averages each column over small patches. An equation that holds at every node still holds.
2. Eq. 1 is linear in R^2, so two wrong terms at 95% beat four true ones at 99.99%, and it charges
   sinh(u) no more than u. `LogReward` takes -log(1 - R^2), less the generator's surprise.
3. Only what is written can win, and a long equation is seldom written whole. So `Neighbours`
   also offers the best equations with a term dropped, added or exchanged.
"""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from itertools import chain, groupby

import numpy as np
import scipy.ndimage

from .common.errors import InputError
from .language.columns import Columns, generic_columns, is_spread, symbols_of
from .language.knowledge import MAX_TERMS
from .language.lexicon import Lexicon
from .language.terms import Equation, Term, can_lead, multiply, respelled
from .numerics.region import nodes_of, region

Average = Callable[[np.ndarray], np.ndarray]  # from a term at the nodes to its column
Scores = dict[Equation, float | None]  # None is a veto

# By the number of axes, ever finer grids: the nodes along an axis, and those in a bump's radius.
_GRIDS = {
    1: [(400, 12, 4)],
    2: [(84, 8, 2), (168, 5, 4), (336, 3, 4), (672, 3, 5)],
    3: [(36, 4, 1), (72, 3, 3), (108, 2, 3)],
    4: [(18, 3, 0)],
}
SHARE=.25
FLOOR = 1e-4  # the least 1 - R^2 that counts: a surrogate's derivatives are no better than that
_ORDER_COST = 0.6  # of each derivative in the left side, so that a law beats its own derivative
_IDENTITY = 1e-6  # an equation that leaves less than this of random numbers holds for any field
_LEADERS = 24  # equations whose neighbours are tried
_RARE = 14.0  # nats of surprise, from which a term is not offered to other equations


def bumps(
    points: np.ndarray, axes: str, window: Mapping[str, tuple[float, float]]
) -> tuple[np.ndarray, Average]:
    """Return nodes among the samples' `points`, and the averages of a term at them against bumps.

    Each bump lies inside the region, and a little off its edge. The bumps are a fifth of each axis
    wide, or smaller if a quarter of the region has no room for the centre of one.
    """
    spans = [window.get(a, (x.min(), x.max())) for a, x in zip(axes, points.T, strict=True)]
    for count, radius, margin in _GRIDS[len(axes)]:
        grid = tuple(np.linspace(low, high, count) for low, high in spans)
        filled = region(points, grid)
        room = scipy.ndimage.minimum_filter(filled, 2 * (radius + margin) + 1, mode="constant")
        if room.sum() > filled.sum() * SHARE:
            break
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
    """Scores equations by -log(1 - R^2), less a charge for each term and for the left side's order.

    The left side is a bare derivative of the highest order in time, or for a steady field along
    the last axis. Other terms of that order belong to it: u_t cos(u) all but cancels u_t on any
    small field, so only the part of such a term that differs from the left side may explain it.
    R^2 is taken about zero, and the logarithm is averaged over the runs.
    """

    def __init__(
        self, runs: Sequence[Columns], lexicon: Lexicon, surprise: float, penalty: float
    ) -> None:
        self.runs, self.lexicon, self.surprise, self.penalty = runs, lexicon, surprise, penalty
        self._generic = generic_columns(runs[0].values, lexicon.roles)
        self._numbers: dict[Term, int] = {}  # -1 for a term that is singular on this data
        self._terms: list[Term] = []
        self._units: list[list[np.ndarray]] = []  # by term, its unit column in each run
        self._grams = np.zeros((len(runs) + 1, 0, 0))  # the last is of random numbers
        self._charges = np.zeros(0)
        self._orders = np.zeros((0, len(lexicon.roles)), int)  # by term, along each axis
        self._as_left = np.zeros(0)  # the charge for being the left side

    def __call__(self, equations: Iterable[Equation]) -> Scores:
        """Return the equations' rewards. Each is respelled with its best left side first."""
        equations = list(equations)
        self._learn([t for t in dict.fromkeys(chain(*equations)) if t not in self._numbers])
        numbered = ([self._numbers[term] for term in each] for each in equations)
        usable = {tuple(sorted(each)) for each in numbered if each[1:] and min(each) >= 0}
        scores: Scores = {}
        for _, group in groupby(sorted(usable, key=len), len):
            rows = np.array(list(group))
            rewards = self._rewards(rows)
            for row, left, reward in zip(
                rows.tolist(), rewards.argmax(1), rewards.max(1), strict=True
            ):
                first, *rest = (self._terms[n] for n in (row.pop(left), *row))
                scores[first, *sorted(rest)] = float(reward) if reward > -np.inf else None
        return scores

    def _rewards(self, rows: np.ndarray) -> np.ndarray:
        """Return the rewards (equations, terms) with each term in turn as the left side."""
        roles, orders, same = self.lexicon.roles, self._orders[rows], np.eye(rows.shape[1])
        last = orders[:, :, roles.index(max(roles, key="xyzt".index))]
        gram = self._grams[:, rows[:, :, None], rows[:, None, :]]  # (runs, equations, terms, terms)
        alike = np.logical_or(same, (last[:, :, None] == last[:, None]) & (last[:, None] > 0))
        sides = gram * alike
        left_over = 1 / abs((sides * np.linalg.solve(gram + 1e-11 * same, sides)).sum(2))
        rewards = -np.log(left_over[:-1] + FLOOR).mean(0)
        rewards -= self._as_left[rows] + self._charges[rows].sum(1, keepdims=True)
        allowed = (left_over[-1] > _IDENTITY) & orders.any(1).all(1, keepdims=True)
        if not self.lexicon.known.left:
            allowed &= last == last.max(1, keepdims=True)
        return np.where(allowed, rewards, -np.inf)

    def _learn(self, terms: Sequence[Term]) -> None:
        lexicon, roles, known = self.lexicon, self.lexicon.roles, len(self._terms)
        for term in terms:
            columns = [c for run in self.runs if (c := run(term)) is not None and is_spread(c)]
            usable = len(columns) == len(self.runs) and (generic := self._generic(term)) is not None
            self._numbers[term] = len(self._terms) if usable else -1
            if usable:
                self._terms.append(term)
                self._units.append([each / np.linalg.norm(each) for each in (*columns, generic)])
        if not (new := self._terms[known:]):
            return
        self._grams = np.pad(self._grams, [(0, 0), (0, len(new)), (0, len(new))])
        for gram, units in zip(
            self._grams, map(np.array, zip(*self._units, strict=True)), strict=True
        ):
            gram[known:] = units[known:] @ units.T
            gram[:, known:] = gram[known:].T
        names = [[name[2:] for name in symbols_of(term, roles)] or [""] for term in new]
        orders = [[max(name.count(axis) for name in each) for axis in roles] for each in names]
        leads = [t in lexicon.fixed[:1] if lexicon.known.left else can_lead(t, roles) for t in new]
        as_left = np.where(leads, [_ORDER_COST * max(map(len, each)) for each in names], np.inf)
        self._orders, self._as_left = (
            np.vstack([self._orders, orders]),
            np.r_[self._as_left, as_left],
        )
        self._charges = np.r_[self._charges, self.surprise * lexicon.costs(new) + self.penalty]


class Neighbours:
    """Offers the best equations of each length, with one term dropped, added or exchanged.

    A new term is a word, or a term of theirs, or one of those times or over the field or an axis.
    """

    def __init__(self, lexicon: Lexicon, masked: Collection[Term]) -> None:
        self.lexicon, self.masked = lexicon, masked
        self._costs: dict[Term, float] = {}
        self._grown: dict[frozenset[Term], int] = {}  # how many terms it has been offered
        self._offered: list[Term] = []

    def __call__(self, tried: Scores) -> Iterator[Equation]:
        lexicon, leaders = self.lexicon, _leaders(tried)
        steps = [((name, power),) for name in ("u", *lexicon.roles) for power in (1, -1)]
        theirs = dict.fromkeys(map(lexicon.source, chain(*leaders)))
        near = lexicon.variants(multiply(term, step) for term in theirs for step in [(), *steps])
        words = (word for word in lexicon.first if word not in self.masked)
        terms = dict.fromkeys(respelled(term, lexicon.roles) for term in chain(words, near))
        if new := [term for term in terms if term not in self._costs]:
            self._costs.update(zip(new, lexicon.costs(new), strict=True))
            self._offered += [term for term in new if self._costs[term] < _RARE]

        shorter = [
            tuple(term for term in each if term != gone)
            for each in leaders
            for gone in each
            if gone not in lexicon.fixed
        ]
        yield from shorter
        for each in (*leaders, *shorter):
            done, self._grown[frozenset(each)] = (
                self._grown.get(frozenset(each), 0),
                len(self._offered),
            )
            if len(each) < MAX_TERMS:
                yield from ((*each, term) for term in self._offered[done:] if term not in each)


def _leaders(tried: Scores) -> list[Equation]:
    """Return the best equations, with at most two of any one length and left side."""
    rewards = {each: reward for each, reward in tried.items() if reward is not None}
    counts: Counter[tuple[int, Term]] = Counter()
    leaders = []
    for each in sorted(rewards, key=rewards.__getitem__, reverse=True):
        counts[kind := (len(each), each[0])] += 1
        if counts[kind] <= 2:
            leaders.append(each)
        if len(leaders) == _LEADERS:
            break
    return leaders
