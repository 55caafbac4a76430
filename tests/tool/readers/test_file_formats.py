"""Binary files that we write: u = x + 100 t, on a square grid where a transpose could hide."""

import bz2
import datetime
import gzip
import lzma
import tracemalloc
from pathlib import Path

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
from scipy import sparse
from scipy.io import savemat
from support import DATES, LOCAL, LONG, SQUARE, TS, U, check, t, x

from eqgpt import InputError, readers
from eqgpt.readers import read

TABLE = pd.DataFrame(LONG)
DATASET = xr.Dataset({"u": (("time", "x"), SQUARE)}, {"x": x, "time": TS})


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("table", "options"),
    [
        (TABLE, {}),
        (TABLE, {"index": False, "startrow": 3, "startcol": 2}),
        (TABLE.astype(str), {"index": False}),
        (TABLE.set_index(["x", "t"]), {"merge_cells": True}),
        (TABLE.assign(t=DATES.tz_convert(None)), {}),
        (TABLE.pivot(index="t", columns="x", values="u"), {"startcol": 1}),
    ],
    ids=["plain", "margins", "text", "merged", "dates", "matrix"],
)
def test_a_workbook(table, options):
    table.to_excel("a.xlsx", **options)
    check(read("a.xlsx"))


def test_a_workbook_with_titles_errors_and_a_sheet_of_notes():
    book = openpyxl.Workbook()
    book.active.append(["viscosity", 0.1])
    sheet = book.create_sheet("Run 2")
    for row in [["Tank run"], [], ["Time (s)", "η [m]", "x"], *TABLE.to_numpy().tolist()]:
        sheet.append(row)
    for cell in ("#N/A", "#DIV/0!", "Indeterminate", None):
        sheet.append([1, cell, 1])
    book.save("a.xlsx")
    data = read("a.xlsx")
    check(data)
    assert (data.frame.fields, data.dropped, data.notes) == (("η [m]",), 4, ("read sheet 'Run 2'",))


def test_several_sheets_of_data_need_a_choice():
    with pd.ExcelWriter("#1.xlsx") as book:
        (2 * TABLE).assign(u=TABLE.u).to_excel(book, sheet_name="raw")
        TABLE.to_excel(book, sheet_name="Run #2")
    check(read("#1.xlsx#Run #2"))
    with pytest.raises(InputError, match="several sheets; add one of #raw, #Run #2"):
        read("#1.xlsx")
    with pytest.raises(InputError, match="no sheet 'other'"):
        read("#1.xlsx#other")


def test_a_text_file_that_calls_itself_a_workbook():
    TABLE.to_csv("a.xls", sep="\t")
    check(read("a.xls"))


def test_mat_cells_and_structs():
    cells, axes = np.empty(2, object), np.empty(2, object)
    cells[:], axes[:] = [-U, U], [x, t]
    savemat("a.mat", {"U": cells, "xs": axes})
    check(read("a.mat", "x=xs{1},t=xs{2}", "u=U{2}"))
    savemat("b.mat", {"run": {"x": x, "t": t, "u": U, "options": {"name": "a", "dt": 1}}})
    check(read("b.mat"))


