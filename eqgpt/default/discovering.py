"""The search for the equations of some unknowns, from prepared runs to results."""

from collections.abc import Sequence
from typing import Any

from ..records.record import Record
from .fields.stages import choose
from .problem import Problem
from .series.systems import choose_all
from .verdict.outcome import result_of


def results_of(problems: Sequence[Problem], settings: dict[str, Any]) -> list[Record]:
    """Return a result for each problem. `settings` is what the results record of the call."""
    choices = choose_all(problems) if problems[0].is_series else map(choose, problems)
    return [result_of(choice, settings) for choice in choices]
