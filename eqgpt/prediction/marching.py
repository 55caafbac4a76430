"""Marching equations forward: differences of fourth order in space, implicit steps in time.

An equation need not be solved for its highest time derivative. Each step applies Newton's method
to the whole residual, so stiff, dispersive, second-order and mixed forms are all alike. The steps
are those of Park (1975), which are of second order and stable at any size.

An open end lets waves in or out, and measured values there never quite suit the equation. So that
the mismatch does not come back as short waves, the field is drawn gently towards the data in a zone
at each edge, and waves only a few nodes long are damped.
"""

from collections.abc import Iterator, Mapping, Sequence
from functools import cache, reduce
from itertools import product
from typing import Any

import numpy as np
from scipy.linalg import lapack
from scipy.ndimage import correlate1d

from eqgpt_core.language.columns import jet_symbols
from eqgpt_core.language.terms import Term

from ..numerics.differences import differences
from .grids import GHOSTS, MarchingGrid
from .system import System, parts_of, term_function

# A derivative in time is the sum of these weights times the newest values, over the step.
_BACKWARD = ((1, -1), (1.5, -2, 0.5), (10 / 6, -15 / 6, 1, -1 / 6))
_ZIGZAG = np.array([-1, 6, -15, 20, -15, 6, -1]) / 64  # keeps the shortest wave, and few others
_DAMPING = 4.0  # the rate at which that wave is lost, over the rate at which the data changes
_CONVERGED = 0.01  # after a Newton step of this share of the field, its square is left
_BLOWN_UP = 1000  # deviations of the data

State = np.ndarray  # (unknowns, levels, ...): each unknown, and its lower derivatives in time


