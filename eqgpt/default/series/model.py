"""The user's ordinary differential equations as a problem of shooting, and its best solution."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from eqgpt_core.common.errors import InputError
from eqgpt_core.common.frame import FIELD_ROLES
from eqgpt_core.language.columns import jet_symbols
from eqgpt_core.language.expressions import jet

from ...language.statement import Statement
from ...prediction.dynamics import Dynamics
from ..models.magnitudes import magnitudes
from ..models.model import Model, with_best_sizes
from ..models.starts import InitialGuess
from ..prepare.run import Run
from ..scales import INSIGNIFICANT, LEAST_MODEL_ERROR
from .criterion import LEAST_NOISE, join_segments, noisy_fields, random_curve
from .samples import Residual, Series
from .shooter import LOOSEST, Scatter, Shooter, Solution, Trajectory

_FEWEST_STARTS, _MOST_STARTS = 8, 24  # with hidden states; without, the first may be enough
Fitted = tuple[Solution, Scatter]


class SeriesModel:
    """The measured fields with an equation or an observation are fitted, and the others are given.

    The `runs` have the measured fields alone. At most `most` of their samples are used.
    """

    def __init__(self, statement: Statement, runs: Sequence[Run], most: int | None = None) -> None:
        self.statement, self.runs, self.series = statement, runs, (series := Series(runs, most))
        measured, laws = FIELD_ROLES[: len(series.counts)], dict(statement.laws)
        given = [n for n, role in enumerate(measured) if role not in laws | statement.observations]
        self._curves = {measured[n]: random_curve(series, n) for n in noisy_fields(series, given)}
        laws |= {role: each.law.expression for role, each in self._curves.items()}
        seen = {role: jet(role) for role in laws if role in measured} | statement.observations
        self.phases = statement.phases()
        self.origin = float(series.tables[0][0][0]) if self.phases else 0.0
        self.fields = list(map(FIELD_ROLES.index, seen))
        self.dynamics = Dynamics(
            laws, [*seen.values(), *(e for _, e in statement.starts)], series.axis
        )
        self.mesh = series.mesh(self.fields, [time for time, _ in statement.starts])
        self.inputs = series.inputs(
            {*self.dynamics.inputs, *map(measured.__getitem__, given)} - set(laws)
        )

    def best(
        self, model: Model, given: Mapping[int, float]
    ) -> tuple[Model, Fitted, list[np.ndarray]]:
        """Return the best fit from several starts, and any other values that fit just as well."""
        hidden, found = bool(self.statement.hidden), list[Fitted]()
        for start in islice(self._starts(model, given), _MOST_STARTS):
            start = self._followed(model, start, given) if given else start
            found += filter(None, [self.fit(model, start, refined=False)])
            losses = sorted(map(self._loss, found))
            # The search ends once the best has been reached again and again, or leaves only noise.
            repeated = len(losses) > 2 and losses[2] < losses[0] + 1
            enough = len(found) >= (_FEWEST_STARTS if hidden else 1)
            if enough and (repeated or self._explains(min(found, key=self._loss))):
                break
        if not found:
            raise InputError(
                "the equations have no solution near this data from any start; check their "
                "denominators, roots and logarithms, or give starting values"
            )
        least = min(map(self._loss, found))
        equal = [
            each for each in found if self._loss(each) < least + INSIGNIFICANT / 3 * hidden + 1e-9
        ]
        # Among equal fits, the one with the smallest hidden states is reported.
        unseen = [FIELD_ROLES.index(u) >= len(self.series.counts) for u, _ in self.dynamics.states]
        equal.sort(
            key=lambda each: (
                not each[0].converged,
                abs(each[0].trajectory.states[:, unseen]).sum(),
            )
        )
        return *self._size_functions(model, equal[0]), [
            each[0].trajectory.values for each in equal[1:]
        ]

    def fit(
        self,
        model: Model,
        start: Trajectory,
        places: np.ndarray | None = None,
        refined: bool = True,
    ) -> Fitted | None:
        """Fit from one start. `places` says where each run's values stand, if some are its own."""
        series = self.series
        # Under too little noise a hidden state would follow the samples, and not its equation.
        least = (
            LOOSEST if self.statement.hidden and not refined else 0.05 if series.short else 0.002
        )
        shooter, scatter = self.shooter(model, start, places), self._scatter(least)
        if self.statement.hidden and not refined:  # they first follow their own equations
            frozen = replace(shooter, limits=np.array([start.values] * 2))
            loose = frozen.descend(start, scatter._replace(slack=scatter.slack / 10), 6, 0.05)
            start = loose.trajectory if loose else start
        floor = series.least_noise(LEAST_NOISE)[self.fields]
        strict = list(range(len(self.statement.laws)))
        return join_segments(shooter, start, scatter, series, self.fields, floor, strict, refined)

    def _followed(self, model: Model, start: Trajectory, given: Mapping[int, float]) -> Trajectory:
        """Return a start that obeys the `given` values, in steps that are short enough for them.

        A step from one sample to the next knows only the slowest alias of a frequency.
        """
        shooter, scatter = self.shooter(model, start), self._scatter(LOOSEST)
        assert shooter.limits is not None
        shooter.limits[:, list(given)] = start.values[list(given)]
        scatter = scatter._replace(slack=scatter.slack / 100)
        found = shooter.solve(start, scatter)
        return (
            shooter.refine(found, scatter, 0.002, 20 * len(start.states)).trajectory
            if found
            else start
        )

    def _scatter(self, least: float) -> Scatter:
        """Return the loosest errors, with a noise of at least a share `least` of the deviation."""
        noise = np.maximum(self.series.measured_noise, least / self.series.share(1.0))[self.fields]
        slack = [
            self._curves[u].slack if u in self._curves else LOOSEST for u in self.dynamics.orders
        ]
        return Scatter(np.r_[noise, [noise.min()] * len(self.statement.starts)], np.array(slack))

    def leaves(self, fitted: Fitted) -> float:
        """Return the largest share of a field's deviation that a fit leaves."""
        return max(each.total for each in self.residuals(fitted).values())

    def at_first_guess(self, model: Model, given: Mapping[int, float], lost: Fitted) -> Fitted:
        """Return a diverged fit to the values that it began with, which suit the data's scales."""
        start = next(self._starts(model, given))
        frozen = replace(self.shooter(model, start), limits=np.array([start.values] * 2))
        found = frozen.solve(start, lost[1])
        return (replace(found, converged=False), lost[1]) if found else lost

    def shooter(self, model: Model, at: Trajectory, places: np.ndarray | None = None) -> Shooter:
        """Return the problem for a trajectory with so many values."""
        series, measured = self.series, dict(zip(FIELD_ROLES, self.series.deviations, strict=False))
        deviations = np.array([measured.get(u, 1.0) for u in self.dynamics.orders])
        hidden = [n for n, u in enumerate(self.dynamics.orders) if u not in measured]
        places = np.tile(np.arange(model.size), (len(self.runs), 1)) if places is None else places
        limits = np.zeros((2, len(at.values)))
        limits[:, places] = model.limits[:, None]
        stated = len(self.statement.starts)
        return Shooter(
            self.dynamics,
            deviations,
            series.time_scale,
            self.inputs,
            model.named,
            places,
            limits,
            stated,
            hidden,
            self.origin,
        )

    def carry(self, at: Trajectory) -> Trajectory:
        """Return a trajectory of a part of these samples, or of fewer means of them, on all."""
        states = self.series.states(self.dynamics, self.mesh, at)
        return Trajectory(self.mesh, states, at.values)

    def _starts(self, model: Model, given: Mapping[int, float]) -> Iterator[Trajectory]:
        """Yield values that match the smoothed derivatives, and then draws of a likely size."""
        series, statement, rng = self.series, self.statement, np.random.default_rng(0)
        states = series.states(self.dynamics, self.mesh)
        if not statement.hidden:
            columns = [
                [
                    run.led_by(unknown).columns(jet_symbols(equation.terms, series.axis))
                    for run in self.runs
                ]
                for unknown, equation in zip(statement.unknowns, model.equations, strict=True)
            ]
            for each in (run for runs in columns for run in runs):
                each.values = {**each.values, series.axis: each.values[series.axis] - self.origin}
            # Smoothed derivatives know only the slowest alias, so given values are held at first.
            for held in dict.fromkeys([bool(given), False]):
                if (values := InitialGuess(model, columns).start(given, held)) is not None:
                    yield Trajectory(self.mesh, states, values)
        typical = model.typical(found := self.magnitudes(model))
        for n, (unknown, order) in enumerate(self.dynamics.states):
            if unknown in found:
                states[:, n] = found[unknown] * (order == 0)
        for attempt in range(_MOST_STARTS):
            values = typical * 10 ** (min(attempt, 1.2) * rng.uniform(-1, 1, model.size))
            values *= np.where(rng.random(model.size) < 0.2 * (attempt > _FEWEST_STARTS), -1, 1)
            values[list(given)] = list(given.values())
            yield Trajectory(self.mesh, states, values.clip(*model.limits))

    def magnitudes(self, model: Model) -> dict[str, float]:
        """Return the likely size of each constant, free function and hidden state."""
        series, statement = self.series, self.statement
        sizes = np.sqrt(np.nanmean(np.vstack([table[1] for table in series.tables]) ** 2, axis=0))
        known = {series.axis: float(np.ptp(self.mesh.t))} | dict(
            zip(FIELD_ROLES, sizes, strict=False)
        )
        for role, deviation in zip(FIELD_ROLES, series.deviations, strict=False):
            known |= {
                jet(role, series.axis * n).name: deviation / series.time_scale**n
                for n in range(1, 9)
            }
        hidden = dict.fromkeys(set(statement.laws) - known.keys(), sizes[self.fields[0]])
        lines = [*statement.laws.values(), *(jet(u) - e for u, e in statement.observations.items())]
        lines += [stated for _, stated in statement.starts]
        return magnitudes(
            lines, known, dict.fromkeys(model.places, 1.0) | hidden, series.time_scale
        )

    def residuals(self, fitted: Fitted) -> dict[int, Residual]:
        """Return what is left of each field that the equations describe."""
        found, scatter = fitted
        own = (
            (n, field)
            for n, field in enumerate(self.fields)
            if FIELD_ROLES[field] not in self._curves
        )
        return {field: self.series.residual(found, n, field, scatter.noise[n]) for n, field in own}

    def _explains(self, fitted: Fitted) -> bool:
        errors = [each.model_error for each in self.residuals(fitted).values()]
        return fitted[0].converged and max(errors) < 2 * LEAST_MODEL_ERROR

    def _loss(self, fitted: Fitted) -> float:
        """Return the negative log likelihood, with correlated residuals counted as fewer."""
        left = self.residuals(fitted)
        counts = [each.readings(self.series.counts[field]) for field, each in left.items()]
        return float(
            np.log([each.total for each in left.values()]).mean() * max(min(counts), 1)
            + 1e6 * (not fitted[0].converged)
        )

    def _size_functions(self, model: Model, best: Fitted) -> tuple[Model, Fitted]:
        readings = self.series.counts[self.fields].sum()

        def refit(larger: Model, values: np.ndarray, near: Fitted) -> Fitted | None:
            return self.fit(larger, near[0].trajectory._replace(values=values), refined=False)

        return with_best_sizes(
            model,
            best,
            lambda fitted: fitted[0].trajectory.values,
            refit,
            lambda fitted: self._spread(fitted) * readings,
            readings / 4,
        )

    def _spread(self, fitted: Fitted) -> float:
        """Return the residuals' mean logarithm. Far below a solver's error, all count alike."""
        totals = [each.total for each in self.residuals(fitted).values()]
        return float(np.log(np.hypot(totals, LEAST_MODEL_ERROR / 100)).mean())
