"""Terms and equations, and the canonical form that says when two equations are the same.

A term is a product of integer powers of factors. A factor is named by its text in role names:
a derivative (`u_xx`), an axis (`x`), a function (`sin(u)`) or a compound (`(u*u_x)_x`).
Terms are plain tuples because the search builds and hashes many thousands of them.
"""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from functools import cache, lru_cache
from itertools import permutations
from typing import Any

import sympy

from ..common.errors import InputError
from ..common.frame import Frame, split_jet
from .expressions import parse, unfold
from .notation import Term, factor_text, term_expression, term_text

Equation = tuple[Term, ...]  # without repeats; where the order counts, the left side is first
Structure = frozenset[Term]


class Bound(tuple[tuple[str, int], ...]):
    """A term with values for the constants and free functions in it, under their keys.

    It equals the term, so all that is symbolic is worked out once, whatever the values.
    """

    values: Mapping[str, Any]

    @classmethod
    def of(cls, term: Term, values: Mapping[str, Any]) -> "Bound":
        bound = cls(term)
        bound.values = values
        return bound


def values_of(term: Term) -> Mapping[str, Any]:
    return term.values if isinstance(term, Bound) else {}


@lru_cache(maxsize=2**16)
def multiply(*terms: Term) -> Term:
    powers: dict[str, int] = {}
    for term in terms:
        for factor, power in term:
            powers[factor] = powers.get(factor, 0) + power
    return tuple(sorted(item for item in powers.items() if item[1]))


def invert(term: Term) -> Term:
    return tuple((factor, -power) for factor, power in term)


def equation(terms: Iterable[Term]) -> Equation:
    """Return the terms in one fixed order, for where none of them is the left side."""
    return tuple(sorted(set(terms)))


def parse_term(text: str, frame: Frame | None = None) -> Term:
    """Read one product. Bracketed sums are kept as factors, and any number is dropped."""
    return as_term(parse(text, frame))[0]


def parse_terms(text: str, frame: Frame | None = None) -> dict[Term, float]:
    """Read an equation as each term's coefficient. Products of sums are multiplied out."""
    terms = _as_terms(multiplied_out(parse(text, frame)))
    if not terms:
        raise InputError(f"the terms of {text!r} cancel; give an equation that says something")
    return terms


@cache
def expansion(term: Term, roles: str) -> Mapping[Term, float]:
    """Write out a term's compound factors, and return each monomial's coefficient."""
    return _as_terms(multiplied_out(unfold(term_expression(term), roles)))


def structure(terms: Iterable[Term], roles: str) -> Structure:
    """Return the canonical form: the expanded equation's monomials, less their common factor.

    So `(u*u_x)_x` is `u_x^2 + u*u_xx`, `Laplace(u)` is its sum over the space axes in `roles`,
    and `x*u_tt + u_xx` is `u_tt + u_xx/x`.
    """
    expanded = {monomial for term in terms for monomial in expansion(term, roles)}
    if len(expanded) < 2:
        return frozenset(expanded)
    halves = [Counter(dict(_in_halves(monomial))) for monomial in expanded]
    common = {base: min(half[base] for half in halves) for half in halves for base in half}
    return frozenset(
        multiply(*(_from_halves(base, half[base] - least) for base, least in common.items()))
        for half in halves
    )


@cache
def factor_expression(factor: str, roles: str) -> sympy.Expr:
    """Return a factor in terms of plain derivatives and axes."""
    return unfold(parse(factor), roles)


@cache
def factor_axes(factor: str) -> frozenset[str]:
    """Return the axes that a factor names, as a coordinate or in a derivative."""
    names = [symbol.name for symbol in parse(factor).free_symbols]
    return frozenset("".join(parts[1] if (parts := split_jet(n)) else n for n in names))


def derivative_axes(term: Term) -> str | None:
    """Return `xt` for the bare derivative `u_xt` of the unknown, and None for other terms."""
    parts = split_jet(term[0][0]) if len(term) == 1 and term[0][1] == 1 else None
    return parts[1] if parts and parts[0] == "u" and parts[1] else None


@cache
def can_lead(term: Term, roles: str) -> bool:
    """Return whether a term is a bare derivative, in time if there is time.

    Only such a term may lead, which rules out the multiples of an equation.
    """
    axes = derivative_axes(term)
    if "t" in roles:
        return axes is not None and "t" in axes
    return axes is not None or term in ((("Laplace(u)", 1),), (("BiLaplace(u)", 1),))


