"""The equations of several unknowns. In noisy time series, each helps to find the others."""

from collections.abc import Sequence
from dataclasses import replace

from eqgpt_core.common.frame import FIELD_ROLES, split_jet
from eqgpt_core.language.expressions import jet

from ..problem import Problem
from ..stages import Choice, run_stages
from .criterion import Partner
from .stages import STAGES


def choose_all(problems: Sequence[Problem]) -> list[Choice]:
    """Return a choice for each unknown.

    A noisy field is known far better once it has an equation. So each search takes the equations
    that have been found before it, with any doubtful term kept, lest its lack earn a term
    elsewhere. The earlier searches are then repeated, last first, with the chosen ones.
    """
    choices: dict[int, Choice] = {}
    for n, problem in enumerate(problems):
        choices[n] = run_stages(
            replace(problem, partners=_partners(problem, choices, True)), STAGES
        )
    for n in reversed(range(len(problems) - 1)):
        selection, route, problem = choices[n]
        if not (selection and selection.partners):
            continue
        partners = _partners(problem, choices, False)
        if set(partners) & set(selection.fit.state.shooter.dynamics.orders):
            problem.partners.update(partners)
            if (again := run_stages(problem, STAGES, selection)).selection is not selection:
                choices[n] = again._replace(route=route + again.route)
    return list(choices.values())


def _partners(problem: Problem, choices: dict[int, Choice], lenient: bool) -> dict[str, Partner]:
    """Return the other unknowns' equations, in the roles that the fields have in this problem."""
    roles, found = dict(zip(problem.runs[0].data.frame.fields, FIELD_ROLES, strict=False)), {}
    for selection, _, other in choices.values():
        theirs = dict(zip(FIELD_ROLES, other.runs[0].data.frame.fields, strict=False))
        ours = {role: roles[name] for role, name in theirs.items()}
        if not (selection and selection.partners and selection.pooled) or selection.delay:
            continue
        partner = selection.partners[lenient]
        expression = partner.law.expression
        jets = {s: parts for s in expression.free_symbols if (parts := split_jet(s.name))}
        renamed = expression.xreplace({s: jet(ours[f], axes) for s, (f, axes) in jets.items()})
        found[ours["u"]] = partner._replace(law=partner.law._replace(expression=renamed))
    return {role: partner for role, partner in found.items() if role != "u"}
