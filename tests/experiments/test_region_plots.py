"""The figure of a field on its true shape, checked through the data that it draws."""

from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pytest

from eqgpt import InputError
from eqgpt.experiments.cases.case import PLANE, SPACE
from eqgpt.experiments.plots.regions import plot_shapes
from eqgpt.observations import Observations
from eqgpt_core.common.frame import Frame


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def plot_region(observations):
    return plot_shapes({"": observations})


def on_lattice(frame, *axes):
    points = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, len(axes))
    return Observations(frame, points, points[:, -1:])


def test_a_hole_stays_empty_and_the_rest_is_filled():
    points = np.random.default_rng(0).uniform(-1, 1, (8000, 2))
    points = points[np.hypot(*points.T) > 0.4]
    figure = plot_region(Observations(PLANE, points, points[:, :1]))
    drawn = figure.axes[0].images[0]
    image, (left, right, bottom, top) = drawn.get_array().filled(np.nan), drawn.get_extent()
    x, y = np.meshgrid(
        np.linspace(left, right, image.shape[1]), np.linspace(bottom, top, len(image))
    )
    solid = np.hypot(x, y) > 0.4
    assert np.isnan(image[np.hypot(x, y) < 0.3]).all() and np.isnan(image[solid]).mean() < 0.01
    assert np.nanmax(np.abs(image - x)) < 0.1


def test_slices_follow_the_time_axis_wherever_it_stands():
    frame, side = Frame(("s", "a", "b"), ("h",), time="s"), np.linspace(0, 1, 10)
    lattice = on_lattice(frame, np.arange(7), side, side)
    figure = plot_region(replace(lattice, values=lattice.points[:, :1]))
    slices = figure.axes[:2]
    assert [ax.get_title() for ax in slices] == ["s = 0", "s = 6"]
    assert [ax.images[0].get_array().mean() for ax in slices] == pytest.approx([0, 6])


def test_a_body_is_drawn_in_3d_from_both_sides():
    body = on_lattice(SPACE, *[np.linspace(0, 1, 5)] * 3)
    above, below = plot_region(body).axes[:2]
    assert above.elev > 0 > below.elev
    assert sorted(above.collections[0].get_array()) == sorted(body.values[:, 0])


def test_what_cannot_be_drawn_is_refused():
    with pytest.raises(InputError, match="two space axes"):
        plot_region(on_lattice(Frame(("t",), ("u",), "t"), np.linspace(0, 1, 40)))
