"""Ordinary differential equations, in the form that scipy's integrators take."""

from collections.abc import Callable, Mapping
from itertools import chain, islice

import numpy as np
import sympy
from scipy.integrate import LSODA

from eqgpt_core.common.frame import FIELD_ROLES
from eqgpt_core.language.terms import values_of

from ..language.calculus import written_out
from .dynamics import Dynamics
from .system import System

RightSide = Callable[[float, np.ndarray], np.ndarray]
_MOST_STEPS = 200_000


def right_side(system: System, given: Mapping[str, Callable[[float], float]]) -> RightSide:
    """Return f(t, y), where y holds each unknown in turn with its lower derivatives.

    `given` has a function of time for every other symbol of the system.
    """
    laws = {
        role: sympy.Add(*(weight * written_out(term, "t") for term, weight in equation.items()))
        for role, equation in zip(FIELD_ROLES, system.equations, strict=False)
    }
    dynamics, terms = Dynamics(laws, []), chain(*system.equations)
    functions = {key: each for term in terms for key, each in values_of(term).items()}

    def function(t: float, y: np.ndarray) -> np.ndarray:
        values = dict(zip(dynamics.names, y, strict=True)) | {"t": np.array([t])} | functions
        return dynamics(values | {name: each(t) for name, each in given.items()})[0]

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
        with np.errstate(all="ignore"):
            failed = solver.step()
        if failed or not (abs(solver.y - start) < 1e6 * sizes).all():
            break
        passed = slice(*np.searchsorted(t, [solver.t_old, solver.t], "right"))
        if passed.stop > passed.start:
            states[:, passed] = solver.dense_output()(t[passed])
    return states
