"""From the ranking to a choice: the best equation's own errors, coefficients and intervals."""

from dataclasses import replace

import numpy as np

from .choice import Choice, Fitted
from .constants import LEAST_SETTLED_ERROR
from .ranking import Ranking


def choose(ranking: Ranking) -> Choice:
    """Search, and then fit the best equation once more, under the errors that it leaves itself."""
    ranked, pool, score = ranking.search(), ranking.pool, ranking.score
    equations = [
        Fitted(
            each.fits[0].terms,
            np.mean([fit.coefficients for fit in each.fits], axis=0),
            score.fit_of(each),
            each.cost,
            score.closeness_of(each),
            pinned=bool(pool.lexicon.known.left),
        )
        for each in ranked
    ]
    errors, runs, misfits = list(score.errors), [], []
    for i, fit in enumerate(ranked[0].fits if ranked else ()):
        run = ranking.runs[i]
        fit, errors[i] = run.likelihood.calibrated(fit, errors[i], LEAST_SETTLED_ERROR)
        misfits.append(run.likelihood.misfit(fit))
        scale = errors[i].temperature * max(fit.chi_square / run.likelihood.rows, 1)
        covariance = scale * fit.covariance
        runs.append(replace(equations[0], coefficients=fit.coefficients, covariance=covariance))
    pairs = zip(ranking.runs, errors, strict=True)
    variances = np.mean([run.shares(each.noise) for run, each in pairs], axis=0)
    return Choice(
        equations,
        "score",
        misfit=float(np.mean(misfits or 1.0)),
        noise=float(np.sqrt(variances[0].sum() / (1 + variances[0].sum()))),
        model_error=float(
            np.mean([max(e.size, r.overfit) for e, r in zip(errors, ranking.runs, strict=True)])
        ),
        runs=tuple(runs),
        parts=np.sqrt(variances),
        tempered=bool(score.readings.sum() < score.rows.sum() / 2),
    )
