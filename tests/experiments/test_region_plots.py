"""The figure of a field on its true shape, checked through the data that it draws."""

from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pytest

from eqgpt import InputError
from eqgpt.experiments.cases.case import FRAME, PLANE, PLANE_AND_TIME, SPACE
from eqgpt.experiments.plots.regions import plot_regions
from eqgpt.observations import Observations
from eqgpt.result import Alternative, Diagnostics, FittedTerm, Result
from eqgpt_core.common.frame import Frame
from eqgpt_core.language import parse_terms

REWARDS = np.linspace(0.6, 0.9, 5)[:, None] - np.linspace(0, 0.2, 10)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def plot_region(observations, result):
    return plot_regions({"": (observations, result)})


def made_up(frame):
    def terms(text):
        return tuple(FittedTerm(term, c) for term, c in parse_terms(text).items())

    others = tuple(Alternative(terms(f"u + {n}*u_x"), -n, n == 2) for n in (2, 3, 4))
    empty = np.empty(0)
    data = Diagnostics(empty, empty, (), empty, empty, empty, REWARDS, ())
    return Result(frame, terms("u_xx + u_yy"), "ambiguous", "made up", others, 0, 0, {}, {}, data)


def on_lattice(frame, *axes):
    points = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, len(axes))
    return Observations(frame, points, points[:, -1:])


def test_a_hole_stays_empty_and_the_rest_is_filled():
    points = np.random.default_rng(0).uniform(-1, 1, (8000, 2))
    points = points[np.hypot(*points.T) > 0.4]
    figure = plot_region(Observations(PLANE, points, points[:, :1]), made_up(PLANE))
    drawn = figure.axes[0].images[0]
    image, (left, right, bottom, top) = drawn.get_array().filled(np.nan), drawn.get_extent()
    x, y = np.meshgrid(
        np.linspace(left, right, image.shape[1]), np.linspace(bottom, top, len(image))
    )
    solid = np.hypot(x, y) > 0.4
    assert np.isnan(image[np.hypot(x, y) < 0.3]).all() and np.isnan(image[solid]).mean() < 0.01
    assert np.nanmax(np.abs(image - x)) < 0.1


def test_the_equation_and_its_runners_up_are_shown():
    result, side = made_up(PLANE), np.linspace(0, 1, 20)
    panel = plot_region(on_lattice(PLANE, side, side), result).axes[-1]
    assert panel.get_title() == "$u_{xx} + u_{yy} = 0$\n(ambiguous, by our default)"
    assert [line.get_xdata()[1] for line in panel.lines] == [0, 2, 3, 4]
    assert [text.get_text().endswith("(rival)") for text in panel.texts] == [0, 1, 0, 0]


def test_slices_follow_the_time_axis_wherever_it_stands():
    frame, side = Frame(("s", "a", "b"), ("h",), time="s"), np.linspace(0, 1, 10)
    lattice = on_lattice(frame, np.arange(7), side, side)
    figure = plot_region(replace(lattice, values=lattice.points[:, :1]), made_up(PLANE_AND_TIME))
    slices = figure.axes[:2]
    assert [ax.get_title() for ax in slices] == ["s = 0", "s = 6"]
    assert [ax.images[0].get_array().mean() for ax in slices] == pytest.approx([0, 6])


def test_a_body_is_drawn_in_3d_from_both_sides():
    body = on_lattice(SPACE, *[np.linspace(0, 1, 5)] * 3)
    above, below = plot_region(body, made_up(SPACE)).axes[:2]
    assert above.elev > 0 > below.elev
    assert sorted(above.collections[0].get_array()) == sorted(body.values[:, 0])


def test_what_cannot_be_drawn_is_refused():
    side = np.linspace(0, 1, 10)
    with pytest.raises(InputError, match="two space axes"):
        plot_region(on_lattice(FRAME, side, side), made_up(PLANE))
    with pytest.raises(InputError, match="no diagnostics"):
        plot_region(on_lattice(PLANE, side, side), replace(made_up(PLANE), diagnostics=None))
