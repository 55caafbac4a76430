"""The surrogate: a small network through the samples, smooth enough to differentiate.

This is the ANN of "The optimization cycle for PDE discovery" in the paper's Methods: five hidden
layers of fifty sine or rational units, fitted by least squares and stopped early.

    model = fit(points, u, axes="xt")        # (n, 2) and (n,)
    values = model(nodes, ["u_t", "u_xx"])   # a dict of arrays (nodes,), which also has x, t and u
"""

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
import scipy.spatial
import torch
from torch import Tensor

from .common.errors import InputError
from .common.frame import FIELD_ROLES, split_jet
from .common.progress import progress_bar
from .common.samples import Samples, of_arrays
from .numerics import backprop
from .numerics.optimisers import Array, optimisers_for, without_denormals
from .numerics.spectrum import wavenumbers
from .numerics.taylor import Order, Taylor
from .settings import FULL, Settings

Signal = TypeVar("Signal", Tensor, Taylor)

# The (3, 2) rational function closest to ReLU (Boullé, Nakatsukasa and Townsend 2020), from the
# highest power down. The authors have the same numbers in rising order, which is a softer bend.
_RATIONAL = {
    "relu": (1.1915, 1.5957, 0.5, 0.0218, 2.383, 0.0, 1.0),
    "soft": (0.0218, 0.5, 1.5957, 1.1915, 1.0, 0.0, 2.383),
}
_PLENTY = 30_000  # samples, on three or more axes, for each multiple of the batch
_CHUNK = 1024  # points per Taylor pass: the series then stays in the processor's cache


@dataclass
class Surrogate:
    """A network with the scales of its axes and fields.

    Calling it gives values in the units of the samples. It is a plain stack of linear layers and
    activations, as `network` shows. All layers share one padded tensor, so that the optimiser
    treats them in one batched product.
    """

    roles: str
    centre: Tensor  # (axes,)
    radius: Tensor  # (axes,)
    mean: Tensor  # (fields,)
    deviation: Tensor  # (fields,)
    frequency: Tensor  # (axes,), multiplies the first layer
    weights: Tensor  # (layers + 1, width + 1, width); the last row of each is its bias
    rational: Tensor | None  # (layers, 7); None for sine activations
    validation_error: float = math.inf  # root mean square, in units of `deviation`

    @property
    def parameters(self) -> list[Tensor]:
        return [self.weights] if self.rational is None else [self.weights, self.rational]

    def inputs(self, points: np.ndarray) -> Tensor:
        """Scale points (n, axes) to the network's range."""
        return ((torch.tensor(points).to(self.centre) - self.centre) / self.radius).to(self.weights)

    def targets(self, values: np.ndarray) -> Tensor:
        """Scale values (n, fields) to the network's range."""
        return ((torch.tensor(values).to(self.mean) - self.mean) / self.deviation).to(self.weights)

    def network(self, z: Signal) -> Signal:
        """Map scaled points (n, axes) to scaled fields (n, fields), or their Taylor series."""
        first, *hidden, last = self.weights.unbind()
        z = z @ (first[: len(self.roles)] * self.frequency[:, None]) + first[-1]
        for i, layer in enumerate([*hidden, last[:, : len(self.mean)]]):
            if self.rational is None:
                z = z.sin()
            elif isinstance(z, Taylor):
                z = z.rational(self.rational[i, :4], self.rational[i, 4:])
            else:
                p3, p2, p1, p0, q2, q1, q0 = self.rational[i]
                z = (((z * p3 + p2) * z + p1) * z + p0) / ((z * q2 + q1) * z + q0)
            z = z @ layer[:-1] + layer[-1]
        return z

    def jet(self, points: np.ndarray, symbols: Iterable[str]) -> dict[str, Tensor]:
        """Return axes, fields and derivatives (`x`, `u`, `u_xt`) at points (n, axes), each (n,)."""
        values = dict(zip(self.roles, torch.tensor(points).to(self.centre).T, strict=True))
        fields = FIELD_ROLES[: len(self.mean)]
        wanted: dict[str, tuple[int, Order]] = {}
        for symbol in {"u", *symbols}:
            if parts := split_jet(symbol):
                order = tuple(parts[1].count(role) for role in self.roles)
                if sum(order) < len(parts[1]) or parts[0] not in fields:
                    has = f"the fields {', '.join(fields)} on the axes {', '.join(self.roles)}"
                    raise InputError(f"the surrogate has no {symbol}; it has {has}")
                wanted[symbol] = fields.index(parts[0]), order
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
        """Return `jet` as numpy arrays."""
        with torch.no_grad():
            return {name: value.cpu().numpy() for name, value in self.jet(points, symbols).items()}

    def views(self) -> list[Array]:
        """Return the parameters as `loss` gives their gradients, to be changed in place."""
        return [p.detach().numpy() if p.is_cpu else p.detach() for p in self.parameters]

    def loss(
        self, inputs: Tensor, targets: Tensor, robust: bool = False
    ) -> tuple[float, list[Array]]:
        """Return the mean squared error on scaled samples, and its gradient in each parameter."""
        if inputs.is_cpu:
            scaled = (inputs * self.frequency).numpy()
            return backprop.gradients(self.views(), scaled, targets.numpy(), robust)
        with self.differentiable() as parameters:
            errors = self.network(inputs) - targets
            slope = backprop.loss_slope(errors.detach(), robust)
            return errors.square().mean().item(), [*torch.autograd.grad(errors, parameters, slope)]

    @contextmanager
    def differentiable(self) -> Iterator[list[Tensor]]:
        """Yield the parameters, which torch's autograd follows inside the block."""
        try:
            yield [parameter.requires_grad_() for parameter in self.parameters]
        finally:
            for parameter in self.parameters:
                parameter.requires_grad_(False)


