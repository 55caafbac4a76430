"""The test functions and the cosine modes on one box of a grid."""

import copy
from collections.abc import Mapping, Sequence
from functools import cache, partial

import numpy as np
import scipy.ndimage

from ...numerics.differences import differences
from ...numerics.tensor import along_each, cosines, galerkin

# Points in a stencil of finite differences. With four nodes to a half wave it errs by 0.02%.
STENCIL = 9
Orders = tuple[int, ...]  # of a derivative, along each axis


class Side:
    """One side of a box. Only every `stride`-th of the nodes `x` is used to evaluate terms.

    If the nodes are `coarse`, too far apart for differences, derivatives are summed by parts.
    """

    def __init__(
        self,
        x: np.ndarray,
        role: str,
        tests: int,
        stride: int,
        coarse: bool,
        stencil: int = STENCIL,
    ) -> None:
        # The test functions vanish to this order, so that edges need no boundary values.
        order = 2 if role == "t" and not coarse else 4
        self.kept = slice((len(x) - 1) % stride // 2, None, stride)
        self.x, self.band, self._coarse = x[self.kept], tests + order, coarse
        # A varying coefficient carries noise from shorter waves into the tests' band.
        self.modes = cosines(len(x), min(self.band + tests // 2, len(x)))  # (all nodes, modes)
        bump = np.sin(np.pi * (np.arange(len(x)) + 0.5) / len(x))[:, None] ** order
        self.tests = np.linalg.qr((bump * cosines(len(x), tests))[self.kept])[0].T  # (tests, nodes)
        self.filters = np.exp(-2 * np.linspace(0, 1, tests)[:, None] ** 2) * self.tests
        self.derivative, self.slopes = (
            cache(partial(self._derivative, stencil)),
            cache(self._slopes),
        )
        other = stencil + 2 if len(self.x) > stencil + 1 else min(len(self.x), stencil) - 2
        self.restencilled = partial(Side, x, role, tests, stride, coarse, other)

    def _derivative(self, stencil: int, order: int) -> np.ndarray:
        matrix = differences(self.x, order, stencil).toarray()
        if not self._coarse:
            return matrix
        # The test functions are sums of cosines, so their own derivatives are exact.
        moved, steps = (np.c_[e, e[:, ::-1]] for e in (self.tests, np.gradient(self.x)[None]))
        waves = 2j * np.pi * np.fft.rfftfreq(2 * len(self.x))
        for _ in range(order):
            moved = -np.fft.irfft(waves * np.fft.rfft(moved / steps))
        return matrix + self.tests.T @ (moved[:, : len(self.x)] - self.tests @ matrix)

    def _slopes(self, order: int) -> np.ndarray:
        return self.derivative(order) @ self.modes[self.kept] if order else self.modes[self.kept]


class Basis:
    """Products over the axes. `weights` (*all nodes) is zero in gaps, or None if there are none."""

    def __init__(self, axes: Sequence[Side], weights: np.ndarray | None = None) -> None:
        self.axes, self.kept = axes, tuple(axis.kept for axis in axes)
        self.nodes = tuple(len(axis.x) for axis in axes)
        self.modes = tuple(axis.modes.shape[1] for axis in axes)
        self.has_gaps = weights is not None
        self.weights = 1.0 if weights is None else weights[self.kept]
        self._tests = [axis.tests for axis in axes]
        self._outside_gaps = None if weights is None else self._combinations(weights[self.kept])
        self.rows = len(self.weak(np.zeros(self.nodes)))

    def restencilled(self) -> "Basis":
        """Return the basis with other stencils, to show the error of these."""
        other = copy.copy(self)
        other.axes = [axis.restencilled() for axis in self.axes]
        return other

    def weak(self, values: np.ndarray) -> np.ndarray:
        """Return the sums of values at the nodes against each test function."""
        return self._reduced(along_each(self._tests, values * self.weights).ravel())

    def filtered(self, values: np.ndarray) -> np.ndarray:
        """Return sums in which short waves count less, for least squares with no other weights."""
        filters = [axis.filters for axis in self.axes]
        return along_each(filters, values.reshape(self.nodes) * self.weights).ravel()

    def operator(self, factors: Mapping[Orders, np.ndarray | float]) -> np.ndarray:
        """Return the matrix (rows, modes) of a sum of derivatives with these coefficients."""
        whole = {key: np.broadcast_to(f * self.weights, self.nodes) for key, f in factors.items()}
        modes = [{key[i]: a.slopes(key[i]) for key in factors} for i, a in enumerate(self.axes)]
        return self._reduced(galerkin(self._tests, whole, modes))

    def analysed(self, values: np.ndarray) -> np.ndarray:
        """Return the modes of values at all the nodes."""
        return along_each([axis.modes.T for axis in self.axes], values)

    def synthesised(self, modes: np.ndarray, orders: Orders) -> np.ndarray:
        """Return a derivative of the sum of these modes, at the nodes that are used."""
        return along_each([a.slopes(n) for a, n in zip(self.axes, orders, strict=True)], modes)

    def beyond_modes(self, values: np.ndarray) -> np.ndarray:
        """Return the part of values at all the nodes that the modes do not hold."""
        return values - along_each([axis.modes for axis in self.axes], self.analysed(values))

    def thinned(self, values: np.ndarray) -> np.ndarray:
        """Return the mean of rough values about each node that is used."""
        return scipy.ndimage.uniform_filter(values, [span.step for span in self.kept])[self.kept]

    def differentiated(self, values: np.ndarray, orders: Orders) -> np.ndarray:
        for i, (axis, order) in enumerate(zip(self.axes, orders, strict=True)):
            if order:
                values = np.moveaxis(np.tensordot(axis.derivative(order), values, (1, i)), 0, i)
        return np.ascontiguousarray(values)

    def _combinations(self, weights: np.ndarray) -> np.ndarray | None:
        """Return the combinations of test functions that lie outside the gaps; None if all do."""
        modes = [{0: each.T} for each in self._tests]
        overlaps = galerkin(self._tests, {(0,) * weights.ndim: weights**2}, modes)
        shares, vectors = np.linalg.eigh(overlaps)
        outside = shares > max(0.1 * shares[-1], 1e-3)
        return None if outside.all() else vectors[:, outside].T

    def _reduced(self, rows: np.ndarray) -> np.ndarray:
        return rows if self._outside_gaps is None else self._outside_gaps @ rows
