"""The choice by prediction: its horizon, whether the runs share their coefficients, and a delay."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy.optimize

from eqgpt_core.language.columns import jet_symbols
from eqgpt_core.language.terms import Term

from .answer.verdict import USEFUL_ERROR
from .criteria.blocks import HORIZONS, Blocks
from .criteria.forecast import Forecast
from .local_search import LocalSearch
from .pooling import wald_test
from .prior import ONE_TERM, Prior
from .problem import Problem
from .proposals.families import shortlist
from .proposals.generation import Proposals
from .scales import INSIGNIFICANT
from .selection import Fit, Selection

_SAMPLED_RUNS = 6  # proposals come from at most so many long runs
_FIRST = 16  # proposals that are fitted before any is edited
# Under a model error, some rare term always happens to mimic two common ones, or a lens's error.
# So rarity counts twice.
_RARITY = 1.0


def select_by_forecast(problem: Problem, earlier: Sequence[Fit]) -> Selection | None:
    """Choose among `earlier` equations and plain proposals. Return None if none predicts."""
    runs, pooled = problem.runs, problem.pooled is not False or len(problem.runs) == 1
    step = 1 if runs[0].short else -(-len(runs) // _SAMPLED_RUNS)
    proposals = problem.propose(runs[::step], joined=True) if runs[1:] else problem.proposals
    for horizon in HORIZONS[len(problem.lexicon.roles) > 1]:
        forecast = Forecast(Blocks(runs, horizon), pooled)
        best = _search(forecast, proposals, earlier)
        if best and best.fit.held_out_error < USEFUL_ERROR:
            break
    if best and problem.pooled is None and runs[1:]:
        apart = Forecast(forecast.blocks, pooled=False)
        own = (apart.fit(fit.terms, fit.coefficients) for fit in (best.fit, *earlier[:1]))
        if closest := min(filter(None, own), key=lambda fit: fit.held_out_error, default=None):
            test = wald_test(closest.coefficients[:, 1:], closest.covariances)
            if not test.consistent and (other := _search(apart, proposals, [closest, *earlier])):
                forecast, best = apart, other
            best = replace(best, disagreement=test.disagreement)
    if best and (start := _with_delay(forecast, best, proposals)):
        best = _search(*start, first=0) or best
    return best


def may_hide_delay(terms: Sequence[Term], roles: str) -> bool:
    """Return whether an equation has a given field, and more than one derivative in time."""
    names = jet_symbols(terms, roles)
    in_time = {name for name in names if "t" in name[2:]}
    return any(name[0] != "u" for name in names) and in_time != {"u_t"}


def _search(
    forecast: Forecast, proposals: Proposals, earlier: Sequence[Fit], first: int = _FIRST
) -> Selection | None:
    search = LocalSearch(forecast, Prior(proposals.pool, rarity=_RARITY), proposals)
    search.add_fits(earlier)
    for numbers in shortlist(proposals):
        if search.spent < first:
            search.add(numbers)
    search.climb()
    search.challenge()
    while (ranked := search.ranked()) and not forecast.converges(ranked[0].fit):
        search.discard([ranked[0].fit])
    return search.select()


def _with_delay(
    forecast: Forecast, best: Selection, proposals: Proposals
) -> tuple[Forecast, Proposals, list[Fit]] | None:
    """Return the start of a search with a delay, if one lets a first order predict as well."""
    roles, left, pool = proposals.pool.roles, (("u_t", 1),), proposals.pool
    still = [t for t in best.fit.terms if not any("t" in n[2:] for n in jet_symbols([t], roles))]
    if left not in best.fit.terms or all(name[0] == "u" for name in jet_symbols(still, roles)):
        return None
    kept = best.fit.coefficients[:, list(map(best.fit.terms.index, terms := (left, *still)))]
    if not (prompt := forecast.fit(terms, kept / kept[:, :1])):
        return None
    tried = {0.0: prompt}

    def error(lag: float) -> float:
        nearest = min(tried.values(), key=lambda fit: fit.held_out_error)
        delayed = Forecast(forecast.blocks, forecast.pooled, lag)
        tried[lag] = delayed.fit(terms, nearest.coefficients) or prompt
        return tried[lag].held_out_error

    t = forecast.runs[0].fields.axes[-1]
    lag = float(np.median(np.diff(t)))
    while lag < np.ptp(t) / 4 and min(fit.held_out_error for fit in tried.values()) > error(lag):
        lag *= 2
    options = {"xatol": lag / 30}
    lag = scipy.optimize.minimize_scalar(error, bounds=(lag / 4, lag), options=options).x
    # The delay must pay as a term does, and come within chance of the best.
    over_prompt, over_best = forecast.log_ratios([tried[lag], prompt, best.fit], 1.0)[0, 1:]
    saved = best.cost - Prior(pool, rarity=_RARITY).cost(pool.lookup(terms))
    if over_prompt > ONE_TERM and over_best + saved > ONE_TERM - INSIGNIFICANT:
        return Forecast(forecast.blocks, forecast.pooled, lag), proposals, [tried[lag]]
    return None
