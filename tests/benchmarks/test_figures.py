"""`make figures` records where each figure came from, and a failure changes nothing committed."""

import hashlib
import json

import nbformat
import pandas as pd
import pytest
import yaml
from matplotlib.figure import Figure
from support import ROOT

from benchmarks import figures, pages
from benchmarks.figure_changes import differences
from benchmarks.figures import regenerate
from eqgpt.experiments.drawn import numbers_of
from eqgpt.experiments.notebook import save_figure
from eqgpt.experiments.table_format import add_rows, read_table

PARAMETERS = 'profile = "quick"\nseed = 4  # of nothing\nworkers = 2\noutput_dir = None'
DRAW = """
from pathlib import Path
Path(output_dir, "03_a.png").write_text(profile)
Path(output_dir, "results").mkdir(exist_ok=True)
Path(output_dir, "results", "sums.csv").write_text(
    '# {"format": 1, "settings": {}}\\n'
    'experiment,method_version,status,failure,settings,key\\nnew,1,STATUS,,s,k\\n'
)
"""


def write(path, code):
    cells = [nbformat.v4.new_code_cell(source) for source in (PARAMETERS, code)]
    cells[0].metadata["tags"] = ["parameters"]
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    nbformat.write(nbformat.v4.new_notebook(cells=cells, metadata={"kernelspec": kernel}), path)


def run(repository, code, **wanted):
    write(path := repository / "03_test.ipynb", code)
    return regenerate(repository, path, **wanted)


def test_the_full_profile_rewrites_figure_and_manifest_and_adds_to_the_table(tmp_path):
    other = {"experiment": "other", "method_version": 1, "status": "ok", "settings": "", "key": "k"}
    add_rows(path := tmp_path / "data" / "results" / "sums.csv", [other], {})
    assert not run(tmp_path, DRAW.replace("STATUS", "ok"), profile="full", scheduler=None)
    manifest = json.loads((tmp_path / "figures" / "manifest.json").read_text())
    (entry,) = manifest["notebooks"]
    assert (entry["seed"], entry["parameters"]) == (4, {"profile": "full", "seed": 4})
    assert entry["figures"] == {"03_a.png": hashlib.sha256(b"full").hexdigest()}
    assert read_table(path)["experiment"].tolist() == ["other", "new"]
    table = path.read_bytes()
    assert manifest["data"][entry["data"]]["sums.csv"] == hashlib.sha256(table).hexdigest()


def test_a_failed_run_or_cell_replaces_nothing(tmp_path):
    assert run(tmp_path, DRAW.replace("STATUS", "failed"), profile="full") == ["sums.csv"]
    (error,) = run(tmp_path, DRAW.replace("STATUS", "ok") + "1 / 0")
    assert error.startswith("ZeroDivisionError")
    assert not (tmp_path / "figures").exists() and not (tmp_path / "data").exists()


PLOT = """
import matplotlib.pyplot as plt
from eqgpt.experiments.notebook import save_figure
figure, panel = plt.subplots()
panel.plot([0, 1, 2], [0, 1, HEIGHT])
panel.set_ylim(0, 5)
save_figure(figure, "03_a", output_dir, "A test; simulated data")
"""


def test_the_check_names_a_figure_that_moved_or_was_not_drawn(tmp_path, monkeypatch):
    assert not run(tmp_path, PLOT.replace("HEIGHT", "4"))
    stored = {path: path.read_bytes() for path in (tmp_path / "figures").rglob("*.*")}
    monkeypatch.setenv("EQGPT_FORMATS", "svg")
    error, moved = run(tmp_path, PLOT.replace("HEIGHT", "4.5") + "assert False", check=True)
    assert error.startswith("AssertionError")
    assert moved.startswith("03_a has changed") and "10.0%" in moved
    assert "simulated data" in (tmp_path / "out" / "figures" / "03_a.svg").read_text()
    (missing,) = run(tmp_path, "print('a.csv was not found; set EQGPT_DATA')")
    assert missing == "03_a was not drawn: a.csv was not found; set EQGPT_DATA"
    assert not list((tmp_path / "out" / "figures").glob("*.png"))
    assert stored == {path: path.read_bytes() for path in (tmp_path / "figures").rglob("*.*")}


