"""The variance components of noise and of model error, fitted to what an equation leaves."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...numerics.variances import fitted_sizes
from ..prepare.noise import NOISE_MARGIN, ROUNDING, Noise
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
    # If the noise grows with the value, it is louder by this factor where the rows learn the most.
    uneven: float = 1.0

    @property
    def temperature(self) -> float:
        """Return the divisor of chi-square, which allows for a model's error being systematic."""
        return self.uneven + self.readings / MODEL_ERROR_READINGS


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
    # A part that the residual has no room for was the field's own detail, and so were its bands.
    weights = counts / (np.r_[measured.ravel(), low[-2:]] @ shapes)
    room = NOISE_MARGIN**3 * (weights @ power) / (shapes[:-2] @ weights + 1e-200)
    kept = np.minimum(measured.ravel(), room)
    used = NOISE_MARGIN**3 * kept @ quiet_shapes[:-2] > quiet_power
    bands, counts_of_all = np.c_[shapes, quiet_shapes[:, used]], np.r_[counts, quiet_counts[used]]
    first = np.r_[kept, start.smooth + 1e-4, start.rough + 1e-6]

    def fit(scale: float, most_model: np.ndarray) -> tuple[np.ndarray, float]:
        powers = np.r_[power, scale * quiet_power[used]]
        high = np.r_[kept * np.tile(margins, len(measured)), most_model]
        return fitted_sizes(bands, powers, counts_of_all, first, (low, high))

    # Noise from beyond the modes raises all the parts alike.
    excess = float(np.average(power / (fit(1.0, low[-2:])[0] @ shapes), weights=counts))
    scale = min(max(excess, 1), NOISE_MARGIN)
    (exact, strict), (inexact, loose) = fit(scale, low[-2:]), fit(scale, np.full(2, np.inf))
    sizes = inexact if loose - strict > INSIGNIFICANT * start.uneven else exact
    model = sizes[-2:] @ shapes[-2:]
    size = np.sqrt(counts @ model / max(counts @ shapes[-2], 1e-100 * (counts @ model)))
    readings = counts @ (model / (sizes @ shapes))
    variances = sizes[:-2].reshape(measured.shape)
    return Errors(variances, sizes[-2], sizes[-1], size, readings, start.uneven)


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
