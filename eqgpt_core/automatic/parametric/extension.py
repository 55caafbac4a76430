"""Where plain words leave structure in the residual: words that must be fitted, under one score."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import sympy

from ...language.columns import Columns, jet_symbols
from ...language.expressions import D
from ...language.functions import parameter, unknowns_in
from ...language.notation import term_expression
from ...language.terms import Term
from ...reward import least_squares
from .. import constants
from ..choice import Choice, Fitted
from ..constants import LEAST_SETTLED_ERROR, OUT_OF_REACH, TERM_COST
from ..likelihood import Fit
from ..ranking import Ranking
from ..run import Run
from ..score import Scored
from .model import Equation, Model
from .report import chosen, fitted_of, parameters_of
from .scan import Proposal, Scan, words_for
from .starts import Rough
from .weak import Estimate, WeakForm

# So many plain terms may stand beside a word, and so many may have a free coefficient.
_PLAIN, _PARTNERS = 12, 5
_FITTED = 4  # proposals


@dataclass(frozen=True, eq=False)
class _Entry:
    model: Model
    values: np.ndarray
    cost: float
    promise: float = 0.0  # the score that the scan foretells, less the plain equation's


def leaves_structure(choice: Choice, run: Run) -> bool:
    """Return whether the best plain equation may stand in for a law that plain words lack.

    It may then leave a model error, or hold only when differentiated, or need many terms.
    """
    if not choice.equations or choice.noise > constants.PURE_NOISE:
        return False
    long = choice.equations[0].cost / len(choice.runs) > constants.CHEAPEST_EXTENDED
    return long or bool(choice.integrated) or choice.model_error > 2 * _least(run)


def extended(ranking: Ranking, choice: Choice) -> Choice | None:
    """Return a choice with a fitted word, if one has a higher score than the plain `choice`."""
    plain, runs = ranking.ranked()[0], ranking.runs
    abouts = _starting_points(ranking, choice)
    entries = [entry for about in abouts for entry in _proposed(ranking, about, plain, choice)]
    entries.sort(key=lambda each: -each.promise)
    hopeful = [
        e
        for e in entries
        if e.promise > -constants.CLOSE and e.promise > entries[0].promise - 2 * OUT_OF_REACH
    ]
    if not hopeful:
        return None
    form = WeakForm([runs], _least(runs[0]))
    form.errors = list(ranking.score.errors)
    fits = [(each, form.fitted(each.model, each.values, 6)) for each in hopeful[:_FITTED]]
    found = [(each, estimate) for each, estimate in fits if estimate]
    # All are weighed by the errors that the closest leaves.
    if not found or not form.estimate(*_closest(found), sized=True):
        return None
    again = [(each, form.fitted(estimate.model, estimate.values)) for each, estimate in found]
    scored = [(form.closeness(e.squares) - each.cost, each, e) for each, e in again if e]
    scored.sort(key=lambda each: -each[0])
    own = _plain_score(form, choice, ranking)
    if not scored or scored[0][0] < own - constants.CLOSE:
        return None
    # A free function is fitted once more, with finer test functions along its axis.
    first = scored[0][2]
    others = [
        replace(
            fitted_of(e.model, 0, e.values, e.covariance),
            fit=score + each.cost,
            cost=each.cost,
            closeness=score + each.cost,
        )
        for score, each, e in scored
    ]
    cost = _cost(ranking, choice.equations[0].terms)
    rival = replace(choice.equations[0], fit=own + cost, closeness=own + cost, cost=cost)
    if scored[0][0] < own:
        return _with_rival(choice, others[0], scored[0][0] - own)
    if first.model.curves:
        form = WeakForm([[run.finer(first.model.axes) for run in runs]], form.least)
    if not (final := form.estimate(first.model, first.values)):
        return None
    result = chosen(form, final, 0)
    best = replace(
        result.equations[0], fit=others[0].fit, closeness=others[0].closeness, cost=others[0].cost
    )
    count = len(final.model.inner)
    names = ["k1", "k2"][:count]
    return replace(
        result,
        equations=[best, *sorted([*others[1:], rival], key=lambda each: -each.score)],
        parameters=parameters_of(final.model, final.values, final.covariance, names),
        tempered=final.readings < final.columns.shape[1] / 2,
        extended=True,
        doubts=_doubts(best, final.model),
    )


def _starting_points(ranking: Ranking, choice: Choice) -> Iterator[Sequence[Fit]]:
    """Yield, for each left side that may serve, a plain equation as it stands in each run."""
    pool, ranked, found = ranking.pool, ranking.ranked(), []
    chosen_order = pool.time_orders[ranked[0].numbers[0]]
    if choice.integrated:  # the law is known, but for its source
        found.append([(each.terms, each.coefficients) for each in choice.runs])
    for lead in () if found else dict.fromkeys([*pool.leads[:2], ranked[0].numbers[0]]):
        if (
            pool.time_orders[lead] > chosen_order
            and choice.model_error < 2 * constants.LEAST_MODEL_ERROR
        ):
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


def _least(run: Run) -> float:
    """Return the model error below which nothing can be told."""
    return run.least_error if run.surrogate else LEAST_SETTLED_ERROR


def _doubts(best: Fitted, model: Model) -> tuple[str, ...]:
    if best.cost > constants.UNLIKELY + OUT_OF_REACH:
        return ("With so many terms and fitted numbers, it may be only a close approximation.",)
    taken = "".join(name[2:] for name in jet_symbols(best.terms, model.equations[0].roles))
    if set(model.axes) - set(taken):
        return ("It has a free function and no derivative along one axis, so it says very little.",)
    return ()


def _closest(found: Sequence[tuple[_Entry, Estimate]]) -> tuple[Model, np.ndarray]:
    best = min((estimate for _, estimate in found), key=lambda each: each.squares)
    return best.model, best.values


def _with_rival(choice: Choice, rival: Fitted, lead: float) -> Choice:
    best, *others = choice.equations
    rival = replace(rival, fit=best.score + lead + rival.cost)
    return replace(choice, equations=[best, *sorted([rival, *others], key=lambda e: -e.score)])


def _cost(ranking: Ranking, terms: Sequence[Term]) -> float:
    pool, numbers = ranking.pool, ranking.pool.lookup(terms)
    order = max(pool.time_orders[n] for n in numbers)
    return pool.surprise(numbers) + constants.ORDER_COST * order + TERM_COST * len(numbers)


def _plain_score(form: WeakForm, choice: Choice, ranking: Ranking) -> float:
    """Return the score of the best plain equation under these errors.

    It has each run's own coefficients if it needs them, and then pays for those.
    """
    terms, squares = choice.equations[0].terms, 0.0
    for (_, run), errors, own in zip(form.parts, form.errors, choice.runs, strict=True):
        try:
            squares += (
                run.likelihood.fit(own.terms, own.coefficients, errors).chi_square
                / errors.temperature
            )
        except np.linalg.LinAlgError:
            return -np.inf
    apart = TERM_COST * (len(terms) - 1) * (len(choice.runs) - 1) * (not choice.pooled)
    return form.closeness(squares) - _cost(ranking, terms) - apart


def _proposed(
    ranking: Ranking, about: Sequence[Fit], plain: Scored, choice: Choice
) -> list[_Entry]:
    """Scan the words on columns that are whitened as for an equation with the same left side."""
    pool, score, runs = ranking.pool, ranking.score, ranking.runs
    own, orders = pool.lookup(about[0].terms), pool.time_orders
    lead = own[0]
    common = [n for n in np.argsort(pool.costs).tolist() if not pool.sharing(lead)[n]]
    known = [
        *pool.fixed,
        *pool.lookup(choice.equations[0].terms)[:5],
        *common[:3],
        *own[:5],
        *common,
    ]
    numbers = [n for n in dict.fromkeys(known) if n != lead and orders[n] < max(orders[lead], 1)]
    numbers = [n for n in numbers if not pool.has_identity([lead, n])][
        : _PLAIN + len(pool.lexicon.fields)
    ]
    terms = [pool.terms[n] for n in dict.fromkeys([lead, *numbers, *own])]
    names = {
        *pool.lexicon.fields,
        *(f"u_{role}" for role in pool.roles),
        *jet_symbols(terms, pool.roles),
    }
    triples = list(zip(runs, about, score.errors, strict=True))
    rows = [run.likelihood.screening(fit, terms, e) / e.temperature**0.5 for run, fit, e in triples]
    parts = [run.likelihood.whitened(fit, names, e) for run, fit, e in triples]
    ends = np.cumsum([0, *(len(each.values["u"]) for each in parts)])

    def reduce(values: np.ndarray) -> np.ndarray:
        pieces = zip(parts, pairwise(ends), score.errors, strict=True)
        return np.concatenate(
            [p.reduce(values[a:b]) / e.temperature**0.5 for p, (a, b), e in pieces]
        )

    values = {
        name: np.concatenate([each.values[name] for each in parts]) for name in parts[0].values
    }
    readings = float(score.readings.sum())
    least = (
        readings
        * (_least(runs[0]) / max(max(e.size for e in score.errors), runs[0].least_error)) ** 2
    )
    # Under loose errors a true term seems to gain less than it will under its own.
    weight = max(readings, 2 * constants.PROPOSAL_READINGS * score.imperfect) / 2

    def fit(squares: np.ndarray) -> np.ndarray:
        return -weight * np.log(squares + least * (not score.imperfect) + 1e-9 * readings)

    scan = Scan(
        np.hstack(rows)[: 1 + len(numbers)],
        terms[1 : 1 + len(numbers)],
        pool.costs[numbers] + TERM_COST,
        fit,
    )
    bare = [
        term
        for term in terms[1 : 1 + len(numbers)]
        if len(term) == 1 and jet_symbols([term], pool.roles) == [term[0][0]]
    ]
    words = words_for(Columns(values, pool.roles, reduce), pool.lexicon, terms[0], bare[:_PARTNERS])
    temperatures = [errors.temperature for errors in score.errors]
    base = pool.costs[lead] + TERM_COST + constants.ORDER_COST * orders[lead]
    # An equation of higher order in time follows from one of lower order that fits as well.
    base -= OUT_OF_REACH * (orders[lead] < orders[pool.lookup(choice.equations[0].terms)[0]])
    mark = float(fit(np.sum(plain.chi_squares / temperatures))) - _cost(
        ranking, plain.fits[0].terms
    )
    mark -= TERM_COST * (len(plain.numbers) - 1) * (len(runs) - 1) * (
        not choice.pooled
    ) + OUT_OF_REACH * bool(choice.integrated)
    entries: list[_Entry] = []
    seen = set()
    for each in scan.best(words):
        promise, beside = scan.score(each) - base - mark, [lead, *(numbers[n] for n in each.plain)]
        key = each.word.expression, each.plain
        if (
            promise > -constants.CLOSE
            and key not in seen
            and set(pool.fixed) <= set(beside)
            and len(entries) < _FITTED
        ):
            seen.add(key)
            entry = _entry(each, [pool.terms[n] for n in beside], runs, base + scan.cost(each))
            entries += [replace(entry, promise=promise)] if entry else []
    return entries


def _entry(
    proposal: Proposal, terms: Sequence[Term], runs: Sequence[Run], cost: float
) -> _Entry | None:
    """Return a proposal as a model, whose constants are the word's numbers and then the weights."""
    word, inner, roles = proposal.word, len(proposal.numbers), runs[0].grid.roles
    parts = [*map(term_expression, terms[1:]), *[word.expression] * (not word.curve)]
    weighted = [parameter(inner + n) * part for n, part in enumerate(parts)]
    # A free source stands on the right side, as people write it.
    sign = -1 if word.expression.is_Function and word.expression.func != D else 1
    expression = sympy.Add(
        term_expression(terms[0]), *weighted, *[sign * word.expression] * bool(word.curve)
    )
    names = [key.removeprefix("Free") for key in unknowns_in(word.expression) if "Free" in key]
    equation = Equation(expression, roles, terms[0])
    model = Model(
        [equation], inner + len(parts), dict.fromkeys(names, word.curve) if word.curve else {}
    )
    rough = Rough(model, [[run.columns(jet_symbols(equation.terms, roles)) for run in runs]])
    values = np.r_[proposal.numbers, np.zeros(model.size - inner)]
    found = rough.polished(values, range(inner, model.size))
    return found and _Entry(model, found[1], cost)
