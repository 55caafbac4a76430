"""Terms as columns of numbers. The search sees nothing else of the data."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache, cached_property

import numpy as np

from ..common.frame import split_jet
from .expressions import evaluate, integer_power
from .terms import Term, factor_expression, values_of

_REMEMBERED = 60_000_000  # numbers, in the factors that are kept for later terms


@cache
def symbols_of(term: Term, roles: str) -> frozenset[str]:
    """Return the axes, fields and derivatives that a term rests on."""
    return frozenset(s.name for f, _ in term for s in factor_expression(f, roles).free_symbols)


def jet_symbols(terms: Iterable[Term], roles: str) -> list[str]:
    return sorted({name for term in terms for name in symbols_of(term, roles) if split_jet(name)})


class Columns:
    """`values` holds the symbols at some points; `reduce` turns a term there into its column."""

    def __init__(
        self,
        values: Mapping[str, np.ndarray],
        roles: str,
        reduce: Callable[[np.ndarray], np.ndarray] = np.asarray,
    ) -> None:
        self.values, self.roles, self.reduce = values, roles, reduce
        self._powers: dict[tuple[str, int], np.ndarray | None] = {}

    def __call__(self, term: Term) -> np.ndarray | None:
        """Return a term's column, or None if it is unknown, singular, undefined or all zero."""
        if values_of(term):
            column = self.unchecked(term)
            return column if 0 < column @ column < np.inf else None
        product = np.ones_like(self.values["u"])
        with np.errstate(all="ignore"):
            for factor, power in term:
                if (part := self._power(factor, power)) is None:
                    return None
                product *= part
            column = self.reduce(product)
            return column if 0 < column @ column < np.inf else None

    def unchecked(self, term: Term) -> np.ndarray:
        """Return a term's column, which is not finite if the term is undefined somewhere."""
        values, product = {**self.values, **values_of(term)}, np.ones_like(self.values["u"])
        with np.errstate(all="ignore"):
            for factor, power in term:
                base = evaluate(factor_expression(factor, self.roles), values, np)
                pole = power < 0 and np.min(base) <= 0 <= np.max(base)
                product = product * (np.nan if pole else integer_power(base, power))
            return self.reduce(product)

    def of(self, terms: Sequence[Term]) -> np.ndarray | None:
        """Return an array (terms, points), or None if one of the terms has no column."""
        rows = [row for row in map(self, terms) if row is not None]
        return np.array(rows) if len(rows) == len(terms) else None

    @cached_property
    def shuffled(self) -> "Columns":
        """Shuffle each symbol apart from the others, so that no law of the field holds."""
        rng = np.random.default_rng(0)
        values = {name: rng.choice(self.values[name], 500) for name in sorted(self.values)}
        return Columns(values, self.roles)

    def _power(self, factor: str, power: int) -> np.ndarray | None:
        if (factor, power) in self._powers:
            return self._powers[factor, power]
        if power == 1:
            known = symbols_of(((factor, 1),), self.roles) <= self.values.keys()
            expression = factor_expression(factor, self.roles)
            part = evaluate(expression, self.values, np) if known else None
        else:
            base = self._power(factor, 1)
            singular = base is None or (power < 0 and np.min(base) <= 0 <= np.max(base))
            part = None if singular else integer_power(base, power)
        part = part if part is not None and np.isfinite(part).all() else None
        if len(self._powers) * len(self.values["u"]) < _REMEMBERED:
            self._powers[factor, power] = part
        return part
