import numpy as np
import pytest

from eqgpt.observations import Observations
from eqgpt_core import InputError
from eqgpt_core.common.frame import Frame

FRAME = Frame(("x", "t"), ("u", "v"), "t")


def arrays(n=100):
    points = np.random.default_rng(0).random((n, 2))
    return points, points * [1, 1000]


def test_missing_rows_are_dropped_and_counted_once():
    points, values = arrays()
    points[3, 0] = values[3, 1] = values[7, 0] = np.nan
    data = Observations(FRAME, points, values)
    assert (len(data), data.dropped) == (98, 2)
    assert data.sample(50, 0).with_noise(0.1, 0).dropped == 2


def test_a_sample_is_a_seeded_subset_that_keeps_rows_together():
    data = Observations(FRAME, *arrays())
    part = data.sample(40, seed=1)
    assert len(np.unique(part.points, axis=0)) == 40
    np.testing.assert_array_equal(part.values, part.points * [1, 1000])
    np.testing.assert_array_equal(part.points, data.sample(40, seed=1).points)
    assert not np.array_equal(part.points, data.sample(40, seed=2).points)
    assert len(data.sample(1000, seed=1)) == 100


def test_noise_is_a_share_of_each_fields_deviation():
    data = Observations(FRAME, *arrays(20_000))
    noise = data.with_noise(0.5, seed=0).values - data.values
    np.testing.assert_allclose(noise.std(axis=0) / data.values.std(axis=0), 0.5, rtol=0.02)


def test_repeated_measurements_are_kept_as_float64():
    points = np.tile([[0, 0], [1, 2]], (20, 1))
    data = Observations(FRAME, points, points)
    assert (len(data), data.points.dtype, data.values.dtype) == (40, np.float64, np.float64)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda p, v: (p * [0, 1], v), "axis 'x' is 0 at every point"),
        (lambda p, v: (p, v * [1, 0]), "field 'v' is 0 at every point"),
        (lambda p, v: (p, v * [1, np.nan]), "'v' is missing at every point"),
        (lambda p, v: (p[:29], v[:29]), "only 29 usable points"),
        (lambda p, v: (p, np.where(v > 990, np.inf, v)), "'v' is infinite"),
        (lambda p, v: (p, v[1:]), "100 points but 99 values"),
        (lambda p, v: (p, v[:, 0]), "has shape"),
        (lambda p, v: (p, v * 1j), "real numbers"),
    ],
)
def test_unusable_data_is_refused(spoil, message):
    with pytest.raises(InputError, match=message):
        Observations(FRAME, *spoil(*arrays()))
