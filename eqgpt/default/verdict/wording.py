"""Every sentence that the default method says about an equation."""

from collections.abc import Iterable, Sequence

import numpy as np

from eqgpt_core.common.frame import Frame
from eqgpt_core.language.columns import jet_symbols, symbols_of
from eqgpt_core.language.notation import equation_text, term_text
from eqgpt_core.language.terms import Term

from ...language.printing import percent
from ..prepare.noise import KINDS
from ..prepare.run import Run
from ..selection import Doubt, Fit, Kind, Selection
from .judging import Verdict

_NAMED = 3  # rivals in a sentence
_WHY_NONE = "so a variable may be missing, or the samples too few or too noisy."
# The doubts whose sentence is always the same.
SENTENCES = {
    Kind.PURE_NOISE: "No smooth field stands out from the scatter of the samples.",
    Kind.UNDETERMINED: "No equation has a coefficient that the samples determine.",
    Kind.IMPRECISE: "The data settles none of the coefficients; a record in which the field "
    "changes more, or less noise, would.",
    Kind.RANDOM_CURVE: "A smooth random curve explains the samples about as well, so there may be "
    "no law; a longer record, or a run from other starting values, would show one.",
    Kind.ILL_POSED: "The best equation is ill posed: ever shorter waves grow ever faster under it. "
    "It may describe these samples, but it is no law of evolution.",
    Kind.FEW_PROBES: "The best equation has a higher derivative than so few positions can tell.",
    Kind.ONE_MODE: "The data holds a single mode, which obeys many equations; a run that mixes "
    "several wavelengths or frequencies would separate them.",
    Kind.FEW_MODES: "The best equation is linear, and has more coefficients than the data has "
    "modes, so it could mimic any linear law; a run with more wavelengths would test it.",
    Kind.ONE_WAVE: "The data is one front or pulse that keeps its shape, which many equations "
    "allow; runs with other heights or widths would separate them.",
    Kind.DIVERGED: "The fit did not converge, so its values may be far from the best; give "
    "starting values or bounds.",
    Kind.OWN_ERROR: "The samples lie so far apart that the method's own error could hide a term; "
    "closer ones would show it.",
    Kind.RESTATEMENT: "The best equation only restates the curve, as a function of time; a run "
    "from other starting values would show a law.",
    Kind.DRIFT: "A slow drift of the readings could mimic one of the terms; less noise, or a run "
    "from other starting values, would separate them.",
    Kind.PULSES: "The readings that were set aside as glitches form a pattern in time, such as "
    "regular pulses, which the equation does not explain.",
    Kind.HIDDEN_STATE: "A hidden state is tested only through the other equations, and one of "
    "those is not adequate.",
    Kind.NEEDLESS_FUNCTION: "A plain equation fits to the noise too, so the free function may "
    "follow a fault.",
}


def of_discovery(verdict: Verdict, selection: Selection) -> str:
    """Return the reason for the verdict on an equation that was searched for."""
    if verdict.doubts:
        return " ".join(_sentence(doubt, selection) for doubt in verdict.doubts)
    share = f"{min(verdict.probability, 0.99):.0%} of the probability among its neighbours"
    return f"It {_how_closely(selection)}, and holds {share}."


def of_fit(verdict: Verdict, selection: Selection, adequate: bool) -> str:
    """Return the reason for the verdict on the user's own equation."""
    if verdict.doubts and verdict.doubts[0].kind == Kind.PURE_NOISE:
        return SENTENCES[Kind.PURE_NOISE]
    if adequate:
        closely = _how_closely(selection)
        first = f"The equation is adequate: it {closely}, and no common term would gain enough."
    elif selection.pattern:
        first = f"The equation is not adequate: it leaves {_left(selection)}"
    else:
        first = "The equation is not adequate."
    said = (Kind.MODEL_ERROR, Kind.NO_FIT, Kind.NO_PREDICTION)  # by the first sentence
    doubts = selection.doubts if verdict.word == "none" else verdict.doubts
    return " ".join([first, *(_sentence(d, selection) for d in doubts if d.kind not in said)])


def equation_of(fit: Fit, selection: Selection) -> str:
    """Return an equation as a result would print it, with the mean of the runs' coefficients."""
    fit = fit.in_reading_order(selection.keep_left)
    weights = dict(zip(fit.terms, fit.coefficients.mean(0), strict=True))
    return equation_text(weights, selection.runs[0].data.frame)


def of_noise(parts: np.ndarray | None, noise: float, runs: Sequence[Run]) -> str:
    """Describe the noise's `parts` (fields, kinds). If there are none, it was taken to be white."""
    texts, fields = [], runs[0].data.frame.fields
    parts = np.eye(1, len(KINDS)) * noise if parts is None else parts
    for number, (name, shares) in enumerate(zip(fields, parts, strict=False)):
        # A part with under a fiftieth of the variance may be the field's own detail.
        least = max(shares.max() / 7, 1e-5)
        named = [(s, kind) for s, kind in zip(shares, KINDS, strict=True) if s > least]
        text = ", ".join(f"{float(f'{100 * s:.2g}'):g}% {kind}" for s, kind in named) or "none"
        if named and any(number in run.grid.profiles for run in runs):
            text += ", growing with the value"
        texts.append(f"{name}: {text}" if fields[1:] else text)
    if scatter := [run.grid.scatter[0, 0] for run in runs if run.grid.scatter is not None]:
        texts.append(f"replicates scatter by {np.sqrt(np.mean(scatter)):.2g}")
    return "; ".join(texts)


