"""A law whose source no word describes, found by way of an operator that removes the source."""

from itertools import product

import numpy as np

from eqgpt_core.language.columns import jet_symbols
from eqgpt_core.language.terms import values_of
from eqgpt_core.reward import least_squares

from ..problem import Problem
from ..search.integrals import operated_on, without_operator
from ..selection import Selection
from ..weak_form.criterion import WeakForm


def with_source(problem: Problem, plain: Selection) -> Selection | None:
    """Return an inexact law as exact, if its source is one wave in space or in time, or moves."""
    pool, form = problem.proposals.pool, WeakForm(plain.runs)
    space = pool.roles.replace("t", "")
    waves, drift = [(2 * axis, "") for axis in pool.roles], [("t", *space)] * (space != pool.roles)
    # A strong source hides the law's smaller terms, so the closest rivals are tried too.
    laws = [plain.fit, *(each.fit for each in plain.runners_up[:2])]
    laws = [law for law in laws if not any(map(values_of, law.terms))]  # with no free function
    for known, operator in product(laws, waves + drift):
        terms = operated_on(known.terms, operator, pool.roles)
        columns = (run.columns(jet_symbols(terms, pool.roles)) for run in plain.runs)
        rows = [np.array(list(map(each.unchecked, terms))) for each in columns]
        if not all(np.isfinite(each).all() and each.any(1).all() for each in rows):
            continue
        if (fit := form.fit(terms, np.array(list(map(least_squares, rows))))) and form.explains(
            fit
        ):
            exact = form.settle(fit)
            closer = not exact.pattern and exact.model_error < plain.model_error / 3
            if closer and (law := without_operator(exact, pool)) and law.fit.is_determined:
                return law
    return None
