"""Struct arrays, sparse arrays and objects of MATLAB and Octave: u = x + 100 t throughout."""

import struct
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy import sparse
from scipy.io import savemat
from support import (
    OCTAVE,
    SQUARE,
    TS,
    U,
    check,
    check_runs,
    matrix,
    struct_array,
    t,
    x,
)

from eqgpt import InputError
from eqgpt.readers import read, read_runs


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


FRAMES = [
    {"t": time, "u": row, "step": n} for n, (time, row) in enumerate(zip(TS, SQUARE, strict=True))
]


@pytest.mark.parametrize("coords", [None, "x,t", "t,x"])
def test_a_struct_array_with_an_element_to_each_instant(coords):
    savemat("a.mat", {"x": x, "frames": struct_array(FRAMES)}, do_compression=True)
    savemat("b.mat", {"frames": struct_array([frame | {"x": x, "by": "me"} for frame in FRAMES])})
    ragged = [{"t": f["t"], "x": x[n % 3 :], "u": f["u"][n % 3 :]} for n, f in enumerate(FRAMES)]
    savemat("c.mat", {"frames": struct_array(ragged)})
    for name, size in (("a.mat", 81), ("b.mat", 81), ("c.mat", 72)):
        check(read(name, coords), size)


def test_a_struct_array_with_an_element_to_each_run():
    savemat("a.mat", {"runs": struct_array([{"x": x, "t": t, "u": U + n} for n in range(3)])})
    check_runs(read_runs(["a.mat"]), 3)
    check(read("a.mat#runs(1)"))
    ragged = [{"t": np.arange(30.0 + n), "u": n + np.arange(30.0 + n) ** 2} for n in range(3)]
    savemat("b.mat", {"runs": struct_array(ragged)})
    for run, own in zip(read_runs(["b.mat"]), ragged, strict=True):
        assert np.array_equal(np.c_[run.points, run.values], np.c_[own["t"], own["u"]])


def test_sparse_arrays_and_version_4():
    savemat("a.mat", {"x": x, "t": t, "u": sparse.csc_array(U)})
    savemat("b.mat", {"run": {"x": x, "t": t, "u": sparse.csc_array(U)}})
    savemat("c.mat", {"x": x, "t": t, "u": U}, format="4")
    for name in ("a.mat", "b.mat", "c.mat"):
        check(read(name))


def test_beside_a_solvers_operators_and_settings_the_field_has_to_be_named():
    settings = struct_array([{"t": t + n, "weights": x + n} for n in range(2)])
    savemat("a.mat", {"x": x, "t": t, "u": U, "A": sparse.eye_array(9), "stages": settings})
    with pytest.raises(InputError, match="cannot tell which is the field .* --fields"):
        read("a.mat")
    check(read("a.mat", fields="u"))


def test_a_table_is_refused_with_the_way_to_export_it():
    def element(kind, content):
        return struct.pack("<II", kind, len(content)) + content + bytes(-len(content) % 8)

    savemat("a.mat", {"n": np.uint32([1])})
    header, array = Path("a.mat").read_bytes()[:128], Path("a.mat").read_bytes()[128:]
    texts = b"".join(element(1, text) for text in (b"results", b"MCOS", b"table"))
    table = element(14, element(6, struct.pack("<II", 17, 0)) + texts + array)
    Path("a.mat").write_bytes(header + table)
    with pytest.raises(InputError, match="only MATLAB can unpack.* export it with writetable"):
        read("a.mat")
    savemat("b.mat", {"x": x, "t": t, "u": U})
    Path("b.mat").write_bytes(Path("b.mat").read_bytes() + table)
    check(data := read("b.mat"))
    assert len(data.notes) == 1 and data.notes[0].endswith("a MATLAB object")


@pytest.mark.parametrize("header", [b"Written by a solver".ljust(124) + b"\0\2IM", b""])
def test_version_73_with_any_header_its_struct_arrays_and_sparse_arrays(header):
    with h5py.File("a.mat", "w", userblock_size=512) as file:
        file["x"] = x[:, None]
        file["x"].attrs["MATLAB_class"] = np.bytes_("double")
        for key in "tu":
            cells = [np.atleast_2d(frame[key]).T for frame in FRAMES]
            places = [file.create_dataset(f"#refs#/{key}{n}", data=c) for n, c in enumerate(cells)]
            file[f"frames/{key}"] = np.array([[place.ref] for place in places], h5py.ref_dtype)
        matrix = sparse.csc_array(SQUARE)
        file.update({"s/data": matrix.data, "s/ir": matrix.indices, "s/jc": matrix.indptr})
        file["s"].attrs["MATLAB_sparse"] = np.uint64(9)
        file["log"] = np.ones((6, 1), "u4")
        file["log"].attrs.update(MATLAB_class=np.bytes_("timetable"), MATLAB_object_decode=3)
    with open("a.mat", "r+b") as file:
        file.write(header)
    check(read("a.mat", "x,t", "u"), 81)
    check(read("a.mat", "t,x", "s"), 81)
    with pytest.raises(InputError, match="'log' is an object that only MATLAB can unpack"):
        read("a.mat", "x,t", "log")


@pytest.mark.parametrize("case", OCTAVE)
def test_octaves_text_format(case):
    Path("a.mat").write_text(OCTAVE[case])
    check(read("a.mat"))


def test_octaves_missing_values_and_a_lone_matrix():
    Path("a.txt").write_text(OCTAVE["matrix"].replace("201.0", "NA"))
    check(read("a.txt"), 53)
    Path("a.txt").write_text(matrix("data", U))
    check(read("a.txt", grid={"x": x, "t": t}))


@pytest.mark.parametrize("widths", [[3], [1, 1, 1], [2, 1], [2, 2]])
def test_a_scopes_signals_are_chosen_by_number(widths):
    time = np.linspace(0, 4, 50)
    columns = np.sin(np.outer(time, range(1, sum(widths) + 1)))
    parts = np.split(columns, np.cumsum(widths)[:-1], axis=1)
    signals = struct_array([{"values": p, "dimensions": p.shape[1], "label": ""} for p in parts])
    savemat("a.mat", {"ScopeData": {"time": time[:, None], "signals": signals, "blockName": "a"}})
    for coords in (None, "t=time"):
        data = read("a.mat", coords, "u=3,v=1")
        assert np.array_equal(np.c_[data.points, data.values], np.c_[time, columns[:, [2, 0]]])
    with pytest.raises(InputError, match="there is no '5'"):
        read("a.mat", fields="u=5")
    with pytest.raises(InputError, match="cannot tell whose columns the numbers count"):
        read("a.mat", "t=1", "u=2")


def test_a_matrix_in_a_struct_is_a_table_that_may_hold_its_own_axes():
    table = np.c_[np.repeat(x, 6), np.zeros(54), np.tile(t, 9), U.ravel()]
    savemat(
        "a.mat", {"log": {"time": np.empty(0), "signals": {"values": table, "gains": np.eye(2)}}}
    )
    check(read("a.mat", "x=1,t=3", "u=4"))
    check(read("a.mat", "x=values1,t=values(:,3)", "u=values(:,4)"))
