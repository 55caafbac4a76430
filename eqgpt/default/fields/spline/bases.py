"""Quintic tensor B-splines on two axes, and the banded matrices that fitting them leads to."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import scipy.linalg
import scipy.sparse
from scipy.interpolate import BSpline, NdBSpline
from scipy.ndimage import gaussian_filter1d

DEGREE = 5
_SPAN = DEGREE + 1  # basis functions that are not zero in one cell, along one axis
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)


class Axis:
    """A basis on the cells between `edges`, and Gauss's rule in each cell."""

    def __init__(self, edges: np.ndarray) -> None:
        self.edges, self.widths = edges, np.diff(edges)
        self.cells, self.size = len(edges) - 1, len(edges) - 1 + DEGREE
        beyond = np.arange(1, _SPAN)
        before, after = edges[0] - self.widths[0] * beyond, edges[-1] + self.widths[-1] * beyond
        self.knots = np.r_[before[::-1], edges, after]
        self.nodes = (edges[:-1, None] + self.widths[:, None] * (_NODES + 1) / 2).ravel()

    def basis(self, x: np.ndarray, order: int = 0) -> np.ndarray:
        return BSpline(self.knots, np.eye(self.size), DEGREE)(x, order)

    @cached_property
    def at_nodes(self) -> list[np.ndarray]:
        """Return the basis at Gauss's nodes, as (nodes, size) for each order of derivative."""
        return [self.basis(self.nodes, order) for order in range(_SPAN)]

    @cached_property
    def in_cells(self) -> list[np.ndarray]:
        """Return each cell's own functions times Gauss's weights: (cells, span, 3) by order."""
        cell = np.arange(self.cells)[:, None]
        own = (
            each.reshape(self.cells, 3, -1)[cell, :, cell + range(_SPAN)] for each in self.at_nodes
        )
        return [each * _WEIGHTS / 2 for each in own]


class Spline:
    """Coefficients form an array of `shape`; a matrix that couples them is held as a stencil.

    `stencil[a, 5 + b, i, j]` is the entry between coefficients (i, j) and (i + a, j + b).
    """

    def __init__(self, first: Axis, second: Axis) -> None:
        self.axes = first, second
        self.shape, self.cells = (first.size, second.size), (first.cells, second.cells)
        self.size = first.size * second.size
        self.nodes = np.meshgrid(first.nodes, second.nodes, indexing="ij")

    def design(self, points: np.ndarray) -> scipy.sparse.csr_array:
        knots = tuple(axis.knots for axis in self.axes)
        matrix = NdBSpline.design_matrix(np.ascontiguousarray(points), knots, DEGREE)
        parts = matrix.data, matrix.indices, matrix.indptr
        return scipy.sparse.csr_array(parts, shape=(len(points), self.size))

    def on_grid(
        self, theta: np.ndarray, grid: Sequence[np.ndarray], orders: Sequence[int] = (0, 0)
    ) -> np.ndarray:
        first, second = map(Axis.basis, self.axes, grid, orders)
        return first @ theta.reshape(self.shape) @ second.T

    def through(self, field: np.ndarray, grid: Sequence[np.ndarray]) -> np.ndarray:
        """Return the coefficients that interpolate, smoothly and closely, a field on a grid."""
        for axis, x in zip(self.axes, grid, strict=True):
            basis, steps = axis.basis(x), np.diff(np.eye(axis.size), 3, axis=0)
            field = np.linalg.solve(basis.T @ basis + 1e-5 * steps.T @ steps, basis.T @ field).T
        return field.ravel()

    def at_nodes(self, theta: np.ndarray, orders: Sequence[int]) -> np.ndarray:
        first, second = (axis.at_nodes[n] for axis, n in zip(self.axes, orders, strict=True))
        return first @ theta.reshape(self.shape) @ second.T

    def cell_means(self, values: np.ndarray) -> np.ndarray:
        across = _WEIGHTS @ values.reshape(self.cells[0], 3, -1)
        return across.reshape(-1, 3) @ _WEIGHTS / 4

    def cell_rows(self, factor: np.ndarray, orders: Sequence[int]) -> np.ndarray:
        """Return the cell means of `factor` times a derivative of each basis function.

        The shape is (6, 6, *cells).
        """
        first, second = (axis.in_cells[n] for axis, n in zip(self.axes, orders, strict=True))
        half = (first @ factor.reshape(self.cells[0], 3, -1)).reshape(-1, self.cells[1], 3)
        whole = (second @ half.transpose(1, 2, 0)).reshape(self.cells[1], _SPAN, -1, _SPAN)
        return whole.transpose(3, 1, 2, 0)

    def sparse(self, rows: np.ndarray) -> scipy.sparse.csr_array:
        """Return the result of `cell_rows` as a matrix (cells, size)."""
        data = rows.transpose(2, 3, 0, 1).ravel()
        starts = np.arange(0, len(data) + 1, _SPAN**2)
        shape = (len(starts) - 1, self.size)
        return scipy.sparse.csr_array((data, self._columns, starts), shape=shape)

    @cached_property
    def _columns(self) -> np.ndarray:
        i, j, a, b = np.indices((*self.cells, _SPAN, _SPAN))
        return ((i + a) * self.shape[1] + j + b).ravel()

    def squared(self, rows: np.ndarray) -> np.ndarray:
        """Return the stencil of R'R, for R given as `cell_rows`."""
        stencil = np.zeros((_SPAN, 2 * DEGREE + 1, *self.shape))
        m, n = self.cells
        for a, b in np.ndindex(_SPAN, _SPAN):
            block = stencil[: _SPAN - a, DEGREE - b : DEGREE - b + _SPAN, a : a + m, b : b + n]
            block += rows[a, b] * rows[a:]
        return stencil

    def stencil(self, matrix: scipy.sparse.sparray) -> np.ndarray:
        entries = scipy.sparse.coo_array(scipy.sparse.triu(matrix))
        (i, j), (k, m) = (np.divmod(index, self.shape[1]) for index in entries.coords)
        stencil = np.zeros((_SPAN, 2 * DEGREE + 1, *self.shape))
        stencil[k - i, DEGREE + m - j, i, j] = entries.data
        return stencil


