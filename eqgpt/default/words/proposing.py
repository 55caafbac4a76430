"""Equations with one fitted word, proposed by a scan about the best plain equations."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np
import sympy

from eqgpt_core.language.columns import Columns, jet_symbols
from eqgpt_core.language.expressions import D
from eqgpt_core.language.notation import term_expression
from eqgpt_core.language.terms import Term
from eqgpt_core.reward import least_squares

from ...language.unknowns import parameter, unknowns_in
from ..models.model import Model, WeightedSum
from ..models.starts import InitialGuess
from ..prepare.run import Run
from ..scales import CLOSE, INSIGNIFICANT, LEAST_MODEL_ERROR, OUT_OF_REACH
from ..search.local import LocalSearch
from ..search.pool import Pool
from ..search.prior import TERM_COST, Prior
from ..search.proposals import PROPOSAL_READINGS
from ..selection import Selection
from ..weak_form.criterion import LEAST_SETTLED_ERROR, WeakForm
from ..weak_form.likelihood import Adjustment
from .scan import Scan, WordCandidate, words_for

# So many plain terms may stand beside a word, and so many may have a free coefficient.
_PLAIN, _PARTNERS = 12, 5
_FITTED = 4  # proposals


class Start(NamedTuple):
    """An equation with a fitted word, ready to be fitted in full."""

    model: Model
    values: np.ndarray
    cost: float
    promise: float  # the score that the scan predicts, less the plain equation's
    credit: float  # for being of lower order in time than the plain one, which may follow from it
    rivals: Callable[[int], list["Start"]]  # so many with the same word, beside other plain terms


def propose_words(
    search: LocalSearch[WeakForm], plain: Selection, reach: float = CLOSE
) -> list[Start]:
    """Return the few equations with a fitted word that come within `reach` of the `plain` one."""
    if not search.ranked():
        return []
    points = _starting_points(search, plain)
    scans = [_scan(search, about, plain, reach) for about in points]
    starts = sorted(chain(*scans), key=lambda each: -each.promise)
    best = [each for each in starts if each.promise > starts[0].promise - 2 * OUT_OF_REACH]
    # Each left side is scanned under its own errors, so the best of none can be ruled out.
    firsts = (each[0] for each in scans if each)
    return best[:_FITTED] + [a for a in firsts if not any(a is b for b in best[:_FITTED])]


def least_error(run: Run) -> float:
    """Return the model error below which nothing can be told."""
    return run.least_error if run.surrogate else LEAST_SETTLED_ERROR


def cost_apart(plain: Selection) -> float:
    """Return what an equation costs more if each run needs coefficients of its own."""
    return 0.0 if plain.pooled else TERM_COST * (len(plain.fit.terms) - 1) * (len(plain.runs) - 1)


def _starting_points(
    search: LocalSearch[WeakForm], plain: Selection
) -> Iterator[Sequence[Adjustment]]:
    """Yield, for each left side that may serve, a plain equation as it stands in each run."""
    pool, form, fits = search.pool, search.criterion, [each.fit for each in search.ranked()]
    if plain.integrated:  # the law is known, but for its source
        with suppress(np.linalg.LinAlgError):
            yield form.adjust(plain.fit.terms, plain.fit.coefficients)
        return
    first, exact = pool.lookup(fits[0].terms)[0], plain.model_error < 2 * LEAST_MODEL_ERROR
    for lead in dict.fromkeys([*pool.leads[:2], first]):
        if exact and pool.time_orders[lead] > pool.time_orders[first]:
            continue
        if best := next((fit for fit in fits if fit.terms[0] == pool.terms[lead]), None):
            yield best.state.adjustments
        elif proposed := search.proposals.best(1, lead):
            weights = np.array([least_squares(run) for run in pool.by_run(proposed[0].numbers)])
            with suppress(np.linalg.LinAlgError):
                yield form.adjust(pool.terms_of(proposed[0].numbers), weights)


def _scan(
    search: LocalSearch[WeakForm], about: Sequence[Adjustment], plain: Selection, reach: float
) -> list[Start]:
    """Scan the words on columns that are whitened as for an equation with the same left side."""
    pool, form, prior, best = search.pool, search.criterion, Prior(search.pool), search.ranked()[0]
    own, chosen = pool.lookup(about[0].terms), pool.lookup(plain.fit.terms)
    lead, numbers = own[0], _companions(pool, own, chosen)
    terms = pool.terms_of(dict.fromkeys([lead, *numbers, *own]))
    rows, columns = _whiten(form, about, terms, pool)
    beside, log_likelihood = terms[1 : 1 + len(numbers)], partial(_log_likelihood, form)
    scan = Scan(rows[: 1 + len(numbers)], prior.term_costs(numbers), log_likelihood)
    bare = [t for t in beside if len(t) == 1 and jet_symbols([t], pool.roles) == [t[0][0]]]
    partners = list(dict.fromkeys([*(t for t in beside if t in plain.fit.terms), *bare]))
    base = prior.term_costs([lead])[0] + prior.time_order * pool.time_orders[lead]
    # An equation of higher order in time follows from one of lower order that fits as well.
    credit = OUT_OF_REACH * (pool.time_orders[lead] < pool.time_orders[chosen[0]])
    to_beat = log_likelihood(np.sum(best.fit.state.chi_squares / form.temperatures)) - best.cost
    to_beat -= cost_apart(plain) + OUT_OF_REACH * bool(plain.integrated)

    def promise(each: WordCandidate) -> float:
        return scan.score(each) - base + credit - to_beat

    def as_starts(candidates: Iterable[WordCandidate]) -> Iterator[Start]:
        for each in candidates:
            kept = [lead, *(numbers[n] for n in each.plain)]
            if set(pool.fixed) <= set(kept) and (
                start := _as_model(each, pool.terms_of(kept), form.runs)
            ):
                yield Start(
                    *start, base + scan.cost(each), promise(each), credit, partial(rivals, each)
                )

    def rivals(each: WordCandidate, count: int) -> list[Start]:
        return list(as_starts(scan.rivals(each, count)))

    starts, seen = list[Start](), set()
    pace = max(1 / run.fields.scales[-1] for run in form.runs) if pool.roles == "t" else 0.0
    words = words_for(columns, pool.lexicon, terms[0], partners[:_PARTNERS], pace)
    for each in scan.best(words, reach):
        # Once one word is worth fitting, so are its close rivals.
        least = min(-reach, starts[0].promise - CLOSE - INSIGNIFICANT) if starts else -reach
        key = (each.word.expression, each.plain)
        if key not in seen and promise(each) > least and len(starts) < _FITTED:
            seen.add(key)
            starts += as_starts([each])
    return starts


def _companions(pool: Pool, own: Sequence[int], chosen: Sequence[int]) -> list[int]:
    """Return the plain terms that may stand beside a word: the best equations', and common ones."""
    lead, orders = own[0], pool.time_orders
    common = [n for n in np.argsort(pool.costs).tolist() if not pool.sharing(lead)[n]]
    known = dict.fromkeys([*pool.fixed, *chosen[:5], *common[:3], *own[:5], *common])
    lower = (n for n in known if n != lead and orders[n] < max(orders[lead], 1))
    distinct = [n for n in lower if not pool.has_identity([lead, n])]
    return distinct[: _PLAIN + len(pool.lexicon.fields)]


