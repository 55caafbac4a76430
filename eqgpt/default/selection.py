"""What the stages hand to one another: a fitted equation, its errors, and what is in doubt."""

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from eqgpt_core.language.terms import Term, derivative_axes

from .prepare.run import Run
from .scales import INSIGNIFICANT


@dataclass(frozen=True, eq=False)
class Fit:
    """An equation, `sum(coefficient * term) = 0`, as a criterion has fitted it to each run."""

    terms: tuple[Term, ...]  # the left side first
    coefficients: np.ndarray  # (runs, terms); the left side's are 1
    covariances: np.ndarray  # (runs, terms - 1, terms - 1)
    log_likelihood: float  # how close the samples are to a solution, in nats
    information_gain: float  # for leaving the field little freedom; a derivative of a law has less
    held_out_error: float  # of its predictions, as a share of the deviation; NaN if it made none
    state: Any  # whatever else the criterion needs to go on from here

    def could_follow_from(self, other: "Fit") -> bool:
        """Return whether every derivative in time here is of higher order than one of `other`.

        Then it may be an operator applied to the other, as u_tt = u_xx is to u_t = u_x.
        """
        variances = np.r_[0, np.diag(self.covariances[0])]
        active = compress(self.terms, self.coefficients[0] ** 2 > variances)
        ours, theirs = (
            [axes for term in terms if (axes := derivative_axes(term)) and "t" in axes]
            for terms in (active, other.terms)
        )
        return bool(ours and theirs) and min(map(len, ours)) > min(map(len, theirs))

    @property
    def is_determined(self) -> bool:
        """Return False if no coefficient is known: the other terms then cancel by themselves."""
        variances = abs(np.diagonal(self.covariances, axis1=1, axis2=2)) + 1e-200
        clearest = np.max(self.coefficients[:, 1:] ** 2 / variances, axis=1, initial=0)
        return bool(clearest.mean() / 2 > INSIGNIFICANT)

    def in_reading_order(self, keep_left: bool) -> "Fit":
        """Return it with its highest pure time derivative first, if any, and the rest by order."""
        axes = [derivative_axes(term) or "" for term in self.terms]
        first = max(range(len(axes)), key=lambda i: len(axes[i]) * (set(axes[i]) == {"t"}))
        if set(axes[first]) < set("xyz"):  # steady: the highest pure derivative, x before y
            pure = [i for i in range(len(axes)) if len(set(axes[i])) == 1 and axes[first]]
            first = min(pure, key=lambda i: (-len(axes[i]), axes[i]), default=first)
        first = 0 if keep_left else first
        rest = sorted(set(range(len(axes))) - {first}, key=lambda i: _rank(self.terms[i]))
        left, unit = self.coefficients[:, [first]], np.eye(len(axes))[:, 1:]
        ratios = self.coefficients[:, [first, *rest]] / left
        slopes = (unit[rest] - ratios[:, 1:, None] * unit[first]) / left[..., None]
        terms = tuple(self.terms[i] for i in (first, *rest))
        covariances = slopes @ self.covariances @ slopes.mT
        return replace(self, terms=terms, coefficients=ratios, covariances=covariances)


class Ranked(NamedTuple):
    """A fit among others. Its score is its log posterior probability less that of the best."""

    fit: Fit
    cost: float  # under the prior, for one run
    score: float


class Kind(Enum):
    """The reasons why an equation is not identified. `verdict.wording` has a sentence for each."""

    PURE_NOISE = auto()
    UNDETERMINED = auto()
    NO_FIT = auto()
    NO_PREDICTION = auto()
    UNKNOWN_SOURCE = auto()
    DELAY = auto()
    RIVALS = auto()
    HIDDEN_TERM = auto()
    RANDOM_CURVE = auto()
    IMPRECISE = auto()
    COPIED_FIELD = auto()
    ILL_POSED = auto()
    FEW_PROBES = auto()
    ONE_MODE = auto()
    FEW_MODES = auto()
    ONE_WAVE = auto()
    RUNS_DISAGREE = auto()
    NEEDLESS_FUNCTION = auto()
    MODEL_ERROR = auto()
    OWN_ERROR = auto()
    RESTATEMENT = auto()
    DRIFT = auto()
    PULSES = auto()
    HIDDEN_STATE = auto()
    MISSING_TERM = auto()
    INSEPARABLE = auto()
    OTHER_VALUES = auto()
    DIVERGED = auto()


class Doubt(NamedTuple):
    """One such reason, with any number, term or names that its sentence needs."""

    kind: Kind
    detail: Any = None


class HeldOut(NamedTuple):
    """What a criterion that predicts has held out, and the error of predicting no change."""

    parts: str
    persistence: float


@dataclass(frozen=True, eq=False)
class Selection:
    """The best equation so far. A criterion fills in the fields that have no default."""

    criterion: str  # as a result names it: "score", "evidence", "prediction" or "shooting"
    runs: Sequence[Run]
    fit: Fit
    misfit: float  # the filtered residual, as a share of the left side
    noise: float  # as a share of the deviation of the samples
    noise_parts: np.ndarray | None  # (fields, kinds), as shares of each deviation; None if white
    model_error: float
    held_out: HeldOut | None
    # The first run's field, if it is better known than by smoothing: on its grid, or for a time
    # series as rows of the time and the solution.
    field: np.ndarray | None

    pattern: float = 0.0  # what it leaves beyond the noise and the method's own error
    cost: float = 0.0
    runners_up: Sequence[Ranked] = ()
    unfitted: float = 0.0  # the odds against it of all those neighbours that were not fitted
    lead: float = np.inf  # the nats by which a time series favours it over a random curve
    keep_left: bool = False  # whether the left side must stay the first term
    pooled: bool = False  # whether all the runs have one set of coefficients
    disagreement: float | None = None  # between the runs' own coefficients, in standard errors
    integrated: str = ""  # the axes along which only the equation's derivative holds
    delay: float = 0.0  # with which the given fields act
    # The fitted constants and free functions, as in a result.
    parameters: dict[str, dict[str, Any]] = dataclasses.field(default_factory=dict)
    # An ODE as the search for another unknown needs it; and then its closest-fitting rival.
    partners: Sequence[Any] = ()
    # The nats by which scattered samples favour another equation, where the surrogate is too poor.
    on_raw_samples: Callable[[Fit], float | None] | None = None
    doubts: tuple[Doubt, ...] = ()  # those that a stage has raised


def _rank(term: Term) -> tuple[bool, int, int, Term]:
    """Sort time derivatives first, then space derivatives by order, then all other terms."""
    subscripts = "".join(part for factor, _ in term for part in factor.split("_")[1:])
    order = sum(map(subscripts.count, "xyzt"))
    return "t" not in subscripts, order or 99, sum(abs(power) for _, power in term), term
