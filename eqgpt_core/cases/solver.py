"""Solve a typed equation for u(x, t) on a periodic interval: Fourier in x, adaptive steps in t."""

from collections.abc import Callable
from functools import cache

import numpy as np
import sympy
from scipy.integrate import solve_ivp
from scipy.signal import resample

from ..common.errors import InputError
from ..common.frame import split_jet
from ..common.observations import Observations
from ..language.expressions import evaluate, jet, parse, unfold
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
    """u[i, j] at x[i], t[j], where `x` spans one period evenly and leaves its end out.

    The equation is of first or second order in time and linear in its highest time derivative,
    which may also come differentiated in x with constant coefficients (u_t - u_xxt).
    `velocity` is u_t at the start, zero if not given.
    """
    order, mass, rate = _isolate(equation)
    n = len(x)
    ik = 2j * np.pi * np.fft.rfftfreq(n, x[1] - x[0])[:, None]
    inverse_mass = 1 / sum(c * ik**power for power, c in mass.items())
    needed = {name: (axes.count("t"), ik ** axes.count("x")) for name, axes in _jets(rate).items()}

    def slope(time: float, state: np.ndarray) -> np.ndarray:
        levels = state.reshape(order, n, -1)  # u, then u_t; the last axis batches the Jacobian
        spectra = np.fft.rfft(levels, axis=1)
        values = {
            name: np.fft.irfft(factor * spectra[level], n, axis=0)
            for name, (level, factor) in needed.items()
        }
        top = evaluate(rate, values | {"x": x[:, None], "t": time}, np) + 0 * levels[0]
        if len(mass) > 1:
            top = np.fft.irfft(inverse_mass * np.fft.rfft(top, axis=0), n, axis=0)
        return np.concatenate([*levels[1:], top])

    start = np.concatenate([initial, np.zeros(n) if velocity is None else velocity][:order])
    method, tolerance = ("Radau", 1e-8) if stiff else ("DOP853", 1e-11)
    solution = solve_ivp(
        slope, (t[0], t[-1]), start, method, t, vectorized=True, rtol=tolerance, atol=tolerance
    )
    if not solution.success:
        raise InputError(f"the solution of {equation!r} blows up; shorten the time span")
    return solution.y[:n]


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
    """A case that solves its equation with `n` modes when first loaded, at 201 times."""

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
    """The field's symbols in an expression, each with the axes of its derivative."""
    names = sorted(symbol.name for symbol in expression.free_symbols)
    return {name: parts[1] for name in names if (parts := split_jet(name))}


def _isolate(equation: str) -> tuple[int, dict[int, float], sympy.Expr]:
    """Write it as sum_k mass[k] d^k/dx^k (d^order u / dt^order) = rate."""
    residual = unfold(parse(equation), "xt")
    jets = _jets(residual)
    order = max((axes.count("t") for axes in jets.values()), default=0)
    top = {jet("u", axes): axes.count("x") for axes in jets.values() if axes.count("t") == order}
    scale = residual.diff(jet("u", "t" * order))
    if order in (1, 2) and scale != 0 and not scale.has(*top):
        mass = {power: residual.diff(symbol) / scale for symbol, power in top.items()}
        if all(c.is_number for c in mass.values()):
            rate = -residual.xreplace(dict.fromkeys(top, sympy.S.Zero)) / scale
            return order, {power: float(c) for power, c in mass.items()}, rate
    raise InputError(f"cannot solve {equation!r} for u_t or u_tt; give an evolution equation")
