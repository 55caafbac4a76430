"""A model fitted by the distance from the samples to its nearest solution, as the score does."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..constants import (
    CURVE_SIZES,
    FIRST_MODEL_ERROR,
    LEAST_SETTLED_ERROR,
    PROPOSAL_READINGS,
    WEIGHT_COST,
)
from ..errors import Errors
from ..likelihood import Fit
from ..run import Run
from .model import Model
from .steps import covariance, minimised


@dataclass(frozen=True, eq=False)
class Estimate:
    model: Model
    values: np.ndarray
    columns: np.ndarray  # (1 + values, rows): the residual and its slopes, for errors of size one
    readings: float  # how many independent readings those rows are worth

    @property
    def squares(self) -> float:
        return float(self.columns[0] @ self.columns[0])

    @property
    def covariance(self) -> np.ndarray:
        return covariance(self.columns[1:]) * max(self.squares / self.readings, 1)


class WeakForm:
    """`runs` has those of each equation, in which its own unknown is the first field.

    The model error is never taken below `least`.
    """

    def __init__(self, runs: Sequence[Sequence[Run]], least: float = LEAST_SETTLED_ERROR) -> None:
        self.least = least
        self.parts = [(number, run) for number, own in enumerate(runs) for run in own]
        self.errors: list[Errors] = [
            run.likelihood.assumed(FIRST_MODEL_ERROR) for _, run in self.parts
        ]

    @property
    def readings(self) -> float:
        pairs = zip(self.parts, self.errors, strict=True)
        return sum(run.likelihood.rows / errors.temperature for (_, run), errors in pairs)

    def closeness(self, squares: float) -> float:
        """Return the log likelihood of a sum of squares. Nothing is gained far below the errors."""
        return -self.readings / 2 * float(np.log(np.hypot(squares / self.readings, 0.5)))

    def estimate(self, model: Model, values: np.ndarray, sized: bool = False) -> Estimate | None:
        """Fit the values, the errors and the sizes of the free functions, in turn.

        Those sizes stay as they are if they are `sized`. Return None if an equation is singular.
        """
        found = self.fitted(model, values)
        for turn in range(4):
            if found is None:
                return None
            found = found if sized or turn == 3 else self._sized(found)
            before = self.errors
            triples = zip(self.parts, self.fits(found), before, strict=True)
            self.errors = [
                run.likelihood.errors_left(fit, errors, self.least)
                for (_, run), fit, errors in triples
            ]
            if (again := self.fitted(found.model, found.values)) is None:
                self.errors = before
                return found
            changes = [
                np.log(a.smooth / b.smooth) for a, b in zip(before, self.errors, strict=True)
            ]
            if max(np.abs(changes)) < 1:
                return again
            found = again
        return found

    def fitted(self, model: Model, values: np.ndarray, steps: int = 12) -> Estimate | None:
        """Fit the values under the present errors."""
        pairs = list(zip(self.parts, self.errors, strict=True))
        readings = self.readings

        def linearised(values: np.ndarray) -> np.ndarray | None:
            found = []
            for (number, run), errors in pairs:
                (terms, matrix), weights = (
                    model.slopes(number, values),
                    model.weights(number, values),
                )
                try:
                    rows = run.likelihood.linearised(terms[: len(weights)], weights, terms, errors)[
                        1
                    ]
                except np.linalg.LinAlgError:
                    return None
                found.append(np.vstack([rows[0], matrix @ rows[1:]]) / errors.temperature**0.5)
            return np.hstack(found)

        with np.errstate(all="ignore"):
            best = minimised(linearised, values, model.limits, steps, 0.02 / max(readings, 20))
        return best and Estimate(model, *best, readings)

    def fits(self, estimate: Estimate) -> list[Fit]:
        """Return each equation on each of its runs, as it stands."""
        model, values = estimate.model, estimate.values
        return [
            run.likelihood.linearised(model.terms(n, values), model.weights(n, values), (), errors)[
                0
            ]
            for (n, run), errors in zip(self.parts, self.errors, strict=True)
        ]

    def _sized(self, best: Estimate) -> Estimate:
        """Give each free function the number of weights that pays best."""
        for name in best.model.curves:
            tried = [best]
            for size in CURVE_SIZES:
                last = tried[-1]
                if last.model.curves[name].size < size <= self._most(best.model):
                    tried += filter(
                        None, [self.fitted(*last.model.resized(name, size, last.values), 4)]
                    )
            # Under a model error that the function itself may remove, closeness counts for more.
            weight = max(best.readings / 2, PROPOSAL_READINGS)
            best = min(tried, key=lambda e: weight * np.log(e.squares) + WEIGHT_COST * e.model.size)
        return best

    def _most(self, model: Model) -> float:
        """Return how many weights the test functions can tell apart."""
        run = self.parts[0][1]
        tests = dict(zip(run.grid.roles, run.likelihood.patches[0].basis.axes, strict=True))
        return min(
            [run.likelihood.rows / 4, *(0.8 * len(tests[axis].tests) for axis in model.axes)]
        )
