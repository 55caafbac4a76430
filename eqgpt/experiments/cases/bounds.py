"""What no method can beat: the information in noisy samples of a solution of u_t = f(x, u, ...).

The boundary values are taken as known, and the initial values as known but for a few sine modes.
A real method knows less, so it can only do worse.
"""

from collections.abc import Sequence

import numpy as np
from scipy.integrate import odeint
from scipy.interpolate import RectBivariateSpline
from scipy.optimize import approx_fprime, least_squares

from eqgpt_core.language.expressions import evaluate, unfold
from eqgpt_core.language.notation import term_expression, term_text
from eqgpt_core.language.terms import Term, parse_terms

from ...observations import Observations
from .case import as_grid

_NODES, _TIMES, _MODES = 81, 60, 12
_RATE = (("u_t", 1),)


class Information:
    """Of `points` random samples of a gridded solution; `noise` is a share of its deviation."""

    def __init__(self, grid: Observations, equation: str, noise: float, points: int = 10_000):
        x, t, u = as_grid(grid)
        self.x, self.t = np.linspace(x[0], x[-1], _NODES), np.linspace(t[0], t[-1], _TIMES)
        self.given = RectBivariateSpline(x, t, u)(self.x, self.t)
        self.modes = np.sin(np.outer(np.linspace(0, np.pi, _NODES), np.arange(1, _MODES + 1)))
        self.weight = np.sqrt(points / self.given.size) / (noise * u.std())
        self.terms, self.truth = _unknowns(equation)

    def cramer_rao(self) -> dict[str, float]:
        """Return the least deviation of any unbiased estimate, as a share of each coefficient."""
        slopes = approx_fprime(self.truth, lambda each: self._solution(self.terms, each), 1e-5)
        deviations = np.sqrt(np.diag(np.linalg.inv(slopes.T @ slopes)))
        return {
            term_text(term): float(deviations[i] / abs(self.truth[i]))
            for i, term in enumerate(self.terms)
        }

    def separation(self, rival: str) -> float:
        """Return by how many nats, on average, the truth is likelier than a rival at its best."""
        terms, start = _unknowns(rival)
        target = self._solution(self.terms, self.truth)

        def miss(unknowns: np.ndarray) -> np.ndarray:
            return self._solution(terms, unknowns) - target

        def slopes(unknowns: np.ndarray) -> np.ndarray:
            return approx_fprime(unknowns, miss, 1e-5)

        return float(least_squares(miss, start, slopes, ftol=1e-3).cost)

    def _solution(self, terms: Sequence[Term], unknowns: np.ndarray) -> np.ndarray:
        """Return the solution, in units in which the noise has variance 1."""
        parts = [unfold(term_expression(term), "xt") for term in terms]
        step, x, reach = self.x[1] - self.x[0], self.x[1:-1], 2 * abs(self.given).max()

        def rate(inner: np.ndarray, time: float) -> np.ndarray:
            first, last = (np.interp(time, self.t, self.given[end]) for end in (0, -1))
            inner = inner.clip(-reach, reach)  # so that a poor guess cannot blow up
            u = np.concatenate([[first], inner, [last]])
            values = {"x": x, "t": time, "u": inner, "u_x": (u[2:] - u[:-2]) / (2 * step)}
            values["u_xx"] = np.diff(u, 2) / step**2
            pairs = zip(unknowns, parts, strict=False)
            return -sum((c * evaluate(part, values, np) for c, part in pairs), 0 * inner)

        start = (self.given[:, 0] + self.modes @ unknowns[-_MODES:])[1:-1]
        return self.weight * odeint(rate, start, self.t, ml=1, mu=1, rtol=1e-9, atol=1e-9).ravel()


def _unknowns(equation: str) -> tuple[list[Term], np.ndarray]:
    """Return the terms beside u_t, and a vector of their coefficients and the modes' sizes."""
    terms = parse_terms(equation)
    lead = terms.pop(_RATE)
    return list(terms), np.r_[np.array(list(terms.values())) / lead, np.zeros(_MODES)]
