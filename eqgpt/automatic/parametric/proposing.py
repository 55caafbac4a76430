"""Equations with one fitted word, proposed by a scan about the best plain equations."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import sympy

from eqgpt_core.language.columns import Columns, jet_symbols
from eqgpt_core.language.expressions import D
from eqgpt_core.language.functions import parameter, unknowns_in
from eqgpt_core.language.notation import term_expression
from eqgpt_core.language.terms import Term
from eqgpt_core.reward import least_squares

from .. import constants
from ..choice import Choice
from ..constants import CLOSE, ORDER_COST, OUT_OF_REACH, TERM_COST
from ..likelihood import Fit
from ..pool import Pool
from ..ranking import Ranking
from ..run import Run
from .model import Equation, Model
from .scan import Proposal, Scan, words_for
from .starts import Rough

# So many plain terms may stand beside a word, and so many may have a free coefficient.
_PLAIN, _PARTNERS = 12, 5
_FITTED = 4  # proposals


@dataclass(frozen=True, eq=False)
class Entry:
    model: Model
    values: np.ndarray
    cost: float
    promise: float  # the score that the scan foretells, less the plain equation's


def proposed(ranking: Ranking, choice: Choice) -> list[Entry]:
    """Return the few equations with a fitted word that may outscore the plain `choice`."""
    scans = (_scanned(ranking, about, choice) for about in _starting_points(ranking, choice))
    entries = sorted((entry for each in scans for entry in each), key=lambda e: -e.promise)
    return [e for e in entries if e.promise > entries[0].promise - 2 * OUT_OF_REACH][:_FITTED]


def least_error(run: Run) -> float:
    """Return the model error below which nothing can be told."""
    return run.least_error if run.surrogate else constants.LEAST_SETTLED_ERROR


def plain_cost(pool: Pool, terms: Sequence[Term]) -> float:
    """Return what an equation of plain words costs if all runs share its coefficients."""
    numbers = pool.lookup(terms)
    order = max(pool.time_orders[n] for n in numbers)
    return pool.surprise(numbers) + ORDER_COST * order + TERM_COST * len(numbers)


def cost_apart(terms: Sequence[Term], choice: Choice) -> float:
    """Return what it costs more if each run needs coefficients of its own."""
    return TERM_COST * (len(terms) - 1) * (len(choice.runs) - 1) * (not choice.pooled)


def _starting_points(ranking: Ranking, choice: Choice) -> Iterator[Sequence[Fit]]:
    """Yield, for each left side that may serve, a plain equation as it stands in each run."""
    pool, ranked, found = ranking.pool, ranking.ranked(), []
    leads = dict.fromkeys([*pool.leads[:2], ranked[0].numbers[0]])
    if choice.integrated:  # the law is known, but for its source
        found, leads = [[(each.terms, each.coefficients) for each in choice.runs]], {}
    exact = choice.model_error < 2 * constants.LEAST_MODEL_ERROR
    for lead in leads:
        if exact and pool.time_orders[lead] > pool.time_orders[ranked[0].numbers[0]]:
            continue
        if best := next((each for each in ranked if each.numbers[0] == lead), None):
            yield best.fits
        elif proposals := ranking.found.best(1, lead):
            terms = tuple(pool.terms[n] for n in proposals[0].numbers)
            found.append([(terms, least_squares(e)) for e in pool.by_run(proposals[0].numbers)])
    for equations in found:
        triples = zip(ranking.runs, equations, ranking.score.errors, strict=True)
        with suppress(np.linalg.LinAlgError):
            yield [run.likelihood.linearised(*each, (), errors)[0] for run, each, errors in triples]


def _scanned(ranking: Ranking, about: Sequence[Fit], choice: Choice) -> list[Entry]:
    """Scan the words on columns that are whitened as for an equation with the same left side."""
    pool, own = ranking.pool, ranking.pool.lookup(about[0].terms)
    lead, numbers = own[0], _companions(pool, own, choice)
    terms = [pool.terms[n] for n in dict.fromkeys([lead, *numbers, *own])]
    rows, columns = _whitened(ranking, about, terms)
    plain = terms[1 : 1 + len(numbers)]
    scan = Scan(
        rows[: 1 + len(numbers)],
        plain,
        pool.costs[numbers] + TERM_COST,
        lambda squares: _closeness(ranking, squares),
    )
    bare = [t for t in plain if len(t) == 1 and jet_symbols([t], pool.roles) == [t[0][0]]]
    base = pool.costs[lead] + TERM_COST + ORDER_COST * pool.time_orders[lead]
    # An equation of higher order in time follows from one of lower order that fits as well.
    chosen = pool.lookup(choice.equations[0].terms)[0]
    base -= OUT_OF_REACH * (pool.time_orders[lead] < pool.time_orders[chosen])
    to_beat, entries, seen = _score_to_beat(ranking, choice), list[Entry](), set()
    for each in scan.best(words_for(columns, pool.lexicon, terms[0], bare[:_PARTNERS])):
        promise = scan.score(each) - base - to_beat
        beside, key = [lead, *(numbers[n] for n in each.plain)], (each.word.expression, each.plain)
        allowed = key not in seen and set(pool.fixed) <= set(beside)
        if allowed and promise > -CLOSE and len(entries) < _FITTED:
            seen.add(key)
            if start := _started(each, [pool.terms[n] for n in beside], ranking.runs):
                entries.append(Entry(*start, base + scan.cost(each), promise))
    return entries


def _companions(pool: Pool, own: Sequence[int], choice: Choice) -> list[int]:
    """Return the plain terms that may stand beside a word: the best equations', and common ones."""
    lead, orders, chosen = own[0], pool.time_orders, pool.lookup(choice.equations[0].terms)
    common = [n for n in np.argsort(pool.costs).tolist() if not pool.sharing(lead)[n]]
    known = dict.fromkeys([*pool.fixed, *chosen[:5], *common[:3], *own[:5], *common])
    lower = (n for n in known if n != lead and orders[n] < max(orders[lead], 1))
    distinct = [n for n in lower if not pool.has_identity([lead, n])]
    return distinct[: _PLAIN + len(pool.lexicon.fields)]


