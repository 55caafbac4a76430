"""The weak form of any term on one box of a grid, and how it responds to the data's noise.

A row is a term's sum against a smooth test function that vanishes at the edges of the box. The
term is evaluated on the smoothed fields, and corrected to first order for what the smoother took
out. So a row is linear in the noise, and no derivative of noisy samples is taken.
"""

from collections.abc import Mapping, Sequence
from functools import cache, cached_property

import numpy as np
import scipy.ndimage
import sympy

from ..common.frame import FIELD_ROLES, split_jet
from ..language.calculus import conservation_form, partials
from ..language.columns import Columns, jet_symbols
from ..language.expressions import evaluate
from ..language.terms import Term
from ..numerics.lattice import differences
from ..numerics.tensor import along_each, cosines, galerkin, outer
from .constants import STENCIL
from .noise import Noise


class Axis:
    """The test functions and the noise's modes along one side of a patch."""

    def __init__(self, x: np.ndarray, role: str, tests: int, stride: int) -> None:
        # The test functions vanish to this order, so that edges need no boundary values.
        order = 2 if role == "t" else 4
        self.kept = slice((len(x) - 1) % stride // 2, None, stride)  # the nodes that are used
        self.x, self.band = x[self.kept], tests + order
        self.modes = cosines(len(x), min(self.band + tests // 2, len(x)))  # (all nodes, modes)
        bump = np.sin(np.pi * (np.arange(len(x)) + 0.5) / len(x))[:, None] ** order
        self.tests = np.linalg.qr((bump * cosines(len(x), tests))[self.kept])[0].T  # (tests, nodes)
        self.derivative = cache(self._derivative)
        self.slopes = cache(lambda order: self.derivative(order) @ self.modes[self.kept])

    def _derivative(self, order: int) -> np.ndarray:
        return differences(self.x, order, STENCIL).toarray() if order else np.eye(len(self.x))


class Patch:
    """A box of a grid. `weights` is zero in its gaps, or None if it has none."""

    def __init__(
        self,
        roles: str,
        axes: Sequence[Axis],
        values: np.ndarray,
        smooth: np.ndarray,
        noise: Noise,
        weights: np.ndarray | None = None,
    ) -> None:
        self.roles, self.axes = roles, axes
        kept, project = tuple(axis.kept for axis in axes), [axis.modes.T for axis in axes]
        self.smooth = smooth[(slice(None), *kept)]  # (fields, *nodes)
        self.weights = 1.0 if weights is None else weights[kept]
        # What the smoother took out, and the variances of noise and of signal, all by mode.
        self.removed = np.array([along_each(project, each).ravel() for each in values - smooth])
        self.shape = [len(each) for each in project]
        self.noise = noise.shapes(values.shape[1:], self.shape).reshape(len(noise.parts), -1)
        window = outer(
            [np.sin(np.pi * (np.arange(n) + 0.5) / n) * 2**0.5 for n in values.shape[1:]]
        )
        power = (along_each(project, (field - field.mean()) * window) ** 2 for field in smooth)
        self.signal = np.array([scipy.ndimage.gaussian_filter(each, 1.5).ravel() for each in power])
        self._tests = [axis.tests for axis in axes]
        self._filters = [
            np.exp(-2 * np.linspace(0, 1, len(t))[:, None] ** 2) * t for t in self._tests
        ]
        self._outside_gaps = None if weights is None else self._combinations(weights[kept])
        self._values = dict(
            zip(roles, np.meshgrid(*(a.x for a in axes), indexing="ij"), strict=True)
        )
        # Where the smoother has blurred a shock, a flux needs more of its Taylor series: the detail
        # that the modes miss, and half the square of all that was taken out.
        self._detail = {}
        for name, left, modes in zip(FIELD_ROLES, values - smooth, self.removed, strict=False):
            missed = left - along_each([axis.modes for axis in axes], modes)
            self._detail[name] = [
                scipy.ndimage.uniform_filter(each, [span.step for span in kept])[kept]
                for each in (missed, (left**2 - np.mean(left**2)) / 2)
            ]
        self._terms: dict[Term, tuple[np.ndarray, dict[str, np.ndarray]]] = {}

    @cached_property
    def rows(self) -> int:
        return len(self.weak(self.smooth[0]))

    def weak(self, values: np.ndarray) -> np.ndarray:
        """Return the rows of a quantity that is given at the nodes."""
        return self._reduced(along_each(self._tests, values * self.weights).ravel())

    def filtered(self, values: np.ndarray) -> np.ndarray:
        """Return rows in which short waves count less, for a least-squares fit with no weights."""
        return along_each(
            self._filters, values.reshape(self.smooth[0].shape) * self.weights
        ).ravel()

    def columns(self, terms: Sequence[Term], modes: np.ndarray) -> np.ndarray:
        """Return the terms' rows (terms, rows), with `modes` (fields, modes) added to the fields."""
        change = {name: self._of_modes(name, modes) for name in jet_symbols(terms, self.roles)}
        columns = []
        with np.errstate(all="ignore"):
            for value, slopes in map(self._expansion, terms):
                columns.append(self.weak(sum((s * change[n] for n, s in slopes.items()), value)))
        return np.array(columns)

    def sides(self, terms: Sequence[Term], coefficients: np.ndarray) -> np.ndarray:
        """Return the filtered rows (2, rows) of an equation's residual and of its left side."""
        values = [self._expansion(term)[0] for term in terms]
        return np.array([self.filtered(np.tensordot(coefficients, values, 1)), self.filtered(values[0])])

    def response(self, terms: Sequence[Term], coefficients: np.ndarray) -> dict[int, np.ndarray]:
        """Return, for each field in an equation, how its rows change with each mode of that field."""
        operators: dict[int, dict[tuple[int, ...], np.ndarray]] = {}
        for term, coefficient in zip(terms, coefficients, strict=True):
            for name, slope in self._expansion(term)[1].items():
                field, orders = self._parsed(name)
                factors = operators.setdefault(field, {})
                factors[orders] = factors.get(orders, 0.0) + coefficient * slope * self.weights
        responses = {}
        for field, factors in operators.items():
            whole = {key: np.broadcast_to(f, self.smooth[0].shape) for key, f in factors.items()}
            modes = [
                {key[i]: axis.slopes(key[i]) for key in factors} for i, axis in enumerate(self.axes)
            ]
            responses[field] = self._reduced(galerkin(self._tests, whole, modes))
        return responses

    def rough_columns(self, terms: Sequence[Term], modes: np.ndarray) -> np.ndarray:
        """Return `columns` of many terms quickly. The column of a singular term is zero."""
        within = np.zeros(self.shape)  # higher modes would only add noise to nonlinear terms
        within[tuple(slice(axis.band) for axis in self.axes)] = 1
        modes = modes * within.ravel()
        values = {role: self._values[role] for role in self.roles}
        for name in {"u", *jet_symbols(terms, self.roles)}:
            values[name] = self.symbol(name) + self._of_modes(name, modes)
        columns = map(Columns(values, self.roles, self.weak), terms)
        return np.array([np.zeros(self.rows) if each is None else each for each in columns])

    def _expansion(self, term: Term) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """Return a term on the smoothed fields, and its slope in each symbol that it rests on."""
        if term not in self._terms:
            for name in jet_symbols([term], self.roles):
                self.symbol(name)
            # In conservation form, a term is right across a shock too.
            flux, taken = conservation_form(term, self.roles)
            values = self._values | {s.name: self.symbol(s.name) for s in flux.free_symbols}
            with np.errstate(all="ignore"):
                inner = evaluate(flux, values, np) + np.zeros_like(self.smooth[0])
                curved = False
                for name, (missed, square) in self._detail.items() if _is_pointwise(flux) else ():
                    if (bend := flux.diff(name, name)) != 0:
                        curved = True
                        inner += (
                            evaluate(flux.diff(name), values, np) * missed
                            + evaluate(bend, values, np) * square
                        )
                value = self._differentiated(inner, [taken.count(role) for role in self.roles])
                slopes = {n: evaluate(p, values, np) for n, p in partials(term, self.roles).items()}
                # The rim of a gap is finer than the modes, so there every term needs that detail.
                for name, slope in (
                    slopes.items() if np.ndim(self.weights) and not curved else ()
                ):
                    missed = self._detail[name[0]][0]
                    value = value + slope * self._differentiated(missed, self._parsed(name)[1])
            self._terms[term] = value, slopes
        return self._terms[term]

    def symbol(self, name: str) -> np.ndarray:
        """Return an axis, or a smoothed field or one of its derivatives, at the nodes."""
        if name not in self._values:
            field, orders = self._parsed(name)
            self._values[name] = self._differentiated(self.smooth[field], orders)
        return self._values[name]

    def _differentiated(self, values: np.ndarray, orders: Sequence[int]) -> np.ndarray:
        for i, (axis, order) in enumerate(zip(self.axes, orders, strict=True)):
            if order:
                values = np.moveaxis(np.tensordot(axis.derivative(order), values, (1, i)), 0, i)
        return np.ascontiguousarray(values)

    def _of_modes(self, name: str, modes: np.ndarray) -> np.ndarray:
        field, orders = self._parsed(name)
        return along_each(
            [a.slopes(n) for a, n in zip(self.axes, orders, strict=True)], modes[field]
        )

    def _parsed(self, name: str) -> tuple[int, tuple[int, ...]]:
        field, axes = split_jet(name) or ("u", "")
        return FIELD_ROLES.index(field), tuple(map(axes.count, self.roles))

    def _combinations(self, weights: np.ndarray) -> np.ndarray | None:
        """Return the combinations of test functions that lie outside the gaps, or None if all do."""
        modes: list[Mapping[int, np.ndarray]] = [{0: each.T} for each in self._tests]
        shares, vectors = np.linalg.eigh(
            galerkin(self._tests, {(0,) * weights.ndim: weights**2}, modes)
        )
        outside = shares > max(0.1 * shares[-1], 1e-3)
        return None if outside.all() else vectors[:, outside].T

    def _reduced(self, rows: np.ndarray) -> np.ndarray:
        return rows if self._outside_gaps is None else self._outside_gaps @ rows


def _is_pointwise(expression: sympy.Expr) -> bool:
    return not any("_" in symbol.name for symbol in expression.free_symbols)
