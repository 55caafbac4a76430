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

    (weights, *coefficients), fields = parameters, targets.shape[1]
    if coefficients:
        from . import rational  # only here, since numba is slow to import

    matrices = [weights[0, : inputs.shape[1]], *weights[1:-1, :-1], weights[-1, :-1, :fields]]
    signals, sums = [inputs], []
    for i, matrix in enumerate(matrices[:-1]):
        z = signals[-1] @ matrix
        z += weights[i, -1]
        value = rational.forward(z.ravel(), coefficients[0][i]) if coefficients else np.sin(z)
        signals.append(value.reshape(z.shape))
        sums.append(z)
    errors = signals[-1] @ matrices[-1] + weights[-1, -1, :fields] - targets

    back, ones = loss_slope(errors, robust), np.ones(len(errors), weights.dtype)
    of_weights, *of_coefficients = map(np.zeros_like, parameters)
    for i in reversed(range(len(matrices))):
        height, width = matrices[i].shape
        of_weights[i, :height, :width], of_weights[i, -1, :width] = signals[i].T @ back, ones @ back
        if i:
            back, z = np.dot(back, matrices[i].T), sums[i - 1]
            if coefficients:
                own = coefficients[0][i - 1]
                of_coefficients[0][i - 1] = rational.backward(back.ravel(), z.ravel(), own)
            else:
                back *= np.cos(z)
    return float(np.vdot(errors, errors)) / errors.size, [of_weights, *of_coefficients]
