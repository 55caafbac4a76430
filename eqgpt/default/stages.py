"""The choice of an equation, as a table of stages. Fields and time series each have their own."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from eqgpt_core.common.stopwatch import timed
from eqgpt_core.numerics.optimisers import without_denormals

from .problem import Problem
from .selection import Selection


class Stage(NamedTuple):
    """One step of the choice. Each function is given the problem and the selection so far."""

    name: str
    applies: Callable[[Problem, Selection | None], bool]
    run: Callable[..., Selection | None]
    accepts: Callable[..., bool] = lambda old, new: True
    clock: str = "selection"  # under which a result reports its time


class Choice(NamedTuple):
    """The selected equation, if any, and the stages that ran, each with whether it was accepted."""

    selection: Selection | None
    route: list[tuple[str, bool]]
    problem: Problem


def run_stages(
    problem: Problem, stages: Sequence[Stage], selection: Selection | None = None
) -> Choice:
    """Run the stages that apply, in order. An accepted stage replaces the selection."""
    route = []
    for stage in stages:
        with timed(problem.seconds, stage.clock), without_denormals():
            if stage.applies(problem, selection):
                found = stage.run(problem, selection)
                accepted = found is not None and stage.accepts(selection, found)
                route.append((stage.name, accepted))
                selection = found if accepted else selection
    return Choice(selection, route, problem)
