"""Choosing by evidence on the raw samples, for one field on two axes."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
from scipy.ndimage import distance_transform_edt
from tqdm.auto import tqdm

from .choice import Choice, Contender
from .evidence import Fit, Judge
from .front import Front
from .language import Term
from .observations import Observations
from .pool import Pool
from .reward import least_squares
from .search import Search
from .selection import shortlist
from .smoother import Smoother
from .spline import Spline, adapted_axis, cells_needed, spacing
from .windows import Windows

_FEWEST_CELLS, _MOST_CELLS = 14, 3000  # along one axis; in all
_MOST_POINTS = 50_000
_WORTHWHILE = 4.0  # nats that a finer spline or a looser equation must gain
_HOPELESS = 15.0  # nats behind the best, from where a fit is not worth finishing
_OCCAM = 2.0  # nats that a coefficient typically costs, for foretelling the evidence
LOG=[0]


def by_evidence(
    data: Observations,
    windows: Windows,
    field: np.ndarray,
    noise: float,
    search: Search,
    progress: bool = False,
) -> Choice | None:
    """`field` is the surrogate's, on the grid. None if no equation beats having none."""
    with tqdm(desc="evidence", unit=" fits", disable=not progress, leave=False) as bar:
        court = _Court(data.sample(_MOST_POINTS, 0), windows, field, noise, search.pool, bar)
        pool = search.pool
        for each in shortlist(search.front, 3):
            if len(each.numbers) <= 5:
                terms = tuple(pool.terms[n] for n in each.numbers)
                court.hear(terms, least_squares(pool.matrix(each.numbers)))
        if not court.ranked():
            return None
        court.reopen()
        if court.adapt():
            court.reopen()
        return court.choice()


