"""The user's ordinary differential equations, fitted to time series and tested for adequacy."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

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
from ...prediction.system import term_function
from ..models.adequacy import AdequacyTest, MissingTerm, ModelFit, best_addition, common_terms
from ..models.estimate import Estimate
from ..models.model import Model
from ..prepare.run import Run, prepare
from ..scales import LEAST_MODEL_ERROR, MODEL_ERROR_READINGS
from ..selection import Doubt, Fit, Kind
from ..verdict.judging import USEFUL_ERROR
from .criterion import Shooting
from .leftover import Leftover, first_pattern
from .model import Fitted, SeriesModel
from .random_curves import advantage
from .samples import SEARCHED, Residual, by_number, first_run
from .shooter import Shooter, Trajectory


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
    fits, own = _results(whole, model, final, places, lexicon), np.s_[: model.constants]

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


def _results(
    problem: SeriesModel, model: Model, fitted: Fitted, places: np.ndarray | None, lexicon: Lexicon
) -> list[ModelFit]:
    """Return the fit, or each run's if some values are its own, with the equations' tests."""
    found, shooter = fitted[0], problem.shooter(model, fitted[0].trajectory, places)
    shooter.descend(found.trajectory, fitted[1], 0)  # it takes the hidden states' sizes
    residuals = problem.residuals(fitted)
    worst = max(residuals, key=lambda field: residuals[field].model_error)
    outputs = {problem.fields.index(field): field for field in residuals}
    leftover = Leftover(
        shooter, *fitted, problem.series, outputs, range(len(problem.statement.laws))
    )
    spread, own = leftover.covariance(), np.s_[: model.constants, : model.constants]
    widening = np.max(np.diag(spread) / np.diag(covariance(found.rows[1:])), initial=1)
    if model.curves:  # a function with more weights could absorb more of the constants
        spread[own] = _with_rich_functions(problem, model, fitted)[own] * widening
    patterns = {field: leftover.pattern(n) for n, field in outputs.items()}
    tests, unknowns = [], len(found.trajectory.values) + shooter.free_starts(problem.mesh)
    for unknown, role in zip(problem.statement.unknowns, problem.statement.laws, strict=True):
        field = FIELD_ROLES.index(role) if FIELD_ROLES.index(role) in residuals else worst
        state = problem.dynamics.names.index(role)
        fit = Fit((), np.zeros(0), np.zeros(0), 0.0, 0.0, residuals[field].held_out, None)
        selection = problem.series.selection(
            fit, residuals[field], field, first_run(leftover.trajectory, state)
        )
        doubts = () if found.converged else (Doubt(Kind.DIVERGED),)
        # A hidden state's equation answers for every field.
        pattern = patterns.get(FIELD_ROLES.index(role), max(patterns.values()))
        own_unknowns = unknowns / len(residuals)
        lead = (
            np.inf if pattern else advantage(problem.series, field, residuals[field], own_unknowns)
        )
        runs = _completed(problem, leftover.trajectory, unknown)
        selection = replace(selection, runs=runs, doubts=doubts, lead=lead, pattern=pattern)
        tests.append(
            (selection, _missing(problem, shooter, fitted, residuals[worst], role, lexicon))
        )
    fits = []
    for at in shooter.places[: 1 if places is None else None]:
        estimate = Estimate(
            model, _from_zero(problem, found.trajectory.values[at]), spread[np.ix_(at, at)], ()
        )
        written = [
            AdequacyTest(estimate.write_into(s, n), missing) for n, (s, missing) in enumerate(tests)
        ]
        fits.append(ModelFit(estimate, written, model.typical(problem.magnitudes(model))))
    return fits


def _from_zero(problem: SeriesModel, values: np.ndarray) -> np.ndarray:
    """Return values whose phases count from zero, and no longer from the first sample."""
    values, named = values.copy(), by_number(values)
    for number, (rate, factor) in problem.phases.items():
        angle = factor * values[number] - evaluate(rate, named, np) * problem.origin
        values[number] = math.remainder(angle, 2 * math.pi) / factor
    return values


def _with_rich_functions(problem: SeriesModel, model: Model, fitted: Fitted) -> np.ndarray:
    """Return the covariance of the values if each free function had very many weights."""
    at, size = fitted[0].trajectory, min(problem.series.counts[problem.fields].sum() // 3, 100)
    for name, curve in model.curves.items():
        model, values = model.resized(name, max(size, curve.size), at.values)
        at = at._replace(values=values)
    rich = problem.shooter(model, at).linearise(at, fitted[1])
    return covariance((rich or fitted[0]).rows[1:])


def _missing(
    problem: SeriesModel,
    shooter: Shooter,
    fitted: Fitted,
    left: Residual,
    role: str,
    lexicon: Lexicon,
) -> MissingTerm | None:
    """Return the common term that would help one equation most, by the score test."""
    order, axis = problem.dynamics.orders[role], problem.series.axis
    roles = dict(zip(FIELD_ROLES, [role, *lexicon.fields.replace(role, "")], strict=False))
    lead, usable = (
        ((jet("u", axis * order).name, 1),),
        {*problem.dynamics.names, *problem.inputs(problem.mesh.t, problem.mesh.run)},
    )
    groups = [
        ([term], cost)
        for term, cost in common_terms(lead, lexicon, Shooting.effort.screened)
        if usable >= set(jet_symbols([renamed(term, roles)], axis))
    ]
    state = problem.dynamics.states.index((role, order - 1))
    probes = [(state, term_function(renamed(term, roles), axis)) for (term,), _ in groups]
    if not (found := shooter.linearise(fitted[0].trajectory, fitted[1], probes)):
        return None
    count, readings = (
        1 + len(fitted[0].trajectory.values),
        problem.series.counts[problem.fields].sum(),
    )
    systematic = min((left.model_error**2 + LEAST_MODEL_ERROR**2) / left.total**2, 1)
    weight = readings / (1 + readings * systematic / MODEL_ERROR_READINGS) / 2
    floor = readings * (LEAST_MODEL_ERROR / left.total) ** 2

    def log_ratio(columns: np.ndarray) -> float:
        before, along = columns[0] @ columns[0] + floor, columns[0] @ columns[1]
        return weight * np.log(before / (before - along**2 / (columns[1] @ columns[1])))

    return best_addition(found.rows[0], found.rows[1:count], found.rows[count:], groups, log_ratio)


def _completed(problem: SeriesModel, at: Trajectory, unknown: str) -> list[Run]:
    """Return the runs with their hidden states as further fields, and an unknown first."""
    (mesh, states, _), frame, runs = at, problem.statement.frame, []
    columns = [
        problem.dynamics.names.index(FIELD_ROLES[frame.fields.index(n)])
        for n in problem.statement.hidden
    ]
    for n, run in enumerate(problem.runs):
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
