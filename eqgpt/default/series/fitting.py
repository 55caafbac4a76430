"""The user's ordinary differential equations, fitted to time series by multiple shooting."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from eqgpt_core.common.errors import InputError
from eqgpt_core.common.frame import FIELD_ROLES
from eqgpt_core.language.columns import jet_symbols
from eqgpt_core.language.expressions import evaluate, jet
from eqgpt_core.language.lexicon import Lexicon
from eqgpt_core.language.terms import renamed

from ...language.statement import Statement
from ...numerics.least_squares import covariance
from ...observations import Observations
from ...prediction.dynamics import Dynamics
from ...prediction.system import term_function
from ..models.adequacy import AdequacyTest, MissingTerm, ModelFit, best_addition, common_terms
from ..models.estimate import Estimate
from ..models.magnitudes import magnitudes
from ..models.model import CURVE_SIZES, WEIGHT_COST, Model
from ..models.starts import InitialGuess
from ..prepare.run import Run, prepare
from ..scales import INSIGNIFICANT, LEAST_MODEL_ERROR, MODEL_ERROR_READINGS
from ..selection import Doubt, Fit, Kind
from ..verdict.judging import USEFUL_ERROR
from .criterion import LEAST_NOISE, Shooting, join_segments, noisy_fields, random_curve
from .leftover import Leftover, first_pattern
from .random_curves import advantage
from .samples import SEARCHED, Residual, Series, by_number, first_run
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
        self._phases = statement.phases()
        self.origin = float(series.tables[0][0][0]) if self._phases else 0.0
        self.fields = list(map(FIELD_ROLES.index, seen))
        self.dynamics = Dynamics(
            laws, [*seen.values(), *(e for _, e in statement.starts)], series.axis
        )
        self.mesh = series.mesh(self.fields, [time for time, _ in statement.starts])
        self._inputs = series.inputs(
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
        return max(each.total for each in self._residuals(fitted).values())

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
            self._inputs,
            model.named,
            places,
            limits,
            stated,
            hidden,
            self.origin,
        )

    def carry(self, at: Trajectory) -> Trajectory:
        """Return a trajectory of a part of these samples, or of fewer means of them, on all."""
        states = self.series.states(self.dynamics, self.mesh)
        for n in np.flatnonzero(np.isnan(states[0])):
            for run in range(len(self.runs)):
                ours, theirs = self.mesh.run == run, at.mesh.run == run
                states[ours, n] = np.interp(
                    self.mesh.t[ours], at.mesh.t[theirs], at.states[theirs, n]
                )
        return Trajectory(self.mesh, states, at.values)

    def results(
        self, model: Model, fitted: Fitted, places: np.ndarray | None, lexicon: Lexicon
    ) -> list[ModelFit]:
        """Return the fit, or each run's if some values are its own, with the equations' tests."""
        found, shooter = fitted[0], self.shooter(model, fitted[0].trajectory, places)
        shooter.descend(found.trajectory, fitted[1], 0)  # it takes the hidden states' sizes
        residuals = self._residuals(fitted)
        worst = max(residuals, key=lambda field: residuals[field].model_error)
        outputs = {self.fields.index(field): field for field in residuals}
        leftover = Leftover(shooter, *fitted, self.series, outputs, range(len(self.statement.laws)))
        spread, own = leftover.covariance(), np.s_[: model.constants, : model.constants]
        widening = np.max(np.diag(spread) / np.diag(covariance(found.rows[1:])), initial=1)
        if model.curves:  # a function with more weights could absorb more of the constants
            spread[own] = self._with_rich_functions(model, fitted)[own] * widening
        patterns = {field: leftover.pattern(n) for n, field in outputs.items()}
        tests, unknowns = [], len(found.trajectory.values) + shooter.free_starts(self.mesh)
        for unknown, role in zip(self.statement.unknowns, self.statement.laws, strict=True):
            field = FIELD_ROLES.index(role) if FIELD_ROLES.index(role) in residuals else worst
            state = self.dynamics.names.index(role)
            fit = Fit((), np.zeros(0), np.zeros(0), 0.0, 0.0, residuals[field].held_out, None)
            selection = self.series.selection(fit, residuals[field], field, first_run(found, state))
            doubts = () if found.converged else (Doubt(Kind.DIVERGED),)
            # A hidden state's equation answers for every field.
            pattern = patterns.get(FIELD_ROLES.index(role), max(patterns.values()))
            own_unknowns = unknowns / len(residuals)
            lead = (
                np.inf if pattern else advantage(self.series, field, residuals[field], own_unknowns)
            )
            runs = self._completed(found, unknown)
            selection = replace(selection, runs=runs, doubts=doubts, lead=lead, pattern=pattern)
            tests.append(
                (selection, self._missing(shooter, fitted, residuals[worst], role, lexicon))
            )
        fits = []
        for at in shooter.places[: 1 if places is None else None]:
            estimate = Estimate(
                model, self._from_zero(found.trajectory.values[at]), spread[np.ix_(at, at)], ()
            )
            written = [
                AdequacyTest(estimate.write_into(s, n), missing)
                for n, (s, missing) in enumerate(tests)
            ]
            fits.append(ModelFit(estimate, written, model.typical(self.magnitudes(model))))
        return fits

    def _from_zero(self, values: np.ndarray) -> np.ndarray:
        """Return values whose phases count from zero, and no longer from the first sample."""
        values, named = values.copy(), by_number(values)
        for number, (rate, factor) in self._phases.items():
            angle = factor * values[number] - evaluate(rate, named, np) * self.origin
            values[number] = math.remainder(angle, 2 * math.pi) / factor
        return values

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
            if (values := InitialGuess(model, columns).start(given)) is not None:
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

    def _residuals(self, fitted: Fitted) -> dict[int, Residual]:
        """Return what is left of each field that the equations describe."""
        found, scatter = fitted
        own = (
            (n, field)
            for n, field in enumerate(self.fields)
            if FIELD_ROLES[field] not in self._curves
        )
        return {field: self.series.residual(found, n, field, scatter.noise[n]) for n, field in own}

    def _explains(self, fitted: Fitted) -> bool:
        errors = [each.model_error for each in self._residuals(fitted).values()]
        return fitted[0].converged and max(errors) < 2 * LEAST_MODEL_ERROR

    def _loss(self, fitted: Fitted) -> float:
        """Return the negative log likelihood, with correlated residuals counted as fewer."""
        left = self._residuals(fitted)
        counts = [each.readings(self.series.counts[field]) for field, each in left.items()]
        return float(
            np.log([each.total for each in left.values()]).mean() * max(min(counts), 1)
            + 1e6 * (not fitted[0].converged)
        )

    def _size_functions(self, model: Model, best: Fitted) -> tuple[Model, Fitted]:
        """Give each free function the number of weights that pays best."""
        readings = self.series.counts[self.fields].sum()
        for name in model.curves:
            tried = [(model, best)]
            for size in (each for each in CURVE_SIZES[1:] if each <= readings / 4):
                last, at = tried[-1][0], tried[-1][1][0].trajectory
                larger, values = last.resized(name, size, at.values)
                if again := self.fit(larger, at._replace(values=values), refined=False):
                    tried.append((larger, again))
            model, best = min(
                tried, key=lambda e: self._spread(e[1]) * readings + WEIGHT_COST * e[0].size
            )
        return model, best

    def _spread(self, fitted: Fitted) -> float:
        """Return the residuals' mean logarithm. Far below a solver's error, all count alike."""
        totals = [each.total for each in self._residuals(fitted).values()]
        return float(np.log(np.hypot(totals, LEAST_MODEL_ERROR / 100)).mean())

    def _with_rich_functions(self, model: Model, fitted: Fitted) -> np.ndarray:
        """Return the covariance of the values if each free function had very many weights."""
        at, size = fitted[0].trajectory, min(self.series.counts[self.fields].sum() // 3, 100)
        for name, curve in model.curves.items():
            model, values = model.resized(name, max(size, curve.size), at.values)
            at = at._replace(values=values)
        rich = self.shooter(model, at).linearise(at, fitted[1])
        return covariance((rich or fitted[0]).rows[1:])

    def _missing(
        self, shooter: Shooter, fitted: Fitted, left: Residual, role: str, lexicon: Lexicon
    ) -> MissingTerm | None:
        """Return the common term that would help one equation most, by the score test."""
        order, axis = self.dynamics.orders[role], self.series.axis
        roles = dict(zip(FIELD_ROLES, [role, *lexicon.fields.replace(role, "")], strict=False))
        lead, usable = (
            ((jet("u", axis * order).name, 1),),
            {*self.dynamics.names, *self._inputs(self.mesh.t, self.mesh.run)},
        )
        groups = [
            ([term], cost)
            for term, cost in common_terms(lead, lexicon, Shooting.effort.screened)
            if usable >= set(jet_symbols([renamed(term, roles)], axis))
        ]
        state = self.dynamics.states.index((role, order - 1))
        probes = [(state, term_function(renamed(term, roles), axis)) for (term,), _ in groups]
        if not (found := shooter.linearise(fitted[0].trajectory, fitted[1], probes)):
            return None
        count, readings = (
            1 + len(fitted[0].trajectory.values),
            self.series.counts[self.fields].sum(),
        )
        systematic = min((left.model_error**2 + LEAST_MODEL_ERROR**2) / left.total**2, 1)
        weight = readings / (1 + readings * systematic / MODEL_ERROR_READINGS) / 2
        floor = readings * (LEAST_MODEL_ERROR / left.total) ** 2

        def log_ratio(columns: np.ndarray) -> float:
            before, along = columns[0] @ columns[0] + floor, columns[0] @ columns[1]
            return weight * np.log(before / (before - along**2 / (columns[1] @ columns[1])))

        return best_addition(
            found.rows[0], found.rows[1:count], found.rows[count:], groups, log_ratio
        )

    def _completed(self, found: Solution, unknown: str) -> list[Run]:
        """Return the runs with their hidden states as further fields, and an unknown first."""
        (mesh, states, _), frame, runs = found.trajectory, self.statement.frame, []
        columns = [
            self.dynamics.names.index(FIELD_ROLES[frame.fields.index(n)])
            for n in self.statement.hidden
        ]
        for n, run in enumerate(self.runs):
            data, own = run.data, mesh.run == n
            solved = [np.interp(data.points[:, 0], mesh.t[own], states[own, c]) for c in columns]
            whole = Observations(
                frame,
                data.points,
                np.column_stack([data.values, *solved]),
                data.dropped,
                data.notes,
                name="0",
            )
            runs.append(replace(run, data=whole.led_by(unknown)))
        return runs


def fit_series(
    model: Model,
    statement: Statement,
    runs: Sequence[Run],
    lexicon: Lexicon,
    given: Mapping[int, float],
    per_run: Sequence[int] = (),
) -> list[ModelFit]:
    """Return one fit to all the runs, or one for each if the constants `per_run` are its own."""
    part = SeriesModel(statement, runs, SEARCHED)
    whole = part if part.series.is_whole else SeriesModel(statement, runs)
    model, (first, _), equal = part.best(model, given)
    at, places = first.trajectory if whole is part else whole.carry(first.trajectory), None
    if per_run:
        places = np.tile(np.arange(model.size), (len(runs), 1))
        places[1:, per_run] = model.size + np.arange(len(per_run) * (len(runs) - 1)).reshape(
            len(runs) - 1, -1
        )
        at = at._replace(values=np.r_[at.values, np.tile(at.values[per_run], len(runs) - 1)])
    if not (final := whole.fit(model, at, places)):
        raise InputError(
            "the equations break down on this data; check them, or give starting values"
        )
    if not final[0].converged and whole.leaves(final) > USEFUL_ERROR:
        final = whole.at_first_guess(model, given, final) if places is None else final
    fits, own = whole.results(model, final, places, lexicon), np.s_[: model.constants]

    def pattern(piece: Observations) -> float:
        values = dict(enumerate(fits[0].estimate.values[own]))
        (fit,) = fit_series(model, replace(statement, starts=[]), [prepare(piece)], lexicon, values)
        return max(test.selection.pattern for test in fit.tests)

    if all(test.adequate for test in fits[0].tests) and (left := first_pattern(runs, pattern)):
        fits = [fit.changed(pattern=left) for fit in fits]
    best, errors = (
        abs(first.trajectory.values[own]),
        np.sqrt(np.diag(covariance(first.rows[1:])))[own],
    )
    twins = [
        each[own] for each in equal if (abs(abs(each[own]) - best) > 4 * errors + best / 10).any()
    ]
    if not twins:
        return fits
    doubt = Doubt(Kind.OTHER_VALUES, dict(zip(statement.names.constants, twins[0], strict=True)))
    return [fit.changed(doubts=(*fit.tests[0].selection.doubts, doubt)) for fit in fits]
