"""The prior over equations, as a cost in nats: the negative logarithm of its probability."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from eqgpt_core.common.frame import FIELD_ROLES

from .pool import Pool

# A fitted coefficient lowers chi-square by chance. The best of a hundred idle terms gains this.
TERM_COST = 3.0
# What a common term costs in all, with the generator's surprise at it.
ONE_TERM = 7.0
# A number inside a word can mimic a further term, and costs a little less than a common one.
NUMBER_COST = 4.0
# The generator's surprise at such a word is capped, since a corpus may hold none of its kind.
RAREST_WORD = 9.0
# Few textbook equations cost more than this.
UNLIKELY = 35.0
# An equation in one field needs a derivative along every space axis, and as many as in time, or it
# could follow any data point by point. Each that it lacks costs this.
_LOCAL_COST = 6.0


@dataclass(frozen=True, eq=False)
class Prior:
    """The cost of any equation among the terms of a pool, which are given by their numbers."""

    pool: Pool
    runs: int = 1  # that each have their own coefficients
    # Each derivative in time frees one more initial profile, and so makes an equation say less.
    time_order: float = 4.0
    rarity: float = 0.0  # how often a term's surprise beyond a common one's is charged again
    textbook: Collection[frozenset[int]] = ()  # equations of the corpus, which are likelier

    @property
    def repeats(self) -> float:
        """Return how often the structure is paid for: once, and half again for each further run.

        Otherwise the runs' model errors, which are much alike, would add up to a term.
        """
        return (1 + self.runs) / 2

    def term_costs(self, numbers: Sequence[int]) -> np.ndarray:
        """Return what each term costs by itself: the generator's surprise, and its coefficients."""
        return self.repeats * self.pool.costs[list(numbers)] + self._charges(numbers)

    def cost(self, numbers: Collection[int]) -> float:
        """Return an equation's cost. Mirror images are one surprise, since u u_x implies u u_y.

        Nor is u_x a surprise beside u u_x, if the zero of u is so far away as to be arbitrary.
        """
        pool = self.pool
        implied = {lower: nats for n in numbers for lower, nats in pool.shifts(n).items()}
        surprises = {
            pool.lexicon.orbit(pool.terms[n]): max(float(pool.costs[n]) - implied.get(n, 0.0), 0.0)
            for n in numbers
        }
        in_time = max(pool.time_orders[n] for n in numbers)
        structure = sum(surprises.values()) + self.time_order * in_time
        structure += _LOCAL_COST * self._lacking_derivatives(numbers, in_time)
        cost = self.repeats * structure + float(self._charges(numbers).sum())
        if frozenset(numbers) not in self.textbook:
            return cost
        # The corpus holds many variants of each law, so a place in it counts for half.
        choice = np.log(len(self.textbook)) + self.time_order * in_time
        as_a_whole = self.repeats * choice + TERM_COST * self.runs * len(numbers)
        return min(cost, (cost + as_a_whole) / 2)

    def _charges(self, numbers: Collection[int]) -> np.ndarray:
        excess = self.pool.costs[list(numbers)] + TERM_COST - ONE_TERM
        return TERM_COST * self.runs + self.rarity * excess.clip(0)

    def _lacking_derivatives(self, numbers: Collection[int], in_time: int) -> int:
        names = {"u"}.union(*(self.pool.symbols[n] for n in numbers))
        if self.pool.roles == "t" or any(name[0] in FIELD_ROLES[1:] for name in names):
            return 0
        taken = [name[2:].replace("t", "") for name in names]
        untouched = set(self.pool.roles) - set("".join(taken)) - {"t"}
        return max(len(untouched), in_time - max(map(len, taken)))
