"""The search for the equations of some unknowns, from samples to results."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import sympy

from ..records.record import Record
from .fields.stages import choose
from .prepare.run import Run
from .prepare.zeros import in_own_zeros, moved, offsets
from .problem import Problem
from .selection import Fit
from .series.systems import choose_all
from .stages import Choice
from .verdict.outcome import result_of


def results_of(
    problems: Sequence[Problem], zeros: Mapping[str, sympy.Rational], settings: dict[str, Any]
) -> list[Record]:
    """Return a result for each problem, some of whose fields are measured from `zeros`.

    `settings` is what the results record of the call.
    """
    choices = choose_all(problems) if problems[0].is_series else map(choose, problems)
    return [result_of(_moved_back(each, zeros) if zeros else each, settings) for each in choices]


def _moved_back(choice: Choice, zeros: Mapping[str, sympy.Rational]) -> Choice:
    selection, route, problem = choice
    by = offsets(data := problem.runs[0].data, zeros)

    def run(own: Run) -> Run:
        values, smooth = ((each.T + by).T for each in (own.grid.values, own.smooth))
        return replace(
            own, data=moved(own.data, by), grid=replace(own.grid, values=values), smooth=smooth
        )

    def fit(own: Fit) -> Fit:
        return replace(own, terms=tuple(in_own_zeros(term, data, zeros) for term in own.terms))

    if selection:
        field, shift = selection.field, [0, by[0]] if problem.is_series else by[0]
        selection = replace(
            selection,
            runs=list(map(run, selection.runs)),
            fit=fit(selection.fit),
            runners_up=[each._replace(fit=fit(each.fit)) for each in selection.runners_up],
            field=None if field is None else field + shift,
        )
    return Choice(selection, route, problem)
