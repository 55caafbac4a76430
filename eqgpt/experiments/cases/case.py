"""What an experiment needs to know about one data set."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from eqgpt_core.common.frame import Frame

from ...observations import Observations

FRAME = Frame(axes=("x", "t"), fields=("u",), time="t")
PLANE = Frame(axes=("x", "y"), fields=("u",))
SPACE = Frame(axes=("x", "y", "z"), fields=("u",))
PLANE_AND_TIME = Frame(axes=("x", "y", "t"), fields=("u",), time="t")


@dataclass(frozen=True)
class PaperFigures:
    """One panel of the paper's Fig. 2. Errors and noise levels are shares, not percentages."""

    clean_error: float
    highest_noise: float
    noisy_error: float  # at `highest_noise`
    fewest_points: int


@dataclass(frozen=True)
class Case:
    name: str
    title: str
    equation: str | None  # with the true coefficients; None if the field obeys no equation
    load: Callable[[], Observations]  # no added noise; the axes are x, y, z, t, the field u
    simulated: bool = False  # by us
    paper: PaperFigures | None = None
    verdict: str = "identified"  # what an honest method says of the clean field
    # What the search is told, in the data's own names.
    left: str | None = None
    symmetric: str | None = None
    further_runs: Callable[[], list[Observations]] = list  # which share the equation's structure

    def samples(self, points: int | None, noise: float, seed: int) -> Observations:
        """Return so many random points, or all, with noise."""
        data = self.load()
        return (data if points is None else data.sample(points, seed)).with_noise(noise, seed)

    def runs(self, points: int, noise: float, seed: int) -> list[Observations]:
        """Return `samples` of every run, each drawn with a seed of its own."""
        fields = [self.load(), *self.further_runs()]
        seeds = range(seed * len(fields), (seed + 1) * len(fields))
        return [
            f.sample(points, n).with_noise(noise, n) for f, n in zip(fields, seeds, strict=True)
        ]


def on_grid(x: np.ndarray, t: np.ndarray, u: np.ndarray) -> Observations:
    """Return the observations of `u[i, j]` at `x[i]` and `t[j]`."""
    points = np.stack(np.meshgrid(x, t, indexing="ij"), axis=-1)
    return Observations(FRAME, points.reshape(-1, 2), u.reshape(-1, 1))


def as_grid(observations: Observations) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Undo `on_grid`, whatever the order of the rows. Absent points are NaN."""
    x, i = np.unique(observations.points[:, 0], return_inverse=True)
    t, j = np.unique(observations.points[:, 1], return_inverse=True)
    u = np.full((len(x), len(t)), np.nan)
    u[i, j] = observations.values[:, 0]
    return x, t, u
