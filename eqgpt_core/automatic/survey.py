"""A field and its derivatives on the windows' grid: from differences, or from the surrogate."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..common.observations import Observations
from ..language.columns import Columns
from ..numerics.lattice import Lattice
from ..surrogate import Surrogate, residuals, wavenumbers
from .windows import Windows, place_windows, windows_on

_ALIASED = 0.1  # the share by which half a step of the grid may move a filtered derivative


@dataclass(frozen=True, eq=False)
class Survey:
    source: str  # "differences" or "surrogate"
    roles: str
    windows: Windows
    values: dict[str, np.ndarray]  # of each symbol at the windows' points
    trust: np.ndarray | float  # a weight for each window
    field: np.ndarray  # the unknown on the grid, NaN where it is not known
    noise: float  # as a share of the deviation of the samples
    exact: bool  # the samples are so many and so precise that they have no more to tell

    def columns(self, weighted: bool = True) -> Columns:
        weights = self.trust if weighted else 1.0
        return Columns(self.values, self.roles, lambda term: self.windows.average(term) * weights)


def by_differences(lattice: Lattice, data: Observations, symbols: Sequence[str]) -> Survey | None:
    """None if no windows fit between the holes."""
    windows = windows_on(lattice.axes, lattice.inside, wavenumbers(data.sample(200_000, 0)))
    if windows is None:
        return None
    values = lattice(symbols, windows.inside)
    rough = sum(lattice.roughness(i)[windows.inside] ** 2 for i in range(len(lattice.axes)))
    # Kinks and singular corners count less. Smooth windows count alike, or still water would rule.
    errors, u = windows.average(np.asarray(rough)), values["u"] - values["u"].mean()
    activity = np.maximum(windows.average(u**2) - windows.average(u) ** 2, 0) + 1e-300
    usual = np.quantile(errors, 0.5, weights=activity, method="inverted_cdf") + 1e-20
    trust = (1 + errors / usual) ** -0.5
    return Survey(
        "differences",
        lattice.roles,
        windows,
        values,
        trust,
        lattice.fields[..., 0],
        lattice.noise,
        True,
    )


def by_surrogate(
    model: Surrogate, data: Observations, symbols: Sequence[str], filtered: bool = True
) -> Survey:
    """Unless `filtered`, the columns are the paper's: plain values, all trusted alike."""
    left, some = residuals(model, data), data.sample(200_000, 0)
    windows = place_windows(some.points, waves := wavenumbers(some), filtered)
    trust: np.ndarray | float = 1.0
    if filtered:
        if (aliased := _aliased(model, windows)).any():
            windows = place_windows(some.points, waves, finer=1 + aliased * 1.5 / aliased.sum())
        squares = left.values**2
        trust = (windows.local_mean(left.points, squares) / squares.mean() + 0.3) ** -0.5
    values = model(windows.points, symbols)
    noisy = left.likeness < 0.25 and left.noise > 0.005
    exact = not noisy and len(data) >= 300
    return Survey(
        "surrogate",
        model.roles,
        windows,
        values,
        trust,
        windows.on_grid(values["u"]),
        left.noise,
        exact,
    )


def _aliased(model: Surrogate, windows: Windows) -> np.ndarray:
    """For each axis, whether the surrogate ripples too finely for the grid to average it out.

    Between two nodes, the mean of a derivative is the difference of the one below it. So the
    filtered column of a high derivative can be had in two ways, which then disagree.
    """
    aliased = []
    for i, (role, x) in enumerate(zip(model.roles, windows.axes, strict=True)):
        low, high = (f"u_{role * n}" for n in ((1, 2) if role == "t" else (3, 4)))
        values = model(windows.points, [low, high])
        slope = np.gradient(windows.on_grid(values[low]), x, axis=i)[windows.inside]
        first = windows.average(values[high])
        second = windows.average(np.where(np.isnan(slope), values[high], slope))
        aliased.append(np.linalg.norm(first - second) > _ALIASED * np.linalg.norm(second))
    return np.array(aliased)
