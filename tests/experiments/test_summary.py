"""Summaries of made-up sweeps, in which a wrong or missing run must always count."""

import numpy as np
import pytest
from support import WRONG, make_up

from eqgpt import InputError
from eqgpt.experiments import protocols, running, summary
from eqgpt.experiments.__main__ import main
from eqgpt.experiments.protocols import results

FAILED = {"status": "failed", "failure": "ValueError: made up", "verdict": None} | WRONG


def flawed(cell):
    """KdV fails at 50% noise and at 1,000 points only; Burgers is wrong in one seed of three."""
    if cell["case"] == "kdv" and (cell["noise"] == 0.5 or cell["points"] == 1000):
        return [{}, WRONG, FAILED][cell["seed"]]
    return WRONG if (cell["case"], cell["seed"]) == ("burgers", 0) else {}


@pytest.fixture(scope="module")
def tables(tmp_path_factory):
    folder, names = tmp_path_factory.mktemp("flawed"), ["clean", "noise", "points"]
    make_up(folder, names, flawed)
    return {name: results(name, folder) for name in names}


def test_a_wrong_run_counts_as_an_infinite_error(tables):
    clean = summary.clean_summary(tables["clean"])
    assert clean.loc["kdv", ["median_error", "paper_error"]].tolist() == [0.001, 0.007]
    assert clean.loc["burgers", ["right_runs", "median_error"]].tolist() == [2, 0.0015]
    cell = summary.over_seeds(tables["noise"], "case", "noise").loc[("kdv", 0.5)]
    assert (cell["runs"], cell["right"], cell["median_error"]) == (3, False, np.inf)


def test_the_reach_ends_at_the_first_wrong_level(tables):
    noise, points = summary.noise_summary(tables["noise"]), summary.points_summary(tables["points"])
    assert noise.loc[["kdv", "burgers"], "highest_noise"].tolist() == [0.25, 1.5]
    assert points.loc[["kdv", "burgers"], "fewest_points"].tolist() == [2500, 100]
    assert noise["right_there"].all() and points["right_there"].all()


def test_a_run_in_two_tables_counts_once(tables):
    once = summary.verdict_summary(tables["clean"])
    assert once[["count", "of"]].values.tolist() == [[1, 39], [38, 38], [76, 76]]
    assert summary.verdict_summary(tables["clean"], tables["clean"]).equals(once)


def test_an_unfinished_sweep_is_not_right(tmp_path):
    clean = make_up(tmp_path, ["clean"], lambda cell: None if cell["seed"] else {})
    assert clean["status"].value_counts().to_dict() == {"pending": 26, "ok": 13}
    assert not summary.clean_summary(clean)["right"].any()


def test_a_table_of_an_earlier_method_is_shown_and_said_to_be(tmp_path, monkeypatch, capsys):
    assert not make_up(tmp_path, ["controls"]).attrs["earlier"]
    monkeypatch.setattr(running, "METHOD_VERSION", running.METHOD_VERSION + 1)
    monkeypatch.setattr(protocols, "RESULTS", tmp_path)
    table = protocols.tables(["controls"], "quick", tmp_path, workers=1)["controls"]
    assert table["right"].all() and "earlier version" in capsys.readouterr().out


def test_the_benchmarks_rows_are_read_without_its_code(tmp_path, monkeypatch):
    make_up(tmp_path, ["no_law"], lambda cell: WRONG)
    monkeypatch.setattr(running, "METHOD_VERSION", running.METHOD_VERSION + 1)
    make_up(tmp_path, ["no_law"], lambda cell: {} if cell["seed"] == 200 else None)
    monkeypatch.setattr(protocols, "protocol", None)
    table = results("no_law", tmp_path)
    assert len(table) == 120 and table["right"].equals(table["seed"].eq(200))
    assert table.attrs["earlier"]


def test_a_damaged_table_does_not_pass_for_an_unfinished_one(tmp_path):
    (tmp_path / "default.csv").write_text("<<<<<<< HEAD\n")
    with pytest.raises(InputError, match="damaged"):
        results("clean", tmp_path)


def test_the_command_resumes_and_reports(tmp_path, capsys):
    folder = ["--output-dir", str(tmp_path)]
    make_up(tmp_path, ["controls"])
    assert main(["controls", *folder]) == 0
    assert capsys.readouterr().out == "controls: 4 ok\n"
    make_up(tmp_path, ["paper_flood"], lambda cell: {"oil": FAILED}.get(cell["case"]))
    assert main(["paper_flood", "--collect", *folder]) == 1
    out, errors = capsys.readouterr()
    assert out == "paper_flood: 5 pending, 5 failed\n"
    assert errors == "paper_flood: ValueError: made up\n"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [(["nosie"], "unknown protocol 'nosie'"), (["clean", "--workers", "0"], "1 or more")],
)
def test_the_command_refuses_bad_input_in_one_line(tmp_path, capsys, arguments, cause):
    assert main([*arguments, "--output-dir", str(tmp_path)]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
