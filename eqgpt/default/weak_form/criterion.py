"""The weak form as a criterion: the distance from the samples to the nearest solution.

An equation's evidence is the log likelihood of its chi-square, plus the information that it would
give about the field if it held. Each run has its own coefficients and errors, and all equations
are weighed by the same errors.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import starmap
from typing import NamedTuple

import numpy as np

from eqgpt_core.language.terms import Term

from ..prepare.noise import NOISE_MARGIN
from ..prepare.run import Run
from ..scales import (
    LEAST_MODEL_ERROR,
    MODEL_ERROR_READINGS,
    OUT_OF_REACH,
    SMALL_MODEL_ERROR,
    SOLVER_TOLERANCE,
)
from ..search.criterion import Effort, ScoreTest, leading
from ..search.prior import TERM_COST
from ..search.proposals import PROPOSAL_READINGS
from ..selection import Fit, Ranked, Selection
from .likelihood import Adjustment
from .variances import Errors

# Once an equation is chosen, exact data may show so small a model error, and give narrow intervals.
LEAST_SETTLED_ERROR = LEAST_MODEL_ERROR / 100
# The model error that is assumed until an equation has been fitted.
_FIRST_MODEL_ERROR = 0.01
# Above a small model error, each factor e of it costs this much more, so that twelve terms can pay
# for themselves where no fewer come near.
_LARGE_ERROR_COST = 24.0
# The information gain rests on a rough estimate of the signal's spectrum, and is good to about a
# twentieth. So it is scaled down to at most this, where a twentieth is less than a term costs.
_MOST_GAIN = 80.0
_LEAST_LENIENCY = 1.5  # so that a good equation is not passed over for one term too many


class State(NamedTuple):
    """What a fit in the weak form has found in each run."""

    adjustments: Sequence[Adjustment]
    chi_squares: np.ndarray
    misfits: np.ndarray


class WeakForm:
    """The errors start as the measured noise and a small model error, and follow the best fit.

    As an estimator, it takes no model error to be below `least`.
    """

    effort = Effort(fits=40, per_step=4, per_size=4, slack=6.0, screened=70, added=12)

    def __init__(self, runs: Sequence[Run], least: float = LEAST_SETTLED_ERROR) -> None:
        self.runs, self.least = runs, least
        self.errors = [run.likelihood.assumed(_FIRST_MODEL_ERROR) for run in runs]
        self._rows = np.array([run.likelihood.rows for run in runs])
        self._calibrated = np.full(len(runs), 1e200)  # the chi-squares that the errors came from
        # max(rows - chi-square, 0), which stops a fit below the least errors from scoring higher
        self._offsets = np.zeros(len(runs))

    @property
    def temperatures(self) -> np.ndarray:
        return np.array([errors.temperature for errors in self.errors])

    @property
    def readings(self) -> float:
        return float(np.sum(self._rows / self.temperatures))

    @property
    def imperfect(self) -> bool:
        """Return whether the errors include a model error that is more than numerical."""
        return any(e.size > 2 * r.least_error for e, r in zip(self.errors, self.runs, strict=True))

    @property
    def leniency(self) -> float:
        readings = MODEL_ERROR_READINGS if self.imperfect else self.readings
        return max(2 * PROPOSAL_READINGS / readings, _LEAST_LENIENCY)

    def fit(
        self,
        terms: tuple[Term, ...],
        start: np.ndarray,
        near: Fit | None = None,
        bar: float = -np.inf,
    ) -> Fit | None:
        found, gain = [], 0.0
        for run, first, errors in zip(self.runs, start, self.errors, strict=True):
            likelihood, temperature = run.likelihood, errors.temperature
            hopeless = NOISE_MARGIN * likelihood.rows + 100 * temperature
            try:
                found.append(own := likelihood.fit(terms, first, errors, hopeless=hopeless))
                gain += likelihood.information_gain(own, errors) / temperature
            except np.linalg.LinAlgError:
                return None
        # A poor fit may lead to a good one, so here its own residual does not widen its errors.
        fit = self._as_fit(found, self.errors, gain)
        spread = np.array([each.covariance for each in found]) * self.temperatures[:, None, None]
        return fit if replace(fit, covariances=spread).is_determined else None

    def log_ratios(self, fits: Sequence[Fit], weight: float) -> np.ndarray:
        gains = np.array([fit.information_gain for fit in fits])
        evidence = gains * _MOST_GAIN / gains.max(initial=_MOST_GAIN)
        evidence += [weight * fit.log_likelihood for fit in fits]
        return np.subtract.outer(evidence, evidence)

    def score_test(self, about: Fit, terms: Sequence[Term]) -> ScoreTest:
        triples = zip(self.runs, about.state.adjustments, self.errors, strict=True)
        columns = [run.likelihood.score_columns(own, terms, errors) for run, own, errors in triples]
        return ScoreTest(columns, self._log_likelihood)

    def explains(self, fit: Fit) -> bool:
        return self._is_at_noise(fit) and not self.imperfect

    def recalibrate(
        self, ranked: Sequence[Ranked], closest: Fit, exhausted: bool
    ) -> list[Fit | None]:
        """Take the errors from the closest fit. They loosen only if no better one is in sight."""
        closer = self._log_likelihood(closest.state.chi_squares) - self._log_likelihood(
            self._calibrated
        )
        if not (exhausted or self._is_at_noise(closest)) or closer <= OUT_OF_REACH / self.leniency:
            return []
        found, self.errors = self._own_errors(closest, [run.least_error for run in self.runs])
        self._calibrated = np.array([each.chi_square for each in found])
        self._offsets = np.maximum(self._rows - self._calibrated, 0)
        others = [fit for fit in leading(ranked) if fit is not closest]
        first = self.fit(closest.terms, np.array([each.coefficients for each in found]))
        return [first, *(self.fit(fit.terms, fit.coefficients) for fit in others)]

    def settle(self, fit: Fit) -> Selection:
        found, errors = self._own_errors(fit, [LEAST_SETTLED_ERROR] * len(self.runs))
        return self._selection(self._as_fit(found, errors, fit.information_gain), errors)

    def linearise(
        self, terms: Sequence[Term], weights: np.ndarray, probes: Sequence[Term]
    ) -> np.ndarray | None:
        try:
            parts = [
                run.likelihood.linearised(terms, weights, probes, e)[1] / e.temperature**0.5
                for run, e in zip(self.runs, self.errors, strict=True)
            ]
        except np.linalg.LinAlgError:
            return None
        return np.hstack(parts)

    def calibrate(self, terms: Sequence[Term], weights: np.ndarray) -> bool:
        triples = zip(self.runs, self.adjust(terms, weights), before := self.errors, strict=True)
        self.errors = [run.likelihood.errors_left(own, e, self.least) for run, own, e in triples]
        if self.linearise(terms, weights, ()) is None:  # too tight for the digits that are left
            self.errors = before
        pairs = zip(before, self.errors, strict=True)
        return all(abs(np.log(old.smooth / new.smooth)) < 1 for old, new in pairs)

    def folds(self, columns: np.ndarray) -> np.ndarray:
        """Return a single fold, since the rows are whitened and need no jackknife."""
        gram = columns @ columns.T
        gram[0, 0] = max(gram[0, 0], self.readings)  # the errors are no smaller than was measured
        return gram[None]

    def most_weights(self, axes: str) -> float:
        likelihood = self.runs[0].likelihood
        sides = dict(zip(self.runs[0].grid.roles, likelihood.patches[0].basis.axes, strict=True))
        return min([likelihood.rows / 4, *(0.8 * len(sides[axis].tests) for axis in axes)])

    def quieter_runs(self) -> list[Run] | None:
        """Return the runs smoothed anew under the fitted noise, or None if that changes none."""
        runs = [run.quieter(each.noise) for run, each in zip(self.runs, self.errors, strict=True)]
        return None if runs == list(self.runs) else runs

    def strict(self) -> "WeakForm":
        strict = WeakForm(self.runs)
        pairs = zip(self.runs, self.errors, strict=True)
        strict.errors = [
            replace(r.likelihood.assumed(r.least_error), noise=e.noise) for r, e in pairs
        ]
        return strict

    def added_log_ratio(self, columns: np.ndarray) -> float:
        residual, added, readings = columns[0], columns[1:], self.readings
        left = residual - np.linalg.lstsq(added.T, residual, 1e-5)[0] @ added
        offset = max(readings - left @ left, 0)
        # A further weight gains by chance, but only as far as the rows are independent readings.
        chance = TERM_COST / 2 * readings / len(residual) * (len(added) - 1)
        return (
            readings / 2 * np.log((residual @ residual + offset) / (left @ left + offset)) - chance
        )

    def assess(self, terms: Sequence[Term], weights: np.ndarray, columns: np.ndarray) -> Selection:
        fit = self._as_fit(self.adjust(terms, weights), self.errors, 0.0)
        return self._selection(fit, self.errors)

    def own_error(self, terms: Sequence[Term], weights: np.ndarray) -> float:
        """Return about how much the weak form's own error adds to an equation's sum of squares."""
        triples = zip(self.runs, self.adjust(terms, weights), self.temperatures, strict=True)
        return sum(np.sum(run.likelihood.own_error(own) ** 2) / t for run, own, t in triples)

    def adjust(self, terms: Sequence[Term], weights: np.ndarray) -> list[Adjustment]:
        """Return each run's distance from an equation as it stands. `weights` may differ by run."""
        triples = zip(self.runs, weights + np.zeros((len(self.runs), 1)), self.errors, strict=True)
        return [run.likelihood.linearised(terms, own, (), e)[0] for run, own, e in triples]

    def _is_at_noise(self, fit: Fit) -> bool:
        return fit.state.chi_squares.sum() < NOISE_MARGIN**2 * self._rows.sum()

    def _log_likelihood(self, chi_squares: np.ndarray) -> np.ndarray:
        """Return the log likelihood of chi-squares (runs, ...), at the best scale of the errors."""
        ratios = (chi_squares.T + self._offsets) / self._rows
        # A large model error is unlikely too: beyond a few percent, the equation is no law.
        sizes = np.array([errors.size for errors in self.errors]) / SMALL_MODEL_ERROR
        shares = [errors.readings for errors in self.errors] / self._rows
        unlikely = _LARGE_ERROR_COST * np.log1p(ratios * sizes**2) @ shares
        return (np.log(ratios + 1e-300) @ (self._rows / self.temperatures) + unlikely).T / -2

    def _own_errors(
        self, fit: Fit, least: Sequence[float]
    ) -> tuple[list[Adjustment], list[Errors]]:
        """Return an equation as it is fitted under the errors that it leaves itself, and those."""
        rows = zip(self.runs, fit.state.adjustments, self.errors, least, strict=True)
        pairs = [run.likelihood.calibrated(own, e, floor) for run, own, e, floor in rows]
        return [own for own, _ in pairs], [errors for _, errors in pairs]

    def _as_fit(self, found: Sequence[Adjustment], errors: Sequence[Errors], gain: float) -> Fit:
        """Return the runs' fits as one. Where model error rules, the misfit counts for half.

        Nothing says whether that error lies in the field or in the equation.
        """
        misfits = np.array(
            [r.likelihood.misfit(own) for r, own in zip(self.runs, found, strict=True)]
        )
        chi_squares = np.array([each.chi_square for each in found])
        share = sum(each.readings for each in self.errors) / self._rows.sum() / 2
        ratios = misfits / [run.least_error for run in self.runs]
        in_equation = -MODEL_ERROR_READINGS / 2 * np.log1p(ratios**2).sum()
        scales = np.maximum(chi_squares / self._rows, 1) * [each.temperature for each in errors]
        return Fit(
            found[0].terms,
            np.array([each.coefficients for each in found]),
            np.array([each.covariance for each in found]) * scales[:, None, None],
            float((1 - share) * self._log_likelihood(chi_squares) + share * in_equation),
            gain,
            np.nan,
            State(found, chi_squares, misfits),
        )

    def _selection(self, fit: Fit, errors: Sequence[Errors]) -> Selection:
        pairs = list(zip(self.runs, errors, strict=True))
        variances = np.mean([run.shares(each.noise) for run, each in pairs], axis=0)
        own = zip(self.runs, fit.state.adjustments, errors, strict=True)
        return Selection(
            "score",
            self.runs,
            fit,
            misfit=float(fit.state.misfits.mean()),
            noise=float(np.sqrt(variances[0].sum() / (1 + variances[0].sum()))),
            noise_parts=np.sqrt(variances),
            model_error=float(np.mean([max(each.size, run.overfit) for run, each in pairs])),
            held_out=None,
            field=None,
            pattern=max(starmap(_pattern, own)),
        )


def _pattern(run: Run, fit: Adjustment, errors: Errors) -> float:
    """Return the model error, or 0 if the error of the differences or the surrogate explains it."""
    of_surrogate = min(run.surrogate.validation_error, 2 * run.least_error) if run.surrogate else 0
    if errors.size <= max(SOLVER_TOLERANCE, of_surrogate):
        return 0.0
    own = 2 * run.likelihood.own_error(fit)  # two stencils differ by less than either errs
    return errors.size * bool(own @ own < errors.readings)
