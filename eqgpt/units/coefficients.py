"""The unit of a coefficient follows from the units of the axes and the fields."""

from fractions import Fraction

import sympy

from eqgpt_core.common.frame import Frame, split_jet
from eqgpt_core.language.expressions import unfold
from eqgpt_core.language.notation import Term, term_expression

from .symbols import Powers, powers_of, product, text_of

_UNDECLARED = "?"  # starts the symbol that stands for a unit which the data does not give


def coefficient_unit(term: Term, left: Term, frame: Frame) -> str | None:
    """Return the unit of `term`'s coefficient in an equation where that of `left` is 1.

    With x in mm and t in s, that of u_xx beside u_t is "mm²/s", whether or not u has a unit. It is
    "" for a pure number. It is None if it depends on a unit that the data does not declare, or if
    a term adds unlike things, as Laplace(u) does with x in mm and y in m. A function such as sin
    gives a pure number, and a number that is added to something has that thing's unit.
    """
    units = {
        role: powers_of(frame.units[name]) if name in frame.units else _undeclared(role)
        for role, name in frame.names.items()
    }
    above, below = (_unit(unfold(term_expression(t), frame.roles), units) for t in (left, term))
    ratio = product((above, 1), (below, -1))
    return None if any(symbol.startswith(_UNDECLARED) for symbol in ratio) else text_of(ratio)


def _undeclared(what: object) -> Powers:
    return {f"{_UNDECLARED}{what}": Fraction(1)}


def _unit(expression: sympy.Expr, units: dict[str, Powers]) -> Powers:
    if expression.is_number or expression.is_Function:
        return {}
    if expression.is_Symbol:
        name, axes = split_jet(expression.name) or (expression.name, "")
        own = units.get(name, _undeclared(name))
        return product((own, 1), *((units[axis], -1) for axis in axes))
    if expression.is_Pow and expression.exp.is_number:
        power = Fraction(float(expression.exp)).limit_denominator(1000)
        return product((_unit(expression.base, units), power))
    parts = [_unit(part, units) for part in expression.args if not part.is_number]
    if expression.is_Mul:
        return product(*((part, 1) for part in parts))
    alike = expression.is_Add and all(part == parts[0] for part in parts)
    return parts[0] if alike else _undeclared(expression)
