"""What the pipeline found, as a result: the verdict, the intervals and what the plots show."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.special

from eqgpt_core.common.frame import Frame
from eqgpt_core.common.observations import Observations
from eqgpt_core.language.columns import jet_symbols
from eqgpt_core.language.notation import equation_text

from ..numerics.tensor import along_each
from ..records.record import Alternative, Diagnostics, FittedTerm, HeldOutError, Record
from .choice import Choice, Fitted, averaged
from .noise import KINDS
from .pipeline import Finding, Pipeline
from .run import Run
from .verdict import Verdict, pronounce

_SHOWN, _DRAWN = 1500, 40_000  # samples, and nodes of the field, that are kept for plots


def result_of(pipeline: Pipeline, finding: Finding, record: dict[str, Any]) -> Record:
    """Return what was found as plain data, with `record` among its settings."""
    choice, found = finding.choice, finding.search
    verdict = pronounce(choice, pipeline.runs[0].frame)
    record = record | {"generator": finding.generator[:16]}
    result = record_of(pipeline.runs, finding.runs, choice, verdict, record, pipeline.seconds)
    terms, names = found.pool.terms, pipeline.runs[0].frame.names
    parameters = choice.parameters if verdict.chosen else {}
    front = sorted(
        (len(c.numbers), c.misfit, tuple(terms[n] for n in c.numbers)) for c in found.best(1)
    )
    assert result.diagnostics is not None
    return replace(
        result,
        diagnostics=replace(result.diagnostics, rewards=found.rewards, front=tuple(front)),
        notes=(*result.notes, *_pooling(choice, pipeline.pooled)),
        parameters={
            k: e | ({"of": names[e["of"]]} if "of" in e else {}) for k, e in parameters.items()
        },
    )


def record_of(
    data: Sequence[Observations],
    runs: Sequence[Run],
    choice: Choice,
    verdict: Verdict,
    record: dict[str, Any],
    seconds: dict[str, float],
) -> Record:
    """Return the part of a result that a search and a fit have in common."""
    frame, quantile = data[0].frame, scipy.special.ndtri(0.975)
    noise = choice.noise / np.sqrt(max(1 - choice.noise**2, 1e-4))
    several = verdict.chosen and len(choice.runs) > 1
    about = {
        "derivatives": "surrogate" if runs[0].surrogate else "differences",
        "chosen_by": choice.basis,
    }
    alike = len({run.terms for run in choice.runs}) == 1 and not choice.pooled
    return Record(
        frame=frame,
        terms=_fitted(averaged(choice.runs) if alike else choice.runs[0], quantile)
        if verdict.chosen
        else (),
        verdict=verdict.word,
        reason=verdict.reason,
        alternatives=tuple(
            Alternative(
                _fitted(each, quantile),
                each.score - choice.equations[0].score,
                rival,
                error=each.error,
            )
            for each, rival in verdict.others
        ),
        noise=noise,
        noise_model=_in_words(choice.parts, noise, frame) + _replicates(runs),
        misfit=choice.misfit,
        settings=record | about,
        seconds=seconds,
        diagnostics=_diagnostics(data[0], runs[0], choice),
        dropped=sum(run.dropped for run in data),
        notes=(*dict.fromkeys(n for run in data for n in run.notes), *_set_aside(runs)),
        pooled=bool(several and choice.pooled),
        held_out=_held_out(choice, frame),
        runs=tuple(_fitted(run, quantile) for run in choice.runs) if several else (),
    )


def _in_words(parts: np.ndarray | None, noise: float, frame: Frame) -> str:
    """Describe the noise's `parts` (fields, kinds). If there are none, it was taken to be white."""
    texts = []
    parts = np.eye(1, len(KINDS)) * noise if parts is None else parts
    for name, shares in zip(frame.fields, parts, strict=False):
        # A part with under a fiftieth of the variance may be the field's own detail.
        named = [
            (s, kind)
            for s, kind in zip(shares, KINDS, strict=True)
            if s > max(shares.max() / 7, 1e-5)
        ]
        text = ", ".join(f"{float(f'{100 * s:.2g}'):g}% {kind}" for s, kind in named) or "none"
        texts.append(f"{name}: {text}" if frame.fields[1:] else text)
    return "; ".join(texts)


