"""Functions that sympy lacks in the form that we need: a real absolute value, and free functions.

In a term's own text a constant that is still to be fitted is `Par0`, `Par1` and so on. The free
function `q` is `Freeq0`, and its derivatives are `Freeq1`, `Freeq2` and so on.
"""

import re
from functools import cache
from typing import Any

import sympy

PARAMETER = re.compile(r"Par\d+")
FREE = re.compile(r"Free([^\W\d_]+\d*)(\d)")

sign: Any = type("sign", (sympy.Function,), {"fdiff": lambda *_: sympy.S.Zero})
absolute: Any = type("abs", (sympy.Function,), {"fdiff": lambda self, _=1: sign(self.args[0])})


@cache
def free(name: str, order: int = 0) -> Any:
    """Return a derivative of the free function with this name, as a sympy function."""

    def slope(self: sympy.Function, _: int = 1) -> sympy.Expr:
        return free(name, order + 1)(self.args[0])

    return type(f"Free{name}{order}", (sympy.Function,), {"fdiff": slope})


def free_parts(expression: sympy.Basic) -> tuple[str, int] | None:
    """Return the name and the order of a free function; None for any other expression."""
    match = FREE.fullmatch(expression.func.__name__) if expression.is_Function else None
    return (match[1], int(match[2])) if match else None
