"""Tables as people and spreadsheets save them again give the same values, or name the cause."""

import numpy as np
import pandas as pd
import pytest
from support import LONG, U, check, t, x

from eqgpt import InputError
from eqgpt.readers import read, read_runs

N = np.arange(40)


def test_case_is_free_under_a_header_in_capitals(tmp_path):
    pd.DataFrame(LONG).rename(columns=str.upper).to_csv(tmp_path / "a.csv", index=False)
    check(read(tmp_path / "a.csv", "x,t", "u"))
    with pytest.raises(InputError, match="there is no 't'"):
        read({"x": x, "T": t, "u": U}, "x,t")


def test_where_and_patterns_under_a_header_in_capitals():
    table = {"TIME": np.tile(N, 2), "KIND": ["Bé"] * 40 + ["Al"] * 40}
    table |= {f"PROBE{n}": n + 100 * table["TIME"] + np.repeat([0, 7], 40) for n in range(3)}
    where = {"kind": "Be\N{COMBINING ACUTE ACCENT}"}
    check(read_runs([table], fields="u=probe?", grid={"x": (0, 2)}, where=where)[0], 120)
    table["DEPTH"] = table.pop("TIME")
    (run,) = read_runs([table], "depth", "u=probe?", where=where)
    assert (run.frame.axes, len(run)) == (("DEPTH",), 120)


