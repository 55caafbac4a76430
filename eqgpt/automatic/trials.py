"""Fitting an equation by what it predicts, and its error on samples that were held out.

Coefficients minimise the error of the predictions at the samples. Those are dealt into folds, and a
fold's held-out error is that of the coefficients which the other folds give, to first order in
their difference.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.special

from eqgpt_core.language.terms import Term

from ..prediction.marching import March
from ..prediction.system import System
from . import constants
from .blocks import Blocks


@dataclass(frozen=True, eq=False)
class Guess:
    """An equation with values for all that is fitted."""

    terms: tuple[Term, ...]  # the left side first
    coefficients: np.ndarray  # (runs, terms)
    starts: np.ndarray | None = None  # (order, blocks): an ODE's starting values
    lag: float = 0.0  # by which the given fields are delayed

    def towards(self, other: "Guess", share: float) -> "Guess":
        """Return the values that lie a share of the way to another guess's."""
        coefficients = self.coefficients + share * (other.coefficients - self.coefficients)
        starts = self.starts
        if starts is not None and other.starts is not None:
            starts = starts + share * (other.starts - starts)
        return replace(self, coefficients=coefficients, starts=starts)


@dataclass(frozen=True, eq=False)
class Trial:
    """One Gauss-Newton step, from the guess `tried` to the guess `fitted`."""

    tried: Guess
    fitted: Guess
    residual: np.ndarray  # (samples,): of `tried`, as shares of each run's deviation
    foretold: float  # the sum of squares that `fitted` should leave
    squares: np.ndarray  # (ways to divide, folds): the sum of squared errors when each is held out
    covariances: np.ndarray  # (runs, terms - 1, terms - 1), by the jackknife
    count: float  # of samples, less the values that were fitted to each block
    settled: bool = True  # False if further steps would still have saved much

    @property
    def terms(self) -> tuple[Term, ...]:
        return self.tried.terms

    @property
    def seen(self) -> float:
        """Return the sum of squares that `tried` left."""
        return float(self.residual @ self.residual)

    @property
    def error(self) -> float:
        return math.sqrt(self.squares.sum(1).mean() / self.count)


