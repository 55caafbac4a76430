"""The gradient of the surrogate's loss, written out in numpy.

On so small a network this is two to four times as fast as torch's autograd, against which the
tests check it.
"""

import math

import numpy as np
import torch

from .optimisers import Array

_WHOLE, _CHUNK = 2048, 500  # more rows than the first are taken in chunks, to stay in the cache


def loss_slope(errors: Array, robust: bool) -> Array:
    """Return the slope of the loss in each error.

    The loss is the mean square or, if `robust`, the mean of 2 s sqrt(1 + square / s) for a typical
    square s.
    """
    if robust:
        squares = errors * errors
        typical = 6 * float(torch.as_tensor(squares).median()) + 1e-12
        errors = errors / (1 + squares / typical) ** 0.5
    return errors * (2 / math.prod(errors.shape))


def gradients(
    parameters: list[np.ndarray], inputs: np.ndarray, targets: np.ndarray, robust: bool
) -> tuple[float, list[np.ndarray]]:
    """Return the mean squared error, and the loss's gradient in each of `parameters`.

    Those are the padded weights and, unless the activation is the sine, its coefficients.
    """
    if len(inputs) > _WHOLE:
        rows = [slice(i, i + _CHUNK) for i in range(0, len(inputs), _CHUNK)]
        chunks = (gradients(parameters, inputs[each], targets[each], robust) for each in rows)
        squares, parts = zip(*chunks, strict=True)
        shares = np.array([len(inputs[each]) / len(inputs) for each in rows], inputs.dtype)
        return shares @ squares, [
            np.tensordot(shares, part, 1) for part in zip(*parts, strict=True)
        ]

    (weights, *rational), fields = parameters, targets.shape[1]
    matrices = [weights[0, : inputs.shape[1]], *weights[1:-1, :-1], weights[-1, :-1, :fields]]
    signals, slopes, kept = [inputs], [], []
    for i, matrix in enumerate(matrices[:-1]):
        z = signals[-1] @ matrix + weights[i, -1]
        value, slope, *more = _rational(z, rational[0][i]) if rational else (np.sin(z), np.cos(z))
        signals.append(value)
        slopes.append(slope)
        kept.append((z, *more))
    errors = signals[-1] @ matrices[-1] + weights[-1, -1, :fields] - targets

    back, ones = loss_slope(errors, robust), np.ones(len(errors), weights.dtype)
    of_weights, *of_rational = map(np.zeros_like, parameters)
    for i in reversed(range(len(matrices))):
        height, width = matrices[i].shape
        of_weights[i, :height, :width], of_weights[i, -1, :width] = signals[i].T @ back, ones @ back
        if i:
            back = np.dot(back, matrices[i].T)
            if rational:
                of_rational[0][i - 1] = _rational_gradient(back, signals[i], *kept[i - 1])
            back = back * slopes[i - 1]
    return float(np.vdot(errors, errors)) / errors.size, [of_weights, *of_rational]


def _rational(z: np.ndarray, coefficients: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return P(z) / Q(z), its slope, 1 / Q(z) and z^2."""
    p3, p2, p1, p0, q2, q1, q0 = coefficients
    square = z * z
    inverse = 1 / (q2 * square + q1 * z + q0)
    value = ((p3 * z + p2) * square + p1 * z + p0) * inverse
    slope = (3 * p3 * square + 2 * p2 * z + p1 - value * (2 * q2 * z + q1)) * inverse
    return value, slope, inverse, square


def _rational_gradient(
    back: np.ndarray, value: np.ndarray, z: np.ndarray, inverse: np.ndarray, square: np.ndarray
) -> list[float]:
    above = back * inverse
    below, dot = above * value, np.vdot
    of_p = [dot(above * z, square), dot(above, square), dot(above, z), dot(back, inverse)]
    return [*of_p, -dot(below, square), -dot(below, z), -dot(above, value)]
