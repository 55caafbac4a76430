"""Data sets with known answers: where they come from, or how they are simulated."""

from .case import Case
from .coupled import COUPLED
from .published import OTHER_GROUPS, PUBLISHED, handbook
from .regions import REGIONS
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
        COUPLED,
    )
    for case in group
}

__all__ = ["CASES", "Case", "example", "handbook"]
