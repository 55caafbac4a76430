"""Experiments that are more than one field's equation: systems, several runs, and predictions.

In their rows, `error` is the largest and not the mean.
"""

from functools import partial

import numpy as np

from eqgpt_core.language.terms import parse_terms

from ..language.calculus import monomials
from ..records.record import weights
from ..result import Result
from .cases import CASES, two_phase
from .cases.coupled import SCHRODINGER, wave_groups
from .cases.tank import TERMS, simulated_coefficients
from .running import run
from .scoring import is_right, rounded
from .sweeps import Cell
from .table_format import Row

# In the names of each case's own fields.
EQUATIONS = {"water": two_phase.EQUATIONS["Kw"], "oil": two_phase.EQUATIONS["Ko"]}
EQUATIONS |= {f"schrodinger_{name}": equation for name, equation in SCHRODINGER.items()}

_default = partial(run, method="default", progress=False)


def largest_error(result: Result, equation: str) -> float:
    """Return the largest error of a monomial's coefficient, or NaN for a wrong structure."""
    roles = result.frame.roles
    found = monomials({term.term: term.coefficient for term in result.terms}, roles)
    true = monomials(parse_terms(equation, result.frame), roles)
    if found.keys() != true.keys():
        return np.nan
    return max(abs(found[term] / true[term] - 1) for term in true)


def run_coupled(cell: Cell) -> Row:
    """Find one equation of the flood or of a system, from all the samples."""
    result = _default(cell["case"], points="all", seed=cell["seed"])
    return _row(result, largest_error(result, EQUATIONS[cell["case"]]))


def run_joint(cell: Cell) -> Row:
    """Find one equation for twelve simulated wave groups, at 10% noise."""
    result = _default(wave_groups(12), noise=0.1, points=10_000, seed=cell["seed"])
    runs = [weights(each) for each in result.runs or [result.terms]]
    found = np.array([[each.get(term, np.nan) for term in TERMS[1:]] for each in runs])
    errors = abs(found / list(map(simulated_coefficients, range(12))) - 1)
    return _row(result, errors.max() if len(result.terms) == len(TERMS) else np.nan)


def run_forward(cell: Cell) -> Row:
    """Find an equation and march it. The row's error is that of the predicted field."""
    case = CASES[cell["case"].removeprefix("forward_")]
    result = _default(case, points=cell["points"], seed=cell["seed"])
    return _row(result, result.simulate(case.load()).error if is_right(result, case) else np.nan)


def _row(result: Result, error: float) -> Row:
    return {
        "right": bool(np.isfinite(error)),
        "error": rounded(error),
        "verdict": result.verdict,
        "equation": result.equation,
    }