class _Court:
    """A judge, at a resolution that may change, and the equations that it has heard."""

    def __init__(
        self,
        data: Observations,
        windows: Windows,
        field: np.ndarray,
        noise: float,
        pool: Pool,
        bar: tqdm,
    ) -> None:
        self.data, self.windows, self.noise, self.pool, self.bar = data, windows, noise, pool, bar
        self.mean, self.deviation = float(data.values.mean()), float(data.values.std())
        nearest = distance_transform_edt(~windows.inside, None, False, True)
        field = (field[tuple(nearest)] - self.mean) / self.deviation
        tolerance = max(0.01 * noise, 0.002)
        needed = [
            cells_needed(x, rows, spacing(x, rows), tolerance)
            for x, rows in zip(windows.axes, (field, field.T), strict=True)
        ]
        self.cells = _affordable(np.maximum(2.0 * np.array(needed), _FEWEST_CELLS))
        # The longer axis goes first, which keeps the matrices' band narrow.
        self.order = [0, 1] if self.cells[0] >= self.cells[1] else [1, 0]
        self.grid = [windows.axes[i] for i in self.order]
        self.cells = self.cells[self.order]
        self.judge = self._judge(field.transpose(self.order), self.cells)
        self.fits: dict[frozenset[Term], Fit] = {}
        self._reopened: set[Fit] = set()

    def cost(self, terms: Iterable[Term]) -> float:
        return float(self.pool.costs[self.pool.lookup(terms)].sum())

    def score(self, fit: Fit) -> float:
        return fit.evidence - self.cost(fit.terms)

    def ranked(self) -> list[Fit]:
        heard = (fit for fit in self.fits.values() if fit.evidence > -math.inf)
        return sorted(heard, key=lambda fit: -self.score(fit))

    def hear(self, terms: Sequence[Term], coefficients: np.ndarray, near: Fit | None = None) -> None:
        """Fit an equation, starting from the field of `near` or else from the smoother's."""
        start = Fit(tuple(terms), coefficients, self.judge.smoother.theta)
        if near:
            start = replace(near, terms=start.terms, coefficients=coefficients)
        best = max(map(self.score, self.fits.values()), default=-math.inf)
        fit = self.judge.fit(start, best + self.cost(terms) - _HOPELESS, cold=near is None)
        known = self.fits.get(frozenset(terms))
        self.fits[frozenset(terms)] = fit if not known or fit.evidence > known.evidence else known
        self.bar.update()

    def reopen(self) -> None:
        """Search the whole pool again about the best fit, whose field the equation has cleaned."""
        for _ in range(4):
            if (best := self.ranked()[0]) in self._reopened:
                return
            self._reopened.add(best)
            try:
                columns = self.judge.whitened(best, self.pool.terms)
            except np.linalg.LinAlgError:
                return
            sizes, n = np.linalg.norm(columns, axis=1), len(self.data)
            front = Front(
                self.pool,
                columns / np.where(sizes > 0, sizes, 1)[:, None],
                np.where(sizes > 0, self.pool.costs + _OCCAM, np.inf),
                self.pool.lookup(best.terms[:1]),
                lambda misfit, n=n: -n * np.log(misfit + 1e-300),  # type: ignore[misc]
            )
            here = front.assess(self.pool.lookup(best.terms))
            front.edit(each=4, passes=4)
            heard = 0
            for each in front.best(5):
                terms = [self.pool.terms[n] for n in each.numbers]
                known = self.fits.get(frozenset(terms))
                settled = known and self.score(known) > self.score(best) - _HOPELESS
                if not settled and heard < 8 and (not here or each.score > here.score - 10):
                    coefficients = each.weights / sizes[list(each.numbers)]
                    self.hear(terms, coefficients / coefficients[0], best)
                    heard += 1
            if LOG[0]: self.show()

    def show(self):
        from .notation import equation_text
        print("   cells", self.cells, "tight", self.judge.tightness, "heard", len(self.fits), "free sigma", round(self.judge.smoother.noise,4))
        for f in self.ranked()[:LOG[0]]:
            print(f"     {self.score(f)-self.judge.smoother.evidence:.1f} cost {self.cost(f.terms):.1f} sig {f.variance**.5:.4f} a {f.smoothing:.3f}", equation_text(dict(zip(f.terms, f.coefficients))))

    def adapt(self) -> bool:
        """Refine the knots, or loosen the equation, while the best fit gains by it."""
        best = self.ranked()[0]
        judge, self.coarse = self.judge, best
        for _ in range(2):
            field = judge.smoother.spline.on_grid(best.theta, self.grid)
            cells = _affordable(1.4 * self.cells)
            if (cells <= 1.1 * self.cells).all():
                break
            finer = self._judge(field, cells)
            fit = finer.fit(self._moved(best, judge, finer))
            if LOG[0]: print("   finer", cells, round(fit.evidence - best.evidence, 1))
            self.other = fit
            if not fit.evidence > best.evidence + _WORTHWHILE:
                break
            judge, best, self.cells = finer, fit, cells
        for _ in range(2):
            looser = replace(judge, tightness=judge.tightness / 30)
            fit = looser.fit(best)
            if LOG[0]: print("   looser", round(fit.evidence - best.evidence, 1))
            if not fit.evidence > best.evidence + _WORTHWHILE:
                break
            judge, best = looser, fit
        if judge is self.judge:
            return False
        earlier, former = self.ranked(), self.judge
        self.judge, self.fits = judge, {frozenset(best.terms): best}
        for fit in earlier[1:8]:
            self.hear(fit.terms, fit.coefficients, self._moved(fit, former, judge))
        return True

    def choice(self) -> Choice | None:
        fits, smoother = self.ranked(), self.judge.smoother
        if fits[0].evidence < smoother.evidence:
            return None
        fits[0] = best = self.judge.unbiased(fits[0])
        contenders = [
            Contender(f.terms, f.coefficients, f.evidence - smoother.evidence, self.cost(f.terms))
            for f in fits
        ]
        contenders[0] = replace(contenders[0], covariance=best.covariance)
        field = smoother.spline.on_grid(self.ranked()[0].theta, self.grid).transpose(self.order)
        columns = self.pool.matrix(self.pool.lookup(best.terms))
        misfit = np.linalg.norm(best.coefficients @ columns) / np.linalg.norm(columns[0])
        noise = min(math.sqrt(best.variance), smoother.noise)
        return Choice(contenders, "evidence", float(misfit), noise, self.mean + self.deviation * field)

    def _judge(self, field: np.ndarray, cells: np.ndarray) -> Judge:
        axes = [
            adapted_axis(x, spacing(x, rows), int(count))
            for x, rows, count in zip(self.grid, (field, field.T), cells, strict=True)
        ]
        values = (self.data.values[:, 0] - self.mean) / self.deviation
        smoother = Smoother(Spline(*axes), self.data.points[:, self.order], values, self.noise)
        places = [
            np.searchsorted(x, axis.nodes[1::3]).clip(max=len(x) - 1)
            for x, axis in zip(self.grid, axes, strict=True)
        ]
        inside = self.windows.inside.transpose(self.order)[np.ix_(*places)]
        area = (np.outer(axes[0].widths, axes[1].widths) * inside).ravel()
        roles = "".join(self.data.frame.roles[i] for i in self.order)
        return Judge(smoother, roles, self.mean, self.deviation, area / area.sum())

    def _moved(self, fit: Fit, source: Judge, target: Judge) -> Fit:
        nodes = [axis.nodes for axis in target.smoother.spline.axes]
        field = source.smoother.spline.on_grid(fit.theta, nodes)
        return replace(fit, theta=target.smoother.spline.through(field, nodes))


def _affordable(cells: np.ndarray) -> np.ndarray:
    return (cells * min(1, math.sqrt(_MOST_CELLS / cells.prod()))).round()
