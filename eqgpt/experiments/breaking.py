"""How the paper's equation for breaking waves fares on measured runs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations, product

import numpy as np
import pandas as pd

from eqgpt_core.language.columns import Columns, jet_symbols
from eqgpt_core.language.generator import load_generator
from eqgpt_core.language.knowledge import Knowledge
from eqgpt_core.language.lexicon import Lexicon
from eqgpt_core.language.notation import equation_text, term_text
from eqgpt_core.language.terms import Term, parse_term, parse_terms
from eqgpt_core.numerics.optimisers import one_thread
from eqgpt_core.reward import least_squares, reward
from eqgpt_core.surrogate import Surrogate, fit_to

from ..automatic.criteria.blocks import HORIZONS, Blocks
from ..automatic.criteria.forecast import Forecast
from ..automatic.problem import Problem
from ..automatic.proposals.generation import Proposals, rough_front
from ..automatic.run import Run, prepare
from ..observations import Observations
from ..result import FittedTerm, Result
from ..settings import DefaultSettings
from .cases.tank import FRAME, PAPER_EQUATION, TERMS

_COMMON = 35  # terms, beside the paper's
_DISPERSION = tuple(map(parse_term, ("u_xxx", "u_xxt")))
_OTHERS = tuple(map(parse_term, ("(u*u_x)_xx", "u*u_x", "u^2*u_x", "u", "u_xx", "u_xxxxx")))


@dataclass(frozen=True, eq=False)
class Study:
    """A search with eta_t on the left, by a generator that never saw the paper's equation."""

    models: list[Surrogate]
    search: Proposals
    reached: bool  # whether the search proposed the paper's equation by itself

    def ranking(self) -> pd.DataFrame:
        """Rank advection with any two of the commonest terms or the paper's, by its misfit.

        `misfit` and `score` are those by which the search ranks proposals. `R2` is the paper's
        reward before its penalty. All three are taken on filtered columns.
        """
        pool, theirs = self.search.pool, self.search.pool.lookup(TERMS)
        front = rough_front(pool, theirs[0], range(len(pool.terms)), theirs[1:2])
        common = [n for n in np.argsort(pool.costs).tolist() if n not in theirs][:_COMMON]
        front.assess(pairs := list(combinations([*theirs[2:], *common], 2)))
        tried = [each for each in front.best(len(pairs)) if len(each.numbers) == len(TERMS)]
        terms = [[pool.terms[n] for n in each.numbers] for each in tried]
        table = pd.DataFrame(
            {
                "terms": [", ".join(term_text(term, FRAME) for term in each) for each in terms],
                "misfit": [each.misfit for each in tried],
                "score": [each.score for each in tried],
                "R2": [np.mean([reward(run, 0) for run in pool.by_run(c.numbers)]) for c in tried],
                "paper": [set(each) == set(TERMS) for each in terms],
            }
        )
        return table.sort_values("misfit", ignore_index=True)

    def coefficients(self, terms: Sequence[Term] = TERMS, run: int = 0) -> np.ndarray:
        """Return the coefficients that least squares finds on filtered columns."""
        return least_squares(_rows(self.search.pool.columns[run], terms))

    def sides(self, points: np.ndarray, run: int = 0) -> tuple[np.ndarray, np.ndarray]:
        """Return both sides of the paper's equation with our coefficients, unfiltered."""
        values = self.models[run](points, jet_symbols(TERMS, FRAME.roles))
        rows = _rows(Columns(values, FRAME.roles), TERMS)
        return rows[0], -self.coefficients(run=run)[1:] @ rows[1:]


def study(runs: Sequence[Observations], seed: int = 0) -> Study:
    roles, settings = FRAME.roles, DefaultSettings()
    with one_thread():
        generator = load_generator(None, parse_terms(PAPER_EQUATION, FRAME), roles)
        known = Knowledge(roles, left=TERMS[0])
        lexicon = Lexicon.of(generator, known)
        models = [fit_to(run, settings.kernels, seed) for run in runs]
        prepared = list(map(Run.of_surrogate, models, runs))
        found = Problem(prepared, lexicon, generator, settings, seed).proposals
    reached = any(set(each.numbers) == set(found.pool.lookup(TERMS)) for each in found.candidates)
    return Study(models, found, reached)


def held_out_ranking(runs: Sequence[Observations]) -> pd.DataFrame:
    """Return advection with each kind of dispersion and one more term, the best predictor first.

    Errors are those by which the default chooses, as shares of the deviation. An equation that is
    ill posed or breaks down has none.
    """
    prepared_runs = list(map(prepare, runs))
    forecast = Forecast(Blocks(prepared_runs, HORIZONS[0]), pooled=not runs[1:])
    columns = prepared_runs[0].columns(jet_symbols([*TERMS, *_DISPERSION, *_OTHERS], FRAME.roles))
    rows = []
    for dispersion, other in product([None, *_DISPERSION], [None, *_OTHERS]):
        terms = (*TERMS[:2], *filter(None, (dispersion, other)))
        start = least_squares(_rows(columns, terms))
        # Least squares may make the last term so large that the equation is ill posed.
        starts = (np.r_[start[:-1], share * start[-1]][None] for share in (1, 0.3, 0))
        fit = next(filter(None, (forecast.fit(terms, s, tolerance=0.005) for s in starts)), None)
        weights = dict(zip(terms, fit.coefficients[0] if fit else start, strict=True))
        error = fit.held_out_error if fit else np.nan
        rows.append((equation_text(weights, FRAME), error, terms == TERMS, [*weights.values()]))
    table = pd.DataFrame(rows, columns=["equation", "error", "paper", "coefficients"])
    return table.sort_values("error", ignore_index=True)


def frames(run: Observations, first: float, last: float) -> Observations:
    """Return the frames of a run between two shares of its duration."""
    t = run.points[:, 1]
    share = (t - t.min()) / np.ptp(t)
    kept = (first <= share) & (share <= last)
    return replace(run, points=run.points[kept], values=run.values[kept])


def restated(result: Result, terms: Sequence[Term], coefficients: Sequence[float]) -> Result:
    """Return another equation for the same samples, to be simulated in the same way."""
    fitted = tuple(map(FittedTerm, terms, coefficients))
    return replace(
        result, terms=fitted, verdict="ambiguous", reason="Given.", runs=(), held_out=None
    )


def pattern_speed(run: Observations, window: tuple[float, float]) -> float:
    """Return the shift that best carries each frame onto the next, per unit of time."""
    x = np.linspace(*window, 400)
    times = np.unique(run.points[:, 1])
    frames = []
    for time in times:
        rows = np.flatnonzero(run.points[:, 1] == time)
        rows = rows[np.argsort(run.points[rows, 0])]
        frames.append(np.interp(x, run.points[rows, 0], run.values[rows, 0]))
    now, then = np.array(frames[:-1]), np.array(frames[1:])
    misses = [np.mean((then[:, n : n + 300] - now[:, :300]) ** 2) for n in range(100)]
    return float(np.argmin(misses) * (x[1] - x[0]) / np.median(np.diff(times)))


def _rows(columns: Columns, terms: Sequence[Term]) -> np.ndarray:
    return np.array(list(map(columns, terms)))
