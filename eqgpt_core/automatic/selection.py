"""Choosing on the columns alone, at the knee of the front."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from ..language.columns import highest_order, jet_symbols
from ..language.knowledge import MAX_TERMS
from ..language.terms import structure
from ..records.intervals import jackknife
from ..reward import least_squares
from .choice import Choice, Contender
from .front import Candidate, Front
from .pool import Pool
from .search import TERM_COST, Search

SHARP = 0.03  # the largest misfit at which the knee is trusted without a look at the raw samples
NO_EQUATION = 0.25  # the misfit above which an equation is none
_FAMILIES = 7


def shortlist(front: Front, each: int) -> list[Candidate]:
    """The best of every size, and the best that share no term with the right side of the first.

    One mode or one travelling wave obeys several unrelated equations; the latter finds them.
    """
    best = front.best(each)
    if not best or not front.edits:
        return best
    lead, *right = _underived(best, front.pool)[0].numbers
    toll = front.toll.copy()
    toll[list({*right, *front.leads} - {lead, *front.pool.fixed})] = np.inf
    others = Front(front.pool, front.units, toll, [lead], front.gain)
    others.edit(each=4, passes=3)
    keys = {candidate.key for candidate in best}
    unrelated = [c for c in others.best(2) if c.key not in keys and len(c.key) <= len(right) + 2]
    return sorted(best + unrelated, key=lambda candidate: -candidate.score)


def by_family(front: Front) -> list[Candidate]:
    """For each common left side and highest derivative, the best few equations that have both.

    Noise spoils a column the more the higher its order, so only within a family are the misfits
    of noisy columns a fair guide.
    """
    pool = front.pool
    derivatives = [[name[2:] for name in jet_symbols([term], pool.roles)] for term in pool.terms]
    order = np.array([max(map(len, each), default=0) for each in derivatives])
    timed = np.array(["t" in "".join(each) for each in derivatives])
    common = [int(n) for n in np.argsort(pool.costs + front.toll)]
    bare = [n for n in common if len(pool.terms[n]) == 1 and pool.terms[n][0][1] == 1]
    principals = [n for n in bare if "".join(derivatives[n]).strip("t")][:_FAMILIES]
    chosen: list[Candidate] = []
    for lead in [n for n in common if n in front.leads][:2]:
        for principal in principals:
            toll = np.where((order < order[principal]) & ~timed, front.toll, np.inf)
            given = [lead, principal, *pool.fixed]
            toll[given] = front.toll[given]
            family = Front(pool, front.units, toll, [lead], front.gain)
            family.assess((lead, principal))
            for size in (2, 3):
                for each in family.best(4):
                    if len(each.numbers) == size:
                        family.extend(each.numbers)
            chosen += [each for each in family.best(2) if each.misfit < 0.9][:3]
    return sorted(chosen, key=lambda each: -each.score)


def at_knee(search: Search, blocks: Sequence[np.ndarray], noise: float) -> Choice:
    """`blocks` labels the windows of each run."""
    pool, candidates = search.pool, _underived(shortlist(search.front, 5), search.pool)
    if candidates and candidates[0].misfit > NO_EQUATION and not pool.can_be_weighed:
        # Where several terms all but cancel, no part of the equation fits. A long one may yet hold.
        sound = [c for c in candidates if c.misfit < 2 * SHARP and len(c.key) < MAX_TERMS]
        candidates = sound or candidates
    contenders = []
    for each in candidates:
        cost = pool.surprise(each.numbers) + TERM_COST * len(each.numbers)
        contenders.append(_contender(pool, each.numbers, each.score + cost, cost))
    if not candidates:
        return Choice([], "knee", 1.0, noise)
    columns = (pool.matrix(candidates[0].numbers, run) for run in range(len(blocks)))
    runs = tuple(
        with_errors(contenders[0], rows * _robust_weights(rows), labels)
        for rows, labels in zip(columns, blocks, strict=True)
    )
    return Choice(contenders, "knee", candidates[0].misfit, noise, runs=runs)


def misfit_of(coefficients: np.ndarray, columns: np.ndarray) -> float:
    return float(np.linalg.norm(coefficients @ columns) / np.linalg.norm(columns[0]))


def with_errors(contender: Contender, columns: np.ndarray, blocks: np.ndarray) -> Contender:
    covariance = jackknife(columns, blocks)
    return replace(contender, coefficients=least_squares(columns), covariance=covariance)


def _underived(candidates: list[Candidate], pool: Pool) -> list[Candidate]:
    """Less those that follow from a plainer equation, which fits as well.

    Differentiating an equation removes its source term, and so can make it shorter.
    """

    @cache
    def orders(each: Candidate) -> np.ndarray:
        terms = [pool.terms[n] for n in each.numbers]
        return np.array([highest_order(part, pool.roles) for part in (terms[:1], terms)])

    def follows(each: Candidate, plain: Candidate) -> bool:
        # Where Laplace(u) is constant, a little BiLaplace(u) only cancels the derivatives' errors.
        if [pool.terms[n] for n in each.key - plain.key] == [(("BiLaplace(u)", 1),)]:
            terms = [pool.terms[n] for n in plain.numbers if pool.terms[n]]
            harmonic = structure(terms, pool.roles) == structure([(("Laplace(u)", 1),)], pool.roles)
            return harmonic and plain.misfit < 3 * SHARP and each.misfit > plain.misfit / 8
        as_good = plain.misfit < min(1.3 * each.misfit + 0.002, SHARP)
        return as_good and len(plain.key) <= len(each.key) + 2 and all(orders(plain) < orders(each))

    def squares(each: Candidate, rough: Candidate) -> bool:
        # A rough equation, applied twice, leaves the square of its misfit. That is no discovery
        # if an equation with the rough one's left side does far better.
        twice = 2 * orders(rough)[0] == orders(each)[0] and len(rough.key) < len(each.key)
        if not (twice and rough.misfit < NO_EQUATION and each.misfit > rough.misfit**2 / 3):
            return False
        better = (c for c in candidates if c.misfit < each.misfit / 8 and len(c.key) < MAX_TERMS)
        return any(c.numbers[0] == rough.numbers[0] for c in better)

    def derived(each: Candidate) -> bool:
        return any(follows(each, other) or squares(each, other) for other in candidates)

    return [each for each in candidates if not derived(each)]


def _contender(pool: Pool, numbers: Sequence[int], fit: float, cost: float) -> Contender:
    terms = tuple(pool.terms[n] for n in numbers)
    runs = [least_squares(pool.matrix(numbers, run)) for run in range(len(pool.runs))]
    pinned = bool(pool.lexicon.known.left)
    return Contender(terms, np.mean(runs, axis=0), fit, cost, fit, pinned=pinned)


def _robust_weights(columns: np.ndarray) -> np.ndarray:
    """Cauchy's, so that a shock or a corner that the surrogate misses does not set the fit."""
    weights = np.ones(columns.shape[1])
    for _ in range(8):
        residual = least_squares(columns * weights) @ columns
        weights = 1 / np.hypot(1, residual / (4 * np.median(abs(residual)) + 1e-300))
    return weights
