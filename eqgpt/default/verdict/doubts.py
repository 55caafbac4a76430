"""Why an equation that fits may still be no law: it is ill posed, or the runs are too simple."""

from collections.abc import Sequence

import numpy as np
from scipy.interpolate import CubicSpline

from eqgpt_core.common.frame import FIELD_ROLES
from eqgpt_core.language.columns import jet_symbols
from eqgpt_core.language.terms import derivative_axes, values_of

from ...prediction.grids import Fields
from ...prediction.system import System
from ..prepare.noise import NOISE_MARGIN
from ..prepare.run import Run
from ..scales import LEAST_MODEL_ERROR
from ..search.leading import is_ill_posed, restates
from ..selection import Doubt, Kind, Selection

_ONE_SHAPE = 0.2  # runs are one wave, or one mode, if their rates of change agree to this share


def diagnose(selection: Selection) -> tuple[Doubt, ...]:
    """Return the reason, if there is one, why these runs cannot show the equation to be a law."""
    roles, terms, error = selection.runs[0].grid.roles, selection.fit.terms, selection.model_error
    given = {FIELD_ROLES.index(name[0]) for name in jet_symbols(terms, roles)} - {0}
    for n in given if selection.cost else ():  # the user's own equation may hold any field
        if all(_is_copy(run, n) for run in selection.runs):
            return (Doubt(Kind.COPIED_FIELD, n),)
    if selection.cost and restates(selection.fit, roles):
        return (Doubt(Kind.RESTATEMENT),)
    if any(run.grid.pulses for run in selection.runs):
        return (Doubt(Kind.PULSES),)
    if "t" not in roles or len(roles) == 1:
        return ()
    fields = [run.fields for run in selection.runs]
    # Runs that share their coefficients test them together, and any others each by itself.
    groups = [fields] if selection.pooled else [[each] for each in fields]
    alone = all(name[0] == "u" for name in jet_symbols(terms, roles))
    weights = (dict(zip(terms, own, strict=True)) for own in selection.fit.coefficients)
    systems = [System([each], fields[0].roles) for each in weights]
    if is_ill_posed(selection.fit, selection.runs):
        return (Doubt(Kind.ILL_POSED),)
    if not all(map(Fields.resolves, fields, systems)):
        return (Doubt(Kind.FEW_PROBES),)
    is_drift = all(len(derivative_axes(term) or "") == 1 for term in terms)
    if alone and is_drift and all(map(_is_one_wave, groups)):
        return (Doubt(Kind.ONE_WAVE),)
    if not (alone and systems[0].linear):
        return ()
    if all(_is_one_mode(group, error) for group in groups):
        return (Doubt(Kind.ONE_MODE),)
    modes = max(sum(_modes(each, error) for each in group) for group in groups)
    # A free function can follow one mode, whatever the law, so that one tests nothing.
    modes -= sum(key.startswith("Free") for term in terms for key in values_of(term))
    return (Doubt(Kind.FEW_MODES),) if modes < len(terms) - 1 else ()


def _is_copy(run: Run, field: int) -> bool:
    """Return whether a field is the first one again, but for its noise, its scale and its zero."""
    pair = run.grid.values[[0, field]][:, run.grid.known]
    if run.short or not np.ptp(pair, axis=1).all():
        return False
    noise = np.sum(run.noise.variances[[0, field]].sum(1) / pair.var(1))
    apart = 2 * (1 - abs(np.corrcoef(pair)[0, 1]))  # the variance of their scaled difference
    return bool(apart < NOISE_MARGIN * noise + LEAST_MODEL_ERROR**2)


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
    return bool(np.linalg.norm(rate - mean[level]) < _ONE_SHAPE * np.linalg.norm(rate))


def _modes(fields: Fields, model_error: float) -> int:
    """Return how many independent courses in time stand out from the model error."""
    u = fields.values[0].reshape(-1, len(fields.axes[-1]))
    u = u[:: len(u) // 300 + 1] - u.mean()
    sizes = np.linalg.svd(u, compute_uv=False)
    return int(np.sum(sizes > (model_error + LEAST_MODEL_ERROR) * np.linalg.norm(u)))


def _is_one_mode(runs: Sequence[Fields], model_error: float) -> bool:
    """Return whether all the runs only decay at one rate, or only oscillate at one frequency."""
    rates = np.array([_rate_of_one_mode(each, model_error) for each in runs])
    return bool(np.all(abs(rates - rates[0]) <= _ONE_SHAPE * abs(rates[0])))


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
            errors, _ONE_SHAPE / 2 * np.linalg.norm(left)
        )
        if fits and (order == 1 or rate.imag * np.ptp(t) > np.pi):
            return rate
    return np.nan
