"""Adam, and SOAP: Adam in the eigenbasis of the gradients' covariance (Vyas et al. 2024).

torch has no SOAP, and importing `torch.optim` alone would add a second to every discovery.
"""

from collections.abc import Iterator
from contextlib import contextmanager

import torch
from threadpoolctl import threadpool_limits
from torch import Tensor


@contextmanager
def without_denormals() -> Iterator[None]:
    """Decaying averages underflow, which is slow. Build no KDTree in here: scipy's would crash."""
    torch.set_flush_denormal(True)
    try:
        yield
    finally:
        torch.set_flush_denormal(False)


@contextmanager
def one_thread() -> Iterator[None]:
    """The matrices are too small to gain from more, and their number would change the rounding."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with threadpool_limits(1):
            yield
    finally:
        torch.set_num_threads(threads)


class Adam:
    def __init__(self, like: Tensor, decay: tuple[float, float] = (0.9, 0.999)) -> None:
        self.decay = decay
        self.mean, self.square = torch.zeros_like(like), torch.zeros_like(like)
        self.count = 0

    def direction(self, gradient: Tensor) -> Tensor:
        """What to subtract from the parameters, per unit of learning rate."""
        self.count += 1
        first, second = self.decay
        self.mean.lerp_(gradient, 1 - first)
        self.square.mul_(second).addcmul_(gradient, gradient, value=1 - second)
        correction = (1 - second**self.count) ** 0.5 / (1 - first**self.count)
        return self.mean / (self.square.sqrt() + 1e-10) * correction


class Soap:
    """For a stack of weight matrices, (layers, rows, columns)."""

    def __init__(self, like: Tensor) -> None:
        self.adam = Adam(like, (0.95, 0.99))
        self.rows, self.columns = (like.new_zeros(len(like), n, n) for n in like.shape[1:])
        self.left, self.right = (torch.eye(n).to(like) for n in like.shape[1:])

    def direction(self, gradient: Tensor) -> Tensor:
        self.rows.baddbmm_(gradient, gradient.mT, beta=0.99, alpha=0.01)
        self.columns.baddbmm_(gradient.mT, gradient, beta=0.99, alpha=0.01)
        if self.adam.count % (5 if self.adam.count < 100 else 20) == 0:
            mean = self.left @ self.adam.mean @ self.right.mT
            self.left, self.right = _eigenvectors(self.rows), _eigenvectors(self.columns)
            self.adam.mean = self.left.mT @ mean @ self.right
        return self.left @ self.adam.direction(self.left.mT @ gradient @ self.right) @ self.right.mT


def _eigenvectors(covariance: Tensor) -> Tensor:
    # The graded jitter keeps the solver from failing on the exact zeros of padded layers.
    jitter = torch.diag(torch.linspace(1e-7, 2e-7, covariance.shape[-1])).to(covariance)
    scale = covariance.amax((1, 2), keepdim=True) + 1e-30
    return torch.linalg.eigh(covariance / scale + jitter).eigenvectors
