"""Taylor-mode differentiation: all the derivatives of a network in one forward pass."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache
from itertools import accumulate, product

import torch
from torch import Tensor

Order = tuple[int, ...]  # how often along each axis


class Taylor:
    """A truncated series in several variables: order -> derivative / order!, lowest first."""

    def __init__(self, series: Mapping[Order, Tensor]) -> None:
        self.series = dict(series)
        self.zero = next(iter(series))

    @classmethod
    def of_points(cls, points: Tensor, orders: Iterable[Order]) -> "Taylor":
        """Return the series of the coordinates (n, axes), with every order that `orders` needs."""
        needed = sorted({low for order in orders for low, _ in _splits(order)})
        slopes = {o: points.new_tensor(o if sum(o) == 1 else needed[0]) for o in needed[1:]}
        return cls({needed[0]: points} | {o: s.expand_as(points) for o, s in slopes.items()})

    def derivative(self, order: Order) -> Tensor:
        return self.series[order] * math.prod(map(math.factorial, order))

    def map(self, linear: Callable[[Tensor], Tensor]) -> "Taylor":
        return Taylor({order: linear(part) for order, part in self.series.items()})

    def __matmul__(self, matrix: Tensor) -> "Taylor":
        return self.map(lambda part: part @ matrix)

    def __add__(self, constant: Tensor) -> "Taylor":
        return Taylor(self.series | {self.zero: self.series[self.zero] + constant})

    def compose(self, outer: Sequence[Tensor]) -> "Taylor":
        """Return f(z), given f^(k) / k! at the values of z for each k up to the highest order."""
        power = change = {o: part for o, part in self.series.items() if o != self.zero}
        total = {self.zero: outer[0]} | {o: outer[1] * part for o, part in change.items()}
        for factor in outer[2:]:
            pairs = {o: [(i, j) for i, j in _splits(o) if i in power and any(j)] for o in power}
            power = {order: _dot(power, change, each) for order, each in pairs.items() if each}
            total |= {order: total[order].addcmul(factor, part) for order, part in power.items()}
        return Taylor(total)

    def rational(self, above: Tensor, below: Tensor) -> "Taylor":
        """Return the quotient of two polynomials, whose coefficients start at the highest power."""
        count = 1 + max(map(sum, self.series))
        p, q = (_about(each, self.series[self.zero], count) for each in (above, below))
        quotient: list[Tensor] = []
        for rest in p:  # long division of the two series
            for a, b in zip(q[1:], reversed(quotient), strict=False):
                rest = rest.addcmul(a, b, value=-1)
            quotient.append(rest / q[0])
        return self.compose(quotient)

    def sin(self) -> "Taylor":
        """Return the sine, from (sin z)' = z' cos z and (cos z)' = -z' sin z.

        Each order is reached along its first axis.
        """
        sin, cos = ({self.zero: f(self.series[self.zero])} for f in (torch.sin, torch.cos))
        for order in list(self.series)[1:]:
            axis = next(i for i, count in enumerate(order) if count)
            pairs = [pair for pair in _splits(order) if pair[0][axis]]
            weights = [low[axis] / order[axis] for low, _ in pairs]
            sin[order] = _dot(self.series, cos, pairs, weights)
            cos[order] = _dot(self.series, sin, pairs, [-weight for weight in weights])
        return Taylor(sin)


@cache
def _splits(order: Order) -> list[tuple[Order, Order]]:
    """Return every way to write `order` as a sum of two, starting with (0, order)."""
    lows = product(*(range(count + 1) for count in order))
    return [(low, tuple(a - b for a, b in zip(order, low, strict=True))) for low in lows]


def _about(coefficients: Tensor, z: Tensor, count: int) -> list[Tensor]:
    """Return the first `count` Taylor coefficients of a polynomial about z, by Horner's scheme."""
    rest, found = list(coefficients), []
    for _ in range(count):
        rest = list(accumulate(rest, lambda total, each: each.addcmul(total, z)))
        found.append(rest.pop() if rest else z.new_zeros(()))
    return found


def _dot(
    a: Mapping[Order, Tensor],
    b: Mapping[Order, Tensor],
    pairs: list[tuple[Order, Order]],
    weights: list[float] | None = None,
) -> Tensor:
    total = torch.zeros_like(a[pairs[0][0]])
    for (i, j), weight in zip(pairs, weights or [1.0] * len(pairs), strict=True):
        total.addcmul_(a[i], b[j], value=weight)
    return total
