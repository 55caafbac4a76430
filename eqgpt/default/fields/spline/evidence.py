"""How probable the raw samples are if the field obeys a given equation.

The field is a spline. The equation's mean over each cell of the spline is held near zero by a
Gaussian prior, on top of the smoother's. Field and coefficients are fitted together by
Gauss-Newton, and Laplace's approximation integrates them out. One condition to a cell leaves the
spline free to take any initial and boundary values; more would lock it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import scipy.sparse

from eqgpt_core.language.columns import Columns, jet_symbols
from eqgpt_core.language.expressions import evaluate
from eqgpt_core.language.terms import Term

from ....language.calculus import partials
from .bases import DEGREE, Cholesky
from .smoother import Smoother

_STIFFEST = 1e5  # no cell outweighs more samples than this, or Cholesky would run out of digits
_EDGES = (np.s_[:2], np.s_[-2:], np.s_[:, :2], np.s_[:, -2:])  # strips of cells


@dataclass(frozen=True, eq=False)
class FieldFit:
    """A spline and an equation's coefficients, fitted together to one run."""

    terms: tuple[Term, ...]  # the left side first
    coefficients: np.ndarray  # the first is 1
    theta: np.ndarray  # the spline's coefficients
    smoothing: float = 0.3  # multiplies the smoother's prior
    evidence: float = -math.inf  # its logarithm; -inf if the fit failed
    covariance: np.ndarray = field(default_factory=lambda: np.zeros((0, 0)))  # but for the first
    variance: float = math.inf  # of the noise, as a share of that of the samples
    predicted: np.ndarray | float = 0.0  # each cell's residual, had the equation been linear
    slack: np.ndarray | float = 0.0  # a variance allowed to the cells where it is far from that