def _whiten(
    form: WeakForm, about: Sequence[Adjustment], terms: Sequence[Term], pool: Pool
) -> tuple[np.ndarray, Columns]:
    """Return the whitened rows of the `terms` over all runs, and the means to get any other's."""
    slopes, scales = [f"u_{role}" for role in pool.roles], form.temperatures**-0.5
    names = {*pool.lexicon.fields, *slopes, *jet_symbols(terms, pool.roles)}
    triples = list(zip(form.runs, about, form.errors, strict=True))
    rows = [run.likelihood.score_columns(own, terms, errors) for run, own, errors in triples]
    parts = [run.likelihood.whitened(own, names, errors) for run, own, errors in triples]
    ends = np.cumsum([len(each.values["u"]) for each in parts])[:-1]

    def reduce(values: np.ndarray) -> np.ndarray:
        pieces = zip(parts, np.split(values, ends), scales, strict=True)
        return np.concatenate([part.reduce(own) * scale for part, own, scale in pieces])

    values = {name: np.concatenate([p.values[name] for p in parts]) for name in parts[0].values}
    return np.hstack(list(map(np.multiply, rows, scales))), Columns(values, pool.roles, reduce)


def _log_likelihood(form: WeakForm, squares: np.ndarray) -> np.ndarray:
    """Return the part of the score that sums of whitened squares predict."""
    readings, run = form.readings, form.runs[0]
    assumed = max(*(each.size for each in form.errors), run.least_error)
    floor = 0.0 if form.imperfect else readings * (least_error(run) / assumed) ** 2
    # Under loose errors a true term seems to gain less than it will under its own.
    weight = max(readings, 2 * PROPOSAL_READINGS * form.imperfect) / 2
    return -weight * np.log(squares + floor + 1e-9 * readings)


def _as_model(
    proposal: WordCandidate, terms: Sequence[Term], runs: Sequence[Run]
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
    equation = WeightedSum(expression, roles, terms[0])
    curves = dict.fromkeys(names, word.curve) if word.curve else {}
    model = Model([equation], inner + len(parts), curves)
    guess = InitialGuess(model, [[run.columns(jet_symbols(equation.terms, roles)) for run in runs]])
    values = np.r_[proposal.numbers, np.zeros(model.size - inner)]
    found = guess.refine(values, range(inner, model.size))
    return found and (model, found[1])
