"""Fitting the surrogate to the samples, for as long as it leaves more than noise."""

import math
from dataclasses import replace

import numpy as np
import torch

from eqgpt_core.common.observations import Observations
from eqgpt_core.common.settings import Settings
from eqgpt_core.surrogate import Surrogate, residuals, train, untrained

_PLENTY = 30_000  # samples, in three or more dimensions, for each multiple of the batch


def fit_surrogate(
    data: Observations, settings: Settings, seed: int, device: str = "cpu", progress: bool = False
) -> Surrogate:
    """Fit nine tenths of the samples by least squares, and keep what best fits the rest."""
    rng = torch.Generator().manual_seed(seed)
    model = untrained(data, settings, rng, device)
    order = torch.randperm(len(data.points), generator=rng)
    inputs, targets = model.inputs(data.points)[order], model.targets(data.values)[order]
    steps, rate = settings.surrogate_steps, settings.surrogate_rate
    train(model, inputs, targets, settings, rng, progress)
    if settings.optimiser != "soap":
        return model
    # Small batches see too little of a large data set to average its noise away.
    plenty = min(len(data) // _PLENTY, 6) if len(model.roles) > 2 else 0
    batch = settings.batch * max(plenty, 1)
    cycles = [(1.5, 0.0), (4, 0.0 if plenty else 0.015)]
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
        train(model, inputs, targets, again, rng, progress, robust=plenty > 1)
        before = error
    return model