@pytest.mark.parametrize("kind", ["plot", "scatter", "bar", "imshow"])
def test_any_kind_of_mark_may_move_only_within_the_tolerance(kind):
    def drawing(height):
        figure = Figure()
        arguments = [[[0, 1], [2, height]]] if kind == "imshow" else [[0, 1, 2], [0, 1, height]]
        getattr(figure.subplots(), kind)(*arguments)
        return {"tolerance": 0.03, "panels": numbers_of(figure)}

    assert not list(differences(drawing(4), drawing(4.05)))
    assert len(list(differences(drawing(4), drawing(4.5)))) == 1


def test_the_marks_of_a_live_search_may_change_places_but_not_their_spread():
    def drawing(heights, tolerance):
        figure = Figure()
        figure.subplots().plot(heights)
        return {"tolerance": tolerance, "panels": numbers_of(figure)}

    assert not list(differences(drawing([0, 1, 2], 0.5), drawing([2, 1, 0], 0.5)))
    assert list(differences(drawing([0, 1, 2], 0.5), drawing([4, 1, 0], 0.5)))
    assert list(differences(drawing([0, 1, 2], 0.03), drawing([2, 1, 0], 0.03)))


def test_a_panel_that_turns_on_chance_does_not_loosen_the_others(tmp_path):
    def drawing(*heights):
        figure = Figure()
        for panel, height in zip(figure.subplots(1, 2), heights, strict=True):
            panel.bar([0], [height])
            panel.set_ylim(0, 1)
        figure.axes[0].set_gid("by chance")
        save_figure(figure, "a", tmp_path, tolerance=0.1)
        return json.loads((tmp_path / "a.json").read_text())

    assert not list(differences(drawing(0.5, 0.5), drawing(0.8, 0.55)))
    (change,) = differences(drawing(0.5, 0.5), drawing(0.8, 0.8))
    assert "panel 2" in change and "10% is allowed" in change


def test_a_notebook_keeps_its_outputs_but_not_papermills_cell(tmp_path):
    assert not run(tmp_path, "print('found')\n6 * 7", store=True)
    (path,) = tmp_path.glob("*.ipynb")
    cells = nbformat.read(path, 4).cells
    assert [cell.execution_count for cell in cells] == [1, 2]
    printed, value = cells[1].outputs
    assert (printed.text, value.data["text/plain"], value.execution_count) == ("found\n", "42", 2)
    assert str(tmp_path) not in path.read_text() and "duration" not in path.read_text()


def test_a_dead_kernel_does_not_stop_the_other_notebooks(tmp_path, monkeypatch, capsys):
    (folder := tmp_path / "notebooks").mkdir()
    write(folder / "01_dies.ipynb", "import os; os._exit(1)")
    write(folder / "02_lives.ipynb", "pass")
    monkeypatch.setattr(figures, "root", lambda: tmp_path)
    assert figures.main(["--check"]) == 1
    dies, lives = capsys.readouterr().out.splitlines()
    assert "DeadKernelError" in dies and lives == "02_lives.ipynb: unchanged"


def test_the_tables_go_to_csv_and_latex(tmp_path):
    pages.export(tmp_path, ["csv", "tex"])
    assert list(pd.read_csv(tmp_path / "odebench.csv")["noise"]) == ["0%", "1%", "5%"]
    assert r"5\% & " in (tmp_path / "odebench.tex").read_text()


def test_the_pages_state_the_claims_of_the_stored_tables():
    for path, text in pages.pages(ROOT).items():
        assert path.read_text(encoding="utf-8") == text, "run python -m benchmarks.pages"


def test_the_committed_figures_and_tables_are_those_of_the_manifest():
    def hashes(paths):
        return {path.name: hashlib.sha256(path.read_bytes()).hexdigest() for path in paths}

    manifest = json.loads((ROOT / "figures" / "manifest.json").read_text())
    listed = {name: sha for each in manifest["notebooks"] for name, sha in each["figures"].items()}
    assert listed == hashes(ROOT.glob("figures/*.png"))
    stored = {f"{p.stem}.png": json.loads(p.read_text()) for p in ROOT.glob("figures/numbers/*")}
    assert stored.keys() == listed.keys() and all(each["credit"] for each in stored.values())
    last = manifest["data"][manifest["notebooks"][-1]["data"]]
    assert hashes(ROOT.glob("data/results/*.csv")).items() <= last.items()


def test_the_workflow_runs_targets_that_the_makefile_has():
    workflow = yaml.safe_load((ROOT / ".github" / "workflows" / "ci.yml").read_text())
    targets = {job["target"] for job in workflow["jobs"]["make"]["strategy"]["matrix"]["include"]}
    assert targets == {"test", "test-slow", "figures"}
    assert all(f"\n{target}:" in (ROOT / "Makefile").read_text() for target in targets)
