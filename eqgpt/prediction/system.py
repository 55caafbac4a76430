"""Equations of evolution as functions of arrays, and whether they are well posed."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np
import sympy

from eqgpt_core.common.frame import FIELD_ROLES, split_jet
from eqgpt_core.language.columns import jet_symbols
from eqgpt_core.language.expressions import as_function
from eqgpt_core.language.terms import Term, values_of

from ..language.calculus import partials, written_out

Values = Mapping[str, Any]  # axes, fields and derivatives by name
Equation = Mapping[Term, Any]  # a coefficient is a number, or an array that broadcasts to the nodes

_DIRECTIONS = np.array([[1, 0, 0], [0, 1, 0], [0, 0, 1], [0.8, 0.6, 0], [0.6, -0.8, 0]])


def term_function(term: Term, roles: str) -> Callable[[Values], Any]:
    return _with_values(written_out(term, roles), term)


def _with_values(expression: sympy.Expr, term: Term) -> Callable[[Values], Any]:
    function, given = as_function(expression, np), values_of(term)
    return (lambda values: function({**values, **given})) if given else function


@cache
def parts_of(name: str, roles: str) -> tuple[int, tuple[int, ...], int]:
    """Return a derivative's field, its orders along the space axes, and its order in time."""
    field, axes = split_jet(name) or ("u", "")
    space = tuple(axes.count(role) for role in roles if role != "t")
    return FIELD_ROLES.index(field), space, axes.count("t")


class System:
    """One equation for each of the first fields, which are the unknowns. The others are given."""

    def __init__(self, equations: Sequence[Equation], roles: str) -> None:
        self.equations, self.roles = equations, roles
        self.symbols = jet_symbols([term for each in equations for term in each], roles)
        parts = {name: parts_of(name, roles) for name in self.symbols}
        self.unknown = {name: each for name, each in parts.items() if each[0] < len(equations)}
        self.orders = [  # in time, of each unknown
            max((n for field, _, n in self.unknown.values() if field == i), default=0)
            for i in range(len(equations))
        ]
        self._slopes: dict[tuple[int, str], list[tuple[Any, Callable[[Values], Any]]]] = {}
        self._terms = [[(c, term_function(t, roles)) for t, c in e.items()] for e in equations]
        self.linear = True  # and with coefficients that do not change in time
        for i, equation in enumerate(equations):
            for term, coefficient in equation.items():
                for name, slope in partials(term, roles).items():
                    if name in self.unknown:
                        pair = coefficient, _with_values(slope, term)
                        self._slopes.setdefault((i, name), []).append(pair)
                        self.linear &= {s.name for s in slope.free_symbols} <= {
                            *"xyz",
                            *values_of(term),
                        }

    def residuals(self, values: Values) -> list[Any]:
        return [sum(c * function(values) for c, function in each) for each in self._terms]

    def slopes(self, values: Values) -> dict[tuple[int, str], Any]:
        """Return how each equation, by its number, changes with each derivative of an unknown."""
        return {key: sum(c * f(values) for c, f in pairs) for key, pairs in self._slopes.items()}

    def is_ill_posed(self, values: Values, shortest: float, span: float) -> bool:
        """Return whether ever shorter waves grow ever faster, with the coefficients frozen.

        `values` are those at some typical points, `shortest` is the largest wavenumber that the
        data resolves, and `span` is its duration.
        """
        if self.roles == "t" or not all(self.orders):
            return False
        space = len(self.roles) - 1
        with np.errstate(all="ignore"):
            slopes = self.slopes(values)
            growing = np.zeros(len(values["u"]), bool)
            for direction in _DIRECTIONS[~_DIRECTIONS[:, space:].any(1), :space]:
                short, shorter = (
                    self._growth(slopes, times * shortest * direction, len(growing))
                    for times in (10, 100)
                )
                growing |= (shorter > 2 * short) & (short * span > 10)
        return bool(growing.mean() > 0.25)

    def _growth(
        self, slopes: Mapping[tuple[int, str], Any], wave: np.ndarray, points: int
    ) -> np.ndarray:
        """Return the fastest rate at which one wave grows at each point."""
        fields, starts = len(self.orders), np.cumsum([0, *self.orders])
        highest = max(sum(space) for _, space, _ in self.unknown.values())
        # The state is each unknown and its lower derivatives in time. The highest follow from it.
        tops = np.zeros((points, fields, fields), complex)
        lower = np.zeros((points, fields, starts[-1]), complex)
        for (i, name), slope in slopes.items():
            field, space, n = self.unknown[name]
            factor = slope * np.prod((1j * wave) ** space)
            if n == self.orders[field]:
                tops[:, i, field] += factor
            # A lower term whose coefficient changes sign feeds a wave only while that passes.
            elif n or sum(space) == highest or not np.min(slope) < 0 < np.max(slope):
                lower[:, i, starts[field] + n] += factor
        matrix = np.tile(np.eye(starts[-1], k=1, dtype=complex), (points, 1, 1))
        try:
            matrix[:, starts[1:] - 1] = -np.linalg.solve(tops, lower)
            rates = np.linalg.eigvals(matrix)
        except np.linalg.LinAlgError:
            return np.zeros(points)
        return (rates.real - 1e-7 * abs(rates)).max(1)  # less the rounding of a fast oscillation
