"""Time series as multiple shooting needs them: nodes, inputs, first states, and their residuals."""

from collections.abc import Callable, Iterable, Sequence
from functools import cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import scipy.ndimage
from scipy.interpolate import Akima1DInterpolator, make_interp_spline

from eqgpt_core.common.frame import FIELD_ROLES, split_jet
from eqgpt_core.common.samples import MIN_POINTS

from ...numerics.least_squares import shortest_sum
from ...prediction.dynamics import Dynamics
from ..prepare.condensing import condense, group_means, harmless_group
from ..prepare.faults import set_aside
from ..prepare.growth import rounding
from ..prepare.noise import NOISE_MARGIN
from ..prepare.run import Run
from ..scales import LEAST_MODEL_ERROR, MODEL_ERROR_READINGS
from ..search.criterion import FEWEST_FOLDS, MOST_FOLDS
from ..selection import Fit, HeldOut, Selection
from .shooter import Mesh, Solution, Trajectory

SEARCHED = 2500  # the most samples on which many equations or starts are tried
_BREAK = 30  # time scales without a sample, after which the solution starts afresh
_GAP = 10  # times the steps on either side
_EXACT = 1e-4  # the error bar of a stated starting value, as a share of the noise


class Residual(NamedTuple):
    """What a solution leaves of one field. All are shares of the field's deviation."""

    total: float
    model_error: float
    held_out: float
    beyond_bars: float  # the part of the model error that only the error bars show

    def readings(self, count: float) -> float:
        """Return what so many readings are worth, if the model error is systematic."""
        return count / (1 + count * (self.model_error / self.total) ** 2 / MODEL_ERROR_READINGS)


