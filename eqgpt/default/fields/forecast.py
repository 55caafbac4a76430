"""Cross-validated prediction as a criterion, for data that no equation fits exactly.

With a model error, every further term lowers the misfit, and significantly so. Here a term is kept
only if it lowers the error of prediction by more than that gain differs between held-out folds.
Coefficients minimise the error at the samples, and a fold's held-out error is that of the
coefficients which the other folds give, to first order in their difference.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import cycle, islice
from typing import NamedTuple

import numpy as np

from eqgpt_core.language.terms import Term

from ...numerics.least_squares import covariance, jackknife, minimise, shortest_sum
from ...prediction.marching import March
from ...prediction.system import System
from ..scales import LARGE_MODEL_ERROR, MODEL_ERROR_READINGS, SMALL_MODEL_ERROR
from ..search.criterion import FEWEST_FOLDS, MOST_FOLDS, Effort, ScoreTest
from ..search.prior import ONE_TERM
from ..selection import Fit, HeldOut, Ranked, Selection
from .blocks import Blocks

# Gains are in the logarithm of the error. All folds share an instrument's faults, and a term that
# mimics those can gain the first. The second pays for a term however the folds differ.
LEAST_GAIN, AMPLE_GAIN = 0.1, 0.35
# The coarse solver errs by about this share of the deviation. Smaller errors count alike, or a term
# would earn its place by correcting the solver.
SOLVER_ERROR = 0.015
_STEPS, _TOLERANCE = 5, 0.02  # of Gauss-Newton for one equation, and the saving at which they end


class State(NamedTuple):
    """What a fit by prediction has found."""

    columns: np.ndarray  # (1 + values, samples): the residual and its slopes
    squares: np.ndarray  # (ways to divide, folds): the sum of squared errors when each is held out
    least_gain: float  # what chance can give, or a fault that all the folds share


class Forecast:
    """Predictions of all the blocks, with one set of coefficients if `pooled`, or one for each run.

    The given fields act with a delay of `lag`.
    """

    effort = Effort(fits=40, per_step=4, per_size=4, slack=6.0, screened=30, added=2)
    # At this weight, a gain that is no more than its standard error is worth a term.
    leniency = MOST_FOLDS**0.5
    is_exact = False

    def __init__(self, blocks: Blocks, pooled: bool = True, lag: float = 0.0) -> None:
        self.blocks, self.runs, self.lag, runs = blocks, blocks.runs, lag, blocks.run_of_sample
        self.pooled, self.readings = pooled, float(len(runs))
        self._sets = np.arange(len(self.runs)) * (not pooled)  # each run's set of coefficients
        # Whole runs are held out where there are enough of them, and otherwise stretches of time.
        self._by_run = pooled and len(self.runs) >= FEWEST_FOLDS
        folds = [runs % MOST_FOLDS if self._by_run else blocks.stretches(-1)]
        # A fault of one sensor is the same in all of those, so stretches of space are held out too.
        folds += map(blocks.stretches, range(blocks.grid.dimensions))
        self._folds = np.array(folds)[:, None] == np.arange(MOST_FOLDS)[:, None]
        self._floor = SOLVER_ERROR**2 * self._folds.sum(2) + 1e-100
        self._log_ratio = cache(self._pair_log_ratio)

    def fit(
        self,
        terms: tuple[Term, ...],
        start: np.ndarray,
        near: Fit | None = None,
        bar: float = -np.inf,
        tolerance: float = _TOLERANCE,
    ) -> Fit | None:
        if not self._can_march(terms):
            return None
        # Coefficients that are not one set for each run are averaged.
        sets = self._sets[-1] + 1
        starts = [start if len(start) == sets else np.tile(start.mean(0), (sets, 1))]
        if near and set(near.terms) < set(terms):  # if a long step fails, new terms start from zero
            known = dict(zip(near.terms, near.coefficients[:sets].T, strict=True))
            starts.append(np.transpose([known.get(term, 0 * known[terms[0]]) for term in terms]))
        # Errors in the derivatives may have turned a sign, and so made the equation ill posed.
        turned = (starts[0] * each for each in (1, *(1 - 2 * np.eye(len(terms)))[1:]))
        starts[:1] = islice((each for each in turned if self._is_well_posed(terms, each)), 1)
        hopeless = self.readings * np.exp(-2 * bar * AMPLE_GAIN / ONE_TERM)
        for first in starts:
            linearised, values = partial(self._linearise_sets, terms), first[:, 1:].ravel()
            if found := minimise(linearised, values, None, _STEPS, tolerance, hopeless):
                return self._as_fit(terms, *found)
        return None

    def log_ratios(self, fits: Sequence[Fit], weight: float) -> np.ndarray:
        return weight * np.array([[self._log_ratio(a, b) for b in fits] for a in fits])

    def score_test(self, about: Fit, terms: Sequence[Term]) -> ScoreTest | None:
        if (columns := self._predict(about.terms, about.coefficients, terms[1:])) is None:
            return None
        # A derivative that the probes cannot tell would only mimic the error of their differences.
        told = [self.runs[0].fields.resolves(self._system([terms[0], term])) for term in terms]
        columns[~(np.isfinite(columns).all(1) & told)] = 0
        own = about.coefficients[self.blocks.run_of_sample, 1:].T
        columns[0] -= (own * columns[1 : len(about.terms)]).sum(0)
        sets = self._sets[self.blocks.run_of_sample]
        # The triangular factor has the same sums of squares in far fewer rows.
        parts = [np.linalg.qr(columns[:, sets == n].T).R.T for n in np.unique(sets)]
        weight, floor = ONE_TERM / max(about.state.least_gain, LEAST_GAIN), self._floor[0].sum()
        return ScoreTest(parts, lambda squares: -weight / 2 * np.log(squares.sum(0) + floor))

    def explains(self, fit: Fit) -> bool:
        # A probe's fault counts as noise in the answer, but a term may still mimic it.
        return self._selection(fit).model_error < SMALL_MODEL_ERROR and not self.runs[0].few_probes

    def recalibrate(
        self, ranked: Sequence[Ranked], closest: Fit, exhausted: bool
    ) -> list[Fit | None]:
        return []

    def settle(self, fit: Fit) -> Selection | None:
        final = self.fit(fit.terms, fit.coefficients, tolerance=1e-4) or fit
        columns = final.state.columns
        white = covariance(columns[1:]) * (columns[0] @ columns[0]) / self.readings
        spread = jackknife(self.folds(columns), white)
        # Smoothing biases the first frame and the edges. Raw readings show by about how much.
        values = final.coefficients[np.unique(self._sets), 1:].ravel()
        other = Forecast(self.blocks.raw(), self.pooled, self.lag)._linearise_sets(
            final.terms, values
        )
        if other is not None and np.isfinite(other).all():
            spread += np.outer(shift := shortest_sum(other @ other.T)[1:], shift)
        return self._tested(replace(final, covariances=self._by_run_of(spread)))

    def delayed(self, lag: float) -> "Forecast":
        return Forecast(self.blocks, self.pooled, lag)

    def apart(self) -> "Forecast":
        return Forecast(self.blocks, pooled=False)

    def converges(self, fit: Fit) -> bool:
        """Return whether an equation predicts about as well on a grid that is three times finer.

        One that forms corners or shocks may owe its success to the coarse solver's damping.
        """
        blocks = self.blocks
        if blocks.grid.dimensions != 1 or self._system(fit.terms).linear:
            return True
        finer = Forecast(Blocks(self.runs, blocks.horizon, 3), self.pooled, self.lag)
        residual = finer._predict(fit.terms, fit.coefficients, ())
        allowed = 2 * (fit.held_out_error**2 + SOLVER_ERROR**2)
        return residual is not None and np.mean(residual**2) < allowed

    def linearise(
        self, terms: Sequence[Term], weights: np.ndarray, probes: Sequence[Term]
    ) -> np.ndarray | None:
        return self._predict(terms, np.tile(weights, (len(self.runs), 1)), probes)

    def calibrate(self, terms: Sequence[Term], weights: np.ndarray) -> bool:
        return True

    def folds(self, columns: np.ndarray, way: int = 0) -> np.ndarray:
        return np.array([columns[:, own] @ columns[:, own].T for own in self._folds[way]])

    def most_weights(self, axes: str) -> float:
        """Return 0, since no free function can be tested where its stretch is held out."""
        return 0

    def strict(self) -> "Forecast":
        return self

    def added_log_ratio(self, columns: np.ndarray) -> float:
        least = max(LEAST_GAIN, ONE_TERM / self.readings)
        return self._gain(self._held_out(columns), self._held_out(columns[:1]), least)

    def assess(self, terms: Sequence[Term], weights: np.ndarray, columns: np.ndarray) -> Selection:
        # In a system, the constants of the other equations have no effect on this one.
        columns = columns[np.r_[True, columns[1:].any(1)]]
        squares, each = self._held_out(columns), np.tile(weights, (len(self.runs), 1))
        error = float(np.sqrt(squares.sum(1).mean() / self.readings))
        state = State(columns, squares, LEAST_GAIN)
        return self._tested(Fit(tuple(terms), each, np.zeros(0), 0.0, 0.0, error, state))

    def _system(self, terms: Sequence[Term], weights: np.ndarray | None = None) -> System:
        weights = np.ones(len(terms)) if weights is None else weights
        return System([dict(zip(terms, weights, strict=True))], self.blocks.grid.roles)

    def _can_march(self, terms: Sequence[Term]) -> bool:
        system, run = self._system(terms), self.runs[0]
        # A few frames give no derivative in time but the first.
        in_time = {name for name, (_, _, n) in system.unknown.items() if n}
        too_few = run.few_frames and in_time != {"u_t"}
        return bool(system.orders[0]) and not too_few and run.fields.resolves(system)

    def _is_well_posed(self, terms: Sequence[Term], coefficients: np.ndarray) -> bool:
        pairs = zip(self.runs, cycle(coefficients))
        return not any(run.fields.rejects(self._system(terms, own)) for run, own in pairs)

    def _predict(
        self, terms: Sequence[Term], coefficients: np.ndarray, probes: Sequence[Term]
    ) -> np.ndarray | None:
        """Return the residual and its slopes, or None if it is ill posed or breaks down."""
        blocks, grid = self.blocks, self.blocks.grid
        if not self._is_well_posed(terms, coefficients):
            return None
        system = self._system(terms, coefficients[blocks.run_of].T.reshape(-1, *grid.pace.shape))
        history = [grid.inner(np.concatenate(e)) for e in March(system, grid, probes, self.lag)]
        if len(history) < grid.counts[-1]:
            return None
        with np.errstate(all="ignore"):
            return blocks.residuals(np.array(history))

    def _linearise_sets(self, terms: Sequence[Term], values: np.ndarray) -> np.ndarray | None:
        """Return the residual and its slopes in the `values`, which are the sets end to end."""
        if (columns := self._predict(terms, self._coefficients(values), terms[1:])) is None:
            return None
        sets = self._sets[self.blocks.run_of_sample]
        return np.vstack([columns[0], *(columns[1:] * (sets == n) for n in np.unique(self._sets))])

    def _coefficients(self, values: np.ndarray) -> np.ndarray:
        return np.insert(values.reshape(self._sets[-1] + 1, -1), 0, 1, axis=1)[self._sets]

    def _by_run_of(self, matrix: np.ndarray) -> np.ndarray:
        """Return each run's block of a covariance of all the sets."""
        sets = self._sets[-1] + 1
        return matrix.reshape(sets, len(matrix) // sets, sets, -1)[self._sets, :, self._sets]

    def _as_fit(self, terms: tuple[Term, ...], values: np.ndarray, columns: np.ndarray) -> Fit:
        gram, squares = columns @ columns.T, self._held_out(columns)
        step = shortest_sum(gram)
        if (predicted := step @ gram @ step) > (1 - _TOLERANCE) * gram[0, 0]:
            values = values + step[1:]
        else:  # the steps have not settled, so only what has been seen counts
            squares *= gram[0, 0] / max(predicted, 1e-300)
        error = float(np.sqrt(squares.sum(1).mean() / self.readings))
        systematic = 1 - min(self.blocks.roughness(columns[0]))
        least = min(max(LEAST_GAIN * systematic, ONE_TERM / self.readings), AMPLE_GAIN)
        # The residual counts as model error in these covariances, which `settle` replaces.
        scale = (gram[0, 0] + self._floor[0].sum()) / MODEL_ERROR_READINGS / (self._sets[-1] + 1)
        return Fit(
            terms,
            self._coefficients(values),
            self._by_run_of(covariance(columns[1:]) * scale),
            -ONE_TERM / AMPLE_GAIN * float(np.log(np.hypot(error, SOLVER_ERROR))),
            0.0,
            error,
            State(columns, squares, least),
        )

    def _tested(self, fit: Fit) -> Selection:
        """Return the selection with its pattern: what is neither noise nor the solver's error.

        Steps of half the size show that error, and raw readings that of the start and the edges.
        """
        selection, horizon = self._selection(fit), self.blocks.horizon
        if selection.model_error > LARGE_MODEL_ERROR:
            return replace(selection, pattern=selection.model_error)
        whole, residuals, errors = Blocks(self.runs, horizon, whole=True), [], []
        for blocks in (whole, Blocks(self.runs, horizon, 2, whole=True), whole.raw()):
            other = Forecast(blocks, self.pooled, self.lag)
            if (columns := other._predict(fit.terms, fit.coefficients, ())) is None:
                return replace(selection, pattern=selection.model_error)
            residuals.append(columns[0])
            size = np.sqrt(np.mean(columns**2))
            errors.append(np.sqrt(max(size**2 - blocks.noise(columns[0], size) ** 2, 0)))
        own = np.hypot(errors[0] - errors[1], np.std(residuals[0] - residuals[2]))
        return replace(selection, pattern=errors[1] * bool(errors[1] > own))

    def _selection(self, fit: Fit) -> Selection:
        noise = self.blocks.noise(fit.state.columns[0], fit.held_out_error)
        return Selection(
            "prediction",
            self.runs,
            fit,
            misfit=self.runs[0].misfit(fit.terms, fit.coefficients[0]),
            noise=noise,
            noise_parts=None,
            model_error=float(np.sqrt(max(fit.held_out_error**2 - noise**2, 0))),
            held_out=HeldOut(
                "runs" if self._by_run else "stretches of time", self.blocks.persistence()
            ),
            field=None,
            pooled=self.pooled,
            delay=self.lag,
        )

    def _held_out(self, columns: np.ndarray) -> np.ndarray:
        """Return the held-out sums of squares (ways, folds) of a residual and its slopes."""
        squares = np.zeros(self._floor.shape)
        for way, row in enumerate(squares):
            for fold, held in enumerate(grams := self.folds(columns, way)):
                others = shortest_sum(grams.sum(0) - held)
                row[fold] = others @ held @ others
        return squares

    def _pair_log_ratio(self, ours: Fit, theirs: Fit) -> float:
        least = min(ours, theirs, key=lambda fit: fit.held_out_error).state.least_gain
        return self._gain(ours.state.squares, theirs.state.squares, least)

    def _gain(self, ours: np.ndarray, theirs: np.ndarray, least: float) -> float:
        """Return by how many nats some held-out sums of squares are better than others.

        A gain as large as its own spread among the folds is worth one common term. That spread is
        taken to be no less than `least`.
        """
        ours, theirs = ours + self._floor, theirs + self._floor
        gains, shares = np.log(theirs / ours) / 2, np.sqrt(ours * theirs)
        shares /= shares.sum(1, keepdims=True)
        gains -= (shares * gains).sum(1, keepdims=True)
        variance = max((shares * gains**2).sum(1) / np.maximum(1 - (shares**2).sum(1), 1e-3))
        spread = min(max(np.sqrt(variance), least), AMPLE_GAIN)
        return float(ONE_TERM * np.log(theirs.sum() / ours.sum()) / 2 / spread)
