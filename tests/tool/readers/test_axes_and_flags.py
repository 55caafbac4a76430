"""Which columns are axes, and which samples are missing, on simulated data: u = x + 100 t."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat
from support import LONG, T, U, X, check, t, x

from eqgpt import InputError
from eqgpt.readers import read, read_runs

TIME = np.linspace(0, 5, 60)
BAD = U.ravel() > 200  # four points


@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [
        ("isValid", 1, 0),
        ("VALID", "True", "False"),
        ("is_invalid", 0, 1),
        ("u_outlier", "no", "yes"),
        ("vtkValidPointMask", 1, 0),
        ("CHC", 1, -3),
        ("Validity", "Valid", "Invalid"),
    ],
)
def test_a_column_that_flags_rows_is_honoured(tmp_path, name, good, bad):
    table = pd.DataFrame(LONG | {name: np.where(BAD, bad, good)})
    table.to_csv(tmp_path / "a.csv", index=False)
    for source in (table, tmp_path / "a.csv"):
        check(data := read(source), 50)
        assert data.notes == (f"4 points are missing, as {name!r} says",)


@pytest.mark.parametrize("name", ["mask", "masked", "pass", "Status", "validity"])
def test_a_name_that_may_be_a_condition_drops_nothing_unless_where_says_so(name):
    table = LONG | {name: np.where(BAD, 0, 1 + np.arange(54) % 3)}
    check(data := read(table))
    assert data.dropped == 0 and "--where" in data.notes[0]
    check(read_runs([table], where={name: (1, None)})[0], 50)


def test_zeros_under_a_mask_are_left_to_the_user():
    table = LONG | {"u": np.where(BAD, 0, U.ravel()), "mask": BAD}
    with pytest.raises(InputError, match="0 wherever 'mask' is 1.* --where, such as mask=0"):
        read(table)
    check(read_runs([table], where={"mask": "0"})[0], 50)
    assert len(read_runs([table], where={"mask": (None, None)})[0]) == 54


def test_a_flag_of_another_field_or_one_that_is_asked_for_drops_nothing():
    check(read(LONG | {"v": X.ravel(), "v_valid": ~BAD}, "x,t", "u"))
    check(read(LONG | {"valid": ~BAD}, "x,t", "u,valid"))
    with pytest.raises(InputError, match="calls every point invalid"):
        read(LONG | {"valid": 0 * BAD})


def test_a_flag_holds_for_every_probe_of_its_row():
    table = {"t": TIME, "valid": TIME < 4} | {f"p{n}": n + 100 * TIME for n in range(3)}
    check(read(table, fields="u=p?", grid={"x": (0, 2)}), 3 * (TIME < 4).sum())


@given(st.integers(0, 999), st.floats(0.2, 4), st.sampled_from([0, 0.05, 100]))
def test_a_track_is_left_to_the_user_but_scattered_positions_are_axes(seed, rate, jitter):
    rng = np.random.default_rng(seed)
    track = {"t": TIME, "x": np.sin(rate * TIME) + rng.normal(0, jitter, 60), "y": TIME**2}
    with pytest.raises(InputError, match="as on a track; give --coords t for a time series"):
        read(track, fields="y")
    assert read(track, "t", "y").frame.axes == ("t",)
    assert read(track, "x,t", "y").frame.axes == ("x", "t")
    place, time = rng.random((2, 60))
    check(read({"x": place, "t": time, "u": place + 100 * time}), 60)


def test_sensors_that_are_read_in_turn_and_tracks_in_several_runs():
    time, place = np.arange(200) / 200, np.tile(np.linspace(0, 1, 20), 10)
    check(read({"x": place, "t": time, "u": place + 100 * time}), 200)
    tracks = pd.concat(
        pd.DataFrame({"id": n, "t": TIME, "x": np.sin(TIME + n), "y": n + TIME}) for n in range(3)
    )
    with pytest.raises(InputError, match="as on a track"):
        read_runs([tracks], fields="y", runs="id")
    assert [run.frame.axes for run in read_runs([tracks], "t", "y", runs="id")] == [("t",)] * 3


@given(st.floats(-3, 3).filter(lambda slope: abs(slope) > 0.01), st.sampled_from([None, "x,t"]))
def test_probes_on_a_slanted_line_are_left_to_the_user(slope, coords):
    table = LONG | {"x (cm)": X.ravel(), "z (mm)": 7 + 10 * slope * X.ravel()}
    del table["x"]
    with pytest.raises(InputError, match="'x .cm.' and 'z .mm.' change in step.* s=x .cm. in"):
        read(table, coords, "u")
    check(read(table, "s=x (cm),t", "u"))


def test_a_solvers_probes_off_a_line_keep_their_places_with_a_note(tmp_path):
    places = "".join(f"# Probe {n} ({at} {at**2} 0)\n" for n, at in enumerate(x))
    np.savetxt(tmp_path / "p", np.c_[t, U.T], header=places + "# Time", comments="")
    check(data := read(tmp_path / "p", "x,t"))
    assert data.notes[-1] == "'y' varies, but is not among the coords"


def test_one_column_of_timestamps_is_the_axis():
    when = pd.Timestamp("2024-03-01") + pd.to_timedelta(TIME**2, "s")
    log = pd.DataFrame({"Timestamp": when, "n": range(60), "T": TIME, "peak at": when[::-1]})
    data = read(log, fields="T")
    assert data.frame.axes == ("Timestamp",)
    np.testing.assert_allclose(data.points, data.values**2, atol=1e-6)
    with pytest.raises(InputError, match="cannot tell the axes"):
        read(pd.concat([log, log.assign(n=1, T=-TIME)]), fields="T")


def test_declared_dimensions_are_the_axes(tmp_path):
    dims = ("lon", "lat")
    data = read(xr.Dataset({"u": (dims, U), "z": (dims, X * T)}, {"lon": x, "lat": t}), fields="u")
    assert data.frame.axes == ("lat", "lon")
    facts = "% Dimension: 1\n% Length unit: null\n% x "
    headings = " ".join(f"{name} @ t={time}" for time in t for name in ("u", "z"))
    values = np.c_[x, np.stack([U, X * T], -1).reshape(9, -1)]
    np.savetxt(tmp_path / "a.txt", values, header=facts + headings, comments="")
    check(data := read(tmp_path / "a.txt", fields="u"))
    assert data.frame.units == {}
    zone = 'VARIABLES = "x", "y", "u", "p"\nZONE I=6, J=9, F=POINT'
    columns = np.stack([X, T, U, X * T], -1).reshape(-1, 4)
    np.savetxt(tmp_path / "a.dat", columns, header=zone, comments="")
    assert read(tmp_path / "a.dat", fields="p").frame.axes == ("x", "y")


def test_a_matrix_of_too_many_states_says_how_to_choose():
    for states in (np.outer(range(1, 11), TIME), np.outer(TIME, range(1, 11))):
        with pytest.raises(InputError, match="if it holds fields, choose among y1 to y10$"):
            read({"x": TIME, "y": states}, "x", "y")
        assert np.array_equal(read({"x": TIME, "y": states}, "x", "y10").values[:, 0], 10 * TIME)


def test_the_rows_or_columns_of_a_matrix_in_a_struct(tmp_path):
    states = np.array([TIME, np.sin(TIME), np.cos(TIME)])
    savemat(tmp_path / "a.mat", {"sol": {"x": TIME, "y": states, "p": [1, 2]}})
    savemat(tmp_path / "b.mat", {"log": {"data": states.T}})
    for name, coords, fields in [
        ("a.mat", "x", "y2"),
        ("a.mat", None, "u=y(2,:)"),
        ("b.mat", "t=data1", "data2"),
        ("b.mat", "t=data(:,1)", "u=data(:,2)"),
    ]:
        data = read(tmp_path / name, coords, fields)
        np.testing.assert_array_equal(np.hstack([data.points, data.values]).T, states[:2])
    data = read(tmp_path / "a.mat", "x", "y")
    assert data.frame.fields == ("y1", "y2", "y3") and np.array_equal(data.values.T, states)
    with pytest.raises(InputError, match=r"has shape \(3, 60\); name a row as y\(1,:\)"):
        read(tmp_path / "a.mat", "x", "y4")


HEAT = 20 + np.sin(3 * X + T)
EDGES = {"wall": X == -1, "walls": abs(X) == 1, "frame": T == 0, "later": (X == -1) & (T > 0)}


@pytest.mark.parametrize("edge", EDGES)
@pytest.mark.parametrize("value", [100, 99, 0])
def test_a_value_that_fills_an_edge_is_real(edge, value):
    data = read({"x": x, "t": t, "T": np.where(EDGES[edge], value, HEAT)})
    assert data.dropped == 0 and (data.values == value).sum() == EDGES[edge].sum()


def test_a_dead_probe_is_missing_by_a_usual_mark_or_by_one_that_is_named():
    for where, value in [(X == -1, -999), (T == 0, 1e20), (X == 0, 999)]:
        assert read({"x": x, "t": t, "T": np.where(where, value, HEAT)}).dropped == where.sum()
    data = {"x": x, "t": t, "T": np.where(X == 0, 0, HEAT)}
    assert read(data).dropped == 0 and "give --missing=0" in read(data).notes[0]
    assert read_runs([data], missing=0)[0].dropped == 6
