"""Experiments that are more than one field's equation: systems, several runs, and predictions.

Each takes a seed and returns a row of a sweep's table. `error` is the largest, not the mean.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from eqgpt_core.language.terms import monomials, parse_terms

from ..result import Result
from .cases import two_phase
from .cases.case import Case
from .cases.coupled import SCHRODINGER, wave_groups
from .cases.published import PUBLISHED
from .cases.tank import TERMS, simulated_coefficients
from .running import run
from .scoring import is_right, rounded
from .sweeps import Row

_default = partial(run, method="default", progress=False)


def flood(permeability: str, seed: int = 0) -> Result:
    """Find one phase's equation, given what the paper's search was given."""
    return _default({"Kw": "water", "Ko": "oil"}[permeability], points="all", seed=seed)


def joint(count: int, seed: int = 0) -> tuple[Result, np.ndarray, np.ndarray]:
    """Find the equation of simulated wave groups at 10% noise.

    Return the result, and each run's found and true C1, C2 and C3.
    """
    result = _default(wave_groups(count), noise=0.1, points=10_000, seed=seed)
    found = [{each.term: each.coefficient for each in one} for one in result.runs or [result.terms]]
    table = [[each.get(term, np.nan) for term in TERMS[1:]] for each in found]
    return result, np.array(table), np.array(list(map(simulated_coefficients, range(count))))


def largest_error(result: Result, equation: str) -> float:
    """Return the largest error of a monomial's coefficient, or NaN for a wrong structure."""
    roles = result.frame.roles
    found = monomials({term.term: term.coefficient for term in result.terms}, roles)
    true = monomials(parse_terms(equation, result.frame), roles)
    if found.keys() != true.keys():
        return np.nan
    return max(abs(found[term] / true[term] - 1) for term in true)


def _row(result: Result, error: float) -> Row:
    return {
        "right": bool(np.isfinite(error)),
        "error": rounded(error),
        "verdict": result.verdict,
        "equation": result.equation,
    }


def _phase(permeability: str, seed: int) -> Row:
    result = flood(permeability, seed)
    return _row(result, largest_error(result, two_phase.EQUATIONS[permeability]))


def _schrodinger(unknown: str, seed: int) -> Row:
    result = _default(f"schrodinger_{unknown}", points="all", seed=seed)
    return _row(result, largest_error(result, SCHRODINGER[unknown]))


def _twelve_runs(seed: int) -> Row:
    result, found, true = joint(12, seed)
    return _row(result, abs(found / true - 1).max() if len(result.terms) == len(TERMS) else np.nan)


def _forward(case: Case, seed: int) -> Row:
    """Find an equation and march it. The row's error is that of the predicted field."""
    data, result = case.load(), _default(case, points=10_000, seed=seed)
    return _row(result, result.simulate(data).error if is_right(result, case) else np.nan)


EXPERIMENTS: dict[str, Callable[[int], Row]] = {
    "water": partial(_phase, "Kw"),
    "oil": partial(_phase, "Ko"),
    **{f"schrodinger_{name}": partial(_schrodinger, name) for name in SCHRODINGER},
    "twelve_runs": _twelve_runs,
    **{f"forward_{case.name}": partial(_forward, case) for case in PUBLISHED},
}
