"""The experiments: data sets with known answers, the runs made on them, and their scores."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .cases import CASES, Case, example, handbook
from .scoring import coefficient_error, coverage, is_right

if TYPE_CHECKING:
    from .running import run, sweep

__all__ = [
    "CASES",
    "Case",
    "coefficient_error",
    "coverage",
    "example",
    "handbook",
    "is_right",
    "run",
    "sweep",
]


def __getattr__(name: str) -> Any:
    """Import `run` and `sweep` only when they are asked for, since torch takes seconds."""
    if name in ("run", "sweep"):
        return getattr(import_module(".running", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
