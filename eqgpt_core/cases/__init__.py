"""The experiments: data sets with known answers, and how to score them. No kernel imports this."""

from .case import Case
from .published import OTHER_GROUPS, PUBLISHED, handbook
from .regions import REGIONS
from .scoring import coefficient_error, coverage, is_right
from .simulated import CONTROLS, DEVELOPMENT, EXAMPLE, LONG_PRODUCTS, example
from .table_s1 import UNPUBLISHED
from .unseen import UNSEEN

CASES: dict[str, Case] = {
    case.name: case
    for group in (
        PUBLISHED,
        UNPUBLISHED,
        OTHER_GROUPS,
        [EXAMPLE],
        DEVELOPMENT,
        LONG_PRODUCTS,
        CONTROLS,
        UNSEEN,
        REGIONS,
    )
    for case in group
}

__all__ = ["CASES", "Case", "coefficient_error", "coverage", "example", "handbook", "is_right"]
