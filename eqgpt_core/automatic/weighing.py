"""Choosing by evidence on the raw samples, for one field on two axes."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from tqdm import tqdm

from ..common.observations import Observations
from ..language.terms import Term
from ..reward import least_squares
from .choice import Choice, Contender
from .court import Court, score_test
from .evidence import Fit
from .front import Candidate, Front
from .resolution import Resolution
from .search import Search
from .selection import by_family, misfit_of, shortlist
from .survey import Survey

_MOST_POINTS = 50_000
_SHARED = 5  # equations with which several runs begin, and end


def by_evidence(
    runs: Sequence[Observations], surveys: Sequence[Survey], search: Search, progress: bool = False
) -> Choice | None:
    """None if no equation beats having none."""
    pool = search.pool
    with tqdm(desc="evidence", unit=" fits", disable=not progress, leave=False) as bar:
        courts = [
            Court(Resolution(data.sample(_MOST_POINTS, 0), s.windows, s.field, s.noise), pool, bar)
            for data, s in zip(runs, surveys, strict=True)
        ]
        cases = _together(courts, search) if courts[1:] else _alone(courts[0], search)
        if not cases or 2 * sum(map(Court.upholds, courts, cases[0])) <= len(courts):
            return None
        settled = tuple(map(Court.settled, courts, cases[0]))
    numbers = pool.lookup(settled[0].terms)
    misfits = [misfit_of(s.coefficients, pool.matrix(numbers, i)) for i, s in enumerate(settled)]
    return Choice(
        [_summed(courts, fits) for fits in cases],
        "evidence",
        misfit=float(np.mean(misfits)),
        noise=float(np.mean(list(map(Court.noise, courts, cases[0])))),
        field=courts[0].resolution.field(courts[0].judge, cases[0][0]),
        runs=settled,
    )


def _alone(court: Court, search: Search) -> list[list[Fit]]:
    """The fits in order of merit. The search goes on about the best, within a budget."""
    court.allow(0.25)
    court.hear_all(shortlist(search.front, 3), search.pool.sizes)
    if not court.ranked():
        return []
    court.allow(0.5)
    court.reopen()
    court.allow(0.65)
    court.hear_all(by_family(search.front), search.pool.sizes)
    court.allow(0.8)
    court.reopen()
    court.adapt()
    court.allow(1.0)
    court.reopen()
    return [[fit] for fit in court.ranked()]


def _together(courts: Sequence[Court], search: Search) -> list[list[Fit]]:
    """For each equation in order of merit, its fit to each run. Every run hears the same ones."""
    pool = search.pool
    equations: dict[frozenset[Term], tuple[list[Term], list[np.ndarray]]] = {}

    def hear(front: Front, candidates: list[Candidate], sizes: np.ndarray) -> list[list[Fit]]:
        for each in candidates:
            terms, rows = [pool.terms[n] for n in each.numbers], list(each.numbers)
            columns = (u[rows] * s[rows, None] for u, s in zip(front.units, sizes, strict=True))
            equations.setdefault(frozenset(terms), (terms, list(map(least_squares, columns))))
        for run, court in enumerate(courts):
            for key, (terms, starts) in equations.items():
                if key not in court.fits:
                    court.hear(terms, starts[run], next(iter(court.ranked()), None))
        cases = [[court.fits[key] for court in courts] for key in equations]
        sound = [fits for fits in cases if all(fit.evidence > -math.inf for fit in fits)]
        return sorted(sound, key=lambda fits: -_summed(courts, fits).score)

    lengths = (
        np.array([np.linalg.norm(pool.units[:, run], axis=1) for run in pool.runs]) * pool.sizes
    )
    short = [each for each in shortlist(search.front, 2) if len(each.numbers) <= 5]
    cases = hear(search.front, short[:_SHARED], lengths)
    reopened: set[frozenset[Term]] = set()
    while cases and (best := frozenset(cases[0][0].terms)) not in reopened and len(reopened) < 4:
        reopened.add(best)
        try:
            front, sizes = score_test(courts, cases[0])
        except np.linalg.LinAlgError:
            break
        if here := front.assess(pool.lookup(best)):
            front.edit(each=4, passes=3)
            near = [each for each in front.best(2) if each.score > here.score - 10]
            cases = hear(front, [c for c in near if len(c.key) <= len(best) + 1][:3], sizes)
    if not cases:
        return []
    equations = {key: equations[key] for key in (frozenset(f[0].terms) for f in cases[:_SHARED])}
    for court in courts:
        court.adapt()
    return hear(search.front, [], lengths)


def _summed(courts: Sequence[Court], fits: Sequence[Fit]) -> Contender:
    """Every run pays for its coefficients, and each after the first for half of the structure.

    Were that paid for once, the splines' errors, which are much alike, would add up to a term.
    """
    runs = list(map(Court.contender, courts, fits))
    if len(runs) == 1:
        return runs[0]
    surprise = courts[0].pool.surprise(courts[0].pool.lookup(fits[0].terms))
    return replace(
        runs[0],
        coefficients=np.mean([run.coefficients for run in runs], axis=0),
        fit=sum(run.fit for run in runs),
        cost=surprise * (1 + len(runs)) / 2
        + sum(court.toll(fit) for court, fit in zip(courts, fits, strict=True)),
        closeness=sum(run.closeness for run in runs),
    )
