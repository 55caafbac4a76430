"""What the paper's method found, as a result.

The paper reports the equation with the highest reward and no more. The verdict and the intervals
are added here, and have no part in that choice. The left side stays the one that the reward used.
"""

from collections.abc import Sequence
from itertools import islice
from typing import Any

import numpy as np
import scipy.special

from eqgpt_core.language.columns import jet_symbols
from eqgpt_core.language.notation import equation_text, term_text
from eqgpt_core.language.terms import structure
from eqgpt_core.numerics.region import nodes_of, region
from eqgpt_core.paper import Equation, Field, Solution
from eqgpt_core.reward import least_squares, r_squared
from eqgpt_core.robust import LogReward
from eqgpt_core.surrogate import Surrogate, residuals

from ..observations import Observations
from .intervals import jackknife
from .record import Alternative, Diagnostics, FittedTerm, Record, weights

_BLOCKS = 16  # for the jackknife
_NO_EQUATION, _INEXACT = 0.7, 0.05  # misfits above which the verdict is `none`, and `ambiguous`
_CLOSE = 0.005  # a difference of reward that another draw of the samples could reverse
_INEXACT_AVERAGE = 0.02  # averaged columns have less error, so a smaller misfit is suspect
_BETTER, _WORSE = 1.3, 2  # the ratios of two misfits from which the data tells equations apart
_FAR = 3  # the ratio of two misfits from which one equation fits far better


def result_of(
    runs: Sequence[Observations],
    solution: Solution,
    settings: dict[str, Any],
    own_reward: bool = False,
) -> Record:
    frame, elite = runs[0].frame, solution.rounds[-1]
    misfits = {equation: _misfit(solution, equation) for equation in elite}
    winner = next(iter(elite), ())
    misfit, seen, others = misfits.get(winner, 1.0), {structure(winner, frame.roles)}, []
    logarithmic = bool(settings.get("logarithmic")) and not own_reward
    rivals = _fit_as_well(solution, winner) if logarithmic and misfit <= _NO_EQUATION else []
    for equation, reward in (elite | {each: solution.tried[each] for each in rivals}).items():
        form, lead = structure(equation, frame.roles), (reward or 0.0) - elite[winner]
        if form not in seen or (equation is winner and misfit > _NO_EQUATION):
            close = equation in rivals or lead > -_CLOSE or misfits[equation] < misfit / _FAR
            fitted = tuple(map(FittedTerm, equation, _regression(solution, equation)))
            others.append(Alternative(fitted, lead, close and misfit <= _NO_EQUATION))
        seen.add(form)

    leaves = f"leaves {misfit:.1%} of its left side unexplained"
    verdict = "ambiguous"
    if misfit > _NO_EQUATION:
        verdict, reason = "none", f"The equation with the highest reward {leaves}."
    elif rival := next((other for other in others if other.rival), None):
        text, far = equation_text(weights(rival.terms), frame), "" if logarithmic else "far "
        reason = f"It has the highest reward, but {text} comes close or fits {far}better."
    elif misfit > (_INEXACT_AVERAGE if logarithmic else _INEXACT):
        reason = f"It has the highest reward, but {leaves}, which could hide a further term."
    elif needless := _needless(solution, winner):
        text = term_text(needless[0], frame)
        reason = f"It has the highest reward, but fits not much worse without {text}."
    elif logarithmic and _has_mixed_derivative(winner, frame.roles):
        reason = (
            "It has the highest reward, but it has a mixed derivative, so it may be only the "
            "derivative of a shorter law with a source."
        )
    else:
        verdict, reason = "identified", f"It has clearly the highest reward, and {leaves}."

    terms, by_run = _refined(solution, winner) if verdict != "none" else ((), ())
    noise = float(np.mean(list(map(_noise, solution.models, runs))))
    notes = [note for run in runs for note in run.notes]
    if own_reward:
        notes.append("Your own reward chose the equation, and not the paper's.")
    if not isinstance(solution.models[0], Surrogate):
        notes.append("The surrogate is no network, so the PINN was skipped.")
    before = _regression(solution, winner).tolist() if terms else []
    about = {"derivatives": "surrogate", "chosen_by": "reward", "before_pinn": before}
    return Record(
        frame=frame,
        terms=terms,
        verdict=verdict,
        reason=reason,
        alternatives=tuple(others),
        noise=noise / np.sqrt(max(1 - noise**2, 1e-4)),
        misfit=misfit,
        settings=settings | about,
        seconds=solution.seconds,
        diagnostics=_diagnostics(runs[0], solution, misfits),
        dropped=sum(run.dropped for run in runs),
        notes=tuple(dict.fromkeys(notes)),
        runs=by_run if runs[1:] else (),
    )


