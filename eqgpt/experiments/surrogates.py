"""The surrogates of the reproduction: networks that are kept on disk, and finite differences."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import torch

from eqgpt_core import surrogate
from eqgpt_core.paper import Field
from eqgpt_core.settings import PAPER_VERSION, Settings
from eqgpt_core.surrogate import Surrogate

from ..observations import Observations
from ..storage import cached
from .lattice import Lattice

_TRAINING = [  # the settings on which a network depends
    *("activation", "layers", "width", "scale_data", "first_weights", "first_rational"),
    *("optimiser", "surrogate_steps", "surrogate_rate", "batch", "validation"),
    *("check_every", "patience", "patience_share", "train_on"),
]


def network(
    run: Observations, settings: Settings, seed: int, device: str = "cpu", progress: bool = False
) -> Surrogate:
    """Train a surrogate or load it from the cache, so that one serves many searches."""
    about = [PAPER_VERSION, run.checksum, seed, *(getattr(settings, name) for name in _TRAINING)]
    return kept(about, lambda: surrogate.fit_to(run, settings, seed, device, progress), device)


def kept(about: object, train: Callable[[], Surrogate], device: str = "cpu") -> Surrogate:
    """Return what `train` returns, through the cache. `about` is all that it depends on."""

    def arrays() -> dict[str, np.ndarray]:
        parts = {name: part for name, part in vars(train()).items() if part is not None}
        return {n: np.asarray(p.cpu() if torch.is_tensor(p) else p) for n, p in parts.items()}

    parts: dict[str, Any] = {
        name: torch.tensor(array, device=device) if array.ndim else array.item()
        for name, array in cached("surrogates", (about, device), arrays).items()
    }
    return Surrogate(rational=parts.pop("rational", None), **parts)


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
