"""What a solution leaves of a time series, when it must obey its equations over the whole record.

A fit lets its solution stray a little from the equations, and so can follow a slow decay that they
lack. Here that slack is all but removed, to first order about the fit. A chaotic solution can still
shadow the samples then, so the test is as strict as the system is predictable.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.fft
import scipy.linalg

from eqgpt_core.common.frame import FIELD_ROLES

from ...numerics.least_squares import covariance, damped_step, shortest_sum
from ...observations import Observations
from ..prepare.condensing import MOST_INSTANTS
from ..prepare.run import Run
from ..scales import INSIGNIFICANT, SOLVER_TOLERANCE
from .samples import Series
from .shooter import MOST_NODES, Scatter, Shooter, Solution, Trajectory
from .slow_noise import Spectrum, spectrum_of

_TIGHTER = 100  # than the slack of the fit
_PATTERN_COST = 2.5  # in nats; white noise then passes for a pattern in about one record of 100


@dataclass(frozen=True, eq=False)
class Leftover:
    """`fields` has the field of each output that is tested, and `strict` the tested unknowns."""

    shooter: Shooter
    found: Solution
    scatter: Scatter
    series: Series
    fields: Mapping[int, int]
    strict: Sequence[int]

    def pattern(self, output: int) -> float:
        """Return the share of a field's deviation that is neither noise nor the method's error.

        That error is what falls away when the steps are halved.
        """
        if not (size := self._size(output)) or not (finer := self._finer):
            return size
        return finer.pattern(output) if finer._size(output) < size / 2 else size

    def covariance(self) -> np.ndarray:
        """Return the covariance of the values, widened by any pattern that is likelier than not."""
        plain = covariance(rows := self.found.rows[1:])
        # A value that the data leaves open has a huge variance already.
        inverse = plain * (np.diag(plain) * np.sum(rows**2, axis=1) < 1e20)
        for output, own in self._spectra.items():
            changes = inverse.T @ self._modes(self.found.columns[1:], output)[0]
            # No mode is larger than the whole field.
            excess = own.modes.clip(1, len(own.modes) / self._unit(output) ** 2) - 1
            plain = plain + changes * excess @ changes.T * (own.patterned > own.white)
        return plain

    @property
    def trajectory(self) -> Trajectory:
        """Return the solution without slack, to first order."""
        return self._strict[1]

    def is_mimicked(self, value: int, cost: float) -> bool:
        """Return whether slow noise does about as well as a coefficient that has this cost."""
        columns, values = self._strict[0], self.found.trajectory.values
        rows = np.roll(columns[1 : 1 + len(values)], -value, axis=0)
        alone = np.tensordot(shortest_sum(np.tensordot(rows, rows, ((1, 2), (1, 2)))), rows, 1)
        rival = self._spectrum(np.r_[columns[:1] - values[value] * alone, columns[1:]], 0)
        own = self._spectra[0]
        return (
            max(own.white, own.patterned) - cost < rival.patterned - _PATTERN_COST + INSIGNIFICANT
        )

    def _size(self, output: int) -> float:
        """Return the pattern on these steps, unless the inputs or the rounding could cause it."""
        field, own, series = self.fields[output], self._spectra[output], self.series
        # A whole piece of a very long record is one of many, each of which is tested.
        cost = _PATTERN_COST * (1 + (len(own.modes) > MOST_INSTANTS / 2))
        size = max(
            self._unit(output) * own.variance**0.5 * (own.patterned - own.white > cost),
            series.residual(self.found, output, field, self.scatter.noise[output]).beyond_bars,
        )
        given = {FIELD_ROLES.index(name[0]) for name in self.shooter.dynamics.inputs}
        allowed = max(SOLVER_TOLERANCE, series.interpolation_error(given), series.rounding(field))
        return min(size, 1.0) * bool(size > allowed)

    def _unit(self, output: int) -> float:
        """Return an output's noise, as a share of its field's deviation."""
        return float(self.series.share(self.scatter.noise[output])[self.fields[output]])

    @cached_property
    def _finer(self) -> "Leftover | None":
        found = self.shooter.divided(self.found, self.scatter, 2, 2 * MOST_NODES)
        return replace(self, found=found) if found else None

    @cached_property
    def _spectra(self) -> dict[int, Spectrum]:
        return {output: self._spectrum(self._strict[0], output) for output in self.fields}

    @cached_property
    def _strict(self) -> tuple[np.ndarray, Trajectory]:
        """Return the least residual with its slopes in the values and starts, and the solution."""
        slack, at = self.scatter.slack.copy(), self.found.trajectory
        slack[list(self.strict)] /= _TIGHTER
        tight = self.scatter._replace(slack=slack)
        exact = self.shooter.linearise(at, tight, starts=True) or self.found
        step = damped_step(exact.rows[: 1 + len(at.values)], at.values, self.shooter.limits, 0.0)
        least = np.tensordot(np.r_[1, step], exact.columns[: 1 + len(step)], 1)
        states = at.states + exact.response[..., : 1 + len(step)] @ np.r_[1, step]
        return np.r_[[least], exact.columns[1:]], at._replace(states=states)

    def _spectrum(self, columns: np.ndarray, output: int) -> Spectrum:
        (modes, waves), field = self._modes(columns, output), self.fields[output]
        # The values absorb a part of each mode, and so do the starting states of its own run.
        count = 1 + len(self.found.trajectory.values)
        runs = np.split(modes[count:], np.flatnonzero(waves == 0)[1:], axis=1)
        absorbed = np.hstack([np.sum(scipy.linalg.orth(e.T, 1e-5) ** 2, axis=1) for e in runs])
        rows = columns[1:count].reshape(count - 1, columns[0].size)
        sizes = np.linalg.norm(rows, axis=1, keepdims=True) + 1e-300
        inverse = np.linalg.pinv(rows / sizes @ (rows / sizes).T, 1e-10, hermitian=True)
        absorbed += np.sum(inverse @ (modes[1:count] / sizes) * modes[1:count] / sizes, axis=0)
        scatter = self.series.scatter[field] / self.scatter.noise[output] ** 2
        counts, repeats = (1 - absorbed).clip(1e-3), self.series.counts[field] - len(waves)
        return spectrum_of(modes[0] ** 2 + 1e-30, counts, waves, scatter, repeats)

    def _modes(self, columns: np.ndarray, output: int) -> tuple[np.ndarray, np.ndarray]:
        """Return an output's cosine modes in each run, and their half waves in the longest."""
        mesh = self.found.trajectory.mesh
        read = mesh.weights[:, output] > 0
        runs = np.split(columns[:, read, output], np.flatnonzero(np.diff(mesh.run[read])) + 1, 1)
        longest = max(each.shape[1] for each in runs)
        waves = [np.linspace(0, longest, each.shape[1], endpoint=False) for each in runs]
        return np.hstack([scipy.fft.dct(each, norm="ortho") for each in runs]), np.hstack(waves)


def first_pattern(runs: Sequence[Run], pattern: Callable[[Observations], float]) -> float:
    """Return the first `pattern` that a later piece of a very long run shows, or 0 if none does."""
    return next(filter(None, (pattern(piece) for run in runs for piece in run.later)), 0.0)
