"""How likely one run's samples are if its fields obey a given equation.

The equation's rows would be zero but for noise. Their covariance C is that of the noise, passed
through the equation's own operator. So chi-square, r' C^-1 r, is the squared distance from the
samples to the nearest solution, in units of the noise. It does not change if the equation is
multiplied or differentiated, and its minimum gives coefficients that noise does not bias. This is
the Gauss-Helmert model of geodesy, which Bortz, Messenger and Dukic (2023) apply to ODEs.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg

from ..language.terms import Term
from .constants import INSIGNIFICANT, MODEL_ERROR_READINGS, NOISE_MARGIN, ROUNDING
from .noise import Noise, fitted_sizes
from .patch import Patch


@dataclass(frozen=True, eq=False)
class Errors:
    """The variances by which the samples may differ from a solution."""

    noise: np.ndarray  # (fields, parts)
    smooth: float  # the model's error, as a share of the signal's variance in each mode
    rough: float = 0.0  # its error at single nodes, as a share of each field's variance
    size: float = 0.0  # both together, as a share of the deviation of the signal in the rows
    readings: float = 0.0  # how many rows the model's error dominates

    @property
    def temperature(self) -> float:
        """The number by which chi-square is divided, because a model's error is systematic."""
        return 1 + self.readings / MODEL_ERROR_READINGS


@dataclass(frozen=True, eq=False)
class _Rows:
    """An equation on one patch, whitened by its own covariance."""

    response: dict[int, np.ndarray]  # for each field, (rows, modes)
    root: np.ndarray  # the Cholesky factor of the covariance
    residual: np.ndarray  # whitened
    pull: np.ndarray  # (fields, modes): half the slope of chi-square in each mode
    adjusted: np.ndarray  # (fields, modes): from the smoothed fields to the nearest solution

    def whitened(self, columns: np.ndarray) -> np.ndarray:
        return scipy.linalg.solve_triangular(self.root, columns.T, lower=True, check_finite=False).T


@dataclass(frozen=True, eq=False)
class Fit:
    terms: tuple[Term, ...]  # the left side first
    coefficients: np.ndarray  # the first is 1
    covariance: np.ndarray  # of the others
    chi_square: float
    rows: Sequence[_Rows]


