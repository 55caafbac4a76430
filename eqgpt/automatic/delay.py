"""Whether the given fields act with a delay, which a higher derivative in time can mimic."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from eqgpt_core.language.columns import jet_symbols
from eqgpt_core.language.terms import Term

from .constants import INSIGNIFICANT, MOST_PREDICTION_STEPS, ONE_TERM
from .contest import Contest
from .trials import Guess, Trial


def may_hide_delay(terms: Sequence[Term], roles: str) -> bool:
    """Return whether an equation has a given field, and more than one derivative in time."""
    names = jet_symbols(terms, roles)
    in_time = {name for name in names if "t" in name[2:]}
    return any(name[0] != "u" for name in names) and in_time != {"u_t"}


def delay_in(contest: Contest, best: Trial) -> float:
    """Return a delay with which an equation of first order predicts as well as `best`, or 0."""
    roles, trials = contest.pool.roles, contest.trials
    if all(name[0] == "u" for name in jet_symbols(best.terms, roles)):
        return 0.0
    # The equation of first order is what is left without the other derivatives in time.
    first = (("u_t", 1),)
    still = [
        term for term in best.terms if not any("t" in n[2:] for n in jet_symbols([term], roles))
    ]
    if first not in best.terms or not still:
        return 0.0
    kept = best.fitted.coefficients[:, list(map(best.terms.index, [first, *still]))]
    contest.enter([Guess((first, *still), kept / kept[:, :1])])
    if not (start := next((e for e in contest.fitted if set(e.terms) == {first, *still}), None)):
        return 0.0
    tried = {0.0: start}

    def helps(lag: float) -> bool:
        nearest = min(tried.values(), key=lambda each: each.error)
        if trial := trials.started(replace(nearest.fitted, lag=lag)):
            tried[lag] = trials.improved(trial, 0.01, MOST_PREDICTION_STEPS)
        return lag in tried and tried[lag].error < nearest.error

    t = trials.blocks.runs[0].fields.axes[-1]
    lag = max(float(np.median(np.diff(t))), trials.blocks.runs[0].fields.scales[-1] / 50)
    while lag < np.ptp(t) / 4 and helps(lag):
        lag *= 2
    # The best delay now lies between its neighbours, and those close in on it.
    for _ in range(2):
        lags = sorted(tried)
        place = int(np.argmin([tried[each].error for each in lags]))
        for other in lags[place - 1 : place + 2 : 2] if place else ():
            helps((other + lags[place]) / 2)
    lag = min(tried, key=lambda each: tried[each].error)
    # The delay must pay as a term does, and come within chance of the best.
    pays = contest.gain(tried[lag], start) > ONE_TERM
    return lag if pays and contest.advantage(tried[lag], best) > ONE_TERM - INSIGNIFICANT else 0.0
