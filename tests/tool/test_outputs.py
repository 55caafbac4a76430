"""A result's files never replace an input, are replaced together, and leave no scratch behind."""

import os
from dataclasses import replace

import pytest
from support import made_up

from eqgpt import InputError, Result
from eqgpt.plots import report
from eqgpt.readers import input_files


def test_saving_never_overwrites_an_input(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("book.xlsx", "x.npy"):
        (tmp_path / name).write_text("precious")
    (tmp_path / "link").symlink_to("book.xlsx")
    inputs = input_files(["book.xlsx#Run 2", {"u": [1]}], {"x": "x.npy", "t": (0, 1)})
    result = replace(made_up(), inputs=inputs, settings={"file": ["book.xlsx", None]})
    result.save("r.json")
    loaded = Result.load("r.json")
    for save, name in [
        (result.save, "link"),
        (result.save_report, "x.npy"),
        (loaded.save, "book.xlsx"),
    ]:
        with pytest.raises(InputError, match=f"{name} is an input"):
            save(name)
        assert (tmp_path / name).read_text() == "precious"
    assert str(tmp_path) not in (tmp_path / "r.json").read_text()


def test_a_result_and_its_report_are_replaced_together(tmp_path, monkeypatch):
    paths = tmp_path / "result.json", tmp_path / "report.html"
    old = replace(made_up(), diagnostics=None)
    old.save(*paths)
    before = [path.read_text() for path in paths]
    new = replace(old, reason="A new reason.")

    def interrupted(result):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(report, "report", interrupted)
        new.save(*paths)
    assert [path.read_text() for path in paths] == before and len([*tmp_path.iterdir()]) == 2
    new.save(*paths)
    assert all("A new reason." in path.read_text() for path in paths)


def test_a_later_run_removes_old_scratch_files_alone(tmp_path):
    stale, fresh = (f".{digits * 16}.part.json" for digits in ("ab", "cd"))
    for name in (stale, ".mine.part", "r.json.part"):
        (tmp_path / name).touch()
        os.utime(tmp_path / name, (0, 0))
    (tmp_path / fresh).touch()
    made_up().save(tmp_path / "r.json")
    kept = {fresh, ".mine.part", "r.json.part", "r.json"}
    assert {path.name for path in tmp_path.iterdir()} == kept