class Likelihood:
    """The patches of one run, its noise as measured without an equation, and its fields' variances."""

    def __init__(self, patches: Sequence[Patch], noise: Noise, variances: np.ndarray) -> None:
        self.patches, self.noise, self.variances = patches, noise, variances
        self.rows = sum(patch.rows for patch in patches)

    def assumed(self, error: float) -> Errors:
        """Return the noise as it was measured, with a model error of this size."""
        errors = Errors(self.noise.variances, error**2)
        shares = (errors.smooth * p.signal[0] / self._variance(p, errors)[0] for p in self.patches)
        return replace(errors, readings=min(sum(map(np.sum, shares)), self.rows))

    def fit(
        self,
        terms: Sequence[Term],
        start: np.ndarray,
        errors: Errors,
        steps: int = 6,
        hopeless: float = np.inf,
    ) -> Fit:
        """Minimise chi-square by Gauss-Newton steps, unless it will clearly stay above `hopeless`.

        Raises LinAlgError if a term is singular or the equation is degenerate.
        """
        columns = [patch.columns(terms, patch.removed) for patch in self.patches]
        best: Fit | None = None
        coefficients, step = start, np.zeros(len(start))
        for _ in range(steps):
            rows = [
                self._rows(patch, terms, coefficients, coefficients @ each, errors)
                for patch, each in zip(self.patches, columns, strict=True)
            ]
            residual = np.concatenate([each.residual for each in rows])
            if best and not residual @ residual < best.chi_square:
                coefficients = best.coefficients + (step := step / 3)
                continue
            # On the nearest solution, the columns are free of the noise that is in the residual.
            pairs = zip(self.patches, rows, strict=True)
            clean = np.hstack([r.whitened(p.columns(terms[1:], r.adjusted)) for p, r in pairs])
            covariance = _inverse(clean @ clean.T)
            step = np.r_[0, -covariance @ (clean @ residual)]
            best = Fit(tuple(terms), coefficients, covariance, float(residual @ residual), rows)
            saving = -float(step[1:] @ clean @ residual)
            coefficients = coefficients + step
            if saving < 0.5 * errors.temperature or best.chi_square - 3 * saving > hopeless:
                return replace(
                    best, coefficients=coefficients, chi_square=max(best.chi_square - saving, 0)
                )
        assert best is not None
        return best

    def misfit(self, fit: Fit) -> float:
        """Return an equation's residual on the smoothed fields, as a share of its left side."""
        residual, left = np.hstack([patch.sides(fit.terms, fit.coefficients) for patch in self.patches])
        return float(np.linalg.norm(residual) / np.linalg.norm(left))

    def gain(self, fit: Fit, errors: Errors) -> float:
        """Return how many nats of the signal the equation would predict if it held exactly.

        An equation that leaves the fields more freedom, as a derivative of a law does, gains less.
        """
        total = 0.0
        for patch, rows in zip(self.patches, fit.rows, strict=True):
            unconstrained = _root(rows.response, self._variance(patch, errors) + patch.signal)
            total += np.log(np.diag(unconstrained) / np.diag(rows.root)).sum()
        return float(total)

    def calibrated(self, fit: Fit, errors: Errors, least: float) -> tuple[Fit, Errors]:
        """Fit the errors to the residual and the equation under those errors, until they agree."""
        for _ in range(4):
            before, errors = errors, self._errors(fit, errors, least)
            try:
                again = self.fit(fit.terms, fit.coefficients, errors, steps=2)
            except np.linalg.LinAlgError:
                return fit, before
            settled, fit = abs(np.log((again.chi_square + 1) / (fit.chi_square + 1))) < 0.15, again
            if settled and (
                abs(np.log(errors.smooth / before.smooth)) < 1 or errors.smooth <= least**2
            ):
                break
        return fit, errors

    def _errors(self, fit: Fit, errors: Errors, least: float) -> Errors:
        """Return the errors that best explain a fit's residual, with a model error of `least` or more."""
        shapes, power, counts = [], [], []
        for patch, rows in zip(self.patches, fit.rows, strict=True):
            variance = self._variance(patch, errors)
            for field, response in rows.response.items():
                # Each mode is a fraction of a reading: the share of it that the equation checks.
                seen = (rows.whitened(response.T) ** 2).sum(1) + 1e-300
                counts.append(seen * variance[field])
                power.append(rows.pull[field] ** 2 / seen * variance[field])
                noise = np.zeros((len(variance), *patch.noise.shape))
                noise[field] = patch.noise
                rough = np.full(len(seen), self.variances[field])
                shapes.append(np.vstack([*noise, patch.signal[field], rough]))
        weights = np.concatenate(counts)
        used = weights > 1e-3
        parts, powers, weights = (
            np.hstack(shapes)[:, used],
            np.concatenate(power)[used],
            weights[used],
        )
        # The quiet bands of the spectrum tell the noise's parts apart, which the rows alone cannot.
        measured, rows = self.noise.variances, len(weights)
        for field, (quiet, its_power, its_counts) in enumerate(self.noise.quiet):
            noise = np.zeros((len(measured), *quiet.shape))
            noise[field] = quiet
            parts = np.hstack([parts, np.vstack([*noise, np.zeros((2, len(its_power)))])])
            powers, weights = np.r_[powers, its_power], np.r_[weights, its_counts]
        # Without an equation, some of the signal may have been taken for noise, but not the reverse.
        low = np.r_[np.zeros(measured.size), least**2, ROUNDING**2]
        high = np.r_[measured.ravel() * NOISE_MARGIN, low[-2:]]
        start = np.r_[measured.ravel(), errors.smooth + 1e-4, errors.rough + 1e-6]
        sizes = fitted_sizes(parts, powers, weights, start, (low, high))[0]
        # Squares of the noise, which the rows also hold, raise all of its parts alike. And if the
        # rows hold next to none, what looked like noise was the field's own detail.
        excess = np.average(powers[:rows] / (sizes @ parts[:, :rows]), weights=weights[:rows])
        powers[rows:] *= excess if excess < NOISE_MARGIN**-3 else np.clip(excess, 1, NOISE_MARGIN)
        exact, strict = fitted_sizes(parts, powers, weights, start, (low, high))
        sizes, loose = fitted_sizes(
            parts, powers, weights, start, (low, np.r_[high[:-2], np.inf, np.inf])
        )
        sizes = sizes if loose - strict > INSIGNIFICANT else exact
        parts, weights = parts[:, :rows], weights[:rows]
        model = sizes[-2:] @ parts[-2:]
        size = np.sqrt(weights @ model / (weights @ parts[-2]))
        readings = weights @ (model / (sizes @ parts))
        return Errors(sizes[:-2].reshape(measured.shape), *sizes[-2:], float(size), float(readings))

    def screening(self, fit: Fit, terms: Sequence[Term], errors: Errors) -> np.ndarray:
        """Return columns (terms, rows) on which least squares foretells chi-square near a fit.

        That is the score test of every other equation with the same left side, all at once.
        """
        own = [terms.index(term) for term in fit.terms]
        parts = []
        for patch, rows in zip(self.patches, fit.rows, strict=True):
            # Only noise is taken out. A model's error may be the very term that is missing.
            modes = patch.removed - errors.noise @ patch.noise * rows.pull
            columns = patch.rough_columns(terms, modes)
            columns[own] = patch.columns(fit.terms, modes)
            residual = fit.coefficients @ patch.columns(fit.terms, patch.removed)
            columns[own[0]] += residual - fit.coefficients @ columns[own]
            parts.append(rows.whitened(columns))
        usable = np.all([part.any(1) for part in parts], axis=0)
        return np.hstack(parts) * usable[:, None]

    def _variance(self, patch: Patch, errors: Errors) -> np.ndarray:
        """Return the variance (fields, modes) of noise and model error together."""
        model = errors.smooth * patch.signal + errors.rough * self.variances[:, None]
        return errors.noise @ patch.noise + model

    def _rows(
        self,
        patch: Patch,
        terms: Sequence[Term],
        coefficients: np.ndarray,
        residual: np.ndarray,
        errors: Errors,
    ) -> _Rows:
        if not np.isfinite(residual).all():
            raise np.linalg.LinAlgError("a term is singular on these fields")
        response, variance = patch.response(terms, coefficients), self._variance(patch, errors)
        root = _root(response, variance)
        white = scipy.linalg.solve_triangular(root, residual, lower=True, check_finite=False)
        weights = scipy.linalg.solve_triangular(root, white, 1, lower=True, check_finite=False)
        pull = np.zeros_like(variance)
        for field, each in response.items():
            pull[field] = weights @ each
        return _Rows(response, root, white, pull, patch.removed - variance * pull)


def _root(response: dict[int, np.ndarray], variance: np.ndarray) -> np.ndarray:
    """Return the Cholesky factor of the rows' covariance, given that of the modes."""
    scaled = (each * np.sqrt(variance[field]) for field, each in response.items())
    covariance = np.sum([each @ each.T for each in scaled], axis=0)
    if not np.isfinite(covariance).all():
        raise np.linalg.LinAlgError("a term is singular on these fields")
    np.fill_diagonal(covariance, diagonal := np.diag(covariance) * (1 + 1e-13))
    root = scipy.linalg.cholesky(covariance.T, lower=True, overwrite_a=True, check_finite=False)
    if np.median(np.diag(root) ** 2 / diagonal) < 1e-11:
        raise np.linalg.LinAlgError("a term has a pole, beside which all else is rounding")
    return root


def _inverse(gram: np.ndarray) -> np.ndarray:
    sizes = np.sqrt(np.diag(gram))
    if not (np.isfinite(sizes).all() and sizes.all()):
        raise np.linalg.LinAlgError("a term vanishes on these fields")
    scale = np.outer(sizes, sizes)
    return np.linalg.inv(gram / scale + 1e-14 * np.eye(len(gram))) / scale
