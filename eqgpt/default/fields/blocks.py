"""Runs cut into blocks to predict, and the samples at which those predictions are judged."""

import copy
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import pairwise

import numpy as np
import scipy.sparse

from ...numerics.differences import interpolation
from ...prediction.grids import Block, MarchingGrid
from ..prepare.grid import FEWEST_FRAMES
from ..prepare.noise import NOISE_MARGIN
from ..prepare.run import Run
from ..search.criterion import FEWEST_FOLDS, MOST_FOLDS

# The longest blocks that are tried, in times in which the data changes by its deviation. The
# shorter serve where chaos defeats every equation over the longer.
HORIZONS = (10.0, 4.0)
# By the number of space axes: nodes or steps to each of the data's own scales, the fewest and most.
_NODES = {1: (5, 24, 160), 2: (3, 14, 24)}
_STEPS = {1: (10, 60, 250), 2: (6, 20, 60)}
# The nodes times the steps of all blocks, and the samples at which each block is judged.
_WORK, _SAMPLES_PER_BLOCK = 250_000, 2000


class Blocks:
    """Each block is predicted from its first instant and its edges.

    `horizon` is the longest block, in units of the time in which the data changes. Samples are
    divided by their run's deviation, and stand block after block in order of time. `finer`
    multiplies the numbers of nodes and of steps. Unless the runs are wanted `whole`, only the
    liveliest blocks are kept.
    """

    def __init__(
        self, runs: Sequence[Run], horizon: float, finer: int = 1, whole: bool = False
    ) -> None:
        self.runs, self.horizon = runs, horizon
        blocks, self.run_of, counts = _cut(runs, horizon, math.inf if whole else _WORK)
        self.grid = MarchingGrid(blocks, [finer * (n - 1) + 1 for n in counts])
        tables, rng = list(map(_samples, runs)), np.random.default_rng(0)
        deviations = np.array([table[:, -1].std() for table in tables])
        scales = np.maximum(deviations, np.median(deviations) / 3)  # for a run that is nearly flat
        self._matrices, self._sensors, values, places = [], [], [], []
        for number, (axes, run) in enumerate(zip(self.grid.axes, self.run_of, strict=True)):
            points, t = tables[run][:, :-1], axes[-1]
            rows = np.flatnonzero((points[:, -1] > t[0]) & (points[:, -1] <= t[-1]))
            rows = rows[self.grid.is_free(number, points[rows])]
            rows = np.sort(rng.permutation(rows)[:_SAMPLES_PER_BLOCK])
            self._matrices.append(interpolation(axes, points[rows]) / scales[run])
            self._sensors.append(_sensors(axes, points[rows]))
            values.append(tables[run][rows, -1] / scales[run])
            places.append(points[rows])
        self.values, self._points = np.concatenate(values), np.concatenate(places)
        self.rows = [slice(*ends) for ends in pairwise(np.cumsum([0, *map(len, values)]))]
        self.run_of_sample = np.repeat(self.run_of, list(map(len, values)))

    def raw(self) -> "Blocks":
        """Return the same blocks, with their starts and edges as they were read."""
        other, own = copy.copy(self), [replace(run, smooth=run.grid.values) for run in self.runs]
        pairs = zip(self.grid.blocks, self.run_of, strict=True)
        blocks = [Block(own[run].fields, block.spans) for block, run in pairs]
        other.grid = MarchingGrid(blocks, self.grid.counts)
        return other

    def stretches(self, axis: int) -> np.ndarray:
        """Return for each sample in which of a few stretches along an axis of its run it lies."""
        found = np.zeros(len(self.values), int)
        for run in np.unique(self.run_of_sample):
            own = self.run_of_sample == run
            places, rank = np.unique(self._points[own, axis], return_inverse=True)
            found[own] = rank * min(MOST_FOLDS, len(places)) // len(places)
        return found

    def residuals(self, history: np.ndarray) -> np.ndarray:
        """Turn (instants, 1 + changes, blocks, *nodes) into the residual and its changes."""
        columns = np.empty((history.shape[1], len(self.values)))
        for block, (rows, matrix) in enumerate(zip(self.rows, self._matrices, strict=True)):
            own = np.moveaxis(history[:, :, block], (0, 1), (-2, -1))
            columns[:, rows] = (matrix @ own.reshape(-1, len(columns))).T
            columns[0, rows] -= self.values[rows]
            if (sensors := self._sensors[block]) is not None:
                columns[:, rows] -= columns[:, rows] @ sensors @ sensors.T
        return columns

    def persistence(self) -> float:
        """Return the error of keeping each block's first instant unchanged."""
        first = self.grid.inner(self.grid.start(0, 1))
        held = np.broadcast_to(first, (self.grid.counts[-1], *first.shape))
        return float(np.sqrt(np.mean(self.residuals(held)[0] ** 2)))

    def noise(self, residual: np.ndarray, error: float) -> float:
        """Return the part of a prediction's `error` that is noise, given its residual.

        Among few probes, that includes whatever differs from each to the next, as their lags do.
        """
        shares = self.roughness(residual)
        noise = min(error * np.sqrt(max(shares) if self.runs[0].few_probes else min(shares)), 0.98)
        # An error at a front is rough too, so the noise that was measured sets a limit.
        measured = NOISE_MARGIN * np.mean([run.scatter for run in self.runs])
        return float(min(noise, measured))

    def roughness(self, residual: np.ndarray) -> list[float]:
        """Return the share of a residual's square that is new at each sample, along each axis."""
        steps = (np.diff(residual[order])[near] for order, near in self._neighbours)
        shares = (np.mean(e**2) / 2 / (np.mean(residual**2) + 1e-300) for e in steps if len(e))
        return [min(float(share), 1.0) for share in shares] or [1.0]

    @cached_property
    def _neighbours(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """Return, for each axis, an order of the samples, and which follow another along it."""
        found = []
        for axis in range(self._points.shape[1]):
            lines = np.column_stack([np.delete(self._points, axis, 1), self.run_of_sample])
            order = np.lexsort((self._points[:, axis], *lines.T))
            found.append((order, np.flatnonzero(~np.diff(lines[order], axis=0).any(1))))
        return found


def _samples(run: Run) -> np.ndarray:
    """Return the first field's trusted readings as rows of x, y, t and u, replicates averaged."""
    data = run.data
    columns = list(map(data.frame.roles.index, run.fields.roles))
    table = np.column_stack([data.points[:, columns], data.readings[:, 0]])
    table = table[np.isfinite(table[:, -1]) & run.grid.trusted]
    table = table[np.lexsort(table.T[:-1])]
    first = np.flatnonzero(np.r_[True, np.diff(table[:, :-1], axis=0).any(1)])
    means = np.add.reduceat(table[:, -1], first) / np.diff([*first, len(table)])
    return np.column_stack([table[first, :-1], means])


def _sensors(axes: Sequence[np.ndarray], points: np.ndarray) -> scipy.sparse.csr_array | None:
    """Return unit columns (samples, nodes in space) for the sensors' zeros, if each is read often.

    Those are fitted to each block. Otherwise a term would earn its place by mimicking them.
    """
    pairs = zip(axes[:-1], points.T, strict=False)
    nearest = [np.interp(at, x, range(len(x))).round() for x, at in pairs]
    if len(np.unique(points[:, -1])) < FEWEST_FRAMES:
        return None
    _, sensor, counts = np.unique(nearest, axis=1, return_inverse=True, return_counts=True)
    if len(counts) > len(points) / FEWEST_FRAMES:
        return None
    return scipy.sparse.csr_array((counts[sensor] ** -0.5, (np.arange(len(points)), sensor)))


def _cut(
    runs: Sequence[Run], horizon: float, work: float
) -> tuple[list[Block], np.ndarray, list[int]]:
    """Return the blocks, the run of each, and the numbers of nodes and instants that they need."""
    blocks, owners, shares, needs = [], [], [], []
    for number, run in enumerate(runs):
        fields, t = run.fields, run.fields.axes[-1]
        pieces = min(math.ceil(np.ptp(t) / fields.scales[-1] / horizon), len(t) - 1)
        power = fields.known * (fields.values[0] - np.median(fields.values[0])) ** 2
        power = power.reshape(-1, len(t)).sum(0) + 1e-300
        for first, last in pairwise(np.linspace(0, len(t) - 1, pieces + 1).round().astype(int)):
            spans = np.array([*(x[[0, -1]] for x in fields.axes[:-1]), t[[first, last]]])
            blocks.append(Block(fields, spans))
            owners.append(number)
            shares.append(power[first : last + 1].mean() / power.mean())
            needs.append(np.ptp(spans, axis=1) / fields.scales)
    dimensions = len(needs[0]) - 1
    nodes = [_NODES.get(dimensions)] * dimensions
    density, fewest, most = np.array([*nodes, _STEPS[dimensions]]).T
    counts = (density * np.quantile(needs, 0.8, axis=0)).clip(fewest, most).round().astype(int) + 1
    # Within the budget, each run keeps the blocks in which the most happens.
    run_of, share = np.array(owners), np.array(shares)
    rank = np.array([(share[run_of == r] > s).sum() for r, s in zip(run_of, share, strict=True)])
    allowed = int(np.clip(work / counts.prod(), max(len(runs), FEWEST_FOLDS), 1e9))
    kept = np.sort(np.lexsort((-share, rank))[:allowed])
    return [blocks[n] for n in kept], run_of[kept], counts.tolist()
