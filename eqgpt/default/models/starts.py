"""First values for a model, by least squares on filtered columns.

A number inside a term is scanned over the scales of the data, while every term takes the weight
that suits it best. That is variable projection (Golub and Pereyra, 1973).
"""

from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import product

import numpy as np
import sympy

from eqgpt_core.language.columns import Columns, symbols_of
from eqgpt_core.language.expressions import evaluate
from eqgpt_core.language.functions import PARAMETER
from eqgpt_core.language.terms import Bound, Term

from ...language.unknowns import parameter
from ...numerics.least_squares import minimise
from .magnitudes import magnitudes
from .model import Model

_RESTARTS = 8


class InitialGuess:
    """A model's equations on plain columns. `columns` has those of every run, for each equation."""

    def __init__(self, model: Model, columns: Sequence[Sequence[Columns]]) -> None:
        self.model, self.columns = model, columns
        self._plain: dict[tuple[int, Term], np.ndarray] = {}

    def start(self, given: Mapping[int, float], held: bool = False) -> np.ndarray | None:
        """Return the best values that are found; None if the equations are nowhere defined.

        The `given` values are where the search begins, and where they stay if they are `held`.
        """
        model, rng, found = self.model, np.random.default_rng(0), []
        first = self.typical.copy()
        for n, (low, high) in model.bounds.items():
            inside = np.clip(first[n], low + first[n], high - first[n])
            first[n] = (low + high) / 2 if np.isfinite(high - low) else inside
        first[list(given)] = list(given.values())
        scanned = [n for n in model.inner if n not in given]
        outer = [n for n in range(model.constants) if n not in {*model.inner, *given}]
        # A place, as of a source, is first sought among the samples: from afar all look alike.
        places = {n: at for n in scanned if n not in model.bounds and len(at := self._places(n))}
        ways = [(scanned, places)] * bool(places) + [(scanned, {}), (scanned[::-1], {})]
        for order, grids in ways[: len(ways) - (len(scanned) < 2)]:
            values = first.copy()
            values[list(grids)] = list(map(np.mean, grids.values()))
            for n in order * (1 + (len(order) > 1)):
                grid = grids[n] if n in grids else self._grid(n)
                values[n] = min(grid, key=lambda v: self._projected(values, n, v, order))
            # The weights may be any function of the other constants, so those start many times.
            for attempt in range(_RESTARTS if outer else 1):
                start = values.copy()
                sizes = 10 ** rng.uniform(-attempt, attempt, len(outer))
                start[outer] *= sizes * rng.choice([1, 1, -1 if attempt else 1], len(outer))
                free = [*outer, *range(model.constants, model.size)]
                if each := self.refine(start, free):
                    found.append(each)
                if each and each[0] < 1.05 * self._projected(values, 0, values[:1].sum(), ()):
                    break
        best = (
            self.refine(values, [n for n in range(model.size) if not (held and n in given)])
            for _, values in sorted(found, key=_first)[:2]
        )
        return min(filter(None, best), key=_first, default=(0, None))[1]

    @cached_property
    def typical(self) -> np.ndarray:
        """Return the order of magnitude of each value."""
        model, lines, known = self.model, [], {}
        for number, (equation, runs) in enumerate(zip(model.equations, self.columns, strict=True)):
            # Each equation has its own unknown as u, so its symbols get names of their own.
            own = {sympy.Symbol(name): sympy.Symbol(f"{name}{number}") for name in runs[0].values}
            lines.append(equation.expression.xreplace(own))
            for name, at in runs[0].values.items():
                known[f"{name}{number}"] = (
                    np.ptp(at) if name in equation.roles else np.sqrt(np.mean(at**2))
                )
        return model.typical(magnitudes(lines, known, dict.fromkeys(model.places, 1.0)))

    def refine(self, values: np.ndarray, which: Sequence[int]) -> tuple[float, np.ndarray] | None:
        """Return the squared misfit and the values, once those at the places `which` are fitted."""
        first: dict[int, np.ndarray] = {}

        def linearised(values: np.ndarray) -> np.ndarray | None:
            parts = []
            for number in range(len(self.columns)):
                terms, matrix = self.model.slopes(number, values, which)
                rows, weights = self._rows(number, terms), self.model.weights(number, values)
                residual = weights @ rows[: len(weights)]
                # The residual is a share of the left side, which may hold a weight or a function.
                # Only its part along the first left side counts, or it could hide at an edge.
                along = first.setdefault(number, rows[0] / np.linalg.norm(rows[0]))
                size = weights[0] * rows[0] @ along
                growth = (matrix * [term == terms[0] for term in terms]) @ rows @ along / size
                parts.append(
                    np.vstack([residual, matrix @ rows - np.outer(growth, residual)]) / size
                )
            return np.hstack(parts)

        with np.errstate(all="ignore"):
            found = minimise(linearised, values, self.model.limits, 40, 1e-3)
        return found and (float(found[1][0] @ found[1][0]), found[0])

    def _projected(self, values: np.ndarray, n: int, value: float, inner: Sequence[int]) -> float:
        """Return the squared misfit with one value changed, when all that is linear is at its best.

        The other `inner` constants may move too, to first order.
        """
        values, total = np.where(np.arange(len(values)) == n, value, values), 0.0
        which = [*(m for m in inner if m != n), *range(self.model.constants, self.model.size)]
        for number in range(len(self.columns)):
            terms, matrix = self.model.slopes(number, values, which)
            rows, own = self._rows(number, terms), len(self.model.equations[number].terms)
            with np.errstate(all="ignore"):
                right = np.vstack(
                    [rows[1:own], (matrix @ rows)[[m for m in which if matrix[m, own:].any()]]]
                )
                right /= np.linalg.norm(right, axis=1, keepdims=True) + 1e-300
            if not (np.isfinite(right).all() and np.isfinite(rows[0]).all()):
                return np.inf
            left = rows[0] - np.linalg.lstsq(right.T, rows[0], 1e-8)[0] @ right
            total += left @ left / (rows[0] @ rows[0])
        return total

    def _rows(self, number: int, terms: Sequence[Term]) -> np.ndarray:
        def column(term: Term) -> np.ndarray:
            if not isinstance(term, Bound) and (number, term) in self._plain:
                return self._plain[number, term]
            parts = [each.unchecked(term) for each in self.columns[number]]
            if not isinstance(term, Bound):
                self._plain[number, term] = np.concatenate(parts)
            return np.concatenate(parts)

        return np.array(list(map(column, terms)))

    def _places(self, n: int) -> np.ndarray:
        """Return a constant's values that lie along an axis, if it is added to one."""
        for equation, (run, *_) in zip(self.model.equations, self.columns, strict=True):
            sums = equation.expression.atoms(sympy.Add)
            for role, sign in product(equation.roles, (1, -1)):
                place = sympy.Symbol(role) - sign * parameter(n)
                if place in sums or -place in sums:
                    return sign * np.linspace(run.values[role].min(), run.values[role].max(), 25)
        return np.zeros(0)

    def _grid(self, n: int) -> np.ndarray:
        """Return values that a constant may have: as a power, a place, a scale or a frequency."""
        values = [np.arange(0.25, 6, 0.25), self.typical[n] * np.logspace(-2, 2, 21)]
        low, high = self.model.limits[:, n]
        for equation, runs in zip(self.model.equations, self.columns, strict=True):
            for term in (
                t
                for t, keys in zip(equation.terms, equation.inner, strict=True)
                if f"Par{n}" in keys
            ):
                names = (s for s in symbols_of(term, equation.roles) if not PARAMETER.fullmatch(s))
                for name in sorted(names):
                    at = runs[0].values[name]
                    span, size = np.ptp(at) + 1e-300, abs(at).max() + 1e-300
                    scales = np.log10([span, size, size**2, 1 / span, 1 / size, 1 / span**2])
                    values.append(
                        10 ** np.arange(scales.min() - 1.5, scales.max() + 2.5, 0.2).round(1)
                    )
                    values.append(np.linspace(at.min(), at.max(), 17))
                    if any(f"{wave}(" in factor for factor, _ in term for wave in ("sin", "cos")):
                        turns = np.arange(1, 160) / 4 / span
                        if name == equation.roles:  # a drive shows in a series' own spectrum
                            turns = np.r_[turns, _strongest_frequencies(at, runs[0].values["u"])]
                        # It may be an angular frequency, a frequency or a period.
                        values += [2 * np.pi * turns, turns, 1 / turns]
        grid = np.unique(np.concatenate(values))
        grid = np.r_[grid, -grid[grid > 0][::2]]
        within = (
            np.linspace(low, high, 42)[1:-1] if np.isfinite(high - low) else np.clip([1], low, high)
        )
        return np.r_[grid[(low <= grid) & (grid <= high) & ~self._is_alias(n, grid)], within]

    def _is_alias(self, n: int, grid: np.ndarray) -> np.ndarray:
        """Mark the values with which a wave along an axis turns by over half from node to node."""
        fast = np.zeros(len(grid), bool)
        for equation, (run, *_) in zip(self.model.equations, self.columns, strict=True):
            for wave, role in product(
                equation.expression.atoms(sympy.sin, sympy.cos), equation.roles
            ):
                if (rate := wave.args[0].diff(role)).free_symbols == {parameter(n)}:
                    step = np.median(np.diff(np.unique(run.values[role])))
                    fast |= abs(evaluate(rate, {f"Par{n}": grid + 1e-300}, np)) * step > np.pi
        return fast


def _strongest_frequencies(t: np.ndarray, u: np.ndarray) -> np.ndarray:
    """Return where the spectrum has its five highest peaks, to a sixteenth of a turn in all."""
    even, step = np.linspace(t.min(), t.max(), len(t), retstep=True)
    tapered = np.interp(even, t, u - u.mean()) * np.hanning(len(t))
    power = abs(np.fft.rfft(tapered, 16 * len(t)))
    peaks = 1 + np.flatnonzero((power[1:-1] > power[:-2]) & (power[1:-1] > power[2:]))
    return np.fft.rfftfreq(16 * len(t), step)[peaks[np.argsort(-power[peaks])[:5]]]


def _first(pair: tuple[float, np.ndarray]) -> float:
    return pair[0]
