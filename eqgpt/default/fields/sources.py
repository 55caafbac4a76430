"""A law whose source no word describes, found by way of an operator that removes the source."""

from ..problem import Problem
from ..search.integrals import operated_on, without_operator
from ..selection import Selection
from ..weak_form.criterion import WeakForm


def with_source(problem: Problem, plain: Selection) -> Selection | None:
    """Return an inexact law as exact, if its source is one wave in space or in time, or moves."""
    pool = problem.proposals.pool
    space = pool.roles.replace("t", "")
    waves, drift = [("", 2 * axis) for axis in pool.roles], [("t", *space)] * (space != pool.roles)
    for operator in waves + drift:
        search = problem.search(WeakForm(plain.runs))
        search.add(
            sorted(operated_on(plain.fit.terms, operator, pool), key=lambda n: -pool.time_orders[n])
        )
        for fit in filter(search.criterion.explains, (each.fit for each in search.ranked())):
            exact = search.criterion.settle(fit)
            closer = not exact.pattern and exact.model_error < plain.model_error / 3
            if closer and (law := without_operator(exact, pool)) and law.fit.is_determined:
                return law
    return None
