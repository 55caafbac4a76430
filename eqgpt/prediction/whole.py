"""One solution over a whole record, as finely as the data's own scales ask."""

from functools import partial

import numpy as np
from scipy.interpolate import Akima1DInterpolator

from .grids import Block, Fields, MarchingGrid
from .marching import March
from .odes import integrated, right_side
from .system import System, parts_of

# By the number of space axes: nodes to each of the data's own lengths, and the fewest and most.
_NODES = {1: (20, 120, 800), 2: (6, 32, 64)}
_STEPS = {0: (30, 400, 20_000), 1: (80, 600, 6000), 2: (25, 100, 400)}


def counts_for(fields: Fields, refine: float = 1.0) -> np.ndarray:
    """Return the number of nodes along each axis, which `refine` multiplies."""
    dimensions = len(fields.axes) - 1
    limits = np.array([*[_NODES.get(dimensions)] * dimensions, _STEPS[dimensions]])
    wanted = limits[:, 0] * list(map(np.ptp, fields.axes)) / fields.scales
    return (refine * wanted.clip(*limits.T[1:])).round().astype(int) + 1


def marched(system: System, fields: Fields, refine: float = 1.0) -> tuple[MarchingGrid, np.ndarray]:
    """Return the grid, and the unknowns on it. They are NaN where the march does not get."""
    spans, counts = np.array([x[[0, -1]] for x in fields.axes]), counts_for(fields, refine)
    grid = MarchingGrid([Block(fields, spans)], counts.tolist())
    solution = np.full((len(system.orders), *counts), np.nan)
    for j, (state, _) in enumerate(() if fields.rejects(system) else March(system, grid)):
        solution[..., j] = grid.inner(state)[:, 0]
    return grid, solution


def solved(system: System, fields: Fields, t: np.ndarray) -> np.ndarray:
    """Return the unknowns of a time series at the instants `t`, from their first values."""
    old, given = fields.axes[0], {}
    for name in set(system.symbols) - system.unknown.keys():
        field, _, order = parts_of(name, "t")
        curve = Akima1DInterpolator(old, fields.values[field], method="makima", extrapolate=True)
        given[name] = partial(curve, nu=order)
    pairs = list(enumerate(system.orders))
    start = np.concatenate([fields.start(field, [], t[0], order) for field, order in pairs])
    sizes = [fields.values[f].std() / fields.scales[0] ** n for f, top in pairs for n in range(top)]
    longest = np.diff(old).max() if given else np.inf  # or a brief input could be stepped over
    states = integrated(right_side(system, given), start, t, np.array(sizes), longest)
    return states[np.cumsum([0, *system.orders[:-1]])]
