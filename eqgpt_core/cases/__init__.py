"""The experiments: data sets with known answers, and how to score them. No kernel imports this."""

from .case import Case
from .published import OTHER_GROUPS, PUBLISHED, handbook
from .regions import REGIONS
from .scoring import coefficient_error, coverage, is_right
from .simulated import CONTROLS, DEVELOPMENT, EXAMPLE, example
from .unseen import UNSEEN

CASES: dict[str, Case] = {
    case.name: case
    for case in (*PUBLISHED, *OTHER_GROUPS, EXAMPLE, *DEVELOPMENT, *CONTROLS, *UNSEEN, *REGIONS)
}

__all__ = ["CASES", "Case", "coefficient_error", "coverage", "example", "handbook", "is_right"]