def renamed(term: Term, roles: Mapping[str, str]) -> Term:
    """Exchange axes or fields: `u*u_x` under {"x": "y", "u": "v"} is `v*v_y`."""
    pairs = tuple(sorted(roles.items()))
    return multiply(tuple((f, p * n) for old, n in term for f, p in renamed_factor(old, pairs)[0]))


@cache
def mirror_images(term: Term, roles: str) -> tuple[Term, ...]:
    """Return the term under every exchange of the space axes among `roles`, itself first."""
    space = roles.replace("t", "")
    exchanges = (dict(zip(space, order, strict=True)) for order in permutations(space))
    return tuple(dict.fromkeys(renamed(term, exchange) for exchange in exchanges))


@lru_cache(maxsize=2**16)
def respelled(term: Term, roles: str) -> Term:
    """Write Laplace(u) as u_xx if there is only one space axis."""
    plain = ((factor_expression(factor, roles), factor, power) for factor, power in term)
    return multiply(tuple((e.name if e.is_Symbol else factor, power) for e, factor, power in plain))


def summed(terms: Iterable[Term]) -> Term:
    """Return terms that share a coefficient as one bracket."""
    return ((f"({' + '.join(map(term_text, sorted(terms)))})", 1),)


@cache
def renamed_factor(factor: str, pairs: tuple[tuple[str, str], ...]) -> tuple[Term, float]:
    """Return a factor under these exchanges of names, and the sign that it takes."""
    if all(old == new for old, new in pairs):
        return ((factor, 1),), 1.0
    table = str.maketrans(dict(pairs))
    # A name of one letter is a role, and so is each letter of a subscript; `exp` and `sinh` stay.
    names = r"(?<![A-Za-z])[a-z](?![A-Za-z])|_[a-z]+"
    return as_term(parse(re.sub(names, lambda name: name[0].translate(table), factor)))


def _in_halves(term: Term) -> Term:
    """Count the powers in halves, so that `u` and `sqrt(u)` can cancel."""
    roots = [(re.fullmatch(r"sqrt\((\w+)\)", factor), factor, power) for factor, power in term]
    return multiply(tuple((root[1], p) if root else (f, 2 * p) for root, f, p in roots))


def _from_halves(base: str, halves: int) -> Term:
    return (base, halves // 2), (f"sqrt({base})", halves % 2)


def multiplied_out(expression: sympy.Expr) -> sympy.Expr:
    """Expand products of sums, but nothing inside a function, a compound or a denominator."""
    inner = expression.atoms(sympy.Function) | {
        p for p in expression.atoms(sympy.Pow) if not (p.exp.is_Integer and p.exp > 0)
    }
    stand_ins = {part: sympy.Dummy() for part in inner}
    expanded = sympy.expand(expression.xreplace(stand_ins))
    return expanded.xreplace({dummy: part for part, dummy in stand_ins.items()})


def _as_terms(expression: sympy.Expr) -> dict[Term, float]:
    terms: dict[Term, float] = {}
    for term, coefficient in map(as_term, sympy.Add.make_args(expression)):
        terms[term] = terms.get(term, 0.0) + coefficient
    return {term: terms[term] for term in sorted(terms) if terms[term]}


def as_term(product: sympy.Expr) -> tuple[Term, float]:
    """Return a product as a term and its coefficient."""
    coefficient, factors = 1.0, []
    for part in sympy.Mul.make_args(product):
        if part.is_number:
            coefficient *= float(part)
        elif part.func == sympy.exp and (split := part.exp.as_coeff_Mul())[0].is_Integer:
            factors.append((sympy.exp(split[1]), int(split[0])))
        elif part.is_Pow and part.exp.is_Rational and part.exp.q <= 2:
            whole = int(part.exp)  # u^(3/2) is u * sqrt(u)
            factors += [(part.base, whole), (sympy.sqrt(part.base), int(2 * (part.exp - whole)))]
        else:
            factors.append((part, 1))
    named = [(f"({factor_text(f)})" if f.is_Add else factor_text(f), p) for f, p in factors]
    return multiply(tuple(named)), coefficient