class Trials:
    """Fits to all the blocks, with one set of coefficients if `pooled`, or one for each run."""

    def __init__(self, blocks: Blocks, pooled: bool) -> None:
        self.blocks, self.pooled, runs = blocks, pooled, blocks.run_of_sample
        # Whole runs are held out where there are enough of them, and otherwise stretches of time.
        self.by_run = pooled and len(blocks.runs) >= constants.FEWEST_FOLDS
        self.held = "runs" if self.by_run else "stretches of time"
        folds = [runs % constants.MOST_FOLDS if self.by_run else blocks.stretches(-1)]
        # A fault of one sensor is the same in all of those, so stretches of space are held out too.
        folds += map(blocks.stretches, range(blocks.course.dimensions))
        # The samples that share their run and all their folds make one part.
        labels, part = np.unique([runs, *folds], axis=1, return_inverse=True)
        self._parts = np.split(np.argsort(part, kind="stable"), np.bincount(part).cumsum()[:-1])
        self._groups, self._folds = labels[0] * (not pooled), labels[1:]
        self._units = labels[0] if self.by_run else labels[1]  # for the jackknife
        self.samples = np.array([np.bincount(f, minlength=constants.MOST_FOLDS) for f in folds])

    def started(self, guess: Guess) -> Trial | None:
        """Take the first step. Return None if the equation is ill posed or breaks down."""
        course, run = self.blocks.course, self.blocks.runs[0]
        system = System([dict.fromkeys(guess.terms, 1.0)], course.roles)
        # A few frames give no derivative in time but the first.
        in_time = {name for name, (_, _, n) in system.unknown.items() if n}
        too_few = course.dimensions and run.few_frames and in_time != {"u_t"}
        if not (order := system.orders[0]) or too_few or not run.fields.resolves(system):
            return None
        shape = len(self.blocks.runs), len(guess.terms)
        guess = replace(guess, coefficients=np.broadcast_to(guess.coefficients, shape))
        starts = None if course.dimensions else course.start(0, order)
        return self._stepped(replace(guess, starts=starts))

    def improved(self, trial: Trial, tolerance: float, steps: int) -> Trial:
        """Take steps until they save less than a share `tolerance` of the squared error."""
        share = 1.0
        for left in range(steps, -1, -1):
            if trial.foretold > (1 - tolerance) * trial.seen:
                return trial
            again = self._stepped(trial.tried.towards(trial.fitted, share)) if left else None
            better = again and again.seen < trial.seen
            trial, share = (again, 1.0) if again and better else (trial, share / 3)
        # The steps have not settled, so only what has been seen counts.
        squares = trial.squares * trial.seen / trial.foretold
        return replace(
            trial, squares=squares, fitted=trial.tried, foretold=trial.seen, settled=False
        )

    def converges(self, trial: Trial) -> bool:
        """Return whether an equation predicts about as well on a finer grid.

        One that forms corners or shocks may owe its success to the coarse solver's damping.
        """
        course = self.blocks.course
        if course.dimensions != 1 or System([dict.fromkeys(trial.terms, 1.0)], course.roles).linear:
            return True
        found = self._finer.predicted(trial.fitted, ())
        return found is not None and np.mean(found[0] ** 2) < 2 * (
            trial.error**2 + self.blocks.solver_error**2
        )

    @cached_property
    def _finer(self) -> "Trials":
        return Trials(self.blocks.refined(), self.pooled)

    def held_out(self, columns: np.ndarray) -> np.ndarray:
        """Return the held-out sums of squares (ways, folds) of a residual and its slopes."""
        # In a system, the constants of the other equations have no effect on this one.
        columns = columns[np.r_[True, columns[1:].any(1)]]
        return self._held_out(self._grams(columns), np.ones(len(self._parts), bool))

    def gain(self, ours: np.ndarray, theirs: np.ndarray, least: float) -> float:
        """Return by how many nats some held-out sums of squares are better than others.

        A gain as large as its own spread among the folds is worth one common term. That spread is
        taken to be no less than `least`.
        """
        floor = self.blocks.solver_error**2 * self.samples + 1e-100
        ours, theirs = ours + floor, theirs + floor
        gains, shares = np.log(theirs / ours) / 2, np.sqrt(ours * theirs)
        shares /= shares.sum(1, keepdims=True)
        gains -= (shares * gains).sum(1, keepdims=True)
        variance = max((shares * gains**2).sum(1) / np.maximum(1 - (shares**2).sum(1), 1e-3))
        spread = min(max(np.sqrt(variance), least), constants.AMPLE_GAIN)
        return float(constants.ONE_TERM * np.log(theirs.sum() / ours.sum()) / 2 / spread)

    def _grams(self, columns: np.ndarray) -> np.ndarray:
        return np.array([columns[:, part] @ columns[:, part].T for part in self._parts])

    def _held_out(self, grams: np.ndarray, own: np.ndarray) -> np.ndarray:
        squares, total = np.zeros(self.samples.shape), grams[own].sum(0)
        for way, folds in enumerate(self._folds):
            for fold, held in zip(*_sums(grams[own], folds[own]), strict=True):
                other = _least_squares(total - held)
                squares[way, fold] = other @ held @ other
        return squares

    def units(self, columns: np.ndarray) -> np.ndarray:
        """Return the Gram matrix of some columns over each run, or else each stretch of time."""
        return _sums(self._grams(columns), self._units)[1]

    def screening(self, guess: Guess, terms: Sequence[Term]) -> list[np.ndarray] | None:
        """Return columns (terms, samples) on which least squares foretells any nearby equation.

        `terms` start with the guess's own. There is one array for each set of coefficients.
        """
        if (found := self.predicted(guess, terms[1:])) is None:
            return None
        columns = np.where(np.isfinite(found[0]).all(1, keepdims=True), found[0], 0)
        own = guess.coefficients[self.blocks.run_of_sample, 1:].T
        columns[0] -= (own * columns[1 : len(guess.terms)]).sum(0)
        groups = self.blocks.run_of_sample * (not self.pooled)
        return [columns[:, groups == group] for group in np.unique(groups)]

    def predicted(
        self, guess: Guess, probed: Sequence[Term]
    ) -> tuple[np.ndarray, np.ndarray] | None:
        """Return the residual and its slopes in the probed terms, with the starts fitted to each.

        The second array (blocks, starts, 1 + probed) tells how far the starts move for each.
        """
        blocks, course, terms = self.blocks, self.blocks.course, guess.terms
        for run in {0, len(blocks.runs) - 1}:
            system = System([dict(zip(terms, guess.coefficients[run], strict=True))], course.roles)
            if blocks.runs[run].fields.rejects(system):
                return None
        shaped = guess.coefficients[blocks.run_of].T.reshape(len(terms), *course.pace.shape)
        system = System([dict(zip(terms, shaped, strict=True))], course.roles)
        march = March(system, course, probed, guess.starts, guess.lag)
        history = [course.inner(np.concatenate(each)) for each in march]
        if len(history) < course.counts[-1]:
            return None
        with np.errstate(all="ignore"):
            columns, kept = blocks.residuals(np.array(history)), 1 + len(probed)
            moves = np.zeros((len(blocks.rows), len(columns) - kept, kept))
            usable = moves.size and np.isfinite(columns[kept:]).all()
            for block, rows in enumerate(blocks.rows if usable else ()):
                moves[block] = -(columns[:kept, rows] @ _pseudoinverse(columns[kept:, rows])).T
                columns[:kept, rows] += moves[block].T @ columns[kept:, rows]
        return columns[:kept], moves

    def _stepped(self, guess: Guess) -> Trial | None:
        found = self.predicted(guess, guess.terms[1:])
        if found is None or not (abs(found[0]) < 1e100).all():
            return None
        (columns, moves), size = found, len(guess.terms)
        grams = self._grams(columns)
        samples = np.array([len(part) for part in self._parts])
        count, foretold = samples.sum() - moves[..., 0].size, 0.0
        steps, squares = np.zeros(guess.coefficients.shape), np.zeros(self.samples.shape)
        covariances = np.zeros((len(steps), size - 1, size - 1))
        for group in np.unique(self._groups):
            own, runs = self._groups == group, slice(None) if self.pooled else group
            steps[runs] = step = _least_squares(total := grams[own].sum(0))
            foretold += step @ total @ step
            squares += self._held_out(grams, own)
            units = _sums(grams[own], self._units[own])[1]
            covariances[runs] = jackknife(units, count * samples[own].sum() / samples.sum())
        if count < size or not np.isfinite(squares).all():
            return None
        starts = guess.starts
        if starts is not None:
            starts = starts + np.einsum("bsi,bi->sb", moves, steps[self.blocks.run_of])
        steps[:, 0] = 0
        fitted = replace(guess, coefficients=guess.coefficients + steps, starts=starts)
        return Trial(guess, fitted, columns[0], max(foretold, 1e-300), squares, covariances, count)


