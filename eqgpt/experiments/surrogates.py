"""The surrogates of the reproduction: networks that are kept on disk, and finite differences."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import torch

from eqgpt_core import surrogate
from eqgpt_core.common.observations import Observations
from eqgpt_core.settings import PAPER_VERSION, Settings
from eqgpt_core.common.storage import cached
from eqgpt_core.paper import Field
from eqgpt_core.surrogate import Surrogate

from .lattice import Lattice

_TRAINING = ["network", "activation", "layers", "width", "optimiser", "validation", "batch"]
_TRAINING += ["surrogate_steps", "surrogate_rate"]


def network(
    run: Observations, settings: PaperSettings, seed: int, progress: bool = False
) -> Surrogate:
    """Train a surrogate or load it from the cache, so that one serves many searches."""
    about = [PAPER_VERSION, run.checksum, seed, *(getattr(settings, name) for name in _TRAINING)]
    points, values, roles = run.points, run.values, run.frame.roles
    return kept(
        about, lambda: surrogate.fit(points, values, roles, settings, seed, "cpu", progress)
    )


def kept(about: object, train: Callable[[], Surrogate]) -> Surrogate:
    """Return what `train` returns, through the cache. `about` is all that it depends on."""

    def arrays() -> dict[str, np.ndarray]:
        return {name: np.asarray(part) for name, part in vars(train()).items() if part is not None}

    parts: dict[str, Any] = {
        name: torch.tensor(array) if array.ndim else array.item()
        for name, array in cached("surrogates", about, arrays).items()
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
