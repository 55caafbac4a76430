"""Fitted equations in order of merit: what each way of choosing hands to the verdict."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..language.terms import Term, derivative_axes


@dataclass(frozen=True, eq=False)
class Contender:
    terms: tuple[Term, ...]  # the left side first
    coefficients: np.ndarray  # the first is 1
    fit: float  # in nats: how well it accounts for the data
    cost: float  # in nats: how surprising its terms are
    closeness: float  # in nats: like `fit`, but with no charge for the freedom that it leaves
    covariance: np.ndarray | None = None  # of the coefficients after the first
    pinned: bool = False  # the user chose the left side

    @property
    def score(self) -> float:
        return self.fit - self.cost

    def normalised(self) -> "Contender":
        """With the highest pure time derivative first, if there is one, and then by order."""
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
class Choice:
    contenders: list[Contender]  # the chosen one first
    basis: str  # "knee" or "evidence"
    misfit: float  # of the chosen one, on filtered columns
    noise: float  # as a share of the deviation of the samples
    field: np.ndarray | None = None  # on the windows' grid, if better than the surrogate's
    runs: tuple[Contender, ...] = ()  # the chosen one, as fitted to each run


def averaged(runs: Sequence[Contender]) -> Contender:
    """One equation with the mean of the runs' coefficients, and the covariance of that mean."""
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
    """Time derivatives, then space derivatives by order, then terms without derivatives."""
    subscripts = "".join(part for factor, _ in term for part in factor.split("_")[1:])
    order = sum(map(subscripts.count, "xyzt"))
    return "t" not in subscripts, order or 99, sum(abs(power) for _, power in term), term
