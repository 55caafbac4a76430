"""The constants and free functions that are still to be fitted in a term."""

import sympy

from eqgpt_core.language.functions import PARAMETER, free_parts


def unknowns_in(expression: sympy.Expr) -> set[str]:
    """Return the keys of the constants and free functions whose values an expression needs."""
    names = {s.name for s in expression.free_symbols if PARAMETER.fullmatch(s.name)}
    functions = filter(None, map(free_parts, expression.atoms(sympy.Function)))
    return names | {f"Free{name}" for name, _ in functions}


def parameter(number: int) -> sympy.Symbol:
    return sympy.Symbol(f"Par{number}")
