"""The solution of an ODE that lies nearest to some samples, by multiple shooting (Bock, 1981).

The state at every node is an unknown. Each segment between two nodes is one step of the implicit
Hermite-Simpson rule, which is of fourth order and stable for stiff equations. The gap that a step
leaves is penalised as if random forcing had caused it, and that penalty is tightened until the
segments join. So no solution is ever marched far, and neither chaos nor a poor start does harm.
The equations of a Gauss-Newton step are banded, and cost time in proportion to the nodes.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import lapack

from ...numerics.least_squares import covariance, damped_step
from ...prediction.dynamics import Dynamics

Function = Callable[[Mapping[str, Any]], Any]  # of the axis, the states and the inputs, by name

LOOSEST = 0.3  # the slack from which the segments are first drawn together
MOST_NODES = 150_000
_START_WIDTH = 5.0  # deviations, within which a free starting value is expected
_HIDDEN_SLACK = 0.01  # as a share of the slack of a measured state
_STEP = 1e-7  # of a difference quotient, as a share of what it changes


@dataclass(frozen=True, eq=False)
class Mesh:
    """The nodes of all the runs, end to end, and what was observed at each."""

    t: np.ndarray
    run: np.ndarray
    first: np.ndarray  # True where no segment leads to the node, as at the start of a run
    time_scale: np.ndarray  # in which the data changes by its deviation there
    weights: np.ndarray  # (nodes, outputs): the sum of the readings' inverse squared error bars
    targets: np.ndarray  # (nodes, outputs): their weighted mean

    @cached_property
    def steps(self) -> np.ndarray:
        """Return the length of the segment that leads to each node, or 0 if none does."""
        return np.diff(self.t, prepend=0) * ~self.first

    def divide(self, parts: np.ndarray | int) -> tuple["Mesh", np.ndarray]:
        """Cut each segment into so many parts. Also return each new node's place among the old."""
        parts = np.where(self.first, 1, parts)
        old, later = parts.cumsum() - 1, np.repeat(np.arange(len(parts)), parts)
        places = np.interp(np.arange(len(later)), old, np.arange(len(parts)))
        observed = (old[later] == np.arange(len(later)))[:, None]
        t = self.t[later] - (later - places) * self.steps[later]
        run, first, scale = self.run[later], self.first[later], self.time_scale[later]
        weights = self.weights[later] * observed
        return Mesh(t, run, first, scale, weights, self.targets[later]), places


class Trajectory(NamedTuple):
    """A state at each node, and values for the equations' constants."""

    mesh: Mesh
    states: np.ndarray  # (nodes, states)
    values: np.ndarray


class Scatter(NamedTuple):
    """How far a trajectory may be from the samples, and from obeying the equations."""

    noise: np.ndarray  # for each output: the factor on its error bars
    slack: np.ndarray  # for each unknown: how many deviations it may drift in a time scale


@dataclass(frozen=True, eq=False)
class Solution:
    """The least-squares problem about a trajectory, with the states eliminated."""

    trajectory: Trajectory
    # (1 + values + probes, nodes, outputs + states): the whitened residual, and its slopes
    columns: np.ndarray
    response: np.ndarray  # (nodes, states, 1 + values + probes): how the states follow
    merit: float  # the sum of squares with the states as they stand
    log_determinant: float  # of the states' precision over that of their prior: their Occam factor
    converged: bool = False

    @property
    def rows(self) -> np.ndarray:
        return self.columns.reshape(len(self.columns), -1)

    @property
    def squares(self) -> float:
        return float(np.sum(self.columns[0] ** 2))


