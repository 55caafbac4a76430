"""The variance components of noise and of model error, fitted to what an equation leaves."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..prepare.noise import NOISE_MARGIN, ROUNDING, Noise, fitted_sizes
from ..scales import INSIGNIFICANT, MODEL_ERROR_READINGS

# Noise between sensors or frames fills few modes, so its variance is known only within this factor.
FEW_MODES_MARGIN = 4.0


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
        """Return the divisor of chi-square, which allows for a model's error being systematic."""
        return 1 + self.readings / MODEL_ERROR_READINGS


class Spectrum(NamedTuple):
    """What is known of the errors of one field, in some bands or modes."""

    field: int
    noise: np.ndarray  # (parts, bands): the shape of each part
    model: np.ndarray  # (2, bands): the shapes of the smooth and the rough model error
    power: np.ndarray
    counts: np.ndarray  # of independent readings; a mode may be a fraction of one


def fitted_errors(
    residual: Iterable[Spectrum], noise: Noise, start: Errors, least: float
) -> Errors:
    """Return the likeliest errors, with a model error of `least` unless more is significant.

    The quiet bands of the fields' own spectra tell the parts of the noise apart, which an
    equation's residual alone cannot.
    """
    measured = noise.variances
    shapes, power, counts = _joined(residual, len(measured))
    quiet = (Spectrum(f, s, np.zeros((2, len(p))), p, c) for f, (s, p, c) in enumerate(noise.quiet))
    quiet_shapes, quiet_power, quiet_counts = _joined(quiet, len(measured))
    # Without an equation, some of the signal may have been taken for noise, but not the reverse.
    margins = [FEW_MODES_MARGIN if math.inf in each else NOISE_MARGIN for _, each in noise.parts]
    low = np.r_[np.zeros(measured.size), least**2, ROUNDING**2]
    first = np.r_[measured.ravel(), start.smooth + 1e-4, start.rough + 1e-6]

    def fit(scale: float, most_model: np.ndarray) -> tuple[np.ndarray, float]:
        both = np.hstack([shapes, quiet_shapes]), np.r_[power, scale * quiet_power]
        high = np.r_[(measured * margins).ravel(), most_model]
        return fitted_sizes(*both, np.r_[counts, quiet_counts], first, (low, high))

    # Noise from beyond the modes raises all the parts alike. And if the residual holds next to
    # none, what looked like noise was the field's own detail.
    excess = float(np.average(power / (fit(1.0, low[-2:])[0] @ shapes), weights=counts))
    scale = excess if excess < NOISE_MARGIN**-3 else min(max(excess, 1), NOISE_MARGIN)
    (exact, strict), (inexact, loose) = fit(scale, low[-2:]), fit(scale, np.full(2, np.inf))
    sizes = inexact if loose - strict > INSIGNIFICANT else exact
    model = sizes[-2:] @ shapes[-2:]
    size = np.sqrt(counts @ model / max(counts @ shapes[-2], 1e-100 * (counts @ model)))
    readings = counts @ (model / (sizes @ shapes))
    return Errors(sizes[:-2].reshape(measured.shape), sizes[-2], sizes[-1], size, readings)


def _joined(spectra: Iterable[Spectrum], fields: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the shapes (every field's parts and then the model's, bands), powers and counts."""
    shapes, power, counts = [], [], []
    for each in spectra:
        used = each.counts > 1e-3
        noise = np.zeros((fields, len(each.noise), used.sum()))
        noise[each.field] = each.noise[:, used]
        shapes.append(np.vstack([*noise, each.model[:, used]]))
        power.append(each.power[used])
        counts.append(each.counts[used])
    return np.hstack(shapes), np.concatenate(power), np.concatenate(counts)
