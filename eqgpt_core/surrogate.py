"""The surrogate: a small network through the samples, smooth enough to differentiate."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
import scipy.fft
import scipy.ndimage
import scipy.spatial
import torch
from torch import Tensor

from .common.frame import FIELD_ROLES, split_jet
from .common.observations import Observations
from .numerics.taylor import Order, Taylor

Signal = TypeVar("Signal", Tensor, Taylor)

_CHUNK = 1024  # points per Taylor pass: the series then stays in the processor's cache


@dataclass
class Surrogate:
    """Inside, axes run over [-1, 1] and fields have unit variance; outside, units are the user's.

    All layers share one padded tensor, so that the optimiser treats them in one batched product.
    """

    roles: str
    centre: Tensor  # (axes,)
    radius: Tensor  # (axes,)
    mean: Tensor  # (fields,)
    deviation: Tensor  # (fields,)
    frequency: Tensor  # (axes,), multiplies the first layer
    weights: Tensor  # (layers + 1, width + 1, width); the last row of each is its bias
    rational: Tensor | None  # (layers, 7); None for sine activations
    validation_error: float = math.inf  # root mean square, as a share of the deviation

    @property
    def parameters(self) -> list[Tensor]:
        return [self.weights] if self.rational is None else [self.weights, self.rational]

    def inputs(self, points: np.ndarray) -> Tensor:
        return ((torch.tensor(points).to(self.centre) - self.centre) / self.radius).to(self.weights)

    def targets(self, values: np.ndarray) -> Tensor:
        return ((torch.tensor(values).to(self.mean) - self.mean) / self.deviation).to(self.weights)

    def network(self, z: Signal) -> Signal:
        first, *hidden, last = self.weights.unbind()
        z = z @ (first[: len(self.roles)] * self.frequency[:, None]) + first[-1]
        for i, layer in enumerate([*hidden, last[:, : len(self.mean)]]):
            if self.rational is None:
                z = z.sin()
            else:
                p3, p2, p1, p0, q2, q1, q0 = self.rational[i]
                z = (((z * p3 + p2) * z + p1) * z + p0) / ((z * q2 + q1) * z + q0)
            z = z @ layer[:-1] + layer[-1]
        return z

    def jet(self, points: np.ndarray, symbols: Iterable[str]) -> dict[str, Tensor]:
        """The values of axes, fields and derivatives (`x`, `u`, `u_xt`) at points, in float64."""
        values = dict(zip(self.roles, torch.tensor(points).to(self.centre).T, strict=True))
        wanted: dict[str, tuple[int, Order]] = {}
        for symbol in {"u", *symbols}:
            if parts := split_jet(symbol):
                order = tuple(parts[1].count(role) for role in self.roles)
                wanted[symbol] = FIELD_ROLES.index(parts[0]), order
        orders = [order for _, order in wanted.values()]
        chunks = [
            self.network(Taylor.of_points(chunk, orders))
            for chunk in self.inputs(points).split(_CHUNK)
        ]
        for symbol, (field, order) in wanted.items():
            unit = self.deviation[field] / (self.radius ** self.radius.new_tensor(order)).prod()
            value = torch.cat([chunk.derivative(order)[:, field] for chunk in chunks]).double()
            values[symbol] = value * unit + (0 if any(order) else self.mean[field])
        return values

    def __call__(self, points: np.ndarray, symbols: Iterable[str] = ()) -> dict[str, np.ndarray]:
        with torch.no_grad():
            return {name: value.cpu().numpy() for name, value in self.jet(points, symbols).items()}


def wavenumbers(data: Observations) -> np.ndarray:
    """The typical wavenumber along each axis, in radians per half of the axis.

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


@dataclass(frozen=True, eq=False)
class Residuals:
    """What the surrogate leaves of the unknown, as a share of its deviation."""

    points: np.ndarray
    values: np.ndarray
    likeness: float  # the correlation between nearest neighbours: near 0 if all that is noise

    @property
    def noise(self) -> float:
        return float(np.sqrt(np.mean(self.values**2) * (1 - max(self.likeness, 0))))


def residuals(model: Surrogate, data: Observations) -> Residuals:
    data = data.sample(20_000 if len(model.roles) < 3 else 200_000, seed=0)
    inputs = model.inputs(data.points)
    with torch.no_grad():
        left = (model.targets(data.values) - model.network(inputs))[:, 0].double().cpu().numpy()
    places = (inputs * model.frequency).cpu().numpy()
    pairs = scipy.spatial.KDTree(places).query(places, 2)[1]
    return Residuals(data.points, left, float(left[pairs].prod(1).sum() / (left @ left)))
