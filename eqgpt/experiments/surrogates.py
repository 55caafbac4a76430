"""The surrogates of the reproduction: networks that are kept on disk, and finite differences."""

import hashlib
from collections.abc import Sequence
from dataclasses import fields

import numpy as np
import safetensors.torch
import torch

from eqgpt_core import surrogate
from eqgpt_core.common.observations import Observations
from eqgpt_core.common.settings import PAPER_VERSION, PaperSettings
from eqgpt_core.common.storage import atomic, cache_dir
from eqgpt_core.paper import Field

from .bank.lattice import Lattice

_TRAINING = ["network", "activation", "layers", "width", "optimiser", "validation", "batch"]
_TRAINING += ["surrogate_steps", "surrogate_rate"]


def fingerprint(run: Observations, settings: PaperSettings, seed: int) -> str:
    """Return a hash of all that the trained network depends on."""
    about = [PAPER_VERSION, run.checksum, seed, *(getattr(settings, name) for name in _TRAINING)]
    return hashlib.sha256(repr(about).encode()).hexdigest()[:16]


def network(
    run: Observations, settings: PaperSettings, seed: int, progress: bool = False
) -> surrogate.Surrogate:
    """Train a surrogate or load it from the cache, so that one serves many searches."""
    path = cache_dir("surrogates") / f"{fingerprint(run, settings, seed)}.safetensors"
    try:
        stored = safetensors.torch.load_file(path)
    except (OSError, safetensors.SafetensorError):
        model = surrogate.fit(
            run.points, run.values, run.frame.roles, settings, seed, "cpu", progress
        )
        parts = {each.name: getattr(model, each.name) for each in fields(model)}
        stored = {name: part for name, part in parts.items() if isinstance(part, torch.Tensor)}
        stored["validation_error"] = torch.tensor(model.validation_error)
        with atomic(path) as scratch:
            safetensors.torch.save_file(stored, scratch)
    error, rational = float(stored.pop("validation_error")), stored.pop("rational", None)
    return surrogate.Surrogate(run.frame.roles, rational=rational, validation_error=error, **stored)


def differences(run: Observations) -> Field:
    """Return finite differences on the run's grid, which are read at the nearest node."""
    axes = tuple(np.unique(x) for x in run.points.T)

    def nearest(points: np.ndarray) -> tuple[np.ndarray, ...]:
        borders = ((x[1:] + x[:-1]) / 2 for x in axes)
        return tuple(map(np.searchsorted, borders, points.T))

    grid = np.full((*map(len, axes), run.values.shape[1]), np.nan)
    grid[nearest(run.points)] = run.values
    lattice, everywhere = Lattice(run.frame.roles, axes, grid), np.ones(grid.shape[:-1], bool)

    def field(nodes: np.ndarray, names: Sequence[str]) -> dict[str, np.ndarray]:
        rows = np.ravel_multi_index(nearest(nodes), everywhere.shape)
        return {name: values[rows] for name, values in lattice(names, everywhere).items()}

    return field
