"""The equations of several unknowns. In noisy time series, each helps to find the others."""

from collections.abc import Sequence
from dataclasses import replace

from eqgpt_core.common.frame import FIELD_ROLES, split_jet
from eqgpt_core.common.stopwatch import timed
from eqgpt_core.language.expressions import jet

from .criteria.shooting import Partner
from .problem import Problem
from .stages import SHOOTING, STAGES, Choice, choose


def choose_all(problems: Sequence[Problem]) -> list[Choice]:
    """Return a choice for each unknown.

    A noisy field is known far better once it has an equation. So each search takes the equations
    that have been found before it, and the earlier searches are then repeated with the later ones.
    """
    choices: dict[int, Choice] = {}
    for n, problem in enumerate(problems):
        choices[n] = choose(replace(problem, partners=_partners(problem, choices)), STAGES)
    for n, (selection, route, problem) in list(choices.items())[:-1]:
        partners = _partners(problem, choices)
        if (
            selection
            and selection.partner
            and set(partners) & set(selection.fit.state.shooter.dynamics.orders)
        ):
            problem.partners.update(partners)
            with timed(problem.seconds, SHOOTING.clock):
                again = SHOOTING.run(problem, selection)
            if again:
                choices[n] = Choice(again, [*route, (SHOOTING.name, True)], problem)
    return list(choices.values())


def _partners(problem: Problem, choices: dict[int, Choice]) -> dict[str, Partner]:
    """Return the other unknowns' equations, in the roles that the fields have in this problem."""
    roles, found = dict(zip(problem.runs[0].data.frame.fields, FIELD_ROLES, strict=False)), {}
    for selection, _, other in choices.values():
        theirs = dict(zip(FIELD_ROLES, other.runs[0].data.frame.fields, strict=False))
        usable = selection and selection.partner and selection.pooled and not selection.delay
        if (
            selection
            and usable
            and roles[theirs["u"]] != "u"
            and "Free" not in str(selection.fit.terms)
        ):
            law = selection.partner.law
            jets = {s: parts for s in law.expression.free_symbols if (parts := split_jet(s.name))}
            renamed = law.expression.xreplace(
                {s: jet(roles[theirs[f]], axes) for s, (f, axes) in jets.items()}
            )
            found[roles[theirs["u"]]] = selection.partner._replace(
                law=law._replace(expression=renamed)
            )
    return found
