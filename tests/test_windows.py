"""The region that the samples fill, and the filter that averages terms inside it."""

import numpy as np
import pytest
from fields import scattered
from pytest import approx

from eqgpt_core.automatic.windows import place_windows

SQUARE = ((-1, 1), (-1, 1))
SHAPES = {
    "ring": lambda x, y: 0.2 - abs(np.hypot(x, y) - 0.75),
    "strips with a gap": lambda x, y: abs(x) - 0.15,
    "thin diagonal": lambda x, y: 0.12 - abs(x - y) / np.sqrt(2),
}


@pytest.mark.parametrize("depth", SHAPES.values(), ids=SHAPES)
def test_no_window_reaches_into_a_hole_or_a_gap(depth):
    points = scattered(40_000, 0, SQUARE).T
    windows = place_windows(points[depth(*points.T) > 0], np.array([3.0, 3.0]))
    assert depth(*windows.points.T).min() > -0.03  # two nodes of the grid
    assert len(windows.kept) > 100
    assert windows.average(np.ones(len(windows.points))) == approx(1)
    x = windows.average(windows.points[:, 0])
    assert x.min() < -0.6 and x.max() > 0.6


def test_the_filter_keeps_long_waves_and_removes_short_ones():
    windows = place_windows(scattered(10_000, 0, SQUARE).T, np.array([3.0, 3.0]))
    x = windows.points[:, 0]
    assert windows.average(np.sin(2 * x)) == approx(np.sin(2 * windows.average(x)), abs=0.02)
    assert abs(windows.average(np.sin(60 * x))).max() < 0.005
