"""Terms written out, and terms as derivatives of simpler ones, as `u u_x` is of `u^2/2`."""

from collections.abc import Iterable, Mapping
from functools import cache

import sympy

from eqgpt_core.common.frame import split_jet
from eqgpt_core.language.columns import jet_symbols
from eqgpt_core.language.expressions import jet, total_derivative, unfold
from eqgpt_core.language.notation import Term, expression_text, term_expression
from eqgpt_core.language.terms import expansion, parse_terms


@cache
def written_out(term: Term, roles: str) -> sympy.Expr:
    """Return a term in plain derivatives and axes."""
    return unfold(term_expression(term), roles)


@cache
def partials(term: Term, roles: str) -> Mapping[str, sympy.Expr]:
    """Return how a term changes with each field or derivative that it rests on."""
    expression = written_out(term, roles)
    jets = sorted((s for s in expression.free_symbols if split_jet(s.name)), key=str)
    return {symbol.name: expression.diff(symbol) for symbol in jets}


@cache
def antiderivative(expression: sympy.Expr, axis: str) -> sympy.Expr | None:
    """Return the expression whose derivative along `axis` this is, or None if none is found.

    The highest derivative is integrated by the power rule, again and again until nothing is left.
    """
    total, rest = sympy.S.Zero, sympy.expand(expression)
    for _ in range(4):
        jets = [parts for s in rest.free_symbols if (parts := split_jet(s.name))]
        if not (along := [parts for parts in jets if axis in parts[1]]):
            break
        field, axes = max(along, key=lambda parts: (parts[1].count(axis), len(parts[1]), parts))
        top, below = jet(field, axes), jet(field, axes.replace(axis, "", 1))
        for summand in sympy.Add.make_args(rest.diff(top)):
            factor, power = summand.as_coeff_exponent(below)
            if factor.has(top, below) or power == -1:
                return None
            total += factor * below ** (power + 1) / (power + 1)
        rest = sympy.expand(expression - total_derivative(total, axis))
    return total if rest == 0 else None


@cache
def conservation_form(term: Term, roles: str) -> tuple[sympy.Expr, str]:
    """Return a flux, and the axes along which it must be differentiated to give the term."""
    flux, taken = written_out(term, roles), ""
    for axis in roles:
        while (inner := antiderivative(flux, axis)) is not None:
            flux, taken = inner, taken + axis
    return flux, taken


@cache
def flux_curvatures(term: Term, roles: str) -> Mapping[str, tuple[sympy.Expr, sympy.Expr]]:
    """Return the first two derivatives of a term's flux, in each field in which it is curved.

    A flux that itself holds a derivative has none.
    """
    flux = conservation_form(term, roles)[0]
    jets = sorted((s for s in flux.free_symbols if split_jet(s.name)), key=str)
    if any("_" in symbol.name for symbol in jets):
        return {}
    return {s.name: (flux.diff(s), flux.diff(s, 2)) for s in jets if flux.diff(s, 2) != 0}


def integrated(terms: Mapping[Term, float], axis: str, roles: str) -> dict[Term, float] | None:
    """Return the equation whose derivative along `axis` this one is, or None if there is none."""
    total: dict[Term, float] = {}
    for term, coefficient in terms.items():
        if (parts := _integral(term, axis, roles)) is None:
            return None
        for part, weight in parts.items():
            total[part] = total.get(part, 0.0) + weight * coefficient
    return total


@cache
def _integral(term: Term, axis: str, roles: str) -> Mapping[Term, float] | None:
    inner = antiderivative(written_out(term, roles), axis)
    return None if inner is None else parse_terms(expression_text(inner))


def monomials(terms: Mapping[Term, float], roles: str) -> dict[Term, float]:
    """Write out an equation's compound terms, and return each monomial's coefficient."""
    total: dict[Term, float] = {}
    for term, coefficient in terms.items():
        for monomial, weight in expansion(term, roles).items():
            total[monomial] = total.get(monomial, 0.0) + weight * coefficient
    return total


def highest_order(terms: Iterable[Term], roles: str) -> int:
    return max((len(name[2:]) for name in jet_symbols(terms, roles)), default=0)
