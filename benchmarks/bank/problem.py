"""One simulated problem of the bank: its equations, and their solution from a smooth start."""

import zlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.signal import resample

from eqgpt.experiments.cases.solver import solve_system
from eqgpt.observations import Observations
from eqgpt_core.common.frame import FIELD_ROLES, SPACE_ROLES, Frame
from eqgpt_core.numerics.region import nodes_of

_SAMPLES = {0: (1001,), 1: (128, 101), 2: (64, 64, 41)}  # by the number of space axes; time is last
_WAVES = 5  # the most that fit along an axis at the start


@dataclass(frozen=True)
class Problem:
    """Equations for u, v, ... in that order, on a periodic box or, with no space axis, in time."""

    equations: tuple[str, ...]
    space: int  # how many axes of it there are
    duration: float
    means: tuple[float, ...] = (0.0, 0.0)  # of each field at the start, which is at rest
    height: float = 1.0  # the farthest that the start lies from its mean
    period: float = 2 * np.pi
    modes: int = 64  # of the solver, along each axis
    stiff: bool = False

    @property
    def kind(self) -> str:
        if self.space == 1:
            return "system" if self.equations[1:] else "1D"
        return "2D" if self.space else "ODE"

    @property
    def frame(self) -> Frame:
        return Frame(
            (*SPACE_ROLES[: self.space], "t"), tuple(FIELD_ROLES[: len(self.equations)]), "t"
        )

    @property
    def axes(self) -> tuple[np.ndarray, ...]:
        *nodes, times = _SAMPLES[self.space]
        return *map(self._nodes, nodes), np.linspace(0, self.duration, times)

    @cached_property
    def solution(self) -> np.ndarray:
        """Return the fields on `axes`, as an array (fields, *nodes, times)."""
        space = [self._nodes(self.modes)] * self.space
        rng = np.random.default_rng(zlib.crc32(self.equations[0].encode()))
        first = [mean + self._ripples(space, rng) for mean in self.means[: len(self.equations)]]
        start = [(values, 0 * values) for values in first]
        fields = solve_system(self.equations, space, self.axes[-1], start, self.stiff, 1e-8)
        for axis, x in enumerate(self.axes[:-1], 1):
            fields = resample(fields, len(x), axis=axis)
        return fields

    def observations(self, fields: np.ndarray) -> Observations:
        """Return an array shaped like `solution` as samples."""
        points = nodes_of(self.axes).reshape(-1, self.space + 1)
        return Observations(self.frame, points, fields.reshape(len(fields), -1).T)

    def _nodes(self, count: int) -> np.ndarray:
        return np.linspace(0, self.period, count, endpoint=False)

    def _ripples(self, space: list[np.ndarray], rng: np.random.Generator) -> np.ndarray:
        """Return a sum of waves of several lengths, so that derivatives can be told apart."""
        if not space:
            return np.zeros(())
        most = _WAVES + 2 - 2 * len(space)
        waves = nodes_of((np.arange(-most, most + 1),) * len(space)).reshape(-1, len(space))
        waves = waves[len(waves) // 2 + 1 :]  # one of each opposite pair
        phases = nodes_of(tuple(space)) @ waves.T * (2 * np.pi / self.period)
        total = np.cos(phases + rng.uniform(0, 2 * np.pi, len(waves))) @ (
            1 / np.linalg.norm(waves, axis=1)
        )
        return self.height * total / abs(total).max()
