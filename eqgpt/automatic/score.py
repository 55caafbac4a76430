"""The one score by which the default ranks equations, in nats:

    score = closeness + gain - cost

Closeness is the log likelihood of chi-square. Gain is what the equation would predict if it held.
Cost is the generator's surprise, and a charge for each term and each derivative in time.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from . import constants
from .likelihood import Fit
from .pool import Pool
from .run import Run


@dataclass(frozen=True, eq=False)
class Scored:
    numbers: tuple[int, ...]  # of its terms in the pool, the left side first
    fits: Sequence[Fit]  # to each run
    misfits: np.ndarray  # in each run: the residual, as a share of the left side
    gain: float
    cost: float

    @property
    def chi_squares(self) -> np.ndarray:
        return np.array([fit.chi_square for fit in self.fits])


class Score:
    """Each run has its own coefficients and errors. All equations are weighed by the same errors.

    At first those are the noise as it was measured, and a small model error.
    """

    def __init__(self, runs: Sequence[Run], pool: Pool) -> None:
        self.runs, self.pool = runs, pool
        self.errors = [run.likelihood.assumed(constants.FIRST_MODEL_ERROR) for run in runs]
        self.rows = np.array([run.likelihood.rows for run in runs])
        # Each further run pays for its own coefficients, and for half of the structure. Were that
        # paid for once, the runs' model errors, which are much alike, would add up to a term.
        self.repeats = (1 + len(runs)) / 2
        self._unspent = np.zeros(len(runs))  # of chi-square, where the errors are at their least
        self._largest_gain = constants.MOST_GAIN

    def __call__(self, each: Scored) -> float:
        return self.fit_of(each) - each.cost

    @property
    def readings(self) -> np.ndarray:
        """Return how many independent readings the rows of each run are worth."""
        return self.rows / [errors.temperature for errors in self.errors]

    @property
    def imperfect(self) -> bool:
        """Return whether the errors include a model error that is more than numerical."""
        return any(e.size > 2 * r.least_error for e, r in zip(self.errors, self.runs, strict=True))

    def closeness(self, chi_squares: np.ndarray) -> np.ndarray:
        """Return the log likelihood of chi-squares (runs, ...), at the best scale of the errors."""
        ratios = (chi_squares.T + self._unspent) / self.rows
        # A large model error is unlikely too: beyond a few percent, the equation is no law.
        sizes = np.array([errors.size for errors in self.errors]) / constants.SMALL_MODEL_ERROR
        shares = [errors.readings for errors in self.errors] / self.rows
        unlikely = constants.LARGE_ERROR_COST * np.log1p(ratios * sizes**2) @ shares
        return (np.log(ratios + 1e-300) @ self.readings + unlikely).T / -2

    def closeness_of(self, each: Scored) -> float:
        """Return an equation's closeness. Where model error rules, its misfit counts for half.

        Nothing says whether that error lies in the field or in the equation.
        """
        share = sum(errors.readings for errors in self.errors) / self.rows.sum() / 2
        ratios = each.misfits / [run.least_error for run in self.runs]
        in_equation = -constants.MODEL_ERROR_READINGS / 2 * np.log1p(ratios**2).sum()
        return float((1 - share) * self.closeness(each.chi_squares) + share * in_equation)

    def fit_of(self, each: Scored) -> float:
        return self.closeness_of(each) + each.gain * constants.MOST_GAIN / self._largest_gain

    def cost(self, numbers: Sequence[int]) -> float:
        order = max(self.pool.time_orders[n] for n in numbers)
        structure = self.pool.surprise(numbers) + constants.ORDER_COST * order
        return structure * self.repeats + constants.TERM_COST * len(numbers) * len(self.runs)

    def fitted(self, numbers: Sequence[int], starts: Sequence[np.ndarray]) -> Scored | None:
        """Fit an equation to each run from these coefficients. Return None if it is degenerate."""
        terms = [self.pool.terms[n] for n in numbers]
        fits, misfits, gain, clearest = [], [], 0.0, 0.0
        for run, start, errors in zip(self.runs, starts, self.errors, strict=True):
            likelihood, temperature = run.likelihood, errors.temperature
            hopeless = constants.NOISE_MARGIN * likelihood.rows + 100 * temperature
            try:
                fits.append(fit := likelihood.fit(terms, start, errors, hopeless=hopeless))
                gain += likelihood.gain(fit, errors) / temperature
            except np.linalg.LinAlgError:
                return None
            misfits.append(likelihood.misfit(fit))
            scale = 1 + (temperature - 1) * min(fit.chi_square / likelihood.rows, 1)
            clearest += max(fit.coefficients[1:] ** 2 / np.diag(fit.covariance)) / scale / 2
        # If no coefficient is known, the other terms cancel by themselves, without the left side.
        if not clearest > constants.INSIGNIFICANT * len(fits):
            return None
        self._largest_gain = max(self._largest_gain, gain)
        return Scored(tuple(numbers), fits, np.array(misfits), gain, self.cost(numbers))

    def calibrate(self, closest: Scored) -> Scored:
        """Take the errors from one equation's residual, and return it as fitted under them."""
        fits = list(closest.fits)
        for i, (run, errors) in enumerate(zip(self.runs, self.errors, strict=True)):
            fits[i], self.errors[i] = run.likelihood.calibrated(fits[i], errors, run.least_error)
        closest = replace(closest, fits=fits)
        self._unspent = np.maximum(self.rows - closest.chi_squares, 0)
        self._largest_gain = constants.MOST_GAIN
        return closest
