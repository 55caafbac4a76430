"""A discovered equation against the true one."""

import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from eqgpt_core.language.notation import Term
from eqgpt_core.language.terms import (
    derivative_axes,
    expansion,
    invert,
    multiply,
    parse_terms,
    structure,
)

from ..language.calculus import monomials
from ..records.record import Record
from .cases.case import Case
from .table_format import Row


def score(result: Record, case: Case) -> Row:
    """Return a result as a row of a table."""
    covered, intervals = coverage(result, case)
    return {
        "right": is_right(result, case),
        "error": rounded(coefficient_error(result, case)),
        "verdict": result.verdict,
        "covered": covered,
        "intervals": intervals,
        "equation": result.equation,
        "estimated_noise": rounded(result.noise),
    }


def rounded(value: float) -> float | None:
    return float(f"{value:.4g}") if math.isfinite(value) else None


def is_right(result: Record, case: Case) -> bool:
    """Return whether the structure is exact, in any of its forms.

    Where no equation holds, finding none is right.
    """
    if case.equation is None:
        return not result.terms
    return bool(_truth([each.term for each in result.terms], result.frame.roles, case))


def coefficient_error(result: Record, case: Case) -> float:
    terms = {each.term: each.coefficient for each in result.terms}
    return error_of(terms, result.frame.roles, case)


def error_of(terms: Mapping[Term, float], roles: str, case: Case) -> float:
    """Return the mean relative error of the monomials, less the leading one, which is 1.

    NaN unless the structure is right.
    """
    if not (true := _truth(list(terms), roles, case)):
        return math.nan
    found, lead = monomials(terms, roles), leading(true)
    ratios = [found[m] / found[lead] * true[lead] / true[m] for m in true if m != lead]
    return float(np.mean(np.abs(np.array(ratios) - 1)))


def coverage(result: Record, case: Case) -> tuple[int, int]:
    """Return how many intervals hold the truth, and out of how many; (0, 0) for a wrong structure.

    The leading term is not counted. A term that lacks an interval counts as a miss.
    """
    if not (true := _truth([each.term for each in result.terms], result.frame.roles, case)):
        return 0, 0
    parts = [expansion(term.term, result.frame.roles) for term in result.terms]
    basis = np.array([[part.get(monomial, 0.0) for part in parts] for monomial in true])
    target = np.array(list(true.values()))
    exact = np.linalg.lstsq(basis, target, rcond=None)[0]
    free = result.terms[1:]
    if not np.allclose(basis @ exact, target, atol=0):  # a compound term ties a wrong ratio
        return 0, len(free)
    hits = sum(
        term.interval is not None and term.interval[0] <= value <= term.interval[1]
        for term, value in zip(free, (exact[1:] / exact[0]).tolist(), strict=True)
    )
    return int(hits), len(free)


def leading(terms: Iterable[Term]) -> Term:
    """Return the term that holds the highest pure time derivative.

    A steady equation leads with its highest pure derivative in x, or failing that in y, then z.
    """

    def order(term: Term, axis: str) -> int:
        derivatives = (derivative_axes(((factor, 1),)) or "" for factor, _ in term)
        return max((len(axes) for axes in derivatives if set(axes) == {axis}), default=0)

    terms = list(terms)
    axis = next((axis for axis in "txyz" if any(order(term, axis) for term in terms)), "t")
    return max(terms, key=lambda term: order(term, axis))


def _truth(terms: Sequence[Term], roles: str, case: Case) -> dict[Term, float]:
    """Return the true monomials times the common factor of `terms`; none if those are wrong."""
    stated = parse_terms(case.equation) if case.equation else {}
    if not stated or structure(terms, roles) != structure(stated, roles):
        return {}
    true = monomials(stated, roles)
    found = {monomial for term in terms for monomial in expansion(term, roles)}
    factors = (multiply(monomial, invert(leading(true))) for monomial in found)
    multiples = ({multiply(m, factor): c for m, c in true.items()} for factor in factors)
    return next(multiple for multiple in multiples if set(multiple) == found)
