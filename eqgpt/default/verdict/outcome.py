"""A selection and its verdict as a result: the terms with their intervals, and what plots show."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from eqgpt_core.language.columns import jet_symbols
from eqgpt_core.language.terms import Term

from ...numerics.tensor import along_each
from ...records.intervals import QUANTILE
from ...records.lines import lines_of
from ...records.record import Alternative, Diagnostics, FittedTerm, HeldOutError, Record
from ..prepare.run import Run
from ..search.pooling import mean_of_runs
from ..selection import Fit, Kind, Selection
from ..stages import Choice
from . import wording
from .doubts import diagnose
from .judging import PURE_NOISE, Verdict, judge

_SHOWN, _DRAWN = 10_000, 40_000  # samples, and nodes of the field, that are kept for plots


def result_of(choice: Choice, settings: dict[str, Any], verdict: Verdict | None = None) -> Record:
    """Return what a search has found, as plain data. By default the verdict is our own."""
    selection, route, problem = choice
    steps = [name if accepted else f"{name} (not accepted)" for name, accepted in route]
    settings = settings | {"generator": problem.generator.fingerprint[:16], "route": steps}
    record = _without_equation(problem.runs, settings, problem.seconds)
    if selection:
        verdict = verdict or judge(selection, diagnose(selection))
        record = record_of(selection, verdict, settings, problem.seconds)
        pooling = wording.of_pooling(selection, "coefficients") if problem.pooled is None else []
        reason, names = wording.of_discovery(verdict, selection), record.frame.names
        parameters = {
            key: entry | ({"of": names[entry["of"]]} if "of" in entry else {})
            for key, entry in selection.parameters.items()
            if record.terms
        }
        record = replace(
            record, reason=reason, notes=(*record.notes, *pooling), parameters=parameters
        )
    assert record.diagnostics is not None
    proposals = problem.proposals
    front = sorted(
        (len(c.numbers), c.misfit, proposals.pool.terms_of(c.numbers)) for c in proposals.best(1)
    )
    diagnostics = replace(record.diagnostics, rewards=proposals.rewards, front=tuple(front))
    return replace(record, diagnostics=diagnostics)


def record_of(
    selection: Selection, verdict: Verdict, settings: dict[str, Any], seconds: dict[str, float]
) -> Record:
    """Return the part of a result that a search and a fit have in common."""
    runs, best = selection.runs, selection.fit.in_reading_order(selection.keep_left)
    chosen, noise = verdict.word != "none", _over_signal(selection.noise)
    variances = np.diagonal(best.covariances, axis1=1, axis2=2)
    each_run = [
        fitted_terms(best.terms, *own)
        for own in zip(best.coefficients[:, 1:], variances, strict=True)
    ]
    terms = each_run[0]
    if runs[1:] and not selection.pooled:
        terms = fitted_terms(best.terms, *mean_of_runs(best.coefficients[:, 1:], variances))
    listed = sorted([*verdict.rivals, *verdict.others], key=lambda each: -each.score)
    alternatives = []
    for each in listed:
        fit = each.fit.in_reading_order(selection.keep_left)
        shown = tuple(map(FittedTerm, fit.terms, fit.coefficients.mean(0)))
        alternatives.append(
            Alternative(shown, each.score, each in verdict.rivals, error=fit.held_out_error)
        )
    about = {"chosen_by": selection.criterion, "pattern": float(selection.pattern)}
    odds = {"probability": float(verdict.probability)} if verdict.probability else {}
    blank = _without_equation(runs, settings | about | odds, seconds)
    return replace(
        blank,
        terms=terms if chosen else (),
        verdict=verdict.word,
        alternatives=tuple(alternatives),
        noise=noise,
        noise_model=wording.of_noise(selection.noise_parts, noise, runs),
        misfit=selection.misfit,
        diagnostics=_diagnostics(runs[0], best, selection.field),
        pooled=chosen and len(runs) > 1 and selection.pooled,
        held_out=_held_out(selection),
        runs=tuple(each_run) if chosen and runs[1:] else (),
    )


def fitted_terms(
    terms: Sequence[Term], values: np.ndarray, variances: np.ndarray
) -> tuple[FittedTerm, ...]:
    """Return terms with these coefficients after the first, and their 95% intervals."""
    values, margins = np.r_[1, values], QUANTILE * np.sqrt(np.r_[0, abs(variances)])
    intervals = zip((values - margins).tolist(), (values + margins).tolist(), strict=True)
    return tuple(map(FittedTerm, terms, values, intervals))


def _over_signal(noise: float) -> float:
    """Turn a share of the samples' deviation into one of the field's."""
    return noise / math.sqrt(max(1 - noise**2, 1e-4))


def _without_equation(
    runs: Sequence[Run], settings: dict[str, Any], seconds: dict[str, float]
) -> Record:
    """Return what is known of the data alone."""
    scatter, data = float(np.mean([run.scatter for run in runs])), [run.data for run in runs]
    derivatives = "surrogate" if runs[0].surrogate else "differences"
    return Record(
        frame=data[0].frame,
        terms=(),
        verdict="none",
        reason=wording.SENTENCES[Kind.PURE_NOISE if scatter > PURE_NOISE else Kind.UNDETERMINED],
        alternatives=(),
        noise=_over_signal(scatter),
        noise_model=wording.of_noise(None, _over_signal(scatter), runs),
        misfit=1.0,
        settings={"chosen_by": "score"} | settings | {"derivatives": derivatives},
        seconds=seconds,
        diagnostics=_diagnostics(runs[0], None, None),
        dropped=sum(each.dropped for each in data),
        notes=(
            *dict.fromkeys(note for each in data for note in each.notes),
            *wording.of_faults(runs),
        ),
    )


def _held_out(selection: Selection) -> HeldOutError | None:
    """Return the error of prediction, beside that of the best of the next shorter equations."""
    if not (held := selection.held_out):
        return None
    best = selection.fit
    shorter = (each.fit for each in selection.runners_up if len(each.fit.terms) < len(best.terms))
    simpler = min(shorter, key=lambda fit: (-len(fit.terms), fit.held_out_error), default=None)
    other = (
        (wording.equation_of(simpler, selection), simpler.held_out_error)
        if simpler
        else ("", math.nan)
    )
    return HeldOutError(held.parts, best.held_out_error, held.persistence, *other)


def _diagnostics(run: Run, fit: Fit | None, field: np.ndarray | None) -> Diagnostics:
    """Return what the plots show of one run, with nothing of a search."""
    data, rewards = run.data, np.zeros((0, 0))
    read = np.flatnonzero(np.isfinite(data.readings[:, 0]))
    lines = lines_of(data.points[read], data.frame.roles) or [np.arange(len(read))]
    rows = read[np.hstack([each[:: len(each) * len(lines) // _SHOWN + 1] for each in lines])]
    points, values = data.points[rows], data.values[rows, 0]
    if field is not None and len(run.grid.axes) == 1:  # the samples beside the solution
        t, u = field[:: len(field) // _DRAWN + 1].T
        solved = np.interp(points[:, 0], *field.T)
        return Diagnostics(points, values, (t,), u, values, solved, rewards, (), None)
    field = np.where(run.grid.known, run.smooth[0] if field is None else field, np.nan)
    kept = _thinned(field.shape)
    axes, field = tuple(map(np.take, run.grid.axes, kept)), field[np.ix_(*kept)]
    given = run.smooth[np.ix_(np.arange(1, len(run.smooth)), *kept)]
    left, right, residual = np.zeros(0), np.zeros(0), None
    if fit:
        columns = run.columns(jet_symbols(fit.terms, run.grid.roles))
        rows = np.array(list(map(columns.unchecked, fit.terms)))
        left, right = rows[0], -fit.coefficients[0, 1:] @ rows[1:]
        residual = _residual(run, fit, axes) + 0 * field
    return Diagnostics(points, values, axes, field, left, right, rewards, (), residual, given)


def _thinned(shape: Sequence[int]) -> list[np.ndarray]:
    """Return the nodes to keep along each axis. A short axis leaves more of them to the others."""
    kept, room = {}, float(_DRAWN)
    for left, axis in zip(range(len(shape), 0, -1), np.argsort(shape), strict=True):
        count = min(shape[axis], round(room ** (1 / left)))
        kept[axis] = np.linspace(0, shape[axis] - 1, count).round().astype(int)
        room /= len(kept[axis])
    return [kept[axis] for axis in sorted(kept)]


def _residual(run: Run, fit: Fit, axes: Sequence[np.ndarray]) -> np.ndarray:
    """Return what the test functions see of the residual, at the nodes of these axes.

    It is a share of the root mean square of the left side, and NaN where nothing is tested.
    """
    shape = [len(x) for x in axes]
    sums, counts = np.zeros((2, *shape)), np.zeros(shape)
    for patch in run.likelihood.patches:
        pairs = list(zip(patch.basis.axes, axes, strict=True))
        inside = [(own.x[0] <= x) & (x <= own.x[-1]) for own, x in pairs]
        tests = [
            np.array([np.interp(x[within], own.x, each) for each in own.tests]).T
            for (own, x), within in zip(pairs, inside, strict=True)
        ]
        if all(map(len, tests)):
            sides = patch.sides(fit.terms, fit.coefficients[0])
            sums[:, *np.ix_(*inside)] += [along_each(tests, rows) for rows in sides]
            counts[np.ix_(*inside)] += 1
    with np.errstate(all="ignore"):
        residual, left = sums / counts
        return np.round(residual / np.sqrt(np.nansum(left**2) / np.count_nonzero(counts)), 8)
