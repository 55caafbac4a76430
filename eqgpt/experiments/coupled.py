"""Experiments that are more than one field's equation: systems, several runs, and predictions.

Each takes a seed and returns a row of a sweep's table. `error` is the largest, not the mean.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from eqgpt_core.language.terms import monomials, parse_terms

from ..discovery import discover
from ..result import Result
from .cases import two_phase
from .cases.case import Case
from .cases.published import PUBLISHED, schrodinger
from .cases.tank import PAPER_EQUATION, TERMS, simulated_run
from .scoring import is_right, rounded
from .sweeps import Row

# As the file's two cells obey them.
SCHRODINGER = {"u": "u_t - 0.5*v_xx - u^2*v - v^3", "v": "v_t + 0.5*u_xx + u*v^2 + u^3"}


def flood(permeability: str, seed: int = 0) -> Result:
    """Find one phase's equation, given what the paper's search was given."""
    return discover(
        two_phase.two_phase("Sw", "P", permeability),
        left="Sw_t",
        symmetric="x,y",
        hold_out=two_phase.EQUATIONS[permeability],
        seed=seed,
        progress=False,
    )


def joint(count: int, seed: int = 0) -> tuple[Result, np.ndarray, np.ndarray]:
    """Find the equation of simulated wave groups at 10% noise.

    Return the result, and each run's found and true C1, C2 and C3.
    """
    fields, truths = zip(*map(simulated_run, range(count)), strict=True)
    runs = [
        field.sample(10_000, seed * count + n).with_noise(0.1, seed * count + n)
        for n, field in enumerate(fields)
    ]
    result = discover(runs, hold_out=PAPER_EQUATION, seed=seed, progress=False)
    found = [{each.term: each.coefficient for each in run} for run in result.runs or [result.terms]]
    table = [[each.get(term, np.nan) for term in TERMS[1:]] for each in found]
    return result, np.array(table), np.array(truths)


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
    equation = SCHRODINGER[unknown]
    result = discover(schrodinger(), unknowns=unknown, hold_out=equation, seed=seed, progress=False)
    return _row(result, largest_error(result, equation))


def _twelve_runs(seed: int) -> Row:
    result, found, true = joint(12, seed)
    return _row(result, abs(found / true - 1).max() if len(result.terms) == len(TERMS) else np.nan)


def _forward(case: Case, seed: int) -> Row:
    """Find an equation and march it. The row's error is that of the predicted field."""
    data = case.load()
    result = discover(data, max_points=10_000, hold_out=case.equation, seed=seed, progress=False)
    return _row(result, result.simulate(data).error if is_right(result, case) else np.nan)


EXPERIMENTS: dict[str, Callable[[int], Row]] = {
    "water": partial(_phase, "Kw"),
    "oil": partial(_phase, "Ko"),
    **{f"schrodinger_{name}": partial(_schrodinger, name) for name in SCHRODINGER},
    "twelve_runs": _twelve_runs,
    **{f"forward_{case.name}": partial(_forward, case) for case in PUBLISHED},
}
