"""The order of magnitude of each constant, by dimensional analysis with the data's own sizes.

Terms that are added are about equally large, and the argument of a function is about one. In
logarithms those conditions are linear. So a change of units changes the answer as it should.
"""

import math
from collections.abc import Iterable, Mapping

import numpy as np
import sympy

from eqgpt_core.language.functions import absolute, free_parts, sign


def magnitudes(
    expressions: Iterable[sympy.Expr],
    known: Mapping[str, float],
    unknown: Mapping[str, float],
    time_scale: float = 1.0,
) -> dict[str, float]:
    """Return a size for each `unknown`, which keeps its given one if nothing determines another.

    An unknown is a constant, a free function or a hidden state, which changes in `time_scale`.
    """
    units = dict(zip([*unknown, ""], np.eye(len(unknown) + 1), strict=True))
    one, conditions = units[""], list[np.ndarray]()

    def size(part: sympy.Expr) -> np.ndarray:
        """Return its logarithm, as weights of the unknowns' logarithms and then a constant."""
        if part.is_number or (part.is_Symbol and part.name in known):
            return one * math.log(abs(float(part) if part.is_number else known[part.name]) or 1)
        if part.is_Symbol:
            name, _, axes = part.name.partition("_")
            return units[name] - one * len(axes) * math.log(time_scale)
        inner = list(map(size, part.args))
        if part.is_Add:
            conditions.extend(each - inner[0] for each in inner[1:])
            return np.mean(inner, axis=0)
        if part.is_Mul or part.func == absolute:
            return np.sum(inner, axis=0)
        if part.is_Pow and part.exp.is_number:
            return inner[0] * float(part.exp)
        if parts := free_parts(part):
            return units[f"Free{parts[0]}"] - parts[1] * inner[0]
        if part.func not in (sign, sympy.log):
            conditions.append(inner[-1])
        return inner[0] if part.is_Pow else 0 * one

    for each in expressions:
        size(each)
    rows, guess = np.reshape(conditions, (-1, len(one))), np.log([*unknown.values()])
    change = np.linalg.lstsq(rows[:, :-1], -rows @ np.r_[guess, 1])[0]
    return dict(zip(unknown, np.exp(guess + change).tolist(), strict=True))
