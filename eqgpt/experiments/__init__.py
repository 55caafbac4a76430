"""The experiments: data sets with known answers, the runs made on them, and their scores."""

from .cases import CASES, Case, example, handbook
from .scoring import coefficient_error, coverage, is_right

__all__ = ["CASES", "Case", "coefficient_error", "coverage", "example", "handbook", "is_right"]
