"""The laws of which an equation is a derivative. It holds wherever they do, and says less."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from eqgpt_core.language.terms import Term

from ..language.calculus import integrated
from .choice import Choice, Fitted
from .pool import Pool


def integrals(terms: Sequence[Term], pool: Pool) -> list[list[int]]:
    """Return the equations whose derivative has these terms, or all of them but one.

    Each comes with a constant and without, as the numbers of its terms, which join the pool.
    """
    found = []
    for idle, axis in product([None, *terms[1:]], pool.roles):
        if integral := integrated({t: 1.0 for t in terms if t != idle}, axis, pool.roles):
            pool.add([*integral, ()])
            if len(integral) > 1:
                found += [pool.lookup(integral), pool.lookup([*integral, ()])]
    return list(filter(pool.allows, found))


def undifferentiated(choice: Choice, pool: Pool) -> Choice:
    """If the chosen equation is a derivative, return the law behind it.

    Differentiating a law removes a source that does not vary along that axis. So the derivative
    may fit where the law alone does not, and it is still the law that the user wants.
    """
    for axis in pool.roles if choice.equations else "":
        best, *runs = (_integral(each, axis, pool) for each in (choice.equations[0], *choice.runs))
        if best and len(pool.roles) > 1:
            others = [each for each in choice.equations[1:] if set(each.terms) != set(best.terms)]
            fitted, axes = tuple(filter(None, runs)), choice.integrated + axis
            choice = replace(choice, equations=[best, *others], runs=fitted, integrated=axes)
            return undifferentiated(choice, pool)
    return choice


def _integral(equation: Fitted, axis: str, pool: Pool) -> Fitted | None:
    parts = [integrated({term: 1.0}, axis, pool.roles) or {} for term in equation.terms]
    if any(len(part) != 1 for part in parts):
        return None
    terms, weights = zip(*(item for part in parts for item in part.items()), strict=True)
    pool.add(terms)
    if len(numbers := pool.lookup(terms)) < len(terms) or not pool.allows(numbers):
        return None
    covariance = equation.covariance
    if covariance is not None:
        covariance = covariance * np.outer(weights[1:], weights[1:])
    return replace(
        equation, terms=terms, coefficients=equation.coefficients * weights, covariance=covariance
    )