def test_mat_73_arrays_are_in_matlabs_order():
    """Laid out as MATLAB's documentation of the format says: transposed, behind a text header."""
    with h5py.File("a.mat", "w", userblock_size=512) as file:
        file["x"], file["t"] = x[None], TS[:, None]
        file["u"] = np.rec.fromarrays([SQUARE.T, 0 * SQUARE], names="real,imag")
        file["title"] = np.arange(9, dtype="u2")[:, None]
        file["title"].attrs["MATLAB_class"] = np.bytes_("char")
        file["#refs#/a"], file["#refs#/b"] = -SQUARE.T, SQUARE.T
        file["c"] = np.array([[file[f"#refs#/{name}"].ref] for name in "ab"], h5py.ref_dtype)
    with open("a.mat", "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    check(read("a.mat", "t,x", "u"), 81)
    check(read("a.mat", "t,x", "c{2}"), 81)
    with pytest.raises(InputError, match="no 'title'"):
        read("a.mat", "title,x", "u")


def test_hdf5_groups():
    with h5py.File("a.h5", "w") as file:
        file["mesh/x"], file["mesh/t"], file["fields/u"], file["name"] = x, t, U, "run"
    check(read("a.h5"))
    check(read("a.h5", "x,t", "fields/u"))
    with h5py.File("a.h5", "a") as file:
        file["second/table"] = TABLE.to_records(index=False)
    check(read("a.h5#second"))
    assert read("a.h5", "mesh/x,mesh/t", "fields/u").frame.time == "mesh/t"
    with pytest.raises(InputError, match="no 'u' .* 'fields/u'"):
        read("a.h5", fields="u")


def test_hdf5_scales_and_packing_are_honoured():
    with h5py.File("a.h5", "w") as file:
        file["x"], file["t"] = x, TS
        file["u"] = np.where(SQUARE > 200, -1, 4 * (SQUARE + 5)).astype("i2")
        file["u"].attrs.update(scale_factor=0.25, add_offset=-5.0, _FillValue=np.int16(-1))
        for dim, name in zip(file["u"].dims, "tx", strict=True):
            file[name].make_scale()
            dim.attach_scale(file[name])
    check(read("a.h5", "x,t"), 77)


def test_a_huge_variable_matters_only_if_it_is_asked_for():
    with h5py.File("a.h5", "w") as file:
        file.update(x=x, t=t, u=U)
        file.create_dataset("huge", (10**6, 10**6), float, chunks=(10, 10))
    check(read("a.h5", fields="u"))
    with pytest.raises(InputError, match="'huge' has over 50,000,000 points"):
        read("a.h5", "x,t", "huge")


@pytest.mark.parametrize("engine", ["scipy", "h5netcdf"])
def test_netcdf_is_read_by_dimension_name_in_its_own_units(engine):
    data = DATASET.rename(time="day").where(lambda d: d.u <= 200)
    data["day"].attrs.update(units="days since 2000-01-01", calendar="360_day", bounds="edges")
    data["edges"] = (("day", "side"), np.add.outer(TS, [0, 0.25]))
    packing = {"dtype": "i2", "scale_factor": 0.25, "_FillValue": -99}
    data.to_netcdf("a.nc", engine=engine, encoding={"u": packing})
    found = read("a.nc")
    check(found, 77)
    assert (found.dropped, found.notes) == (4, ("'day' is in days since 2000-01-01",))
    check(read("a.nc", "x,day"), 77)


def test_netcdf_values_that_were_never_written_are_missing():
    DATASET.where(DATASET.u <= 200, 9.969209968386869e36).astype("f4").to_netcdf("a.nc")
    check(read("a.nc"), 77)


def test_netcdf_groups():
    xr.DataTree.from_dict({"a": -DATASET, "b": DATASET}).to_netcdf("a.nc", engine="h5netcdf")
    check(read("a.nc#b"), 81)
    with pytest.raises(InputError, match="several groups; add one of #a, #b"):
        read("a.nc")


def test_a_pickle_in_an_npz_file_is_left_alone():
    np.savez("a.npz", x=x, t=t, u=U, parameters={"nu": 0.1})
    check(read("a.npz"))
    with pytest.raises(InputError, match="pickled"):
        read("a.npz", "x,t", "parameters")


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("a.xlsx", TABLE.to_excel),
        ("a.nc", lambda name: DATASET.to_netcdf(name, engine="scipy")),
        ("a.nc4", lambda name: DATASET.to_netcdf(name, engine="h5netcdf")),
        ("a.mat", lambda name: savemat(name, LONG)),
        ("a.npz", lambda name: np.savez(name, **LONG)),
    ],
)
def test_a_file_cut_short_is_refused(tmp_path, name, write):
    write(name)
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:-100])
    with pytest.raises(InputError, match="could not be read .* copied whole"):
        read(name)


def test_the_limits_on_bytes_and_rows(monkeypatch):
    pd.concat([TABLE] * 12).to_csv("a.csv")
    monkeypatch.setattr(readers.limits, "MAX_POINTS", 100)
    with pytest.raises(InputError, match="it has over 100 points"):
        read("a.csv")
    monkeypatch.setattr(readers.limits, "MAX_BYTES", 100)
    with pytest.raises(InputError, match="it is over .* GiB"):
        read("a.csv")


