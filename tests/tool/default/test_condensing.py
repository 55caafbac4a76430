"""Dense samples are searched in groups, which must lose nothing but noise."""

import numpy as np
import pytest
from pytest import approx

from eqgpt.default.prepare.condensing import group_means, harmless_group
from eqgpt.default.prepare.run import prepare
from eqgpt.default.series.criterion import Shooting
from eqgpt.observations import Observations
from eqgpt_core.common.frame import Frame
from eqgpt_core.language.terms import parse_term

T = np.linspace(0, 10, 600)
SWING = np.exp(-0.1 * T) * np.cos(T)


def noisy(u, seed=0):
    return np.random.default_rng(seed).normal(u, 0.01)[:, None]


@pytest.mark.parametrize("size", [2, 3, 7])
def test_a_groups_value_is_that_of_a_parabola_in_its_middle(size):
    middles = group_means(T, size)
    assert group_means(3 - T + 2 * T**2, size) == approx(3 - middles + 2 * middles**2, abs=1e-9)


def test_only_smooth_noisy_even_samples_are_grouped():
    assert harmless_group(T, noisy(SWING)) == len(T) // 64
    assert harmless_group(T, SWING[:, None]) == 1
    assert harmless_group(T, noisy(SWING + (T > 4))) == 1
    assert harmless_group(T + (T > 4), noisy(SWING)) == 1


@pytest.mark.parametrize("seed", range(3))
def test_groups_give_the_coefficients_and_errors_of_all_the_samples(seed):
    runs = [prepare(Observations(Frame(("t",), ("u",), "t"), T[:, None], noisy(SWING, seed)))]
    terms, start = tuple(map(parse_term, ("u_tt", "u_t", "u"))), np.array([[1, 0.3, 0.9]])
    fits = []
    for solver in (Shooting(runs), Shooting(runs, most=None)):
        fits.append(solver.tightened(0.025).fit(terms, start))
    grouped, whole = fits
    assert len(grouped.state.solution.trajectory.states) < len(T) / 8
    errors = np.sqrt(np.diag(whole.covariances[0]))
    assert (abs(grouped.coefficients - whole.coefficients)[0, 1:] < errors / 2).all()
    assert np.sqrt(np.diag(grouped.covariances[0])) == approx(errors, rel=0.15)
