"""Where the true equation stood in a search by the paper's method, and why it lost if it did."""

from typing import Any

import numpy as np

from eqgpt_core import paper
from eqgpt_core.language.columns import Columns
from eqgpt_core.language.terms import expansion, respelled, structure
from eqgpt_core.settings import Settings

NEVER_DRAWN, NEAR_TWIN, OUTSCORED = "never drawn", "near twin", "outscored"
_MOST = 2000  # the lowest rank that is told apart; the paper draws no more sentences than that
_ALIKE = 0.99  # the cosine between two columns above which the terms are twins, as u and sinh(u)


def explain(
    terms: paper.Equation,
    solution: paper.Solution,
    settings: Settings,
) -> dict[str, Any]:
    """Return the truth's reward, its rank among the structures drawn, and the cause of a miss.

    The true `terms` are taken with their best left side, whether or not they were drawn so.
    `round` is the first after which it led.
    """
    lexicon, elite, tried = solution.lexicon, solution.rounds[-1], solution.tried
    roles = lexicon.roles
    true = structure(terms, roles)
    if settings.logarithmic:  # it has no use for the order, and a line has no Laplacian
        terms = tuple(respelled(term, roles) for term in terms)
    scored = {each: reward for each, reward in tried.items() if reward}
    monomials = {each for term in terms for each in expansion(term, roles)}
    # Only the paper's reward can favour a multiple of the truth, which has other monomials.
    alike = (
        each
        for each in scored
        if not settings.logarithmic or all(expansion(t, roles).keys() <= monomials for t in each)
    )
    drawn = [each for each in alike if structure(each, roles) == true]
    lefts = lexicon.fixed[:1] if lexicon.known.left else terms
    stated = [(left, *(term for term in terms if term != left)) for left in lefts]
    rewards = paper.judge(solution.columns, settings, lexicon)(stated + drawn).values()
    vetoed = -np.inf if settings.logarithmic else 0.0
    reward = max((vetoed if each is None else each for each in rewards), default=vetoed)
    higher = sorted((e for e in scored if scored[e] > reward), key=scored.__getitem__)[-_MOST:]
    better = {structure(each, roles) for each in higher} - {true}
    leaders = [structure(next(iter(each), ()), roles) for each in solution.rounds]

    winner = next(iter(elite), ())
    if leaders[-1] == true:
        cause = None
    elif not better:
        cause = NEVER_DRAWN
    elif _is_twin(winner, terms, solution.columns[0]):
        cause = NEAR_TWIN
    else:
        cause = OUTSCORED
    return {
        "reward": reward if reward > -np.inf else None,
        "rank": 1 + len(better),
        "drawn": bool(drawn),
        "round": leaders.index(true) + 1 if true in leaders else None,
        "cause": cause,
    }


def _is_twin(winner: paper.Equation, truth: paper.Equation, columns: Columns) -> bool:
    """Say whether the two differ in one term, and those two terms are nearly proportional."""
    extra, lacking = set(winner) - set(truth), set(truth) - set(winner)
    if len(extra) != 1 or len(lacking) != 1 or (pair := columns.of([*extra, *lacking])) is None:
        return False
    return bool(abs(pair[0] @ pair[1]) > _ALIKE * np.linalg.norm(pair, axis=1).prod())