class Series:
    """All the runs' samples, in order of time. At most `most` are used, in all.

    If they may be `grouped`, dense noisy samples count as repeated readings at fewer nodes.
    """

    def __init__(self, runs: Sequence[Run], most: int | None = None, grouped: bool = False) -> None:
        self.runs, self.axis, total = runs, runs[0].grid.roles, sum(len(r.data) for r in runs)
        self.is_whole, self.tables = not most or total <= most, []
        for run in runs:
            data = (
                condense(run.data, max(most * len(run.data) // total, MIN_POINTS))[0]
                if most
                else run.data
            )
            data = data.take(np.argsort(data.points[:, 0], kind="stable"))
            readings = data.readings.copy()
            bars = np.full(readings.shape, np.nan) if data.sigma is None else data.sigma
            for column in np.flatnonzero(np.isnan(bars).all(0) & (not run.short)):
                set_aside(readings[:, column], self.axis)
            self.tables.append((data.points[:, 0], readings, bars))
        _, readings, bars = map(np.concatenate, zip(*self.tables, strict=True))
        self.has_bars, self.counts = ~np.isnan(bars).all(0), np.isfinite(readings).sum(0)
        self.deviations = np.where(np.nanstd(readings, 0) > 0, np.nanstd(readings, 0), 1.0)
        # A field's noise is a factor on its error bars, which are its deviation if it has none.
        self._bars = np.where(self.has_bars, 1 / np.sqrt(np.mean(bars**-2.0, 0)), self.deviations)
        # A run's noise was measured on its grid, where a node may be the mean of several samples.
        per_node = np.maximum(self.counts / sum(run.grid.known.size for run in runs), 1)
        levels = np.sqrt([run.noise.variances.sum(1) * per_node for run in runs]) / self.deviations
        self.short = any(run.short for run in runs)
        # A noisier run counts for less.
        floored = np.hypot(levels * (not self.short), LEAST_MODEL_ERROR)
        self._run_factors = floored * np.sqrt(np.mean(floored**-2.0, 0))
        self.measured_noise = np.where(self.has_bars, 1.0, (levels / self._run_factors).mean(0))
        self.scatter = np.zeros(len(self.counts))  # chi-square among repeated readings
        self._nodes = [self._run_nodes(n) for n in range(len(runs))]
        self.time_scale = float(np.median(np.concatenate([scale for _, scale, *_ in self._nodes])))
        self._nodes = [self._grouped(*each) if grouped else each for each in self._nodes]
        self._input = cache(self._interpolant)

    def share(self, noise: np.ndarray | float) -> np.ndarray:
        """Turn factors on the fields' error bars into shares of their deviations."""
        return noise * self._bars / self.deviations

    def systematic(self, noise: float) -> float:
        """Return how many of the first field's readings the least model error dominates."""
        fields = [readings[:, 0][np.isfinite(readings[:, 0])] for _, readings, _ in self.tables]
        errors = noise * self._bars[0] * self._run_factors[:, 0]
        ratios = LEAST_MODEL_ERROR * np.array([each.std() for each in fields]) / errors
        return float(np.minimum(ratios, 1) ** 2 @ list(map(len, fields)))

    def least_noise(self, share: float) -> np.ndarray:
        """Return the factors that a share of the deviations comes to; error bars never shrink."""
        return np.where(self.has_bars, 1.0, share)

    def mesh(self, fields: Sequence[int], starts: Sequence[float] = ()) -> Mesh:
        """Return nodes at the samples of some fields, and at the times of stated starting values.

        Each of those values is one more output, which must be zero there.
        """
        parts = []
        for run, (t, scale, weights, means) in enumerate(self._nodes):
            nodes = np.union1d(t, starts)
            observed = np.zeros((2, len(nodes), len(fields) + len(starts)))
            observed[:, nodes.searchsorted(t), : len(fields)] = weights[:, fields], means[:, fields]
            observed[0, :, len(fields) :] = (nodes[:, None] == np.array(starts)) / _EXACT**2
            scale, steps = np.interp(nodes, t, scale), np.diff(nodes, prepend=-np.inf)
            first = steps > _BREAK * scale
            # Nothing is known of an input in a gap, so there too the solution starts afresh.
            if np.ptp(np.delete(means, fields, axis=1), axis=0).any():
                first |= steps > _GAP * np.maximum(np.roll(steps, 1), np.roll(steps, -1))
            first[1:] &= np.isin(nodes[:-1], t) & np.isin(nodes[1:], t)
            parts.append((nodes, np.full(len(nodes), run), first, scale, *observed))
        mesh = Mesh(*map(np.concatenate, zip(*parts, strict=True)))
        return mesh.divide(np.ceil(mesh.steps / mesh.time_scale).clip(1, 1000).astype(int))[0]

    def inputs(self, names: Iterable[str], lag: float = 0.0) -> Callable[..., dict[str, Any]]:
        """Return a function from times and their runs to some fields, a time `lag` earlier."""
        names, known = list(names), dict[bytes, dict[str, Any]]()

        def at(t: np.ndarray, run: np.ndarray) -> dict[str, Any]:
            if (key := t.tobytes()) not in known:
                known[key] = {name: self._along(self._input, name, t - lag, run) for name in names}
            return known[key]

        return at

    def states(self, dynamics: Dynamics, mesh: Mesh, near: Trajectory | None = None) -> np.ndarray:
        """Return first states from the smoothed fields. Those that were not measured are NaN.

        A trajectory `near`, on other nodes, takes their place as far as it reaches.
        """

        def smoothed(run: int, field: int) -> Callable[..., np.ndarray]:
            fields = self.runs[run].fields
            return lambda t, order: fields.at(field, [t], [order])

        measured = FIELD_ROLES[: len(self.counts)]
        columns = [
            self._along(smoothed, name, mesh.t, mesh.run)
            if name[0] in measured
            else mesh.t * np.nan
            for name in dynamics.names
        ]
        states = np.transpose(columns)
        if near:
            for run in range(len(self.runs)):
                t, own = mesh.t[mesh.run == run, None], states[mesh.run == run]
                known, theirs = near.mesh.t[near.mesh.run == run], near.states[near.mesh.run == run]
                inside = t.clip(known[0], known[-1])
                carried = _akima(known, theirs)(inside[:, 0])
                states[mesh.run == run] = np.where((t == inside) | np.isnan(own), carried, own)
        return states

    def residual(self, found: Solution, output: int, field: int, noise: float) -> Residual:
        """Return what is left of a field, which is one of the outputs and has this noise."""
        mesh, count = found.trajectory.mesh, self.counts[field]
        read = mesh.weights[:, output] > 0
        left, unit = found.columns[0, read, output], float(self.share(noise)[field])
        variance = (left @ left + self.scatter[field] / noise**2) / count + 1e-200
        # What neighbouring residuals have in common is no noise.
        kept, chance = abs(left[1:] @ left[:-1]) / (left @ left + 1e-200), 3 / np.sqrt(len(left))
        # Nor is what exceeds the error bars.
        excess = max(1 - NOISE_MARGIN * (1 + 1.5 * chance) / noise**2 / variance, 0)
        excess *= self.has_bars[field]
        # Each fold is predicted, to first order, by the values that the other rows give.
        own, whole = found.columns[:, read, output], found.rows @ found.rows.T
        folds = mesh.run[read] if self._by_run else np.arange(len(left)) * MOST_FOLDS // len(left)
        parts = (own[:, folds % MOST_FOLDS == n] for n in range(MOST_FOLDS))
        held = sum(np.sum((shortest_sum(whole - part @ part.T) @ part) ** 2) for part in parts)
        shares = [
            1,
            max(kept * (kept > chance) * (left @ left) / count / variance, excess),
            1 + (held - left @ left) / count / variance,
        ]
        return Residual(*(unit * np.sqrt(variance * np.r_[shares, excess])).tolist())

    def selection(self, fit: Fit, left: Residual, field: int, solution: np.ndarray) -> Selection:
        """Return an equation with its errors. `solution` has run 0, as rows of t and u."""
        columns = [
            readings[:, field][np.isfinite(readings[:, field])] for _, readings, _ in self.tables
        ]
        unchanged = np.concatenate([each - each[0] for each in columns]) / self.deviations[field]
        parts = "runs" if self._by_run else "stretches of time"
        return Selection(
            "shooting",
            self.runs,
            fit,
            misfit=left.total,
            noise=min(float(np.sqrt(max(left.total**2 - left.model_error**2, 0))), 0.99),
            noise_parts=None,
            model_error=left.model_error,
            held_out=HeldOut(parts, float(np.sqrt(np.mean(unchanged**2)))),
            field=solution,
        )

    @property
    def _by_run(self) -> bool:
        return len(self.runs) >= FEWEST_FOLDS

    def _run_nodes(self, run: int) -> tuple[np.ndarray, ...]:
        """Return a run's distinct times, and the time scale, weights and means at each."""
        times, readings, bars = self.tables[run]
        t, first = np.unique(times, return_index=True)
        grid = self.runs[run].grid
        profiles = [
            np.interp(times, grid.axes[0], grid.profile(n)) for n in range(len(self.counts))
        ]
        usual = self.deviations * self._run_factors[run] * np.sqrt(profiles).T
        each = np.isfinite(readings) / np.where(self.has_bars, bars, usual) ** 2
        weights, readings = np.add.reduceat(each, first), np.nan_to_num(readings)
        means = np.add.reduceat(each * readings, first) / (weights + 1e-300)
        self.scatter += np.sum(each * (readings - means[t.searchsorted(times)]) ** 2, axis=0)
        # Samples are usually taken where things change, so time is measured in their spacing.
        spacing = scipy.ndimage.median_filter(
            np.gradient(t), min(len(t) // 3, 21) | 1, mode="nearest"
        )
        smooth = self.runs[run].fields.at(0, [t], [0])
        change = np.sqrt(np.mean(np.diff(smooth) ** 2)) / self.deviations[0]
        return t, spacing / max(change, 1 / len(t)), weights, means

    def _grouped(self, *nodes: np.ndarray) -> tuple[np.ndarray, ...]:
        """Return a run's nodes in groups. What the samples tell of the noise joins the scatter."""
        t, scale, weights, means = nodes
        if not weights.all() or (size := harmless_group(t, means)) == 1:
            return nodes
        self.is_whole, middles = False, np.arange(len(t) // size) * size + size // 2
        noise = np.mean(weights[2:-2] * np.diff(means, 4, axis=0) ** 2, axis=0) / 70
        self.scatter += noise * (len(t) - len(middles))
        weights = size / group_means(1 / weights, size, unbent=False)
        return group_means(t, size), scale[middles], weights, group_means(means, size)

    def rounding(self, field: int) -> float:
        """Return the largest error of a field that is read in steps, as a share of its deviation.

        Where it changes slowly, that error is no white noise.
        """
        readings = np.concatenate([table[1][:, field] for table in self.tables])
        return rounding(readings) / self.deviations[field]

    def interpolation_error(self, fields: Iterable[int]) -> float:
        """Return by what share of its deviation the least predictable of some inputs is unknown."""
        pairs = product(range(len(self.runs)), fields)
        errors = (min(self._guesses(run, n).values()) / self.deviations[n] for run, n in pairs)
        return max(errors, default=0.0)

    def _readings(self, run: int, field: int) -> tuple[np.ndarray, np.ndarray]:
        t, _, weights, means = self._nodes[run]
        return t[weights[:, field] > 0], means[weights[:, field] > 0, field]

    def _guesses(self, run: int, field: int) -> dict[Callable[..., Any], float]:
        """Return each kind of curve, with its mean error in predicting every second reading."""
        (t, u), odd = self._readings(run, field), np.s_[1:-1:2]
        return {f: abs(f(t[::2], u[::2])(t[odd]) - u[odd]).mean() for f in (_akima, _spline)}

    def _interpolant(self, run: int, field: int) -> Callable[..., np.ndarray]:
        """Return a spline through an input, or Akima's curve if that predicts its readings better.

        A spline is the more exact, but rings where the input is switched.
        """
        (t, u), errors = self._readings(run, field), self._guesses(run, field)
        curve = min(errors, key=errors.__getitem__)(t, u)
        return lambda at, order: curve(at.clip(t[0], t[-1]), order)

    def _along(
        self,
        curve: Callable[[int, int], Callable[..., np.ndarray]],
        name: str,
        t: np.ndarray,
        run: np.ndarray,
    ) -> np.ndarray:
        """Return a field or its derivative at some times, given a curve for each run and field."""
        field, axes = split_jet(name) or ("u", "")
        pieces = np.split(t, np.flatnonzero(np.diff(run)) + 1)
        return np.concatenate(
            [curve(n, FIELD_ROLES.index(field))(at, len(axes)) for n, at in enumerate(pieces)]
        )


def _spline(t: np.ndarray, u: np.ndarray) -> Callable[..., np.ndarray]:
    return make_interp_spline(t, u, 5 if len(t) > 20 else 1)


def _akima(t: np.ndarray, u: np.ndarray) -> Callable[..., np.ndarray]:
    return Akima1DInterpolator(t, u, method="makima", extrapolate=True)


def first_run(at: Trajectory, state: int) -> np.ndarray:
    """Return rows of the time and one state, at the nodes of the first run."""
    mesh, states, _ = at
    return np.column_stack([mesh.t, states[:, state]])[mesh.run == 0]


def by_number(values: Iterable[Any]) -> dict[str, Any]:
    """Return values under the names that an expression has for its constants."""
    return {f"Par{n}": value for n, value in enumerate(values)}