def fit(
    points: np.ndarray,
    values: np.ndarray,
    axes: str = "xt",
    settings: Settings = FULL,
    seed: int = 0,
    device: str = "cpu",
    progress: bool = False,
) -> Surrogate:
    """Fit a surrogate to `values` (n,) or (n, fields) at `points` (n, axes).

    `axes` has one of the letters x, y, z and t for each column of `points`. The fields are called
    u, v, w, and so on. `paper.FULL` and `paper.AUTHORS` take minutes, and `paper.FAST` seconds.
    """
    return fit_to(of_arrays(points, values, axes), settings, seed, device, progress)


def fit_to(
    data: Samples, settings: Settings, seed: int, device: str = "cpu", progress: bool = False
) -> Surrogate:
    """Do `fit` on samples that carry their own names."""
    rng = torch.Generator().manual_seed(seed)
    model = untrained(data, settings, rng, device)
    if settings.validation:
        order = torch.as_tensor(np.concatenate(split(len(data), settings, seed)))
    else:
        order = torch.randperm(len(data), generator=rng)
    inputs, targets = model.inputs(data.points)[order], model.targets(data.values)[order]
    train(model, inputs, targets, settings, rng, progress)

    # Small batches see too little of a large data set to average its noise away.
    plenty = min(len(data) // _PLENTY, 6) if len(model.roles) > 2 else 0
    later = replace(
        settings, surrogate_rate=settings.surrogate_rate / 2, batch=settings.batch * max(plenty, 1)
    )
    cycles = [(1.5, 0.0), (4, 0.0 if plenty else 0.015)] if settings.train_on else []
    before = math.inf
    for longer, good_enough in cycles:
        left, error = residuals(model, data), model.validation_error
        steps = int(longer * settings.surrogate_steps)
        overfitted = np.sqrt(np.mean(left.values**2)) < error / 2
        # Residuals that resemble their neighbours' are signal that is still to be fitted.
        unfinished = left.likeness >= 0.1 or (plenty and error < 0.997 * before)
        if not unfinished or overfitted or error < good_enough or len(data) < steps:
            break
        again = replace(later, surrogate_steps=steps)
        train(model, inputs, targets, again, rng, progress, robust=plenty > 1)
        before = error
    return model


def split(count: int, settings: Settings, seed: int) -> list[np.ndarray]:
    """Return the rows that the setting `validation` sets aside, and the others."""
    spare = math.ceil(settings.validation * count - 1e-6)
    return np.split(np.random.default_rng(seed).permutation(count), [min(spare, count - 1)])


def untrained(data: Samples, settings: Settings, rng: torch.Generator, device: str) -> Surrogate:
    """Return a network with random weights."""
    low, high = data.points.min(0), data.points.max(0)
    scales = [(low + high) / 2, (high - low) / 2, data.values.mean(0), data.values.std(0)]
    if not settings.scale_data:
        scales = [np.full_like(each, n) for each, n in zip(scales, (0, 1, 0, 1), strict=True)]
    frequency = np.ones(len(low))
    if settings.optimiser == "soap" and settings.scale_data:  # start at those of the samples
        frequency = np.maximum(1.0, 0.6 * wavenumbers(data.sample(200_000, 0)))
    centre, radius, mean, deviation = (torch.tensor(scale, device=device) for scale in scales)
    rational = torch.tensor(_RATIONAL[settings.first_rational], device=device)
    return Surrogate(
        data.frame.roles,
        centre,
        radius,
        mean,
        deviation,
        torch.tensor(frequency, dtype=torch.float32, device=device),
        _first_weights(len(low), len(mean), settings, rng).to(device),
        rational.repeat(settings.layers, 1) if settings.activation == "rational" else None,
    )


def _first_weights(axes: int, fields: int, settings: Settings, rng: torch.Generator) -> Tensor:
    layers, width = settings.layers, settings.width
    shape = layers + 1, width + 1, width
    if settings.first_weights == "spread":  # the first layer's waves have every phase
        weights = (2 * torch.rand(shape, generator=rng) - 1) * (3 / width) ** 0.5
        weights[0] *= (width / 3) ** 0.5
        weights[0, -1] *= math.pi
        return weights
    if settings.activation == "sin":
        weights = (2 * torch.rand(shape, generator=rng) - 1) * 3 / width**0.5
    else:  # Xavier's normal weights, with a gain of 1.41
        sizes = torch.tensor([axes, *[width] * layers, fields])
        deviations = 1.41 * (2 / (sizes[:-1] + sizes[1:])).sqrt()[:, None, None]
        weights = deviations * torch.randn(shape, generator=rng)
    weights[:, -1] = 0
    return weights


@without_denormals()
def train(
    model: Surrogate,
    inputs: Tensor,
    targets: Tensor,
    settings: Settings,
    rng: torch.Generator,
    progress: bool = False,
    robust: bool = False,
) -> None:
    """Train in place on shuffled samples, and keep the state that best fits the first of them.

    Those, a tenth by default, are not trained on. A `robust` loss is for plentiful samples with a
    singular corner; those cannot be overfitted, so the last state is kept.
    """
    spare = len(split(len(inputs), settings, 0)[0])
    spare = spare or min(len(inputs) // 10, max(2000, 8 * settings.batch))
    every, patience, share = settings.check_every, settings.patience, settings.patience_share
    soap, steps = settings.optimiser == "soap", settings.surrogate_steps
    views = model.views()
    optimisers = optimisers_for(views, settings.optimiser)
    best, best_step = [p.clone() for p in model.parameters], 0
    for step in progress_bar("surrogate", progress, range(steps)):
        batch: slice | Tensor = slice(spare, None)
        if settings.batch and settings.batch < len(inputs) - spare:
            batch = torch.randint(spare, len(inputs), (settings.batch,), generator=rng)
        _, gradients = model.loss(inputs[batch], targets[batch], robust)
        rate = settings.surrogate_rate
        if soap:  # a short warm-up, and then a cosine decay
            rate *= min(1, (step + 1) / 20) * (1 + math.cos(math.pi * step / steps)) / 2
        for view, optimiser, gradient in zip(views, optimisers, gradients, strict=True):
            view -= rate * optimiser.direction(gradient)
        if (steps - 1 - step) % (steps if robust else every) == 0:
            error = (model.network(inputs[:spare]) - targets[:spare]).square().mean().sqrt()
            if error < model.validation_error or robust:
                model.validation_error = float(error)
                best, best_step = [p.clone() for p in model.parameters], step
            elif step - best_step >= max(patience, share * best_step) and not soap:
                break
    for parameter, value in zip(model.parameters, best, strict=True):
        parameter.copy_(value)


@dataclass(frozen=True, eq=False)
class Residuals:
    """What the surrogate leaves of the unknown, as a share of its deviation."""

    points: np.ndarray
    values: np.ndarray
    likeness: float  # the correlation between nearest neighbours: near 0 if all that is noise

    @property
    def noise(self) -> float:
        return float(np.sqrt(np.mean(self.values**2) * (1 - max(self.likeness, 0))))


def residuals(model: Surrogate, data: Samples) -> Residuals:
    """Compare the surrogate with the samples, which gives an estimate of their noise."""
    data = data.sample(20_000 if len(model.roles) < 3 else 200_000, seed=0)
    inputs = model.inputs(data.points)
    with torch.no_grad():
        left = (model.targets(data.values) - model.network(inputs))[:, 0].double().cpu().numpy()
    places = (inputs * model.frequency).cpu().numpy()
    pairs = scipy.spatial.KDTree(places).query(places, 2)[1]
    return Residuals(data.points, left, float(left[pairs].prod(1).sum() / (left @ left)))
