"""The ways to judge an equation by the data, behind one interface.

`WeakForm` measures the distance from gridded samples to the nearest solution. `SplineEvidence`
integrates a field out of few or noisy scattered samples. `Forecast` predicts held-out samples of a
field. `Shooting` measures the distance from a time series to the nearest solution of an ODE.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol, Self

import numpy as np

from eqgpt_core.language.terms import Term

from ..prepare.run import Run
from ..selection import Fit, Ranked, Selection
from .proposals import USUAL_LEFT_SIDES

FEWEST_FOLDS, MOST_FOLDS = 4, 6  # of cross-validation


class Effort(NamedTuple):
    """How much of a search a criterion can afford."""

    fits: int  # in all
    per_step: int  # among the neighbours of one equation
    per_size: int  # of those, with any one number of terms
    slack: float  # the nats by which the score test may underrate a neighbour
    screened: int  # the commonest terms for each field, whose score test is worked out
    added: int  # the most terms by which a neighbour may be longer
    afresh: bool = False  # whether neighbours are searched again whenever the errors have changed


class ScoreTest(NamedTuple):
    """Rao's score test about one fit: least squares on these columns predicts its neighbours."""

    columns: list[np.ndarray]  # (terms, rows), for each set of coefficients
    log_likelihood: Callable[[np.ndarray], np.ndarray]  # of sums of squares (sets, ...)
    has_occam: bool = False  # whether the criterion's own fits hold their Occam factors


class Criterion(Protocol):
    """What the local search needs in order to choose among plain equations."""

    runs: Sequence[Run]

    @property
    def effort(self) -> Effort: ...

    @property
    def leniency(self) -> float:
        """Return a further weight on the likelihood, so that the search misses no small term."""

    def fit(
        self,
        terms: tuple[Term, ...],
        start: np.ndarray,
        near: Fit | None = None,
        bar: float = -np.inf,
    ) -> Fit | None:
        """Fit from the coefficients `start` (runs, terms), and from the state of a fit `near` it.

        It may give up once the likelihood and the gain together will clearly stay below `bar`.
        Return None if the equation is singular or degenerate.
        """

    def log_ratios(self, fits: Sequence[Fit], weight: float) -> np.ndarray:
        """Return by how many nats the data favours each fit (row) over each other (column)."""

    def score_test(self, about: Fit, terms: Sequence[Term]) -> ScoreTest | None:
        """Return the test of `terms`, which begin with those of the fit; None if it fails."""

    def explains(self, fit: Fit) -> bool:
        """Return whether an equation leaves nothing but noise."""

    def recalibrate(
        self, ranked: Sequence[Ranked], closest: Fit, exhausted: bool
    ) -> Sequence[Fit | None]:
        """Adapt to the leading fits, and return those that go on; or nothing, if nothing changed.

        The search is `exhausted` if it has no better equation in sight.
        """

    def settle(self, fit: Fit) -> Selection | None:
        """Return the winner with its final coefficients and errors; None if it does not hold."""


class Solver(Criterion, Protocol):
    """A criterion that solves the equation, and so can try a delay, or runs that differ."""

    is_exact: bool  # whether its own error is so small that a fit to the noise ends the search

    def apart(self) -> Self:
        """Return the criterion under which each run has its own coefficients."""

    def delayed(self, lag: float) -> Self:
        """Return the criterion under which the given fields act with a delay."""

    def converges(self, fit: Fit) -> bool:
        """Return False if a fit owes its success to the solver's own error."""


class Estimator(Protocol):
    """What else is needed to fit a model whose coefficients are tied, or whose terms hold numbers.

    An equation is then given as it stands: its terms, and one weight for each.
    """

    runs: Sequence[Run]
    effort: Effort

    @property
    def readings(self) -> float:
        """Return how many independent readings the rows are worth."""

    def linearise(
        self, terms: Sequence[Term], weights: np.ndarray, probes: Sequence[Term]
    ) -> np.ndarray | None:
        """Return the residual and its slope in each probe's weight, as (1 + probes, rows)."""

    def calibrate(self, terms: Sequence[Term], weights: np.ndarray) -> bool:
        """Take the errors from the residual, and return whether they have settled."""

    def folds(self, columns: np.ndarray) -> np.ndarray:
        """Return the Gram matrix of some columns over each independent part of the data."""

    def most_weights(self, axes: str) -> float:
        """Return how many weights of a free function along these axes can be told apart."""

    def strict(self) -> "Estimator":
        """Return the estimator that allows for noise alone, and for no model error."""

    def added_log_ratio(self, columns: np.ndarray) -> float:
        """Return the nats that are gained by fitting the other columns to the first."""

    def assess(self, terms: Sequence[Term], weights: np.ndarray, columns: np.ndarray) -> Selection:
        """Return the errors of an equation, given its residual and its slopes in all values."""


def by_left_side(ranked: Sequence[Ranked]) -> list[Ranked]:
    """Return the best equation with each of a few left sides, the highest score first."""
    leaders: dict[Term, Ranked] = {}
    for each in ranked:
        leaders.setdefault(each.fit.terms[0], each)
    return list(leaders.values())[:USUAL_LEFT_SIDES]


def leading(ranked: Sequence[Ranked]) -> list[Fit]:
    """Return the few fits that are worth making again when a criterion has changed."""
    return list(dict.fromkeys(each.fit for each in (*by_left_side(ranked), *ranked[:3])))
