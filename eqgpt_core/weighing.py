"""Choosing by evidence on the raw samples, for one field on two axes."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from tqdm import tqdm

from .choice import Choice, Contender
from .court import Court
from .evidence import Fit
from .observations import Observations
from .resolution import Resolution
from .reward import least_squares
from .search import Search
from .selection import by_family, misfit_of, shortlist
from .survey import Survey

_MOST_POINTS = 50_000
_SHARED = 8  # equations that every one of several runs hears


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
    """The fits in order of merit. The search goes on about the best, as far as the budget allows."""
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
    """For each equation in order of merit, its fit to each run.

    The runs' columns together are a good guide, so only the best of the shortlist are heard.
    """
    pool = search.pool
    shared = [each.numbers for each in shortlist(search.front, 3) if len(each.numbers) <= 5]
    equations = {tuple(pool.terms[n] for n in numbers): numbers for numbers in shared[:_SHARED]}
    for run, court in enumerate(courts):
        for attempt in range(2):
            for terms, numbers in equations.items():
                if frozenset(terms) not in court.fits:
                    near = next(iter(court.ranked()), None)
                    court.hear(terms, least_squares(pool.matrix(numbers, run)), near)
            if not attempt and court.ranked():
                court.adapt()
    cases = [[court.fits[frozenset(terms)] for court in courts] for terms in equations]
    sound = [fits for fits in cases if all(fit.evidence > -math.inf for fit in fits)]
    return sorted(sound, key=lambda fits: -_summed(courts, fits).score)


def _summed(courts: Sequence[Court], fits: Sequence[Fit]) -> Contender:
    """Every run pays for its coefficients, and the structure is paid for once."""
    runs = list(map(Court.contender, courts, fits))
    if len(runs) == 1:
        return runs[0]
    surprise = courts[0].pool.surprise(courts[0].pool.lookup(fits[0].terms))
    return replace(
        runs[0],
        coefficients=np.mean([run.coefficients for run in runs], axis=0),
        fit=sum(run.fit for run in runs),
        cost=surprise + sum(court.toll(fit) for court, fit in zip(courts, fits, strict=True)),
        closeness=sum(run.closeness for run in runs),
    )
