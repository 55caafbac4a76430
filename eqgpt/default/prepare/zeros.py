"""A field whose zero is very far away, measured from a round value among its own.

About 101,325 Pa, `u` and `u^2` are one column to the last digits. So the search works on the
difference, and the equation is then written in it, as in `(u - 101325) u_x`.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import sympy

from eqgpt_core.common.frame import FIELD_ROLES
from eqgpt_core.language.notation import term_expression
from eqgpt_core.language.terms import Bound, Term, as_term, values_of

from ...observations import Observations

_FAR = 1000  # times the field's range


def far_zeros(runs: Sequence[Observations]) -> dict[str, sympy.Rational]:
    """Return a new zero for each field that needs one, by its name."""
    values, found = np.vstack([run.values for run in runs]), {}
    for name, mean, span in zip(
        runs[0].frame.fields, values.mean(0), np.ptp(values, 0), strict=True
    ):
        if abs(mean) > _FAR * span > 0:
            step = sympy.Integer(10) ** math.floor(math.log10(span))
            found[name] = round(mean / float(step)) * step
    return found


def offsets(data: Observations, zeros: Mapping[str, sympy.Rational]) -> np.ndarray:
    return np.array([zeros.get(name, 0) for name in data.frame.fields], float)


def moved(data: Observations, by: np.ndarray) -> Observations:
    return replace(data, values=data.readings + by, read=None) if by.any() else data


def in_own_zeros(term: Term, data: Observations, zeros: Mapping[str, sympy.Rational]) -> Term:
    """Return a term of the differences in the fields as they were given."""
    symbols = dict(zip(data.frame.fields, map(sympy.Symbol, FIELD_ROLES), strict=False))
    differences = {symbols[name]: symbols[name] - zero for name, zero in zeros.items()}
    written = as_term(term_expression(term).xreplace(differences))[0]
    return Bound.of(written, values) if (values := values_of(term)) else written
