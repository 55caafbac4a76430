"""Ordinary differential equations, in the form that scipy's integrators take."""

from collections.abc import Callable, Mapping
from itertools import islice

import numpy as np
from scipy.integrate import LSODA

from eqgpt_core.common.frame import FIELD_ROLES
from eqgpt_core.language.expressions import jet

from .system import System

RightSide = Callable[[float, np.ndarray], np.ndarray]
_MOST_STEPS = 200_000


def right_side(system: System, given: Mapping[str, Callable[[float], float]]) -> RightSide:
    """Return f(t, y), where y holds each unknown in turn with its lower derivatives.

    `given` has a function of time for every other symbol of the system.
    """
    names = [
        [jet(FIELD_ROLES[field], "t" * n).name for n in range(order + 1)]
        for field, order in enumerate(system.orders)
    ]
    lower, tops = [name for each in names for name in each[:-1]], [each[-1] for each in names]
    derived = [name for each in names for name in each[1:]]

    def function(t: float, y: np.ndarray) -> np.ndarray:
        values = dict(zip(lower, y, strict=True)) | dict.fromkeys(tops, 0.0) | {"t": t}
        values |= {name: each(t) for name, each in given.items()}
        # The equations are linear in the highest derivatives, so one step of Newton's solves them.
        slopes = system.slopes(values)
        matrix = [[slopes.get((i, top), 0.0) for top in tops] for i in range(len(tops))]
        values |= zip(tops, -np.linalg.solve(matrix, system.residuals(values)), strict=True)
        return np.array([values[name] for name in derived])

    return function


def integrated(
    function: RightSide, start: np.ndarray, t: np.ndarray, sizes: np.ndarray, longest: float
) -> np.ndarray:
    """Return the state (len(start), len(t)), with NaN from where the solution breaks down.

    `sizes` are the state's typical values, and no step is longer than `longest`.
    """
    states = np.full((len(start), len(t)), np.nan)
    states[:, 0] = start
    solver = LSODA(function, t[0], start, t[-1], max_step=longest, rtol=1e-8, atol=1e-9 * sizes)
    for _ in islice(iter(lambda: solver.status == "running", False), _MOST_STEPS):
        try:
            with np.errstate(all="ignore"):
                failed = solver.step()
        except np.linalg.LinAlgError:
            break
        if failed or not (abs(solver.y - start) < 1e6 * sizes).all():
            break
        passed = slice(*np.searchsorted(t, [solver.t_old, solver.t], "right"))
        if passed.stop > passed.start:
            states[:, passed] = solver.dense_output()(t[passed])
    return states
