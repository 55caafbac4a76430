"""The choice by an equation's solution: whether the runs share their coefficients, and a delay."""

from collections.abc import Sequence
from functools import partial
from typing import TypeVar

import numpy as np
import scipy.optimize

from eqgpt_core.language.columns import jet_symbols
from eqgpt_core.language.terms import Term

from ..problem import Problem
from ..scales import INSIGNIFICANT
from ..selection import Fit, Ranked
from .criterion import Solver
from .families import shortlist
from .local import LocalSearch
from .pooling import wald_test
from .prior import ONE_TERM, Prior
from .proposals import Proposals

S = TypeVar("S", bound=Solver)
_FIRST = 16  # proposals that are fitted, unless an earlier equation explains the data


def search_with(
    solver: S, prior: Prior, proposals: Proposals, earlier: Sequence[Fit]
) -> LocalSearch[S]:
    """Return a finished search from `earlier` equations, and from proposals if those fall short."""
    search = LocalSearch(solver, prior, proposals)
    search.add_fits(earlier)
    if solver.is_exact:
        search.climb()
    if not (solver.is_exact and (ranked := search.ranked()) and solver.explains(ranked[0].fit)):
        search.spent = 0
        for numbers in shortlist(proposals)[:_FIRST]:
            search.add(numbers)
        search.climb()
    search.challenge()
    while (ranked := search.ranked()) and not solver.converges(ranked[0].fit):
        search.discard([ranked[0].fit])
    return search


def check_pooling_and_delay(
    problem: Problem, search: LocalSearch[S], earlier: Sequence[Fit]
) -> tuple[LocalSearch[S], float | None]:
    """Search again if the runs need their own coefficients, or the given fields a delay.

    Also return by how many standard errors the runs' own coefficients differ, if they were tested.
    """
    solver, disagreement = search.criterion, None
    search_again = partial(search_with, prior=search.prior, proposals=search.proposals)
    if (ranked := search.ranked()) and problem.pooled is None and problem.runs[1:]:
        apart = solver.apart()
        starts = {fit.terms: fit for fit in (*earlier[:1], ranked[0].fit)}.values()
        own = (apart.fit(fit.terms, fit.coefficients) for fit in starts)
        if closest := max(filter(None, own), key=lambda fit: fit.log_likelihood, default=None):
            closest = (apart.recalibrate([Ranked(closest, 0, 0)], closest, True) or [closest])[0]
        if closest:
            consistent, disagreement, *_ = wald_test(
                closest.coefficients[:, 1:], closest.covariances
            )
            if (
                not consistent
                and (other := search_again(apart, earlier=[closest, *earlier])).ranked()
            ):
                search, solver = other, apart
    if (ranked := search.ranked()) and (start := _with_delay(solver, ranked[0], search.prior)):
        delayed = search_again(start[0], earlier=start[1:])
        search = delayed if delayed.ranked() else search
    return search, disagreement


def _with_delay(solver: S, best: Ranked, prior: Prior) -> tuple[S, Fit] | None:
    """Return an equation of first order with a delay, if that does as well as the best without.

    A higher derivative in time can mimic a delay in the given fields.
    """
    roles, left, fit = prior.pool.roles, (("u_t", 1),), best.fit
    still = [t for t in fit.terms if not any("t" in n[2:] for n in jet_symbols([t], roles))]
    terms: tuple[Term, ...] = (left, *still)
    if left not in fit.terms or all(name[0] == "u" for name in jet_symbols(still, roles)):
        return None
    if len(terms) == len(fit.terms) and solver.explains(fit):
        return None
    kept = fit.coefficients[:, list(map(fit.terms.index, terms))]
    if not (prompt := solver.fit(terms, kept / kept[:, :1])):
        return None
    tried = {0.0: prompt}

    def loss(lag: float) -> float:
        nearest = max(tried.values(), key=lambda each: each.log_likelihood)
        tried[lag] = solver.delayed(lag).fit(terms, nearest.coefficients, nearest) or prompt
        return -tried[lag].log_likelihood

    t = solver.runs[0].fields.axes[-1]
    lag = float(np.median(np.diff(t)))
    while lag < np.ptp(t) / 4 and -max(e.log_likelihood for e in tried.values()) > loss(lag) + 0.01:
        lag *= 2
    if len(tried) == 2:  # not even the shortest delay has helped
        return None
    options = {"xatol": lag / 30}
    lag = scipy.optimize.minimize_scalar(loss, bounds=(lag / 4, lag), options=options).x
    # The delay must pay as a term does, and come within chance of the best.
    over_prompt, over_best = solver.log_ratios([tried[lag], prompt, fit], solver.leniency)[0, 1:]
    saved = best.cost - prior.cost(prior.pool.lookup(terms))
    pays = over_prompt > ONE_TERM and over_best + saved > ONE_TERM - INSIGNIFICANT
    return (solver.delayed(lag), tried[lag]) if pays else None
