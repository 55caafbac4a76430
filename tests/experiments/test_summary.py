"""Summaries and figures of made-up sweeps, in which a wrong or missing run must always count."""

from collections import defaultdict

import matplotlib.pyplot as plt
import numpy as np
import pytest
from support import WRONG, make_up

from eqgpt.experiments import protocols, reproduction, summary
from eqgpt.experiments.__main__ import main
from eqgpt.experiments.plots.sweeps import plot_map, plot_noise, plot_points, plot_reproduction
from eqgpt.experiments.protocols import PROTOCOLS, results

OURS = [name for name in PROTOCOLS if not name.startswith("paper")]
FAILED = {"status": "failed", "failure": "ValueError: made up", "verdict": None} | WRONG


def flawed(cell):
    """KdV fails at 50% noise and at 1,000 points only; Burgers is wrong in one seed of three."""
    if cell["case"] == "kdv" and (cell["noise"] == 0.5 or cell["points"] == 1000):
        return [{}, WRONG, FAILED][cell["seed"]]
    if cell["case"] == "allen_cahn" and cell["points"] == 500 and cell["noise"]:
        return WRONG if cell["noise"] == 0.25 else None
    return WRONG if (cell["case"], cell["seed"]) == ("burgers", 0) else {}


@pytest.fixture(scope="module")
def tables(tmp_path_factory):
    folder, names = tmp_path_factory.mktemp("flawed"), ["clean", "noise", "points", "allen_cahn"]
    make_up(folder, names, flawed)
    return {name: results(name, folder) for name in names}


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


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


def test_single_runs_stand_beside_the_truth_and_the_paper(tmp_path):
    runs = summary.runs_summary(make_up(tmp_path, ["comparison"])).drop_duplicates("case")
    runs = runs.set_index("case")
    assert runs.loc["wave", ["truth", "paper_clean_error"]].tolist() == ["u_tt - u_xx", 0.004]


def test_the_papers_method_stands_beside_the_published_error_and_the_default(tmp_path):
    make_up(tmp_path, ["noise", "regions"])
    paper = make_up(tmp_path, ["paper"], lambda cell: WRONG if cell["case"] == "wave" else {})
    runs = reproduction.runs(paper, results("noise", tmp_path), results("regions", tmp_path))
    assert len(runs) == 2 * len(paper)
    table = reproduction.side_by_side(runs)
    assert table.loc["Clean", "Wave"].tolist() == ["0.4%", "0 of 3 right", "3 of 3 right, 0.1%"]
    assert table.loc["At the paper's highest noise", "KdV, 75%"]["published"] == "3.6%"
    drawn = lines(plot_reproduction(runs), "Clean")
    np.testing.assert_allclose(drawn["as published"][0], [0.7, 0])
    assert (len(drawn["the paper's method"]), len(drawn["our default"])) == (21, 24)


def test_the_scorecard_is_met_by_good_runs_and_missed_by_bad_ones(tmp_path):
    make_up(tmp_path, OURS)
    assert summary.scorecard(tmp_path)["met"].tolist() == [True] * 34
    bad = tmp_path / "bad"
    make_up(bad, OURS, lambda cell: WRONG | {"verdict": "identified"})
    assert summary.scorecard(bad)["met"].tolist() == [False] * 33 + [True]  # no peer is right


def test_an_unfinished_sweep_meets_no_target(tmp_path):
    assert summary.scorecard(tmp_path)["met"].isna().all()
    clean = make_up(tmp_path, ["clean"], lambda cell: None if cell["seed"] else {})
    assert clean["status"].value_counts().to_dict() == {"pending": 26, "ok": 13}
    assert not summary.clean_summary(clean)["right"].any()
    assert summary.scorecard(tmp_path)["met"].isna().all()


def test_a_table_of_an_earlier_method_is_shown_and_said_to_be(tmp_path, monkeypatch, capsys):
    assert not make_up(tmp_path, ["controls"]).attrs["earlier"]
    monkeypatch.setattr(protocols, "METHOD_VERSION", protocols.METHOD_VERSION + 1)
    monkeypatch.setattr(protocols, "RESULTS", tmp_path)
    table = protocols.tables(["controls"], "quick", tmp_path, workers=1)["controls"]
    assert table["right"].all() and "earlier version" in capsys.readouterr().out


def test_results_of_other_settings_are_blanked(tmp_path, monkeypatch):
    assert make_up(tmp_path, ["controls"])["right"].all()
    monkeypatch.setattr(protocols, "_settings", lambda cell: {"rounds": 2})
    table = results("controls", tmp_path)
    assert set(table["status"]) == {"stale"} and table["error"].isna().all()
    assert not table["right"].any() and not summary.controls_summary(table)["met"].any()


def lines(figure, title):
    figure.canvas.draw()
    (axes,) = [axes for axes in figure.axes if axes.get_title() == title]
    found = defaultdict(lambda: np.zeros((0, 2)))
    for line in axes.lines:
        found[line.get_label()] = np.vstack([found[line.get_label()], line.get_xydata()])
    return found


def test_the_noise_figure_shows_every_run_beside_the_paper(tables):
    figure = plot_noise(tables["noise"], summary.paper_figures())
    kdv = lines(figure, "KdV")
    assert len(figure.axes) == 8 and len(kdv["runs"]) == 16
    assert kdv["wrong"][:, 0].tolist() == [50, 50]
    np.testing.assert_allclose(kdv["median"][:, 1], [0.1, 0.1, np.nan, 0.1, 0.1, 0.1])
    np.testing.assert_allclose(kdv["paper"], [[0, 0.7], [75, 3.6]])


def test_the_points_figure_shows_every_run_beside_the_paper(tables):
    burgers = lines(plot_points(tables["points"], summary.paper_figures()), "Burgers")
    assert sorted(burgers["wrong"][:, 0]) == [100, 500, 1000, 2500, 5000, 10_000]
    np.testing.assert_allclose(burgers["median"][:, 1], 0.15)
    np.testing.assert_allclose(burgers["paper"], [[10_000, 1.4]])


def test_the_map_tells_wrong_from_not_yet_run(tables):
    axes = plot_map(tables["allen_cahn"], "Allen-Cahn").axes[0]
    labels = {text.get_position(): text.get_text() for text in axes.texts}
    assert labels[0, 0] == "0.1%\n3 of 3 right" and labels[1, 2] == "0 of 3 right"
    assert len(labels) == 9 and labels[2, 2] == "not run"


def test_a_sweep_that_has_not_begun_draws_no_run(tmp_path):
    kdv = lines(plot_noise(results("noise", tmp_path), summary.paper_figures()), "KdV")
    assert len(kdv["runs"]) == len(kdv["wrong"]) == 0


def test_the_command_resumes_and_reports(tmp_path, capsys):
    folder = ["--output-dir", str(tmp_path)]
    make_up(tmp_path, ["controls"])
    assert main(["controls", *folder]) == 0
    assert capsys.readouterr().out == "controls: 4 ok\n"
    make_up(tmp_path, ["paper_flood"], lambda cell: {"oil": FAILED}.get(cell["case"]))
    assert main(["paper_flood", "--collect", *folder]) == 1
    out, errors = capsys.readouterr()
    assert "is left as it was" in out and out.endswith("paper_flood: 5 pending, 5 failed\n")
    assert errors == "paper_flood: ValueError: made up\n"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [(["nosie"], "unknown protocol 'nosie'"), (["clean", "--workers", "0"], "1 or more")],
)
def test_the_command_refuses_bad_input_in_one_line(tmp_path, capsys, arguments, cause):
    assert main([*arguments, "--output-dir", str(tmp_path)]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