@dataclass(frozen=True, eq=False)
class _Linear:
    """The least-squares problem about a fit."""

    columns: Columns
    terms: np.ndarray  # (terms, cells)
    root: np.ndarray  # of each cell's weight
    slope: scipy.sparse.csr_array  # of the weighted residual in theta, (cells, size)
    prior: np.ndarray  # the stencil of smoothness and equation
    factor: Cholesky  # of that and the data
    rest: float  # the objective without the equation,
    gradient: np.ndarray  # and half its gradient in theta

    def reduced(self, terms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return G such that the objective, with theta at its best, is [c, 1] G [c, 1].

        c are the coefficients of `terms`. Also H such that theta moves by -backward(H [c, 1]).
        """
        weighted = terms * self.root
        half = self.factor.forward(np.column_stack([self.slope.T @ weighted.T, self.gradient]))
        gram = -half.T @ half
        gram[:-1, :-1] += weighted @ weighted.T
        gram[-1, -1] += self.rest
        return gram, half


@dataclass(frozen=True, eq=False)
class SplineModel:
    """The samples of one run, a basis, and how strictly an equation is imposed on it."""

    smoother: Smoother
    roles: str  # of the spline's two axes
    mean: float
    deviation: float  # these two give the field its units
    area: np.ndarray  # each cell's share of the region; 0 in a hole
    tightness: float = 100.0  # how much more a relative residual weighs than a relative error
    exempt: tuple[int, ...] = ()  # indices into _EDGES, along which the equation need not hold

    def loosened(self) -> "SplineModel":
        """Return the model with the equation's residual weighing thirty times less."""
        return replace(self, tightness=self.tightness / 30)

    def without_walls(self) -> list["SplineModel"]:
        """Return the models that also exempt both ends of the one axis, or of the other.

        Data often breaks its equation at a wall, or where a solver imposed a boundary.
        """
        return [replace(self, exempt=(*self.exempt, *ends)) for ends in ((0, 1), (2, 3))]

    def without_worst_edge(self, fit: FieldFit) -> "SplineModel":
        """Return the model that also exempts the edge along which the fit is worst."""
        strain = (fit.predicted**2 * self.area).reshape(self.smoother.spline.cells)
        worst = max(range(4), key=lambda i: (i not in self.exempt, strain[_EDGES[i]].mean()))
        return replace(self, exempt=(*self.exempt, worst))

    def fit(self, start: FieldFit, bar: float = -math.inf, cold: bool = False) -> FieldFit:
        """Fit field and coefficients, but give up once the evidence will clearly not reach `bar`.

        From a `cold` start, whose field is far from obeying the equation, it tightens gradually.
        """
        first = self.loosened() if cold else self
        try:
            with np.errstate(all="ignore"):
                fit = first._step(start, free=False, weigh=False)
                fit = first._step(fit, weigh=not cold)
                for _ in range(10):
                    last, fit = fit, self._step(fit)
                    if fit.evidence < last.evidence - 3:
                        fit = self._step(
                            replace(last, slack=last.slack + self._remainder(fit) ** 2)
                        )
                    moved = abs(fit.evidence - last.evidence)
                    if moved < 0.3 or fit.evidence + 2 * moved < bar:
                        break
        except np.linalg.LinAlgError:
            return FieldFit(start.terms, start.coefficients, start.theta)
        return fit

    def unbiased(self, fit: FieldFit) -> FieldFit:
        """Refit with next to no smoothing, which favours coefficients that give smooth fields."""
        loose = replace(fit, smoothing=fit.smoothing / 100)
        try:
            with np.errstate(all="ignore"):
                for _ in range(6):
                    last = loose
                    loose = replace(self._step(last, weigh=False), smoothing=last.smoothing)
                    moved = (loose.coefficients - last.coefficients)[1:] ** 2
                    if (moved < 0.003 * np.diag(loose.covariance)).all():
                        break
        except np.linalg.LinAlgError:
            return fit
        return replace(loose, evidence=fit.evidence)

    def score_columns(self, fit: FieldFit, terms: Sequence[Term]) -> np.ndarray:
        """Return a column for each term, on which least squares predicts the objective near `fit`.

        That is the score test for every other equation with this left side at once. The column of
        a term that cannot be fitted is zero.
        """
        linear = self._linearise(fit, [term for term in terms if self.reaches(term)])
        columns = np.zeros((len(terms), len(linear.root)))
        for row, term in zip(columns, terms, strict=True):
            if self.reaches(term) and (column := linear.columns(term)) is not None:
                row[:] = column
        gram = linear.reduced(columns)[0]
        lead = terms.index(fit.terms[0])
        gram[lead] += gram[-1]
        gram[:, lead] += gram[:, -1]
        sizes = np.sqrt(np.diag(gram)[:-1].clip(0))
        safe = np.where(sizes > 0, sizes, np.inf)
        values, vectors = np.linalg.eigh(gram[:-1, :-1] / safe / safe[:, None])
        return sizes[:, None] * (vectors * np.sqrt(values.clip(0)))[:, values > 1e-13]

    def reaches(self, term: Term) -> bool:
        return all(max(self.orders(name)) <= DEGREE for name in jet_symbols([term], self.roles))

    def orders(self, symbol: str) -> list[int]:
        return [symbol[2:].count(role) for role in self.roles]

    def _columns(self, fit: FieldFit, more: Sequence[Term] = ()) -> tuple[Columns, np.ndarray]:
        """Return the cell means on the fit's field: of any term, and of the fit's own."""
        if not all(map(self.reaches, fit.terms)):
            raise np.linalg.LinAlgError("a derivative is beyond the spline's degree")
        spline = self.smoother.spline
        values = dict(zip(self.roles, spline.nodes, strict=True))
        for name in {"u", *jet_symbols([*fit.terms, *more], self.roles)}:
            values[name] = self.deviation * spline.at_nodes(fit.theta, self.orders(name))
        values["u"] += self.mean
        columns = Columns(values, self.roles, spline.cell_means)
        own = [columns(term) for term in fit.terms]
        if any(column is None for column in own):
            raise np.linalg.LinAlgError("a term is singular on this field")
        return columns, np.array(own)

    def _remainder(self, fit: FieldFit) -> np.ndarray:
        """Return the last step's error, which stays large at a singularity such as a dry edge."""
        return fit.coefficients @ self._columns(fit)[1] - fit.predicted

    def _linearise(self, fit: FieldFit, more: Sequence[Term] = ()) -> _Linear:
        smoother, spline = self.smoother, self.smoother.spline
        columns, terms = self._columns(fit, more)
        values = columns.values
        factors: dict[str, np.ndarray] = {}
        for term, coefficient in zip(fit.terms, fit.coefficients, strict=True):
            for name, partial in partials(term, self.roles).items():
                part = self.deviation * coefficient * evaluate(partial, values, np)
                factors[name] = factors.get(name, np.zeros_like(values["u"])) + part
        rows = np.sum([spline.cell_rows(f, self.orders(name)) for name, f in factors.items()], 0)
        weight = self.tightness * len(smoother.values) * self.area / (self.area @ terms[0] ** 2)
        for edge in self.exempt:
            weight.reshape(spline.cells)[_EDGES[edge]] = 0
        stiffness = np.einsum("abij,abij->ij", rows, rows).ravel()
        give = stiffness / _STIFFEST + fit.slack / smoother.noise**2
        root = np.sqrt(weight / (1 + weight * give))
        rows = np.ascontiguousarray(rows * root.reshape(spline.cells))

        prior = fit.smoothing * smoother.prior + spline.squared(rows)
        rough = fit.smoothing * (smoother.penalty @ fit.theta)
        rest = smoother.squares(fit.theta) + fit.theta @ rough
        gradient = rough + smoother.design.T @ (smoother.design @ fit.theta - smoother.values)
        factor = Cholesky(prior + smoother.gram)
        return _Linear(columns, terms, root, spline.sparse(rows), prior, factor, rest, gradient)

    def _step(self, fit: FieldFit, free: bool = True, weigh: bool = True) -> FieldFit:
        """Take a Gauss-Newton step. `free` moves the coefficients; `weigh` finds the evidence."""
        smoother, n, k = self.smoother, len(self.smoother.values), len(fit.terms) - 1
        linear = self._linearise(fit)
        gram, half = linear.reduced(np.vstack([linear.terms[1:], fit.coefficients @ linear.terms]))

        # A coefficient's prior is as wide as makes its term the size of the left side.
        sizes = np.sqrt(linear.terms**2 @ self.area)
        reach = np.maximum(sizes[0] / sizes[1:], abs(fit.coefficients[1:]))
        variance = fit.variance if fit.variance < math.inf else smoother.noise**2
        information = gram[:k, :k] * np.outer(reach, reach) / variance + np.eye(k)
        covariance = np.linalg.inv(information) * np.outer(reach, reach)
        change = -covariance @ gram[:k, k:].sum(1) / variance * free
        whole = np.r_[change, 1, 1]
        total, move = whole @ gram @ whole, -linear.factor.backward(half @ whole)
        if not (0 < total < math.inf and (np.diag(covariance) > 0).all()):
            raise np.linalg.LinAlgError("the fit has diverged")

        share = 0.3 / max(np.sqrt(np.mean((smoother.design @ move) ** 2)), 0.3)  # a trust region
        theta = fit.theta + share * move
        freedom = smoother.freedom(linear.factor)
        variance = smoother.variance(theta, freedom + k)
        evidence = -math.inf
        if weigh:
            occam = linear.factor.log_determinant - Cholesky(linear.prior).log_determinant
            evidence = -(n * math.log(total / n) + occam + np.linalg.slogdet(information)[1]) / 2
        smoothing = freedom * variance / (theta @ (smoother.penalty @ theta))  # MacKay's update
        smoothing = float(np.clip(smoothing, 0.003, 10))
        coefficients = fit.coefficients + share * np.r_[0, change]
        predicted = coefficients @ linear.terms + share * (linear.slope @ move) / (
            linear.root + 1e-300
        )
        return FieldFit(
            fit.terms,
            coefficients,
            theta,
            smoothing,
            evidence,
            covariance,
            variance,
            predicted,
            fit.slack,
        )
