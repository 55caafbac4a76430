"""Declared units: how they are read, converted between runs, and passed on to coefficients."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from support import LONG, T, U, X, check, t, x

from eqgpt import InputError
from eqgpt.readers import read, read_runs
from eqgpt.readers.common_units import in_units_of
from eqgpt.readers.names import unit_of
from eqgpt.units.coefficients import coefficient_unit
from eqgpt.units.conversion import converted
from eqgpt.units.symbols import is_time_unit, is_unit, powers_of, text_of
from eqgpt_core.common.frame import Frame
from eqgpt_core.language.terms import parse_term

ROD = {"x": "mm", "y": "mm", "t": "seconds", "u": "degC"}


@pytest.mark.parametrize(
    ("term", "left", "units", "expected"),
    [
        ("u_xx", "u_t", ROD, "mm²/s"),
        ("u_xx", "u_t", {"x": "mm", "t": "s"}, "mm²/s"),
        ("u_t", "u_t", {}, ""),
        ("u", "u_t", ROD, "1/s"),
        ("1", "u_t", ROD, "°C/s"),
        ("u*u_x", "u_t", ROD, "mm/(°C·s)"),
        ("u*u_x", "u_t", {"x": "m", "t": "s", "u": "m s-1"}, ""),
        ("u_xx", "u_tt", ROD, "mm²/s²"),
        ("u_x/x", "u_t", ROD, "mm²/s"),
        ("Laplace(u)", "u_t", ROD, "mm²/s"),
        ("(u*u_x)_x", "u_t", ROD | {"x": "um", "t": "h", "u": "cells/µm²"}, "µm⁴/(cells·h)"),
        ("div(v*grad(u))", "u_t", ROD | {"v": "K"}, "mm²/(s·K)"),
        ("sin(u)", "u_t", ROD, "°C/s"),
        ("u/(1+u)", "u_t", ROD, "°C/s"),
        ("sqrt(u)", "u_t", ROD | {"u": "m"}, "m^(1/2)/s"),
        ("u^2", "u_t", {"t": "s", "u": "1"}, "1/s"),
        ("u^2", "u_t", {"t": "s"}, None),
        ("u_xx", "u_t", {"t": "s"}, None),
        ("Laplace(u)", "u_t", ROD | {"y": "m"}, None),
    ],
)
def test_the_unit_of_a_coefficient(term, left, units, expected):
    frame = Frame(("x", "y", "t"), ("u", "v"), "t", units)
    found = coefficient_unit(parse_term(term, frame), parse_term(left, frame), frame)
    assert found == expected


def test_units_follow_the_users_names_and_the_choice_of_unknown():
    table = {"depth (mm)": X.ravel(), "Time [s]": T.ravel(), "a (K)": U.ravel(), "b/V": U.ravel()}
    frame = read(table, "depth,Time", "a,b").led_by("b/V").frame
    assert coefficient_unit(parse_term("v_xx"), parse_term("u_t"), frame) == "V·mm²/(s·K)"


@pytest.mark.parametrize(
    ("text", "printed"),
    [
        ("kg m-2 s-1", "kg/(m²·s)"),
        ("W/(m*K)", "W/(m·K)"),
        ("m.s^-1", "m/s"),
        ("m**2 s⁻¹", "m²/s"),
        ("kg/m2/s", "kg/(m²·s)"),
        ("millimetres per Hour", "mm/h"),
        ("degrees_Celsius", "°C"),
        ("mPas", "mPas"),
        ("J/kg K", "(J/kg K)"),
        ("9**9**9", "(9**9**9)"),
    ],
)
def test_the_spellings_of_a_unit(text, printed):
    assert text_of(powers_of(text)) == printed


def test_what_a_name_says_of_its_unit():
    units = {"x (mm)": "mm", "t[s]": "s", "time/h": "h", "T_1/C": "C", "u (1)": "1"}
    units |= {"v / m s-1": "m s-1", "q (W/(m*K))": "W/(m*K)", "x (in mm)": "mm", "x (in)": "in"}
    units |= {"X (M)": "m", "T (S)": "s", "c (M)": "M"}
    none = ["u(t)", "u(x,t)", "u(1)", "u (measured)", "x/L", "x/h", "du/dt", "U{1}", "u", "u ()"]
    assert {name: unit_of(name) for name in [*units, *none]} == units | dict.fromkeys(none, "")


@pytest.mark.parametrize(
    ("unit", "wanted", "value"),
    [
        ("minutes", "h", 0.5),
        ("cells/mm^2", "cells µm-2", 3e-5),
        ("°C", "K", 303.15),
        ("C", "degF", 86),
        ("degC/min", "K s-1", 0.5),
        ("%", "1", 0.3),
    ],
)
def test_thirty_of_one_unit_in_another(unit, wanted, value):
    assert converted(np.array([30.0]), unit, wanted) == pytest.approx([value])


@settings(max_examples=300)
@given(st.lists(st.sampled_from([*"ms/*^-()2 .°C%1_é²", "K", "per", "deg", "nan", "dB", "k"])))
def test_any_text_is_converted_or_refused(pieces):
    text = "".join(pieces)
    assert {is_unit(text), is_time_unit(text)} <= {True, False}
    for wanted in ("m", "K", "1"):
        try:
            assert converted(np.ones(1), text, wanted).shape == (1,)
        except InputError as error:
            assert "cannot be converted" in str(error)


def run(hour=1, time="hours since 2020-01-01", field="K", offset=0.0):
    coords = {"x": x, "t": ("t", hour * t, {"units": time} if time else {})}
    return xr.Dataset({"u": (("x", "t"), U + offset, {"units": field})}, coords)


def test_runs_are_converted_to_the_units_of_the_first():
    runs = read_runs([run(), run(60, "minutes since 2021-01-01", "degC", -273.15)])
    for each in runs:
        check(each)
        assert each.frame.units == {"t": "hours", "u": "K"}
    assert "'t' of run 1 was converted from minutes to hours" in runs[1].notes
    check(in_units_of(read(run(3600, "s")), runs[0].frame))


def test_units_in_headers_and_in_a_row_under_them(tmp_path):
    table = pd.DataFrame(LONG)
    body = table.assign(x=table.x * 10, t=table.t / 60).to_csv(header=False, index=False)
    (tmp_path / "b.csv").write_text("t,u,x\n[min],K,mm\n" + body)
    first = table.rename(columns={"t": "t [s]", "x": "x (cm)"})
    third = table.assign(t=table.t * 1000).rename(columns={"t": "t/ms", "x": "x (cm)"})
    for names in ({}, {"coords": "x,t"}, {"coords": "s=x,t"}):
        for each in read_runs([first, tmp_path / "b.csv", third], **names):
            check(each)
            assert [*each.frame.units.values()] == ["cm", "s", "K"]


def test_runs_whose_units_cannot_be_reconciled_are_refused():
    with pytest.raises(InputError, match="'u' of run 1 .* 'm' cannot be converted to 'K'"):
        read_runs([run(), run(field="m")])
    with pytest.raises(InputError, match="run 2 does not say"):
        read_runs([run(), run(60, "min"), run(time="")])
    assert "taken to be hours" in read_runs([run(), run(time="")])[0].notes[-1]


def test_probes_are_brought_to_one_unit_and_the_grid_may_give_one():
    times = np.arange(20.0)
    table = {"t/s": times, "p1/K": 100 * times, "p2/C": 1 + 100 * times - 273.15}
    for coords in (None, "x,t"):
        data = read(table | {"p3/K": 3 + 100 * times}, coords, "T=p?", grid={"x (mm)": [0, 1, 3]})
        check(data, 60)
        assert data.frame.units == {"x (mm)": "mm", "t/s": "s", "T": "K"}


def test_an_axis_in_a_unit_of_time_is_time_if_no_other_is():
    data = read({"x": X.ravel(), "Zeit (min)": T.ravel(), "u": U.ravel()}, "x,Zeit")
    assert data.frame.time == "Zeit (min)"
