"""Whether a residual is white noise, or also holds a pattern: a drift, or a band of frequencies.

The cosine modes of stationary noise are nearly independent, so a pattern is a hump in their
variances. Its place, width and height are integrated out, which serves at any length of record.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
import scipy.special

_HEIGHTS = np.exp(np.linspace(0.3, 5.5, 60) ** 2)  # over the white level; low ones are likelier
_WIDTHS = 12
_STEEPNESS = (1, 4)  # of the flanks: as for a lagged random walk, and as for a smooth curve
_BANDS_PER_OCTAVE = 3


class Spectrum(NamedTuple):
    """What is known of the variances of a residual's modes."""

    white: float  # the log likelihood that it is white noise
    patterned: float  # and that it holds a pattern too
    variance: float  # of that pattern, for each sample
    modes: np.ndarray  # each one's variance if there is a pattern, raised for its uncertainty


def spectrum_of(
    power: np.ndarray, counts: np.ndarray, waves: np.ndarray, scatter: float, repeats: float
) -> Spectrum:
    """Weigh the squared modes `power`, which have so many half `waves` in the longest run.

    A fit absorbs a part of each mode, and `counts` is the share that it leaves. Repeated readings
    show the white level alone: their chi-square `scatter` has `repeats` degrees of freedom.
    """
    total, most = counts.sum() + repeats, waves.max()
    white = -total / 2 * np.log((power.sum() + scatter) / total)
    evidences, logs, bands, sizes = [], [], [], []
    # A hump away from zero pays for the choice of its place.
    for centre, cost in ((0, 0.0), (waves[power.argmax()], np.log(most + 4))):
        apart = abs(waves - centre)
        octaves = (_BANDS_PER_OCTAVE * np.log2(1 + apart)).round()
        band = np.unique(octaves, return_inverse=True)[1]
        members, own, left, middle = (np.bincount(band, w) for w in (None, power, counts, apart))
        humps = [
            (1 + (middle / members / width) ** 2 / steepness) ** -steepness
            for width, steepness in product(np.geomspace(0.7, most / 2 + 1, _WIDTHS), _STEEPNESS)
        ]
        variances = 1 + np.multiply.outer(_HEIGHTS, humps).reshape(-1, len(members))
        levels = (1 / variances @ own + scatter) / total
        evidence = -(np.log(variances) @ left + total * np.log(levels)) / 2
        evidences.append(evidence - cost - np.log(len(levels)))
        logs.append(np.log(variances * levels[:, None]))
        sizes.append((1 - 1 / variances) @ own / len(power))
        bands.append(band)
    likelier = int(np.argmax(scipy.special.logsumexp(evidences, axis=1)))
    weights, own = scipy.special.softmax(evidences[likelier]), logs[likelier]
    # An uncertain variance needs a wider interval, as in Student's distribution.
    raised = np.exp(weights @ own + 0.7 * weights @ (own - weights @ own) ** 2)
    patterned = float(scipy.special.logsumexp(evidences))
    return Spectrum(white, patterned, weights @ sizes[likelier], raised[bands[likelier]])
