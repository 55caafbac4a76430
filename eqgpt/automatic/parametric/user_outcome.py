"""The fit of the user's equations, as results."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import sympy

from eqgpt_core.common.observations import Observations
from eqgpt_core.common.progress import progress_bar
from eqgpt_core.common.settings import Settings
from eqgpt_core.common.stopwatch import timed
from eqgpt_core.language.generator import load_generator
from eqgpt_core.language.knowledge import Knowledge
from eqgpt_core.language.lexicon import Lexicon
from eqgpt_core.language.notation import percent, term_text

from ...language.typed import Names
from ...records.record import Record
from .. import constants
from ..choice import averaged
from ..doubts import ILL_POSED
from ..outcome import record_of
from ..pipeline import Pipeline
from ..run import Run
from ..verdict import Verdict
from .model import Curve, Equation, Model
from .report import parameters_of
from .user_model import Judged, UserFit, fit_model


def results_of(
    expressions: Sequence[sympy.Expr],
    names: Names,
    data: Sequence[Sequence[Observations]],
    bounds: Mapping[int, tuple[float, float]],
    given: Mapping[int, float],
    record: dict[str, Any],
    progress: bool,
) -> list[Record]:
    """Return a result for each equation. `data` has the runs as each one's unknown leads them."""
    frame, pooled = data[0][0].frame, record["pooled"]
    seconds: dict[str, float] = {}
    known = Knowledge(frame.roles)
    pipeline = Pipeline(
        data[0], known, Settings(), record["seed"], record["device"], progress, seconds
    )
    runs = [list(map(pipeline.prepared, own)) for own in data]
    with timed(seconds, "fit"), progress_bar("fit", progress, unit=" trials") as bar:
        lexicon = Lexicon.of(load_generator(roles=frame.roles), known, len(frame.fields))
        equations = [Equation(each, frame.roles) for each in expressions]
        curves = {name: _curve(argument, data[0]) for name, argument in names.functions.items()}
        model = Model(equations, len(names.constants), curves, bounds, bar.update)
        runs = [[run.finer(model.axes) for run in own] for own in runs]
        fits, notes = _fits(model, runs, data, [lexicon] * len(data), given, pooled)
    parameters = _parameters(fits, names.constants)
    keys = {f"Par{n}": name for n, name in enumerate(names.constants)}
    groups = [
        [keys.get(k, k.removeprefix("Free")) for k in g] for f in fits for g in f.inseparable()
    ]
    together = tuple(dict.fromkeys(map(tuple, groups)))
    results = []
    for number, (own, prepared) in enumerate(zip(data, runs, strict=True)):
        judged = max(
            (fit.equations[number] for fit in fits),
            key=lambda e: (not e.adequate, e.choice.model_error),
        )
        choice = judged.choice
        if fits[1:]:
            each = tuple(fit.equations[number].choice.runs[0] for fit in fits)
            mean = averaged(each) if len({e.terms for e in each}) == 1 else each[0]
            choice = replace(choice, equations=[mean], runs=each, pooled=False)
        word, reason = _verdict(judged, together, own[0])
        found = record_of(
            own, prepared, choice, Verdict(word, reason, choice.equations[0], []), record, seconds
        )
        missing = None if judged.adequate else judged.help
        results.append(
            replace(
                found,
                notes=(*found.notes, *notes, *(d for d in choice.doubts if d != ILL_POSED)),
                parameters=parameters,
                adequate=judged.adequate and ILL_POSED not in choice.doubts,
                inseparable=together,
                missing_term=term_text(missing.term, own[0].frame) if missing else "",
            )
        )
    return results


