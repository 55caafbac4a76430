"""Multiple shooting as a criterion: the distance from a time series to the nearest solution.

The states are integrated out, which gives an equation's evidence. While the search goes on, the
solution may drift from the equation by a slack that is tightened as better equations are found.
The winner is judged with next to none.

A given field is an input if it is exact. If it is noisy it is a state too, and obeys its own
equation if one is known, and otherwise none: it is then a random curve.
"""

import copy
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import sympy

from eqgpt_core.common.errors import InputError
from eqgpt_core.common.frame import FIELD_ROLES
from eqgpt_core.language.expressions import jet
from eqgpt_core.language.terms import Term

from ...language.calculus import written_out
from ...language.unknowns import parameter
from ...numerics.least_squares import covariance
from ...prediction.dynamics import Dynamics
from ...prediction.system import term_function
from ..models.model import Model
from ..prepare.run import Run
from ..scales import LEAST_MODEL_ERROR, MODEL_ERROR_READINGS
from ..search.criterion import Effort, ScoreTest, by_left_side, leading
from ..search.prior import ONE_TERM, TERM_COST
from ..search.proposals import PROPOSAL_READINGS
from ..selection import Doubt, Fit, Kind, Ranked, Selection
from .leftover import Leftover
from .random_curves import FREE_SLACK, advantage, curve_problem
from .samples import SEARCHED, Series, by_number, first_run
from .shooter import LOOSEST, MOST_NODES, Scatter, Shooter, Solution, Trajectory

LEAST_SLACK = 0.02  # as a share of the noise; it lets a chaotic solution stay near the samples
LEAST_NOISE = 1e-6  # as a share of the deviation
_EXACT_INPUT = 0.003  # a given field with less noise than this share of its deviation is an input


class Law(NamedTuple):
    """An equation as an expression that is zero, and values for its constants `Par0`, `Par1`..."""

    expression: sympy.Expr
    values: np.ndarray  # (sets, constants)

    @classmethod
    def of(cls, terms: Sequence[Term], coefficients: np.ndarray) -> "Law":
        left, *right = (written_out(term, "t") for term in terms)
        weighted = (parameter(n) * each for n, each in enumerate(right))
        return cls(sympy.Add(left, *weighted), coefficients[:, 1:])


class Partner(NamedTuple):
    """A noisy given field's equation, its noise, and the slack that it needs."""

    law: Law
    noise: float
    slack: float


class State(NamedTuple):
    """What a fit by shooting has found."""

    law: Law
    model: Model | None  # if the law has a fitted word
    shooter: Shooter
    solution: Solution
    series: Series


