"""A model's values and their intervals, in the form that a result holds."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.special

from ..choice import Choice, Fitted
from .model import Model
from .weak import Estimate, WeakForm

_QUANTILE = float(scipy.special.ndtri(0.975))
_UNKNOWN = 10  # times the usual width of a band


def parameters_of(
    model: Model, values: np.ndarray, covariance: np.ndarray, names: Sequence[str]
) -> dict[str, dict[str, Any]]:
    """Return each constant under its name in `names`, and each free function under its own."""
    found: dict[str, dict[str, Any]] = {}
    for n, name in enumerate(names):
        margin = _QUANTILE * np.sqrt(covariance[n, n])
        margin = np.inf if margin > 1e8 * (abs(values[n]) + 1e-30) else margin
        interval = np.clip([values[n] - margin, values[n] + margin], *model.limits[:, n])
        found[name] = {"value": float(values[n]), "interval": interval.tolist()}
    for name, curve in model.curves.items():
        place, basis = model.places[f"Free{name}"], curve.basis(at := curve.nodes())
        value = basis @ values[place]
        margin = _QUANTILE * np.sqrt(abs(((basis @ covariance[place, place]) * basis).sum(1)))
        margin[margin > 1e8 * abs(value).max()] = np.inf
        # No test function reaches the very ends, so there it keeps the nearest value that is known.
        known = np.flatnonzero(margin <= _UNKNOWN * np.median(margin))
        held = value[np.arange(len(at)).clip(known[0], known[-1])] if len(known) else value
        band = np.column_stack([np.minimum(value - margin, held), np.maximum(value + margin, held)])
        found[name] = {
            "value": held.tolist(),
            "interval": band.tolist(),
            "at": at.tolist(),
            "of": curve.of,
        }
    return found


def chosen(form: WeakForm, found: Estimate, number: int) -> Choice:
    """Return one equation of a fit in the weak form, with its errors."""
    triples = zip(form.parts, form.errors, form.fits(found), strict=True)
    own = [(run, errors, fit) for (n, run), errors, fit in triples if n == number]
    variances = np.mean([run.shares(errors.noise) for run, errors, _ in own], axis=0)
    fitted = fitted_of(found.model, number, found.values, found.covariance)
    return Choice(
        [fitted],
        "score",
        misfit=float(np.mean([run.likelihood.misfit(fit) for run, _, fit in own])),
        noise=float(np.sqrt(variances[0].sum() / (1 + variances[0].sum()))),
        model_error=float(np.mean([max(errors.size, run.overfit) for run, errors, _ in own])),
        runs=(fitted,) * len(own),
        parts=np.sqrt(variances),
        pooled=True,
    )


def fitted_of(model: Model, number: int, values: np.ndarray, covariance: np.ndarray) -> Fitted:
    """Return one equation with its numbers written out, and the left side's coefficient 1."""
    terms, factors = model.written(number, values)
    weights = model.weights(number, values)
    moves = 1e-6 * np.diag(abs(values) + (values == 0))
    ratios = [(w := model.weights(number, values + move)) / w[0] for move in moves]
    slopes = (np.reshape(ratios, (len(values), len(terms))) - weights / weights[0]).T / np.diag(
        moves
    )
    slopes *= (factors / factors[0])[:, None]
    coefficients = weights * factors / (weights * factors)[0]
    spread = slopes[1:] @ covariance @ slopes[1:].T
    return Fitted(
        tuple(terms), coefficients, 0.0, 0.0, 0.0, abs(np.diag(np.diag(spread))), pinned=True
    )
