"""Time series whose noise an instrument has filtered."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter

from eqgpt import discover, fit
from eqgpt.default.prepare.grid import as_grid
from eqgpt.default.series.thinning import correlated_noise
from eqgpt.readers import read

T = np.linspace(0, 30, 900)
RINGING = np.exp(-0.1 * T) * np.cos(np.sqrt(1.99) * T)  # u_tt + 0.2 u_t + 2 u = 0
FILTERS = {
    "smoothed": lambda white: gaussian_filter1d(white, 2),
    "averaged": lambda white: lfilter(np.ones(4), [1], white),
    "lagged": lambda white: lfilter([1], [1, -0.8], white),
}


def noise(kind, seed):
    filtered = FILTERS.get(kind, np.array)(np.random.default_rng(seed).standard_normal(len(T)))
    return filtered / filtered.std()


def record(kind, seed, share=0.05):
    return {"t": T, "u": RINGING + share * RINGING.std() * noise(kind, seed)}


def measured(data):
    return correlated_noise(as_grid(read(data, coords="t", fields="u")), 0)


@pytest.mark.parametrize("kind", FILTERS)
def test_the_lag_whitens_the_noise_and_its_size_is_found(kind):
    shares, lags = zip(*(measured(record(kind, seed)) for seed in range(20)), strict=True)
    left = [np.mean((e := noise(kind, n))[lag:] * e[:-lag]) for n, lag in enumerate(lags)]
    # The white floor is left out, and so is a tail beyond the lag, which the fit then sees.
    assert 0.03 < np.median(shares) < 0.06 and np.mean(left) < 0.3


@pytest.mark.parametrize("share", [0, 0.05])
def test_white_noise_or_none_is_seldom_thinned(share):
    assert sum(measured(record("white", seed, share))[1] > 1 for seed in range(20)) <= 2


@pytest.mark.slow
def test_the_law_is_found_but_so_much_correlated_noise_leaves_it_ambiguous():
    results = [discover(record(kind, n), progress=False) for n, kind in enumerate(FILTERS)]
    right = [each for each in results if set(each.coefficients) == {"u_tt", "u_t", "u"}]
    assert len(right) >= 2 and all(each.verdict == "ambiguous" for each in results)


def test_a_typed_law_is_fitted_through_it():
    for seed, kind in enumerate(FILTERS):
        found = fit("u_tt + b*u_t + k*u = 0", record(kind, seed), progress=False).parameters
        assert [found[name]["value"] for name in "bk"] == pytest.approx([0.2, 2], rel=0.1)
