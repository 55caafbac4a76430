"""A result's equations for other code: in sympy, and as a right side for scipy's `solve_ivp`."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import sympy
from scipy.interpolate import CubicSpline

from eqgpt_core.common.errors import InputError
from eqgpt_core.common.frame import FIELD_ROLES, split_jet
from eqgpt_core.language.columns import jet_symbols
from eqgpt_core.language.expressions import identifiers
from eqgpt_core.language.notation import symbol_name
from eqgpt_core.language.terms import Bound, Term, renamed, renamed_factor

from .language.printing import equation_sympy
from .prediction.odes import RightSide, right_side
from .prediction.system import System
from .records.record import Record, weights


def equations_of(
    result: Record, run: int | None = None
) -> tuple[list[dict[Term, float]], list[str]]:
    """Return the equation of each unknown in the same roles, and the fields in the roles' order."""
    results: list[Record] = [result, *(each for each in result.coupled if each.terms)]
    if not result.terms:
        raise InputError("no equation was found, so there is nothing to simulate or to export")
    fields = list(
        dict.fromkeys([*(each.frame.fields[0] for each in results), *result.frame.fields])
    )
    place, equations = dict(zip(fields, FIELD_ROLES, strict=False)), []
    for each in results:
        own = run is not None and run < len(each.runs)
        roles = {r: place[name] for r, name in zip(FIELD_ROLES, each.frame.fields, strict=False)}
        curves = {
            f"Free{name}": _curve(entry["runs"][run] if own and "runs" in entry else entry)
            for name, entry in each.parameters.items()
            if "at" in entry
        }
        terms = renamed_sum(weights(each.runs[run or 0] if own else each.terms), roles)
        equations.append(
            {Bound.of(t, curves) if "Free" in str(t) else t: c for t, c in terms.items()}
        )
    return equations, fields


def as_sympy(result: Record) -> sympy.Eq:
    """Return the equation with each field as a function of the axes, all in the user's names."""
    if not result.terms:
        raise InputError("no equation was found, so there is nothing to export")
    frame, names = result.frame, identifiers(result.frame)
    expression = equation_sympy(weights(result.terms), frame)
    axes = {role: sympy.Symbol(names[role]) for role in frame.roles}
    replaced = {}
    for name in jet_symbols(weights(result.terms), frame.roles):
        if parts := split_jet(name):
            field = sympy.Function(names[parts[0]])(*axes.values())
            derivative = field.diff(*(axes[role] for role in parts[1])) if parts[1] else field
            replaced[sympy.Symbol(symbol_name(name, names))] = derivative
    return sympy.Eq(expression.xreplace(replaced), 0)


def as_right_side(
    result: Record, given: Mapping[str, Callable[[float], Any]], run: int | None
) -> RightSide:
    """Return f(t, y) for a result in time alone. `given` has a function for each other field."""
    equations, fields = equations_of(result, run)
    system = System(equations, result.frame.roles)
    if result.frame.roles != "t" or not all(system.orders):
        raise InputError("only ordinary differential equations in time have a right side")
    needed = {
        name: fields[FIELD_ROLES.index(name[0])] + name[1:]
        for name in system.symbols
        if name not in system.unknown
    }
    if missing := [name for name in needed.values() if not callable(given.get(name))]:
        raise InputError(
            f"{missing[0]!r} has no equation; give it as a function of time, or as an unknown"
        )
    return right_side(system, {role: given[name] for role, name in needed.items()})


def _curve(entry: Mapping[str, Sequence[float]]) -> Callable[[Any, int], Any]:
    """Return a free function and its derivatives. Beyond its nodes it keeps its last value."""
    spline, low, high = CubicSpline(entry["at"], entry["value"]), entry["at"][0], entry["at"][-1]
    return lambda at, order: spline(np.clip(at, low, high), order)


def renamed_sum(terms: Mapping[Term, float], roles: Mapping[str, str]) -> dict[Term, float]:
    """Rename the terms of an equation. A sign may change, since sin(v - u) is -sin(u - v)."""
    pairs = tuple(sorted(roles.items()))
    return {
        renamed(term, roles): c * math.prod(renamed_factor(old, pairs)[1] ** n for old, n in term)
        for term, c in terms.items()
    }
