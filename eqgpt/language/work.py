"""How much work a typed equation would be, judged before anything is multiplied out."""

import math

import sympy

from eqgpt_core.common.errors import InputError
from eqgpt_core.language.expressions import BiLaplace, D, Laplace, div, grad
from eqgpt_core.language.functions import PARAMETER

MOST_TERMS = 500  # once products, powers and derivatives are written out
MOST_SCANNED = 8  # constants inside terms; the search for their starts grows as the square
_HIGHEST_ORDER = 12


def check_work(text: str, expression: sympy.Expr, roles: str) -> None:
    """Refuse an equation that would have too many terms, with the axes in `roles`."""
    if _terms(expression, 0, len(roles.replace("t", "")) or 1) > MOST_TERMS:
        raise InputError(
            f"written out, {text!r} could have over {MOST_TERMS} terms, or a derivative of order "
            f"over {_HIGHEST_ORDER}; give lower powers, or fewer derivatives of brackets"
        )


def inner_constants(expression: sympy.Expr) -> set[str]:
    """Return the keys of the constants that stay inside a term when it is multiplied out."""
    powers = (p for p in expression.atoms(sympy.Pow) if not (p.exp.is_Integer and p.exp > 0))
    names = [
        {s.name for s in part.free_symbols} for part in (*powers, *expression.atoms(sympy.Function))
    ]
    varying = (each for each in names if not all(map(PARAMETER.fullmatch, each)))
    return {name for each in varying for name in each if PARAMETER.fullmatch(name)}


def _terms(expression: sympy.Expr, order: int, axes: int) -> int:
    """Return about how many terms a derivative of this `order` has; one too many at most."""
    if order > _HIGHEST_ORDER:
        return MOST_TERMS + 1
    if not expression.args:
        return 1
    operators = {D: (len(expression.args) - 1, 1), grad: (1, 1), div: (1, axes)}
    operators |= {Laplace: (2, axes), BiLaplace: (4, axes**2)}
    if expression.func in operators:
        more, copies = operators[expression.func]
        count = copies * _terms(expression.args[0], order + more, axes)
    elif expression.is_Add:
        count = sum(_terms(part, order, axes) for part in expression.args)
    else:
        sizes = [_terms(part, 0, axes) for part in expression.args]
        count = math.prod(sizes)
        if expression.is_Pow and expression.exp.is_number and (power := int(abs(expression.exp))):
            count = math.comb(sizes[0] + power - 1, power) if expression.exp > 0 else count
        # By Leibniz's rule the derivatives are shared out among the factors that vary.
        count *= math.comb(max(_factors(expression), 1) + order - 1, order)
    return min(count, MOST_TERMS + 1)


def _factors(expression: sympy.Expr) -> int:
    """Return how many factors that vary a term has. A power or a function counts for a few."""
    if not expression.args:
        return int(expression.is_Symbol and not PARAMETER.fullmatch(expression.name))
    inner = list(map(_factors, expression.args))
    if expression.is_Mul:
        return sum(inner)
    if expression.is_Add or expression.func in (D, Laplace, BiLaplace, div, grad):
        return max(inner)
    return max(inner) and max(inner) + 1
