"""A finished cell is never lost or recomputed, and an old one never passes as new."""

import csv
import os
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import ROOT

from eqgpt import InputError
from eqgpt.experiments.sweeps import Sweep, key_of
from eqgpt.experiments.table_format import add_rows, read_table


def squares(folder, count=3, extra=None, version=1):
    """Every call leaves a line in `calls`. A file `fail-N` or `hang-N` makes cell N do so."""

    def square(cell):
        n = cell["n"]
        with (folder / "calls").open("a") as log:
            log.write(f"{n}\n")
        if (folder / f"fail-{n}").exists():
            raise ValueError("no luck\nthis time")
        while (folder / f"hang-{n}").exists():
            time.sleep(0.05)
        row = {"square": np.int64(n) ** 2, "threads": os.environ["OMP_NUM_THREADS"]}
        return row | (extra or {})

    cells = [{"n": n} for n in range(count)]
    return Sweep("t", cells, square, lambda _: version, lambda _: {"steps": 10}, folder / "t.csv")


def calls(folder):
    log = folder / "calls"
    return [int(line) for line in log.read_text().split()] if log.exists() else []


def is_worker(process):
    try:
        return "LokyProcess" in " ".join(process.cmdline())
    except psutil.NoSuchProcess:  # or it has ended, and nobody has asked for its status yet
        return False


def run(sweep, workers=1):
    sweep.run(workers, progress=False)
    return read_table(sweep.table)


def test_the_table_holds_every_cell_in_order_with_its_settings(tmp_path):
    table = run(squares(tmp_path, 5), workers=2)
    assert not [child for child in psutil.Process().children() if is_worker(child)]
    assert list(table["square"]) == [0, 1, 4, 9, 16]
    assert set(table["status"]) == {"ok"} and set(table["threads"]) == {"1"}
    assert table.attrs == {
        "format": 1,
        "method_version": 1,
        "cells": 5,
        "settings": {table["settings"][0]: {"steps": 10}},
    }


@pytest.mark.skipif(not (ROOT / ".git").exists(), reason="needs a clone")
def test_a_row_records_the_version_and_the_commit(tmp_path):
    head = subprocess.check_output(["git", "-C", ROOT, "rev-parse", "--short=7", "HEAD"], text=True)
    (row,) = run(squares(tmp_path, 1, version=7)).to_dict("records")
    assert (row["method_version"], row["commit"].rstrip("+")) == (7, head.strip())


def test_only_new_cells_are_computed_and_a_repeated_cell_once(tmp_path):
    run(squares(tmp_path))
    longer = squares(tmp_path, 5)
    assert len(run(replace(longer, cells=[*longer.cells, {"n": 4}]))) == 5
    assert calls(tmp_path) == [0, 1, 2, 3, 4]


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL")
def test_kill_9_loses_only_the_running_cell_and_leaves_no_worker(tmp_path):
    (tmp_path / "hang-2").touch()
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    process, children = psutil.Popen([sys.executable, __file__, tmp_path], env=environment), []
    try:
        while 2 not in calls(tmp_path):
            assert process.poll() is None, "the sweep ended before it reached the third cell"
            time.sleep(0.05)
        assert any(map(is_worker, children := process.children()))
        process.kill()  # the sweep alone
        assert process.wait() == -signal.SIGKILL
        for _ in range(600):
            time.sleep(0.05 * any(map(is_worker, children)))
        assert not any(map(is_worker, children))
    finally:
        for each in (process, *filter(is_worker, children)):
            with suppress(psutil.NoSuchProcess):
                each.kill()
    sweep = squares(tmp_path, 5)
    assert not sweep.table.exists()

    sweep.write()
    assert list(read_table(sweep.table)["n"]) == [0, 1]
    sweep.table.unlink()
    (tmp_path / "hang-2").unlink()
    assert list(run(sweep)["square"]) == [0, 1, 4, 9, 16]
    assert calls(tmp_path) == [0, 1, 2, 2, 3, 4]


def test_a_new_version_adds_rows_and_only_pruning_takes_the_old_ones_out(tmp_path):
    run(squares(tmp_path))
    add_rows(tmp_path / "t.csv", [squares(tmp_path).rows()[0] | {"experiment": "other"}], {})
    new = squares(tmp_path, 2, version=2)
    assert [row["method_version"] for row in new.rows()] == [1, 1]
    assert list(run(new)["method_version"]) == [1, 1, 1, 1, 2, 2]
    assert [row["method_version"] for row in new.rows()] == [2, 2]
    new.write(prune=True)
    kept = read_table(new.table)[["experiment", "method_version"]].values.tolist()
    assert kept == [["other", 1], ["t", 2], ["t", 2]]


def test_renamed_settings_leave_a_cell_finished(tmp_path):
    run(squares(tmp_path))
    table = run(replace(squares(tmp_path), settings=lambda _: {"epochs": 10}))
    assert calls(tmp_path) == [0, 1, 2] and [*table.attrs["settings"].values()] == [{"steps": 10}]


def test_a_key_ignores_the_order_of_a_cell_but_not_its_values():
    assert key_of({"a": 1, "b": 2}) == key_of({"b": 2, "a": 1}) != key_of({"a": 2, "b": 1})


