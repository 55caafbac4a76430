"""Ordinary differential equations as a system of first order, with what is observed of it."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import sympy

from eqgpt_core.common.errors import InputError
from eqgpt_core.common.frame import split_jet
from eqgpt_core.language.expressions import as_function, jet


class Dynamics:
    """`laws` has an expression that is zero for each unknown, by role. `outputs` are observed.

    The state is each unknown with its lower derivatives along the `axis`. Any other field that the
    expressions hold is an input.
    """

    def __init__(
        self, laws: Mapping[str, sympy.Expr], outputs: Sequence[sympy.Expr], axis: str = "t"
    ) -> None:
        symbols = set().union(*(each.free_symbols for each in (*laws.values(), *outputs)))
        jets = [parts for symbol in symbols if (parts := split_jet(symbol.name))]
        self.axis, self.outputs = axis, len(outputs)
        self.orders = {u: max(len(axes) for field, axes in jets if field == u) for u in laws}
        self.states = [(u, n) for u, order in self.orders.items() for n in range(order)]
        self.names = [jet(u, axis * n).name for u, n in self.states]
        self.inputs = {jet(*parts).name for parts in jets if parts[0] not in laws}
        highest: dict[sympy.Symbol, sympy.Expr] = {}
        for unknown, law in laws.items():
            top, law = jet(unknown, axis * self.orders[unknown]), law.xreplace(highest)
            if (factor := law.diff(top)) == 0 or factor.has(top):
                raise InputError(
                    "an equation cannot be solved for its highest derivative; write that "
                    "derivative alone on the left side"
                )
            rate = -law.xreplace({top: sympy.S.Zero}) / factor
            highest = {k: each.xreplace({top: rate}) for k, each in highest.items()} | {top: rate}
        rates = [jet(u, axis * (n + 1)) for u, n in self.states]
        self._functions = [
            as_function(_with_real_roots(each.xreplace(highest)), np) for each in (*rates, *outputs)
        ]

    def __call__(self, values: Mapping[str, Any]) -> np.ndarray:
        """Return the states' rates and then the outputs, as (points, states + outputs)."""
        found = np.empty((len(values[self.axis]), len(self._functions)))
        for n, function in enumerate(self._functions):
            found[:, n] = function(values)
        return found


def _with_real_roots(expression: sympy.Expr) -> sympy.Expr:
    """Write roots as decimal powers, which are zero where a state has strayed below zero."""
    roots = (p for p in expression.atoms(sympy.Pow) if p.exp.is_Rational and not p.exp.is_Integer)
    return expression.xreplace({p: p.base ** sympy.Float(p.exp) for p in roots if not p.is_number})
