"""Every layout must put each value at its own point: the field is u = x + 100 t throughout."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat

from eqgpt_core import InputError
from eqgpt_core.frame import Frame
from eqgpt_core.readers import read

x, t = np.linspace(-1, 1, 9), np.linspace(0, 2, 6)
X, T = np.meshgrid(x, t, indexing="ij")
U = X + 100 * T
LONG = {"t": T.ravel(), "u": U.ravel(), "x": X.ravel()}
TS = np.linspace(0, 2, 9)
SQUARE = np.add.outer(100 * TS, x)  # (t, x)


def check(data, size=U.size):
    at = dict(zip(data.frame.roles, data.points.T, strict=True))
    np.testing.assert_allclose(data.values[:, 0], at["x"] + 100 * at["t"], atol=1e-12)
    assert len(np.unique(data.points, axis=0)) == size


def labelled(dims, values, **more):
    """As much of an xarray.DataArray as the reader may rely on."""
    return SimpleNamespace(dims=dims, values=values, shape=values.shape, **more)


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
    with pytest.raises(InputError, match="contradict"):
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
    coords = {"x": labelled(("x",), x), "t": labelled(("t",), TS)}
    array = labelled(("t", "x"), SQUARE, name=None, coords=coords)
    check(read(array, coords="x,t"), 81)
    check(read(SimpleNamespace(dims={}, coords=coords, data_vars={"h": array})), 81)
    with pytest.raises(InputError, match="also varies along 't'"):
        read(array, coords="x")
    del coords["x"]
    with pytest.raises(InputError, match="no values for 'x'"):
        read(array)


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
        (LONG | {"u": U.ravel() * (1 + 0.01j)}, {}, "is complex"),
        (LONG | {"t": np.arange(54).astype("datetime64[s]")}, {}, "convert it to seconds"),
        (LONG | {"u": ["a"] * 54}, {}, "not an array of numbers"),
        ({"u0": np.cos(x), "t": t, "u": U}, {}, "cannot tell the axes"),
        ({"x": x, "t": t, "u": U}, {"coords": "x"}, "does not fit"),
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


@pytest.mark.parametrize("name", ["a.mat", "a.npy", "a.npz", "a.csv", "a.xlsx"])
@pytest.mark.parametrize("content", [b"", b"PK\x03\x04\x00\xff" * 40])
def test_damaged_files_are_refused_by_name(tmp_path, name, content):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=name):
        read(tmp_path / name)


def test_pickled_arrays_are_refused(tmp_path):
    np.save(tmp_path / "a.npy", U.astype(object))
    with pytest.raises(InputError, match="pickled"):
        read(tmp_path / "a.npy", grid={"x": x, "t": t})


@pytest.mark.parametrize(("name", "size"), [("burgers", 256 * 101), ("kdv", 512 * 201)])
def test_other_groups_files_need_no_options(shared_data, name, size):
    data = read(shared_data / f"{name}.mat")
    assert (data.frame, len(data)) == (Frame(("x", "t"), ("usol",), "t"), size)
