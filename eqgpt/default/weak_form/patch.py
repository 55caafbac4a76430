"""The weak form of any term on one box of a grid, as in weak SINDy, and its response to noise.

A row is a term's sum against a smooth test function that vanishes at the edges of the box. The
term is evaluated on the smoothed fields, and corrected for what the smoother took out. So no
derivative of noisy samples is taken, and a row is linear in its sources of noise. Those are the
noise of each field and, after them, half the square of each field's noise.
"""

import copy
from collections.abc import Iterable, Sequence

import numpy as np
import scipy.ndimage

from eqgpt_core.common.frame import FIELD_ROLES, split_jet
from eqgpt_core.language.columns import Columns, jet_symbols
from eqgpt_core.language.expressions import evaluate
from eqgpt_core.language.terms import Bound, Term, values_of

from ...language.calculus import conservation_form, flux_curvatures, highest_order, partials
from ...numerics.tensor import outer
from ..prepare.grid import Grid
from ..prepare.noise import Noise
from .basis import Basis, Orders

# From this share of a field's deviation on, the square of the noise is a noise of its own.
HEAVY_NOISE = 0.15
# The weights fall to zero at a gap smoothly enough for derivatives up to this order.
HIGHEST_AT_GAPS = 5
_MOST_BOUND = 12
_Slopes = dict[tuple[int, Orders], np.ndarray]  # by a source of noise and its derivative