def test_a_workbook_that_mixes_numbers_and_texts_with_decimal_commas(tmp_path):
    rows = np.random.default_rng(0).normal(size=(40, 3)).round(2)
    rows[5] = 3, -1, 0
    cells = [[c if i % 5 == 0 else str(c).replace(".", ",") for c in r] for i, r in enumerate(rows)]
    pd.DataFrame(cells, columns=["x", "t", "u"]).to_excel(tmp_path / "a.xlsx", index=False)
    data = read(tmp_path / "a.xlsx")
    assert np.array_equal(np.hstack([data.points, data.values]), rows)


@pytest.mark.parametrize("start", [45352.0, 0.0], ids=["dates", "clock"])
def test_a_workbooks_times_keep_their_milliseconds(start):
    book = openpyxl.Workbook()
    book.active.append(["x", "when", "u"])
    for place, n in np.ndindex(4, 10):
        book.active.append([place, start + n * 0.025 / 86400, n * 0.025])
        book.active.cell(book.active.max_row, 2).number_format = "yyyy-mm-dd hh:mm:ss.000"
    book.save("a.xlsx")
    data = read("a.xlsx")
    np.testing.assert_allclose(data.points[:, 1], data.values[:, 0], atol=1e-9)


def test_a_workbooks_durations_and_numbers_that_text_would_leave_in_doubt():
    book, hours = openpyxl.Workbook(), np.arange(60)
    readings = np.where(hours % 2, 1.045, 900 + hours)
    book.active.append(["t", "u"])
    for hour, reading in zip(hours.tolist(), readings.tolist(), strict=True):
        book.active.append([datetime.timedelta(hours=hour), reading])
    book.save("a.xlsx")
    data = read("a.xlsx")
    assert np.array_equal(np.c_[data.points, data.values], np.c_[3600 * hours, readings])


def test_a_name_that_looks_like_a_pattern_is_one_file():
    TABLE.to_csv("a[1].csv.gz")
    check(read(next(Path().iterdir())))


def test_a_workbooks_column_of_dates_joins_its_column_of_clock_times():
    book = openpyxl.Workbook()
    book.active.append(["x", "Date", "Clock", "u"])
    midnight = pd.Timestamp("2024-03-01 23:59:59") + (DATES - DATES[0])
    for place, when, u in zip(LONG["x"], midnight, LONG["u"], strict=True):
        book.active.append([place, when.date(), when.time(), u])
    book.save("a.xlsx")
    check(read("a.xlsx"))


@pytest.mark.parametrize("names", [{}, {"coords": "X,T", "fields": "U"}])
def test_a_merged_label_may_stand_in_any_column(names):
    table = TABLE.sort_values(["t", "x"]).rename(columns=str.upper).assign(site="north")
    table.set_index(["site", "T", "X"]).to_excel("a.xlsx", merge_cells=True)
    check(read("a.xlsx", **names))


def test_merged_labels_are_repeated_and_merged_readings_are_not():
    book = openpyxl.Workbook()
    for row in [
        ["Run 7"],
        ["x", "t", "u"],
        [None, None, "K"],
        *TABLE[[*"xtu"]].to_numpy().tolist(),
    ]:
        book.active.append(row)
    for cells in ("A1:C1", "A2:A3", "B2:B3", "A4:A9", "C5:C7"):
        book.active.merge_cells(cells)
    book.save("a.xlsx")
    check(data := read("a.xlsx"), 52)
    assert (data.dropped, data.frame.units) == (2, {"u": "K"})


@pytest.mark.parametrize("name", ["a.csv.gz", "a.csv.bz2", "a.csv.xz", "a.parquet", "a.nc.gz"])
def test_compressed_files_and_parquet(name):
    if name == "a.parquet":
        TABLE.assign(t=LOCAL).set_index("t").to_parquet(name)
    elif name == "a.nc.gz":
        Path(name).write_bytes(gzip.compress(DATASET.to_netcdf(engine="h5netcdf")))
    else:
        TABLE.to_csv(name)
    check(read(name), 81 if name == "a.nc.gz" else 54)


def far_cell(name):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(name)


