"""March an equation for u(x, t) forward: central differences in x, implicit steps in t.

The equation need not be solved for its highest time derivative. Each step applies Newton's method
to the whole residual, so stiff, dispersive, second-order and mixed forms are all alike.

Both ends are given, which is more than most equations ask for. So that the surplus does not come
back as short waves, the field is drawn gently towards the given values near each end.
"""

from collections.abc import Mapping, Sequence
from functools import reduce

import numpy as np
import sympy
from scipy.linalg import solve_banded

from ..common.frame import split_jet
from ..language.expressions import evaluate
from ..numerics.lattice import differences

EDGE = 24  # nodes at each end, which are drawn towards the given values
_RIM = 3  # the outermost of them, which take those values
_DAMPING = 0.25  # the share of a departure there, and of a wave two nodes long, lost in a step
_ZIGZAG = (
    np.array([-1, 6, -15, 20, -15, 6, -1]) / 64
)  # keeps such a wave, and hardly any longer one


class Evolution:
    """`residual` is zero, and holds only u, its derivatives, x and t."""

    def __init__(self, residual: sympy.Expr) -> None:
        names = sorted(s.name for s in residual.free_symbols if split_jet(s.name))
        self.residual = residual
        self.orders = {name: (name.count("x"), name.count("t")) for name in names}
        self.partials = {name: residual.diff(sympy.Symbol(name)) for name in names}
        self.order = max((n for _, n in self.orders.values()), default=0)  # in time

    def is_ill_posed(self, values: Mapping[str, np.ndarray], x: np.ndarray, span: float) -> bool:
        """Whether, with the coefficients frozen somewhere, ever shorter waves grow ever faster.

        A lower term whose coefficient changes sign along x feeds a wave only while it passes.
        """
        shortest = np.pi / (x[1] - x[0])
        k = shortest * np.array([[10.0], [100.0]])
        polynomial = np.zeros((self.order + 1, 2, len(x)), complex)  # in the growth rate
        highest = max(m for m, _ in self.orders.values())
        for name, (m, n) in self.orders.items():
            coefficient = evaluate(self.partials[name], values, np) + 0 * x
            if m == highest or n or not coefficient.min() < 0 < coefficient.max():
                polynomial[self.order - n] += coefficient * (1j * k) ** m
        if not np.isfinite(polynomial).all():
            return False
        rates = np.apply_along_axis(_growth, 0, polynomial[..., :: len(x) // 40])
        return bool(np.mean((rates[1] > 2 * rates[0]) & (rates[0] * span > 10)) > 0.1)

    def march(
        self, x: np.ndarray, t: np.ndarray, start: Sequence[np.ndarray], ends: np.ndarray
    ) -> np.ndarray:
        """u[i, j] at x[i], t[j], both even; NaN from where it blows up. BDF2, of second order.

        `start` is u and its lower time derivatives at t[0]. `ends` is the same at all times on
        the first and the last EDGE nodes: (order, 2 EDGE, times).
        """
        u = np.full((len(x), len(t)), np.nan)
        u[:, 0], step = start[0], t[1] - t[0]
        bound = abs(start[0].mean()) + 100 * (np.ptp(start[0]) + np.ptp(ends[0]))
        weights = {m: self._stencil(x, m) for m, _ in self.orders.values()}
        edges = np.r_[:EDGE, -EDGE:0]
        pull = _DAMPING * (np.r_[EDGE:0:-1, 1 : EDGE + 1] / EDGE) ** 2
        now = before = np.array(start)
        for j in range(1, len(t)):
            # Each time derivative is `rate` times the one below it, less what the past gives.
            rate, past = (1.5, 2 * now - before / 2) if j > 1 else (1.0, now)
            guess = 2 * now[0] - before[0]
            guess[:_RIM], guess[-_RIM:] = ends[0, :_RIM, j], ends[0, -_RIM:, j]
            place = {"x": x[_RIM:-_RIM], "t": t[j]}
            with np.errstate(all="ignore"):
                levels = self._solve(guess, rate / step, past / step, place, weights)
            if levels is None or abs(levels[0]).max() > bound:
                break
            levels[:, _RIM:-_RIM] -= [_DAMPING * np.correlate(level, _ZIGZAG) for level in levels]
            levels[:, edges] += pull * (ends[..., j] - levels[:, edges])
            before, now, u[:, j] = now, levels, levels[0]
        return u

    def _stencil(self, x: np.ndarray, order: int) -> np.ndarray:
        if self.order < 2 or not any(m and n for m, n in self.orders.values()) or order > _RIM:
            return differences(x, order).data.reshape(len(x), -1)[_RIM]
        # Beside u_tt and u_xt, u_xx must be u_x twice over, or short waves could turn unstable.
        slope = np.array([-0.5, 0, 0.5]) / (x[1] - x[0])
        return np.pad(reduce(np.convolve, [slope] * order, np.ones(1)), _RIM - order)

    def _solve(
        self,
        u: np.ndarray,
        rate: float,
        past: np.ndarray,
        values: dict[str, np.ndarray],
        weights: Mapping[int, np.ndarray],
    ) -> np.ndarray | None:
        """u and its lower time derivatives at the next time; None if Newton's method fails."""
        size, moved = len(u) - 2 * _RIM, np.inf
        for _ in range(20):
            levels = [u]
            for part in past:
                levels.append(rate * levels[-1] - part)
            if moved <= 1e-6 * np.ptp(u) + 1e-13 * abs(u).max():
                return np.array(levels[:-1])
            for name, (m, n) in self.orders.items():
                values[name] = np.correlate(levels[n], weights[m])
            rows = np.zeros((2 * _RIM + 1, size))
            for name, (m, n) in self.orders.items():
                rows += weights[m][:, None] * rate**n * evaluate(self.partials[name], values, np)
            residual = evaluate(self.residual, values, np)
            bands = np.array([np.roll(rows[_RIM + k], k) for k in range(_RIM, -_RIM - 1, -1)])
            try:
                change = solve_banded((_RIM, _RIM), bands, residual)
            except (ValueError, np.linalg.LinAlgError):
                return None
            u, moved = u - np.pad(change, _RIM), abs(change).max()
        return None


def _growth(polynomial: np.ndarray) -> float:
    """The largest real part of a root, less the rounding error of a fast oscillation."""
    roots = np.roots(polynomial)
    return float(max(roots.real - 1e-9 * abs(roots), default=0))
