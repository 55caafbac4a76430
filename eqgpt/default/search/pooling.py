"""Whether several runs share their coefficients, by Wald's test on each run's own."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.special

from ..prepare.noise import NOISE_MARGIN
from ..scales import LEAST_MODEL_ERROR
from ..selection import Doubt, Kind, Selection

_LEVEL = 0.001  # the chance that runs which share their coefficients are told apart


class Agreement(NamedTuple):
    """The outcome of the test, and the values that the runs would share."""

    consistent: bool
    disagreement: float  # in standard errors
    mean: np.ndarray  # weighted by precision
    covariance: np.ndarray


def wald_test(values: np.ndarray, covariances: np.ndarray) -> Agreement:
    """Compare the runs' values (runs, values), given their covariances."""
    sizes = abs(values).mean(0) + 1e-300
    own, covariances = values / sizes, covariances / np.outer(sizes, sizes)
    # Solvers and differences leave errors of their own, which differ from run to run.
    weights = np.linalg.pinv(
        covariances + LEAST_MODEL_ERROR**2 * np.eye(len(sizes)), hermitian=True
    )
    shares = np.linalg.pinv(weights.sum(0), hermitian=True) @ weights
    mean = np.einsum("rij,rj->i", shares, own)
    freedom = max(own.size - len(mean), 1)
    ratio = np.einsum("ri,rij,rj->", own - mean, weights, own - mean) / freedom
    consistent = ratio < NOISE_MARGIN**2 * scipy.special.chdtri(freedom, _LEVEL) / freedom
    covariance = (shares @ covariances @ shares.mT).sum(0) * max(ratio, 1) * np.outer(sizes, sizes)
    return Agreement(bool(consistent), float(np.sqrt(abs(ratio))), mean * sizes, covariance)


def pool_if_consistent(selection: Selection, asked: bool | None) -> Selection:
    """Return the selection with one set of coefficients, if the runs agree or it is `asked`."""
    fit = selection.fit
    test = wald_test(fit.coefficients[:, 1:], fit.covariances)
    selection = replace(selection, disagreement=test.disagreement)
    if not (test.consistent or asked):
        return selection
    shared = replace(
        fit,
        coefficients=np.broadcast_to(np.r_[1, test.mean], fit.coefficients.shape),
        covariances=np.broadcast_to(test.covariance, fit.covariances.shape),
    )
    doubts = () if test.consistent else (Doubt(Kind.RUNS_DISAGREE, test.disagreement),)
    return replace(selection, fit=shared, pooled=True, doubts=selection.doubts + doubts)


def mean_of_runs(values: np.ndarray, variances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean of values that differ by run, and its variance, which holds their scatter."""
    return values.mean(0), (variances.mean(0) + values.var(0, ddof=1)) / len(values)
