"""Further proposals, for when noise in the columns hides the true equation from least squares.

Noise spoils a column the more the higher its order, and a rare term can mimic several common ones.
So the misfits are a fair guide only within a family of like equations.
"""

from itertools import zip_longest

import numpy as np

from eqgpt_core.common.frame import split_jet
from eqgpt_core.language.terms import Term, derivative_axes

from ...language.calculus import highest_order
from ..scales import MODEL_ERROR_READINGS
from .front import Candidate
from .pool import Pool
from .proposals import PROPOSAL_READINGS, Proposals, rough_front

_FAMILIES = 7  # the commonest derivatives in space, each of which is tried as the highest
_SHORT = 5  # terms, beyond which least squares is too poor a start for the slower criteria


def shortlist(proposals: Proposals) -> list[tuple[int, ...]]:
    """Return short equations: the best of every family first, then the second best, and so on."""
    pool, families = proposals.pool, []
    for lead in pool.leads[:2]:
        families += [sorted(proposals.best(3, lead), key=_as_model_error), polynomial(pool, lead)]
        families += by_highest_derivative(pool, lead)
    short = ([each for each in family if len(each.numbers) <= _SHORT] for family in families)
    return [each.numbers for rank in zip_longest(*short) for each in rank if each]


def _as_model_error(each: Candidate) -> float:
    """Return a proposal's cost less its fit, if its residual counts as model error."""
    return each.cost - each.fit * MODEL_ERROR_READINGS / PROPOSAL_READINGS


def by_highest_derivative(pool: Pool, lead: int) -> list[list[Candidate]]:
    """Return, for each common space derivative, short equations in which it is the highest."""
    orders = np.array([highest_order([term], pool.roles) for term in pool.terms])
    common = np.argsort(pool.costs).tolist()
    bare = [n for n in common if (derivative_axes(pool.terms[n]) or "").strip("t") and n != lead]
    families = []
    for principal in bare[:_FAMILIES]:
        lower = np.flatnonzero((orders < orders[principal]) & (np.array(pool.time_orders) == 0))
        family = rough_front(pool, lead, lower.tolist(), [principal])
        family.edit(passes=1, longest=2)
        families.append([each for each in family.best(2) if each.misfit < 0.9])
    return families


def polynomial(pool: Pool, lead: int) -> list[Candidate]:
    """Return the best equation of each size among products of fields and bare derivatives."""
    family = rough_front(pool, lead, [n for n, term in enumerate(pool.terms) if is_plain(term)])
    family.thin_out()
    family.edit()
    return family.best(1)


def is_plain(term: Term) -> bool:
    """Return whether a term is a product of up to three fields, or a bare derivative in space."""
    jets = [(split_jet(factor), power) for factor, power in term]
    axes = [parts[1] if parts and power > 0 else "t" for parts, power in jets]
    degree = sum(power for _, power in term)
    return (degree <= 3 and not any(axes)) or (degree == len(term) == 1 and "t" not in axes[0])
