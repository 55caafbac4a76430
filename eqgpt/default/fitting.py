"""The fit of the user's equations, as results."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from eqgpt_core.common.errors import InputError
from eqgpt_core.common.progress import progress_bar
from eqgpt_core.common.stopwatch import timed
from eqgpt_core.language.generator import load_generator
from eqgpt_core.language.knowledge import Knowledge
from eqgpt_core.language.lexicon import Lexicon
from eqgpt_core.language.notation import term_text

from ..language.statement import Statement
from ..language.typed import Names
from ..numerics.least_squares import inseparable
from ..observations import Observations
from ..records.intervals import QUANTILE
from ..records.record import FittedTerm, Record
from ..units.parameters import parameter_units
from .fields.fitting import fit_fields
from .models.adequacy import ModelFit
from .models.estimate import Estimate
from .models.model import CURVE_SIZES, Curve, Model, WeightedSum
from .prepare.run import prepare
from .search.pooling import mean_of_runs, wald_test
from .selection import Doubt, Kind
from .series.fitting import fit_series
from .verdict import wording
from .verdict.doubts import diagnose
from .verdict.judging import Verdict, judge
from .verdict.outcome import fitted_terms, record_of

_REMOTE = 1000
_REFUTING = {Kind.ILL_POSED, Kind.PULSES}  # the other doubts concern the data, and not the equation


def results_of(
    statement: Statement,
    data: Sequence[Observations],
    bounds: Mapping[int, tuple[float, float]],
    given: Mapping[int, float],
    per_run: Sequence[int],
    settings: dict[str, Any],
    progress: bool,
) -> list[Record]:
    """Return a result for each equation. The constants `per_run` are each run's own."""
    frame, names, seconds = statement.frame, statement.names, dict[str, float]()
    prepared = partial(
        prepare,
        seed=settings["seed"],
        device=settings["device"],
        progress=progress,
        seconds=seconds,
    )
    with timed(seconds, "fit"), progress_bar("fit", progress, unit=" trials") as bar:
        generator = load_generator(roles=frame.roles)
        lexicon = Lexicon.of(generator, Knowledge(frame.roles), len(frame.fields))
        equations = [WeightedSum(each, frame.roles) for each in statement.equations]
        # A function on the left can shrink to where a coarse right side fits, so all start finer.
        size = CURVE_SIZES[2 * any("Free" in str(each.terms[0]) for each in equations)]
        curves = {name: _curve(argument, size, data) for name, argument in names.functions.items()}
        model = Model(equations, len(names.constants), curves, bounds, bar.update)
        if len(frame.axes) == 1:
            series = list(map(prepared, data))

            def fit(model: Model, which: slice) -> list[ModelFit]:
                return fit_series(model, statement, series[which], lexicon, given, per_run)
        else:
            runs = [
                [prepared(run.led_by(u)).finer(model.axes) for run in data]
                for u in statement.unknowns
            ]

            def fit(model: Model, which: slice) -> list[ModelFit]:
                return [fit_fields(model, [own[which] for own in runs], lexicon, given)]

        pooled = bool(per_run) or settings["pooled"]
        fits, disagreement = _fit_runs(partial(_within_reason, fit, model), len(data), pooled)
    groups = tuple(dict.fromkeys(g for fit in fits for g in _inseparable(fit.estimate, names)))
    parameters, records = _parameters([fit.estimate for fit in fits], names.constants), []
    units = parameter_units(statement.laws.values(), frame, model.constants) if frame.units else ()
    for name, unit in zip(names.constants, units, strict=False):
        parameters[name] |= {} if unit is None else {"unit": unit}
    all_adequate = all(test.adequate for fit in fits for test in fit.tests)
    for number, unknown in enumerate(statement.unknowns):
        # Where each run has its own values, the worst of them speaks for all.
        test = max(
            (f.tests[number] for f in fits), key=lambda t: (not t.adequate, t.selection.model_error)
        )
        doubts = (
            [Doubt(Kind.MISSING_TERM, test.missing)] if test.missing and not test.adequate else []
        )
        doubts += test.selection.doubts
        doubts += [Doubt(Kind.INSEPARABLE, group) for group in groups]
        if refuted := unknown in statement.hidden and test.adequate and not all_adequate:
            doubts.append(Doubt(Kind.HIDDEN_STATE))
        selection = replace(test.selection, doubts=tuple(doubts), disagreement=disagreement)
        verdict = judge(selection, diagnosed := diagnose(selection))
        adequate = test.adequate and not (refuted or {d.kind for d in diagnosed} & _REFUTING)
        # The user's equation is shown, however badly it fits.
        shown = Verdict(
            "identified" if verdict.word == "identified" else "ambiguous", verdict.doubts
        )
        record = record_of(selection, shown, settings, seconds)
        if fits[1:]:
            record = _of_each_run(record, fits, number, data)
        pooling = wording.of_pooling(replace(selection, pooled=not fits[1:]), "constants")
        records.append(
            replace(
                record,
                reason=wording.of_fit(verdict, selection, adequate),
                notes=(*record.notes, *pooling),
                parameters=parameters,
                adequate=adequate,
                inseparable=groups,
                missing_term=term_text(test.missing.term, record.frame)
                if test.missing and not test.adequate
                else "",
            )
        )
    return records


