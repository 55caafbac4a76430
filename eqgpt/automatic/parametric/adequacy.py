"""Whether a fitted equation lacks a term: Rao's score test of common terms and of sources."""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from eqgpt_core.language.columns import jet_symbols
from eqgpt_core.language.lexicon import Lexicon
from eqgpt_core.language.terms import Bound, Term, parse_term, respelled

from ...prediction.system import System
from ..criteria import Estimator
from ..prior import RAREST_WORD, TERM_COST
from .estimate import Estimate
from .model import Curve

_SOURCES = (10, 36)  # the weights of a broad source, and of one with detail


class MissingTerm(NamedTuple):
    """The term that would help an equation most."""

    term: Term
    share: float  # of the residual's size that it would remove
    significant: bool  # whether that is worth more than the term costs


@np.errstate(all="ignore")
def missing_term(
    estimator: Estimator, found: Estimate, number: int, lexicon: Lexicon
) -> MissingTerm | None:
    """Test under the noise alone, since a model error may be the very term that is missing."""
    strict, (own, weights) = estimator.strict(), found.equation(number)
    terms, matrix = found.model.slopes(number, found.values)
    groups = list(_candidates(own[0], lexicon, estimator))
    others = [term for group, _ in groups for term in group]
    if (rows := strict.linearise(own, weights, terms + others)) is None:
        return None
    rows[~np.isfinite(rows).all(1)] = 0
    slopes, added = _units(matrix @ rows[1 : 1 + len(terms)]), _units(rows[1 + len(terms) :])
    # The model's own values may change too, so only what they cannot do is left of each column.
    rest = np.vstack([rows[0], added])
    rest -= np.linalg.lstsq(slopes.T, rest.T, 1e-6)[0].T @ slopes
    parts = np.split(rest[1:], np.cumsum([len(group) for group, _ in groups])[:-1])
    tested = [
        (strict.added_log_ratio(np.vstack([rest[0], new])) - cost, group[0], new)
        for (group, cost), new in zip(groups, parts, strict=True)
        if np.linalg.norm(new) > 1e-5  # or else the equation has this term already
    ]
    if not tested:
        return None
    worth, term, new = max(tested, key=lambda each: each[0])
    left = rest[0] - np.linalg.lstsq(new.T, rest[0], 1e-5)[0] @ new
    return MissingTerm(term, 1 - float(np.sqrt(left @ left / (rest[0] @ rest[0]))), bool(worth > 0))


def _candidates(
    left: Term, lexicon: Lexicon, estimator: Estimator
) -> Iterator[tuple[list[Term], float]]:
    """Yield common terms that the probes can tell, and a source along each axis, with costs."""
    roles, run = lexicon.roles, estimator.runs[0]

    def order(term: Term) -> int:
        return max((name[2:].count("t") for name in jet_symbols([term], roles)), default=0)

    shared = set(jet_symbols([left], roles)) - {"u"}
    terms = [
        term
        for term in dict.fromkeys(respelled(each, roles) for each in lexicon.first)
        if order(term) < max(order(left), 1) and shared.isdisjoint(jet_symbols([term], roles))
    ]
    costs = lexicon.costs(terms) + TERM_COST
    for n in np.argsort(costs)[: estimator.effort.screened * len(lexicon.fields)]:
        if "t" not in roles or run.fields.resolves(System([{terms[n]: 1.0}], run.fields.roles)):
            yield [terms[n]], float(costs[n])
    for (role, x), size in product(zip(roles, run.grid.axes, strict=True), _SOURCES):
        if len(roles) > 1 and estimator.most_weights(role):
            curve, term = Curve(x[0], x[-1], size), parse_term(f"Freeq0({role})")
            group: list[Term] = [Bound.of(term, {"Freeq": curve(each)}) for each in np.eye(size)]
            yield group, RAREST_WORD + TERM_COST


def _units(columns: np.ndarray) -> np.ndarray:
    return columns / (np.linalg.norm(columns, axis=1, keepdims=True) + 1e-300)