def _fit_as_well(solution: Solution, winner: Equation) -> list[Equation]:
    """Return the three likeliest equations that the data itself does not rank below the winner.

    The logarithmic reward prefers common terms, which is no evidence. So the charges are dropped.
    A longer form of the winner counts if it fits clearly better, and any other equation unless it
    fits clearly worse.
    """
    tried = {e: r for e, r in solution.tried.items() if r is not None and e[0] == winner[0]}
    near = (each for each in tried if len(each) <= len(winner) + 1)
    fits = LogReward(solution.columns, solution.lexicon, per_order=0, floor=1e-12)(near)
    roles, own = solution.lexicon.roles, fits.get(winner) or 0.0
    gains = {e: fit - own for e, fit in fits.items() if fit is not None and e in tried}

    def is_rival(each: Equation) -> bool:
        if gains[each] > 2 * np.log(_BETTER):
            return True
        close = gains[each] > -2 * np.log(_WORSE) and not {*winner} <= {*each}
        # A longer one with a mixed derivative may be the winner under some derivative.
        derived = len(each) > len(winner) and _has_mixed_derivative(each, roles)
        return close and not derived and not structure(winner, roles) <= structure(each, roles)

    return list(islice(filter(is_rival, sorted(gains, key=tried.__getitem__, reverse=True)), 3))


def _has_mixed_derivative(equation: Equation, roles: str) -> bool:
    return any(len({*name[2:]}) > 1 for name in jet_symbols(equation, roles))


def _noise(model: Field, run: Observations) -> float:
    """Return what the surrogate leaves of the samples, as a share of their deviation."""
    deviation = run.values.std(0)[0]
    if isinstance(model, Surrogate):
        return residuals(model, run).noise * (float(model.deviation[0]) / deviation)
    run = run.sample(20_000, 0)
    return float(np.nanstd(model(run.points, ["u"])["u"] - run.values[:, 0]) / deviation)


def _coefficients(solution: Solution, equation: Equation) -> list[np.ndarray]:
    """Return each run's coefficients before and after the PINN, which are the same without one."""
    if solution.refinements:
        return [history.coefficients[[0, -1]] for history in solution.refinements]
    return [np.tile(least_squares(array), (2, 1)) for array in _arrays(solution, equation)]


def _arrays(solution: Solution, equation: Equation) -> list[np.ndarray]:
    return [np.array(list(map(run, equation))) for run in solution.columns]


def _regression(solution: Solution, equation: Equation) -> np.ndarray:
    return np.mean(list(map(least_squares, _arrays(solution, equation))), axis=0)


def _misfit(solution: Solution, equation: Equation) -> float:
    return float(np.sqrt(max(1 - np.mean(list(map(r_squared, _arrays(solution, equation)))), 0)))


def _needless(solution: Solution, equation: Equation) -> Equation:
    """Return the terms without which it is not far worse. The search may never have tried that."""
    most = _FAR * max(_misfit(solution, equation), 1e-6)
    shorter = {term: tuple(each for each in equation if each != term) for term in equation[1:]}
    return tuple(t for t, rest in shorter.items() if rest[1:] and _misfit(solution, rest) < most)


def _refined(
    solution: Solution, equation: Equation
) -> tuple[tuple[FittedTerm, ...], tuple[tuple[FittedTerm, ...], ...]]:
    """Return the PINN's coefficients, as the mean over the runs and for each run.

    The PINN hides its own error by bending the field to the equation. So an interval is that of
    the regression before it, widened by the distance that the PINN has moved the coefficient.
    """
    values, variances = [], []
    pairs = zip(_arrays(solution, equation), _coefficients(solution, equation), strict=True)
    for array, (before, after) in pairs:
        nodes = array.shape[1]
        blocks = np.arange(nodes) * _BLOCKS // nodes  # slabs across the first axis
        values.append(after)
        variances.append(np.r_[0, np.diag(jackknife(array, blocks))] + (after - before) ** 2)

    def fitted(value: np.ndarray, variance: np.ndarray) -> tuple[FittedTerm, ...]:
        margin = scipy.special.stdtrit(_BLOCKS - 1, 0.975) * np.sqrt(variance)
        intervals = zip((value - margin).tolist(), (value + margin).tolist(), strict=True)
        return tuple(map(FittedTerm, equation, value, intervals))

    mean = fitted(np.mean(values, axis=0), np.mean(variances, axis=0) / len(values))
    return mean, tuple(map(fitted, values, variances))


def _diagnostics(
    data: Observations, solution: Solution, misfits: dict[Equation, float]
) -> Diagnostics:
    """Return what the figure shows of the first run."""
    shown, count = data.sample(1500, 0), round(10_000 ** (1 / len(data.frame.axes)))
    axes = tuple(np.linspace(x.min(), x.max(), count) for x in data.points.T)
    field = np.asarray(solution.models[0](nodes_of(axes).reshape(-1, len(axes)), ["u"])["u"])
    left = right = np.zeros(0)
    for winner in list(misfits)[:1]:
        rows = _arrays(solution, winner)[0][:, ::7]
        left, right = rows[0], -_coefficients(solution, winner)[0][-1, 1:] @ rows[1:]
    rewards = np.full((len(solution.rounds), len(misfits)), np.nan)
    for row, elite in zip(rewards, solution.rounds, strict=True):
        row[: len(elite)] = list(elite.values())
    front = {len(each): (len(each), misfits[each], each) for each in reversed(misfits)}
    return Diagnostics(
        points=shown.points,
        values=shown.values[:, 0],
        grid_axes=axes,
        field=np.where(inside := region(data.points, axes), field.reshape(inside.shape), np.nan),
        left=left,
        right=right,
        rewards=rewards,
        front=tuple(sorted(front.values())),
    )
