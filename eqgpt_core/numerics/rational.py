"""The rational activation P(z) / Q(z) and its gradients, compiled by numba.

numpy would pass over each layer some thirty times, which doubles the time that the authors'
network takes to train. The coefficients are those of P and then of Q, from the highest power down.
"""

import numba
import numpy as np

_compiled = numba.njit(fastmath={"reassoc", "contract"}, error_model="numpy")


@_compiled
def forward(z: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
    """Return P(z) / Q(z) for a flat array z."""
    p3, p2, p1, p0, q2, q1, q0 = coefficients
    return (((z * p3 + p2) * z + p1) * z + p0) / ((z * q2 + q1) * z + q0)


@_compiled
def backward(back: np.ndarray, inputs: np.ndarray, coefficients: np.ndarray) -> tuple[float, ...]:
    """Return the loss's gradient in the coefficients, given `back`, its gradient in the values.

    `back` becomes the gradient in the inputs. Both arrays are flat.
    """
    p3, p2, p1, p0, q2, q1, q0 = coefficients
    of_p3 = of_p2 = of_p1 = of_p0 = of_q2 = of_q1 = of_q0 = q0 - q0  # zero, in the same precision
    for i in range(len(inputs)):
        z = inputs[i]
        q = (z * q2 + q1) * z + q0
        value, above = (((z * p3 + p2) * z + p1) * z + p0) / q, back[i] / q
        below = above * value
        of_p3, of_p2 = of_p3 + above * z * z * z, of_p2 + above * z * z
        of_p1, of_p0 = of_p1 + above * z, of_p0 + above
        of_q2, of_q1, of_q0 = of_q2 - below * z * z, of_q1 - below * z, of_q0 - below
        back[i] = above * (((p3 + p3 + p3) * z + p2 + p2) * z + p1) - below * ((q2 + q2) * z + q1)
    return of_p3, of_p2, of_p1, of_p0, of_q2, of_q1, of_q0
