"""How likely one run's samples are if its fields obey a given equation.

The equation's rows would be zero but for noise. Their covariance C is that of the noise, passed
through the equation's own operator. So chi-square, r' C^-1 r, is the squared distance from the
samples to the nearest solution, in units of the noise. It does not change if the equation is
multiplied or differentiated, and its minimum gives coefficients that noise does not bias. This is
the Gauss-Helmert model of geodesy, which WENDy (Bortz, Messenger and Dukic, 2023) applies to ODEs.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg

from eqgpt_core.language.columns import Columns
from eqgpt_core.language.terms import Term

from ..prepare.noise import Noise
from .patch import Patch
from .variances import Errors, Spectrum, fitted_errors


@dataclass(frozen=True, eq=False)
class _Rows:
    """An equation on one patch, whitened by its own covariance."""

    response: dict[int, np.ndarray]  # for each source of noise, (rows, modes)
    root: np.ndarray  # the Cholesky factor of the covariance
    residual: np.ndarray  # whitened
    pull: np.ndarray  # (sources, modes): half the slope of chi-square in each mode
    adjusted: np.ndarray  # (sources, modes): from the smoothed fields to the nearest solution

    def whitened(self, columns: np.ndarray) -> np.ndarray:
        return scipy.linalg.solve_triangular(self.root, columns.T, lower=True, check_finite=False).T


@dataclass(frozen=True, eq=False)
class Adjustment:
    """The least change of one run's samples that makes them obey an equation."""

    terms: tuple[Term, ...]  # the left side first
    coefficients: np.ndarray  # the first is 1
    covariance: np.ndarray  # of the others
    chi_square: float
    rows: Sequence[_Rows]