def _replicates(runs: Sequence[Run]) -> str:
    """Return the scatter of the first field's single readings, if replicates have measured it."""
    grids = [run.grid for run in runs]
    scatter = [grid.scatter[0, 0] for grid in grids if grid.scatter is not None]
    return f"; replicates scatter by {np.sqrt(np.mean(scatter)):.2g}" if scatter else ""


def _pooling(choice: Choice, asked: bool | None) -> list[str]:
    if asked is not None or not choice.pooling:
        return []
    what = (
        "the runs share their coefficients"
        if choice.pooled
        else "each run has its own coefficients"
    )
    return [f"{what}: {choice.pooling}"]


def _held_out(choice: Choice, frame: Frame) -> HeldOutError | None:
    if not (held := choice.held_out):
        return None
    text, error = "", math.nan
    if held.simpler:
        simpler = held.simpler.normalised()
        text = equation_text(dict(zip(simpler.terms, simpler.coefficients, strict=True)), frame)
        error = simpler.error
    return HeldOutError(held.parts, choice.equations[0].error, held.persistence, text, error)


def _set_aside(runs: Sequence[Run]) -> list[str]:
    grids = [run.grid for run in runs]
    counts = {
        "glitches": sum(g.glitches for g in grids),
        "saturated": sum(g.saturated for g in grids),
    }
    return [f"readings set aside as {what}: {count}" for what, count in counts.items() if count]


def _fitted(fitted: Fitted, quantile: float) -> tuple[FittedTerm, ...]:
    fitted = fitted.normalised()
    intervals: list[tuple[float, float] | None] = [None] * len(fitted.terms)
    if fitted.covariance is not None:
        margins = quantile * np.sqrt(np.r_[0, np.diag(fitted.covariance)])
        intervals = [
            (float(c - m), float(c + m)) for c, m in zip(fitted.coefficients, margins, strict=True)
        ]
    return tuple(map(FittedTerm, fitted.terms, fitted.coefficients, intervals))


def _diagnostics(data: Observations, run: Run, choice: Choice) -> Diagnostics:
    """Return what the plots show of one run, with nothing of a search."""
    shown, left, right = data.sample(_SHOWN, 0), np.zeros(0), np.zeros(0)
    if choice.equations:
        best = choice.runs[0].normalised()
        columns = run.columns(jet_symbols(best.terms, run.grid.roles))
        rows = np.array(list(map(columns.unchecked, best.terms)))
        left, right = rows[0], -best.coefficients[1:] @ rows[1:]
    field = np.where(
        run.grid.known, run.smooth[0] if choice.field is None else choice.field, np.nan
    )
    kept = tuple(np.s_[:: math.ceil(n / _DRAWN ** (1 / field.ndim))] for n in field.shape)
    axes, field = tuple(x[own] for x, own in zip(run.grid.axes, kept, strict=True)), field[kept]
    return Diagnostics(
        points=shown.points,
        values=shown.values[:, 0],
        grid_axes=axes,
        field=field,
        left=left,
        right=right,
        rewards=np.zeros((0, 0)),
        front=(),
        residual=_residual(run, choice.runs[0], axes) + 0 * field if choice.equations else None,
    )


def _residual(run: Run, equation: Fitted, axes: Sequence[np.ndarray]) -> np.ndarray:
    """Return what the test functions see of the residual, at the nodes of these axes.

    It is a share of the root mean square of the left side, and NaN where nothing is tested.
    """
    equation, shape = equation.normalised(), [len(x) for x in axes]
    sums, counts = np.zeros((2, *shape)), np.zeros(shape)
    for patch in run.likelihood.patches:
        pairs = list(zip(patch.basis.axes, axes, strict=True))
        inside = [(own.x[0] <= x) & (x <= own.x[-1]) for own, x in pairs]
        tests = [
            np.array([np.interp(x[within], own.x, each) for each in own.tests]).T
            for (own, x), within in zip(pairs, inside, strict=True)
        ]
        if all(map(len, tests)):
            sides = patch.sides(equation.terms, equation.coefficients)
            sums[:, *np.ix_(*inside)] += [along_each(tests, rows) for rows in sides]
            counts[np.ix_(*inside)] += 1
    with np.errstate(all="ignore"):
        residual, left = sums / counts
        return np.round(residual / np.sqrt(np.nansum(left**2) / np.count_nonzero(counts)), 8)
