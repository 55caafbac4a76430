"""The paper's reward: how well the other terms explain the first, less a charge for length."""

import math

import numpy as np


def least_squares(columns: np.ndarray) -> np.ndarray:
    """The coefficients, the first being 1, that bring the sum of the rows closest to zero."""
    sizes = np.linalg.norm(columns[1:], axis=1)
    rest = np.linalg.lstsq((columns[1:] / sizes[:, None]).T, -columns[0], rcond=None)[0]
    return np.r_[1.0, rest / sizes]


def reward(columns: np.ndarray, penalty: float) -> float:
    """`(1 - penalty log10 N) R^2` for N terms, one to a row.

    A side that is constant, as in Poisson's equation, has no variance to explain. So if either
    side is, R^2 is taken about zero and not about the mean.
    """
    left, residual = columns[0], least_squares(columns) @ columns
    constant = any(side.std() <= 1e-9 * abs(side.mean()) for side in (left, residual - left))
    spread = left if constant else left - left.mean()
    explained = 1 - (residual @ residual) / (spread @ spread)
    return float((1 - penalty * math.log10(len(columns))) * explained)
