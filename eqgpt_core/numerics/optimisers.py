"""Adam, and SOAP: Adam in the eigenbasis of the gradients' covariance (Vyas et al. 2024).

torch has no SOAP, and importing `torch.optim` alone would add a second to every discovery.
Both take tensors or numpy arrays.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import torch
from threadpoolctl import threadpool_limits
from torch import Tensor

Array = Any  # a tensor or a numpy array


@contextmanager
def without_denormals() -> Iterator[None]:
    """Flush denormal numbers to zero, because decaying averages underflow and that is slow.

    Build no KDTree in here: scipy's would crash.
    """
    torch.set_flush_denormal(True)
    try:
        yield
    finally:
        torch.set_flush_denormal(False)


@contextmanager
def one_thread() -> Iterator[None]:
    """Use one thread: more gain nothing on such small matrices, and change the rounding."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with threadpool_limits(1):
            yield
    finally:
        torch.set_num_threads(threads)


class Adam:
    def __init__(
        self, like: Array, decay: tuple[float, float] = (0.9, 0.999), floor: float = 1e-10
    ) -> None:
        self.decay, self.floor = decay, floor
        self.mean, self.square = 0 * like, 0 * like
        self.count = 0

    def direction(self, gradient: Array) -> Array:
        """Return what to subtract from the parameters, per unit of learning rate."""
        self.count += 1
        first, second = self.decay
        self.mean += (1 - first) * (gradient - self.mean)
        self.square += (1 - second) * (gradient * gradient - self.square)
        spread = (1 - second**self.count) ** 0.5
        correction = spread / (1 - first**self.count)
        return self.mean / (self.square**0.5 + self.floor * spread) * correction


class Soap:
    """For a stack of weight matrices, (layers, rows, columns)."""

    def __init__(self, like: Array) -> None:
        self.adam = Adam(like, (0.95, 0.99))
        self.rows, self.columns = 0 * like @ like.mT, 0 * like.mT @ like
        self.left, self.right = _eigenvectors(self.rows), _eigenvectors(self.columns)

    def direction(self, gradient: Array) -> Array:
        # A copy, because numpy multiplies a matrix by its own transpose more slowly.
        scaled = 0.01 * gradient
        self.rows = 0.99 * self.rows + scaled @ gradient.mT
        self.columns = 0.99 * self.columns + scaled.mT @ gradient
        if self.adam.count % (5 if self.adam.count < 100 else 20) == 0:
            mean = self.left @ self.adam.mean @ self.right.mT
            self.left, self.right = _eigenvectors(self.rows), _eigenvectors(self.columns)
            self.adam.mean = self.left.mT @ mean @ self.right
        return self.left @ self.adam.direction(self.left.mT @ gradient @ self.right) @ self.right.mT


def optimisers_for(parameters: list[Array], name: str) -> list[Adam | Soap]:
    """Return one for each parameter. SOAP serves only stacks of matrices, and Adam the rest."""
    return [Soap(each) if name == "soap" and each.ndim == 3 else Adam(each) for each in parameters]


def _eigenvectors(covariance: Array) -> Array:
    matrix = torch.as_tensor(covariance)
    # The graded jitter keeps the solver from failing on the exact zeros of padded layers.
    jitter = torch.diag(torch.linspace(1e-7, 2e-7, matrix.shape[-1])).to(matrix)
    scale = matrix.amax((1, 2), keepdim=True) + 1e-30
    vectors = torch.linalg.eigh(matrix / scale + jitter).eigenvectors
    return vectors if isinstance(covariance, Tensor) else vectors.contiguous().numpy()
