"""Whether a fitted equation lacks a term: Rao's score test of common terms and of sources."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from eqgpt_core.language.columns import jet_symbols
from eqgpt_core.language.lexicon import Lexicon
from eqgpt_core.language.terms import Bound, Term, parse_term, respelled
from eqgpt_core.reward import least_squares

from ...prediction.system import System
from ..scales import SMALL_MODEL_ERROR
from ..search.criterion import Estimator
from ..search.prior import RAREST_WORD, TERM_COST
from ..selection import Doubt, Kind, Selection
from ..weak_form.criterion import WeakForm
from .estimate import Estimate
from .model import Curve

_REFITTED = 2
_SOURCES = (10, 36)  # the weights of a broad source, and of one with detail


class MissingTerm(NamedTuple):
    """The term that would help an equation most."""

    term: Term
    share: float  # of the residual's size that it would remove
    significant: bool  # whether that is worth more than the term costs


class AdequacyTest(NamedTuple):
    """One equation as it was fitted, and the term that would help it most."""

    selection: Selection
    missing: MissingTerm | None

    @property
    def lacks_term(self) -> bool:
        return bool(self.missing and self.missing.significant)

    @property
    def adequate(self) -> bool:
        """Return whether only noise is left, and no common term would pay for itself."""
        converged = Doubt(Kind.DIVERGED) not in self.selection.doubts
        return converged and not self.selection.pattern and not self.lacks_term


class ModelFit(NamedTuple):
    """All the equations, fitted together."""

    estimate: Estimate
    tests: list[AdequacyTest]
    typical: np.ndarray  # the size of each value that suits the data's scales

    def changed(self, **changes: Any) -> "ModelFit":
        """Return the fit with some fields of every equation's selection replaced."""
        tests = [t._replace(selection=replace(t.selection, **changes)) for t in self.tests]
        return self._replace(tests=tests)


def missing_term(
    estimator: Estimator, found: Estimate, number: int, lexicon: Lexicon
) -> MissingTerm | None:
    """Test under the noise alone, since a model error may be the very term that is missing."""
    strict, (own, weights), run = estimator.strict(), found.equation(number), estimator.runs[0]
    groups = [
        ([term], cost)
        for term, cost in common_terms(own[0], lexicon, estimator.effort.screened)
        if "t" not in lexicon.roles or run.fields.resolves(System([{term: 1.0}], run.fields.roles))
    ]
    for (role, x), size in product(zip(lexicon.roles, run.grid.axes, strict=True), _SOURCES):
        if estimator.most_weights(role):
            curve, term = Curve(x[0], x[-1], size), parse_term(f"Freeq0({role})")
            source: list[Term] = [Bound.of(term, {"Freeq": curve(each)}) for each in np.eye(size)]
            groups.append((source, RAREST_WORD + TERM_COST))
    terms, matrix = found.model.slopes(number, found.values)
    others = [term for group, _ in groups for term in group]
    if (rows := strict.linearise(own, weights, terms + others)) is None:
        return None
    rows[~np.isfinite(rows).all(1)] = 0
    slopes, added = matrix @ rows[1 : 1 + len(terms)], rows[1 + len(terms) :]
    if isinstance(strict, WeakForm):  # a term must gain more than the differences' error could give
        share = strict.own_error(own, weights) / max(rows[0] @ rows[0], strict.readings)
        allowed = strict.readings / 2 * min(share, 0.5)
        groups = [(group, cost + allowed) for group, cost in groups]
    best = best_addition(rows[0], slopes, added, groups, strict.added_log_ratio)
    if not (best and isinstance(estimator, WeakForm)):
        return best
    exact = all(errors.size < SMALL_MODEL_ERROR for errors in estimator.errors)
    if isinstance(best.term, Bound) if best.significant else exact:
        return best
    costs = {group[0]: cost for group, cost in groups if len(group) == 1}
    return _by_refitting(estimator.strict(), own, weights, costs, best.term) or best


def _by_refitting(
    form: WeakForm, own: list[Term], weights: np.ndarray, costs: dict[Term, float], first: Term
) -> MissingTerm | None:
    """Return a term that pays when fitted in full, since the score test misjudges a long step.

    Besides the `first`, those are tried that least squares finds best.
    """
    runs = [run.columns(jet_symbols([*own, *costs], run.grid.roles)) for run in form.runs]
    rows = {t: np.hstack([run.unchecked(t) for run in runs]) for t in (*own, *costs)}
    longer = {t: np.array([rows[each] for each in (*own, t)]) for t in costs if t not in own}
    starts = {
        t: least_squares(each)
        for t, each in longer.items()
        if np.isfinite(each).all() and each.any(1).all()
    }
    closest = sorted(starts, key=lambda term: np.linalg.norm(starts[term] @ longer[term]))
    before = sum(each.chi_square for each in form.adjust(own, weights))
    found = []
    for term in dict.fromkeys(t for t in (first, *closest[:_REFITTED]) if t in starts):
        if fit := form.fit((*own, term), np.tile(starts[term], (len(runs), 1))):
            after = float(fit.state.chi_squares.sum())
            offset = max(sum(run.likelihood.rows for run in form.runs) - after, 0)
            gain = form.readings / 2 * np.log((before + offset) / (after + offset)) - costs[term]
            found.append((gain, MissingTerm(term, 1 - (after / before) ** 0.5, True)))
    gain, best = max(found, key=lambda each: each[0], default=(0.0, None))
    return best if gain > 0 else None


@np.errstate(all="ignore")
def best_addition(
    residual: np.ndarray,
    slopes: np.ndarray,
    added: np.ndarray,
    groups: Sequence[tuple[list[Term], float]],
    log_ratio: Callable[[np.ndarray], float],
) -> MissingTerm | None:
    """Return the group of terms whose `added` columns gain the most, less the group's cost."""
    # The model's own values may change too, so only what their `slopes` cannot do is left.
    rest, slopes = np.vstack([residual, _units(added)]), _units(slopes)
    rest -= np.linalg.lstsq(slopes.T, rest.T, 1e-6)[0].T @ slopes
    parts = np.split(rest[1:], np.cumsum([len(group) for group, _ in groups])[:-1])
    tested = [
        (log_ratio(np.vstack([rest[0], new])) - cost, group[0], new)
        for (group, cost), new in zip(groups, parts, strict=False)
        if np.linalg.norm(new) > 1e-5  # or else the equation has this term already
    ]
    if not tested:
        return None
    worth, term, new = max(tested, key=lambda each: each[0])
    left = rest[0] - np.linalg.lstsq(new.T, rest[0], 1e-5)[0] @ new
    return MissingTerm(term, 1 - float(np.sqrt(left @ left / (rest[0] @ rest[0]))), bool(worth > 0))


def common_terms(left: Term, lexicon: Lexicon, count: int) -> list[tuple[Term, float]]:
    """Return the commonest terms that may stand beside a left side, with their costs."""
    roles = lexicon.roles

    def order(term: Term) -> int:
        return max((name[2:].count("t") for name in jet_symbols([term], roles)), default=0)

    shared = set(jet_symbols([left], roles)) - {"u"}
    terms = [
        term
        for term in dict.fromkeys(respelled(each, roles) for each in lexicon.first)
        if order(term) < max(order(left), 1) and shared.isdisjoint(jet_symbols([term], roles))
    ]
    costs = lexicon.costs(terms) + TERM_COST
    return [(terms[n], float(costs[n])) for n in np.argsort(costs)[: count * len(lexicon.fields)]]


def _units(columns: np.ndarray) -> np.ndarray:
    return columns / (np.linalg.norm(columns, axis=1, keepdims=True) + 1e-300)
