"""Terms and equations as LaTeX and sympy, in the user's names."""

import builtins
import keyword
import re
from collections.abc import Mapping

import sympy
from sympy.core.function import AppliedUndef
from sympy.printing.latex import LatexPrinter
from sympy.printing.str import StrPrinter

from eqgpt_core.common.frame import Frame, split_jet
from eqgpt_core.language.expressions import BiLaplace, D, Laplace, div, grad, identifiers, unfold
from eqgpt_core.language.functions import absolute, free_parts, sign
from eqgpt_core.language.notation import (
    Term,
    axes_first,
    subscript,
    sum_text,
    symbol_name,
    term_expression,
)

_OPERATORS = {Laplace: r"\nabla^2", BiLaplace: r"\nabla^4", div: r"\nabla \cdot", grad: r"\nabla"}


def term_latex(term: Term, frame: Frame | None = None) -> str:
    parts = axes_first(term)
    texts = map(_LatexPrinter(identifiers(frame)).doprint, parts)
    return " ".join(
        rf"\left({s}\right)" if p.is_Add else s for p, s in zip(parts, texts, strict=True)
    )


def equation_latex(terms: Mapping[Term, float], frame: Frame | None = None) -> str:
    def number(text: str) -> str:
        return re.sub(r"e(.*)", lambda match: rf" \times 10^{{{int(match[1])}}}", text)

    return sum_text(terms, lambda term: term_latex(term, frame), number, r"\,")


def equation_sympy(terms: Mapping[Term, float], frame: Frame) -> sympy.Expr:
    """Return the left side with compound terms written out."""
    names = identifiers(frame)
    total = sympy.Add(
        *(
            (1 if c == 1 else sympy.Float(c)) * part
            for term, c in terms.items()
            for part in sympy.Add.make_args(_expanded(unfold(term_expression(term), frame.roles)))
        )
    )
    total = total.xreplace(
        {s: sympy.Symbol(symbol_name(s.name, names)) for s in total.free_symbols}
    )
    for each in total.atoms(sympy.Function):
        if parts := free_parts(each):
            function = sympy.Function(parts[0])(each.args[0])
            total = total.xreplace({each: function.diff(each.args[0], parts[1])})
    return total.replace(absolute, sympy.Abs).replace(sign, sympy.sign)


def equation_expanded(terms: Mapping[Term, float], frame: Frame) -> str:
    """Return `equation_sympy` as text that `sympy.sympify` reads, at full precision."""
    parts = [_CodePrinter().doprint(equation_sympy({t: c}, frame)) for t, c in terms.items()]
    return " + ".join(parts).replace("+ -", "- ")


def percent(share: float) -> str:
    """Write a share to two figures, or in full from 100% on, where those would need an exponent."""
    return f"{100 * share:{'.0f' if share >= 0.99 else '.2g'}}%"


def _expanded(expression: sympy.Expr) -> sympy.Expr:
    """Multiply out, but leave a function of fitted numbers as it is."""
    return expression.expand(deep=not expression.has(sympy.Float))


class _CodePrinter(StrPrinter):
    def _print_Float(self, expr: sympy.Float) -> str:
        return repr(float(expr))

    def _print_Symbol(self, expr: sympy.Symbol) -> str:
        return f"Symbol({expr.name!r})" if _is_taken(expr.name) else expr.name

    def _print_Function(self, expr: sympy.Function) -> str:
        if isinstance(expr, AppliedUndef) and _is_taken(expr.name):
            return f"Function({expr.name!r})({self._print(expr.args[0])})"
        return super()._print_Function(expr)


def _is_taken(name: str) -> bool:
    """Return whether sympify would take a name for its own, as it does S, N, E and gamma."""
    return name in sympy.__all__ or hasattr(builtins, name) or keyword.iskeyword(name)


class _LatexPrinter(LatexPrinter):
    def __init__(self, names: Mapping[str, str]) -> None:
        super().__init__()
        self.names = {role: self._upright(name) for role, name in names.items()}

    @staticmethod
    def _upright(name: str) -> str:
        return name if len(name) == 1 else r"\mathrm{" + name.replace("_", r"\_") + "}"

    def _print_Float(self, expr: sympy.Float) -> str:
        return super()._print_Float(sympy.Float(expr, 4))

    def _print_Symbol(self, expr: sympy.Symbol, style: str = "plain") -> str:
        head, axes = split_jet(expr.name) or (expr.name, "")
        below = f"_{{{subscript(axes, self.names, ',')}}}" if axes else ""
        return self.names.get(head, head) + below

    def _print_Function(self, expr: sympy.Function, exp: str | None = None) -> str:
        if expr.func == absolute:
            return self._print(sympy.Abs(expr.args[0], evaluate=False)) + (
                f"^{{{exp}}}" if exp else ""
            )
        if parts := free_parts(expr):
            text = self._upright(parts[0]) + "'" * parts[1] + f"({self._print(expr.args[0])})"
            return f"{text}^{{{exp}}}" if exp else text
        if expr.func not in (D, *_OPERATORS):
            return super()._print_Function(expr, exp)
        inner = self._print(expr.args[0])
        inner = inner if expr.args[0].is_Symbol else rf"\left({inner}\right)"
        if expr.func == D:
            text = f"{inner}_{{{subscript(''.join(map(str, expr.args[1:])), self.names, ',')}}}"
        else:
            text = f"{_OPERATORS[expr.func]} {inner}"
        return rf"\left({text}\right)^{{{exp}}}" if exp else text
