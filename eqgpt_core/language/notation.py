"""Terms and equations as text, in the user's names."""

import re
from collections.abc import Callable, Mapping
from functools import cache

import sympy
from sympy.printing.str import StrPrinter

from ..common.frame import AXIS_ROLES, Frame, split_jet
from .expressions import D, identifiers, parse
from .functions import free_parts

Term = tuple[tuple[str, int], ...]  # sorted (factor, power) pairs; () is the constant 1


@cache
def term_expression(term: Term) -> sympy.Expr:
    return sympy.Mul(*(parse(factor) ** power for factor, power in term))


def expression_text(expression: sympy.Expr, frame: Frame | None = None) -> str:
    return _TextPrinter(identifiers(frame)).doprint(expression).replace("**", "^")


def factor_text(expression: sympy.Expr) -> str:
    """Return the name of a factor, from which the parser gets it back without any rounding."""
    return _TextPrinter({}, exact=True).doprint(expression).replace("**", "^")


def term_text(term: Term, frame: Frame | None = None) -> str:
    """Write a term as the parser reads it, such as `u*u_x` or `u_x/x`."""
    parts = axes_first(term)
    texts = (expression_text(part, frame) for part in parts)
    return "*".join(f"({s})" if p.is_Add else s for p, s in zip(parts, texts, strict=True))


def equation_text(terms: Mapping[Term, float], frame: Frame | None = None) -> str:
    """Write an equation for people, such as `u_t + 0.998 u u_x - 0.1 u_xx = 0`."""
    return sum_text(terms, lambda term: term_text(term, frame).replace("*", " "), str, " ")


def axes_first(term: Term) -> list[sympy.Expr]:
    """Order the factors as people do, who write `x u_x` where sympy would write `u_x x`."""
    axes = tuple((factor, power) for factor, power in term if factor in AXIS_ROLES and power > 0)
    rest = tuple(item for item in term if item not in axes)
    parts = [axes, rest] if axes and any(power > 0 for _, power in rest) else [term]
    return list(map(term_expression, parts))


def sum_text(
    terms: Mapping[Term, float],
    show: Callable[[Term], str],
    number: Callable[[str], str],
    space: str,
) -> str:
    text = ""
    for term, coefficient in terms.items():
        size = f"{abs(coefficient):.4g}"
        body = show(term)
        if size != "1":  # 2 and 2/x, not 2 1 and 2 1/x
            body = number(size) + (body[1:] if body[:2] in ("1", "1/") else space + body)
        text += f" {'-' if coefficient < 0 else '+'} {body}"
    return re.sub(r"^ \+ |^ (-) ", r"\1", text) + " = 0"


def subscript(axes: str, names: Mapping[str, str], separator: str = "_") -> str:
    spelled = [names.get(axis, axis) for axis in axes]
    return (separator if any(len(name) > 1 for name in spelled) else "").join(spelled)


def symbol_name(symbol: str, names: Mapping[str, str]) -> str:
    """Return an axis, a field or a derivative in the user's names."""
    head, axes = split_jet(symbol) or (symbol, "")
    return names.get(head, head) + (f"_{subscript(axes, names)}" if axes else "")


class _TextPrinter(StrPrinter):
    def __init__(self, names: Mapping[str, str], exact: bool = False) -> None:
        super().__init__()
        self.names, self.exact = names, exact

    def _print_Float(self, expr: sympy.Float) -> str:
        return format(float(expr), ".16e" if self.exact else ".4g")

    def _print_Symbol(self, expr: sympy.Symbol) -> str:
        return symbol_name(expr.name, self.names)

    def _print_Function(self, expr: sympy.Function) -> str:
        if (parts := free_parts(expr)) and not self.exact:
            return parts[0] + "'" * parts[1] + f"({self._print(expr.args[0])})"
        if expr.func != D:
            return super()._print_Function(expr)
        axes = "".join(map(str, expr.args[1:]))
        return f"({self._print(expr.args[0])})_{subscript(axes, self.names)}"
