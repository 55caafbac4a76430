"""One run, made ready for the search: on a grid, smoothed, and with its noise measured."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from eqgpt_core.common.samples import MIN_POINTS
from eqgpt_core.common.stopwatch import timed
from eqgpt_core.language.columns import Columns, jet_symbols
from eqgpt_core.language.terms import Term
from eqgpt_core.numerics.optimisers import one_thread
from eqgpt_core.surrogate import Surrogate, fit_to

from ...observations import Observations
from ...prediction.grids import Fields
from ...settings import DefaultSettings
from ..scales import LEAST_MODEL_ERROR, SMALL_MODEL_ERROR
from ..weak_form.layout import patches
from ..weak_form.likelihood import Likelihood
from .condensing import MOST_INSTANTS, condense
from .grid import FEWEST_FRAMES, Grid, as_grid, between_frames, through_few
from .noise import FEW_PROBES, KINDS, ROUNDING, SENSORS, WHITE, Noise, measure_noise
from .scattered import gridded
from .smoothing import remove_offsets, wiener_filter

_LEAST_SURROGATE_ERROR = 0.006  # the share of a field by which even a good surrogate errs


@dataclass(frozen=True, eq=False)
class Run:
    """The samples of one experiment, and what is known of them before any equation is tried."""

    data: Observations
    grid: Grid
    noise: Noise
    smooth: np.ndarray  # (fields, *nodes)
    surrogate: Surrogate | None = None  # of scattered samples
    residual: np.ndarray | None = None  # the variance that it leaves in each field
    overfit: float = 0.0  # its error between the samples, beyond that, as a share of the deviation
    short: bool = False  # too few readings to tell the noise from the field
    later: Sequence[Observations] = ()  # the further pieces of a very long time series
    fine: str = ""  # the roles of the axes along which the test functions are finer than the fields

    @classmethod
    def of_grid(cls, data: Observations, grid: Grid, kinds: Sequence[str] = KINDS) -> "Run":
        noise = measure_noise(grid, dense=True, kinds=kinds)
        return cls(data, grid, noise, wiener_filter(grid.values, noise))

    @classmethod
    def of_few(cls, data: Observations) -> "Run":
        """Return a short time series, whose noise only an equation can show."""
        grid = replace(through_few(data), roles=data.frame.roles)
        noise = Noise([(WHITE, (0,))], ROUNDING**2 * grid.values.var(1, keepdims=True) + 1e-200)
        return cls(data, grid, noise, grid.values, short=True)

    @classmethod
    def of_surrogate(cls, model: Surrogate, data: Observations) -> "Run":
        grid, smooth, residual = gridded(model, data)
        # A tenth of the samples was held out, and their error may be higher by chance.
        chance = (1 + 4 * np.sqrt(2 / min(len(data) / 10, 2000))) * np.mean(
            residual / data.values.var(0)
        )
        overfit = np.sqrt(max(model.validation_error**2 - chance, 0))
        return cls(data, grid, measure_noise(grid), smooth, model, residual, float(overfit))

    def led_by(self, field: str) -> "Run":
        """Return the same run with another field first, as the unknown."""
        data, noise = self.data.led_by(field), self.noise
        order = list(map(self.data.frame.fields.index, data.frame.fields))
        noise = replace(noise, variances=noise.variances[order], quiet=())
        grid = replace(self.grid, values=self.grid.values[order])
        return replace(self, data=data, grid=grid, noise=noise, smooth=self.smooth[order])

    def quieter(self, variances: np.ndarray) -> "Run":
        """Return the run smoothed anew, if an equation has shown far less noise than was measured.

        The rest was the field's own detail, whose loss would bias the nonlinear terms.
        """
        lost = self.shares(self.noise.variances - variances).sum(1)
        if (
            self.surrogate
            or not (lost > np.maximum(self.shares(variances).sum(1), SMALL_MODEL_ERROR**2)).any()
        ):
            return self
        noise = replace(self.noise, variances=variances + 1e-3 * self.noise.variances)
        return replace(self, noise=noise, smooth=wiener_filter(self.grid.values, noise))

    def finer(self, axes: str) -> "Run":
        """Return the run with more test functions along some axes, as a free function needs."""
        return replace(self, fine=axes) if axes else self

    @property
    def few_frames(self) -> bool:
        """Return whether there are too few instants to take a derivative in time."""
        roles = self.grid.roles
        return self.short or (
            "t" in roles and len(self.grid.axes[roles.index("t")]) < FEWEST_FRAMES
        )

    @property
    def few_probes(self) -> bool:
        """Return whether so few positions are read that a term can mimic a derivative's error."""
        counts = (
            len(x) for x, role in zip(self.grid.axes, self.grid.roles, strict=True) if role != "t"
        )
        return min(counts, default=np.inf) < FEW_PROBES

    @cached_property
    def likelihood(self) -> Likelihood:
        grid, smooth = self.grid, self.smooth
        variances = smooth[:, grid.known].var(1) + self.noise.variances.sum(1) / 100
        if self.few_frames and not self.short:  # such rows serve only to propose equations
            grid = between_frames(replace(grid, values=smooth))
            smooth = grid.values
        uneven = max((np.mean(each**2) for each in grid.profiles.values()), default=1.0)
        return Likelihood(
            patches(grid, smooth, self.noise, self.fine), self.noise, variances, uneven
        )

    @cached_property
    def fields(self) -> Fields:
        """Return the smoothed fields, from which predictions take their start and their edges."""
        grid, noise = self.grid, np.sqrt(self.shares(self.noise.variances)[0].sum())
        fields = Fields.of(grid.roles, grid.axes, self.smooth, grid.known, float(noise))
        # Sensors' offsets are taken out where they are most of the noise.
        kinds = self.noise.by_kind()
        sensors = kinds[:, KINDS.index(SENSORS)]
        pairs = zip(fields.values, np.where(sensors > kinds.sum(1) / 2, sensors, 0), strict=True)
        values = [remove_offsets(field, fields.axes[:-1], variance) for field, variance in pairs]
        return replace(fields, values=np.array(values))

    @property
    def scatter(self) -> float:
        """Return the first field's measured noise, as a share of the samples' deviation."""
        ratio = self.shares(self.noise.variances)[0].sum()
        return float(np.sqrt(ratio / (1 + ratio)))

    @property
    def least_error(self) -> float:
        """Return the model error that says nothing against an equation."""
        return _LEAST_SURROGATE_ERROR if self.surrogate else LEAST_MODEL_ERROR

    def shares(self, variances: np.ndarray) -> np.ndarray:
        """Return variances of the noise's parts as (fields, kinds), over those of the signal."""
        noise = replace(self.noise, variances=variances).by_kind()
        if self.residual is not None:  # a node does not stand for one sample
            noise *= self.residual[:, None] / (self.noise.variances.sum(1, keepdims=True) + 1e-300)
        signal = self.smooth[:, self.grid.known].var(1, keepdims=True)
        return noise / (signal + 1e-4 * noise.sum(1, keepdims=True))

    def columns(self, symbols: Iterable[str]) -> Columns:
        """Return the means to evaluate terms on the smoothed fields, as filtered rows."""
        parts = self.likelihood.patches
        names = {"u", *self.grid.roles, *symbols}
        values = {n: np.concatenate([patch.symbol(n).ravel() for patch in parts]) for n in names}
        ends = np.cumsum([patch.smooth[0].size for patch in parts])[:-1]

        def rows(term: np.ndarray) -> np.ndarray:
            pairs = zip(parts, np.split(term, ends), strict=True)
            return np.concatenate([patch.basis.filtered(each) for patch, each in pairs])

        return Columns(values, self.grid.roles, rows)

    def summands(self, terms: Sequence[Term], coefficients: np.ndarray) -> np.ndarray:
        """Return the filtered rows of each term with its coefficient, the left side's of size 1."""
        columns = self.columns(jet_symbols(terms, self.grid.roles))
        rows = coefficients[:, None] * np.array([columns.unchecked(term) for term in terms])
        return rows / (np.linalg.norm(rows[0]) + 1e-300)

    def misfit(self, terms: Sequence[Term], coefficients: np.ndarray) -> float:
        """Return an equation's filtered residual, as a share of its left side."""
        return float(np.linalg.norm(self.summands(terms, coefficients).sum(0)))


def prepare(
    data: Observations,
    settings: DefaultSettings | None = None,
    seed: int = 0,
    device: str = "cpu",
    progress: bool = False,
    seconds: dict[str, float] | None = None,
) -> Run:
    """Return a run on its own grid if it has one, and otherwise on the surrogate's."""
    settings, seconds = settings or DefaultSettings(), {} if seconds is None else seconds
    with timed(seconds, "columns"), one_thread():
        if len(data.frame.axes) == 1:
            data, *later = condense(data, MOST_INSTANTS)
            if later:
                return replace(prepare(data, settings, seed, device, progress), later=later)
            if len(np.unique(data.points)) < MIN_POINTS:
                return Run.of_few(data)
        grid = as_grid(data) if settings.differences else None
        # Along a single axis, correlated noise cannot be told from a coarsely sampled signal.
        kinds = KINDS if data.frame.axes[1:] else [WHITE]
        if grid and (run := Run.of_grid(data, grid, kinds)).likelihood.rows:
            return run
        with timed(seconds, "surrogate"):
            model = fit_to(data, settings.kernels, seed, device, progress)
        return Run.of_surrogate(model, data)