class Cholesky:
    """Of a stencil, as a banded matrix. Raises LinAlgError unless it is positive definite."""

    def __init__(self, stencil: np.ndarray) -> None:
        width = stencil.shape[3]
        entries = stencil.reshape(_SPAN, 2 * DEGREE + 1, -1)
        band = np.zeros((DEGREE * width + _SPAN, entries.shape[2]), order="F")
        band[:_SPAN] = entries[0, DEGREE:]
        for a in range(1, _SPAN):
            band[a * width - DEGREE : a * width + _SPAN] = entries[a]
        self.band = scipy.linalg.cholesky_banded(band, True, lower=True, check_finite=False)
        self.log_determinant = 2 * float(np.log(self.band[0]).sum())

    def forward(self, right: np.ndarray) -> np.ndarray:
        return scipy.linalg.lapack.dtbtrs(self.band, right, uplo="L")[0]

    def backward(self, right: np.ndarray) -> np.ndarray:
        return scipy.linalg.lapack.dtbtrs(self.band, right, uplo="L", trans="T")[0]


def spacing(x: np.ndarray, field: np.ndarray) -> np.ndarray:
    """Return the share of the knots before each edge of the even grid `x`, the field's rows.

    They crowd where the field's third derivative is large.
    """
    third = np.sqrt(np.mean(np.diff(field, 3, axis=0) ** 2, axis=1))
    density = gaussian_filter1d(
        np.pad(third, (1, 2), "edge") ** (1 / 3), len(x) / 30, mode="nearest"
    )
    density = density + 0.3 * density.mean() + 1e-300
    return np.r_[0, np.cumsum(density)] / density.sum()


def adapted_axis(x: np.ndarray, shares: np.ndarray, cells: int) -> Axis:
    step = x[1] - x[0]
    edges = np.r_[x - step / 2, x[-1] + step / 2]
    return Axis(np.interp(np.linspace(0, 1, cells + 1), shares, edges))


def cells_needed(x: np.ndarray, field: np.ndarray, shares: np.ndarray, tolerance: float) -> int:
    """Return the fewest cells on which the field's columns are reproduced within `tolerance`."""
    cells = 7
    while cells < 0.6 * len(x):
        basis = np.linalg.qr(adapted_axis(x, shares, cells).basis(x))[0]
        if np.sqrt(np.mean((field - basis @ (basis.T @ field)) ** 2)) < tolerance:
            break
        cells = round(1.15 * cells)
    return cells
