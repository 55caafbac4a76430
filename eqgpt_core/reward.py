"""The reward: how well the other terms of an equation explain its first, less a charge for length.

This is Eq. 1 of the paper. An equation arrives as an array (terms, points), which holds the value
of each term at each point of the meta-data. The first term is the left side.
"""

import math

import numpy as np


def least_squares(columns: np.ndarray) -> np.ndarray:
    """Return the coefficients (terms,) that bring the sum of the terms closest to zero.

    The first coefficient is fixed at 1.
    """
    sizes = np.linalg.norm(columns[1:], axis=1)  # scaled, so that no term is lost for its units
    rest = np.linalg.lstsq((columns[1:] / sizes[:, None]).T, -columns[0], rcond=None)[0]
    return np.r_[1.0, rest / sizes]


def r_squared(columns: np.ndarray) -> float:
    """Return the share of the left side's variance that the other terms explain.

    A side that is constant, as in Poisson's equation, has no variance. So if either side is
    constant, the left side's spread is taken about zero and not about its mean.
    """
    left, residual = columns[0], least_squares(columns) @ columns  # both (points,)
    constant = any(side.std() <= 1e-9 * abs(side.mean()) for side in (left, residual - left))
    spread = left if constant else left - left.mean()
    return float(1 - (residual @ residual) / (spread @ spread))


def reward(columns: np.ndarray, penalty: float = 0.2) -> float:
    """Return `(1 - penalty log10 N) R^2` for an equation of N terms.

    The first factor stops at zero, or a long equation with a negative R^2 would be rewarded.
    """
    return max(1 - penalty * math.log10(len(columns)), 0) * r_squared(columns)