def _fits(
    model: Model,
    runs: Sequence[Sequence[Run]],
    data: Sequence[Sequence[Observations]],
    lexicons: Sequence[Lexicon],
    given: Mapping[int, float],
    pooled: bool | None,
) -> tuple[list[UserFit], list[str]]:
    """Return one fit to all the runs or one to each, and a note if the data chose between those."""

    def fitted(which: slice) -> UserFit:
        own_runs, own_data = [each[which] for each in runs], [each[which] for each in data]
        return fit_model(model, own_runs, own_data, lexicons, given)

    singles = [slice(n, n + 1) for n in range(len(data[0]))]
    if pooled or len(singles) == 1:
        return [fitted(slice(None))], []
    if pooled is False:
        return list(map(fitted, singles)), []
    together = [fitted(slice(None))]
    if not _adequate(together) and not runs[0][0].short:
        apart = list(map(fitted, singles))
        if _adequate(apart) and _gain(together, apart) > constants.AMPLE_GAIN:
            return apart, ["each run has its own constants: only so is the equation adequate"]
    note = "the runs share their constants: each run's own are not needed, or gain little"
    return together, [note]


def _curve(argument: str, data: Sequence[Observations]) -> Curve:
    frame = data[0].frame
    column = (frame.axes + frame.fields).index(argument)
    values = np.concatenate([np.hstack([run.points, run.values])[:, column] for run in data])
    # Noise widens the range of a field beyond where anything is known of it.
    low, high = np.quantile(values, [0, 1] if argument in frame.axes else [0.002, 0.998])
    return Curve(float(low), float(high), of=argument)


def _adequate(fits: Sequence[UserFit]) -> bool:
    return all(each.adequate for fit in fits for each in fit.equations)


def _gain(together: Sequence[UserFit], apart: Sequence[UserFit]) -> float:
    errors = (
        [e.choice.model_error for f in fits for e in f.equations] for fits in (together, apart)
    )
    before, after = (np.mean(each) + constants.LEAST_MODEL_ERROR for each in errors)
    return float(np.log(before / after))


def _parameters(fits: Sequence[UserFit], names: Sequence[str]) -> dict[str, dict[str, Any]]:
    """Return each parameter's mean over the fits. Its entry `runs` has each fit's value."""
    estimates = (fit.estimate for fit in fits)
    own = [parameters_of(e.model, e.values, e.covariance, names) for e in estimates]
    found = {name: dict(entry) for name, entry in own[0].items()}
    for name, entry in found.items() if own[1:] else ():
        values = np.array([each[name]["value"] for each in own])
        with np.errstate(invalid="ignore"):
            margins = np.diff([each[name]["interval"] for each in own])[..., 0] / 2
        mean, margin = values.mean(0), np.linalg.norm(margins, axis=0) / len(own)
        entry["value"], entry["runs"] = mean.tolist(), [each[name] for each in own]
        entry["interval"] = np.stack([mean - margin, mean + margin], -1).tolist()
    return found


def _verdict(
    judged: Judged, together: Sequence[Sequence[str]], data: Observations
) -> tuple[str, str]:
    choice, help_ = judged.choice, judged.help
    left = f"a model error of {percent(choice.model_error)} beyond the noise"
    exact = choice.model_error < max(choice.noise, constants.LEAST_MODEL_ERROR) / 10
    if choice.noise > constants.PURE_NOISE:
        return "ambiguous", "No smooth field stands out from the scatter of the samples."
    if judged.adequate:
        how = "explains the samples down to their noise" if exact else f"leaves {left}"
        sentences = [f"The equation is adequate: it {how}, and no common term would gain enough."]
    else:
        left = "a pattern in the residual" if exact else left
        sentences = [f"The equation is not adequate: it leaves {left}."]
        if help_:
            term = term_text(help_.term, data.frame)
            verb = "and remove" if help_.pays else "but remove only"
            sentences += [
                f"The term {term} would help most, {verb} {help_.share:.0%} of the residual."
            ]
    if ILL_POSED in choice.doubts:
        sentences.append(ILL_POSED)
    for *first, last in together:
        what = f"separate {', '.join(first)} and {last}" if first else f"determine {last}"
        sentences.append(f"The data cannot {what}.")
    settled = (
        judged.adequate and choice.model_error <= constants.SMALL_MODEL_ERROR and not sentences[1:]
    )
    return "identified" if settled else "ambiguous", " ".join(sentences)