class Shooting:
    """The runs share their coefficients if `pooled`. `partners` are equations of given fields."""

    effort = Effort(fits=40, per_step=4, per_size=2, slack=12.0, screened=25, added=3, afresh=True)
    is_exact = True

    def __init__(
        self,
        runs: Sequence[Run],
        pooled: bool = True,
        partners: Mapping[str, Partner] | None = None,
        most: int | None = SEARCHED,
    ) -> None:
        self.runs, self.pooled, self.lag = runs, pooled, 0.0
        self.series = series = Series(runs, most, grouped=most is not None)
        noisy = {FIELD_ROLES[n]: n for n in noisy_fields(series, range(1, len(series.counts)))}
        self.partners = {
            u: (partners or {}).get(u) or random_curve(series, n) for u, n in noisy.items()
        }
        self._fields = [0, *map(FIELD_ROLES.index, self.partners)]
        self._mesh = series.mesh(self._fields)
        # No term may earn its place by guessing what an input did between its samples.
        unknown = series.interpolation_error({*range(len(series.counts))} - {*self._fields})
        self._least = series.least_noise(np.clip(unknown, LEAST_NOISE, LEAST_MODEL_ERROR))
        noise = 0.05 if series.short and not series.has_bars[0] else series.measured_noise[0]
        own = Partner(
            Law(sympy.S.Zero, np.zeros(0)),
            max(noise, series.least_noise(LEAST_MODEL_ERROR)[0]),
            LOOSEST,
        )
        everyone = [own, *self.partners.values()]
        self.scatter = Scatter(*np.transpose([each[1:] for each in everyone]))
        self.temperature = 1.0
        self._tried: set[tuple[Term, ...]] = set()  # the equations that the slack was fitted to
        self._is_calibrated = self._is_patterned = False
        self._given = cache(self._inputs)

    @property
    def imperfect(self) -> bool:
        """Return whether the best equation so far needs more than the least slack."""
        return self.scatter.slack[0] > 2 * LEAST_SLACK * self.series.share(self.scatter.noise[0])[0]

    @property
    def leniency(self) -> float:
        inexact = self.imperfect or self._is_patterned
        return 2 * PROPOSAL_READINGS / MODEL_ERROR_READINGS if inexact else 1.5

    def fit(
        self,
        terms: tuple[Term, ...],
        start: np.ndarray,
        near: Fit | None = None,
        bar: float = -np.inf,
    ) -> Fit | None:
        return self.fit_law(terms, Law.of(terms, start), None, near, bar)

    def fit_law(
        self,
        terms: tuple[Term, ...],
        law: Law,
        model: Model | None,
        near: Fit | None = None,
        bar: float = -np.inf,
    ) -> Fit | None:
        """Fit any law. If it has a fitted word, `model` says what its values mean."""
        try:
            shooter, start = self._start(law, model, near)
        except InputError:
            return None
        readings = self.series.counts[self._fields].sum()
        hopeless = readings * np.exp(
            min(-2 * (bar - _gain_of(near)) * self.temperature / readings, 50)
        )
        found = shooter.solve(start, self.scatter, 2 * hopeless if near else np.inf, steps=5)
        return (
            self._as_fit(terms, State(law, model, shooter, found, self.series)) if found else None
        )

    def log_ratios(self, fits: Sequence[Fit], weight: float) -> np.ndarray:
        evidence = [weight * fit.log_likelihood + fit.information_gain for fit in fits]
        return np.subtract.outer(evidence, evidence)

    def score_test(self, about: Fit, terms: Sequence[Term]) -> ScoreTest | None:
        shooter, trajectory = about.state.shooter, about.state.solution.trajectory
        top = shooter.dynamics.orders["u"] - 1
        # A multiple of the left side has no place on the right, and gets a column of zeros.
        probes = [
            (top, term_function(term, "t") if _is_lower(term, top + 1) else lambda _: 0.0)
            for term in terms[1:]
        ]
        if not (found := shooter.linearise(trajectory, self.scatter, probes)):
            return None
        count, run = len(trajectory.values), trajectory.mesh.run
        others = found.rows[
            1 + np.setdiff1d(np.arange(count), shooter.places[:, : len(about.terms) - 1])
        ]
        columns = np.vstack([found.rows[0], -found.rows[1 + count :]])
        basis = np.linalg.qr(others.T).Q  # the other equations' coefficients may change too
        columns = (columns - columns @ basis @ basis.T).reshape(len(columns), len(run), -1)
        own = about.coefficients[run, 1:].T[..., None]
        columns[0] -= (own * columns[1 : len(about.terms)]).sum(0)
        sets = run * (not self.pooled)
        parts = [columns[:, sets == n].reshape(len(columns), -1) for n in np.unique(sets)]
        factors = [np.linalg.qr(part.T).R.T for part in parts]
        return ScoreTest(factors, lambda s: self._log_likelihood(s.sum(0)), has_occam=True)

    def model_error(self, fit: Fit) -> float:
        return self.series.residual(fit.state.solution, 0, 0, self.scatter.noise[0]).model_error

    def is_nearly_exact(self, fit: Fit) -> bool:
        """Return whether an equation explains the samples, but for an error like a solver's."""
        tight = not self.imperfect or self.scatter.slack[0] < LEAST_MODEL_ERROR
        return tight and self.model_error(fit) <= 2 * LEAST_MODEL_ERROR

    def explains(self, fit: Fit) -> bool:
        return not self.imperfect and self.is_nearly_exact(fit)

    def recalibrate(
        self, ranked: Sequence[Ranked], closest: Fit, exhausted: bool
    ) -> list[Fit | None]:
        """Take the errors from the leading fit that needs the least slack and noise."""
        fits = [each.fit for each in ranked]
        nearest = fits[np.argmax(self.log_ratios(fits, 1.0)[:, 0])]
        words = by_left_side([each for each in ranked if each.fit.state.model and self.imperfect])
        rivals = [nearest, *leading(ranked), *(each.fit for each in words)]
        trying = dict.fromkeys([closest, *rivals * exhausted])
        trials = [(fit, *self._own_errors(fit)) for fit in trying if fit.terms not in self._tried]
        if not trials:
            return []
        fit, found, scatter, _ = max(trials, key=lambda trial: trial[3])
        if self._is_calibrated and not (np.array(scatter) < 0.6 * np.array(self.scatter)).any():
            return []
        self.scatter, self._is_calibrated, series = scatter, True, self.series
        order = fit.state.shooter.dynamics.orders["u"]
        drift = np.sum(found.columns[0, :, len(self._fields) :][:, :order] ** 2) * self.imperfect
        left = series.residual(found, 0, 0, scatter.noise[0])
        pattern = series.counts[0] * (left.model_error / left.total) ** 2 * (not self.imperfect)
        self._is_patterned = left.model_error > max(left.total / 2, LEAST_MODEL_ERROR)
        systematic = drift + pattern + series.systematic(scatter.noise[0])
        self.temperature = 1 + min(systematic, series.counts[0]) / MODEL_ERROR_READINGS
        first = self._as_fit(fit.terms, fit.state._replace(solution=found))
        again = [closest, *leading(ranked), *(each for each in fits if each.state.model)]
        others = (each for each in dict.fromkeys(again) if each is not fit)
        return [first, *(self.fit_law(f.terms, f.state.law, f.state.model, f) for f in others)]

    def settle(self, fit: Fit) -> Selection | None:
        """Fit the winner to all the samples, with a solution that obeys it strictly."""
        final = copy.copy(self)
        if not self.series.is_whole:
            final = Shooting(self.runs, self.pooled, self.partners, most=None)
            final.lag = self.lag
        series, law = final.series, fit.state.law
        near = fit if fit.state.shooter.given is self._given(self.lag) else None
        shooter, start = final._start(law, fit.state.model, near)
        least = np.r_[series.least_noise(LEAST_NOISE)[0], final.scatter.noise[1:]]
        if not (
            joined := join_segments(
                shooter, start, final.scatter, series, final._fields, least, [0]
            )
        ):
            return None
        (found, final.scatter), final.temperature = joined, 1.0
        left = series.residual(found, 0, 0, final.scatter.noise[0])
        if not (
            best := final._as_fit(fit.terms, State(law, fit.state.model, shooter, found, series))
        ):
            return None
        leftover, own = Leftover(shooter, found, final.scatter, series, {0: 0}, [0]), shooter.places
        own = own[:, : law.values.shape[1]]
        best = replace(best, covariances=leftover.covariance()[own[:, :, None], own[:, None]])
        selection = series.selection(best, left, 0, first_run(leftover.trajectory, 0))
        selection = replace(selection, pooled=self.pooled, delay=self.lag)
        if pattern := leftover.pattern(0):
            return replace(selection, pattern=pattern)
        starts = found.trajectory.mesh.first.sum() * shooter.dynamics.orders["u"]
        lead = advantage(series, 0, left, law.values.size + starts)
        linear = own[0, len(fit.state.model.inner) if fit.state.model else 0 :]
        mimicked = self.pooled and any(leftover.is_mimicked(n, ONE_TERM) for n in linear)
        return replace(selection, lead=lead, doubts=(Doubt(Kind.DRIFT),) * mimicked)

    def tightened(self, error: float) -> "Shooting":
        """Return the criterion with the least slack, under which an `error` counts as noise.

        A slack hides any term whose effect builds up slowly, such as weak damping.
        """
        tight = copy.copy(self)
        tight.scatter, tight._tried = Scatter(*np.array(self.scatter)), set()
        tight.scatter.noise[0] = error / self.series.share(1.0)[0]
        tight.scatter.slack[0] = LEAST_SLACK * min(error, 0.1)
        return tight

    def as_partner(self, fit: Fit) -> Partner:
        """Return an equation as the search for another field's equation needs it."""
        law = fit.state.law._replace(values=fit.state.law.values.mean(0, keepdims=True))
        return Partner(law, self.scatter.noise[0], self.scatter.slack[0])

    def delayed(self, lag: float) -> "Shooting":
        delayed = copy.copy(self)
        delayed.lag, delayed._tried = lag, set()
        return delayed

    def apart(self) -> "Shooting":
        apart = copy.copy(self)
        apart.pooled, apart._tried = False, set()
        return apart

    def converges(self, fit: Fit) -> bool:
        # Steps that are far too long for an equation let its solution follow any samples.
        errors = fit.state.shooter.step_errors(fit.state.solution.trajectory)
        return fit.state.solution.converged and not np.median(errors) > 1

    def _own_errors(self, fit: Fit) -> tuple[Solution, Scatter, float]:
        """Return a fit under the errors that it leaves itself, those errors, and its evidence."""
        self._tried.add(fit.terms)
        shooter, found, scatter, evidence = fit.state.shooter, fit.state.solution, self.scatter, 0.0
        for _ in range(3):  # shorter steps may let the slack fall further
            found, scatter, evidence = tighten(
                shooter, found, scatter, self.series, 0, self._least[0], 5.0
            )
            tolerance = max(self.series.share(scatter.noise[0])[0] / 10, scatter.slack[0])
            if (
                finer := shooter.refine(found, scatter, tolerance, 3 * len(self._mesh.t) + 500)
            ) is found:
                break
            found = finer
        return found, scatter, evidence

    def _inputs(self, lag: float) -> Callable[..., dict[str, Any]]:
        given = set(FIELD_ROLES[1 : len(self.series.counts)]) - set(self.partners)
        return self.series.inputs(given, lag)

    def _start(self, law: Law, model: Model | None, near: Fit | None) -> tuple[Shooter, Trajectory]:
        """Return the system of a law and its partners, and a first trajectory for it."""
        runs, size = len(self.runs), law.values.shape[1]
        sets = 1 if self.pooled else runs
        own = law.values if len(law.values) == sets else np.tile(law.values.mean(0), (sets, 1))
        laws, values, count = {"u": law.expression}, [own.ravel()], size
        for role, partner in self.partners.items():
            numbers = range(partner.law.values.size)
            laws[role] = partner.law.expression.xreplace(
                {parameter(n): parameter(count + n) for n in numbers}
            )
            values.append(partner.law.values.ravel())
            count += len(numbers)
        places = np.tile(np.arange(count) + size * (sets - 1), (runs, 1))
        places[:, :size] = np.arange(own.size).reshape(sets, size)

        def named(values: Sequence[np.ndarray]) -> dict[str, object]:
            return {**by_number(values), **(model.named(values[:size]) if model else {})}

        dynamics, series = Dynamics(laws, list(map(jet, laws))), self.series
        deviations, given = series.deviations[self._fields], self._given(self.lag)
        shooter = Shooter(dynamics, deviations, series.time_scale, given, named, places)
        if model:
            shooter.limits = np.array([[-np.inf], [np.inf]]).repeat(places.max() + 1, axis=1)
            shooter.limits[:, places[:, :size]] = model.limits[:, None]
        alike = near and near.state.shooter.dynamics.names == dynamics.names
        before = near.state.solution.trajectory if near and alike else None
        if before and near and near.state.series is series:
            return shooter, before._replace(values=np.concatenate(values))
        states = series.states(dynamics, self._mesh, before)
        return shooter, Trajectory(self._mesh, states, np.concatenate(values))

    def _log_likelihood(self, squares: np.ndarray) -> np.ndarray:
        """Return the log likelihood of chi-square, at the best scale of the errors."""
        series, noise = self.series, self.scatter.noise
        readings = series.counts[self._fields].sum()
        # Nothing is gained far below the least noise.
        floor = series.counts[0] * (self._least[0] / noise[0]) ** 2 * (not series.has_bars[0])
        total = squares + series.scatter[self._fields] @ noise**-2.0 + floor
        return -readings / 2 / self.temperature * np.log(total / readings)

    @np.errstate(over="ignore")
    def _as_fit(self, terms: tuple[Term, ...], state: State) -> Fit | None:
        found, shooter, size = state.solution, state.shooter, state.law.values.shape[1]
        places, values, rows = shooter.places[:, :size], found.trajectory.values, found.rows
        squares = found.squares if found.converged else min(found.merit, 2 * found.squares)
        scale = self.temperature * max(squares / self.series.counts[self._fields].sum(), 1)
        whole = covariance(rows[1:]) * scale
        # A value's prior is as wide as makes its effect the size of the left side. What the data
        # leaves of that width is its Occam factor, which replaces the prior's charge for it.
        widths = np.zeros(len(values))
        widths[shooter.places] = shooter.reaches
        own = np.unique(places)
        units = rows[1 + own] * np.maximum(widths, abs(values))[own, None]
        # No value counts as known to better than a thousandth, since no solver or model is exact.
        shares = np.log1p(abs(np.linalg.eigvalsh(units @ units.T / scale))) / 2
        occam = np.minimum(shares, ONE_TERM).sum()
        # On exact data, a slack as small as a solver's error gives the solution no real freedom.
        errors = self.scatter.slack[0], self.series.share(self.scatter.noise[0])[0]
        freedom = found.log_determinant * (max(errors) > LEAST_MODEL_ERROR)
        gain = -freedom / 2 / self.temperature - occam + TERM_COST * size
        if not np.isfinite(gain):
            return None
        law = state.law._replace(values=values[places[: 1 if self.pooled else None]])
        return Fit(
            terms,
            np.insert(values[places], 0, 1, axis=1),
            whole[places[:, :, None], places[:, None]],
            float(self._log_likelihood(np.array(squares))),
            float(gain),
            self.series.residual(found, 0, 0, self.scatter.noise[0]).held_out,
            state._replace(law=law),
        )


