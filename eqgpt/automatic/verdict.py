"""Whether the data settles the equation, and if not, what would."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from eqgpt_core.common.frame import Frame
from eqgpt_core.language.columns import highest_order, jet_symbols, symbols_of
from eqgpt_core.language.notation import equation_text, percent
from eqgpt_core.language.terms import Term, derivative_axes, structure

from . import constants
from .choice import Choice, Fitted

_MOST_ALTERNATIVES, _MOST_RIVALS, _NAMED = 5, 8, 3


@dataclass(frozen=True)
class Verdict:
    word: str
    reason: str
    chosen: Fitted | None
    others: list[tuple[Fitted, bool]]  # the runners-up, and whether each is a rival


def pronounce(choice: Choice, frame: Frame) -> Verdict:
    """Give the verdict: `identified` if the equation explains the data, beyond rival or doubt."""
    if choice.noise > constants.PURE_NOISE or not choice.equations:
        reason = "No smooth field stands out from the scatter of the samples."
        if choice.noise <= constants.PURE_NOISE:
            reason = "No equation has a coefficient that the samples determine."
        return Verdict("none", reason, None, [])
    best, others = choice.equations[0], _distinct(choice.equations, frame.roles)
    if failure := _failure(choice):
        reason = f"{failure}, so a variable may be missing, or the samples too few or too noisy."
        return Verdict("none", reason, None, [(each, False) for each in [best, *others[:2]]])

    odds = np.exp(np.minimum(np.array([each.score for each in others]) - best.score, 0))
    credence = 1 / (1 + odds.sum())
    if choice.held_out:
        rivals = [each for each in choice.held_out.rivals if each in others][:_MOST_RIVALS]
    else:
        rivals = [each for each in others if _unrelated_twin(each, best, frame.roles)]
        if credence < (constants.CREDIBLE_IF_TEMPERED if choice.tempered else constants.CREDIBLE):
            rivals += [each for each, o in zip(others, odds, strict=True) if o >= odds.max() / 3]
        rivals = list(dict.fromkeys(rivals))[:_NAMED]
    spare = [each for each in others if each not in rivals]
    listed = rivals + spare[: max(_MOST_ALTERNATIVES - len(rivals), 0)]
    alternatives = [(each, each in rivals) for each in sorted(listed, key=lambda c: -c.score)]
    if doubts := _doubts(choice, rivals, frame):
        return Verdict("ambiguous", " ".join(doubts), best, alternatives)
    exact = choice.model_error < max(choice.noise, constants.LEAST_MODEL_ERROR) / 10
    how = "down to their noise" if exact else f"but for {_left(choice)}"
    reason = (
        f"It explains the samples {how}, "
        f"and holds {min(credence, 0.99):.0%} of the probability among the equations tried."
    )
    return Verdict("identified", reason, best, alternatives)


def is_sound(choice: Choice) -> bool:
    """Return whether the score's best equation is a likely one, on which there is no doubt."""
    return not choice.doubts and choice.equations[0].cost / len(choice.runs) < constants.UNLIKELY


def is_inexact(choice: Choice, least: float) -> bool:
    """Return whether the best equation leaves a model error that could hide or mimic a term.

    `least` is the model error that says nothing against an equation. A little more is let pass
    only in a sound one.
    """
    if choice.noise > constants.PURE_NOISE or not choice.equations:
        return False
    return choice.model_error > (_allowed_error(choice) if is_sound(choice) else 2 * least)


def _failure(choice: Choice) -> str:
    """Return what shows that there is no equation, if anything does."""
    if held := choice.held_out:
        error = choice.equations[0].error
        # Mere smoothing predicts a little of any field, so most of the change must be explained.
        most = constants.USEFUL_ERROR * min(held.persistence, 1)
        if choice.model_error > most or error >= held.persistence:
            return (
                f"No short equation predicts held-out {held.parts}: the best errs by {error:.0%} "
                f"of the deviation, and no change at all by {held.persistence:.0%}"
            )
    elif (
        choice.model_error > constants.LARGE_MODEL_ERROR and choice.misfit > constants.LARGE_MISFIT
    ):
        left = f"{choice.misfit:.0%} of its left side"
        return f"No short equation fits: the best leaves {left} unexplained"
    return ""