def _sums(grams: np.ndarray, labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the distinct labels, and the sum of the matrices that have each."""
    distinct = np.unique(labels)
    return distinct, np.tensordot(distinct[:, None] == labels, grams, 1)


def _pseudoinverse(rows: np.ndarray) -> np.ndarray:
    sizes = np.linalg.norm(rows, axis=1) + 1e-300
    return np.linalg.pinv(rows / sizes[:, None], 1e-10) / sizes


def _least_squares(gram: np.ndarray) -> np.ndarray:
    """Return the weights, the first being 1, of the shortest sum of columns with a Gram matrix."""
    return np.r_[1, -_inverse(gram[1:, 1:]) @ gram[1:, 0]]


def _inverse(gram: np.ndarray) -> np.ndarray:
    scale = np.outer(sizes := np.sqrt(abs(np.diag(gram))) + 1e-150, sizes)
    return np.linalg.inv(gram / scale + 1e-10 * np.eye(len(gram))) / scale


def jackknife(grams: np.ndarray, samples: float) -> np.ndarray:
    """Return the jackknife's covariance over some parts, or that of white noise if larger."""
    step, parts = _least_squares(total := grams.sum(0)), len(grams)
    white = _inverse(total[1:, 1:]) * (step @ total @ step) / max(samples - len(step) + 1, 1)
    if parts < 2:
        return white
    others = np.array([_least_squares(total - gram)[1:] for gram in grams])
    others -= others.mean(0)
    # With few parts the interval must be wider than a Gaussian's, by Student's factor.
    student = scipy.special.stdtrit(parts - 1, 0.975) / scipy.special.ndtri(0.975)
    spread = others.T @ others * (parts - 1) / parts * student**2
    return spread + np.diag(np.maximum(np.diag(white - spread), 0))
