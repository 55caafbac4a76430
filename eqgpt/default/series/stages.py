"""The choice of an ordinary differential equation, by multiple shooting."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import takewhile

import numpy as np

from eqgpt_core.common.frame import split_jet

from ...observations import Observations
from ..models.estimate import Estimate
from ..prepare.noise import NOISE_MARGIN
from ..prepare.run import prepare
from ..problem import Problem
from ..scales import CLOSE, INSIGNIFICANT, LEAST_MODEL_ERROR, OUT_OF_REACH, SMALL_MODEL_ERROR
from ..search.criterion import by_left_side, leading
from ..search.local import LocalSearch
from ..search.prior import ONE_TERM, Prior
from ..search.solving import check_pooling_and_delay, search_with
from ..selection import Fit, Ranked, Selection
from ..stages import Stage
from ..weak_form.criterion import WeakForm
from ..words.proposing import Start, propose_words
from .criterion import Law, Shooting
from .leftover import first_pattern
from .thinning import correlated_noise, thinned

_RIVALS = 4  # of a fitted word that leads


def _is_inexact(_: Problem, best: Selection | None) -> bool:
    return not best or best.model_error > 2 * LEAST_MODEL_ERROR


def _is_untested(problem: Problem, best: Selection | None) -> bool:
    return bool(best and not best.pattern and any(run.later for run in problem.runs))


def _test_on_rest(problem: Problem, best: Selection) -> Selection:
    """Return the selection with the first pattern that it leaves in a record's later pieces."""

    def pattern(piece: Observations) -> float:
        solver = Shooting([prepare(piece, problem.settings)], partners=problem.partners, most=None)
        found = solver.delayed(best.delay).settle(best.fit)
        return found.pattern if found else 1.0

    return replace(best, pattern=first_pattern(problem.runs, pattern))


def _is_closer(old: Selection | None, new: Selection) -> bool:
    return not old or NOISE_MARGIN * new.misfit < old.misfit


def _select_on_thinned(problem: Problem, before: Selection | None) -> Selection | None:
    """Choose on samples so far apart that their noise is white, if there are such.

    Along one axis, correlated noise cannot be told from fast dynamics that the equation lacks. So
    it is reported as model error.
    """
    if any(run.short or run.surrogate for run in problem.runs):
        return None
    fields = range(len(problem.lexicon.fields))
    found = np.array([[correlated_noise(run.grid, n) for n in fields] for run in problem.runs])
    doubtful, steps = float(found[:, 0, 0].mean()), found[..., 1].max(1).astype(int)
    if max(steps) == 1:
        return None
    runs = [
        prepare(thinned(run.data, run.grid, step), problem.settings, problem.seed)
        for run, step in zip(problem.runs, steps, strict=True)
    ]
    if not (best := _select(replace(problem, runs=runs), before)):
        return None
    return replace(
        best,
        runs=problem.runs,
        misfit=max(best.misfit, doubtful),
        noise=float(np.sqrt(max(best.noise**2 - doubtful**2, 0))),
        model_error=float(np.hypot(best.model_error, doubtful)),
        pattern=float(np.hypot(best.pattern, doubtful)),
    )


def _select(problem: Problem, before: Selection | None, tight: bool = False) -> Selection | None:
    """Choose among the plain equations and the fitted words that the weak form proposes."""
    weak = None if problem.needs_solver else problem.weak_search.select()
    earlier = leading(problem.weak_search.ranked()) if weak else []
    if before and before.partners:
        fits = [before.fit, *(each.fit for each in before.runners_up[:2])]
        earlier = [fit for fit in fits if not fit.state.model] + earlier
    pooled = problem.pooled is not False or len(problem.runs) == 1
    solver = Shooting(problem.runs, pooled, problem.partners)
    solver = solver.tightened(before.misfit) if before and tight else solver
    first = search_with(solver, Prior(problem.proposals.pool), problem.proposals, earlier)
    first.prefer_exact(solver.model_error)
    search, disagreement = check_pooling_and_delay(problem, first, earlier)
    ranked = first.candidates()
    if ranked and weak and pooled and _may_need_word(solver, ranked[0].fit):
        scanned = problem.weak_search
        if tight:  # the weak form's model error may be the very word that is missing
            scanned = problem.search(scanned.criterion.strict())
            scanned.add_fits(earlier)
        ranked = _with_words(solver, ranked, scanned, replace(weak, pooled=True))
    # Runs that seemed to differ, or to need a delay, may all obey one law with a fitted word.
    if ranked and ranked[0].fit.state.model and solver.is_nearly_exact(ranked[0].fit):
        search, disagreement = first, None
    if search is not first:
        solver, ranked = search.criterion, search.candidates()
    if not ranked or not (best := search.select(ranked)):
        return None
    if best.pattern:
        best = _leaving_only_noise(search, ranked, best) or best
    close = [each.fit for each in ranked if each.score > ranked[0].score - ONE_TERM]
    closest = close[np.argmax(solver.log_ratios(close, 1.0)[:, 0])]
    partners = [solver.as_partner(fit) for fit in (close[0], closest)]
    best = replace(best, disagreement=disagreement, partners=partners)
    best = replace(
        best, runners_up=[e._replace(fit=_written(e.fit, best)) for e in best.runners_up]
    )
    if not (model := best.fit.state.model):
        return best
    parameters = _estimate(best.fit).parameters(["k1", "k2"][: len(model.inner)])
    return replace(best, fit=_written(best.fit, best), parameters=parameters, keep_left=True)


