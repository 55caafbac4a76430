"""Where no equation is exact: the choice by how well each predicts held-out runs or frames."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from eqgpt_core.common.observations import Observations
from eqgpt_core.reward import least_squares

from . import constants
from .blocks import Blocks
from .choice import Choice, Fitted, HeldOut, misfit_of
from .contest import Contest
from .delay import delay_in, may_hide_delay
from .families import by_highest_derivative, polynomial
from .pool import Pool
from .run import Run
from .search import rough_front
from .trials import Guess, Trial, Trials


def by_prediction(
    runs: Sequence[Run],
    data: Sequence[Observations],
    pool: Pool,
    earlier: Sequence[Fitted],
    pooled: bool | None,
) -> Choice | None:
    """Choose among `earlier` equations and plain proposals. Return None if none predicts."""
    pool.add(term for each in earlier for term in each.terms)
    usable = [each for each in earlier if len(pool.lookup(each.terms)) == len(each.terms)]
    scored = [Guess(each.terms, each.coefficients) for each in usable]
    shortlist = scored + _proposals(pool)
    # Chaos defeats every equation over long blocks, so those are shortened until one holds.
    for horizon in constants.HORIZONS[len(data[0].frame.axes) > 1]:
        blocks = Blocks(runs, data, horizon)
        contest = Contest(Trials(blocks, pooled is not False or not runs[1:]), pool)
        contest.enter(shortlist)
        if (best := contest.search()) and best.error < constants.USEFUL_ERROR:
            break
    if not best:
        return None
    how = ""
    if pooled is None and runs[1:]:
        own = Contest(Trials(blocks, False), pool)
        own.enter([best.fitted, *scored[:1]])
        rival = min(own.fitted, key=lambda each: each.error, default=None)
        # Each run's own coefficients must gain as much as pays for any further term.
        errors = np.hypot([best.error, rival.error if rival else np.inf], blocks.solver_error)
        how = f"the held-out error is {best.error:.1%} with one set"
        how += f", and {rival.error:.1%} with each run's own" if rival else ""
        if np.log(errors[0] / errors[1]) > constants.AMPLE_GAIN:
            own.enter(shortlist)
            contest, best = own, own.search() or best
    if lag := delay_in(contest, best):
        roles, delayed = pool.roles, Contest(contest.trials, pool)
        plain = (each for each in contest.fitted if not may_hide_delay(each.terms, roles))
        leading = sorted(plain, key=lambda each: (-len({*each.terms} & {*best.terms}), each.error))
        delayed.enter(
            replace(each.fitted, lag=lag) for each in leading[: constants.TRIALS_PER_EDIT]
        )
        if again := delayed.search():
            return replace(_choice(delayed, again), pooling=how, delay=lag)
    return replace(_choice(contest, best), pooling=how)


def _proposals(pool: Pool) -> list[Guess]:
    """Return short equations of several kinds, with coefficients from least squares on all runs."""
    found = []
    with pool.joined():
        for rank, lead in enumerate(pool.leads[:2]):
            front = rough_front(pool, lead, range(len(pool.terms)))
            front.edit(longest=3)
            plain = (each for each in polynomial(pool, lead) if len(each.numbers) <= 5 - rank)
            families = by_highest_derivative(pool, lead)[:3] if rank == 0 else []
            candidates = [*front.best(1), *plain]
            for family in filter(None, families):
                candidates += [min(family, key=lambda each: each.cost), family[0]]
            for numbers in dict.fromkeys(each.numbers for each in candidates):
                terms = tuple(pool.terms[n] for n in numbers)
                found.append(Guess(terms, least_squares(pool.matrix(numbers))))
    return found


def _choice(contest: Contest, best: Trial) -> Choice:
    trials, pool, blocks = contest.trials, contest.pool, contest.trials.blocks

    def fitted(each: Trial) -> Fitted:
        cost, pinned = contest.cost(each), bool(pool.lexicon.known.left)
        # None stands above the chosen one, though the advantages may run in a circle.
        fit = min(gain := contest.gain(each, best), cost - contest.cost(best))
        coefficients = each.fitted.coefficients.mean(0)
        return Fitted(each.terms, coefficients, fit, cost, gain, pinned=pinned, error=each.error)

    others = [each for each in contest.fitted if each is not best]
    others.sort(key=lambda each: -contest.advantage(each, best))
    equations = {each: fitted(each) for each in (best, *others)}
    shorter = (each for each in others if len(each.terms) < len(best.terms))
    simpler = min(shorter, key=lambda each: (-len(each.terms), each.error), default=None)

    final = trials.improved(best, 1e-4, constants.MOST_PREDICTION_STEPS)
    chosen = replace(equations[best], error=final.error)
    noise = blocks.noise(final.residual, final.error)
    model_error = float(np.sqrt(max(final.error**2 - noise**2, 0)))
    rivals = contest.rivals(best, model_error > constants.SMALL_MODEL_ERROR)
    columns = pool.matrix(pool.lookup(best.terms))
    pairs = zip(final.fitted.coefficients, final.covariances, strict=True)
    return Choice(
        [chosen, *(equations[each] for each in others)],
        "prediction",
        misfit=misfit_of(final.fitted.coefficients[0], columns),
        noise=noise,
        model_error=model_error,
        runs=tuple(replace(chosen, coefficients=c, covariance=v) for c, v in pairs),
        tempered=False,
        pooled=trials.pooled,
        held_out=HeldOut(
            trials.held,
            blocks.persistence(),
            equations[simpler] if simpler else None,
            tuple(equations[each] for each in rivals),
        ),
    )