def of_faults(runs: Sequence[Run]) -> list[str]:
    """Return a note for each kind of reading that was set aside."""
    counts = {
        what: sum(getattr(run.grid, what) for run in runs) for what in ("glitches", "saturated")
    }
    return [f"readings set aside as {what}: {count}" for what, count in counts.items() if count]


def of_pooling(selection: Selection, what: str) -> list[str]:
    """Return a note on whether the runs share their values, if that was tested."""
    if selection.disagreement is None:
        return []
    outcome = f"the runs share their {what}" if selection.pooled else f"each run has its own {what}"
    return [f"{outcome}: {_disagreement(selection.disagreement)}"]


def _sentence(doubt: Doubt, selection: Selection) -> str:
    frame, best = selection.runs[0].data.frame, selection.fit
    match doubt.kind:
        case Kind.NO_FIT:
            left = f"{selection.misfit:.0%} of its left side"
            return f"No short equation fits: the best leaves {left} unexplained, {_WHY_NONE}"
        case Kind.NO_PREDICTION if held := selection.held_out:
            return (
                f"No short equation predicts held-out {held.parts}: the best errs by "
                f"{best.held_out_error:.0%} of the deviation, and no change at all by "
                f"{held.persistence:.0%}, {_WHY_NONE}"
            )
        case Kind.UNKNOWN_SOURCE:
            free = " and ".join(
                frame.names[r] for r in frame.roles if set(selection.integrated) != {r}
            )
            return (
                f"The equation holds only up to an unknown function of {free}, such as a source or "
                "an offset, which the data shows and no word describes."
            )
        case Kind.DELAY:
            given = sorted({name[0] for name in jet_symbols(best.terms, frame.roles)} - {"u"})
            return (
                f"The equation holds with a delay of about {selection.delay:.2g} in "
                f"{' and '.join(frame.names[each] for each in given)}, or an unmeasured field that "
                "lags as much; its coefficients are those with the delay."
            )
        case Kind.RIVALS:
            named = " or ".join(equation_of(each.fit, selection) for each in doubt.detail[:_NAMED])
            remedy = _remedy(best.terms, doubt.detail[0].fit.terms, frame)
            remedy += ", more samples or less noise" if selection.noise > 0.02 else ""
            return f"The data does not rule out {named}; {remedy} would separate them."
        case Kind.COPIED_FIELD:
            return (
                f"Within the noise, {frame.fields[doubt.detail]} is a copy of {frame.fields[0]}, "
                "which the equation may only restate; a run in which they differ would test it."
            )
        case Kind.HIDDEN_TERM:
            return (
                f"A further term could hide in the errors, which leaves this equation "
                f"{int(100 * doubt.detail)}% of the probability; more samples or less noise would "
                "show it."
            )
        case Kind.RUNS_DISAGREE:
            return (
                f"One set of coefficients does not fit all the runs: {_disagreement(doubt.detail)}."
            )
        case Kind.MODEL_ERROR:
            return f"The best equation leaves {_left(selection)}"
        case Kind.MISSING_TERM:
            term, share, significant = doubt.detail
            verb = "and remove" if significant else "but remove only"
            text = term_text(term, frame)
            return f"The term {text} would help most, {verb} {share:.0%} of the residual."
        case Kind.OTHER_VALUES:
            values = ", ".join(f"{name} = {value:.3g}" for name, value in doubt.detail.items())
            return f"The values {values} fit as well; bounds or a further field would decide."
        case Kind.INSEPARABLE:
            *first, last = doubt.detail
            what = f"separate {', '.join(first)} and {last}" if first else f"determine {last}"
            return f"The data cannot {what}."
    return SENTENCES[doubt.kind]


def _how_closely(selection: Selection) -> str:
    exact = selection.model_error < selection.noise
    return f"explains the samples down to {'their noise' if exact else 'a numerical error'}"


def _left(selection: Selection) -> str:
    causes = (
        "A missing term and a drift of the readings look alike in a time series"
        if selection.runs[0].grid.roles == "t"
        else "A term or a field may be missing, a coefficient may vary, or the readings may drift"
    )
    return (
        f"a pattern of {percent(selection.pattern)} of the deviation, beyond the noise and the "
        f"method's own error. {causes}; the intervals are widened for it."
    )


def _disagreement(ratio: float) -> str:
    return f"the runs' own differ by {ratio:.2g} times their standard errors"


def _remedy(best: Sequence[Term], rival: Sequence[Term], frame: Frame) -> str:
    """Return the measurement that would tell two equations apart."""

    def symbols(terms: Iterable[Term]) -> set[str]:
        return {name for term in terms for name in symbols_of(term, frame.roles)}

    differing = symbols({*best} - {*rival}) ^ symbols({*rival} - {*best})
    if axes := sorted(differing & set(frame.roles)):
        return f"a wider range of {frame.names[axes[0]]}"
    if not any("_" in name for name in differing):
        return f"a wider range of values of {frame.fields[0]}"
    if frame.roles == "t":
        return "a run from other starting values"
    return "a run that mixes several wavelengths and amplitudes"