def test_runs_under_a_header_in_capitals(tmp_path):
    table = pd.DataFrame({"RUN": np.where(N % 2, "Bo", "Al"), "T": N // 2, "U": np.sin(N)})
    table.to_csv(tmp_path / "a.csv", index=False)
    runs = read_runs([tmp_path / "a.csv"], runs="run")
    assert [(run.name, run.frame.time) for run in runs] == [("Al", "T"), ("Bo", "T")]
    np.testing.assert_array_equal(runs[1].values[:, 0], np.sin(N)[1::2])


@pytest.mark.parametrize("footer", ["Total,1,2,3,4,5,6", "End of data", "```"])
def test_a_labelled_matrix_may_have_a_footer(tmp_path, footer):
    text = pd.DataFrame(U, pd.Index(x, name="x\\t"), t).to_csv()
    (tmp_path / "a.csv").write_text(text + footer)
    check(data := read(tmp_path / "a.csv"))
    assert "left out the footer from line 11" in data.notes[0]


@pytest.mark.parametrize(("row", "cause"), [("{},\n", "are empty"), ("{} s,1 V\n", "no units")])
def test_an_empty_column_and_units_in_cells_are_named_as_the_cause(tmp_path, row, cause):
    (tmp_path / "a.csv").write_text("t,u\n" + "".join(map(row.format, N)))
    with pytest.raises(InputError, match=cause):
        read(tmp_path / "a.csv")


@pytest.mark.parametrize("name", ["date", "Date/Time", "datetime"])
def test_a_spreadsheets_serial_dates_are_dates(tmp_path, name):
    table = pd.DataFrame({name: np.round(45361 + N / 24, 10), "u": np.sin(N)})
    table.to_csv(tmp_path / "a.csv", index=False)
    table.to_excel(tmp_path / "a.xlsx", index=False)
    for source in (table, tmp_path / "a.csv", tmp_path / "a.xlsx"):
        data = read(source)
        assert data.frame.units == {name: "seconds"} and "since 2024-03-10" in data.notes[-1]
        np.testing.assert_array_equal(data.points[:, 0], 3600 * N)


def test_a_time_that_may_be_serial_dates_is_kept_with_a_note():
    data = read({"time": 45361 + N, "u": np.sin(N)})
    assert "may count a spreadsheet's days" in data.notes[0] and data.points[0, 0] == 45361
    log = pd.DataFrame({"stamp": pd.to_datetime(N, unit="s"), "time": 45361 + N, "u": np.sin(N)})
    assert "may count a spreadsheet's days" in read(log, "time", "u").notes[0]
    with pytest.raises(InputError, match="may count a spreadsheet's days, or seconds"):
        read({"Timestamp": 45361 + N, "u": np.sin(N), "v": np.cos(N)}, fields="u")
    with pytest.raises(InputError, match="may count a spreadsheet's days, or seconds"):
        read({"Timestamp": 45361 + N, "u": np.sin(N)})
    assert not read({"time (s)": 45361 + N, "u": np.sin(N)}).notes
    assert read({"date": 1990 + N, "u": np.sin(N)}, "date").points[0, 0] == 1990
    assert read({"t": N, "date": 45361 + N // 24, "u": np.sin(N)}, fields="u").frame.axes == ("t",)


def counted(path, counts, mark, separator, other="1"):
    """Save counts with a mark for thousands, beside a column that holds `other`."""
    cells = [f"{count:,}".replace(",", mark) for count in counts]
    pd.DataFrame({"t": N, "u": cells, "v": other}).to_csv(path, sep=separator, index=False)
    return path


@pytest.mark.parametrize("separator", ",;\t")
@pytest.mark.parametrize(("mark", "decimal"), [".,", ",."])
def test_a_mark_parts_thousands_where_the_file_shows_it(tmp_path, separator, mark, decimal):
    shown = [(1500 + 21 * N, f"0{decimal}5"), (900 + 21 * N, "1"), (990_000 + 999 * N, "1")]
    for counts, other in shown:
        path = counted(tmp_path / "a.csv", counts, mark, separator, other)
        assert np.array_equal(read(path, "t", "u").values[:, 0], counts)


@pytest.mark.parametrize("separator", ",;\t")
@pytest.mark.parametrize("mark", ".,")
def test_a_mark_is_decimal_where_another_column_shows_it(tmp_path, separator, mark):
    path = counted(tmp_path / "a.csv", 1500 + 21 * N, mark, separator, f"0{mark}5")
    assert np.array_equal(read(path, "t", "u").values[:, 0], (1500 + 21 * N) / 1000)


@pytest.mark.parametrize(
    ("mark", "separator", "counts"),
    [(".", ";", 1500 + N), (",", ";", 1500 + N), (",", ",", 1500 + N), (".", ",", 901 + 20 * N)],
)
def test_a_mark_that_nothing_explains_is_refused(tmp_path, mark, separator, counts):
    with pytest.raises(InputError, match=f"has '1[{mark}].*decimal or for thousands; save"):
        read(counted(tmp_path / "a.csv", counts, mark, separator), "t", "u")


def test_a_loggers_three_decimals_are_decimals(tmp_path):
    for separator, notes in ((",", 0), ("\t", 1)):
        data = read(counted(tmp_path / "a.csv", 20_125 + N, ".", separator), "t", "u")
        assert (data.values[0, 0], len(data.notes)) == (20.125, notes)
    (path := tmp_path / "a.csv").write_text(
        "t,u\n0,100\n" + "".join(f"{n},9.{n:03}\n" for n in N[1:])
    )
    assert read(path).values[:2, 0].tolist() == [100, 9.001]


def test_a_workbooks_texts_may_part_thousands(tmp_path):
    counts = 900 + 21 * N
    cells = [f"{count / 1000:.3f}" if count > 999 else count for count in counts]
    pd.DataFrame({"t": N, "u": cells}).to_excel(tmp_path / "a.xlsx", index=False)
    assert np.array_equal(read(tmp_path / "a.xlsx").values[:, 0], counts)


def test_where_points_out_a_label_that_is_spelled_in_two_ways():
    table = {"t": N, "u": np.sin(N), "kind": ["MIXED.", *["Mixed"] * 38, "pure"]}
    (run,) = read_runs([table], where={"kind": "Mixed"})
    assert len(run) == 38 and "rows whose 'kind' is spelled 'MIXED.' were left out" in run.notes