def _doubts(choice: Choice, rivals: list[Fitted], frame: Frame) -> list[str]:
    """Return a sentence for each reason why the best equation is not identified."""
    best, found = choice.equations[0], []
    if choice.integrated:
        free = " or ".join(frame.names[r] for r in frame.roles if set(choice.integrated) != {r})
        found.append(
            f"The equation holds only up to an unknown function of {free}, such as a source or "
            "an offset, which the data shows and no word describes."
        )
    if choice.delay:
        given = sorted({name[0] for name in jet_symbols(best.terms, frame.roles)} - {"u"})
        found.append(
            f"The equation holds with a delay of about {choice.delay:.2g} in "
            f"{' and '.join(frame.names[each] for each in given)}, or an unmeasured field that "
            "lags as much; its coefficients are those with the delay."
        )
    if rivals and not choice.integrated:
        shown = (each.normalised() for each in rivals[:_NAMED])
        named = (dict(zip(c.terms, c.coefficients, strict=True)) for c in shown)
        found.append(
            f"The data does not rule out {' or '.join(equation_text(n, frame) for n in named)}; "
            f"{_remedy(best, rivals[0], choice, frame)} would separate them."
        )
    found += choice.doubts
    if choice.model_error > _allowed_error(choice) and not choice.integrated:
        found.append(
            f"The best equation leaves {_left(choice)}, which could hide a further term; a field "
            "may be unmeasured, a coefficient may vary, or the samples may be too few."
        )
    return found


def _left(choice: Choice) -> str:
    return f"a model error of {percent(choice.model_error)} beyond the noise"


def _allowed_error(choice: Choice) -> float:
    # Under the score, each run has paid for its own terms.
    repeats = 1 if choice.held_out or choice.extended else len(choice.runs)
    excess = max(choice.equations[0].cost / repeats - constants.UNLIKELY, 0)
    return constants.SMALL_MODEL_ERROR * float(np.exp(-excess / constants.MODEL_ERROR_READINGS))


def _distinct(equations: list[Fitted], roles: str) -> list[Fitted]:
    """Return the others, less multiples of an earlier one and consequences of the first."""
    best, *rest = equations
    seen, others = {structure(best.terms, roles)}, []
    for each in rest:
        form = structure(each.terms, roles)
        if form not in seen and not _follows(each, best):
            others.append(each)
        seen.add(form)
    return others


def _follows(other: Fitted, best: Fitted) -> bool:
    """Return whether every left side of `other` is of higher order than one of `best`.

    It then follows from `best`, as u_tt = u_xx does from u_t = u_x.
    """
    ours, theirs = (
        [axes for term in each.terms if (axes := derivative_axes(term)) and "t" in axes]
        for each in (best, other)
    )
    return bool(ours and theirs) and min(map(len, theirs)) > min(map(len, ours))


def _unrelated_twin(other: Fitted, best: Fitted, roles: str) -> bool:
    """Return whether a right side of another order fits as well, as for one mode or one wave."""
    return (
        set(other.terms) & set(best.terms) == {best.terms[0]} == {other.terms[0]}
        and highest_order(other.terms[1:], roles) != highest_order(best.terms[1:], roles)
        and len(other.terms) <= len(best.terms) + 1
        and other.closeness > best.closeness - constants.INSIGNIFICANT
        and other.cost < best.cost + constants.OUT_OF_REACH
    )


def _remedy(best: Fitted, rival: Fitted, choice: Choice, frame: Frame) -> str:
    def symbols(terms: Iterable[Term]) -> set[str]:
        return {name for term in terms for name in symbols_of(term, frame.roles)}

    ours, theirs = set(best.terms), set(rival.terms)
    differing = symbols(ours - theirs) ^ symbols(theirs - ours)
    if axes := sorted(differing & set(frame.roles)):
        remedy = f"a wider range of {frame.names[axes[0]]}"
    elif not any("_" in name for name in differing):
        remedy = f"a wider range of values of {frame.fields[0]}"
    elif frame.roles == "t":
        remedy = "a run from other starting values"
    else:
        remedy = "a run that mixes several wavelengths and amplitudes"
    return remedy + (", more samples or less noise" if choice.noise > 0.02 else "")