class Patch:
    """`smooth` (fields, *nodes) is the grid's fields in the `box`, as smoothed."""

    def __init__(
        self, grid: Grid, box: Sequence[slice], basis: Basis, smooth: np.ndarray, noise: Noise
    ) -> None:
        roles, values = grid.roles, grid.values[:, *box]
        self.roles, self.basis, self.smooth = roles, basis, smooth[:, *basis.kept]
        nodes, left = values.shape[1:], values - smooth
        # By mode: what the smoother took out, and the variances of noise and of signal.
        removed = np.array([basis.analysed(each).ravel() for each in left])
        self.removed = np.vstack([removed, 0 * removed])  # (sources, modes)
        self.noise = noise.shapes(nodes, basis.modes).reshape(len(noise.parts), -1)
        window = outer([2**0.5 * np.sin(np.pi * (np.arange(n) + 0.5) / n) for n in nodes])
        power = (basis.analysed((field - field.mean()) * window) ** 2 for field in smooth)
        self.signal = np.array([scipy.ndimage.gaussian_filter(each, 1.5).ravel() for each in power])
        self._heavy = noise.variances.sum(1) > [HEAVY_NOISE**2 * field.var() for field in values]
        self._detail = [basis.thinned(basis.beyond_modes(each)) for each in left]
        profiles = [grid.profile(n)[*box] for n in range(len(left))]
        # The noise's variance in the middle of this box, over that in the whole grid.
        self.loudness = np.array([[np.average(each, weights=window**8)] for each in profiles])
        self._squares = [
            basis.thinned(each**2 - np.mean(each**2) * profile / profile.mean()) / 2
            for each, profile in zip(left, profiles, strict=True)
        ]
        sides = zip(roles, basis.axes, strict=True)
        places = np.meshgrid(*(_off_the_axis(s.x, role) for role, s in sides), indexing="ij")
        self._values = dict(zip(roles, places, strict=True))
        self._terms: dict[Term | int, tuple[Term, tuple[np.ndarray, _Slopes]]] = {}
        self._bound: dict[Term | int, tuple[Term, tuple[np.ndarray, _Slopes]]] = {}

    def symbol(self, name: str) -> np.ndarray:
        """Return an axis, or a smoothed field or one of its derivatives, at the nodes."""
        if name not in self._values:
            field, orders = self._parsed(name)
            self._values[name] = self.basis.differentiated(self.smooth[field], orders)
        return self._values[name]

    def columns(self, terms: Sequence[Term], modes: np.ndarray) -> np.ndarray:
        """Return the terms' rows (terms, rows), with `modes` (sources, modes) added."""
        expansions = list(map(self._expansion, terms))
        keys = {key for _, slopes in expansions for key in slopes}
        change = {key: self.basis.synthesised(modes[key[0]], key[1]) for key in keys}
        with np.errstate(all="ignore"):
            sums = (sum((s * change[k] for k, s in slopes.items()), v) for v, slopes in expansions)
            return np.reshape(list(map(self.basis.weak, sums)), (len(terms), self.basis.rows))

    def response(self, terms: Sequence[Term], coefficients: np.ndarray) -> dict[int, np.ndarray]:
        """Return, for each source of noise in an equation, how the rows change with its modes."""
        operators: dict[int, dict[Orders, np.ndarray | float]] = {}
        for term, coefficient in zip(terms, coefficients, strict=True):
            for (source, orders), slope in self._expansion(term)[1].items():
                factors = operators.setdefault(source, {})
                factors[orders] = factors.get(orders, 0.0) + coefficient * slope
        return {source: self.basis.operator(factors) for source, factors in operators.items()}

    def sides(self, terms: Sequence[Term], coefficients: np.ndarray) -> np.ndarray:
        """Return the filtered rows (2, rows) of an equation's residual and of its left side."""
        values = [self._expansion(term)[0] for term in terms]
        residual = np.tensordot(coefficients, values, 1)
        return np.array([self.basis.filtered(residual), self.basis.filtered(values[0])])

    def own_error(self, terms: Sequence[Term], coefficients: np.ndarray) -> np.ndarray:
        """Return by how much an equation's rows change with other stencils for its derivatives."""
        other = copy.copy(self)
        other.basis, other._terms, other._bound = self.basis.restencilled(), {}, {}
        other._values = {role: self._values[role] for role in self.roles}
        ours, theirs = (each.columns(terms, self.removed) for each in (self, other))
        return np.nan_to_num(coefficients @ (theirs - ours))

    def rough_columns(self, terms: Sequence[Term], modes: np.ndarray) -> np.ndarray:
        """Return `columns` of many terms quickly. The column of a singular term is zero."""
        values = self.cleaned(jet_symbols(terms, self.roles), modes)
        columns = map(Columns(values, self.roles, self.basis.weak), terms)
        return np.array([np.zeros(self.basis.rows) if each is None else each for each in columns])

    def cleaned(self, names: Iterable[str], modes: np.ndarray) -> dict[str, np.ndarray]:
        """Return the axes and some symbols at the nodes, with the lower of `modes` added."""
        within = np.zeros(self.basis.modes)  # higher modes would only add noise to nonlinear terms
        within[tuple(slice(axis.band) for axis in self.basis.axes)] = 1
        values = {role: self._values[role] for role in self.roles}
        for name in {"u", *names}:
            field, orders = self._parsed(name)
            change = self.basis.synthesised(modes[field] * within.ravel(), orders)
            values[name] = self.symbol(name) + change
        return values

    def _expansion(self, term: Term) -> tuple[np.ndarray, _Slopes]:
        """Return a term on the smoothed fields, and its slopes in the sources of noise."""
        # A term with values of its own is remembered only until those are no longer needed.
        key, store = (id(term), self._bound) if isinstance(term, Bound) else (term, self._terms)
        if key not in store:
            if len(self._bound) > _MOST_BOUND:
                self._bound.clear()
            with np.errstate(all="ignore"):
                store[key] = term, self._expanded(term)
        return store[key][1]

    def _expanded(self, term: Term) -> tuple[np.ndarray, _Slopes]:
        if self.basis.has_gaps and highest_order([term], self.roles) > HIGHEST_AT_GAPS:
            return np.full(self.basis.nodes, np.nan), {}
        flux, taken = conservation_form(term, self.roles)  # which is right across a shock too
        names = {*jet_symbols([term], self.roles), *(s.name for s in flux.free_symbols)}
        given = dict(values_of(term))
        values = self._values | {name: self.symbol(name) for name in names - given.keys()} | given
        orders, basis = self._parsed(f"u_{taken}")[1], self.basis
        slopes = {
            self._parsed(name): evaluate(slope, values, np)
            for name, slope in partials(term, self.roles).items()
        }
        inner = evaluate(flux, values, np) + np.zeros(basis.nodes)
        # The smoother blurs a shock, so a curved flux takes its Taylor series further.
        curvatures = flux_curvatures(term, self.roles)
        for name, (first, second) in curvatures.items():
            field, bend = FIELD_ROLES.index(name), evaluate(second, values, np)
            slope = evaluate(first, values, np)
            # A linear flux leaves the detail out. So must this one's mean, or u u_x would not be
            # (u - c) u_x + c u_x.
            slope = slope - np.mean(slope) * (not basis.has_gaps)
            inner += slope * self._detail[field] + bend * self._squares[field]
            if self._heavy[field]:
                slopes[len(self.smooth) + field, orders] = bend
        value = basis.differentiated(inner, orders)
        # The rim of a gap is finer than the modes, so there every term needs the detail.
        if basis.has_gaps and not curvatures:
            for (field, along), slope in slopes.items():
                value = value + slope * basis.differentiated(self._detail[field], along)
        return value, slopes

    def _parsed(self, name: str) -> tuple[int, Orders]:
        field, axes = split_jet(name) or ("u", "")
        return FIELD_ROLES.index(field), tuple(map(axes.count, self.roles))


def _off_the_axis(x: np.ndarray, role: str) -> np.ndarray:
    """Move a first position of zero by half a step, so that a term such as u_r/r is defined there.

    The test functions vanish at an edge, so no other term notices.
    """
    return np.r_[x[1] / 2, x[1:]] if x[0] == 0 and role != "t" else x
