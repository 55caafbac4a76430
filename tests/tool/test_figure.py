"""A result's figure leads with the solution on the samples, and its numbers can be published."""

from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.text import Text
from pytest import approx
from support import drift, find, made_up, mesh

from eqgpt import Result, fit
from eqgpt.language.statement import read_statement
from eqgpt.records.record import Alternative, FittedTerm, with_interval
from eqgpt.units.parameters import parameter_units
from eqgpt_core.common.frame import Frame
from eqgpt_core.language import parse_term

HEAT = "dT/dt = D*T_xx"


@pytest.fixture(autouse=True)
def closed():
    yield
    plt.close("all")


def wave(x, t):
    """Two periodic heatings of a rod whose diffusivity is 35."""
    rates = ((8, 2 * np.pi / 200), (3, 6 * np.pi / 200))
    ks = ((size, w, np.sqrt(w / 70)) for size, w in rates)
    return 22 + sum(size * np.exp(-k * x) * np.sin(w * t - k * x) for size, w, k in ks)


def test_a_fit_to_probes_shows_their_traces_and_its_constant_with_a_unit(tmp_path):
    x, t = np.linspace(0, 110, 12), np.arange(900.0)
    read = np.random.default_rng(0).normal(wave(x[:, None], t), 0.05)
    fit(HEAT, {"x (mm)": x, "t (s)": t, "T (°C)": read}, progress=False).save(tmp_path / "r.json")
    figure = Result.load(tmp_path / "r.json").plot()
    assert HEAT in figure.get_suptitle() and "mm²/s" in figure.get_suptitle()
    samples, solution = figure.axes[0].lines[2:4]
    place = float(solution.get_label())
    assert samples.get_ydata().tolist() == read[x == place][0].tolist()
    assert solution.get_ydata() == approx(wave(place, solution.get_xdata()), abs=0.15)
    assert "No pattern" in figure.axes[1].get_title()


def test_a_found_equation_is_solved_for_its_rate_and_drawn_on_frames():
    x, t = mesh(np.linspace(0, 6, 64), np.linspace(0, 2, 41))
    result = find({"x": x, "t": t, "u": drift(x, t)})
    assert result.stated == "u_t = -u_x + 0.1 u_xx"
    figure = result.plot()
    assert figure.get_suptitle().startswith("$u_{t} = -u_{x} + 0.1")
    last = figure.axes[0].lines[-1]
    assert last.get_ydata() == approx(drift(last.get_xdata(), 2), abs=0.02)


def test_the_solution_of_a_wrong_equation_is_not_drawn_as_following_the_samples():
    t = np.linspace(0, 200, 2000)
    result = fit("u_tt = -w*u", {"t": t, "u": np.exp(-t / 100) * np.cos(2 * t)}, progress=False)
    both, left = result.plot().axes
    early, *_, late = (np.ptp(each) for each in np.array_split(both.lines[1].get_ydata(), 10))
    assert late == approx(early, rel=0.1)
    assert f"{result.settings['pattern']:.0%}" in left.get_title()


def test_no_text_runs_off_the_edge():
    frame = Frame(("position", "time"), ("temperature",), "time")
    texts = [f"u^{n}*u_xx/(1 + x^{n})" for n in range(2, 9)]
    terms = tuple(FittedTerm(parse_term(each), -1.234e-7) for each in ["u_t", *texts])
    rivals = tuple(Alternative(each, -1.0, True) for each in (terms[:4], terms[:1] + terms[5:]))
    found = replace(made_up(frame), terms=terms, alternatives=rivals)
    typed = {"equation": [" + ".join(texts * 3)]}
    constants = {f"k{n}": {"value": 1 / 3, "interval": [0.3, 0.4]} for n in range(12)}
    for result in (found, replace(found, adequate=True, settings=typed, parameters=constants)):
        (figure := result.plot()).draw_without_rendering()
        own = [*figure.texts, *(t for ax in figure.axes for t in (*ax.texts, ax.title))]
        boxes = [each.get_window_extent() for each in own if isinstance(each, Text)]
        assert min(box.x0 for box in boxes) >= 0
        assert max(box.x1 for box in boxes) <= figure.bbox.x1


@pytest.mark.parametrize(
    ("value", "interval", "shown"),
    [
        (34.96812, (34.9137, 35.0226), ("34.968", "34.914 to 35.023")),
        (1.000004, (0.99, 1.03), ("1.000", "0.990 to 1.030")),
        (184_321.0, (180_020.0, 188_700.0), ("184300", "180000 to 188700")),
        (2.71828e-9, (2.6e-9, 2.84e-9), ("2.72e-09", "2.60e-09 to 2.84e-09")),
        (900.123, (-np.inf, np.inf), ("900.1", "-inf to inf")),
    ],
)
def test_a_number_has_as_many_digits_as_its_interval_justifies(value, interval, shown):
    assert with_interval(value, interval) == shown


@pytest.mark.parametrize(
    ("equation", "units"),
    [
        ("c_t = D*c_xx - V*c/(K + c)", ["mm²/s", "mol/s", "mol"]),
        ("c_t = 0.1*c_xx - c/tau + A*sin(w*t + p)", ["s", "mol/s", "1/s", ""]),
        ("c_t = c_xx + Q*exp(-(x - m)^2/s)", ["mol/s", "mm", "mm²"]),
        ("c_t = a*b*c_x - k*c^n", [None, None, None, ""]),
    ],
)
def test_a_constant_has_the_unit_that_makes_the_terms_alike(equation, units):
    frame = Frame(("x", "t"), ("c",), "t", {"x": "mm", "t": "s", "c": "mol"})
    assert (
        parameter_units(read_statement([equation], frame).laws.values(), frame, len(units)) == units
    )
