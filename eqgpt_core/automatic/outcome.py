"""What the pipeline found, as a result: the verdict, the intervals and what the plots show."""

import math
from typing import Any

import numpy as np
import scipy.special

from ..common.observations import Observations
from ..records.record import Alternative, Diagnostics, FittedTerm, Record
from .choice import Contender, averaged
from .pipeline import BLOCKS, Finding, Pipeline
from .verdict import pronounce

_SHOWN, _DRAWN = 1500, 40_000  # samples, and nodes of the field, that are kept for plots


def result_of(pipeline: Pipeline, finding: Finding, record: dict[str, Any]) -> Record:
    """`record` is stored in the result."""
    choice, data = finding.choice, pipeline.runs[0]
    verdict = pronounce(choice, data.frame)
    # The jackknife's variance is itself an estimate, from few blocks.
    quantile = scipy.special.stdtrit(1e9 if choice.basis == "evidence" else BLOCKS - 1, 0.975)
    several = verdict.chosen and len(choice.runs) > 1
    about = {
        "generator": finding.generator[:16],
        "derivatives": finding.surveys[0].source,
        "chosen_by": choice.basis,
    }
    return Record(
        frame=data.frame,
        terms=_fitted(averaged(choice.runs), quantile) if verdict.chosen else (),
        verdict=verdict.word,
        reason=verdict.reason,
        alternatives=tuple(
            Alternative(_fitted(each, quantile), each.score - choice.contenders[0].score, rival)
            for each, rival in verdict.others
        ),
        noise=choice.noise / np.sqrt(max(1 - choice.noise**2, 1e-4)),
        misfit=choice.misfit,
        settings=record | about,
        seconds=pipeline.seconds,
        diagnostics=_diagnostics(data, finding),
        dropped=sum(run.dropped for run in pipeline.runs),
        notes=tuple(dict.fromkeys(note for run in pipeline.runs for note in run.notes)),
        runs=tuple(_fitted(run, quantile) for run in choice.runs) if several else (),
    )


def _fitted(contender: Contender, quantile: float) -> tuple[FittedTerm, ...]:
    contender = contender.normalised()
    intervals: list[tuple[float, float] | None] = [None] * len(contender.terms)
    if contender.covariance is not None:
        margins = quantile * np.sqrt(np.r_[0, np.diag(contender.covariance)])
        intervals = [
            (float(c - m), float(c + m))
            for c, m in zip(contender.coefficients, margins, strict=True)
        ]
    return tuple(map(FittedTerm, contender.terms, contender.coefficients, intervals))


def _diagnostics(data: Observations, finding: Finding) -> Diagnostics:
    """Of the first run."""
    survey, found, choice = finding.surveys[0], finding.search, finding.choice
    pool, shown = found.pool, data.sample(_SHOWN, 0)
    left = right = np.zeros(0)
    if choice.contenders:
        best = choice.runs[0].normalised()
        rows = np.array(list(map(survey.columns(weighted=False), best.terms)))
        left, right = rows[0], -best.coefficients[1:] @ rows[1:]
    front = [
        (len(c.numbers), c.misfit, tuple(pool.terms[n] for n in c.numbers))
        for c in found.front.best(1)
    ]
    field = survey.field if choice.field is None else choice.field + 0 * survey.field
    step = math.ceil((field.size / _DRAWN) ** (1 / field.ndim))
    return Diagnostics(
        points=shown.points,
        values=shown.values[:, 0],
        grid_axes=tuple(axis[::step] for axis in survey.windows.axes),
        field=field[(slice(None, None, step),) * field.ndim],
        left=left,
        right=right,
        rewards=found.rewards,
        front=tuple(sorted(front)),
    )
