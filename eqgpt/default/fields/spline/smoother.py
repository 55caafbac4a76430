"""A spline through the raw samples under a smoothness prior alone: the fit with no equation."""

import math

import numpy as np
import scipy.optimize
import scipy.sparse

from .bases import Cholesky, Spline

FLOOR = 0.003  # added to the noise, for the spline's own errors: they are not random
_PROBES = 8


class Smoother:
    """Minimises |values - design theta|^2 + theta' K theta, for values of unit variance.

    K penalises size, and third differences along each axis; its three weights maximise the
    evidence. The noise's variance is a common factor of data and prior, and so is profiled out.
    """

    def __init__(self, spline: Spline, points: np.ndarray, values: np.ndarray, noise: float):
        self.spline, self.values = spline, values
        self.design = spline.design(points)
        self.gram = spline.stencil(self.design.T @ self.design)
        self._projection = self.design.T @ values
        signs = np.random.default_rng(0).choice([-1.0, 1.0], (len(values), _PROBES))
        self._probes = self.design.T @ signs / math.sqrt(_PROBES)

        steps = [np.diff(np.eye(size), 3, axis=0) for size in spline.shape]
        first, second = (scipy.sparse.csr_array(step.T @ step) for step in steps)
        self._spectra = [np.linalg.eigvalsh(each.toarray()).clip(0) for each in (first, second)]
        penalties = [
            scipy.sparse.eye_array(spline.size),
            scipy.sparse.kron(first, scipy.sparse.eye_array(spline.shape[1]), "csr"),
            scipy.sparse.kron(scipy.sparse.eye_array(spline.shape[0]), second, "csr"),
        ]
        self._stencils = np.array([spline.stencil(each) for each in penalties])

        # Starting from the rough `noise`, and from roughness that fades over a sixth of an axis.
        roughness = 6 * np.log(np.array(spline.shape) / 16)
        start = math.log(noise**2 + FLOOR**2) + np.r_[-3.0, roughness]
        simplex = start + np.vstack([np.zeros(3), 2.5 * np.eye(3)])
        options = {"initial_simplex": simplex, "xatol": 1, "fatol": 2, "maxfev": 35}
        logs = scipy.optimize.minimize(
            lambda logs: -self._fit(logs)[0], start, method="Nelder-Mead", options=options
        ).x
        self.evidence, self.theta, factor = self._fit(logs)
        self.noise = math.sqrt(self.variance(self.theta, self.freedom(factor)))

        # An equation turns detail along one axis into detail along the other. So the prior that
        # equations are judged under may not be much smoother along one of them.
        weights = np.exp(np.r_[logs[0], logs[1:].clip(max=logs[1:].min() + 1)])
        self.penalty = sum(w * each for w, each in zip(weights, penalties, strict=True))
        self.prior = np.tensordot(weights, self._stencils, 1)

    def squares(self, theta: np.ndarray) -> float:
        left = self.values - self.design @ theta
        return float(left @ left) + len(left) * FLOOR**2

    def variance(self, theta: np.ndarray, freedom: float) -> float:
        return self.squares(theta) / max(len(self.values) - freedom, 0.1 * len(self.values))

    def freedom(self, factor: Cholesky) -> float:
        """Return the effective number of parameters, by Hutchinson's estimate of a trace."""
        return float(np.sum(factor.forward(self._probes) ** 2))

    def _fit(self, logs: np.ndarray) -> tuple[float, np.ndarray, Cholesky]:
        size, first, second = weights = np.exp(np.clip(logs, -20, [10, 12, 12]))
        factor = Cholesky(self.gram + np.tensordot(weights, self._stencils, 1))
        half, n = factor.forward(self._projection), len(self.values)
        total = max(self.values @ self.values - half @ half, 0) + n * FLOOR**2
        spectrum = size + np.add.outer(first * self._spectra[0], second * self._spectra[1])
        occam = factor.log_determinant - np.log(spectrum).sum()
        return -(n * math.log(total / n) + occam) / 2, factor.backward(half), factor
