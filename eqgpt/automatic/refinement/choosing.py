"""Choosing by evidence on the raw samples, for one field on two axes."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from tqdm import tqdm

from eqgpt_core.common.observations import Observations
from eqgpt_core.common.progress import progress_bar
from eqgpt_core.language.columns import jet_symbols
from eqgpt_core.language.terms import Term
from eqgpt_core.reward import least_squares

from ..choice import Choice, Fitted, misfit_of
from ..constants import SMALL_MODEL_ERROR
from ..families import by_highest_derivative, plainness
from ..front import Candidate
from ..pool import Pool
from ..run import Run
from ..search import Search
from .comparison import LONGEST_FIRST, WORTH_FITTING, Comparison, score_test
from .evidence import Fit
from .resolution import Resolution
from .spline import DEGREE

_MOST_POINTS = 50_000
_SHARED = 5  # equations with which several runs begin, and end
_MOST_SEARCHES = 4  # about the best equation of several runs


def chosen_again(
    samples: Sequence[Observations],
    runs: Sequence[Run],
    search: Search,
    first: Choice,
    progress: bool = False,
) -> Choice | None:
    """Choose again, from the `first` choice on. Return None if no equation beats having none."""
    pool, roles = search.pool, search.pool.roles
    names = jet_symbols(first.equations[0].terms, roles) if first.equations else []
    beyond = any(name[2:].count(role) > DEGREE for name in names for role in roles)
    if beyond and first.model_error < SMALL_MODEL_ERROR:  # the spline lacks such a derivative
        return None
    with progress_bar("evidence", progress, unit=" fits") as bar:
        comparisons = _comparisons(samples, runs, pool, bar)
        shortlist = _shortlist(search, first)
        ranked = (
            _together(comparisons, shortlist) if runs[1:] else _alone(comparisons[0], shortlist)
        )
        if not ranked or 2 * sum(map(Comparison.holds, comparisons, ranked[0])) <= len(runs):
            return None
        settled = tuple(map(Comparison.settled, comparisons, ranked[0]))
    columns = pool.by_run(pool.lookup(settled[0].terms))
    return Choice(
        [_summed(comparisons, fits) for fits in ranked],
        "evidence",
        misfit=float(
            np.mean(list(map(misfit_of, (each.coefficients for each in settled), columns)))
        ),
        noise=float(np.mean(list(map(Comparison.noise, comparisons, ranked[0])))),
        runs=settled,
        field=comparisons[0].resolution.field(comparisons[0].model, ranked[0][0]),
    )


def _comparisons(
    samples: Sequence[Observations], runs: Sequence[Run], pool: Pool, bar: tqdm
) -> list[Comparison]:
    return [
        Comparison(
            Resolution(data.sample(_MOST_POINTS, 0), run.grid, run.smooth[0], run.scatter),
            pool,
            bar,
        )
        for data, run in zip(samples, runs, strict=True)
    ]


def _shortlist(search: Search, first: Choice) -> list[Candidate]:
    """Return the equations with the highest scores, and then the best proposals."""
    scored = [
        Candidate(tuple(search.pool.lookup(each.terms)), math.nan, each.fit, each.cost)
        for each in first.equations[:_SHARED]
    ]
    return scored + sorted(search.best(3), key=plainness, reverse=True)


def _by_family(pool: Pool) -> list[Candidate]:
    families = (family for lead in pool.leads[:2] for family in by_highest_derivative(pool, lead))
    best = (each for family in families for each in sorted(family, key=plainness)[-3:])
    return sorted(best, key=plainness, reverse=True)


def _alone(comparison: Comparison, shortlist: list[Candidate]) -> list[list[Fit]]:
    """Return the fits in order of merit. The search goes on about the best, within a budget."""
    pool = comparison.pool
    columns = pool.matrix(range(len(pool.terms)))
    comparison.allow(0.25)
    comparison.add_all(shortlist, columns)
    if not comparison.ranked():
        return []
    comparison.allow(0.5)
    comparison.search_again()
    comparison.allow(0.65)
    comparison.add_all(_by_family(pool), columns)
    comparison.allow(0.8)
    comparison.search_again()
    comparison.adapt()
    comparison.allow(1.0)
    comparison.search_again()
    comparison.exempt_walls()
    return [[fit] for fit in comparison.ranked()]


def _together(comparisons: Sequence[Comparison], shortlist: list[Candidate]) -> list[list[Fit]]:
    """Return, for each equation in order of merit, its fit to each run."""
    pool = comparisons[0].pool
    equations: dict[frozenset[Term], tuple[list[Term], list[np.ndarray]]] = {}

    def add(candidates: list[Candidate], all_columns: Sequence[np.ndarray]) -> list[list[Fit]]:
        for each in candidates:
            terms = [pool.terms[n] for n in each.numbers]
            columns = (run[list(each.numbers)] for run in all_columns)
            equations.setdefault(frozenset(terms), (terms, list(map(least_squares, columns))))
        for run, comparison in enumerate(comparisons):
            for key, (terms, starts) in equations.items():
                if key not in comparison.fits:
                    comparison.add(terms, starts[run], next(iter(comparison.ranked()), None))
        ranked = [[comparison.fits[key] for comparison in comparisons] for key in equations]
        sound = [fits for fits in ranked if all(fit.evidence > -math.inf for fit in fits)]
        return sorted(sound, key=lambda fits: -_summed(comparisons, fits).score)

    short = [each for each in shortlist if len(each.numbers) <= LONGEST_FIRST]
    ranked = add(short[:_SHARED], pool.by_run(range(len(pool.terms))))
    searched: set[frozenset[Term]] = set()
    while ranked and len(searched) < _MOST_SEARCHES:
        if (best := frozenset(ranked[0][0].terms)) in searched:
            break
        searched.add(best)
        ranked = add(*_neighbours(comparisons, ranked[0]))
    if not ranked:
        return []
    equations = {key: equations[key] for key in (frozenset(f[0].terms) for f in ranked[:_SHARED])}
    for comparison in comparisons:
        comparison.adapt()
    return add([], [])


def _neighbours(
    comparisons: Sequence[Comparison], fits: Sequence[Fit]
) -> tuple[list[Candidate], list[np.ndarray]]:
    """Return the three most promising edits of an equation, and each run's columns for them."""
    try:
        front, columns = score_test(comparisons, fits)
    except np.linalg.LinAlgError:
        return [], []
    terms = frozenset(fits[0].terms)
    if (here := front.candidate(comparisons[0].pool.lookup(terms))) is None:
        return [], []
    front.edit(passes=1)
    near = [each for each in front.best(2) if each.score > here.score - WORTH_FITTING]
    return [each for each in near if len(each.numbers) <= len(terms) + 1][:3], columns


def _summed(comparisons: Sequence[Comparison], fits: Sequence[Fit]) -> Fitted:
    """Return one equation for all the runs.

    Every run pays for its coefficients, and each after the first for half of the structure. Were
    that paid for once, the splines' errors, which are much alike, would add up to a term.
    """
    runs = list(map(Comparison.fitted, comparisons, fits))
    if len(runs) == 1:
        return runs[0]
    surprise = comparisons[0].pool.surprise(comparisons[0].pool.lookup(fits[0].terms))
    return replace(
        runs[0],
        coefficients=np.mean([run.coefficients for run in runs], axis=0),
        fit=sum(run.fit for run in runs),
        cost=surprise * (1 + len(runs)) / 2
        + sum(comparison.penalty(fit) for comparison, fit in zip(comparisons, fits, strict=True)),
        closeness=sum(run.closeness for run in runs),
    )
