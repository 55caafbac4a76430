"""The laws of which an equation is a derivative. It holds wherever they do, and says less."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from eqgpt_core.language.terms import Term

from ...language.calculus import integrated
from ..selection import Selection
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


def undifferentiate(selection: Selection, pool: Pool) -> Selection | None:
    """Return the law behind an equation that is a derivative, term by term; or None if it is none.

    Differentiating a law removes a source that does not vary along that axis. So the derivative
    may fit where the law alone does not, and it is still the law that the user wants.
    """
    if len(pool.roles) == 1:  # the source is then a constant, which the search tries as a term
        return None
    fit = selection.fit
    for axis in pool.roles:
        parts = [integrated({term: 1.0}, axis, pool.roles) or {} for term in fit.terms]
        if any(len(part) != 1 for part in parts):
            continue
        terms, weights = zip(*(item for part in parts for item in part.items()), strict=True)
        pool.add(terms)
        if len(numbers := pool.lookup(terms)) == len(terms) and pool.allows(numbers):
            covariances = fit.covariances * np.outer(weights[1:], weights[1:])
            law = replace(
                fit, terms=terms, coefficients=fit.coefficients * weights, covariances=covariances
            )
            others = [each for each in selection.runners_up if set(each.fit.terms) != set(terms)]
            found = replace(
                selection, fit=law, runners_up=others, integrated=selection.integrated + axis
            )
            return undifferentiate(found, pool) or found
    return None
