"""Where the true equation stood in a search by the paper's method, and why it lost if it did."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from eqgpt_core import paper
from eqgpt_core.language.columns import Columns
from eqgpt_core.language.lexicon import Lexicon
from eqgpt_core.language.terms import structure

NEVER_DRAWN, NEAR_TWIN, OUTSCORED = "never drawn", "near twin", "outscored"
_ALIKE = 0.99  # the cosine between two columns above which the terms are twins, as u and sinh(u)


def explain(
    terms: paper.Equation,
    solution: paper.Solution,
    tried: Mapping[paper.Equation, float | None],
    penalty: float,
    lexicon: Lexicon,
) -> dict[str, Any]:
    """Return the truth's reward, its rank among the structures drawn, and the cause of a miss.

    The true `terms` are taken with their best left side, whether or not they were drawn so.
    `round` is the first after which it led.
    """
    roles, elite = lexicon.roles, solution.rounds[-1]
    true = structure(terms, roles)
    forms = {each: structure(each, roles) for each, reward in tried.items() if reward}
    drawn = [each for each, form in forms.items() if form == true]
    lefts = lexicon.fixed[:1] if lexicon.known.left else terms
    stated = [(left, *(term for term in terms if term != left)) for left in lefts]
    rewards = {each: paper.score(each, solution.columns, penalty) for each in stated + drawn}
    reward = max(rewards.values())
    better = {form for each, form in forms.items() if (tried[each] or 0) > reward} - {true}
    leaders = [forms.get(next(iter(each), ())) for each in solution.rounds]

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
        "reward": reward,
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
