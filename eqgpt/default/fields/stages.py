"""The stages that choose a field's equation. docs/method.md follows the same table."""

from collections.abc import Sequence
from dataclasses import replace

from eqgpt_core.common.progress import progress_bar
from eqgpt_core.common.stopwatch import timed
from eqgpt_core.language.columns import jet_symbols
from eqgpt_core.numerics.optimisers import without_denormals

from ..problem import Problem
from ..scales import SMALL_MODEL_ERROR
from ..search.families import shortlist
from ..search.integrals import without_operator
from ..search.pooling import pool_if_consistent
from ..search.prior import UNLIKELY
from ..selection import Selection
from ..stages import Choice, Stage, run_stages
from ..verdict.doubts import diagnose
from ..verdict.judging import PURE_NOISE, judge
from .fitted_word import add_fitted_word, leaves_structure
from .predicting import select_by_forecast
from .sources import with_source
from .spline.bases import DEGREE
from .spline.criterion import SplineEvidence

# A surrogate is precise if its error on held-out samples, over the root of the number of samples,
# is below this: 0.5% with 10,000 samples.
_PRECISE = 5e-5


def _surrogate_is_poor(problem: Problem, selection: Selection | None) -> bool:
    """Return whether scattered samples of one field on two axes need more than the surrogate."""
    roles, runs = problem.lexicon.roles, problem.scored
    errors = [r.surrogate.validation_error / len(r.data) ** 0.5 for r in runs if r.surrogate]
    if not errors or (len(roles), len(problem.lexicon.fields)) != (2, 1):
        return False
    if selection is None:
        return max(run.scatter for run in runs) <= PURE_NOISE
    names = jet_symbols(selection.fit.terms, roles)
    beyond = any(name[2:].count(role) > DEGREE for name in names for role in roles)
    if selection.noise > PURE_NOISE or (beyond and selection.model_error < SMALL_MODEL_ERROR):
        return False
    return max(errors) > _PRECISE or judge(selection, ()).word != "identified"


def _rerank_by_spline(problem: Problem, selection: Selection | None) -> Selection | None:
    with progress_bar("evidence", problem.progress, unit=" fits") as bar:
        search = problem.search(SplineEvidence(problem.scored, bar.update))
        for each in problem.weak_search.ranked()[:5]:
            search.add(search.pool.lookup(each.fit.terms))
        for numbers in shortlist(problem.proposals):
            if search.spent < search.criterion.effort.fits / 3:
                search.add(numbers)
        search.climb()
        search.challenge()
        return search.select()


def _may_pool(problem: Problem, selection: Selection | None) -> bool:
    return selection is not None and len(selection.runs) > 1 and problem.pooled is not False


def _is_law(old: Selection, new: Selection) -> bool:
    """Return False if a fitted word may just follow a single mode, or an instrument's faults."""
    return new.fit is old.fit or not (new.doubts or diagnose(new) or _is_inexact(new))


def _is_sound(selection: Selection) -> bool:
    """Return whether the equation is a likely one, on which there is no doubt."""
    return selection.cost < UNLIKELY and not (selection.doubts or diagnose(selection))


def _is_inexact(selection: Selection) -> bool:
    """Return whether the equation leaves a model error that could hide or mimic a term.

    More than a solver's error is let pass only in a sound equation.
    """
    error = selection.model_error
    if (
        selection.integrated
        or selection.noise > PURE_NOISE
        or error <= 2 * selection.runs[0].least_error
    ):
        return False
    return error > SMALL_MODEL_ERROR or not _is_sound(selection)


def _may_lack_source(_: Problem, selection: Selection | None) -> bool:
    return selection is not None and _is_inexact(selection) and not selection.runs[0].few_probes


def _needs_prediction(problem: Problem, selection: Selection | None) -> bool:
    """Return whether no equation is exact, or an exact one may hide a law that the runs share."""
    if not problem.can_march or selection is None:
        return problem.can_march and problem.needs_solver
    doubts = diagnose(selection)
    if _is_inexact(selection) or (doubts and problem.runs[0].few_probes and problem.runs[1:]):
        return True
    # Runs that each obey a relation of their own, as solitons do, may all obey one law.
    apart = _may_pool(problem, selection) and bool(doubts or not selection.pooled)
    return apart and judge(selection, doubts).word == "ambiguous"


def _predict(problem: Problem, selection: Selection | None) -> Selection | None:
    if selection is None or selection.doubts or diagnose(selection):
        return select_by_forecast(problem, [])
    return select_by_forecast(problem, [selection.fit, *(e.fit for e in selection.runners_up[:1])])


def _predicts_better(old: Selection | None, new: Selection) -> bool:
    if old is None or new.delay:
        return True
    if _is_inexact(old):
        # If the old equation could be marched only with a further term, that term serves the
        # solver, as a viscosity does across a shock.
        terms = set(old.fit.terms)
        marched = any(set(each.fit.terms) == terms for each in new.runners_up)
        return marched or not (terms < set(new.fit.terms) and _is_sound(old))
    if len(new.runs) == 1 or (doubts := diagnose(new)):
        return False
    close = new.pooled and new.model_error < SMALL_MODEL_ERROR
    return close or (bool(diagnose(old)) and judge(new, doubts).word != "none")


PREDICTION = Stage("prediction", _needs_prediction, _predict, _predicts_better, "prediction")
INTEGRAL = Stage(
    "integral",
    applies=lambda problem, selection: bool(selection),
    run=lambda problem, selection: without_operator(selection, problem.proposals.pool),
)
STAGES = (
    Stage(
        "weak form",
        applies=lambda problem, _: not problem.needs_solver,
        run=lambda problem, _: problem.weak_search.select(),
    ),
    Stage("spline", _surrogate_is_poor, _rerank_by_spline),
    INTEGRAL,
    Stage("pooling", _may_pool, lambda problem, found: pool_if_consistent(found, problem.pooled)),
    Stage("fitted word", leaves_structure, add_fitted_word, _is_law, "fitted words"),
    Stage("source", _may_lack_source, with_source),
    PREDICTION,
    INTEGRAL._replace(applies=lambda _, selection: bool(selection and selection.held_out)),
)


def choose(problem: Problem, stages: Sequence[Stage] = STAGES) -> Choice:
    """Run the stages. Where there are many runs, one is enough to show that none is exact."""
    if len(problem.runs) > 2 and problem.can_march and PREDICTION in stages:
        pilot = run_stages(replace(problem, pilot=True), stages)
        if (PREDICTION.name, True) in pilot.route:
            return pilot
    with timed(problem.seconds, "selection"), without_denormals():
        runs = None if problem.needs_solver else problem.weak_search.criterion.quieter_runs()
    return run_stages(replace(problem, runs=runs) if runs else problem, stages)
