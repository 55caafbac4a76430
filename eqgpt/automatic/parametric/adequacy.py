"""Whether a fitted equation lacks a term: the score test of common terms and of smooth sources."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from eqgpt_core.language.columns import Columns, jet_symbols
from eqgpt_core.language.lexicon import Lexicon
from eqgpt_core.language.terms import Bound, Term, parse_term, respelled
from eqgpt_core.reward import least_squares

from ...prediction.system import System
from .. import constants
from ..choice import misfit_of
from ..errors import Errors
from ..run import Run
from .marched import Marched, Predictions
from .model import Curve
from .weak import Estimate, WeakForm

_REFITTED = 3  # terms by each of two measures
_SOURCES = (10, 36)  # the weights of a broad source, and of one with detail


@dataclass(frozen=True)
class Help:
    """The term that would help an equation most."""

    term: Term
    share: float  # of the residual's size that it would remove
    pays: bool  # whether that is more than the term costs


@np.errstate(all="ignore")
def by_weak_form(form: WeakForm, found: Estimate, number: int, lexicon: Lexicon) -> Help | None:
    """Test under the noise alone, since a model error may be the very term that is missing."""
    model, values = found.model, found.values
    (terms, matrix), weights = model.slopes(number, values), model.weights(number, values)
    own = [(run, e) for (n, run), e in zip(form.parts, form.errors, strict=True) if n == number]
    groups = list(_candidates(terms[0], lexicon, own[0][0].grid.axes, constants.COMMON_TERMS))
    others, parts, readings = [term for group, _ in groups for term in group], [], 0.0
    own = [(r, replace(r.likelihood.assumed(r.least_error), noise=e.noise)) for r, e in own]
    for run, tight in own:
        _, rows = run.likelihood.linearised(terms[: len(weights)], weights, terms + others, tight)
        columns = np.vstack([rows[0], matrix @ rows[1 : 1 + len(terms)], rows[1 + len(terms) :]])
        parts.append(columns / tight.temperature**0.5)
        readings += run.likelihood.rows / tight.temperature

    def gain(before: float, after: float) -> float:
        unspent = max(readings - after, 0)
        return readings / 2 * np.log((before + unspent) / (after + unspent))

    # A weight gains by chance, but only as far as the rows are independent readings.
    rows = np.hstack(parts)
    chance = constants.TERM_COST / 2 * readings / rows.shape[1]
    groups = [(group, cost + chance * (len(group) - 1)) for group, cost in groups]
    tested = list(_tested(rows, model.size, groups))
    worth = [gain(before, after) - cost for _, before, after, cost in tested]
    best = _best(tested, worth)
    exact = all(errors.size < constants.SMALL_MODEL_ERROR for errors in form.errors)
    if not best or (isinstance(best.term, Bound) if best.pays else exact):
        return best
    # The score test misjudges a long step, and to first order u_xx has a twin in u_xt beside a
    # drift. So the best by that test, and by least squares, are fitted in full.
    kept, costs = terms[: len(weights)], {t: c for t, *_, c in tested if not isinstance(t, Bound)}
    plain = [run.columns(jet_symbols([*kept, *costs], run.grid.roles)) for run, _ in own]
    leading = [tested[n][0] for n in np.argsort(worth)[-_REFITTED:] if tested[n][0] in costs]
    leading += sorted(costs, key=lambda term: _misfit(plain, [*kept, term]))[:_REFITTED]
    before = min(_chi_square(own, plain, kept), tested[0][1])
    refitted = [
        (t, before, _chi_square(own, plain, [*kept, t]), costs[t]) for t in dict.fromkeys(leading)
    ]
    better = _best(refitted, [gain(before, after) - cost for _, _, after, cost in refitted])
    return better if better and better.pays else best


def _misfit(runs: Sequence[Columns], terms: Sequence[Term]) -> float:
    columns = np.hstack([[run.unchecked(term) for term in terms] for run in runs])
    return misfit_of(least_squares(columns), columns) if np.isfinite(columns).all() else np.inf


def _chi_square(
    runs: Sequence[tuple[Run, Errors]], plain: Sequence[Columns], terms: Sequence[Term]
) -> float:
    """Return the least chi-square of these terms, with all their coefficients free."""
    total = 0.0
    for (run, errors), columns in zip(runs, plain, strict=True):
        try:
            start = least_squares(np.array(list(map(columns.unchecked, terms))))
            total += run.likelihood.fit(terms, start, errors).chi_square / errors.temperature
        except np.linalg.LinAlgError:
            return 1e300
    return total


def by_prediction(form: Predictions, found: Marched, number: int, lexicon: Lexicon) -> Help | None:
    """Return the term that would improve the predictions, if there is one.

    As in a discovery, it must gain more than the folds differ in that gain.
    """
    model, values, trials = found.model, found.values, form.trials[number]
    (terms, matrix), fields = model.slopes(number, values), trials.blocks.runs[0].fields
    groups = [
        (group, cost)
        for group, cost in _candidates(terms[0], lexicon, (), constants.PROBED_TERMS)
        if fields.resolves(System([dict.fromkeys(group, 1.0)], fields.roles))
    ]
    others = [term for group, _ in groups for term in group]
    if (rows := trials.predicted(form.guess(model, number, values), terms + others)) is None:
        return None
    columns = np.vstack(
        [rows[0][0], matrix @ rows[0][1 : 1 + len(terms)], rows[0][1 + len(terms) :]]
    )
    tested = list(_tested(columns, model.size, groups))
    plain = columns[: 1 + model.size]
    without = trials.held_out(plain)
    longer = (np.vstack([plain, columns[1 + model.size + others.index(t)]]) for t, *_ in tested)
    least = max(constants.LEAST_GAIN, constants.ONE_TERM / found.readings)
    gains = (trials.gain(trials.held_out(each), without, least) for each in longer)
    return _best(tested, [gain - each[3] for gain, each in zip(gains, tested, strict=True)])


def _best(
    tested: Sequence[tuple[Term, float, float, float]], worth: Sequence[float]
) -> Help | None:
    if not tested:
        return None
    term, before, after, _ = tested[int(np.argmax(worth))]
    return Help(term, 1 - float(np.sqrt(after / before)), bool(max(worth) > 0))


def _candidates(
    left: Term, lexicon: Lexicon, axes: Sequence[np.ndarray], count: int
) -> Iterator[tuple[list[Term], float]]:
    """Yield the commonest terms, and a source along each of the `axes`, with their costs."""
    roles = lexicon.roles

    def order(term: Term) -> int:
        return max((name[2:].count("t") for name in jet_symbols([term], roles)), default=0)

    terms = list(dict.fromkeys(respelled(term, roles) for term in lexicon.first))
    shared = set(jet_symbols([left], roles)) - {"u"}
    terms = [
        t for t in terms if order(t) <= order(left) and shared.isdisjoint(jet_symbols([t], roles))
    ]
    costs = lexicon.costs(terms) + constants.TERM_COST
    for n in np.argsort(costs)[: count * len(lexicon.fields)]:
        yield [terms[n]], float(costs[n])
    for (role, x), size in product(zip(roles, axes if axes[1:] else (), strict=False), _SOURCES):
        curve, term = Curve(x[0], x[-1], size), parse_term(f"Freeq0({role})")
        group: list[Term] = [Bound.of(term, {"Freeq": curve(each)}) for each in np.eye(size)]
        yield group, constants.RAREST_WORD + constants.TERM_COST


def _tested(
    columns: np.ndarray, fitted: int, groups: Sequence[tuple[list[Term], float]]
) -> Iterator[tuple[Term, float, float, float]]:
    """Yield each group's term, the sums of squares without and with it, and its cost.

    `columns` are the residual, its slopes in the `fitted` values, and the groups' terms.
    """
    columns = np.where(np.isfinite(columns).all(1, keepdims=True), columns, 0)
    columns[1:] /= np.linalg.norm(columns[1:], axis=1, keepdims=True) + 1e-300
    slopes, start = columns[1 : 1 + fitted].T, 1 + fitted
    rest = columns - (slopes @ np.linalg.lstsq(slopes, columns.T, 1e-6)[0]).T if fitted else columns
    for group, cost in groups:
        new, start = rest[start : start + len(group)], start + len(group)
        if np.linalg.norm(new) > 1e-5:  # or else the equation has this term already
            left = rest[0] - np.linalg.lstsq(new.T, rest[0], 1e-5)[0] @ new
            yield group[0], rest[0] @ rest[0] + 1e-300, left @ left + 1e-300, cost
