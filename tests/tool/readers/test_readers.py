"""Every layout must put each value at its own point: the field is u = x + 100 t throughout."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat
from support import DATES, LOCAL, LONG, SQUARE, TS, T, U, X, check, t, x

from eqgpt import InputError
from eqgpt.readers import read
from eqgpt_core.common.frame import Frame


@pytest.mark.parametrize(
    "data",
    [
        LONG,
        {"x": X, "t": T, "u": U},
        {"x": X, "t": t, "u": U},
        {"x": x, "t": t, "u": U.T, "nu": 0.1, "u0": U[:, 0], "title": "run 4"},
        {"x": x[::-1], "t": t[None], "u": U[::-1] + 1e-12j},
        pd.DataFrame(LONG),
        pd.DataFrame(LONG).convert_dtypes().set_index(["t", "x"]),
        pd.DataFrame(LONG).to_records(index=False),
        pd.DataFrame(LONG).set_index(["t", "x"])["u"],
        pd.DataFrame(LONG).pivot(index="t", columns="x", values="u"),
        xr.DataArray(U, {"x": x, "t": t}, ("x", "t")),
        xr.DataArray(U, {"x": x, "t": t}, ("x", "t"), name="x"),
        xr.Dataset({name: ("sample", column) for name, column in LONG.items()}),
        xr.Dataset({"u": (("i", "j"), U), "x": ("i", x), "t": ("j", t)}),
    ],
)
def test_unambiguous_data_needs_no_names(data):
    observations = read(data)
    assert observations.frame == Frame(("x", "t"), ("u",), "t")
    check(observations)


@given(st.permutations("xyt"), st.permutations("xyt"))
def test_lengths_settle_the_axis_order_whatever_coords_says(stored, coords):
    axes = {"x": x, "y": np.arange(4.0), "t": t}
    mesh = dict(zip(stored, np.meshgrid(*map(axes.get, stored), indexing="ij"), strict=True))
    data = read(axes | {"u": mesh["x"] + 100 * mesh["t"]}, coords)
    assert data.frame.axes == tuple(coords)
    check(data, 4 * U.size)


def test_a_square_array_takes_the_order_of_coords_or_asks():
    data = {"x": x, "t": TS, "u": SQUARE}
    check(read(data, coords="t,x"), 81)
    with pytest.raises(InputError, match="give --coords in the order"):
        read(data)
    with pytest.raises(InputError, match="lengths do not tell"):
        read({"x": x[None], "t": TS[:, None], "u": SQUARE}, coords="x,t")


def test_coords_cannot_settle_equal_lengths_if_it_is_not_the_arrays_order():
    with pytest.raises(InputError, match="give --coords in the order"):
        read({"x": x, "y": x, "t": t, "u": np.ones((6, 9, 9))}, coords="x,y,t")


def test_bare_arrays(tmp_path):
    np.save(tmp_path / "u.npy", U.T)
    np.save(tmp_path / "x.npy", x)
    check(read(tmp_path / "u.npy", grid={"x": tmp_path / "x.npy", "t": (0, 2)}))
    check(read(U.T, "t,x", grid={"x": (-1, 1), "t": (0, 2)}))
    check(read(np.column_stack([T.ravel(), X.ravel(), U.ravel()]), ["t", "x"], ["u"]))
    with pytest.raises(InputError, match="give --coords in the order"):
        read(U.T, grid={"x": (-1, 1), "t": (0, 2)})


def test_mat_and_npz_files(tmp_path):
    savemat(tmp_path / "a.mat", {"x": x[:, None], "tt": t, "uu": U + 0j, "dt": 0.4, "by": "me"})
    np.savez(tmp_path / "a.npz", **LONG)
    check(read(tmp_path / "a.npz"))
    check(read(tmp_path / "a.mat"))
    with pytest.raises(InputError, match=r"no 't' .*'x' \(9\), 'tt' \(6\), 'uu' \(9x6\)"):
        read(tmp_path / "a.mat", "x,t", "u")


def test_labelled_arrays_are_read_by_dimension_name():
    array = xr.DataArray(SQUARE, {"x": x, "t": TS}, ("t", "x"))
    check(read(array, coords="x,t"), 81)
    check(read(array.to_dataset(name="h")), 81)
    check(read(array.drop_vars("x"), grid={"x": (-1, 1)}), 81)
    check(read(array.to_pandas(), coords="x,t"), 81)
    with pytest.raises(InputError, match="also varies along 't'"):
        read(array, coords="x")
    with pytest.raises(InputError, match="no values for 'x'"):
        read(array.drop_vars("x"))


def test_a_mesh_may_move():
    moving = X + 0.1 * T
    check(read({"x": moving, "t": t, "u": moving + 100 * T}))
    dims = ("node", "t")
    check(read(xr.Dataset({"x": (dims, moving), "u": (dims, moving + 100 * T)}, {"t": t})))


def test_a_stations_number_is_not_taken_for_its_position():
    data = xr.Dataset({"u": (("id", "t"), U), "x": ("id", x)}, {"id": np.arange(9), "t": t})
    check(read(data, coords="x,t"))
    with pytest.raises(InputError, match="cannot tell the axes"):
        read(data)


@pytest.mark.parametrize(
    "data",
    [
        {"x": X.ravel(), "u": U.ravel(), "when": DATES.tz_convert(None).to_numpy()},
        {"x": X.ravel(), "u": U.ravel(), "when": list(DATES.to_pydatetime())},
        {"x": X.ravel(), "u": U.ravel(), "when": (DATES - DATES[0]).to_numpy()},
        pd.DataFrame({"x": X.ravel(), "u": U.ravel(), "when": LOCAL}),
        pd.DataFrame({"x": X.ravel(), "u": U.ravel(), "when": LOCAL.astype(str)}),
        pd.DataFrame({"x": X.ravel(), "u": U.ravel()}, LOCAL),
        xr.DataArray(U, {"x": x, "when": DATES[:6].tz_convert(None)}, ("x", "when")),
    ],
)
def test_dates_are_the_time_axis_in_seconds(data):
    observations = read(data)
    check(observations)
    assert "is in seconds" in observations.notes[0]


def test_names_may_be_changed_or_given_without_their_unit():
    data = {"pos (m)": X.ravel(), "Zeit [s]": T.ravel(), "a=b": U.ravel(), "t": U.ravel()}
    renamed = read(data, "x=pos,t=Zeit [s]", "u=a=b")
    assert renamed.frame == Frame(("x", "t"), ("u",), "t")
    check(renamed)
    frame = read(data, "pos,Zeit", "a=b", time="Zeit").frame
    assert frame == Frame(("pos (m)", "Zeit [s]"), ("a=b",), "Zeit [s]")


def test_a_capital_t_is_time_only_if_it_cannot_be_a_temperature():
    data = {"X": X.ravel(), "T": T.ravel(), "U": U.ravel()}
    a, b = np.random.default_rng(0).random((2, 200))
    for source in (data, {"X": x, "T": t, "U": U}, {"X": X, "T": T, "U": U}):
        check(read(source))
    check(read(data, "X,T"))
    check(read(data, fields="U"))
    with pytest.raises(InputError, match="and the axes with --coords"):
        read(scattered := {"X": a, "T": b, "U": a + 100 * b})
    check(read(scattered, "X,T"), 200)
    assert read({"T": np.arange(54.0), "N": U.ravel()}).frame == Frame(("T",), ("N",), "T")
    assert read({"x": a, "y": b, "T": a * b}).frame == Frame(("x", "y"), ("T",))
    for steady in ({"x": a, "y": b, "T": a * b, "U": a + b}, {"x": a, "T (K)": b, "U": a + b}):
        with pytest.raises(InputError, match="which is the field"):
            read(steady)


def test_a_time_series_needs_no_space_axis():
    assert read({"t": U.ravel(), "n": X.ravel()}).frame == Frame(("t",), ("n",), "t")


@pytest.mark.parametrize(("axis", "field"), ["ty", "tx", "xy"])
def test_of_two_columns_that_are_named_like_axes_one_is_the_field(axis, field):
    frame = read({field: np.sin(U.ravel()), axis: U.ravel()}).frame
    assert (frame.axes, frame.fields) == ((axis,), (field,))
    with pytest.raises(InputError, match="all that fit are named like axes"):
        read(dict.fromkeys("txy", U.ravel()))


def test_duplicate_points():
    table = pd.DataFrame(LONG)
    copied = read(pd.concat([table, table]))
    check(copied)
    assert (len(copied), copied.notes) == (54, ("left out 54 duplicate rows",))
    again = table.assign(u=table.u + 1)
    overlap = read(pd.concat([table, again[:5]]))
    assert (len(overlap), overlap.notes) == (59, ("kept 5 duplicate points with other values",))
    with pytest.raises(InputError, match="54 of 108 rows .* x = -1, t = 0; add the missing axis"):
        read(pd.concat([table, again]))


def test_masked_values_are_missing():
    data = read({"x": x, "t": t, "u": np.ma.masked_equal(np.where(T == 2, -999, U), -999)})
    assert data.dropped == 9
    check(data, 45)


@pytest.mark.parametrize(
    ("second", "time", "expected"),
    [("t", None, "t"), ("Time (s)", None, "Time (s)"), ("y", None, None), ("age", "age", "age")],
)
def test_the_time_axis(second, time, expected):
    frame = read({"x": X.ravel(), second: T.ravel(), "T": U.ravel()}, time=time).frame
    assert frame == Frame(("x", second), ("T",), expected)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (LONG | {"v": U.ravel()}, {}, "which is the field"),
        (LONG | {"depth": U.ravel()}, {"fields": "u"}, "cannot tell the axes"),
        (LONG | {"tau": T.ravel()}, {}, "could be time"),
        (LONG, {"coords": "x,T"}, "no 'T'"),
        (LONG, {"coords": "x,,t"}, "empty name"),
        (LONG, {"coords": "x,t", "fields": "x"}, "named twice"),
        (LONG, {"grid": {"x": (0, 1)}}, "both in the data and in --grid"),
        (LONG | {"u": U.ravel()[1:]}, {}, "does not fit"),
        (LONG | {"x": X.ravel() * (1 + 0.01j)}, {}, "is complex"),
        (LONG, {"coords": "x,t", "fields": "u=x"}, "named twice"),
        (LONG, {"coords": 2}, "not text"),
        (LONG, {"time": "age"}, "no 'age'"),
        (LONG | {"t": np.sign(T).ravel(), "x": U.ravel()}, {}, "'t' has only two values"),
        (
            {"x": 3 * U.ravel() + 1, "t": U.ravel(), "u": X.ravel()},
            {"coords": "x,t"},
            "follows from the others",
        ),
        ({k: np.tile(v[::4], 5) for k, v in LONG.items()}, {}, "only 14 rows are not duplicates"),
        ({k: np.broadcast_to(0.0, 10**8) for k in "xtu"}, {}, "over 50,000,000 points"),
        (dict.fromkeys("abcdeu", U.ravel()), {"coords": "a,b,c,d,e"}, "three space axes"),
        (pd.DataFrame(U), {}, "rename_axis"),
        (LONG | {"u": ["a"] * 54}, {"fields": "u"}, "line 1 has 'a'"),
        ({"u0": np.cos(x), "t": t, "u": U}, {}, "also varies along 'dim_0'; add that axis"),
        ({"x": x, "t": t, "u": U}, {"coords": "x"}, "also varies along 'dim_1'; add that axis"),
        ({"x": x, "t": t, "z": X * T, "u": U}, {}, "cannot tell the axes"),
        ({"x": x, "y": x**2, "t": t, "u": U}, {}, "does not fit"),
        ({"x": x, "t": t, "u": U, "v": U.T}, {"fields": "u,v"}, "same points"),
        (U, {"coords": "x,t", "fields": "u"}, "has no names"),
        (U, {"grid": {"x": (0, np.nan), "t": t}}, "not a finite vector"),
        ([1, 2], {}, "cannot read a list"),
        ("absent.csv", {}, "cannot open absent.csv"),
    ],
)
def test_what_cannot_be_read_in_one_way_is_refused(data, options, message):
    with pytest.raises(InputError, match=message):
        read(data, **options)


@pytest.mark.parametrize("name", ["a.mat", "a.npy", "a.npz", "a.csv", "a.xlsx", "a.h5", "a.nc"])
@pytest.mark.parametrize("content", [b"", b"PK\x03\x04\x00\xff" * 40])
def test_damaged_files_are_refused_by_name(tmp_path, name, content):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=name):
        read(tmp_path / name)


def test_pickled_arrays_are_refused(tmp_path):
    np.save(tmp_path / "a.npy", U.astype(object))
    with pytest.raises(InputError, match="pickled"):
        read(tmp_path / "a.npy", grid={"x": x, "t": t})
