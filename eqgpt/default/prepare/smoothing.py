"""A smooth estimate of each field, about which nonlinear terms are expanded."""

from collections.abc import Sequence

import numpy as np
import scipy.fft
import scipy.ndimage
import scipy.special
from numpy.polynomial.chebyshev import chebvander

from ...numerics.tensor import along_each
from .noise import NOISE_MARGIN, Noise

_BAND = 0.995  # the share of a field's variance that lies within its bandwidth


def wiener_filter(values: np.ndarray, noise: Noise) -> np.ndarray:
    """Return the fields (fields, *nodes) with their noise filtered out.

    Each cosine mode is kept as far as its neighbourhood stands above the noise, as by Wiener's
    filter. Where the noise is negligible, the fields come back as they were.
    """
    fields = []
    for number, field in enumerate(values):
        modes, variance = scipy.fft.dctn(field, norm="ortho"), noise.total(number, field.shape)
        fields.append(scipy.fft.idctn(modes * _wiener_gain(modes, variance), norm="ortho"))
    return np.array(fields)


def remove_offsets(field: np.ndarray, space: Sequence[np.ndarray], variance: float) -> np.ndarray:
    """Return a field (*space, t) less the offsets of its sensors, which have this variance.

    The mean over time becomes the polynomial in the positions `space` of lowest degree that leaves
    no more than the offsets would.
    """
    if not variance:
        return field
    mean = field.mean(-1)
    for degree in range(1, min(mean.shape) - 2):
        bases = [np.linalg.qr(chebvander(2 * (x - x[0]) / np.ptp(x) - 1, degree))[0] for x in space]
        smooth = along_each([basis @ basis.T for basis in bases], mean)
        if np.mean((mean - smooth) ** 2) < NOISE_MARGIN * variance:
            return field + (smooth - mean)[..., None]
    return field


def bandwidths(smooth: np.ndarray) -> np.ndarray:
    """Return how many cosine modes along each axis hold nearly all the variance of every field."""
    widths = []
    for field in smooth:
        power = scipy.fft.dctn(field - field.mean(), norm="ortho") ** 2
        marginals = (
            np.moveaxis(power, i, 0).reshape(n, -1).sum(1) for i, n in enumerate(power.shape)
        )
        widths.append([np.searchsorted(m.cumsum(), _BAND * m.sum()) + 1 for m in marginals])
    return np.max(widths, axis=0)


def _wiener_gain(modes: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """Return the share of each mode to keep, which is none where noise alone could be so strong."""
    near = 3.0 if modes.ndim == 1 else 1.0  # the reach of a neighbourhood, in modes
    ratios = [scipy.ndimage.gaussian_filter(modes**2 / variance, n * near) for n in (1, 3)]
    # One short wave that noise slipped in would rule every high derivative. A strong signal shows
    # in a narrow neighbourhood, and a weak and broad one in a wide.
    counts = (2 * np.pi**0.5 * near * np.array([1, 3])) ** modes.ndim
    chances = scipy.special.chdtri(counts / 2, 0.02 / modes.size) / (counts / 2)
    signal = (ratios[0] > chances[0]) | (ratios[1] > chances[1])
    gain = signal * np.maximum(1 - 1.5 / (ratios[0] + 1e-300), 0)
    gain.flat[0] = 1  # the mean
    return gain