def test_a_failure_stays_in_the_table_and_is_tried_again(tmp_path):
    (tmp_path / "fail-1").touch()
    table = run(squares(tmp_path))
    assert list(table["status"]) == ["ok", "failed", "ok"]
    assert table["failure"][1] == "ValueError: no luck this time"
    (tmp_path / "fail-1").unlink()
    assert list(run(squares(tmp_path))["status"]) == ["ok"] * 3
    assert calls(tmp_path) == [0, 1, 2, 1]


def test_a_second_sweep_takes_no_row_out_even_if_it_fails(tmp_path):
    first = run(squares(tmp_path))
    (tmp_path / "fail-0").touch()
    table = run(replace(squares(tmp_path, version=2), cells=[{"n": 0}, {"n": 7}]))
    assert list(table["n"]) == [0, 1, 2, 0, 7] and table["status"][3] == "failed"
    assert list(table["square"][:3]) == list(first["square"])


def test_sweeps_that_write_one_table_at_once_lose_nothing(tmp_path):
    def write(n):
        row = {"experiment": "t", "method_version": 1, "status": "ok", "settings": "", "key": n}
        add_rows(tmp_path / "t.csv", [row], {})

    with ThreadPoolExecutor(4) as threads:
        list(threads.map(write, range(20)))
    assert sorted(read_table(tmp_path / "t.csv")["key"]) == list(range(20))


def test_a_worker_that_dies_ends_the_sweep_with_its_rows_so_far(tmp_path):
    def dies(cell):
        return os._exit(1) if cell["n"] == 2 else {}

    with pytest.raises(InputError, match="a worker died"):
        run(replace(squares(tmp_path), function=dies))
    assert list(read_table(tmp_path / "t.csv")["status"]) == ["ok", "ok"]


def test_a_result_that_cannot_be_stored_is_a_failure(tmp_path):
    table = run(squares(tmp_path, 1, extra={"field": np.zeros(3)}))
    assert table["failure"][0] == "TypeError: a row cannot hold a ndarray"


def test_a_table_alone_resumes_its_own_sweep_and_its_siblings(tmp_path):
    sweep = squares(tmp_path)
    run(sweep)
    shutil.rmtree(tmp_path / ".cells")
    other = replace(sweep, name="other", table=tmp_path / "other.csv", siblings=[sweep.table])
    assert run(sweep).assign(experiment="other").equals(run(other))
    assert calls(tmp_path) == [0, 1, 2]


def test_a_damaged_cell_is_computed_again(tmp_path):
    run(sweep := squares(tmp_path, 4))
    sweep.table.unlink()
    for n, content in enumerate(['{"format": 1, "ro', '{"format": 2, "row": {}}', "[]"], 1):
        (path,) = tmp_path.glob(f".cells/{key_of({'n': n})}*")
        path.write_text(content)
    assert list(run(sweep)["square"]) == [0, 1, 4, 9]
    assert calls(tmp_path) == [0, 1, 2, 3, 1, 2, 3]


def test_text_stays_text_and_never_becomes_a_formula(tmp_path):
    texts = ["007", "1e5", "true", "null", "NaN", "", "'a", '"a"', "=1+1", "-u_t", "@x", "η,\nθ"]
    values = [*texts, 7, -0.1, 1e-300, True, None]
    sweep = squares(tmp_path, 1, extra={f"v{i}": value for i, value in enumerate(values)})
    row = run(sweep).to_dict("records")[0]
    found = [row[f"v{i}"] for i in range(len(values))]
    assert [(type(v), v) for v in found] == [(type(v), v) for v in values]
    _, names, cells = csv.reader(sweep.table.read_text(encoding="utf-8").splitlines(True))
    written = [cells[names.index(f"v{i}")] for i in range(len(texts))]
    assert not [text for text in written if text.startswith(("=", "+", "-", "@"))]


@given(text=st.text("01e.-+=@'\",[]# \t\nuη"))
def test_any_text_survives_the_table(tmp_path_factory, text):
    path = tmp_path_factory.mktemp("text") / "t.csv"
    row = {"experiment": "t", "method_version": 1, "status": "ok", "settings": "", "key": "k"}
    add_rows(path, [row | {"note": text}], {})
    assert read_table(path)["note"][0] == text


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "damaged"),
        ("x,t,u\n1,2,3\n", "not a sweep table"),
        ('# {"format": 1}\nn\n1\n', "not a sweep table"),
        ('# {"format": 1}\nn,status,failure,settings,key\n1,ok\n', "damaged"),
        ('# {"format": 2}\n', "has format 2"),
    ],
)
def test_a_table_that_cannot_be_read_is_not_overwritten(tmp_path, content, cause):
    sweep = squares(tmp_path)
    sweep.table.write_text(content)
    with pytest.raises(InputError, match=cause):
        run(sweep)
    assert sweep.table.read_text() == content and not calls(tmp_path)


def test_a_missing_table_and_no_workers_are_refused(tmp_path):
    with pytest.raises(InputError, match="run its sweep first"):
        read_table(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="ask for 1 or more"):
        run(squares(tmp_path), workers=0)


if __name__ == "__main__":  # the sweep that is killed
    run(replace(squares(Path(sys.argv[1]), 5), group=lambda _: "one worker takes them all"))