def tighten(
    shooter: Shooter,
    found: Solution,
    scatter: Scatter,
    series: Series,
    field: int,
    least: float,
    factor: float,
) -> tuple[Solution, Scatter, float]:
    """Divide the first unknown's slack by a `factor` while the evidence gains, and fit its noise.

    That unknown is the `field`, and its noise is no less than `least`. Also return the evidence.
    """
    best, count, outputs = (found, scatter, -np.inf), series.counts[field], len(scatter.noise)
    order, again = next(iter(shooter.dynamics.orders.values())), found
    for _ in range(20):
        rows, noise = again.columns[0] ** 2, scatter.noise[0]
        own = (
            rows[:, 0].sum()
            + rows[:, outputs : outputs + order].sum()
            + series.scatter[field] / noise**2
        )
        ratio = max(np.sqrt(own / count), least / noise)
        total = rows.sum() + series.scatter[field] / noise**2 + own * (ratio**-2 - 1)
        evidence = (
            -(total + again.log_determinant) / 2
            - (count - order) * np.log(ratio)
            - count * np.log(noise)
        )
        if evidence < best[2] - 1:
            break
        unit = np.where(np.arange(outputs) == 0, ratio, 1)
        scatter = Scatter(scatter.noise * unit, scatter.slack * unit)
        best, floor = (
            (again, scatter, evidence),
            LEAST_SLACK * series.share(scatter.noise[0])[field],
        )
        if scatter.slack[0] < 1.5 * floor:
            break
        scatter = scatter._replace(
            slack=np.r_[max(scatter.slack[0] / factor, floor), scatter.slack[1:]]
        )
        if (
            not (tighter := shooter.descend(again.trajectory, scatter, 4, 1e-3))
            or not tighter.converged
        ):
            break
        again = tighter
    return shooter.descend(best[0].trajectory, best[1], 2, 1e-3) or best[0], best[1], best[2]


