"""How fast scattered samples vary along each axis."""

import numpy as np
import scipy.fft
import scipy.ndimage

from ..common.samples import Samples


def wavenumbers(data: Samples) -> np.ndarray:
    """Return the typical wavenumber along each axis, in radians per half of the axis.

    From the cosine spectrum of the binned samples. Noise and random sampling both add a flat
    floor to it, so only the modes well above that floor count.
    """
    n, dimension = data.points.shape
    bins = round(min(n / 2, 2**18) ** (1 / dimension))
    shape = [min(bins, (len(np.unique(axis)) + 1) // 2) for axis in data.points.T]
    counts = np.histogramdd(data.points, shape)[0]
    nearest = tuple(scipy.ndimage.distance_transform_edt(counts == 0, None, False, True))
    power = np.zeros(shape)
    for field in data.values.T:
        sums = np.histogramdd(data.points, shape, weights=(field - field.mean()) / field.std())[0]
        spectrum = scipy.fft.dctn(sums[nearest] / counts[nearest], norm="ortho") ** 2
        floor = np.median(spectrum) / 0.455  # the median of a squared standard normal
        power += np.where(spectrum > 40 * floor, spectrum, 0)
    modes = np.indices(shape).reshape(dimension, -1) * np.pi / 2
    return (modes**1.5 @ power.ravel() / max(power.sum(), 1e-300)) ** (1 / 1.5)