class Likelihood:
    """One run: its patches, its noise as measured with no equation, and its fields' variances."""

    def __init__(
        self, patches: Sequence[Patch], noise: Noise, variances: np.ndarray, uneven: float
    ) -> None:
        self.patches, self.noise, self.variances, self.uneven = patches, noise, variances, uneven
        self.rows = sum(patch.basis.rows for patch in patches)

    def assumed(self, error: float) -> Errors:
        """Return the noise as it was measured, with a model error of this size."""
        errors = Errors(self.noise.variances, error**2, uneven=self.uneven)
        shares = (errors.smooth * p.signal[0] / self._variance(p, errors)[0] for p in self.patches)
        return replace(errors, readings=min(sum(map(np.sum, shares)), self.rows))

    def fit(
        self,
        terms: Sequence[Term],
        start: np.ndarray,
        errors: Errors,
        steps: int = 6,
        hopeless: float = np.inf,
    ) -> Adjustment:
        """Minimise chi-square by Gauss-Newton steps, unless it will clearly stay above `hopeless`.

        Raises LinAlgError if a term is singular or the equation is degenerate.
        """
        columns = [patch.columns(terms, patch.removed) for patch in self.patches]
        best: Adjustment | None = None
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
            best = Adjustment(
                tuple(terms), coefficients, covariance, float(residual @ residual), rows
            )
            saving = -float(step[1:] @ clean @ residual)
            coefficients = coefficients + step
            if saving < 0.5 * errors.temperature or best.chi_square - 3 * saving > hopeless:
                return replace(
                    best, coefficients=coefficients, chi_square=max(best.chi_square - saving, 0)
                )
        assert best is not None
        return best

    def linearised(
        self,
        terms: Sequence[Term],
        coefficients: np.ndarray,
        others: Sequence[Term],
        errors: Errors,
    ) -> tuple[Adjustment, np.ndarray]:
        """Return an equation as it stands, and whitened rows: its residual and then the `others`.

        Raises LinAlgError as `fit` does.
        """
        rows, parts = [], []
        for patch in self.patches:
            residual = coefficients @ patch.columns(terms, patch.removed)
            rows.append(each := self._rows(patch, terms, coefficients, residual, errors))
            clean = [each.whitened(patch.columns(others, each.adjusted))] if others else []
            parts.append(np.vstack([each.residual, *clean]))
        columns = np.hstack(parts)
        fit = Adjustment(
            tuple(terms),
            coefficients,
            np.zeros((len(terms) - 1,) * 2),
            float(columns[0] @ columns[0]),
            rows,
        )
        return fit, columns

    def errors_left(self, fit: Adjustment, errors: Errors, least: float) -> Errors:
        """Return the likeliest errors, given what a fit under `errors` has left."""
        return fitted_errors(self._residual(fit, errors), self.noise, errors, least)

    def own_error(self, fit: Adjustment) -> np.ndarray:
        """Return the error of the weak form itself in a fit's whitened rows, roughly."""
        pairs = zip(self.patches, fit.rows, strict=True)
        return np.hstack([r.whitened(p.own_error(fit.terms, fit.coefficients)) for p, r in pairs])

    def misfit(self, fit: Adjustment) -> float:
        """Return an equation's residual on the smoothed fields, as a share of its left side."""
        residual, left = np.hstack(
            [patch.sides(fit.terms, fit.coefficients) for patch in self.patches]
        )
        return float(np.linalg.norm(residual) / np.linalg.norm(left))

    def information_gain(self, fit: Adjustment, errors: Errors) -> float:
        """Return how many nats of the signal the equation would predict if it held exactly.

        An equation that leaves the fields more freedom, as a derivative of a law does, gains less.
        """
        total = 0.0
        for patch, rows in zip(self.patches, fit.rows, strict=True):
            unconstrained = _root(rows.response, self._variance(patch, errors, 1.0))
            total += np.log(np.diag(unconstrained) / np.diag(rows.root)).sum()
        return float(total)

    def calibrated(
        self, fit: Adjustment, errors: Errors, least: float
    ) -> tuple[Adjustment, Errors]:
        """Fit the errors to the residual and the equation under those errors, until they agree."""
        for _ in range(4):
            before, errors = errors, self.errors_left(fit, errors, least)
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

    def score_columns(self, fit: Adjustment, terms: Sequence[Term], errors: Errors) -> np.ndarray:
        """Return columns (terms, rows) on which least squares predicts chi-square near a fit.

        That is Rao's score test of every other equation with the same left side, all at once.
        """
        own = [terms.index(term) for term in fit.terms]
        parts = []
        for patch, rows in zip(self.patches, fit.rows, strict=True):
            # Only noise is taken out. A model's error may be the very term that is missing.
            modes = patch.removed - self._variance(patch, Errors(errors.noise, 0)) * rows.pull
            columns = patch.rough_columns(terms, modes)
            columns[own] = patch.columns(fit.terms, modes)
            residual = fit.coefficients @ patch.columns(fit.terms, patch.removed)
            columns[own[0]] += residual - fit.coefficients @ columns[own]
            parts.append(rows.whitened(columns))
        usable = np.all([part.any(1) & (abs(part) < 1e100).all(1) for part in parts], axis=0)
        return np.hstack(parts) * usable[:, None]

    def whitened(self, fit: Adjustment, names: Iterable[str], errors: Errors) -> Columns:
        """Return the `score_columns` of any function of these symbols, without its noise."""
        parts = [
            patch.cleaned(
                names, patch.removed - self._variance(patch, Errors(errors.noise, 0)) * rows.pull
            )
            for patch, rows in zip(self.patches, fit.rows, strict=True)
        ]
        ends = np.cumsum([part["u"].size for part in parts])[:-1]
        # One product with the inverse is far quicker than a solution for each of many columns.
        inverses = [rows.whitened(np.eye(len(rows.root))) for rows in fit.rows]

        def reduce(values: np.ndarray) -> np.ndarray:
            triples = zip(self.patches, np.split(values, ends), inverses, strict=True)
            return np.concatenate(
                [p.basis.weak(v.reshape(p.basis.nodes)) @ m for p, v, m in triples]
            )

        values = {name: np.concatenate([part[name].ravel() for part in parts]) for name in parts[0]}
        return Columns(values, self.patches[0].roles, reduce)

    def _residual(self, fit: Adjustment, errors: Errors) -> Iterator[Spectrum]:
        """Yield a fit's residual by mode. Each counts as far as the equation checks that mode."""
        for patch, rows in zip(self.patches, fit.rows, strict=True):
            for field, variance in enumerate(self._variance(patch, errors)[: len(self.variances)]):
                if field in rows.response:
                    seen = (rows.whitened(rows.response[field].T) ** 2).sum(1) + 1e-300
                    model = np.array([patch.signal[field], 0 * seen + self.variances[field]])
                    power = rows.pull[field] ** 2 / seen * variance
                    yield Spectrum(
                        field, patch.loudness[field] * patch.noise, model, power, seen * variance
                    )

    def _variance(self, patch: Patch, errors: Errors, signal: float = 0.0) -> np.ndarray:
        """Return the variance (sources, modes) of noise, model error and a share of the signal."""
        noise = patch.loudness * errors.noise @ patch.noise
        model = (errors.smooth + signal) * patch.signal + errors.rough * self.variances[:, None]
        return np.vstack([noise + model, noise * errors.noise.sum(1, keepdims=True) / 2])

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
        for source, each in response.items():
            pull[source] = weights @ each
        return _Rows(response, root, white, pull, patch.removed - variance * pull)


def _root(response: dict[int, np.ndarray], variance: np.ndarray) -> np.ndarray:
    """Return the Cholesky factor of the rows' covariance, given that of the modes."""
    scaled = (each * np.sqrt(variance[source]) for source, each in response.items())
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
