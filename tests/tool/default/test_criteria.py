"""The contract that every criterion keeps, on simulated fields whose equation is known."""

import numpy as np
import pytest
from support import drift, mesh, observed

from eqgpt.default.fields.blocks import Blocks
from eqgpt.default.fields.forecast import Forecast
from eqgpt.default.fields.spline.criterion import SplineEvidence
from eqgpt.default.prepare.run import prepare
from eqgpt.default.scales import SMALL_MODEL_ERROR
from eqgpt.default.search.prior import ONE_TERM
from eqgpt.default.selection import Ranked
from eqgpt.default.series.criterion import Shooting
from eqgpt.default.weak_form.criterion import WeakForm
from eqgpt.readers import read
from eqgpt_core.language import parse_term

X, T = mesh(np.linspace(0, 6, 48), np.linspace(0, 2, 30))


def on_a_field(criterion):
    def made(seed):
        u = drift(X, T)
        noise = 0.05 * u.std() * np.random.default_rng(seed).normal(size=len(u))
        return criterion([prepare(observed(X, T, u + noise))])

    neighbours = [{"u_xx": 0}, {"u": 0.01}, {"u*u_x": 0.01}, {"u_xx": 0, "u": 0.2}]
    return made, {"u_t": 1, "u_x": 1, "u_xx": -0.1}, neighbours


def on_a_series():
    def made(seed):
        t = np.linspace(0, 12, 200)
        u = np.exp(-0.2 * t) * np.cos(2 * t)
        noisy = np.random.default_rng(seed).normal(u, 0.05 * u.std())
        return Shooting([prepare(read({"t": t, "u": noisy}))])

    neighbours = [{"u_t": 0}, {"u^3": 0.01}, {"1": 0.01}, {"u": 0, "u^3": 5}]
    return made, {"u_tt": 1, "u": 4.04, "u_t": 0.4}, neighbours


CRITERIA = {
    "shooting": on_a_series(),
    "weak form": on_a_field(WeakForm),
    "spline": on_a_field(SplineEvidence),
    "forecast": on_a_field(lambda runs: Forecast(Blocks(runs, 10.0))),
}
each_criterion = pytest.mark.parametrize(
    ("made", "truth", "neighbours"),
    [
        pytest.param(*case, id=name, marks=pytest.mark.slow if name == "spline" else ())
        for name, case in CRITERIA.items()
    ],
)


def fitted(criterion, weights):
    """Fit from coefficients that are a fifth too small."""
    weights = {parse_term(text): weight for text, weight in weights.items() if weight}
    start = np.array([[*weights.values()]]) * np.r_[1, [0.8] * (len(weights) - 1)]
    return criterion.fit(tuple(weights), start, None, -np.inf)


def calibrated(criterion, weights):
    fit = fitted(criterion, weights)
    return (criterion.recalibrate([Ranked(fit, 0.0, 0.0)], fit, True) or [fit])[0]


@each_criterion
def test_the_truth_beats_its_neighbours(made, truth, neighbours):
    wins = []
    for criterion in map(made, range(4)):
        best = calibrated(criterion, truth)
        for other in (fitted(criterion, truth | change) for change in neighbours):
            saved = ONE_TERM * (len(other.terms) - len(best.terms))
            wins.append(criterion.log_ratios([best, other], 1.0)[0, 1] + saved > 0)
    assert np.mean(wins) > 0.9


@each_criterion
def test_intervals_hold_the_truth_and_no_model_error_is_seen(made, truth, neighbours):
    found = [each.settle(calibrated(each, truth)) for each in map(made, range(12))]
    errors = np.array([each.fit.coefficients[0, 1:] for each in found]) - [*truth.values()][1:]
    deviations = np.sqrt([np.diag(each.fit.covariances[0]) for each in found])
    assert np.mean(abs(errors) < 1.96 * deviations) >= 0.8  # 95% gives less once in 200 times
    assert np.median(abs(errors) / deviations) > 0.15  # and it is not by being wide
    assert np.median([each.model_error for each in found]) < SMALL_MODEL_ERROR
    assert np.median([each.noise for each in found]) == pytest.approx(0.05, rel=0.15)


@each_criterion
def test_a_term_left_out_shows_as_model_error(made, truth, neighbours):
    for criterion in map(made, range(3)):
        assert not criterion.explains(calibrated(criterion, truth | neighbours[0]))


@each_criterion
def test_the_score_test_points_to_the_term_left_out(made, truth, neighbours):
    criterion, (gone,) = made(0), neighbours[0]
    about = fitted(criterion, truth | neighbours[0])
    others = [parse_term(text) for text in (gone, *neighbours[1], *neighbours[2])]
    (columns,) = criterion.score_test(about, [*about.terms, *others]).columns
    own = len(about.terms)
    left = [
        np.linalg.lstsq(np.vstack([columns[1:own], added]).T, columns[0])[1][0]
        for added in columns[own:]
    ]
    assert np.argmin(left) == 0