class March:
    """The solution on every block, and how it would change with coefficients.

    `probed` are terms, present or not, for whose coefficients that change is wanted. It needs a
    system of one equation. The given fields act with a delay of `lag`.
    """

    def __init__(
        self,
        system: System,
        grid: MarchingGrid,
        probed: Sequence[Term] = (),
        lag: float = 0.0,
    ) -> None:
        self.system, self.grid, self.probed = system, grid, probed
        self.order, roles = max(system.orders), grid.roles
        symbols = {n: parts_of(n, roles) for n in (*system.symbols, *jet_symbols(probed, roles))}
        self.unknown = {n: p for n, p in symbols.items() if p[0] < len(system.orders)}
        self.given = {name: grid.given(name, lag) for name in symbols.keys() - self.unknown}
        self.mixed = self.order > 1 and any(n and any(m) for _, m, n in system.unknown.values())
        self._probes = [term_function(term, roles) for term in probed]
        self._factors: tuple[Any, ...] = ()

    def __iter__(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield the unknowns (unknowns, blocks, *nodes) and their changes, at each instant.

        The changes are those of the first unknown: one for each probed term. The march
        stops early if the solution breaks down.
        """
        grid, fields, levels = self.grid, range(len(self.system.orders)), range(self.order)
        state = np.array([grid.start(field, self.order) for field in fields])
        change = np.zeros((1, self.order, len(self.probed), *grid.shape))
        edges = [[grid.edges(f, n) for n in levels] for f in fields]
        states, changes, first = [state], [change], state[0, 0]
        yield state[:, 0], change[0, 0]
        for j in range(1, grid.counts[-1]):
            rate, *weights = (w / grid.steps[-1] for w in _BACKWARD[len(states) - 1])
            past, past_change = (
                reduce(np.add, map(np.multiply, weights, each)) for each in (states, changes)
            )
            guess = 2 * states[0][:, 0] - states[min(j - 1, 1)][:, 0]
            held = np.array([[level[j] for level in field] for field in edges])
            guess = np.where(grid.pinned, held[:, 0], guess)
            values = grid.places | {"t": grid.times[j]}
            values |= {name: each[j] for name, each in self.given.items()}
            with np.errstate(all="ignore"):
                new, slopes = self._solved(guess, rate, past, values, j <= len(_BACKWARD))
                if not (abs(new[0] - first) < _BLOWN_UP * grid.sizes).all():
                    return
                state = _levels(new, rate, past)[:, :-1]
                if change.size:
                    change = self._changed(slopes, rate, past_change, values)
            state, change = self._relaxed(state, held), self._relaxed(change, 0.0)
            states, changes = [state, *states[:2]], [change, *changes[:2]]
            yield state[:, 0], change[0, 0]

    def _solved(
        self, u: np.ndarray, rate: np.ndarray, past: State, values: dict[str, Any], fresh: bool
    ) -> tuple[np.ndarray, Mapping[tuple[int, str], Any]]:
        """Return the unknowns at the next instant, or NaN if Newton's method fails, and slopes."""
        for _ in range(8):
            levels = _levels(u, rate, past)
            for name, (field, space, n) in self.unknown.items():
                values[name] = self._derivative(levels[field, min(n, self.order)], space)
            slopes = self.system.slopes(values)
            if fresh or not self.system.linear:
                self._factors = self._factorised(slopes, rate)
            residuals = np.array(self.system.residuals(values))
            step = self._inverse(residuals[:, None])[:, 0]
            u = u - step
            if self.system.linear or (abs(step[0]) < _CONVERGED * self.grid.sizes).all():
                return u, slopes
        return u * np.nan, slopes

    def _changed(
        self, slopes: Mapping[tuple[int, str], Any], rate: np.ndarray, past: State, values: Any
    ) -> State:
        """Take the same step with the linearised equation, driven by each probed term."""
        levels, forcing = _levels(np.zeros_like(past[:, 0]), rate, past), np.zeros_like(past[0, 0])
        for (_, name), slope in slopes.items():
            _, space, n = self.unknown[name]
            if n:
                forcing += slope * self._derivative(levels[0, n], space)
        for row, function in zip(forcing, self._probes, strict=False):
            row += function(values)
        return _levels(-self._inverse(forcing[None]), rate, past)[:, :-1]

    def _relaxed(self, state: State, held: np.ndarray | float) -> State:
        grid = self.grid
        share = 1 - np.exp(-_DAMPING * grid.pace)
        if not state.size:
            return state
        for axis in range(-grid.dimensions, 0):
            state = state - share * correlate1d(state, _ZIGZAG, axis)
        return state + grid.pull * (held - state)

    def _derivative(self, values: np.ndarray, orders: Sequence[int]) -> np.ndarray:
        for axis, order in enumerate(orders):
            if order:
                values = correlate1d(values, _stencil(order, self.mixed), axis - len(orders))
                values /= self.grid.steps[axis] ** order
        return values

    def _factorised(
        self, slopes: Mapping[tuple[int, str], Any], rate: np.ndarray
    ) -> tuple[Any, ...]:
        """Return the LU factors of Newton's matrix, which is banded with the unknowns innermost."""
        grid, fields = self.grid, len(self.system.orders)
        strides = fields * np.cumprod([1, *grid.shape[:0:-1]])[-2::-1]
        diagonals: dict[int, np.ndarray] = {0: np.zeros((*grid.shape, fields))}
        for (i, name), slope in slopes.items():
            field, space, n = self.unknown[name]
            factor = slope * rate**n * ~grid.pinned
            for step, order in zip(grid.steps, space, strict=False):
                factor = factor / step**order
            for offset, weight in _offsets(space, self.mixed, tuple(strides)):
                if (key := offset + field - i) not in diagonals:
                    diagonals[key] = np.zeros_like(diagonals[0])
                diagonals[key][..., i] += weight * factor
        diagonals[0][grid.pinned] = 1
        reach, size = max(map(abs, diagonals)), diagonals[0].size
        bands = np.zeros((3 * reach + 1, size), order="F")
        for k, diagonal in diagonals.items():
            rows = slice(max(-k, 0), size - max(k, 0))
            bands[2 * reach - k, rows.start + k : rows.stop + k] = diagonal.ravel()[rows]
        factors, pivots, _ = lapack.dgbtrf(bands, reach, reach, overwrite_ab=True)
        return factors, reach, pivots

    def _inverse(self, sides: np.ndarray) -> np.ndarray:
        """Solve with Newton's matrix for right sides (unknowns, count, blocks, *nodes)."""
        factors, reach, pivots = self._factors
        inner = np.moveaxis(np.where(self.grid.pinned, 0.0, sides), 0, -1)
        solved = lapack.dgbtrs(factors, reach, reach, inner.reshape(len(inner), -1).T, pivots)[0]
        return np.moveaxis(solved.T.reshape(inner.shape), -1, 0)


def _levels(new: np.ndarray, rate: np.ndarray, past: State) -> State:
    """Return the unknowns and their derivatives in time, the highest included."""
    levels = np.empty((len(new), past.shape[1] + 1, *new.shape[1:]))
    levels[:, 0] = new
    for n in range(past.shape[1]):
        levels[:, n + 1] = rate * levels[:, n] + past[:, n]
    return levels


@cache
def _stencil(order: int, mixed: bool) -> np.ndarray:
    """Return the central differences of a derivative on nodes one apart."""
    if mixed and 1 < order <= GHOSTS:
        # Beside u_tt and u_xt, u_xx must be u_x twice over, or short waves could turn unstable.
        slope = _stencil(1, False) if order == 2 else np.array([-0.5, 0, 0.5])
        return reduce(np.convolve, [slope] * order)
    reach = min((order + 3) // 2, GHOSTS) if order else 0
    nodes = np.arange(2.0 * reach + 1)
    return differences(nodes, order, len(nodes)).toarray()[reach] if order else np.ones(1)


@cache
def _offsets(
    orders: tuple[int, ...], mixed: bool, strides: tuple[int, ...]
) -> list[tuple[int, float]]:
    """Return a derivative's weights, each with its offset among the flattened nodes."""
    stencils = [_stencil(order, mixed) for order in orders]
    axes = [
        [((k - len(each) // 2) * stride, w) for k, w in enumerate(each) if abs(w) > 1e-12]
        for each, stride in zip(stencils, strides, strict=True)
    ]
    return [(sum(k for k, _ in c), float(np.prod([w for _, w in c]))) for c in product(*axes)]
