"""Simulated tables, laid out as instruments lay them out: u = 20 + sin(t) and v = cos(t)."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eqgpt import InputError
from eqgpt.readers import read, read_runs
from eqgpt.readers.formats.text import MAX_CELLS
from eqgpt.readers.limits import MAX_LINE
from eqgpt.readers.names import unit_of
from eqgpt.readers.table import MAX_COLUMNS
from eqgpt.units.conversion import converted

TIME = -1 + 0.25 * np.arange(40)
TRUE = np.column_stack([TIME, 20 + np.sin(TIME), np.cos(TIME)])


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("instruments")

    def saved(content, name="data.csv"):
        (folder / name).write_text(content, encoding="utf-8")
        return folder / name

    return saved


def rows(form, beside=()):
    """A line for each sample. The first few have the texts of `beside` in the place of {s}."""
    sides = [*beside, *[",".join([""] * (beside[0].count(",") + 1))] * 40] if beside else [""] * 40
    return "".join(
        form.format(n=n, t=t, u=u, v=v, f=1.8 * u + 32, s=sides[n]) + "\n"
        for n, (t, u, v) in enumerate(TRUE.tolist())
    )


def check(data, fields=1):
    np.testing.assert_allclose(np.hstack([data.points, data.values]), TRUE[:, : 1 + fields])
    assert (data.frame.roles, data.dropped) == ("t", 0)


PLAIN = "t,u,v\n" + rows("{t},{u},{v}")
SIDE = ["Points,40", "Sample Interval,0.25", "Source,CH1", "Vertical Units,V"]
LAYOUTS = {
    "settings above": "Model,A7\nPoints,40\nGain,2,2\nOffset,0,0\n\n" + PLAIN,
    "settings under the names": "t,u,v\nRange,10,10\nUnit,V,V\n" + rows("{t},{u},{v}"),
    "settings on the left": rows("{s},,{t},{u},{v}", SIDE),
    "settings on the right": "t,u,v\n" + rows("{t},{u},{v},,{s}", SIDE),
    "a start and a step in the header": "u,v,Start,Increment\nV,V,-1,0.25\n" + rows("{u},{v}"),
    "the same, padded": "u,v,Start,Increment\nV,V,-1,0.25\n" + rows("{u},{v},,"),
    "a counter": "X,u,v,Start,Increment\nSequence,V,V,-1,.25\n" + rows("{n},{u},{v}"),
    "for each channel": "Time,9:00:00,9:00:00\nX0,-1,-1\nDelta_X,0.25,0.25\nEnd\n"
    + "X_Value,u,v,Comment\n"
    + rows(",{u},{v}"),
    "a rate in a comment": "# Sample rate: 4 Hz\n# t0 = -1000 ms\nu,v\n" + rows("{u},{v}"),
    "a step with no header": "HOffset,-1,-1\nHResolution,0.25,0.25\n" + rows(",{u},{v}"),
    "decimal commas": "dt (s);0,25\nt0;-1\nu;v\n" + rows("{u};{v}").replace(".", ","),
    "time under another name": "Sampling period,0.25\nZeit,u,v\n" + rows("{t},{u},{v}"),
    "an introduced header": "Points: 40\nColumns: t u v\n" + rows("{t} {u} {v}"),
    "a line of spaces": "X0,-1,-1\nDelta_X,0.25,0.25\nX_Value,u,v\n"
    + rows(",{u},{v}").replace("\n", "\n  \n", 1),
    "rare comments": "note,t,u,v\n" + rows("{s},{t},{u},{v}", ["start", "", "door"]),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_settings_above_or_beside_the_samples(saved, layout):
    fields = {"settings on the left": "5,6", "a step with no header": "2,3"}.get(layout, "u,v")
    check(read(saved(LAYOUTS[layout]), fields=fields), 2)


def test_the_channels_of_timed_rows_need_no_option(saved):
    data = read(saved("Sample rate,4 Hz\nStart,-1\nY units,V,mA\nu,v\n" + rows("{u},{v}")))
    check(data, 2)
    assert data.frame.units == {"t": "s", "u": "V", "v": "mA"}
    assert "from -1 in steps of 0.25 s" in data.notes[0]


@pytest.mark.parametrize("settings", ["dt,0.25,0.5", "dt,0.25\nt0,0,1", 'dt,"1,250"', "gain,2"])
def test_rows_are_not_timed_by_settings_that_are_in_doubt(saved, settings):
    with pytest.raises(InputError, match="cannot tell the axes"):
        read(saved(f"{settings}\nu,v\n" + rows("{u},{v}")), fields="u")


def test_a_solvers_step_is_no_axis_of_a_profile(saved):
    path = saved("# dt = 0.25\nr,u\n" + rows("{t},{u}"))
    assert read(path, "r").frame.time is None
    assert read(saved("# dt = 0.25\nx,u\n" + rows("{t},{u}"))).frame.axes == ("x",)


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (PLAIN, {"coords": "t=1", "fields": "u=2"}),
        (PLAIN, {"coords": "1", "fields": "2"}),
        ("axis,1,2\nsecond,Volt,Volt\n" + rows("{t},{v},{u}"), {"fields": "2"}),
        (
            '"t, s","u, left (S/N 7)","u, right"\n' + rows("{t},{u},{v}"),
            {"coords": "t, s", "fields": "u, left"},
        ),
        ("TIME,TEMP,v\n" + rows("{t},{u},{v}"), {"coords": "Time", "fields": "Temp"}),
        ("t,u,u\n" + rows("{t},{u},{v}"), {"coords": "t", "fields": "2"}),
        ("time,101,102\n" + rows("{t},{u},{v}"), {"fields": "101"}),
        ("time,5,2,1\n" + rows("{t},{v},{u},{v}"), {"fields": "T=2"}),
        ("time,2.5,7.5,9\n" + rows("{t},{v},{u},{v}"), {"fields": "T=7.5"}),
        ("axis,1,2\nsecond,Volt,Volt\n" + rows("{t},{u},{v}"), {"coords": "t=axis", "fields": "1"}),
        ("Model,A7\nSource,CH1\n" + rows("{t},{u}"), {"coords": "t=1", "fields": "u=2"}),
        (rows("{v},{u}"), {"fields": "u=2", "grid": {"t": (-1, 8.75)}}),
        ("v,u\n" + rows("{v},{u}"), {"fields": "u", "grid": {"t": (-1, 8.75)}}),
        ("# v u\n" + rows("{v} {u}"), {"fields": "u", "grid": {"t": (-1, 8.75)}}),
    ],
)
def test_columns_by_number_or_named_by_numbers_or_along_the_grid(saved, content, options):
    check(read(saved(content), **options))


def test_a_setting_is_not_taken_for_the_header(saved):
    data = read(saved(",#range=5000(mV)\n" + rows("{t},{u}")), "t=1", "u=2")
    assert (data.frame.units, data.notes) == ({}, ())
    check(read(saved(",#range=5000(mV)\n" + rows("{t},{u}")), "t", "u"))


def test_a_dataframes_columns_may_be_numbers():
    check(read(pd.DataFrame(TRUE), "t=0", "u=1"))


def test_an_empty_line_is_reported_if_rows_are_counted_along_the_axis(saved):
    content = "v,u\n" + rows("{v},{u}").replace("\n", "\n,\n", 1)
    assert "line 3" in read(saved(content), fields="u", grid={"t": (0, 1)}).notes[0]


@given(
    st.sampled_from(["<0.01", "25.0*", "> 5", "OVER", "BDL", "1.2.3"]),
    st.integers(0, 39) | st.sampled_from([0, 35, 39]),
    st.integers(1, 5),
    st.sampled_from(["t,u", "u,t", "t,v,u"]),
)
def test_what_is_no_number_is_refused_wherever_it_stands(saved, cell, first, count, header):
    table = pd.DataFrame(TRUE, columns=[*"tuv"]).astype(object)
    table.loc[first : first + count - 1, "u"] = cell
    with pytest.raises(InputError, match=f"line {first + 2} has '"):
        read(saved(table[header.split(",")].to_csv(index=False)), "t", "u")


PREAMBLE = ["Run 7", "Operator,Ann", "Points,40", "Gain,2,2", "Date,2024-03-01", "", "[Data]"]
PREAMBLE += ["# 3 channels", "Range,10,10,10", "Time,12:00:00,12:00:00", "a,b,c"]


@given(
    st.lists(st.sampled_from(PREAMBLE), max_size=8),
    st.lists(st.sampled_from(["s,V,V", "Scale,1,1", ",Avg,Avg"]), unique=True),
    st.sampled_from(["", "End\n", "Total,1,2\n"]),
    st.sampled_from(",;\t"),
)
def test_no_sample_is_lost_or_gained_among_other_lines(saved, above, under, footer, delimiter):
    content = "\n".join([*above, "t,u,v", *under, rows("{t},{u},{v}") + footer])
    data = read(saved(content.replace(",", delimiter)), "t", "u,v")
    check(data, 2)
    assert data.frame.units == ({"t": "s", "u": "V", "v": "V"} if "s,V,V" in under else {})
    assert not set(under) - {"s,V,V"} or "left out" in data.notes[0]


def test_an_earlier_table_is_not_left_out_in_silence(saved):
    data = read(saved("1,2,3\n4,5,6\n" + PLAIN), "t", "u")
    assert data.notes == ("left out 2 lines above the data, from line 1",)
    with pytest.raises(InputError, match="line 41 has 'u'"):
        read(saved(rows("{t},{v},{u}") + PLAIN), "t", "u,v")


def test_a_header_of_the_numbers_from_0_is_pointed_out(saved):
    content = "0,1,2\n" + rows("{t},{u},{v}")
    assert "if it is a header, put # before it" in read(saved(content), "t=1", "u=2").notes[0]
    check(read(saved("#" + content), "t=1", "u=2"))


@pytest.mark.parametrize(
    ("celsius", "fahrenheit"),
    [
        ("Temp\ns,Deg C", "Temp\ns,Deg F"),
        ("Temp\n(s),(degC)", "Temp\n[s],[DEG. F]"),
        ('"Temp, °C (LGR S/N: 7, SEN S/N: 7)"', '"Temp, °F (LGR S/N: 8, SEN S/N: 8)"'),
        ("Temp_degC", "Temp in °F"),
        ("Temp (℃) [left]", "Temp Deg F (min)"),
    ],
)
def test_runs_are_brought_to_one_scale(saved, celsius, fahrenheit):
    one = saved(f"t,{celsius}\n" + rows("{t},{u}"), "c.csv")
    other = saved(f"t,{fahrenheit}\n" + rows("{t},{f}"), "f.csv")
    for fields in ("Temp", "T=Temp", None):
        for run in read_runs([one, other], fields=fields):
            check(run)


def test_a_unit_that_is_not_known_is_not_taken_for_another(saved):
    paths = [saved(f"t,u\ns,{unit}\n" + rows("{t},{u}"), f"{unit}.csv") for unit in ("V", "cts")]
    with pytest.raises(InputError, match="'cts' cannot be converted to 'V'"):
        read_runs(paths)
    assert read(saved("t,u\ns,null\n" + rows("{t},{u}"))).frame.units == {"t": "s"}


def test_units_inside_names():
    units = {"depth_mm": "mm", "time_min": "min", "speed cm/s": "cm/s", "RH, % (S/N 7)": "%"}
    none = ["T_min", "T_s", "T_10_cm", "Temp 5 cm", "u_m", "Temp, inner", "degenerate"]
    assert {name: unit_of(name) for name in [*units, *none]} == units | dict.fromkeys(none, "")
    assert converted(np.array([10.0]), "Ft", "METERS") == pytest.approx([3.048])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (lambda: "t" + ",u" * MAX_COLUMNS + "\n1" + ",2" * MAX_COLUMNS, "over 16,384 columns"),
        (lambda: "1," * MAX_CELLS + "1\n", "line 1 has over 200,000 cells"),
        (lambda: "x,t,u\n" + "1" * (MAX_LINE + 1) + "\n1,2,3\n", "a line of over 4 MiB"),
        (lambda: "x,t,u\n" + "1,2,3\n" * 10**5 + "1" * (MAX_LINE + 2), "a line of over 4 MiB"),
    ],
)
def test_the_limits_of_a_table(saved, content, cause):
    with pytest.raises(InputError, match=cause):
        read(saved(content()))
