"""Other libraries' objects, and stacks of runs or components: u = x + 100 t throughout."""

import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import torch
import xarray as xr
from scipy import sparse
from support import LOCAL, LONG, SQUARE, TS, T, U, X, check, check_runs, t, x

from eqgpt import InputError
from eqgpt.readers import read, read_runs

NAMED = xr.DataArray(SQUARE, {"x": x, "t": TS}, ("t", "x"))
PLAIN = {"x": X.ravel(), "u": U.ravel()}
ZONED = [when.astimezone(ZoneInfo("Europe/Berlin")) for when in LOCAL.to_pydatetime()]
ARROW = pd.DataFrame(PLAIN | {"when": LOCAL}).convert_dtypes(dtype_backend="pyarrow")


@pytest.mark.parametrize("coords", [None, "x,t", "t,x"])
@pytest.mark.parametrize(
    "data",
    [
        {"x": x, "t": TS, "u": NAMED},
        {"x": NAMED.x, "t": NAMED.t, "u": NAMED.T},
        {"u": NAMED},
        {"x": x, "t": TS, "u": NAMED.to_pandas()},
    ],
)
def test_a_named_array_in_a_dict_keeps_its_dimensions(data, coords):
    check(read(data, coords), 81)


def test_an_axis_beside_a_named_arrays_own_has_to_be_chosen():
    data = {"x": x, "t": TS, "u": NAMED.rename(t="time")}
    with pytest.raises(InputError, match="name them with --coords"):
        read(data)
    check(read(data, "x,t"), 81)


def test_dimensions_whose_names_say_nothing_are_told_by_their_lengths():
    check(read({"x": xr.DataArray(x), "t": t, "u": xr.DataArray(U.T)}))
    check(read({"x": x, "t": t, "u": xr.DataArray(U.T, dims=("i", "j"))}))
    check(read({"x": x, "t": TS, "u": xr.DataArray(SQUARE)}, "t,x"), 81)
    with pytest.raises(
        InputError, match="arrays differ in their coordinates; give them at the same points"
    ):
        read({"u": NAMED, "v": NAMED[:, ::-1]}, fields="u,v")


def test_a_list_of_masked_rows_keeps_its_mask():
    rows = [np.ma.masked_array(np.where(row > 200, 7, row), row > 200) for row in U]
    check(read({"x": x, "t": t, "u": rows}), 50)
    check(read({"x": x, "t": t, "u": [list(row) for row in rows]}), 50)


@pytest.mark.parametrize(
    "data",
    [
        PLAIN | {"when": ZONED},
        PLAIN | {"when": list(LOCAL)},
        PLAIN | {"when": LOCAL},
        PLAIN | {"when": pd.Series(LOCAL)},
        PLAIN | {"when": ARROW.when},
        PLAIN | {"when": pa.array(LOCAL)},
        PLAIN | {"when": pl.Series(ZONED)},
        PLAIN | {"when": [datetime.timedelta(seconds=s) for s in T.ravel()]},
        pd.DataFrame(PLAIN | {"when": pd.Series(ZONED, dtype=object)}),
        ARROW,
        ARROW.set_index("when"),
        pa.table(ARROW),
        pl.DataFrame(PLAIN | {"when": ZONED}),
        pl.DataFrame(LONG | {"site": ["north"] * 54}).lazy(),
        {"x": torch.tensor(x), "t": t, "u": torch.tensor(U, requires_grad=True) * 1},
        {"x": torch.tensor(x).bfloat16(), "t": t, "u": list(torch.tensor(U, requires_grad=True))},
        {"x": x, "t": t, "u": sparse.csr_array(U)},
    ],
)
def test_tensors_frames_and_times_across_a_change_of_clocks(data):
    check(read(data))


def test_a_bare_tensor_and_dates_with_gaps():
    check(read(torch.tensor(U, requires_grad=True), grid={"x": x, "t": t}))
    check(read(PLAIN | {"when": [*ZONED[:-1], None]}), 53)
    with pytest.raises(InputError, match="only some of its times have a time zone"):
        read(PLAIN | {"t": [*ZONED[:-1], datetime.datetime(2024, 3, 31)]})


def test_a_complex_field_is_two_fields():
    data = {"x": x, "t": t, "psi (V)": U + 1j * X}
    for fields in (None, "psi", "psi_re (V),psi_im", "psi_re,psi_im"):
        found = read(data, fields=fields)
        assert found.frame.fields == ("psi_re (V)", "psi_im (V)")
        assert np.array_equal(found.values, np.c_[U.ravel(), X.ravel()])
    assert read(data).notes == (
        "'psi (V)' was read as psi_re (V), psi_im (V), its parts that vary",
    )
    check(read(U + 1j * X, fields="u_re,u_im", grid={"x": x, "t": t}))


def test_a_first_dimension_that_is_named_so_counts_runs():
    stack = np.add.outer(np.arange(3), U)
    named = xr.DataArray(stack, {"member": [4, 5, 6], "x": x, "t": t}, ("member", "x", "t"))
    for data in ({"x": x, "t": t, "u": stack, "seed": [7, 8, 9]}, named):
        for coords in (None, "x,t"):
            check_runs(runs := read_runs([data], coords), 3)
            assert "several runs" in runs[0].notes[0]
    check_runs(read_runs([stack], grid={"x": x, "t": t}, runs="sample"), 3)


@pytest.mark.parametrize("coords", [None, "x,t"])
@pytest.mark.parametrize("count", [3, 12])
def test_a_missing_axis_is_not_taken_for_runs(coords, count):
    data = {"x": x, "t": t, "u": np.add.outer(np.arange(count), U)}
    with pytest.raises(InputError, match="--runs run"):
        read_runs([data], coords)
    check_runs(read_runs([data | {"nu": np.arange(count)}], coords, runs="run"), count)
    assert read(data | {"y": np.arange(count)}).frame.axes == ("x", "y", "t")


@pytest.mark.parametrize("coords", [None, "x,t"])
def test_one_value_of_an_axis_chooses_a_slice(coords):
    y, u = np.arange(4), U[:, None] + np.arange(-2, 2)[:, None]
    named = xr.DataArray(u, {"x": x, "y": y, "t": t}, ("x", "y", "t"))
    for data in ({"x": x, "y": y, "t": t, "u": u}, named, named.drop_vars("y")):
        check(read_runs([data], coords, where={"y": 2})[0])
    with pytest.raises(InputError, match="no values for 'y'"):
        read_runs([named.drop_vars("y")], where={"y": (0, 2)})


def test_what_is_no_array_matters_only_if_it_is_asked_for():
    data = {"x": x, "t": t, "u": U, "options": {"nu": 1}, "lists": [[1], [1, 2]], "by": None}
    check(read(data))
    with pytest.raises(InputError, match="'lists' has rows of different lengths"):
        read(data, "x,t", "lists")


def test_drifters_are_one_run():
    dims = ("trajectory", "t")
    (run,) = read_runs([xr.Dataset({"x": (dims, X + T), "u": (dims, U + T)}, {"t": t})])
    check(run)


def test_a_last_dimension_of_two_or_three_holds_components():
    data = {"x": x, "t": t, "v": np.stack([U, X, 0 * U], axis=-1)}
    assert read(data).frame.fields == ("v1", "v2")
    assert np.array_equal(read(data).values, np.c_[U.ravel(), X.ravel()])
    assert np.array_equal(read(data, "x,t", "v2").values, np.c_[X.ravel()])
    stack = np.add.outer(np.arange(4), data["v"][..., :2])
    check_runs(read_runs([data | {"v": stack}], runs="run"), 4)
