"""The choice of a field's equation by what it predicts."""

from collections.abc import Sequence
from dataclasses import replace

from ..problem import Problem
from ..search.prior import Prior
from ..search.solving import check_pooling_and_delay, search_with
from ..selection import Fit, Selection
from ..verdict.judging import USEFUL_ERROR
from .blocks import HORIZONS, Blocks
from .forecast import Forecast

_SAMPLED_RUNS = 6  # proposals come from at most so many long runs
# Under a model error, some rare term always happens to mimic two common ones, or a lens's error.
# So rarity counts twice, and an equation of the corpus is likelier than its terms make it.
_RARITY = 1.0


def select_by_forecast(problem: Problem, earlier: Sequence[Fit]) -> Selection | None:
    """Choose among `earlier` equations and plain proposals. Return None if none predicts."""
    runs, step = problem.runs, -(-len(problem.runs) // _SAMPLED_RUNS)
    proposals = (
        problem.propose(runs[::step], joined=True)
        if runs[1:] and not problem.needs_solver
        else problem.proposals
    )
    prior = Prior(proposals.pool, rarity=_RARITY, textbook=proposals.textbook)
    for horizon in HORIZONS:
        forecast = Forecast(Blocks(runs, horizon), problem.pooled is not False or not runs[1:])
        search = search_with(forecast, prior, proposals, earlier)
        if (ranked := search.ranked()) and ranked[0].fit.held_out_error < USEFUL_ERROR:
            break
    search, disagreement = check_pooling_and_delay(problem, search, earlier)
    best = search.select()
    return best and replace(best, disagreement=disagreement)
