"""Observations -> surrogate -> columns -> search -> choice -> result."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import scipy.stats
import torch
from threadpoolctl import threadpool_limits

from .choice import Choice, Contender
from .columns import Columns, jet_symbols
from .errors import InputError
from .generator import Generator, Recipe, load_generator
from .language import Term
from .observations import Observations
from .pinn import refine
from .result import Alternative, Diagnostics, FittedTerm, Result
from .search import Search, search, words_of
from .selection import SHARP, at_knee, by_reward, with_errors
from .settings import Settings
from .surrogate import Residuals, fit_surrogate, residuals, wavenumbers
from .verdict import pronounce
from .weighing import by_evidence
from .windows import Windows, place_windows

_BLOCKS = 16  # for the jackknife
_SHOWN = 1500  # samples kept for plots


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
    with _one_thread():
        with _timed(seconds, "generator"):
            generator = load_generator(corpus, hold_out, roles, _recipe(settings), device, progress)
        with _timed(seconds, "surrogate"):
            model = fit_surrogate(data, settings, seed, device, progress)
            left = residuals(model, data)
        with _timed(seconds, "columns"):
            windows = place_windows(data.sample(200_000, 0).points, wavenumbers(data), not paper)
            values = model(windows.points, jet_symbols(words_of(generator, roles), roles))
            weights = 1.0 if paper else _trust(windows, left)
            columns = Columns(values, roles, lambda term: windows.average(term) * weights)
        with _timed(seconds, "search"):
            found = search(columns, generator, settings, seed, progress)
        with _timed(seconds, "selection"):
            field, blocks = windows.on_grid(values["u"]), windows.blocks(_BLOCKS)
            choice = by_reward(found, left.noise) if paper else at_knee(found, blocks, left.noise)
            if not paper and _is_blunt(choice, left) and len(roles) == 2 and left.noise < 0.985:
                weighed = by_evidence(data, windows, field, left.noise, found, progress)
                choice = _either(choice, weighed)
        if paper and choice.contenders:
            with _timed(seconds, "refinement"):
                best = choice.contenders[0]
                refine(model, data, best.terms, windows.points, settings.pinn_epochs, seed, progress)
                refined = Columns(model(windows.points, values), roles, windows.average)
                rows = [row for term in best.terms if (row := refined(term)) is not None]
                if len(rows) == len(best.terms):
                    choice.contenders[0] = with_errors(best, np.array(rows), blocks)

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
        settings=record | asdict(settings) | _about(generator, choice),
        seconds=seconds,
        diagnostics=_diagnostics(data, windows, field, found, choice),
        dropped=data.dropped,
        notes=data.notes,
    )


def _is_blunt(choice: Choice, left: Residuals) -> bool:
    """Unless the misfit is small and the samples are all but exact, they have more to tell."""
    noisy = left.likeness < 0.25 and left.noise > 0.005
    return choice.misfit > SHARP or noisy or len(left.values) < 300


def _either(knee: Choice, weighed: Choice | None) -> Choice:
    """A term that only the evidence wants, past a sharp knee, is there for the spline's sake."""
    if weighed is None:
        return knee
    longer = set(weighed.contenders[0].terms) > set(knee.contenders[0].terms)
    return knee if knee.misfit <= SHARP and longer else weighed


def _trust(windows: Windows, left: Residuals) -> np.ndarray:
    """A weight for each window: less where the surrogate misses the samples by more."""
    squares = left.values**2
    return (windows.local_mean(left.points, squares) / squares.mean() + 0.3) ** -0.5


def _recipe(settings: Settings) -> Recipe:
    recipe = Recipe()
    if settings.method == "paper":
        recipe = Recipe(rate=1e-4, batch=128, paper_words=True)
    given = {name: getattr(settings, f"generator_{name}") for name in ("layers", "width", "epochs")}
    return replace(recipe, **{name: value for name, value in given.items() if value is not None})


def _about(generator: Generator, choice: Choice) -> dict[str, str]:
    return {"generator": generator.fingerprint[:16], "chosen_by": choice.basis}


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


def _diagnostics(
    data: Observations, windows: Windows, field: np.ndarray, found: Search, choice: Choice
) -> Diagnostics:
    pool, shown = found.pool, data.sample(_SHOWN, 0)
    left = right = np.zeros(0)
    if choice.contenders:
        best = choice.contenders[0].normalised()
        plain = Columns(pool.columns.values, pool.roles, windows.average)
        rows = np.array([plain(term) for term in best.terms])
        left, right = rows[0], -best.coefficients[1:] @ rows[1:]
    if not found.front.seen:  # the paper's search does not keep one
        for each in found.elite:
            found.front.assess(each)
    front = [
        (len(c.numbers), c.misfit, tuple(pool.terms[n] for n in c.numbers))
        for c in found.front.best(1)
    ]
    field = np.where(windows.inside, field if choice.field is None else choice.field, np.nan)
    step = 1 if field.ndim <= 2 else 2
    return Diagnostics(
        points=shown.points,
        values=shown.values[:, 0],
        grid_axes=tuple(axis[::step] for axis in windows.axes),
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
    seconds[stage] = round(time.perf_counter() - start, 2)


@contextmanager
def _one_thread() -> Iterator[None]:
    """The matrices are too small to gain from more, and their number would change the rounding."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)  # the optimiser's averages underflow, which is slow
    try:
        with threadpool_limits(1):
            yield
    finally:
        torch.set_flush_denormal(False)
        torch.set_num_threads(threads)