ZEROS = np.zeros((2000, 1000))
BIG = {"x": np.arange(2000.0), "t": np.arange(1000.0), "u": ZEROS}


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("a.npz", lambda name: np.savez_compressed(name, **BIG)),
        ("b.mat", lambda name: savemat(name, BIG | {"u": sparse.csc_array(ZEROS)})),
        ("a.parquet", lambda name: pd.DataFrame({"u": ZEROS.ravel()}).to_parquet(name)),
        ("a.gz", lambda name: Path(name).write_bytes(gzip.compress(b"0,0,0,0\n" * 10**7, 1))),
        ("b.gz", lambda name: Path(name).write_bytes(gzip.compress((b"0," * 199 + b"0\n") * 6000))),
        ("a.xlsx", far_cell),
    ],
)
def test_too_many_points_are_refused_before_they_are_loaded(monkeypatch, name, write):
    """Each would take 16 MB or more."""
    write(name)
    monkeypatch.setattr(readers.limits, "MAX_POINTS", 10**6)
    for module in (readers.limits, readers.formats.compressed):
        monkeypatch.setattr(module, "CHUNK", 2**16)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="over 1,000,000 points"):
            read(name)
        assert tracemalloc.get_traced_memory()[1] < 15e6
    finally:
        tracemalloc.stop()


def test_a_compressed_mat_file_is_refused_by_its_headers(monkeypatch):
    savemat("a.mat", BIG, do_compression=True)
    savemat("b.mat", {"run": BIG}, do_compression=True)
    monkeypatch.setattr(readers.limits, "MAX_POINTS", 10**6)
    monkeypatch.setattr(readers.limits, "MAX_UNPACKED", 10**6)
    monkeypatch.setattr("scipy.io.loadmat", None)
    for name, cause in (("a.mat", "'u' has over 1,000,000 points"), ("b.mat", "'run' is over")):
        with pytest.raises(InputError, match=cause):
            read(name)


@pytest.mark.parametrize("library", [gzip, bz2, lzma])
def test_the_size_once_decompressed_is_judged_by_the_start(monkeypatch, library):
    """The file's second half is spoilt, so it cannot have been reached."""
    packed = library.compress(np.random.default_rng(0).bytes(2**20))
    name = {gzip: "a.gz", bz2: "a.bz2", lzma: "a.xz"}[library]
    Path(name).write_bytes(packed * 2 + bytes(len(packed) * 2))
    monkeypatch.setattr(readers.formats.compressed, "CHUNK", 2**16)
    monkeypatch.setattr(readers.formats.compressed, "_UNPACKED_SAMPLE", 2**20)
    monkeypatch.setattr(readers.limits, "MAX_UNPACKED", 3 * 2**20)
    with pytest.raises(InputError, match="judged by its start, it is over .*; decompress it first"):
        read(name)
    monkeypatch.setattr(readers.formats.compressed, "_UNPACKED_SAMPLE", 100)
    Path(name).write_bytes(library.compress(TABLE.to_csv().encode()))
    check(read(name))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"Octave-1-L\0", "save it with -v7"),
        (b"#!TDV112\1\0\0\0", "write it as ASCII"),
        (b"\x0e\x03\x13\x01\0", "h4toh5"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(99)), "no format that we read"),
        (None, "no format that we read by this name; give it the suffix"),
    ],
)
def test_a_sound_file_in_another_format_is_refused_as_such(content, cause):
    TABLE.to_csv("a.zip")
    Path("a.dat").write_bytes(content or Path("a.zip").read_bytes())
    with pytest.raises(InputError, match=cause):
        read("a.dat")


@pytest.mark.parametrize("name", ["a.csv.gz", "a.csv.xz", "a.parquet", "a.npz", "a.xlsx"])
def test_spoilt_bytes_give_observations_or_a_refusal(name):
    writers = {"parquet": TABLE.to_parquet, "xlsx": TABLE.to_excel}
    writers["npz"] = lambda name: np.savez_compressed(name, **LONG)
    writers.get(name[2:], TABLE.to_csv)(name)
    sound, rng, refused = np.fromfile(name, "u1"), np.random.default_rng(0), 0
    for _ in range(40):
        spoilt = sound.copy()
        spoilt[rng.integers(len(sound), size=2)] = rng.integers(256, size=2)
        spoilt.tofile(name)
        try:
            assert np.isfinite(read(name).values).all()
        except InputError:
            refused += 1
    assert refused
