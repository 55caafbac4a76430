"""Where plain words leave structure in the residual: words that must be fitted, under one score."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from eqgpt_core.language.columns import jet_symbols

from .. import constants
from ..choice import Choice, Fitted
from ..ranking import Ranking
from ..run import Run
from .model import Model
from .proposing import Entry, cost_apart, least_error, plain_cost, proposed
from .report import chosen, fitted_of, parameters_of
from .weak import Estimate, WeakForm


def leaves_structure(choice: Choice, run: Run) -> bool:
    """Return whether the best plain equation may stand in for a law that plain words lack.

    It may then leave a model error, or hold only when differentiated, or need many terms.
    """
    if not choice.equations or choice.noise > constants.PURE_NOISE:
        return False
    long = choice.equations[0].cost / len(choice.runs) > constants.CHEAPEST_EXTENDED
    return long or _is_refuted(choice, run)


def _is_refuted(choice: Choice, run: Run) -> bool:
    """Return whether the plain equation fails to explain the samples down to their noise."""
    return bool(choice.integrated) or choice.model_error > 2 * least_error(run)


def extended(ranking: Ranking, choice: Choice) -> Choice | None:
    """Return a choice with a fitted word, if one comes near the plain `choice` or outscores it."""
    if not (entries := proposed(ranking, choice)):
        return None
    form = WeakForm([ranking.runs], least_error(ranking.runs[0]))
    form.errors = list(ranking.score.errors)
    if not (ranked := _ranked(form, entries)):
        return None
    (best, estimate), plain = ranked[0], _plain(form, choice, ranking)
    # A plain equation that the samples do not refute gives way only if it is no longer a rival.
    lead, refuted = best.score - plain.score, _is_refuted(choice, ranking.runs[0])
    if lead < (0 if refuted else constants.CLOSE):
        return _with_rival(choice, best, min(lead, 0)) if lead >= -constants.CLOSE else None
    # A free function is fitted once more, with finer test functions along its axis.
    if estimate.model.curves:
        form = WeakForm([[run.finer(estimate.model.axes) for run in ranking.runs]], form.least)
    if not (final := form.estimate(estimate.model, estimate.values)):
        return None
    result = chosen(form, final, 0)
    best = _scored(result.equations[0], best.closeness, best.cost)
    others = [*(each for each, _ in ranked[1:]), plain]
    names = ["k1", "k2"][: len(final.model.inner)]
    return replace(
        result,
        equations=[best, *sorted(others, key=lambda each: -each.score)],
        parameters=parameters_of(final.model, final.values, final.covariance, names),
        tempered=final.readings < final.columns.shape[1] / 2,
        extended=True,
        doubts=_doubts(best, final.model, refuted),
    )


def _ranked(form: WeakForm, entries: Sequence[Entry]) -> list[tuple[Fitted, Estimate]]:
    """Fit the proposals, and rank them under the errors that the closest one leaves."""
    first = [(e.cost, fit) for e in entries if (fit := form.fitted(e.model, e.values, 6))]
    closest = min((fit for _, fit in first), key=lambda fit: fit.squares, default=None)
    if not closest or not form.estimate(closest.model, closest.values, sized=True):
        return []
    ranked = []
    for cost, start in first:
        if fit := form.fitted(start.model, start.values):
            equation = fitted_of(fit.model, 0, fit.values, fit.covariance)
            ranked.append((_scored(equation, form.closeness(fit.squares), cost), fit))
    return sorted(ranked, key=lambda each: -each[0].score)


def _plain(form: WeakForm, choice: Choice, ranking: Ranking) -> Fitted:
    """Return the best plain equation, scored under the same errors.

    It has each run's own coefficients if it needs them, and then pays for those.
    """
    best = choice.equations[0]
    try:
        squares = sum(
            run.likelihood.fit(own.terms, own.coefficients, errors).chi_square / errors.temperature
            for (_, run), errors, own in zip(form.parts, form.errors, choice.runs, strict=True)
        )
        closeness = form.closeness(squares) - cost_apart(best.terms, choice)
    except np.linalg.LinAlgError:
        closeness = -np.inf
    return _scored(best, closeness, plain_cost(ranking.pool, best.terms))


def _scored(equation: Fitted, closeness: float, cost: float) -> Fitted:
    return replace(equation, fit=closeness, closeness=closeness, cost=cost)


def _with_rival(choice: Choice, rival: Fitted, lead: float) -> Choice:
    best, *others = choice.equations
    rival = replace(rival, fit=best.score + lead + rival.cost)
    return replace(choice, equations=[best, *sorted([rival, *others], key=lambda e: -e.score)])


def _doubts(best: Fitted, model: Model, refuted: bool) -> tuple[str, ...]:
    if model.curves and not refuted:
        return ("A plain equation fits to the noise too, so the free function may follow a fault.",)
    if best.cost > constants.UNLIKELY + constants.OUT_OF_REACH:
        return ("With so many terms and fitted numbers, it may be only a close approximation.",)
    taken = "".join(name[2:] for name in jet_symbols(best.terms, model.equations[0].roles))
    if set(model.axes) - set(taken):
        return ("It has a free function and no derivative along one axis, so it says very little.",)
    return ()
