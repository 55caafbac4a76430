"""Runs, probes and replicates, as people keep them in tables."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support import drift, mesh

from eqgpt import InputError, discover
from eqgpt.cli import main, parse_grid
from eqgpt.readers import read, read_runs

PLACES, TIMES = [3.0, 8.0, 13.0, 23.0], np.arange(20.0) / 4
LOGGER = pd.DataFrame(
    {"time/s": TIMES, "volts": np.cos(TIMES)}
    | {f"probe_{n}/C": x + 100 * TIMES for n, x in zip((9, 10, 2, 1), PLACES, strict=True)}
)
VISITS = pd.DataFrame(
    [(name, t, n + t**2) for t in range(8) for n, name in enumerate(["Ann", "7", "B 2", "x"])],
    columns=["subject", "t", "w"],
)


def saved(table, folder, title=""):
    (path := folder / "table.csv").write_text(title + table.to_csv(index=False))
    return path


@pytest.mark.parametrize("pattern", ["T=probe_*", "T=probe_*/C", "T=p????_*"])
def test_probes_are_placed_in_the_order_of_the_file(tmp_path, pattern):
    path = saved(LOGGER, tmp_path, "Polled: 250 ms,,,,,\n")
    for source in (path, LOGGER):
        data = read(source, fields=pattern, grid={"x": PLACES})
        assert (data.frame.axes, data.frame.fields, len(data)) == (("x", "time/s"), ("T",), 80)
        assert np.allclose(data.values[:, 0], data.points @ [1, 100])


def test_columns_may_be_instants_and_rows_may_lack_a_clock():
    wide = pd.DataFrame({"x": TIMES} | {f"day{t}": TIMES + 100 * t for t in (0, 1, 5)})
    data = read(wide, fields="n=day*", grid={"t": [0, 1, 5]})
    assert np.allclose(data.values[:, 0], data.points @ [1, 100])
    data = read(LOGGER.iloc[:, 2:], fields="probe_*", grid={"x": PLACES, "t": (0, 4.75)})
    assert data.frame.fields == ("probe",) and np.allclose(
        data.values[:, 0], data.points @ [1, 100]
    )


def test_columns_with_no_axis_are_replicates_even_where_they_agree():
    data = read(LOGGER.assign(a1=TIMES, a2=TIMES, a3=4 * TIMES), fields="u=a?")
    assert len(data) == 60 and data.values.mean() == pytest.approx(2 * TIMES.mean())


def test_repeated_rows_are_replicates_only_if_the_user_says_so():
    x, t = (each.ravel() for each in mesh(np.linspace(0, 6, 30), np.linspace(0, 2, 12)))
    rng = np.random.default_rng(0)

    def stacked(change):
        table = pd.concat(pd.DataFrame({"x": x, "t": t, "u": change(n)}) for n in range(3))
        return table.sample(frac=1, random_state=0)

    noisy = stacked(lambda n: drift(x, t) + rng.normal(0, 0.05, x.size))
    for table in (noisy, stacked(lambda n: drift(x + n / 3, t))):
        with pytest.raises(InputError, match="missing axis .* --runs replicates$"):
            read(table)
    (data,) = read_runs([noisy], runs="replicates")
    assert np.array_equal(np.c_[data.points, data.values], noisy)


@pytest.mark.parametrize("order", [["subject", "t", "w"], ["t", "w", "subject"]])
def test_a_column_names_the_run(tmp_path, order):
    for source in (VISITS[order], saved(VISITS[order], tmp_path)):
        runs = read_runs([source], runs="subject")
        assert [run.name for run in runs] == ["Ann", "7", "B 2", "x"]
        for n, run in enumerate(runs):
            assert np.array_equal(run.values, n + run.points**2) and len(run) == 8


def test_the_first_row_of_a_table_of_runs_is_never_taken_for_a_title(tmp_path):
    table = VISITS.astype(object)
    table.iloc[0, 1] = "n/a"
    table.iloc[4, 0] = "Ａnn"
    runs = read_runs([saved(table, tmp_path)], runs="subject")
    assert (sorted(map(len, runs)), runs[0].dropped, runs[0].frame.units) == ([7, 8, 8, 8], 1, {})
    table.iloc[0, 1] = "about 0"
    with pytest.raises(InputError, match="line 2 has 'about 0'"):
        read_runs([saved(table, tmp_path)], runs="subject")


def test_a_dimension_names_the_run():
    u = np.arange(3)[:, None] + TIMES
    array = xr.DataArray(u.T, dims=("t", "member"), coords={"t": TIMES}, name="u")
    for source in (array, {"u": u, "t": TIMES, "member": [5, 6, 7]}):
        runs = read_runs([source], runs="member")
        assert np.array_equal([run.values[:, 0] for run in runs], u)


def test_a_run_with_too_few_points_is_left_out_with_a_note():
    table = pd.concat([VISITS, pd.DataFrame({"subject": "late", "t": [0, 1], "w": [1, np.nan]})])
    runs = read_runs([table], runs="subject")
    assert len(runs) == 4 and runs[0].dropped == 1 and "'late'" in runs[0].notes[0]


def test_where_leaves_a_field_a_field_and_an_axis_an_axis():
    table = {"t": np.arange(90.0), "w": np.sin(np.arange(90))}
    (run,) = read_runs([table], where={"w": (0, None)})
    assert run.frame.fields == ("w",) and len(run) == (table["w"] >= 0).sum()
    (run,) = read_runs([table | {"dose": np.repeat([1, 2], 45)}], where={"dose": 2})
    assert (run.frame.fields, run.points.min()) == (("w",), 45)
    scattered = {"depth": table["w"], "t": table["t"] ** 2, "u": table["t"]}
    with pytest.raises(InputError, match="cannot tell the axes"):
        read_runs([scattered], fields="u", where={"depth": (0, 1)})


def test_where_cuts_a_grid_without_confusing_its_axes():
    x, t = np.arange(20.0), np.arange(8.0)
    grid = {"x": x, "t": t, "u": np.add.outer(x, 100 * t)}
    for last in (7, 9):  # the first leaves a square
        (run,) = read_runs([grid], "t,x", where={"x": (0, last)})
        assert len(run) == 8 * (last + 1) and np.allclose(run.values[:, 0], run.points @ [100, 1])


def test_inspect_counts_the_runs(tmp_path, capsys):
    assert main(["inspect", str(saved(VISITS, tmp_path)), "--runs", "subject"]) == 0
    assert "runs: 4, of 8 to 8 points" in capsys.readouterr().out


def test_positions_are_listed_on_the_command_line_or_in_a_notebook():
    wanted = {"x": (3, 8, 13), "t": (0, 1)}
    assert parse_grid(["x=3,8,13", "t=0:1"]) == parse_grid(["x=3", "8", "13", "t=0:1"]) == wanted


@pytest.mark.parametrize(
    ("data", "arguments", "cause"),
    [
        (LOGGER, {"fields": "T=sensor*"}, "matches no column"),
        (LOGGER, {"fields": "T=probe_*", "grid": {"x": [1, 2, 3]}}, "not fit 'x' .3,."),
        (LOGGER, {"fields": "T=probe_*,V=vol*"}, "'V' is not on the grid of 'T'"),
        (VISITS, {"runs": "patient"}, "no 'patient'"),
        (VISITS, {"runs": 3}, "runs is 3"),
        (VISITS, {"runs": "subject", "pooled": "yes"}, "pooled is 'yes'"),
        (VISITS, {"runs": "subject", "method": "paper"}, "each run alone"),
        (VISITS.assign(subject=[None, *"a" * 31]), {"runs": "subject"}, "1 rows do not name"),
        (VISITS.assign(subject=range(32)), {"runs": "subject"}, "no run has 3"),
        (VISITS.assign(w=VISITS.w * (VISITS.subject != "x")), {"runs": "subject"}, "in run 'x'"),
        ([VISITS[["t", "w"]][::4]] * 2, {}, "only 16 usable points in all"),
    ],
)
def test_refusals(data, arguments, cause):
    with pytest.raises(InputError, match=cause):
        discover(data, **arguments)
