"""Fitting the surrogate to the samples, for as long as it leaves more than noise."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor
from tqdm import trange

from ..common.observations import Observations
from ..common.settings import Settings
from ..numerics.optimisers import Adam, Array, Soap, without_denormals
from ..surrogate import Surrogate, residuals, wavenumbers

# The (3, 2) rational function closest to ReLU (Boullé, Nakatsukasa and Townsend 2020).
_RATIONAL = (1.1915, 1.5957, 0.5, 0.0218, 2.383, 0.0, 1.0)
_PLENTY = 30_000  # samples, in three or more dimensions, for each multiple of the batch


def fit_surrogate(
    data: Observations, settings: Settings, seed: int, device: str = "cpu", progress: bool = False
) -> Surrogate:
    """Least squares on nine tenths of the samples; the state that best fits the rest is kept."""
    rng = torch.Generator().manual_seed(seed)
    model = _initial(data, settings, rng, device)
    order = torch.randperm(len(data.points), generator=rng)
    inputs, targets = model.inputs(data.points)[order], model.targets(data.values)[order]
    steps, rate = settings.surrogate_steps, settings.surrogate_rate
    _train(model, inputs, targets, settings, rng, progress)
    if settings.optimiser != "soap":
        return model
    # Small batches see too little of a large data set to average its noise away.
    plenty = min(len(data) // _PLENTY, 6) if len(model.roles) > 2 else 0
    batch = settings.batch * max(plenty, 1)
    cycles = [(1.5, 0.0), (4, 0.0 if plenty else 0.015)] + [(6, 0.0), (8, 0.0)] * (plenty > 1)
    before = math.inf
    for longer, good_enough in cycles:
        left, error = residuals(model, data), model.validation_error
        overfitted = np.sqrt(np.mean(left.values**2)) < error / 2
        # Residuals that resemble their neighbours' are signal that is still to be fitted.
        unfinished = left.likeness >= 0.1 or (plenty and error < 0.997 * before)
        if not unfinished or overfitted or error < good_enough or len(data) < steps * longer:
            break
        again = replace(
            settings, surrogate_steps=int(longer * steps), surrogate_rate=rate / 2, batch=batch
        )
        _train(model, inputs, targets, again, rng, progress, robust=plenty > 1)
        before = error
    return model


@without_denormals()
def _train(
    model: Surrogate,
    inputs: Tensor,
    targets: Tensor,
    settings: Settings,
    rng: torch.Generator,
    progress: bool,
    robust: bool = False,
) -> None:
    """If `robust`, a singular corner may not take the network's effort from everywhere else.

    That is for plentiful samples, which cannot be overfitted, so the last state is kept.
    """
    spare = min(len(inputs) // 10, max(2000, 8 * settings.batch))
    soap = settings.optimiser == "soap"
    by_hand = soap and model.rational is None and model.weights.is_cpu
    # Views of the parameters, which the optimisers change in place.
    views: list[Array] = [p.numpy() if by_hand else p.detach() for p in model.parameters]
    optimisers = [Soap(view) if soap and view.ndim == 3 else Adam(view) for view in views]
    gradients_of = sine_gradients if by_hand else autograd_gradients
    best, steps = [p.clone() for p in model.parameters], settings.surrogate_steps
    for step in trange(steps, desc="surrogate", disable=not progress, leave=False):
        batch: slice | Tensor = slice(spare, None)
        if settings.batch and settings.batch < len(inputs) - spare:
            batch = torch.randint(spare, len(inputs), (settings.batch,), generator=rng)
        gradients = gradients_of(model, inputs[batch], targets[batch], robust)
        rate = settings.surrogate_rate
        if soap:
            rate *= min(1, (step + 1) / 20) * (1 + math.cos(math.pi * step / steps)) / 2
        for view, optimiser, gradient in zip(views, optimisers, gradients, strict=True):
            view -= rate * optimiser.direction(gradient)
        if (steps - 1 - step) % (steps if robust else 20) == 0:
            error = (model.network(inputs[:spare]) - targets[:spare]).square().mean().sqrt()
            if error < model.validation_error or robust:
                model.validation_error = float(error)
                best = [p.clone() for p in model.parameters]
    for parameter, value in zip(model.parameters, best, strict=True):
        parameter.copy_(value)


def autograd_gradients(
    model: Surrogate, inputs: Tensor, targets: Tensor, robust: bool
) -> Sequence[Tensor]:
    parameters = [p.requires_grad_() for p in model.parameters]
    errors = model.network(inputs) - targets
    gradients = torch.autograd.grad(errors, parameters, _loss_slope(errors.detach(), robust))
    for parameter in parameters:
        parameter.requires_grad_(False)
    return gradients


def sine_gradients(
    model: Surrogate, inputs: Tensor, targets: Tensor, robust: bool
) -> Sequence[np.ndarray]:
    """The same for sine activations, in numpy: on so small a network, about twice as fast."""
    weights, axes, fields = model.weights.numpy(), len(model.roles), len(model.mean)
    matrices = [weights[0, :axes], *weights[1:-1, :-1], weights[-1, :-1, :fields]]
    signals, cosines = [(inputs * model.frequency).numpy()], []
    for matrix, bias in zip(matrices[:-1], weights[:, -1], strict=False):
        angle = signals[-1] @ matrix + bias
        signals.append(np.sin(angle))
        cosines.append(np.cos(angle))
    errors = signals[-1] @ matrices[-1] + weights[-1, -1, :fields] - targets.numpy()
    slope, gradient = _loss_slope(errors, robust), np.zeros_like(weights)
    ones = np.ones(len(errors), weights.dtype)
    for i in reversed(range(len(matrices))):
        rows, columns = matrices[i].shape
        gradient[i, :rows, :columns], gradient[i, -1, :columns] = signals[i].T @ slope, ones @ slope
        if i:
            slope = np.dot(slope, matrices[i].T) * cosines[i - 1]
    return [gradient]


def _loss_slope(errors: Array, robust: bool) -> Array:
    """Of the mean square or, if `robust`, of 2 s sqrt(1 + square / s) for a typical square s."""
    if robust:
        squares = errors * errors
        typical = 6 * float(torch.as_tensor(squares).median()) + 1e-12
        errors = errors / (1 + squares / typical) ** 0.5
    return errors * (2 / math.prod(errors.shape))


def _initial(
    data: Observations, settings: Settings, rng: torch.Generator, device: str
) -> Surrogate:
    low, high = data.points.min(0), data.points.max(0)
    layers, width = settings.layers, settings.width
    weights = (2 * torch.rand(layers + 1, width + 1, width, generator=rng) - 1) * (3 / width) ** 0.5
    weights[0] *= (width / 3) ** 0.5
    weights[0, -1] *= math.pi
    frequency = np.ones(len(low))
    if settings.optimiser == "soap":
        frequency = np.maximum(1.0, 0.6 * wavenumbers(data.sample(200_000, 0)))
    rational = torch.tensor(_RATIONAL, device=device).repeat(layers, 1)
    scales = (low + high) / 2, (high - low) / 2, data.values.mean(0), data.values.std(0)
    centre, radius, mean, deviation = (torch.tensor(scale, device=device) for scale in scales)
    return Surrogate(
        data.frame.roles,
        centre,
        radius,
        mean,
        deviation,
        torch.tensor(frequency, dtype=torch.float32, device=device),
        weights.to(device),
        rational if settings.activation == "rational" else None,
    )
