"""Where plain words leave structure in the residual: an equation with one word that is fitted."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..models.estimate import Estimate, estimate, fit_values
from ..prepare.noise import CORRELATED, KINDS
from ..problem import Problem
from ..scales import CLOSE, INSIGNIFICANT, SMALL_MODEL_ERROR
from ..selection import Doubt, Kind, Ranked, Selection
from ..verdict.judging import PURE_NOISE
from ..weak_form.criterion import WeakForm
from ..words.proposing import cost_apart, least_error, propose_words

# No equation with a fitted word costs less, so a cheaper plain one that fits needs no comparison.
_CHEAPEST = 25.0


def leaves_structure(problem: Problem, plain: Selection | None) -> bool:
    """Return whether the best plain equation may stand in for a law that plain words lack.

    It may then leave a model error, or hold only when differentiated, or need many terms.
    """
    if plain is None or plain.noise > PURE_NOISE or (problem.pooled is False and plain.runs[1:]):
        return False
    return plain.cost > _CHEAPEST or _is_refuted(plain)


def add_fitted_word(problem: Problem, plain: Selection) -> Selection | None:
    """Return an equation with a fitted word if it outscores the `plain` one, or that with a rival.

    Return None if no word comes near.
    """
    search, form = problem.weak_search, WeakForm(plain.runs, least_error(plain.runs[0]))
    form.errors = list(search.criterion.errors)
    entries = propose_words(search, plain)
    first = [
        (e.cost - e.credit, fit)
        for e in entries
        if (fit := fit_values([form], e.model, e.values, 6))
    ]
    # All are ranked under the errors that the closest one leaves.
    closest = min((fit for _, fit in first), key=lambda fit: fit.squares, default=None)
    if not closest or not estimate([form], closest.model, closest.values, sized=True):
        return None
    fits = [(cost, fit) for cost, e in first if (fit := fit_values([form], e.model, e.values))]
    if not fits:
        return None
    # A wave or a power is plainer than a free function, which must do clearly better.
    scores = [
        _log_likelihood(form, fit.squares) - cost - INSIGNIFICANT * bool(fit.model.curves)
        for cost, fit in fits
    ]
    cost, best = fits[int(np.argmax(scores))]
    lead, refuted = max(scores) - _score_of(plain, form), _is_refuted(plain)
    words = [
        _ranked(form, *each, score - max(scores)) for each, score in zip(fits, scores, strict=True)
    ]
    words.sort(key=lambda each: -each.score)
    # A poor surrogate flattens the field's extremes, which a word can follow.
    if plain.on_raw_samples and not (refuted or best.model.curves):
        gain = plain.on_raw_samples(words[0].fit)
        lead = lead if gain is None else gain - cost + plain.cost + cost_apart(plain)
    # A plain equation that the samples do not refute gives way only if it is no longer a rival.
    if lead < (0 if refuted else CLOSE):
        others = _in_order([words[0]._replace(score=min(lead, 0)), *plain.runners_up])
        return replace(plain, runners_up=others) if lead >= -CLOSE else None
    # A free function is fitted once more, with finer test functions along its axis.
    if best.model.curves:
        form = WeakForm([run.finer(best.model.axes) for run in plain.runs], form.least)
    if not (final := estimate([form], best.model, best.values)):
        return None
    # The plain equation's neighbours count against the word too.
    beaten = [
        Ranked(replace(each.fit, log_likelihood=-np.inf), each.cost, each.score - lead)
        for each in (Ranked(plain.fit, plain.cost, 0.0), *plain.runners_up)
    ]
    chosen = final.selection(form, 0)
    needed = refuted or cost < plain.cost  # as in place of a polynomial that imitates it
    follows_faults = not needed or _correlated_noise(chosen) > SMALL_MODEL_ERROR
    return replace(
        chosen,
        cost=cost,
        runners_up=_in_order([*words[1:], *beaten]),
        unfitted=plain.unfitted * float(np.exp(-lead)),
        parameters=final.parameters(["k1", "k2"][: len(final.model.inner)]),
        doubts=(Doubt(Kind.NEEDLESS_FUNCTION),) if final.model.curves and follows_faults else (),
    )


def _is_refuted(plain: Selection) -> bool:
    """Return whether the plain equation fails to explain the samples down to their noise."""
    return bool(plain.integrated) or plain.model_error > 2 * least_error(plain.runs[0])


def _correlated_noise(chosen: Selection) -> float:
    assert chosen.noise_parts is not None
    return float(chosen.noise_parts[0, KINDS.index(CORRELATED)])


def _log_likelihood(form: WeakForm, squares: float) -> float:
    """Return the log likelihood of a sum of squares. Nothing is gained far below the errors."""
    return -form.readings / 2 * float(np.log(np.hypot(squares / form.readings, 0.5)))


def _score_of(plain: Selection, form: WeakForm) -> float:
    """Return the plain equation's score under the same errors as the words."""
    triples = zip(form.runs, plain.fit.coefficients, form.errors, strict=True)
    try:
        found = [run.likelihood.fit(plain.fit.terms, own, errors) for run, own, errors in triples]
    except np.linalg.LinAlgError:
        return -np.inf
    squares = np.sum([each.chi_square for each in found] / form.temperatures)
    return _log_likelihood(form, squares) - plain.cost - cost_apart(plain)


def _ranked(form: WeakForm, cost: float, found: Estimate, score: float) -> Ranked:
    return Ranked(replace(found.selection(form, 0).fit, log_likelihood=-np.inf), cost, score)


def _in_order(ranked: Sequence[Ranked]) -> list[Ranked]:
    return sorted(ranked, key=lambda each: -each.score)