@dataclass(eq=False)
class Shooter:
    """Some dynamics, with the scales of its unknowns and all that is given."""

    dynamics: Dynamics
    deviations: np.ndarray  # of each unknown
    time_scale: float
    given: Callable[[np.ndarray, np.ndarray], dict[str, Any]]  # the inputs, for times and runs
    named: Callable[[Sequence[Any]], dict[str, Any]]  # the constants and free functions of values
    places: np.ndarray  # (runs, values of one run): where each stands in the vector of all values
    limits: np.ndarray | None = None
    stated: int = 0  # how many of the last outputs are starting values that must be met
    hidden: Sequence[int] = ()  # the unknowns whose deviations follow their trajectories
    origin: float = 0.0  # from which the equations count time
    _moves: np.ndarray | None = None  # the step of each value's difference quotient

    def solve(
        self, start: Trajectory, scatter: Scatter, hopeless: float = np.inf, steps: int = 8
    ) -> Solution | None:
        """Draw the segments together, from the slack that the start needs down to `scatter`'s.

        It gives up once chi-square is sure to stay above `hopeless`. Return None if it breaks down.
        """
        slack = min(self._gaps(start) / 5, LOOSEST)
        while slack > 3 * scatter.slack.min():
            loose = scatter._replace(slack=np.maximum(scatter.slack, slack))
            if not (found := self.descend(start, loose, steps, 0.05)):
                return None
            start, slack = found.trajectory, slack / 10
            if found.converged and found.squares > hopeless:
                return self.descend(start, scatter, 0)
        return self.descend(start, scatter, steps)

    @np.errstate(all="ignore")
    def descend(
        self, start: Trajectory, scatter: Scatter, steps: int, tolerance: float = 1e-4
    ) -> Solution | None:
        """Take Gauss-Newton steps until one saves under a share `tolerance` and moves little."""
        measured = [n == 0 for _, n in self.dynamics.states]  # and not the derivatives
        hidden = list(self.hidden)
        self.deviations[hidden] = (
            np.sqrt(np.mean(start.states[:, measured][:, hidden] ** 2, 0)) + 1e-100
        )
        if not (best := self.linearise(start, scatter) or self._in_domain(start, scatter)):
            return None
        damping, share, sizes = 0.0, 1.0, self.sizes
        for left in range(steps, -1, -1):
            mesh, states, values = best.trajectory
            whole = np.r_[1, damped_step(best.rows, values, self.limits, damping)]
            move, residual = best.response @ whole, np.tensordot(whole, best.columns, 1)
            reach = abs(move / sizes)[:, measured].max() + 1e-300
            if (
                np.sum(residual**2) >= (1 - tolerance) * best.squares - tolerance
                and reach < 5 * tolerance**0.5
            ):
                final = Trajectory(mesh, states + move, values + whole[1:])
                columns = np.concatenate([residual[None], best.columns[1:]])
                return replace(best, trajectory=final, columns=columns, converged=True)
            taken = min(share, 2 / reach)
            moved = Trajectory(mesh, states + taken * move, values + taken * whole[1:])
            again = self.linearise(moved, scatter) if left else None
            # Under a tight penalty a good step raises the merit, but not what is left of it.
            if again and (again.merit < best.merit or again.squares < best.squares):
                best, damping, share = again, damping / 10 * (damping > 1e-7), 1.0
            else:
                damping, share = max(30 * damping, 1e-5), taken / 3
        return best

    def _in_domain(self, at: Trajectory, scatter: Scatter) -> Solution | None:
        """Linearise with each state at which the equations are undefined taken from its neighbours.

        Noise can carry a state that is near zero out of the domain of a root or a logarithm.
        """
        mesh, states, values = at
        rates = self.dynamics(self._symbols(mesh.t, mesh.run, states, values))
        if (defined := np.isfinite(rates).all(1)).all() or not defined.any():
            return None
        nodes = np.arange(len(states))
        mended = [np.interp(nodes, nodes[defined], each[defined]) for each in states.T]
        return self.linearise(at._replace(states=np.transpose(mended)), scatter)

    def refine(
        self, found: Solution, scatter: Scatter, tolerance: float, most: int, rounds: int = 6
    ) -> Solution:
        """Divide segments until each errs by under a share `tolerance` in one time scale.

        No more than `most` nodes are used.
        """
        for _ in range(rounds):
            needed = np.nan_to_num(self.step_errors(found.trajectory) / tolerance) ** 0.25
            parts = np.ceil(needed * min(1, most / (needed + 1).sum())).clip(1, 8).astype(int)
            if not (again := self.divided(found, scatter, parts, most)):
                break
            found = again
        return found

    def divided(
        self, found: Solution, scatter: Scatter, parts: np.ndarray | int, most: int
    ) -> Solution | None:
        """Solve with each segment in so many parts; None if that fails or needs too many nodes."""
        mesh, states, values = found.trajectory
        if not len(states) < np.sum(parts + 0 * mesh.run) <= most:
            return None
        finer, places = mesh.divide(parts)
        between = [np.interp(places, np.arange(len(states)), each) for each in states.T]
        again = self.solve(Trajectory(finer, np.transpose(between), values), scatter)
        return again if again and again.converged >= found.converged else None

    def free_starts(self, mesh: Mesh) -> int:
        """Return how many starting values are fitted: all, less those that are stated."""
        stated = np.sum(mesh.weights[:, self.dynamics.outputs - self.stated :] > 0)
        return int(mesh.first.sum() * len(self.dynamics.states) - stated)

    def resolve(self, found: Solution, scatter: Scatter, most: int) -> Solution:
        """Halve the longest steps until that moves no value by its standard error."""
        for _ in range(5):
            before, errors = found.trajectory.values, np.sqrt(np.diag(covariance(found.rows[1:])))
            tolerance = max(np.nanmax(self.step_errors(found.trajectory)) / 15, 1e-10)
            found = self.refine(found, scatter, tolerance, most, rounds=1)
            if np.allclose(found.trajectory.values, before, rtol=1e-6, atol=errors):
                break
        return found

    @property
    def reaches(self) -> np.ndarray:
        """Return the change in each value that would change the rates by their own size."""
        return np.zeros(0) if self._moves is None else self._moves / _STEP

    @property
    def sizes(self) -> np.ndarray:
        """Return the typical size of each state."""
        levels = np.array([n for _, n in self.dynamics.states])
        return (
            np.repeat(self.deviations, [*self.dynamics.orders.values()]) / self.time_scale**levels
        )

    @np.errstate(all="ignore")
    def linearise(
        self,
        at: Trajectory,
        scatter: Scatter,
        probes: Sequence[tuple[int, Function]] = (),
        starts: bool = False,
    ) -> Solution | None:
        """Return None if the equations are undefined there, or the segments' matrix is singular.

        Each probe is a term that might be added to the rate of one state. With `starts`, further
        columns span the changes that other starting states would make.
        """
        mesh, x, values = at
        d, sizes, h = x.shape[1], self.sizes, mesh.steps[:, None, None]
        # Each has the shape (nodes, states or outputs, 1 + states + values + probes).
        ends, outputs = np.split(self._slopes(mesh.t, mesh.run, x, values, probes), [d], axis=1)
        before, x_before = np.roll(ends, 1, axis=0), np.roll(x, 1, axis=0)
        bulge = h / 8 * (before - ends)
        middle = np.where(mesh.first[:, None], x, (x + x_before) / 2 + bulge[..., 0])
        inside = self._slopes(mesh.t - mesh.steps / 2, mesh.run, middle, values, probes)[:, :d]
        own, unit, stiffness = np.s_[..., 1 : 1 + d], np.eye(d), inside[..., 1 : 1 + d]
        earlier = -unit - h / 6 * (before[own] + 4 * stiffness @ (unit / 2 + h / 8 * before[own]))
        later = unit - h / 6 * (ends[own] + 4 * stiffness @ (unit / 2 - h / 8 * ends[own]))
        gaps = np.delete(-h / 6 * (before + 4 * inside + ends), own[-1], axis=2)
        gaps[..., 0] += x - x_before
        gaps[..., 1:] -= 2 / 3 * h * stiffness @ bulge[..., 1 + d :]
        earlier[mesh.first], later[mesh.first], gaps[mesh.first] = 0, unit, 0
        outputs[..., 0] -= mesh.targets
        outputs *= (np.sqrt(mesh.weights) / scatter.noise)[..., None]
        seen, misfits = outputs[own] * sizes, np.delete(outputs, own[-1], axis=2)
        gaps, misfits = (self._by_value(each, mesh.run, len(values)) for each in (gaps, misfits))
        ratios, roots = sizes / sizes[:, None], self._roots(mesh, scatter.slack)
        gaps = gaps / sizes[:, None]
        if not all(np.isfinite(each[..., : 1 + len(values)].sum()) for each in (gaps, misfits)):
            return None
        gaps[..., ~np.isfinite(gaps.sum((0, 1)))] = 0  # a probe that is singular
        if starts:
            gaps = np.dstack([gaps, mesh.first[:, None, None] * unit])
            misfits = np.dstack([misfits, 0 * seen])
        if not (
            solved := _solve_segments(earlier * ratios, later * ratios, roots, gaps, seen, misfits)
        ):
            return None
        multipliers, response, log_determinant = solved
        columns = np.concatenate([misfits + seen @ response, roots.mT @ multipliers], axis=1)
        merit = np.sum(misfits[..., 0] ** 2) + np.sum(np.linalg.solve(roots, gaps[..., :1]) ** 2)
        log_determinant -= 2 * np.linalg.slogdet(later)[1].sum()
        if not abs(columns).max() < 1e100:
            return None
        return Solution(
            at, np.moveaxis(columns, 2, 0).copy(), response * sizes[:, None], merit, log_determinant
        )

    def _symbols(
        self, t: np.ndarray, run: np.ndarray, x: np.ndarray, values: np.ndarray
    ) -> dict[str, Any]:
        states = dict(zip(self.dynamics.names, x.T.copy(), strict=True))
        return (
            {self.dynamics.axis: t - self.origin}
            | self.given(t, run)
            | states
            | self._constants(run, values)
        )

    def _constants(self, run: np.ndarray, values: np.ndarray) -> dict[str, Any]:
        return self.named([values[own[run if own[0] != own[-1] else 0]] for own in self.places.T])

    def _slopes(
        self,
        t: np.ndarray,
        run: np.ndarray,
        x: np.ndarray,
        values: np.ndarray,
        probes: Sequence[tuple[int, Function]],
    ) -> np.ndarray:
        """Return the rates and outputs, and their slopes in the states, values and probes."""
        symbols, names, sizes = self._symbols(t, run, x, values), self.dynamics.names, self.sizes
        found = [plain := self.dynamics(symbols)]
        for name, size in zip(names, sizes, strict=True):
            move = _STEP * (size + 1e-3 * abs(symbols[name]).max())
            found.append((self.dynamics(symbols | {name: symbols[name] + move}) - plain) / move)
        if is_new := self._moves is None:
            self._moves = _STEP * np.where(values == 0, 1, abs(values))[self.places[0]]
        typical = np.r_[sizes / self.time_scale, abs(plain[:, len(names) :]).max(0) + sizes[0]]
        for n, own in enumerate(self.places.T):
            moved = values.copy()
            moved[own] += (move := max(self._moves[n], 1e-12 * abs(values[own]).max()))
            found.append(
                slope := (self.dynamics(symbols | self._constants(run, moved)) - plain) / move
            )
            if (
                is_new
                and 0 < (effect := np.sqrt(np.mean(slope**2, axis=0)) @ (1 / typical)) < np.inf
            ):
                self._moves[n] = _STEP / effect
        for state, function in probes:
            found.append(np.zeros_like(plain))
            found[-1][:, state] = function(symbols)
        return np.stack(found, axis=2)

    def _by_value(self, columns: np.ndarray, run: np.ndarray, count: int) -> np.ndarray:
        """Give each run's own values columns of their own, which are zero in the other runs."""
        size = self.places.shape[1]
        if size == count:
            return columns
        spread = np.zeros((*columns.shape[:2], count))
        np.put_along_axis(spread, self.places[run][:, None], columns[..., 1 : 1 + size], axis=2)
        return np.concatenate([columns[..., :1], spread, columns[..., 1 + size :]], axis=2)

    def _roots(self, mesh: Mesh, slack: np.ndarray) -> np.ndarray:
        """Return the Cholesky factor of each gap's covariance, in units of the states' sizes."""
        d, h, start = len(self.dynamics.states), np.where(mesh.first, 1, mesh.steps)[:, None], 0
        roots = np.zeros((len(h), d, d))
        # With as much slack as the others, a hidden state could take any shape at all.
        slack = np.where(np.isin(range(len(slack)), self.hidden), _HIDDEN_SLACK, 1) * slack
        for order, own in zip(self.dynamics.orders.values(), slack, strict=True):
            rows = (h / mesh.time_scale[:, None]) ** (order - 0.5) * (self.time_scale / h) ** range(
                order
            )
            block = np.s_[start : (start := start + order)]
            roots[:, block, block] = own * rows[..., None] * _integrated_noise(order)
        roots[mesh.first] = _START_WIDTH * np.eye(d)
        return roots

    @np.errstate(all="ignore")
    def _cubic(self, at: Trajectory, share: float) -> np.ndarray:
        """Return by how much each segment's cubic misses the equations at a share of its length."""
        mesh, x, values = at
        h, before, d = mesh.steps[:, None], np.roll(x, 1, axis=0), x.shape[1]
        end = h * (rates := self.dynamics(self._symbols(mesh.t, mesh.run, x, values))[:, :d])
        begin, chord, rest = (
            h * np.roll(rates, 1, axis=0),
            (x - before) * ~mesh.first[:, None],
            1 - share,
        )
        value = x - rest * chord + share * rest * (rest * (begin - chord) - share * (end - chord))
        slope = (
            chord
            + rest * (rest - 2 * share) * (begin - chord)
            - share * (2 * rest - share) * (end - chord)
        )
        inside = self.dynamics(self._symbols(mesh.t - rest * mesh.steps, mesh.run, value, values))
        return (slope - h * inside[:, :d]) / self.sizes

    def _gaps(self, at: Trajectory) -> float:
        """Return the slack that would make the present gaps typical."""
        roots = self._roots(at.mesh, np.ones(len(self.deviations)))
        gaps = np.linalg.solve(roots, 2 / 3 * self._cubic(at, 0.5)[..., None])
        return float(np.nan_to_num(np.sqrt(np.mean(gaps.clip(-1e100, 1e100) ** 2))))

    def step_errors(self, at: Trajectory) -> np.ndarray:
        """Return each segment's error per time scale. A gap affects both quarter points alike."""
        return abs(self._cubic(at, 0.25) - self._cubic(at, 0.75)).max(1) / 10


