"""Solve typed equations on a periodic box: Fourier in space, adaptive steps in time."""

import math
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
import sympy
from scipy.integrate import solve_ivp
from scipy.signal import resample

from eqgpt_core.common.errors import InputError
from eqgpt_core.common.frame import FIELD_ROLES, SPACE_ROLES, split_jet
from eqgpt_core.language.expressions import evaluate, jet, parse, unfold

from ...observations import Observations
from .case import Case, on_grid

Profile = Callable[[np.ndarray], np.ndarray]


def solve(
    equation: str,
    x: np.ndarray,
    t: np.ndarray,
    initial: np.ndarray,
    velocity: np.ndarray | None = None,
    stiff: bool = False,
) -> np.ndarray:
    """Return u[i, j] at x[i] and t[j]. `x` spans one period evenly and leaves its end out.

    The equation is of first or second order in time and linear in its highest time derivative,
    which may also come differentiated in x with constant coefficients (u_t - u_xxt).
    `velocity` is u_t at the start, zero if not given.
    """
    speed = np.zeros(len(x)) if velocity is None else velocity
    return solve_system([equation], [x], t, [[initial, speed]], stiff)[0]


def solve_system(
    equations: Sequence[str],
    space: Sequence[np.ndarray],
    t: np.ndarray,
    start: Sequence[Sequence[np.ndarray]],
    stiff: bool = False,
    tolerance: float | None = None,
) -> np.ndarray:
    """Return the fields u, v, ... as an array (fields, *nodes, times), given an equation for each.

    `space` has the nodes of x, y, ..., and is empty for ordinary differential equations. `start`
    has each field's first values and, if it is of second order in time, its first rate of change.
    """
    roles, shape = SPACE_ROLES[: len(space)], tuple(map(len, space))
    parts = [
        _isolate(text, name, roles) for text, name in zip(equations, FIELD_ROLES, strict=False)
    ]
    # The state holds each field and, if it is of second order, its rate; each has an index there.
    ends = np.cumsum([order for order, _, _ in parts])
    first = dict(zip(FIELD_ROLES, [0, *ends[:-1]], strict=False))
    axes = tuple(range(len(space)))  # a further, last axis batches the Jacobian
    frequencies = [np.fft.fftfreq(len(x), x[1] - x[0]) for x in space[:-1]]
    frequencies += [np.fft.rfftfreq(len(x), x[1] - x[0]) for x in space[-1:]]
    ik = dict(zip(roles, (2j * np.pi * k[..., None] for k in np.ix_(*frequencies)), strict=True))
    places = dict(zip(roles, (x[..., None] for x in np.ix_(*space)), strict=True))

    def symbol(along: str) -> np.ndarray | int:
        return math.prod(ik[role] ** along.count(role) for role in roles)

    def forward(values: np.ndarray) -> np.ndarray:
        return np.fft.rfftn(values, axes=axes) if space else values

    def backward(spectrum: np.ndarray) -> np.ndarray:
        return np.fft.irfftn(spectrum, shape, axes) if space else spectrum

    needed = {
        name: (first[name[0]] + along.count("t"), symbol(along))
        for _, _, rate in parts
        for name, along in _jets(rate).items()
    }
    inverses = [1 / sum(c * symbol(along) for along, c in mass.items()) for _, mass, _ in parts]

    def slope(time: float, state: np.ndarray) -> np.ndarray:
        levels = state.reshape(ends[-1], *shape, -1)
        spectra = list(map(forward, levels))
        values = {name: backward(factor * spectra[i]) for name, (i, factor) in needed.items()}
        slopes = np.roll(levels, -1, axis=0)
        for end, inverse, (_, mass, rate) in zip(ends, inverses, parts, strict=True):
            top = evaluate(rate, values | places | {"t": time}, np) + 0 * levels[0]
            slopes[end - 1] = backward(inverse * forward(top)) if len(mass) > 1 else top
        return slopes.reshape(state.shape)

    state = np.ravel(
        [level for own, part in zip(start, parts, strict=True) for level in own[: part[0]]]
    )
    method, tolerance = ("Radau" if stiff else "DOP853"), tolerance or (1e-8 if stiff else 1e-11)
    solution = solve_ivp(
        slope, (t[0], t[-1]), state, method, t, vectorized=True, rtol=tolerance, atol=tolerance
    )
    if not solution.success:
        raise InputError(f"the solution of {equations[0]!r} blows up; shorten the time span")
    return solution.y.reshape(ends[-1], *shape, -1)[list(first.values())]


def simulated_case(
    name: str,
    title: str,
    equation: str,
    *,
    x: tuple[float, float],
    duration: float,
    initial: Profile,
    velocity: Profile = np.zeros_like,
    n: int = 256,
    stiff: bool = False,
) -> Case:
    """Return a case that solves its equation with `n` modes when first loaded, at 201 times."""

    @cache
    def load() -> Observations:
        nodes, t = np.linspace(*x, n, endpoint=False), np.linspace(0, duration, 201)
        u = solve(equation, nodes, t, initial(nodes), velocity(nodes), stiff)
        size = max(n, 256)
        return on_grid(np.linspace(*x, size, endpoint=False), t, resample(u, size))

    return Case(name, f"{title} (simulated)", equation, load, simulated=True)


def bump(x: np.ndarray, centre: float, width: float) -> np.ndarray:
    return np.exp(-(((x - centre) / width) ** 2))


def _jets(expression: sympy.Expr) -> dict[str, str]:
    """Return the field's symbols in an expression, each with the axes of its derivative."""
    names = sorted(symbol.name for symbol in expression.free_symbols)
    return {name: parts[1] for name in names if (parts := split_jet(name))}


def _isolate(equation: str, field: str, space: str) -> tuple[int, dict[str, float], sympy.Expr]:
    """Write it as the sum over `a` of mass[a] (d^order field / dt^order)_a = rate."""
    residual = unfold(parse(equation), space + "t")
    own = [axes for name, axes in _jets(residual).items() if name[0] == field]
    order = max((axes.count("t") for axes in own), default=0)
    top = {jet(field, axes): axes.rstrip("t") for axes in own if axes.count("t") == order}
    scale = residual.diff(jet(field, "t" * order))
    if order in (1, 2) and scale != 0 and not scale.has(*top):
        mass = {axes: residual.diff(symbol) / scale for symbol, axes in top.items()}
        if all(c.is_number for c in mass.values()):
            rate = -residual.xreplace(dict.fromkeys(top, sympy.S.Zero)) / scale
            return order, {axes: float(c) for axes, c in mass.items()}, rate
    raise InputError(
        f"cannot solve {equation!r} for {field}_t or {field}_tt; give an evolution equation"
    )