def _within_reason(
    fit: Callable[[Model, slice], list[ModelFit]], model: Model, which: slice
) -> list[ModelFit]:
    """Fit some runs. A constant that the data leaves open is kept from running off to infinity.

    It is held at a thousand times its typical size, if the equation is as adequate there.
    """
    (first, *_), own = (fits := fit(model, which)), np.s_[: model.constants]
    values, most = first.estimate.values[own], _REMOTE * first.typical[own]
    errors = QUANTILE * np.sqrt(np.diag(first.estimate.covariance)[own])
    if not len(lost := np.flatnonzero((abs(values) > most) & ~(errors < abs(values)))):
        return fits
    bounds = {n: tuple(model.limits[:, n].clip(-most[n], most[n])) for n in lost.tolist()}
    held = fit(replace(model, bounds={**model.bounds, **bounds}), which)
    if sum(t.adequate for t in held[0].tests) < sum(t.adequate for t in first.tests):
        return fits
    # Those bounds are ours, so the intervals stay open.
    wider = np.where(np.isin(range(len(held[0].estimate.values)), lost), 1e10, 1)

    def opened(found: Estimate) -> Estimate:
        unbounded = replace(found.model, bounds=model.bounds)
        return replace(found, model=unbounded, covariance=found.covariance * np.outer(wider, wider))

    return [each._replace(estimate=opened(each.estimate)) for each in held]


def _fit_runs(
    fit: Callable[[slice], list[ModelFit]], count: int, pooled: bool | None
) -> tuple[list[ModelFit], float | None]:
    """Return one fit to all the runs or one to each, and by how much the runs' own disagree.

    They are fitted apart only if that is asked for, or if one set of values leaves a doubt.
    """
    singles = [slice(n, n + 1) for n in range(count)]
    if pooled is False:
        return [each for one in singles for each in fit(one)], None
    together = fit(slice(None))
    if pooled or count == 1 or all(test.adequate for test in together[0].tests):
        return together, None
    try:
        apart = [each for one in singles for each in fit(one)]
    except InputError:  # a run is too short to be fitted alone
        return together, None
    own = np.s_[: (model := together[0].estimate.model).constants]
    values = np.array([each.estimate.values[own] for each in apart])
    test = wald_test(values, np.array([each.estimate.covariance[own, own] for each in apart]))
    # Only equations that fit each run can show that the runs differ.
    fitting = all(test.adequate for each in apart for test in each.tests)
    return apart if fitting and (
        model.curves or not test.consistent
    ) else together, test.disagreement


def _curve(argument: str, size: int, data: Sequence[Observations]) -> Curve:
    frame = data[0].frame
    if argument not in frame.axes + frame.fields:
        raise InputError(
            f"a free function cannot take the hidden state {argument!r}; give it a form"
        )
    column = (frame.axes + frame.fields).index(argument)
    values = np.concatenate([np.hstack([run.points, run.values])[:, column] for run in data])
    # Noise widens the range of a field beyond where anything is known of it.
    low, high = np.quantile(values, [0, 1] if argument in frame.axes else [0.002, 0.998])
    return Curve(float(low), float(high), size, argument)


def _inseparable(found: Estimate, names: Names) -> list[tuple[str, ...]]:
    """Return each group of parameters that the data cannot tell apart, by the user's names."""
    model, values = found.model, found.values
    labels = dict(zip([*names.constants, *model.curves], model.places.values(), strict=True))
    keys = [name for name, place in labels.items() for _ in values[place]]
    sizes = np.array([abs(values[labels[key]]).max() + 1e-30 for key in keys])
    return list(map(tuple, inseparable(found.covariance, sizes, keys))) if keys else []


def _of_each_run(
    record: Record, fits: Sequence[ModelFit], number: int, data: Sequence[Observations]
) -> Record:
    """Return a record with each run's own equation. Its terms have the mean constants."""
    written = [fit.estimate.written(number) for fit in fits]
    each: list[tuple[FittedTerm, ...]] = [fitted_terms(t, c[1:], v) for t, c, v in written]
    first, count = fits[0].estimate, fits[0].estimate.model.constants
    constants = np.mean([fit.estimate.values[:count] for fit in fits], axis=0)
    terms = first.model.written(number, np.r_[constants, first.values[count:]])[0]
    mean = mean_of_runs(
        np.array([c[1:] for _, c, _ in written]), np.array([v for *_, v in written])
    )
    return replace(
        record,
        terms=fitted_terms(terms, *mean),
        runs=tuple(each),
        pooled=False,
        dropped=sum(run.dropped for run in data),
        notes=tuple(dict.fromkeys([*(note for run in data for note in run.notes), *record.notes])),
    )


def _parameters(estimates: Sequence[Estimate], names: Sequence[str]) -> dict[str, dict[str, Any]]:
    """Return each parameter's mean over the fits. Its entry `runs` has each fit's value."""
    own = [each.parameters(names) for each in estimates]
    if len(own) == 1:
        return own[0]
    found = {}
    for name, entry in own[0].items():
        runs = [each[name] for each in own]
        if all(run == entry for run in runs):  # the runs share it
            found[name] = entry
            continue
        with np.errstate(invalid="ignore"):
            errors = np.diff([run["interval"] for run in runs])[..., 0] / 2 / QUANTILE
        mean, variance = mean_of_runs(np.array([run["value"] for run in runs]), errors**2)
        interval = mean[..., None] + QUANTILE * np.sqrt(variance)[..., None] * [-1, 1]
        found[name] = entry | {"value": mean.tolist(), "interval": interval.tolist(), "runs": runs}
    return found
