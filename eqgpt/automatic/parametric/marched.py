"""A model fitted by what it predicts, for data that is too short or that no equation fits."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eqgpt_core.common.observations import Observations

from ...prediction.system import System
from .. import constants
from ..blocks import Blocks
from ..run import Run
from ..trials import Guess, Trials, jackknife
from .model import Model
from .steps import covariance, minimised
from .weak import Estimate


@dataclass(frozen=True, eq=False)
class Marched(Estimate):
    """Its residual is the error of the predictions, as a share of the samples' deviation."""

    units: np.ndarray  # the Gram matrix of the columns over each run or stretch of time

    @property
    def covariance(self) -> np.ndarray:
        plain = covariance(self.columns[1:]) * self.squares / self.readings
        spread = jackknife(self.units, self.readings)
        # The jackknife's ridge would hide that some combination is not determined at all.
        return plain if (np.diag(plain) > 1e6 * np.diag(spread)).any() else spread


class Predictions:
    """`runs` and `data` have those of each equation. Every other field is taken from the data."""

    def __init__(
        self, runs: Sequence[Sequence[Run]], data: Sequence[Sequence[Observations]]
    ) -> None:
        horizon = constants.HORIZONS[len(data[0][0].frame.axes) > 1][0]
        self.trials = [
            Trials(Blocks(*each, horizon), True) for each in zip(runs, data, strict=True)
        ]
        self._starts: list[np.ndarray | None] = [None] * len(runs)

    def guess(self, model: Model, number: int, values: np.ndarray) -> Guess:
        course, weights = self.trials[number].blocks.course, model.weights(number, values)
        terms = tuple(model.terms(number, values))
        if self._starts[number] is None and not course.dimensions:
            self._starts[number] = course.start(
                0, System([dict.fromkeys(terms, 1.0)], "t").orders[0]
            )
        runs = len(self.trials[number].blocks.runs)
        return Guess(terms, np.tile(weights, (runs, 1)), self._starts[number])

    def estimate(self, model: Model, values: np.ndarray) -> Marched | None:
        """Return None if an equation is ill posed or breaks down."""
        moves: dict[bytes, list[np.ndarray]] = {}

        def linearised(values: np.ndarray) -> np.ndarray | None:
            parts = []
            for number, trials in enumerate(self.trials):
                terms, matrix = model.slopes(number, values)
                if (found := trials.predicted(self.guess(model, number, values), terms)) is None:
                    return None
                parts.append(np.vstack([found[0][0], matrix @ found[0][1:]]))
                moves.setdefault(values.tobytes(), []).append(found[1][..., 0].T)
            return np.hstack(parts)

        best = None
        # An ODE's starting values are fitted to first order, and so are moved between turns.
        for _ in range(3 if len(model.equations[0].roles) == 1 else 1):
            moves.clear()
            if (again := minimised(linearised, values, model.limits, 15, 1e-4)) is None:
                break
            values, _ = best = again
            pairs = zip(self._starts, moves[values.tobytes()], strict=False)
            self._starts = [None if start is None else start + move for start, move in pairs]
        if best is None:
            return None
        own = zip(self.trials, self.split(best[1]), strict=True)
        units = np.concatenate([trials.units(columns) for trials, columns in own])
        fitted = sum(start.size for start in self._starts if start is not None)
        return Marched(model, *best, max(best[1].shape[1] - fitted, 1), units)

    def split(self, columns: np.ndarray) -> list[np.ndarray]:
        """Return the part of some columns that belongs to each equation."""
        ends = np.cumsum([len(each.blocks.values) for each in self.trials])
        return np.split(columns, ends[:-1], axis=1)
