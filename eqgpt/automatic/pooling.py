"""Whether several runs share their coefficients, judged by the intervals of each run's own."""

from dataclasses import replace

import numpy as np
import scipy.special

from .choice import Choice
from .constants import LEAST_MODEL_ERROR, NOISE_MARGIN


def decided(choice: Choice, pooled: bool | None) -> Choice:
    """Return the choice with one set of coefficients, if `pooled` or if the runs' own agree."""
    known = [run.covariance for run in choice.runs if run.covariance is not None]
    if pooled is False or len(known) < max(len(choice.runs), 2):
        return choice
    own = np.array([run.coefficients[1:] for run in choice.runs])
    sizes = abs(own).mean(0) + 1e-300
    own, covariances = own / sizes, np.array(known) / np.outer(sizes, sizes)
    # Solvers and differences leave errors of their own, which differ from run to run.
    weights = np.linalg.inv(covariances + LEAST_MODEL_ERROR**2 * np.eye(len(sizes)))
    shares = np.linalg.solve(weights.sum(0), weights)
    mean = np.einsum("rij,rj->i", shares, own)
    freedom = own.size - len(mean)
    ratio = np.einsum("ri,rij,rj->", own - mean, weights, own - mean) / freedom
    agree = ratio < NOISE_MARGIN**2 * scipy.special.chdtri(freedom, 0.001) / freedom
    how = f"the runs' own differ by {np.sqrt(ratio):.2g} times their standard errors"
    if not (agree or pooled):
        return replace(choice, pooling=how)
    covariance = (shares @ covariances @ shares.mT).sum(0) * max(ratio, 1) * np.outer(sizes, sizes)
    shared = replace(choice.runs[0], coefficients=np.r_[1, mean * sizes], covariance=covariance)
    doubts = () if agree else (f"One set of coefficients does not fit all the runs: {how}.",)
    runs = (shared,) * len(own)
    return replace(choice, runs=runs, pooled=True, pooling=how, doubts=choice.doubts + doubts)
