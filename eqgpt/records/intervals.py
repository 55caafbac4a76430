"""Intervals for coefficients that were fitted by least squares to smooth columns."""

import numpy as np
import scipy.special

from eqgpt_core.reward import least_squares

QUANTILE = float(scipy.special.ndtri(0.975))  # standard errors on each side of a 95% interval
_DIGITS = 3e-5  # a bias of the derivatives this small can leave no residual at all


def jackknife(columns: np.ndarray, blocks: np.ndarray) -> np.ndarray:
    """Return the covariance of the coefficients after the first, by leaving out blocks in turn.

    `columns` is (terms, points), and `blocks` gives neighbouring points the same label. The part
    of the columns' error that looks like a change of coefficients is the same in every block. It
    is taken to be as large as one of ten equal shares of the residual.
    """
    coefficients, labels = least_squares(columns), np.unique(blocks)
    sizes = np.linalg.norm(columns[1:], axis=1)
    units, residual = columns[1:] / sizes[:, None], coefficients @ columns
    covariance = (
        np.linalg.pinv(units @ units.T) / np.outer(sizes, sizes) * (residual @ residual) / 10
    )
    covariance += np.diag((_DIGITS * coefficients[1:]) ** 2)
    if len(labels) > 2:
        without = np.array([least_squares(columns[:, blocks != label])[1:] for label in labels])
        covariance += (len(labels) - 1) * np.cov(without.T, bias=True)
    return covariance
