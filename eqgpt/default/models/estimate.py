"""A model's values and their intervals, by least squares under any estimator."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...numerics.least_squares import covariance, jackknife, minimise
from ...records.intervals import QUANTILE
from ..search.criterion import Estimator
from ..search.proposals import PROPOSAL_READINGS
from ..selection import Selection
from .model import Model, with_best_sizes

_UNKNOWN = 10  # times its usual width, from which the band of a free function says nothing


@dataclass(frozen=True, eq=False)
class Estimate:
    """A model with values for all its constants and free functions."""

    model: Model
    values: np.ndarray
    covariance: np.ndarray
    columns: Sequence[np.ndarray]  # for each equation: its residual, and its slopes in the values

    @property
    def squares(self) -> float:
        return float(sum(each[0] @ each[0] for each in self.columns))

    def is_determined(self) -> bool:
        """Return whether every number inside a word is known to better than its own size."""
        inner = self.model.inner
        return bool((np.diag(self.covariance)[inner] < self.values[inner] ** 2).all())

    def equation(self, number: int) -> tuple[list[Any], np.ndarray]:
        """Return the terms of one equation, bound to their values, and their weights."""
        return self.model.terms(number, self.values), self.model.weights(number, self.values)

    def selection(self, estimator: Estimator, number: int) -> Selection:
        """Return one equation with its errors."""
        return self.write_into(
            estimator.assess(*self.equation(number), self.columns[number]), number
        )

    def write_into(self, found: Selection, number: int) -> Selection:
        """Return a selection whose fit is one equation, with its numbers written out."""
        terms, coefficients, variances = self.written(number)
        runs = np.ones((len(found.runs), 1))
        spread = np.diag(variances) * runs[..., None]
        fit = replace(found.fit, terms=terms, coefficients=coefficients * runs, covariances=spread)
        return replace(found, fit=fit, pooled=True, keep_left=True)

    def written(self, number: int) -> tuple[tuple[Any, ...], np.ndarray, np.ndarray]:
        """Return an equation's terms, its coefficients, and the variances of all but the first."""
        model, values = self.model, self.values
        terms, factors = model.written(number, values)
        steps = 1e-6 * (abs(values) + (values == 0))
        weights = np.array(
            [model.weights(number, at) for at in (values, *(values + np.diag(steps)))]
        )
        ratios = weights * factors / (weights * factors)[:, :1]
        slopes = (ratios[1:, 1:] - ratios[0, 1:]).T / steps
        return tuple(terms), ratios[0], abs(np.diag(slopes @ self.covariance @ slopes.T))

    def parameters(self, names: Sequence[str]) -> dict[str, dict[str, Any]]:
        """Return each constant under its name in `names`, and each free function under its own."""
        model, values, found = self.model, self.values, dict[str, dict[str, Any]]()
        for n, name in enumerate(names):
            margin = QUANTILE * np.sqrt(self.covariance[n, n])
            margin = np.inf if margin > 1e8 * (abs(values[n]) + 1e-30) else margin
            interval = np.clip([values[n] - margin, values[n] + margin], *model.limits[:, n])
            found[name] = {"value": float(values[n]), "interval": interval.tolist()}
        for name, curve in model.curves.items():
            place, basis = model.places[f"Free{name}"], curve.basis(at := curve.nodes())
            value = basis @ values[place]
            margin = QUANTILE * np.sqrt(
                abs(((basis @ self.covariance[place, place]) * basis).sum(1))
            )
            margin[margin > 1e8 * abs(value).max()] = np.inf
            # No test function reaches the very ends, so there it keeps the nearest known value.
            known = np.flatnonzero(margin <= _UNKNOWN * np.median(margin))
            held = value[np.arange(len(at)).clip(known[0], known[-1])] if len(known) else value
            band = np.column_stack(
                [np.minimum(value - margin, held), np.maximum(value + margin, held)]
            )
            found[name] = {
                "value": held.tolist(),
                "interval": band.tolist(),
                "at": at.tolist(),
                "of": curve.of,
            }
        return found


def estimate(
    estimators: Sequence[Estimator], model: Model, values: np.ndarray, sized: bool = False
) -> Estimate | None:
    """Fit the values, the errors and the sizes of the free functions, in turn.

    Each equation has an estimator. The sizes stay as they are if they are `sized`. Return None if
    an equation is singular.
    """
    found = fit_values(estimators, model, values)
    for turn in range(4):
        if found is None:
            break
        found = found if sized or turn == 3 else _size_functions(estimators, found)
        settled = [each.calibrate(*found.equation(n)) for n, each in enumerate(estimators)]
        found = fit_values(estimators, found.model, found.values)
        if all(settled):
            break
    return found


@np.errstate(all="ignore")
def fit_values(
    estimators: Sequence[Estimator], model: Model, values: np.ndarray, steps: int = 12
) -> Estimate | None:
    """Fit the values under the present errors."""
    readings, widths = sum(each.readings for each in estimators), [0] * len(estimators)

    def linearised(values: np.ndarray) -> np.ndarray | None:
        parts = []
        for number, estimator in enumerate(estimators):
            (terms, matrix), weights = model.slopes(number, values), model.weights(number, values)
            if (rows := estimator.linearise(terms[: len(weights)], weights, terms)) is None:
                return None
            parts.append(np.vstack([rows[0], matrix @ rows[1:]]))
            widths[number] = rows.shape[1]
        return np.hstack(parts)

    tolerance = 0.02 / np.clip(readings, 20, 2000)
    if not (found := minimise(linearised, values, model.limits, steps, tolerance)):
        return None
    values, columns = found
    parts = np.split(columns, np.cumsum(widths)[:-1], axis=1)
    folds = np.sum([each.folds(part) for each, part in zip(estimators, parts, strict=True)], axis=0)
    white = covariance(columns[1:]) * folds[:, 0, 0].sum() / readings
    return Estimate(model, values, jackknife(folds, white), parts)


def _size_functions(estimators: Sequence[Estimator], best: Estimate) -> Estimate:
    # Under a model error that the function itself may remove, a closer fit counts for more.
    weight = max(sum(each.readings for each in estimators) / 2, PROPOSAL_READINGS)
    return with_best_sizes(
        best.model,
        best,
        lambda fit: fit.values,
        lambda model, values, _: fit_values(estimators, model, values, steps=4),
        lambda fit: weight * np.log(fit.squares),
        estimators[0].most_weights(best.model.axes),
    )[1]
