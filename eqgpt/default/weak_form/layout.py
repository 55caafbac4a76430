"""Dividing a grid into patches, with test functions as fine as the fields and the budget allow."""

from itertools import product

import numpy as np

from ..prepare.grid import Grid, taper
from ..prepare.noise import Noise
from ..prepare.smoothing import bandwidths
from .basis import Basis, Side
from .patch import Patch

# Each test function spans at least this many nodes per half wave, so that differences are exact.
NODES_PER_TEST = 3
# The cost of a patch grows with the cube of its rows, and that of a fit with their total.
ROWS_PER_PATCH = {1: 160, 2: 450, 3: 500, 4: 300}  # by the number of axes, as are the next two
MOST_ROWS = {1: 640, 2: 1800, 3: 500, 4: 300}
# The smoothed field is thinned to this many nodes, or to a seventh if that loses nothing.
MOST_NODES = {1: 4000, 2: 70_000, 3: 50_000, 4: 150_000}
_FEWEST_COARSE = 24  # frames, from which those that are far apart are summed by parts
FINE_TESTS = 46  # the test functions along the axis of a free function


def patches(grid: Grid, smooth: np.ndarray, noise: Noise, fine: str = "") -> list[Patch]:
    """Return those patches of a grid that hold any data. `smooth` is its smoothed fields.

    Along the axes `fine` the test functions are as fine as a free function needs, and in one piece.
    """
    nodes = np.array(grid.known.shape)
    fewest = {1: 80, 2: 14}.get(len(nodes), 7)
    reach = 2 if len(nodes) == 1 else 1.25
    widths = bandwidths(smooth)
    in_time = np.array([role == "t" != grid.roles for role in grid.roles])
    coarse = in_time & (nodes >= _FEWEST_COARSE) & (NODES_PER_TEST * widths > nodes)
    tests = np.maximum(reach * widths, fewest)  # along each whole axis
    tests = np.minimum(tests, _most_tests(nodes, coarse))
    tests = tests * min(1, MOST_ROWS[len(nodes)] / tests.prod()) ** (1 / len(nodes))
    whole = np.array([role in fine for role in grid.roles])
    if whole.any():
        finer = np.where(whole, np.minimum(FINE_TESTS, _most_tests(nodes, coarse)), tests)
        spare = min(MOST_ROWS[len(nodes)] / finer.prod(), 1) ** (1 / max((~whole).sum(), 1))
        tests = np.where(whole & ~whole.all(), finer, finer * spare)
    strides = _strides(np.where(grid.known, smooth, np.nan), tests)
    coarse &= strides == 1
    tests = np.clip(tests, 1, _most_tests(nodes // strides, coarse))
    pieces = np.ones(len(nodes), int)
    while (tests / pieces).prod() > ROWS_PER_PATCH[len(nodes)] + 1:
        pieces[np.argmax(tests / pieces * np.where(whole, 0.01, 1))] += 1
    weights = None if grid.known.all() else taper(grid.known, np.maximum(nodes / tests, 4))

    sides = []
    for x, role, count, parts, *spacing in zip(
        grid.axes, grid.roles, tests, pieces, strides, coarse, strict=True
    ):
        edges = np.linspace(0, len(x), parts + 1).round().astype(int)
        spans = map(slice, edges[:-1], edges[1:])
        sides.append(
            [(span, Side(x[span], role, round(count / parts), *spacing)) for span in spans]
        )
    found = []
    for side in product(*sides):
        box, axes = zip(*side, strict=True)
        own = None if weights is None or weights[box].min() > 0.999 else weights[box]
        found.append(Patch(grid, box, Basis(axes, own), smooth[:, *box], noise))
    return [patch for patch in found if patch.basis.rows]


def _most_tests(nodes: np.ndarray, coarse: np.ndarray) -> np.ndarray:
    """Return the most test functions along each axis. A few probes get more than their share."""
    return np.maximum(
        np.where(coarse, 2 * nodes // 3, nodes // NODES_PER_TEST), np.minimum(nodes - 4, 6)
    )


def _strides(smooth: np.ndarray, tests: np.ndarray) -> np.ndarray:
    """Return by how much each axis is thinned: as far as does no harm, or as the budget demands."""
    nodes, strides = np.array(smooth.shape[1:]), np.ones(smooth.ndim - 1, int)
    scaled = smooth / (np.nanstd(smooth, tuple(range(1, smooth.ndim)), keepdims=True) + 1e-100)

    def roughness(axis: int, stride: int) -> float:
        """Return how much of a field a polynomial through its neighbours misses."""
        if nodes[axis] // stride < 16:
            return np.inf
        steps = [stride if i == axis else each for i, each in enumerate(strides)]
        sixth = np.diff(scaled[:, *(slice(None, None, step) for step in steps)], 6, axis + 1) / 20
        return float(np.sqrt(np.nansum(sixth**2) / (np.isfinite(sixth).sum() + 1e-300)))

    while (total := (nodes // strides).prod()) > MOST_NODES[len(nodes)] / 7:
        longer = strides + 1 + strides // 4
        harm = np.array([roughness(i, stride) for i, stride in enumerate(longer)])
        harm += nodes // longer < (NODES_PER_TEST + 1) * tests
        axis = np.argmin(harm)
        if harm[axis] > (1e-3 if total <= MOST_NODES[len(nodes)] else 1e300):
            break
        strides[axis] = longer[axis]
    return strides
