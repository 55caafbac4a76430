"""A finished cell is never lost or recomputed, and an old one never passes as new."""

import csv
import json
import os
import signal
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eqgpt import InputError
from eqgpt.experiments.sweeps import Sweep, read_table


def squares(folder, count=3, extra=None):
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
    return Sweep(cells, square, lambda cell: {"steps": 10}, 1, folder / "t.csv", folder / "cells")


def calls(folder):
    log = folder / "calls"
    return [int(line) for line in log.read_text().split()] if log.exists() else []


def run(sweep, workers=1):
    sweep.run(workers, progress=False)
    return read_table(sweep.table)


def test_a_cell_that_other_code_computed_is_computed_again(tmp_path):
    for code in ("old", "old", "new"):
        table = run(replace(squares(tmp_path, 2), code=lambda _, code=code: code))
    assert calls(tmp_path) == [0, 1, 0, 1] and set(table["code"]) == {"new"}


def test_the_table_holds_every_cell_in_order_with_its_settings(tmp_path):
    table = run(squares(tmp_path, 5), workers=2)
    assert list(table["square"]) == [0, 1, 4, 9, 16]
    assert set(table["status"]) == {"ok"} and set(table["threads"]) == {"1"}
    assert table.attrs == {
        "format": 1,
        "method_version": 1,
        "cells": 5,
        "settings": {table["settings"][0]: {"steps": 10}},
    }


def test_only_new_cells_are_computed_and_a_repeated_cell_once(tmp_path):
    run(squares(tmp_path))
    longer = squares(tmp_path, 5)
    assert len(run(replace(longer, cells=[*longer.cells, {"n": 4}]))) == 5
    assert calls(tmp_path) == [0, 1, 2, 3, 4]


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL and process groups")
def test_kill_9_loses_only_the_cell_that_was_running(tmp_path):
    (tmp_path / "hang-2").touch()
    process = subprocess.Popen([sys.executable, __file__, tmp_path], start_new_session=True)
    try:
        while 2 not in calls(tmp_path):
            assert process.poll() is None, "the sweep ended before it reached the third cell"
            time.sleep(0.05)
    finally:
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)  # its own group: the sweep and its workers
    assert process.wait() == -signal.SIGKILL
    sweep = squares(tmp_path, 5)
    assert not sweep.table.exists()

    sweep.write()
    assert list(read_table(sweep.table)["n"]) == [0, 1]
    sweep.table.unlink()
    (tmp_path / "hang-2").unlink()
    assert list(run(sweep)["square"]) == [0, 1, 4, 9, 16]
    assert calls(tmp_path) == [0, 1, 2, 2, 3, 4]


@pytest.mark.parametrize("change", [{"version": 2}, {"settings": lambda cell: {"steps": 11}}])
def test_another_version_or_setting_makes_every_row_stale(tmp_path, change):
    old = squares(tmp_path)
    run(old)
    new = replace(old, **change)
    assert not read_table(old.table, old)["stale"].any()
    new.write()  # with nothing finished, this must not pass the old rows off as new
    assert read_table(old.table, new)["stale"].all()
    run(new)
    assert calls(tmp_path) == [0, 1, 2] * 2
    assert list(read_table(new.table, new)["stale"]) == [False] * 3


def test_a_key_ignores_the_order_of_a_cell_but_not_its_values(tmp_path):
    key = squares(tmp_path).key
    assert key({"a": 1, "b": 2}) == key({"b": 2, "a": 1}) != key({"a": 2, "b": 1})


def test_a_failure_stays_in_the_table_and_is_tried_again(tmp_path):
    (tmp_path / "fail-1").touch()
    table = run(squares(tmp_path))
    assert list(table["status"]) == ["ok", "failed", "ok"]
    assert table["failure"][1] == "ValueError: no luck this time"
    (tmp_path / "fail-1").unlink()
    assert list(run(squares(tmp_path))["status"]) == ["ok"] * 3
    assert calls(tmp_path) == [0, 1, 2, 1]


@pytest.mark.parametrize("change", [{"version": 2}, {}])
def test_a_sweep_that_fails_leaves_its_stored_table_alone(tmp_path, change):
    run(squares(tmp_path))
    stored, sweep = (tmp_path / "t.csv").read_bytes(), replace(squares(tmp_path, 4), **change)
    (tmp_path / "fail-3").touch()
    draft = sweep.run(progress=False)
    assert sweep.table.read_bytes() == stored
    assert list(read_table(draft)["status"]) == ["ok", "ok", "ok", "failed"]
    (tmp_path / "fail-3").unlink()
    assert list(run(sweep)["square"]) == [0, 1, 4, 9]


def test_an_unfinished_sweep_may_add_to_its_table_but_never_takes_rows_from_it(tmp_path):
    run(squares(tmp_path, 2))
    run(replace(squares(tmp_path, 3), table=tmp_path / "other.csv"))
    assert list(read_table(squares(tmp_path, 5).write())["n"]) == [0, 1, 2]
    stored = (tmp_path / "t.csv").read_bytes()
    run(replace(squares(tmp_path, 1), version=2, table=tmp_path / "other.csv"))
    assert len(read_table(replace(squares(tmp_path, 5), version=2).write())) == 1
    assert (tmp_path / "t.csv").read_bytes() == stored


def test_a_result_that_cannot_be_stored_is_a_failure(tmp_path):
    table = run(squares(tmp_path, 1, extra={"field": np.zeros(3)}))
    assert table["failure"][0] == "TypeError: a row cannot hold a ndarray"


def test_a_table_alone_resumes_its_own_sweep_and_its_siblings(tmp_path):
    sweep = squares(tmp_path)
    run(sweep)
    fresh_clone = replace(sweep, store=tmp_path / "empty")
    other = replace(fresh_clone, table=tmp_path / "other.csv", siblings=[sweep.table])
    assert run(fresh_clone).equals(run(other))
    assert calls(tmp_path) == [0, 1, 2]


@pytest.mark.parametrize("content", ['{"format": 1, "ro', '{"format": 2, "row": {}}', "[]"])
def test_a_damaged_cell_is_computed_again(tmp_path, content):
    sweep = squares(tmp_path)
    run(sweep)
    sweep.table.unlink()
    (sweep.store / f"{sweep.key({'n': 1})}.json").write_text(content)
    assert list(run(sweep)["square"]) == [0, 1, 4]
    assert calls(tmp_path) == [0, 1, 2, 1]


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
    sweep = squares(tmp_path_factory.mktemp("text"), 1)
    key = sweep.key({"n": 0})
    row = {"note": text, "status": "ok", "key": key}
    sweep.store.mkdir()
    (sweep.store / f"{key}.json").write_text(json.dumps({"format": 1, "row": row}))
    sweep.write()
    assert read_table(sweep.table)["note"][0] == text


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
    run(squares(Path(sys.argv[1]), 5))
