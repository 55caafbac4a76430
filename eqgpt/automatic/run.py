"""One run, made ready for the search: on a grid, smoothed, and with its noise measured."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from eqgpt_core.common.observations import MIN_POINTS, Observations
from eqgpt_core.common.settings import Settings
from eqgpt_core.language.columns import Columns
from eqgpt_core.numerics.optimisers import one_thread
from eqgpt_core.surrogate import Surrogate

from ..prediction.course import Fields
from .constants import LEAST_MODEL_ERROR, LEAST_SURROGATE_ERROR, ROUNDING, STENCIL
from .fitting import fit_surrogate
from .grid import Grid, as_grid, between_frames, through_few
from .layout import patches
from .likelihood import Likelihood
from .noise import KINDS, SENSORS, WHITE, Noise, measured
from .scattered import gridded
from .smoothing import levelled, smoothed


@dataclass(frozen=True, eq=False)
class Run:
    grid: Grid
    noise: Noise
    smooth: np.ndarray  # (fields, *nodes)
    surrogate: Surrogate | None = None  # of scattered samples
    residual: np.ndarray | None = None  # the variance that it leaves in each field
    overfit: float = 0.0  # its error between the samples, beyond that, as a share of the deviation
    short: bool = False  # too few readings to tell the noise from the field
    fine: str = ""  # the roles of the axes along which the test functions are finer than the fields

    @classmethod
    def of_grid(cls, grid: Grid, kinds: Sequence[str] = KINDS) -> "Run":
        noise = measured(grid, dense=True, kinds=kinds)
        return cls(grid, noise, smoothed(grid.values, noise))

    @classmethod
    def of_few(cls, data: Observations) -> "Run":
        """Return a short time series, whose noise only an equation can show."""
        grid = through_few(data)
        noise = Noise([(WHITE, (0,))], ROUNDING**2 * grid.values.var(1, keepdims=True))
        return cls(grid, noise, grid.values, short=True)

    @classmethod
    def of_surrogate(cls, model: Surrogate, data: Observations) -> "Run":
        grid, smooth, residual = gridded(model, data)
        # A tenth of the samples was held out, and their error may be higher by chance.
        chance = (1 + 4 * np.sqrt(2 / min(len(data) / 10, 2000))) * np.mean(
            residual / data.values.var(0)
        )
        overfit = np.sqrt(max(model.validation_error**2 - chance, 0))
        return cls(grid, measured(grid), smooth, model, residual, float(overfit))

    def finer(self, axes: str) -> "Run":
        """Return the run with more test functions along some axes, as a free function needs."""
        return replace(self, fine=axes) if axes else self

    @property
    def few_frames(self) -> bool:
        """Return whether there are too few instants to take a derivative in time."""
        roles = self.grid.roles
        return self.short or ("t" in roles and len(self.grid.axes[roles.index("t")]) < STENCIL)

    @cached_property
    def likelihood(self) -> Likelihood:
        grid, smooth = self.grid, self.smooth
        variances = smooth[:, grid.known].var(1) + self.noise.variances.sum(1) / 100
        if self.few_frames and not self.short:  # such rows serve only to propose equations
            grid = between_frames(replace(grid, values=smooth))
            smooth = grid.values
        return Likelihood(patches(grid, smooth, self.noise, self.fine), self.noise, variances)

    @cached_property
    def fields(self) -> Fields:
        """Return the smoothed fields, from which predictions take their start and their edges."""
        grid, noise = self.grid, np.sqrt(self.shares(self.noise.variances)[0].sum())
        fields = Fields.of(grid.roles, grid.axes, self.smooth, grid.known, float(noise))
        return replace(fields, values=np.array(list(map(levelled, fields.values, self.offsets))))

    @property
    def offsets(self) -> np.ndarray:
        """Return each field's variance between sensors if that is most of its noise, or else 0."""
        noise = self.noise.by_kind()
        sensors = noise[:, KINDS.index(SENSORS)]
        return sensors * (sensors > noise.sum(1) / 2)

    @property
    def scatter(self) -> float:
        """Return the first field's measured noise, as a share of the samples' deviation."""
        ratio = self.shares(self.noise.variances)[0].sum()
        return float(np.sqrt(ratio / (1 + ratio)))

    @property
    def least_error(self) -> float:
        """Return the model error that says nothing against an equation."""
        return LEAST_SURROGATE_ERROR if self.surrogate else LEAST_MODEL_ERROR

    def shares(self, variances: np.ndarray) -> np.ndarray:
        """Return variances of the noise's parts as (fields, kinds), over those of the signal."""
        noise = replace(self.noise, variances=variances).by_kind()
        if self.residual is not None:  # a node does not stand for one sample
            noise *= self.residual[:, None] / (self.noise.variances.sum(1, keepdims=True) + 1e-300)
        signal = self.smooth[:, self.grid.known].var(1, keepdims=True)
        return noise / (signal + 1e-4 * noise.sum(1, keepdims=True))

    def columns(self, symbols: Iterable[str], filtered: bool = True) -> Columns:
        """Return terms on the smoothed fields: as filtered rows, or else as values at the nodes."""
        parts = self.likelihood.patches
        names = {"u", *self.grid.roles, *symbols}
        values = {n: np.concatenate([patch.symbol(n).ravel() for patch in parts]) for n in names}
        ends = np.cumsum([patch.smooth[0].size for patch in parts])[:-1]
        if not filtered:
            inside = np.concatenate(
                [(p.basis.weights + 0 * p.smooth[0]).ravel() > 0.9 for p in parts]
            )
            some = np.flatnonzero(inside)[:: inside.sum() // 10_000 + 1]
            return Columns({name: each[some] for name, each in values.items()}, self.grid.roles)

        def rows(term: np.ndarray) -> np.ndarray:
            pairs = zip(parts, np.split(term, ends), strict=True)
            return np.concatenate([patch.basis.filtered(each) for patch, each in pairs])

        return Columns(values, self.grid.roles, rows)


def is_short(data: Observations) -> bool:
    """Return whether a run is a time series with too few instants for the weak form."""
    return data.frame.roles == "t" and len(np.unique(data.points)) < MIN_POINTS


def prepared(data: Observations) -> Run:
    """Return a run by the default settings."""
    if is_short(data):
        return Run.of_few(data)
    if grid := as_grid(data):
        return Run.of_grid(grid)
    with one_thread():
        return Run.of_surrogate(fit_surrogate(data, Settings(), seed=0), data)
