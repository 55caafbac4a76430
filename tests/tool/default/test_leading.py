"""Which equation leads, among made-up fits that the data cannot separate."""

from types import SimpleNamespace

import numpy as np
import pytest
from support import drift, mesh, observed

from eqgpt.default.prepare.run import prepare
from eqgpt.default.search.leading import leader
from eqgpt.default.selection import Fit, Ranked
from eqgpt_core.language.terms import parse_terms

X, T = mesh(np.linspace(0, 6, 40), np.linspace(0, 2, 30))
RUNS = [prepare(observed(X, T, drift(X, T)))]


def ranked(equation, likelihood, cost):
    terms = {(("u_t", 1),): 1.0} | parse_terms(equation)
    fit = Fit(tuple(terms), np.array([[*terms.values()]]), np.zeros(0), likelihood, 0, np.nan, None)
    return Ranked(fit, cost, likelihood - cost)


@pytest.mark.parametrize(
    ("rival", "best", "exact", "leads"),
    [
        (("u_t + u_x", -8, 14), ("u_t + u_x + 0.1*u_xx", 0, 19), True, True),
        (("u_t + u_x", -40, 14), ("u_t + u_x + 0.1*u_xx", 0, 19), True, False),
        (("u_t - u_xx", -7, 14), ("u_t - u_xx + 0.01*u_xxxx", 0, 20), False, True),
        (("u_t - u_xx", -7, 14), ("u_t - u_xx + 0.01*u_xxxx", 0, 20), True, False),
        (("u_t - u_xx + 1", -1, 22), ("u_t - u_xx + exp(u)", 0, 18), True, True),
        (("u_t - u_xx + 1", -5, 22), ("u_t - u_xx + exp(u)", 0, 18), True, False),
    ],
    ids=["well posed", "but refuted", "shorter", "but separated", "needs no zero", "but worse"],
)
def test_a_rival_leads_only_if_it_is_plainer_and_not_ruled_out(rival, best, exact, leads):
    both = ranked(*best), ranked(*rival)
    criterion = SimpleNamespace(runs=RUNS, explains=lambda _: exact)
    assert leader(both, criterion) is both[leads]
