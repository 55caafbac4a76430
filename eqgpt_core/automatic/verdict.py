"""Whether the data settles the equation, and if not, what would."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..common.frame import Frame
from ..language.columns import highest_order, symbols_of
from ..language.notation import equation_text
from ..language.terms import Term, derivative_axes, structure
from .choice import Choice, Contender
from .search import SHARPNESS
from .selection import NO_EQUATION, SHARP

PURE_NOISE = 0.985  # the share of the samples' deviation from which nothing else is left
_CREDIBLE = 0.7  # the share of the posterior that makes an equation identified
_AS_GOOD = 3.0  # nats of fit within which two equations account for the data equally
_PLAUSIBLE = 12.0  # nats of cost by which an unrelated rival may exceed the chosen equation
_EXACT = 0.012  # a misfit that the surrogate's high derivatives may leave in a true equation
_MOST_ALTERNATIVES = 5


@dataclass(frozen=True)
class Verdict:
    word: str
    reason: str
    chosen: Contender | None
    others: list[tuple[Contender, bool]]  # the runners-up, and whether each is a rival


def pronounce(choice: Choice, frame: Frame) -> Verdict:
    if choice.noise > PURE_NOISE or not choice.contenders:
        return Verdict(
            "none", "No smooth field stands out from the scatter of the samples.", None, []
        )
    best = choice.contenders[0]
    others = _distinct(choice.contenders, frame.roles)
    limit = {"knee": NO_EQUATION, "evidence": np.inf}[choice.basis]
    if choice.misfit > limit:
        reason = (
            f"No short equation fits: the best leaves {choice.misfit:.0%} of its left side "
            "unexplained, so a variable may be missing, or the samples too few or too noisy."
        )
        return Verdict("none", reason, None, [(c, False) for c in [best, *others[:2]]])

    odds = np.exp(np.array([each.score for each in others]) - best.score)
    credence = 1 / (1 + odds.sum())
    rivals = [each for each in others if _unrelated_twin(each, best, choice.basis, frame.roles)]
    if choice.basis == "knee":
        rivals += [each for each in others if _root_of(each, best)]
    if credence < _CREDIBLE:
        rivals += [c for c, o in zip(others, odds, strict=True) if o >= odds.max() / 3]
    rivals = list(dict.fromkeys(rivals))[:3]
    listed = [*rivals, *(each for each in others if each not in rivals)][:_MOST_ALTERNATIVES]
    alternatives = [(each, each in rivals) for each in sorted(listed, key=lambda c: -c.score)]
    if rivals:
        shown = (each.normalised() for each in rivals)
        named = (dict(zip(c.terms, c.coefficients, strict=True)) for c in shown)
        reason = (
            f"The data does not rule out {' or '.join(equation_text(n, frame) for n in named)}; "
            f"{_remedy(best, rivals[0], choice, frame)} would separate them."
        )
        return Verdict("ambiguous", reason, best, alternatives)
    if choice.basis == "knee" and choice.misfit > 3 * SHARP:
        reason = (
            f"The best equation leaves {choice.misfit:.0%} of its left side unexplained, which "
            "could hide a further term; more samples, or less noise, would show it."
        )
        return Verdict("ambiguous", reason, best, alternatives)
    reasons = {
        "knee": f"The equation holds to {choice.misfit:.2%}, no shorter one comes near, and no "
        "further term earns its place.",
        "evidence": "Fitted to the raw samples, it holds "
        f"{min(credence, 0.99):.0%} of the probability "
        f"among the {len(others) + 1} equations tried.",
    }
    return Verdict("identified", reasons[choice.basis], best, alternatives)


def _distinct(contenders: list[Contender], roles: str) -> list[Contender]:
    """The others, less those that respell an earlier one or merely differentiate the first."""
    best, *rest = contenders
    seen, others = {structure(best.terms, roles)}, []
    for each in rest:
        form = structure(each.terms, roles)
        if form not in seen and not _follows(each, best):
            others.append(each)
        seen.add(form)
    return others


def _follows(other: Contender, best: Contender) -> bool:
    """As u_tt = u_xx does from u_t = u_x: every left side that it offers is of higher order."""
    ours, theirs = (
        [axes for term in each.terms if (axes := derivative_axes(term)) and "t" in axes]
        for each in (best, other)
    )
    return bool(ours and theirs) and min(map(len, theirs)) > min(map(len, ours))


def _unrelated_twin(other: Contender, best: Contender, basis: str, roles: str) -> bool:
    """A right side of another order that fits as well: the mark of one mode or one wave."""
    longer = len(other.terms) - len(best.terms)
    enough = best.closeness - _AS_GOOD
    if basis == "knee":
        enough = min(enough, -SHARPNESS * np.log(_EXACT))
    return (
        set(other.terms) & set(best.terms) == {best.terms[0]} == {other.terms[0]}
        and highest_order(other.terms[1:], roles) != highest_order(best.terms[1:], roles)
        and longer <= 1
        and other.closeness > enough
        and other.cost < best.cost + _PLAUSIBLE
    )


def _root_of(other: Contender, best: Contender) -> bool:
    """A rough equation, applied twice, leaves its misfit squared. The best must do better."""
    return (
        _follows(best, other)
        and len(other.terms) < len(best.terms)
        and other.closeness > -SHARPNESS * np.log(NO_EQUATION)
        and best.closeness < 2 * other.closeness + SHARPNESS
    )


def _remedy(best: Contender, rival: Contender, choice: Choice, frame: Frame) -> str:
    def symbols(terms: Iterable[Term]) -> set[str]:
        return {name for term in terms for name in symbols_of(term, frame.roles)}

    differing = symbols(set(best.terms) - set(rival.terms)) ^ symbols(
        set(rival.terms) - set(best.terms)
    )
    if axes := sorted(differing & set(frame.roles)):
        remedy = f"a wider range of {frame.names[axes[0]]}"
    elif any("_" in name for name in differing):
        remedy = "a run that mixes several wavelengths and amplitudes"
    else:
        remedy = f"a wider range of values of {frame.fields[0]}"
    return remedy + (", more samples or less noise" if choice.noise > 0.02 else "")
