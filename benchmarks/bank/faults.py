"""What an instrument does to a simulated field."""

import numpy as np
from scipy.ndimage import gaussian_filter

from eqgpt_core.common.errors import InputError

_LENGTH = 2.0  # nodes: the deviation of the Gaussian that smooths correlated noise
_BACKGROUND = 0.02  # the white noise that comes with offsets, flicker and clipping


def measured(fields: np.ndarray, fault: str, size: float, seed: int) -> np.ndarray:
    """Return `fields` (fields, *nodes, times) as an instrument with this fault would read them.

    `size` is the noise as a share of each field's standard deviation. For `clipped` it is the share
    of the readings that saturate, and for `glitches` of those that are off by several deviations.
    `offsets` differ from node to node and stay the same in time,
    and `flicker` moves each frame as a whole.
    """
    rng, axes = np.random.default_rng(seed), tuple(range(1, fields.ndim))
    deviation, white = fields.std(axes, keepdims=True), rng.standard_normal(fields.shape)
    usual = fields + _BACKGROUND * deviation * white
    match fault:
        case "white":
            return fields + size * deviation * white
        case "correlated":
            smooth = gaussian_filter(white, _LENGTH, mode="wrap", axes=axes)
            return fields + size * deviation * smooth / smooth.std(axes, keepdims=True)
        case "offsets":
            return usual + size * deviation * rng.standard_normal((*fields.shape[:-1], 1))
        case "flicker":
            frames = (*deviation.shape[:-1], fields.shape[-1])
            return usual + size * deviation * rng.standard_normal(frames)
        case "clipped":
            return np.minimum(usual, np.quantile(usual, 1 - size, axes, keepdims=True))
        case "glitches":
            struck = rng.random(fields.shape) < size
            return usual + 5 * deviation * struck * rng.standard_normal(fields.shape)
    raise InputError(
        f"unknown fault {fault!r}; choose white, correlated, offsets, flicker, clipped or glitches"
    )