def _leaving_only_noise(
    search: LocalSearch[Shooting], ranked: Sequence[Ranked], best: Selection
) -> Selection | None:
    """Return a close rival that leaves no pattern, with no more terms than the `best`.

    The ranking cannot see that: it allows every equation a small model error.
    """
    alike = (e for e in ranked if e.score > -CLOSE and len(e.fit.terms) <= len(best.fit.terms))
    rival = max(alike, key=lambda each: each.fit.log_likelihood, default=None)
    if not rival or rival.fit.log_likelihood <= best.fit.log_likelihood:
        return None
    found = search.select(sorted(ranked, key=lambda each: each is not rival))
    return found if found and not found.pattern else None


def _may_need_word(solver: Shooting, fit: Fit) -> bool:
    """Return whether an equation is inexact, or has a curved term that a word could replace.

    A wave in time can also replace two orders of derivatives.
    """
    factors = (factor for term in fit.terms for factor in term)
    curved = any(power != 1 or not split_jet(name) for name, power in factors)
    return curved or fit.state.shooter.dynamics.orders["u"] > 2 or not solver.explains(fit)


def _with_words(
    solver: Shooting, ranked: Sequence[Ranked], weak: LocalSearch[WeakForm], proposed: Selection
) -> list[Ranked]:
    """Return the ranking with the words that the weak form proposes, under the closest's errors."""
    costs, loose = {each.fit: each.cost for each in ranked}, dict[Fit, float]()
    allowed = max(solver.model_error(ranked[0].fit), SMALL_MODEL_ERROR)
    starts = dict[Fit, Start]()

    def add(start: Start) -> None:
        (equation,) = start.model.equations
        law = Law(equation.expression, start.values[None])
        fit = solver.fit_law(tuple(equation.terms), law, start.model)
        if fit and solver.converges(fit) and solver.model_error(fit) <= allowed:
            (costs if _estimate(fit).is_determined() else loose)[fit] = start.cost
            starts[fit] = start

    # The weak form sees less than shooting does, so it also proposes words that seem far behind.
    for each in propose_words(weak, proposed, np.inf if solver.imperfect else OUT_OF_REACH):
        add(each)
    # For the same reason, a word that leads is tried beside other plain terms too.
    ahead = takewhile(lambda each: each.fit in starts, _rank(solver, costs, solver.leniency))
    for first in by_left_side([*ahead]):
        for each in starts[first.fit].rivals(_RIVALS):
            add(each)
    # A word whose numbers stay open mostly repeats a plain term. So it counts only if it fits
    # better than every equation of its length.
    for fit, cost in loose.items():
        others = (each.log_likelihood for each in costs if len(each.terms) <= len(fit.terms))
        if fit.log_likelihood > max(others, default=-np.inf) + INSIGNIFICANT / 2:
            costs[fit] = cost
    closest = _rank(solver, costs, solver.leniency)[0].fit
    if kept := solver.recalibrate(_rank(solver, costs, 1.0), closest, True):
        by_terms = {fit.terms: cost for fit, cost in costs.items()}
        costs = {fit: by_terms[fit.terms] for fit in kept if fit}
    return _rank(solver, costs, 1.0)


def _rank(solver: Shooting, costs: dict[Fit, float], weight: float) -> list[Ranked]:
    scores = solver.log_ratios([*costs], weight)[:, 0] - [*costs.values()]
    # On exact data, an equation of higher order follows from one with a word that fits as well.
    least = [*costs][np.argmax(scores)].log_likelihood - INSIGNIFICANT
    orders = np.array([fit.state.shooter.dynamics.orders["u"] for fit in costs])
    words = [bool(fit.state.model) and fit.log_likelihood > least for fit in costs]
    if any(words) and solver.series.share(solver.scatter.noise[0])[0] < LEAST_MODEL_ERROR:
        scores -= (np.ptp(scores) + OUT_OF_REACH) * (orders > orders[words].min())
    ranked = map(Ranked, costs, costs.values(), (scores - scores.max()).tolist())
    return sorted(ranked, key=lambda each: -each.score)


def _estimate(fit: Fit) -> Estimate:
    return Estimate(fit.state.model, fit.coefficients[0, 1:], fit.covariances[0], ())


def _written(fit: Fit, like: Selection) -> Fit:
    """Return a fit with the numbers of its word, if it has one, written out in its terms."""
    if not fit.state.model:
        return fit
    return _estimate(fit).write_into(replace(like, fit=fit), 0).fit


STAGES = (
    Stage("shooting", lambda *_: True, _select, clock="shooting"),
    Stage(
        "long stretches",
        applies=lambda _, best: bool(best and best.pattern),
        run=partial(_select, tight=True),
        accepts=lambda old, new: not new.pattern or _is_closer(old, new),
        clock="shooting",
    ),
    Stage("thinning", _is_inexact, _select_on_thinned, _is_closer, "shooting"),
    Stage("whole record", _is_untested, _test_on_rest, clock="shooting"),
)
