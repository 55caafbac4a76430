"""Why an equation that fits may still be no law: it is ill posed, or the runs are too simple."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.interpolate import CubicSpline

from eqgpt_core.language.columns import jet_symbols
from eqgpt_core.language.terms import derivative_axes, values_of

from ..prediction.course import Fields
from ..prediction.system import System, parts_of
from .choice import Choice, Fitted
from .constants import LEAST_MODEL_ERROR, ONE_SHAPE
from .run import Run

ILL_POSED = (
    "The best equation is ill posed: ever shorter waves grow ever faster under it. It may describe "
    "these samples, but it is no law of evolution."
)
FEW_PROBES = "The best equation has a higher derivative than so few positions can tell."
ONE_MODE = (
    "The data holds a single mode, which obeys many equations; a run that mixes several "
    "wavelengths or frequencies would separate them."
)
FEW_MODES = (
    "The best equation is linear, and has more coefficients than the data has modes, so it could "
    "mimic any linear law; a run with more wavelengths would test it."
)
ONE_WAVE = (
    "The data is one front or pulse that keeps its shape, which many equations allow; runs with "
    "other heights or widths would separate them."
)


def doubted(choice: Choice, runs: Sequence[Run]) -> Choice:
    """Return the choice with a sentence for each reason to doubt it."""
    roles = runs[0].grid.roles
    if not choice.runs or "t" not in roles or not 1 < len(roles) < 4:
        return choice
    fields, best = [run.fields for run in runs], choice.runs[0]
    # Runs that share their coefficients test them together, and any others each by itself.
    groups = [fields] if choice.pooled else [[each] for each in fields]
    alone = all(name[0] == "u" for name in jet_symbols(best.terms, roles))
    system = System([dict.fromkeys(best.terms, 1.0)], fields[0].roles)
    if any(map(_is_ill_posed, choice.runs, fields)):
        found = [ILL_POSED]
    elif not all(each.resolves(system) for each in fields):
        found = [FEW_PROBES]
    elif alone and _is_drift(best) and all(map(_is_one_wave, groups)):
        found = [ONE_WAVE]
    elif not (alone and system.linear):
        found = []
    elif all(_is_one_mode(each, choice.model_error) for each in groups):
        found = [ONE_MODE]
    else:
        modes = max(sum(_modes(each, choice.model_error) for each in group) for group in groups)
        # A free function can follow one mode, whatever the law, so that one tests nothing.
        modes -= sum(key.startswith("Free") for term in best.terms for key in values_of(term))
        found = [FEW_MODES] if modes < len(best.terms) - 1 else []
    return replace(choice, doubts=(*found, *choice.doubts))


def _is_ill_posed(equation: Fitted, fields: Fields) -> bool:
    weights = dict(zip(equation.terms, equation.coefficients, strict=True))
    system = System([weights], fields.roles)
    # Another field may be an unknown too, whose equation would decide this.
    coupled = any(
        any(parts_of(n, fields.roles)[1]) for n in set(system.symbols) - set(system.unknown)
    )
    return not coupled and fields.rejects(system)


def _is_drift(equation: Fitted) -> bool:
    return all(len(derivative_axes(term) or "") == 1 for term in equation.terms)


def _is_one_wave(runs: Sequence[Fields]) -> bool:
    """Return whether the field's rate of change depends only on its value, and on whether it rises.

    Such a profile solves an ordinary differential equation, as does a front, a pulse or a regular
    train of them. So it is the travelling wave of many laws.
    """
    u = np.concatenate([each.values[0][each.known] for each in runs])
    rates = (np.gradient(e.values[0], e.axes[-1], axis=-1)[e.known] for e in runs)
    rate = np.concatenate(list(rates))
    level = np.linspace(u.min(), u.max(), 40).searchsorted(u) * 2 + (rate > 0)
    mean = np.bincount(level, rate) / np.maximum(np.bincount(level), 1)
    return bool(np.linalg.norm(rate - mean[level]) < ONE_SHAPE * np.linalg.norm(rate))


def _modes(fields: Fields, model_error: float) -> int:
    """Return how many independent courses in time stand out from the model error."""
    u = fields.values[0].reshape(-1, len(fields.axes[-1]))
    u = u[:: len(u) // 300 + 1] - u.mean()
    sizes = np.linalg.svd(u, compute_uv=False)
    return int(np.sum(sizes > (model_error + LEAST_MODEL_ERROR) * np.linalg.norm(u)))


def _is_one_mode(runs: Sequence[Fields], model_error: float) -> bool:
    """Return whether all the runs only decay at one rate, or only oscillate at one frequency."""
    rates = np.array([_rate_of_one_mode(each, model_error) for each in runs])
    return bool(np.all(abs(rates - rates[0]) <= ONE_SHAPE * abs(rates[0])))


def _rate_of_one_mode(fields: Fields, model_error: float) -> complex:
    """Return s if the field is a shape times exp(s t) as far as its errors tell, or else NaN.

    Then u_t = s u + c, or for an oscillation a like equation of second order, holds at every point.
    Those are integrated over time, so that no derivative is needed.
    """
    t, u = fields.axes[-1], fields.values[0].reshape(-1, len(fields.axes[-1]))
    u = u[fields.known.reshape(u.shape).mean(1) > 0.5] - u.mean()
    u = u[:: len(u) // 300 + 1]
    once = CubicSpline(t, u, axis=1).antiderivative()
    errors = (2 * (model_error + LEAST_MODEL_ERROR) + fields.noise / 4) * np.linalg.norm(u)
    for order, others in enumerate([(once(t), t + 0 * u), (once(t), once.antiderivative()(t))], 1):
        # Each point has constants of integration of its own.
        basis = np.linalg.qr(np.vander(t - t.mean(), 2 * order - 1))[0]
        left, *right = ((each - each @ basis @ basis.T).ravel() for each in (u, *others))
        weights = np.linalg.lstsq(np.transpose(right), left)[0]
        rate = complex(max(np.roots([1, *-weights[:order]]), key=np.imag))
        fits = np.linalg.norm(left - weights @ right) < min(
            errors, ONE_SHAPE / 2 * np.linalg.norm(left)
        )
        if fits and (order == 1 or rate.imag * np.ptp(t) > np.pi):
            return rate
    return np.nan
