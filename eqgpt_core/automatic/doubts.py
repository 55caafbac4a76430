"""Why an equation that fits may still be no law: it is ill posed, or the runs are too simple."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..language.columns import jet_symbols
from ..language.terms import derivative_axes
from ..prediction.course import Fields
from ..prediction.system import System, parts_of
from .choice import Choice, Fitted
from .constants import ONE_SHAPE
from .run import Run

ILL_POSED = (
    "The best equation is ill posed: ever shorter waves grow ever faster under it. It may describe "
    "these samples, but it is no law of evolution."
)
ONE_MODE = (
    "The data holds a single mode, which obeys many equations; a run that mixes several "
    "wavelengths or frequencies would separate them."
)
ONE_WAVE = (
    "The data is one front or pulse that keeps its shape, which many equations allow; runs with "
    "other heights or widths would separate them."
)


def doubted(choice: Choice, runs: Sequence[Run]) -> Choice:
    """Return the choice with a sentence for each reason to doubt it."""
    roles = runs[0].grid.roles
    if not choice.runs or "t" not in roles or roles == "t":
        return choice
    fields, best = [run.fields for run in runs], choice.runs[0]
    # Runs that share their coefficients test them together, and any others each by itself.
    groups = [fields] if choice.pooled else [[each] for each in fields]
    alone = all(name[0] == "u" for name in jet_symbols(best.terms, roles))
    if any(map(_is_ill_posed, choice.runs, fields)):
        found = [ILL_POSED]
    elif alone and _is_drift(best) and all(map(_is_one_wave, groups)):
        found = [ONE_WAVE]
    else:
        found = [ONE_MODE] if alone and all(map(_is_one_mode, groups)) else []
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


def _is_one_mode(runs: Sequence[Fields]) -> bool:
    """Return whether all the runs only decay at one rate, or only oscillate at one frequency."""
    rates = np.array(list(map(_rate_of_one_mode, runs)))
    return bool(np.all(abs(rates - rates[0]) <= ONE_SHAPE * abs(rates[0])))


def _rate_of_one_mode(fields: Fields) -> complex:
    """Return s if the field is a steady one plus a shape times exp(s t), and otherwise NaN."""
    t, series = fields.axes[-1], fields.values[0].reshape(-1, len(fields.axes[-1]))
    series = series[fields.known.reshape(series.shape).mean(1) > 0.5]
    series = series[:: len(series) // 200 + 1]
    _, sizes, courses = np.linalg.svd(series - series.mean(1, keepdims=True), full_matrices=False)
    beyond = np.sqrt(np.cumsum(sizes[::-1] ** 2)[::-1] / (np.sum(sizes**2) + 1e-300))
    for count in (1, 2) if len(sizes) > 2 else ():
        if beyond[count] < max(fields.noise / 3, 0.01):
            # One shape that oscillates needs its own rate of change as a second variable.
            for state in (courses[:count], np.vstack([courses[0], np.gradient(courses[0], t)])):
                known, change = np.vstack([state, t**0]).T, np.gradient(state, t, axis=1).T
                matrix = np.linalg.lstsq(known[2:-2], change[2:-2])[0]
                left = np.linalg.norm((known @ matrix - change)[2:-2], axis=0)
                rates = np.linalg.eigvals(matrix[:-1])
                one = len(rates) == 1 or rates.imag.any()
                if one and (left < ONE_SHAPE * np.linalg.norm(change, axis=0)).all():
                    return complex(rates[np.argmax(rates.imag)])
    return np.nan
