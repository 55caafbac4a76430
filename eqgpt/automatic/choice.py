"""Fitted equations in order of merit, as they are handed to the verdict."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from eqgpt_core.language.terms import Term, derivative_axes


@dataclass(frozen=True, eq=False)
class Fitted:
    terms: tuple[Term, ...]  # the left side first
    coefficients: np.ndarray  # the first is 1
    fit: float  # in nats: how well it accounts for the data
    cost: float  # in nats: how surprising its terms are
    closeness: float  # in nats: like `fit`, but with no charge for the freedom that it leaves
    covariance: np.ndarray | None = None  # of the coefficients after the first
    pinned: bool = False  # the user chose the left side
    error: float = np.nan  # of its predictions of held-out samples, if it made any

    @property
    def score(self) -> float:
        return self.fit - self.cost

    def normalised(self) -> "Fitted":
        """Return it with its highest pure time derivative first, if any, and the rest by order."""
        axes = [derivative_axes(term) or "" for term in self.terms]
        first = max(range(len(axes)), key=lambda i: len(axes[i]) * (set(axes[i]) == {"t"}))
        if set(axes[first]) < set("xyz"):  # steady: the highest pure derivative, x before y
            pure = [i for i in range(len(axes)) if len(set(axes[i])) == 1 and axes[first]]
            first = min(pure, key=lambda i: (-len(axes[i]), axes[i]), default=first)
        first = 0 if self.pinned else first
        rest = sorted(set(range(len(axes))) - {first}, key=lambda i: _rank(self.terms[i]))
        order = [first, *rest]
        ratios = self.coefficients[order] / self.coefficients[first]
        covariance = self.covariance
        if covariance is not None:
            unit = np.eye(len(order))
            slopes = (unit[rest] - np.outer(ratios[1:], unit[first])) / self.coefficients[first]
            covariance = slopes[:, 1:] @ covariance @ slopes[:, 1:].T
        terms = tuple(self.terms[i] for i in order)
        return replace(self, terms=terms, coefficients=ratios, covariance=covariance)


@dataclass(frozen=True, eq=False)
class HeldOut:
    """How the equations predicted. Errors are shares of the deviation of the samples."""

    parts: str  # what was held out
    persistence: float  # the error of keeping the first instant unchanged
    simpler: Fitted | None  # the best of the next shorter equations
    rivals: tuple[Fitted, ...]  # that the predictions do not rule out, the plainest first


@dataclass(frozen=True, eq=False)
class Choice:
    equations: list[Fitted]  # the chosen one first
    basis: str  # "score", "evidence" or "prediction"
    misfit: float  # of the chosen one, on filtered columns, as a share of its left side
    noise: float  # as a share of the deviation of the samples
    model_error: float = 0.0  # how far the field is from a solution, as a share of its deviation
    runs: tuple[Fitted, ...] = ()  # the chosen one, as fitted to each run
    parts: np.ndarray | None = None  # (fields, kinds): the noise, as shares of each deviation
    tempered: bool = True  # whether model error, and not noise, limits the scores
    integrated: str = ""  # the axes along which only the chosen one's derivative holds
    field: np.ndarray | None = None  # on the first run's grid, if better than the smoothed one
    pooled: bool = False  # whether all the runs have one set of coefficients
    pooling: str = ""  # how the data decided that
    held_out: HeldOut | None = None
    # The fitted constants and free functions, as in a result.
    parameters: dict[str, dict[str, Any]] = dataclasses.field(default_factory=dict)
    extended: bool = False  # whether it has a word that was fitted
    delay: float = 0.0  # with which the given fields act in its predictions
    doubts: tuple[str, ...] = ()  # sentences that say why the chosen one may be no law


def averaged(runs: Sequence[Fitted]) -> Fitted:
    """Return one equation with the mean of the runs' coefficients, and that mean's covariance."""
    if len(runs) == 1:
        return runs[0]
    runs = [run.normalised() for run in runs]
    known = [run.covariance for run in runs if run.covariance is not None]
    return replace(
        runs[0],
        coefficients=np.mean([run.coefficients for run in runs], axis=0),
        covariance=np.sum(known, axis=0) / len(runs) ** 2 if known else None,
    )


def _rank(term: Term) -> tuple[bool, int, int, Term]:
    """Sort time derivatives first, then space derivatives by order, then all other terms."""
    subscripts = "".join(part for factor, _ in term for part in factor.split("_")[1:])
    order = sum(map(subscripts.count, "xyzt"))
    return "t" not in subscripts, order or 99, sum(abs(power) for _, power in term), term


def misfit_of(coefficients: np.ndarray, columns: np.ndarray) -> float:
    """Return the residual of an equation's columns (terms, rows), as a share of its left side."""
    return float(np.linalg.norm(coefficients @ columns) / np.linalg.norm(columns[0]))
