"""Observations -> derivatives -> columns -> search -> choice -> result."""

import copy
import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import scipy.stats
import torch
from threadpoolctl import threadpool_limits

from .choice import Choice, Contender
from .columns import jet_symbols
from .errors import InputError
from .generator import Generator, Recipe, load_generator
from .language import Term
from .lattice import as_lattice
from .observations import Observations
from .optimisers import without_denormals
from .pinn import refine
from .result import Alternative, Diagnostics, FittedTerm, Result
from .search import Search, search, words_of
from .selection import SHARP, at_knee, by_reward, with_errors
from .settings import Settings
from .surrogate import Surrogate, fit_surrogate
from .survey import Survey, by_differences, by_surrogate
from .verdict import PURE_NOISE, pronounce
from .weighing import by_evidence

_BLOCKS = 16  # for the jackknife
_SHOWN, _DRAWN = 1500, 40_000  # samples, and nodes of the field, that are kept for plots


@dataclass(frozen=True, eq=False)
class _Finding:
    survey: Survey
    search: Search
    choice: Choice

    @property
    def merit(self) -> float:
        return self.choice.contenders[0].score if self.choice.contenders else -math.inf


def run(
    data: Observations,
    settings: Settings,
    seed: int,
    corpus: str | None,
    hold_out: list[Term] | None,
    device: str,
    progress: bool,
    record: dict[str, Any],
) -> Result:
    """`record` is stored in the result, with the settings."""
    roles, paper = data.frame.roles, settings.method == "paper"
    seconds: dict[str, float] = {}
    _check(device)

    def explore(survey: Survey) -> _Finding:
        with _timed(seconds, "search"):
            found = search(survey.columns(), copy.deepcopy(generator), settings, seed, progress)
        with _timed(seconds, "selection"):
            blocks, noise = survey.windows.blocks(_BLOCKS), survey.noise
            choice = by_reward(found, noise) if paper else at_knee(found, blocks, noise)
        return _Finding(survey, found, choice)

    with _one_thread():
        with _timed(seconds, "generator"):
            generator = load_generator(corpus, hold_out, roles, _recipe(settings), device, progress)
            symbols = jet_symbols(words_of(generator, roles), roles)
        with _timed(seconds, "columns"):
            lattice = as_lattice(data) if settings.differences else None
            survey = lattice and by_differences(lattice, data, symbols)
        finding = explore(survey) if survey else None
        if finding is None or finding.choice.misfit > SHARP:
            with _timed(seconds, "surrogate"):
                model = fit_surrogate(data, settings, seed, device, progress)
            with _timed(seconds, "columns"):
                survey = by_surrogate(model, data, symbols, filtered=not paper)
            smooth = explore(survey)
            if paper:
                with _timed(seconds, "refinement"):
                    smooth = _refined(smooth, model, data, settings, seed, progress)
            elif finding is None:
                with _timed(seconds, "selection"), without_denormals():
                    smooth = _weighed(smooth, data, progress)
            finding = max(filter(None, (smooth, finding)), key=lambda each: each.merit)

    choice = finding.choice
    verdict = pronounce(choice, data.frame)
    # The jackknife's variance is itself an estimate, from few blocks.
    quantile = scipy.stats.t.ppf(0.975, np.inf if choice.basis == "evidence" else _BLOCKS - 1)
    return Result(
        frame=data.frame,
        terms=_fitted(verdict.chosen, quantile) if verdict.chosen else (),
        verdict=verdict.word,
        reason=verdict.reason,
        alternatives=tuple(
            Alternative(_fitted(each, quantile), each.score - choice.contenders[0].score, rival)
            for each, rival in verdict.others
        ),
        noise=choice.noise / np.sqrt(max(1 - choice.noise**2, 1e-4)),
        misfit=choice.misfit,
        settings=record | asdict(settings) | _about(generator, finding),
        seconds=seconds,
        diagnostics=_diagnostics(data, finding),
        dropped=data.dropped,
        notes=data.notes,
    )


def _weighed(finding: _Finding, data: Observations, progress: bool) -> _Finding:
    """Unless the misfit is small and the samples are all but exact, they have more to tell."""
    survey, knee = finding.survey, finding.choice
    sharp = knee.misfit <= SHARP
    if (sharp and survey.exact) or len(survey.roles) != 2 or survey.noise > PURE_NOISE:
        return finding
    weighed = by_evidence(data, survey, finding.search, progress)
    # A term that only the evidence wants, past a sharp knee, is there for the spline's sake.
    if weighed is None or (
        sharp and set(weighed.contenders[0].terms) > set(knee.contenders[0].terms)
    ):
        return finding
    return replace(finding, choice=weighed)


def _refined(
    finding: _Finding,
    model: Surrogate,
    data: Observations,
    settings: Settings,
    seed: int,
    progress: bool,
) -> _Finding:
    if not finding.choice.contenders:
        return finding
    (best, *others), survey = finding.choice.contenders, finding.survey
    with without_denormals():
        refine(model, data, best.terms, survey.windows.points, settings.pinn_epochs, seed, progress)
    survey = replace(survey, values=model(survey.windows.points, survey.values))
    rows = [row for row in map(survey.columns(), best.terms) if row is not None]
    if len(rows) < len(best.terms):
        return finding
    best = with_errors(best, np.array(rows), survey.windows.blocks(_BLOCKS))
    return _Finding(survey, finding.search, replace(finding.choice, contenders=[best, *others]))


def _recipe(settings: Settings) -> Recipe:
    recipe = Recipe()
    if settings.method == "paper":
        recipe = Recipe(rate=1e-4, batch=128, paper_words=True)
    given = {name: getattr(settings, f"generator_{name}") for name in ("layers", "width", "epochs")}
    return replace(recipe, **{name: value for name, value in given.items() if value is not None})


def _about(generator: Generator, finding: _Finding) -> dict[str, str]:
    return {
        "generator": generator.fingerprint[:16],
        "derivatives": finding.survey.source,
        "chosen_by": finding.choice.basis,
    }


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


def _diagnostics(data: Observations, finding: _Finding) -> Diagnostics:
    survey, found, choice = finding.survey, finding.search, finding.choice
    pool, shown = found.pool, data.sample(_SHOWN, 0)
    left = right = np.zeros(0)
    if choice.contenders:
        best = choice.contenders[0].normalised()
        rows = np.array(list(map(survey.columns(weighted=False), best.terms)))
        left, right = rows[0], -best.coefficients[1:] @ rows[1:]
    if not found.front.seen:  # the paper's search does not keep one
        for each in found.elite:
            found.front.assess(each)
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


def _check(device: str) -> None:
    try:
        torch.zeros(1, dtype=torch.float64, device=device).cpu()
    except (RuntimeError, AssertionError, TypeError, ImportError):
        raise InputError(f"torch cannot compute on device {device!r}; use cpu") from None


@contextmanager
def _timed(seconds: dict[str, float], stage: str) -> Iterator[None]:
    start = time.perf_counter()
    yield
    seconds[stage] = round(seconds.get(stage, 0) + time.perf_counter() - start, 2)


@contextmanager
def _one_thread() -> Iterator[None]:
    """The matrices are too small to gain from more, and their number would change the rounding."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with threadpool_limits(1):
            yield
    finally:
        torch.set_num_threads(threads)
