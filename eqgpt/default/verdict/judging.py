"""Whether the data settles the equation: one verdict, for `discover` and `fit` alike."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from eqgpt_core.language.terms import derivative_axes, structure

from ...language.calculus import highest_order
from ..scales import CLOSE, INSIGNIFICANT, LARGE_MODEL_ERROR, OUT_OF_REACH, SMALL_MODEL_ERROR
from ..search.prior import ONE_TERM
from ..selection import Doubt, Fit, Kind, Ranked, Selection

# The share of the samples' deviation from which nothing but noise is left.
PURE_NOISE = 0.985
_LARGE_MISFIT = 0.25  # with a larger one, and a large model error, there is no equation
# The share of the deviation, and of the change over a block, that a prediction must come within.
USEFUL_ERROR = 0.5
_CREDIBLE = 0.95  # the probability that identifies an equation
_NO_LAW_COST = 3 * ONE_TERM
_IDLE = 0.005  # the share of the left side below which a rival's term is as good as zero
_MOST_ALTERNATIVES, _MOST_RIVALS = 5, 8


@dataclass(frozen=True)
class Verdict:
    """An equation is `identified` if there is no doubt. `none` has one doubt, which is fatal."""

    word: str
    doubts: Sequence[Doubt]
    probability: float = 0.0
    rivals: Sequence[Ranked] = ()  # that the data does not rule out
    others: Sequence[Ranked] = ()  # that are worth listing all the same


def judge(selection: Selection, diagnosed: Sequence[Doubt]) -> Verdict:
    """Return the verdict on a selection, given what `doubts.diagnose` has found."""
    if selection.noise > PURE_NOISE:
        return Verdict("none", [Doubt(Kind.PURE_NOISE)])
    others = _distinct(selection)
    if failure := _failure(selection):
        best = Ranked(selection.fit, selection.cost, 0.0)
        return Verdict("none", [failure], others=[best, *others[:2]])

    odds = selection.unfitted + sum(np.exp(min(each.score, OUT_OF_REACH)) for each in others)
    # That there is no law is as likely beforehand as a short equation, or as the user's own.
    of_no_law = np.exp(min(max(selection.cost - _NO_LAW_COST, 0) - selection.lead, OUT_OF_REACH))
    probability = 1 / (1 + odds + of_no_law)
    inexact = selection.model_error > SMALL_MODEL_ERROR
    rivals = [each for each in others if _is_unrelated_twin(each, selection)]
    rivals += [each for each in others if _could_be_its_integral(each, selection)]
    # Only the prior speaks against a close rival that fits even better.
    closer = (each for each in others if each.fit.log_likelihood > selection.fit.log_likelihood)
    rivals += [each for each in closer if each.score > -CLOSE]
    if probability < _CREDIBLE:
        rivals += [each for each in others if each.score >= min(np.log(odds / 10), -CLOSE)]
    if inexact and selection.held_out:  # then one more term may make any of these the better
        rivals += [each for each in others if each.score > -CLOSE - ONE_TERM]
    # An equation with a term of next to nothing counts against the best, but is no other law.
    named = (each for each in dict.fromkeys(rivals) if not _has_idle_term(each.fit, selection))
    rivals = list(islice(named, _MOST_RIVALS))

    doubts = [Doubt(Kind.DELAY)] if selection.delay else []
    if selection.integrated:  # the source accounts for any rival or model error
        doubts.insert(0, Doubt(Kind.UNKNOWN_SOURCE))
    elif probability < _CREDIBLE and of_no_law > odds:
        doubts.append(Doubt(Kind.RANDOM_CURVE))
    elif rivals:
        doubts.append(Doubt(Kind.RIVALS, rivals))
    elif probability < _CREDIBLE:
        doubts.append(Doubt(Kind.HIDDEN_TERM, probability))
    doubts += [*diagnosed, *selection.doubts]
    if not selection.fit.is_determined:
        doubts.append(Doubt(Kind.IMPRECISE))
    if (selection.pattern or inexact) and not selection.integrated:
        doubts.append(Doubt(Kind.MODEL_ERROR if selection.pattern else Kind.OWN_ERROR))
    spare = [each for each in others if each not in rivals][
        : max(_MOST_ALTERNATIVES - len(rivals), 0)
    ]
    return Verdict("ambiguous" if doubts else "identified", doubts, probability, rivals, spare)


def _failure(selection: Selection) -> Doubt | None:
    """Return what shows that there is no equation, if anything does."""
    if held := selection.held_out:
        # Mere smoothing predicts a little of any field, so most of the change must be explained.
        poor = selection.model_error > USEFUL_ERROR * min(held.persistence, 1)
        if poor or selection.fit.held_out_error >= held.persistence:
            return Doubt(Kind.NO_PREDICTION)
    elif selection.model_error > LARGE_MODEL_ERROR and selection.misfit > _LARGE_MISFIT:
        return Doubt(Kind.NO_FIT)
    return None


def _distinct(selection: Selection) -> list[Ranked]:
    """Return the runners-up, less multiples of an earlier one and consequences of the best."""
    roles = selection.runs[0].grid.roles
    seen, others = {structure(selection.fit.terms, roles)}, []
    for each in selection.runners_up:
        form = structure(each.fit.terms, roles)
        if form not in seen and not each.fit.could_follow_from(selection.fit):
            others.append(each)
        seen.add(form)
    return others


def _has_idle_term(fit: Fit, selection: Selection) -> bool:
    sizes = np.linalg.norm(selection.runs[0].summands(fit.terms, fit.coefficients[0]), axis=1)
    return bool(sizes.min() < _IDLE)


def _could_be_its_integral(other: Ranked, selection: Selection) -> bool:
    """Return whether an equation of lower order in time fits as well, and so says more.

    If it fits several runs, its rarity is no excuse, since they need not have shared one curve.
    """
    theirs, ours = (derivative_axes(fit.terms[0]) or "" for fit in (other.fit, selection.fit))
    return (
        theirs.count("t") < ours.count("t")
        and other.fit.log_likelihood > selection.fit.log_likelihood - INSIGNIFICANT
        and (other.score > -OUT_OF_REACH or (selection.pooled and len(selection.runs) > 1))
    )


def _is_unrelated_twin(other: Ranked, selection: Selection) -> bool:
    """Return whether a wholly different right side fits as well, so that only the prior decides.

    One mode obeys equations of several orders, and any two powers serve over a narrow range.
    """
    ours, theirs, roles = selection.fit.terms, other.fit.terms, selection.runs[0].grid.roles
    orders = {highest_order(terms[1:], roles) for terms in (ours, theirs)}
    powers = orders == {0} and 2 < len(theirs) <= len(ours) and other.score > -ONE_TERM
    return (
        set(theirs) & set(ours) == {ours[0]} == {theirs[0]}
        and (powers or (len(orders) == 2 and len(theirs) <= len(ours) + 1))
        and other.fit.log_likelihood > selection.fit.log_likelihood - INSIGNIFICANT
        and other.cost < selection.cost + OUT_OF_REACH
    )
