"""What a solution leaves of a time series, when it must obey its equations over the whole record.

A fit lets its solution stray a little from the equations, and so can follow a slow decay that they
lack. Here that slack is all but removed, to first order about the fit. A chaotic solution can still
shadow the samples then, so the test is as strict as the system is predictable.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.fft
import scipy.linalg

from eqgpt_core.common.frame import FIELD_ROLES

from ...numerics.least_squares import covariance, damped_step
from ...observations import Observations
from ..prepare.condensing import MOST_INSTANTS
from ..prepare.run import Run
from ..scales import INSIGNIFICANT, SOLVER_TOLERANCE
from .samples import Series
from .shooter import MOST_NODES, Scatter, Shooter, Solution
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
        """Return the share of a field's deviation that is neither noise nor the method's error."""
        field, own, noise = self.fields[output], self._spectra[output], self.scatter.noise[output]
        unit = float(self.series.share(noise)[field])
        # A whole piece of a very long record is one of many, each of which is tested.
        cost = _PATTERN_COST * (1 + (len(own.modes) > MOST_INSTANTS / 2))
        size = unit * own.variance**0.5 * (own.patterned - own.white > cost)
        if self.series.has_bars[field]:  # nor is what exceeds the error bars
            size = max(size, self.series.residual(self.found, output, field, noise).beyond_bars)
        given = {FIELD_ROLES.index(name[0]) for name in self.shooter.dynamics.inputs}
        unknown = self.series.interpolation_error(given), self.series.rounding(field)
        if size <= max(SOLVER_TOLERANCE, *unknown):
            return 0.0
        halved = self._readings(*self._halved, output)[0]
        own_error = unit * np.std(self._readings(*self._exact, output)[0] - halved)
        return min(size, 1.0) * bool(size > 2 * own_error)

    def covariance(self) -> np.ndarray:
        """Return the covariance of the values, widened by any pattern that is likelier than not."""
        plain, excess = covariance(self.found.rows[1:]), np.zeros(1)
        for output, own in self._spectra.items():
            if own.patterned > own.white:
                slopes = self._modes(self.found.columns[1:], self.found, output)[0]
                # No mode is larger than the whole field.
                unit = self.series.share(self.scatter.noise[output])[self.fields[output]]
                excess = (
                    excess + slopes * (own.modes.clip(1, len(own.modes) / unit**2) - 1) @ slopes.T
                )
        known = plain * (np.diag(plain) * np.sum(self.found.rows[1:] ** 2, axis=1) < 1e20)
        return plain + known.T @ excess @ known if excess.any() else plain

    def is_mimicked(self, value: int, cost: float) -> bool:
        """Return whether slow noise does about as well as a coefficient that has this cost."""
        exact, columns = self._exact
        rows = exact.rows[1 : 1 + len(exact.trajectory.values)]
        others = np.delete(rows, value, axis=0)
        alone = rows[value] - damped_step(np.vstack([rows[value], others]), 0, None, 0) @ -others
        without = columns[0] - exact.trajectory.values[value] * alone.reshape(columns[0].shape)
        rival, own = self._spectrum(np.r_[[without], columns[1:]], exact, 0), self._spectra[0]
        return own.white - cost < rival.patterned - _PATTERN_COST + INSIGNIFICANT

    @cached_property
    def _exact(self) -> tuple[Solution, np.ndarray]:
        return self._tightened(self.found)

    @cached_property
    def _halved(self) -> tuple[Solution, np.ndarray]:
        finer = self.shooter.divided(self.found, self.scatter, 2, 2 * MOST_NODES)
        return self._tightened(finer or self.found)

    @cached_property
    def _spectra(self) -> dict[int, Spectrum]:
        return {n: self._spectrum(self._exact[1], self._exact[0], n) for n in self.fields}

    def _tightened(self, found: Solution) -> tuple[Solution, np.ndarray]:
        """Return the strict problem, and its columns when the values are at their best.

        After the slopes in the values come those in the starting states.
        """
        slack, values = self.scatter.slack.copy(), found.trajectory.values
        slack[list(self.strict)] /= _TIGHTER
        tight = self.scatter._replace(slack=slack)
        exact = self.shooter.linearise(found.trajectory, tight, starts=True) or found
        own = exact.columns[: 1 + len(values)]
        step = damped_step(exact.rows[: len(own)], values, self.shooter.limits, 0.0)
        return exact, np.r_[[np.tensordot(np.r_[1, step], own, 1)], exact.columns[1:]]

    def _spectrum(self, columns: np.ndarray, found: Solution, output: int) -> Spectrum:
        modes, waves = self._modes(columns, found, output)
        count, field = 1 + len(found.trajectory.values), self.fields[output]
        # The values absorb a part of each mode, and so do the starting states of its own run.
        sizes = np.linalg.norm(found.rows[1:count], axis=1, keepdims=True) + 1e-300
        absorbed = np.concatenate(
            [_leverage(each) for each in np.split(modes[count:], np.flatnonzero(waves == 0)[1:], 1)]
        )
        whole = found.rows[1:count] / sizes
        inverse = np.linalg.pinv(whole @ whole.T, 1e-10, hermitian=True)
        absorbed += np.sum(inverse @ (modes[1:count] / sizes) * modes[1:count] / sizes, axis=0)
        scatter = self.series.scatter[field] / self.scatter.noise[output] ** 2
        repeats = self.series.counts[field] - len(waves)
        return spectrum_of(
            modes[0] ** 2 + 1e-30, (1 - absorbed).clip(1e-3), waves, scatter, repeats
        )

    @staticmethod
    def _readings(found: Solution, columns: np.ndarray, output: int) -> np.ndarray:
        return columns[:, found.trajectory.mesh.weights[:, output] > 0, output]

    def _modes(
        self, columns: np.ndarray, found: Solution, output: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the cosine modes of each run, and their half waves in the longest."""
        mesh = found.trajectory.mesh
        ends = np.flatnonzero(np.diff(mesh.run[mesh.weights[:, output] > 0])) + 1
        runs = np.split(self._readings(found, columns, output), ends, axis=1)
        longest = max(each.shape[1] for each in runs)
        waves = [np.linspace(0, longest, each.shape[1], endpoint=False) for each in runs]
        return np.hstack([scipy.fft.dct(each, norm="ortho") for each in runs]), np.hstack(waves)


def first_pattern(runs: Sequence[Run], pattern: Callable[[Observations], float]) -> float:
    """Return the first `pattern` that a later piece of a very long run shows, or 0 if none does."""
    return next(filter(None, (pattern(piece) for run in runs for piece in run.later)), 0.0)


def _leverage(slopes: np.ndarray) -> np.ndarray:
    """Return the share of each mode that a fit along these slopes absorbs."""
    return np.sum(scipy.linalg.orth(slopes.T, 1e-5) ** 2, axis=1)
