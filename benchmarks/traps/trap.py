"""What the traps share: their form, and the comparison of a result with the truth."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

import eqgpt
from eqgpt import Result
from eqgpt.language.calculus import monomials
from eqgpt_core.language.terms import parse_terms

Vary = Callable[[float], float]
# The data, and a function that returns a result for it and says whether that is right.
Trap = tuple[Any, Callable[[Any], tuple[Result, Any]]]

discover, fit = partial(eqgpt.discover, progress=False), partial(eqgpt.fit, progress=False)


def noisy(u: np.ndarray, share: float, rng: np.random.Generator) -> np.ndarray:
    return rng.normal(u, share * u.std())


def has(result: Result, truth: str, others: int = 0) -> bool:
    """Return whether a result has the true terms within 10%, and at most so many `others`."""
    roles = result.frame.roles
    found = monomials({each.term: each.coefficient for each in result.terms}, roles)
    true = monomials(parse_terms(truth, result.frame), roles)
    close = all(abs(found.get(term, 0) / value - 1) < 0.1 for term, value in true.items())
    return close and len(found) <= len(true) + others


def has_values(result: Result, truth: Mapping[str, float]) -> bool:
    return all(abs(result.parameters[n]["value"] / value - 1) < 0.1 for n, value in truth.items())


def discovering(right: Callable[[Result], Any], **arguments: Any) -> Callable[..., Any]:
    """Return the judge of a discovery."""
    return lambda data: (result := discover(data, **arguments), right(result))