@cache
def _integrated_noise(order: int) -> np.ndarray:
    """Return the Cholesky factor for white noise, integrated so many times over unit time."""
    powers = np.arange(order)[::-1]
    factorials = np.array([math.factorial(n) for n in powers])
    return np.linalg.cholesky(1 / np.outer(factorials, factorials) / (powers[:, None] + powers + 1))


def _solve_segments(
    earlier: np.ndarray,
    later: np.ndarray,
    roots: np.ndarray,
    gaps: np.ndarray,
    seen: np.ndarray,
    misfits: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, float] | None:
    """Return Lagrange's multipliers, the states' steps and the matrix's log determinant.

    The steps z minimise |misfits + seen z|^2 + |roots^-1 (gaps + earlier z_before + later z)|^2.
    With the multipliers as further unknowns, no digits are lost however small the `roots` are.
    """
    (count, d, sides), precision = gaps.shape, seen.mT @ seen
    scale, reach = np.median(precision.max((1, 2))) + precision.mean() * 1e-8 + 1e-8, 2 * d - 1
    band = np.zeros((count, 2 * d, 3 * reach + 1))
    following = np.roll(earlier, -1, axis=0)
    blocks = [(-scale * roots @ roots.mT, 0, 0), (later.mT, d, 0), (earlier.mT, -d, 0)]
    blocks += [(later, 0, d), (precision / scale, d, d), (following, 2 * d, d)]
    for block, row, column in blocks:
        for j in range(d):
            top = 2 * reach + row - column - j
            band[:, column + j, top : top + d] = block[:, :, j]
    right = -np.concatenate([gaps, seen.mT @ misfits / scale], axis=1).reshape(-1, sides)
    band = band.reshape(-1, band.shape[2]).T
    factors, _, solved, failed = lapack.dgbsv(reach, reach, band, right, overwrite_ab=True)
    if failed or not np.isfinite(solved).all():
        return None
    multipliers, steps = np.split(solved.reshape(count, 2 * d, sides), 2, axis=1)
    return scale * multipliers, steps, float(np.log(abs(factors[2 * reach])).sum())
