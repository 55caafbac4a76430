"""The components of a variance, by maximum likelihood."""

import numpy as np


def fitted_sizes(
    shapes: np.ndarray,
    power: np.ndarray,
    counts: np.ndarray,
    start: np.ndarray,
    bounds: tuple[np.ndarray | float, np.ndarray | float] = (0.0, np.inf),
) -> tuple[np.ndarray, float]:
    """Return the likeliest sizes of the `shapes` (parts, bands), and the log likelihood.

    The `power` of a band is the mean square of `counts` Gaussian numbers, whose variance is the
    sum of the shapes times their sizes.
    """
    sizes, (low, high) = np.clip(start, *bounds), bounds
    for _ in range(150):
        weights = counts / (variance := sizes @ shapes)
        seen, expected = shapes @ (weights * power / variance), shapes @ weights
        ratios = np.divide(seen, expected, out=np.ones_like(seen), where=expected > 0)
        before, sizes = sizes, np.minimum(np.maximum(sizes * ratios, low), high)
        if abs(sizes - before) @ expected < 1e-3:  # in readings' worth of variance
            break
    variance = sizes @ shapes
    return sizes, -float(counts @ (power / variance + np.log(variance))) / 2