def join_segments(
    shooter: Shooter,
    start: Trajectory,
    scatter: Scatter,
    series: Series,
    fields: Sequence[int],
    least: np.ndarray,
    strict: Sequence[int],
    refined: bool = True,
) -> tuple[Solution, Scatter] | None:
    """Return the solution with the least slack in the unknowns `strict`, and its noise.

    The first outputs are the `fields`, whose noise is no less than `least`. If it is `refined`, the
    steps are made so short that their error is lost in that of the values.
    """
    found, counts, seen = None, series.counts[fields], np.s_[: len(fields)]
    freedom = np.maximum(
        counts - (len(start.values) + shooter.free_starts(start.mesh)) * counts / counts.sum(), 1
    )
    for turn in range(6):
        noise, slack = scatter.noise.copy(), scatter.slack.copy()
        share = (noise[seen] * series.share(1.0)[fields]).min()
        slack[strict] = LEAST_SLACK * min(share, 0.1)
        if not (found := shooter.solve(start, scatter := Scatter(noise, slack), steps=15)):
            return None
        if refined:
            most = min(8 * counts.max() + 2000, MOST_NODES)
            found = shooter.refine(found, scatter, share / np.sqrt(counts.sum()), most // 3)
            found = shooter.resolve(found, scatter, most) if turn == 0 else found
        squares = (
            np.sum(found.columns[0, :, seen] ** 2, axis=0) * noise[seen] ** 2
            + series.scatter[fields]
        )
        better = np.maximum(np.sqrt(squares / freedom), least)
        if np.allclose(better, noise[seen], rtol=0.02 if refined else 0.5, atol=0):
            break
        start, scatter = (
            found.trajectory,
            Scatter(np.r_[better, np.full(len(noise) - len(fields), better.min())], slack),
        )
    else:
        found = shooter.descend(start, scatter, 2)
    return (found, scatter) if found else None


def noisy_fields(series: Series, given: Iterable[int]) -> list[int]:
    """Return those of the `given` fields that are too noisy to serve as inputs."""
    return [n for n in given if series.share(series.measured_noise)[n] > _EXACT_INPUT]


def random_curve(series: Series, field: int) -> Partner:
    """Return a field that has no equation as twice integrated noise, with its likeliest errors."""
    shooter, start = curve_problem(series, field, 2)
    least = series.least_noise(LEAST_MODEL_ERROR)[field]
    noise = max(0.01 if series.short else series.measured_noise[field] / 2, least)
    scatter = Scatter(np.array([noise]), np.array([FREE_SLACK]))
    found = shooter.descend(start, scatter, 2)
    assert found is not None  # the equation is linear and has no constant
    scatter = tighten(shooter, found, scatter, series, field, least, 2.0)[1]
    law = Law(jet(FIELD_ROLES[field], series.axis * 2), np.zeros((1, 0)))
    return Partner(law, scatter.noise[0], scatter.slack[0])


def _gain_of(fit: Fit | None) -> float:
    return fit.information_gain if fit else 0.0


def _is_lower(term: Term, order: int) -> bool:
    return not any(
        name.name.count("t") >= order and name.name[0] == "u"
        for name in written_out(term, "t").free_symbols
    )