def _whitened(
    ranking: Ranking, about: Sequence[Fit], terms: Sequence[Term]
) -> tuple[np.ndarray, Columns]:
    """Return the whitened rows of the `terms` over all runs, and the means to get any other's."""
    pool, errors = ranking.pool, ranking.score.errors
    slopes = [f"u_{role}" for role in pool.roles]
    names = {*pool.lexicon.fields, *slopes, *jet_symbols(terms, pool.roles)}
    triples = list(zip(ranking.runs, about, errors, strict=True))
    rows = [run.likelihood.screening(fit, terms, e) / e.temperature**0.5 for run, fit, e in triples]
    parts = [run.likelihood.whitened(fit, names, e) for run, fit, e in triples]
    ends = np.cumsum([0, *(len(each.values["u"]) for each in parts)])

    def reduce(values: np.ndarray) -> np.ndarray:
        pieces = zip(parts, pairwise(ends), errors, strict=True)
        return np.concatenate(
            [p.reduce(values[a:b]) / e.temperature**0.5 for p, (a, b), e in pieces]
        )

    values = {name: np.concatenate([p.values[name] for p in parts]) for name in parts[0].values}
    return np.hstack(rows), Columns(values, pool.roles, reduce)


def _closeness(ranking: Ranking, squares: np.ndarray) -> np.ndarray:
    """Return the part of the score that sums of whitened squares foretell."""
    score, run = ranking.score, ranking.runs[0]
    readings = float(score.readings.sum())
    assumed = max(*(each.size for each in score.errors), run.least_error)
    floor = 0.0 if score.imperfect else readings * (least_error(run) / assumed) ** 2
    # Under loose errors a true term seems to gain less than it will under its own.
    weight = max(readings, 2 * constants.PROPOSAL_READINGS * score.imperfect) / 2
    return -weight * np.log(squares + floor + 1e-9 * readings)


def _score_to_beat(ranking: Ranking, choice: Choice) -> float:
    """Return the best plain equation's score, on the scale of the scan."""
    best, temperatures = ranking.ranked()[0], [each.temperature for each in ranking.score.errors]
    terms = best.fits[0].terms
    cost = plain_cost(ranking.pool, terms) + cost_apart(terms, choice)
    closeness = float(_closeness(ranking, np.sum(best.chi_squares / temperatures)))
    return closeness - cost - OUT_OF_REACH * bool(choice.integrated)


def _started(
    proposal: Proposal, terms: Sequence[Term], runs: Sequence[Run]
) -> tuple[Model, np.ndarray] | None:
    """Return a proposal as a model, and its first values: the word's numbers, then the weights."""
    word, inner, roles = proposal.word, len(proposal.numbers), runs[0].grid.roles
    parts = list(map(term_expression, terms[1:]))
    if not word.curve:  # a free function carries its own weights
        parts.append(word.expression)
    weighted = [parameter(inner + n) * part for n, part in enumerate(parts)]
    if word.curve:
        # A free source stands on the right side, as people write it.
        is_source = word.expression.is_Function and word.expression.func != D
        weighted.append(-word.expression if is_source else word.expression)
    expression = sympy.Add(term_expression(terms[0]), *weighted)
    names = [key.removeprefix("Free") for key in unknowns_in(word.expression) if "Free" in key]
    equation = Equation(expression, roles, terms[0])
    curves = dict.fromkeys(names, word.curve) if word.curve else {}
    model = Model([equation], inner + len(parts), curves)
    rough = Rough(model, [[run.columns(jet_symbols(equation.terms, roles)) for run in runs]])
    values = np.r_[proposal.numbers, np.zeros(model.size - inner)]
    found = rough.polished(values, range(inner, model.size))
    return found and (model, found[1])
