"""`make figures` records where each figure came from, and a failure changes nothing committed."""

import hashlib
import json

import nbformat
import papermill
import pytest
import yaml
from support import ROOT

from eqgpt.experiments.figures import regenerate

PARAMETERS = 'profile = "quick"\nseed = 4  # of nothing\nworkers = 2\noutput_dir = None'
DRAW = """
from pathlib import Path
Path(output_dir, "03_a.png").write_text(profile)
Path(output_dir, "results").mkdir(exist_ok=True)
Path(output_dir, "results", "sums.csv").write_text(
    '# {"format": 1, "cells": 1}\\nstatus,failure,settings,key\\nSTATUS,,s,k\\n'
)
"""


def run(repository, code, **wanted):
    cells = [nbformat.v4.new_code_cell(source) for source in (PARAMETERS, code)]
    cells[0].metadata["tags"] = ["parameters"]
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    path = repository / "03_test.ipynb"
    nbformat.write(nbformat.v4.new_notebook(cells=cells, metadata={"kernelspec": kernel}), path)
    return regenerate(repository, path, **wanted)


def test_the_full_profile_rewrites_figure_table_and_manifest(tmp_path):
    assert not run(tmp_path, DRAW.replace("STATUS", "ok"), profile="full", scheduler=None)
    manifest = json.loads((tmp_path / "figures" / "manifest.json").read_text())
    (entry,) = manifest["notebooks"]
    assert (entry["seed"], entry["parameters"]) == (4, {"profile": "full", "seed": 4})
    assert entry["figures"] == {"03_a.png": hashlib.sha256(b"full").hexdigest()}
    table = (tmp_path / "data" / "results" / "sums.csv").read_bytes()
    assert manifest["data"][entry["data"]]["sums.csv"] == hashlib.sha256(table).hexdigest()


def test_a_failed_run_or_cell_replaces_nothing(tmp_path):
    assert run(tmp_path, DRAW.replace("STATUS", "failed"), profile="full") == ["sums.csv"]
    with pytest.raises(papermill.PapermillExecutionError):
        run(tmp_path, DRAW + "1 / 0")
    assert not (tmp_path / "figures").exists() and not (tmp_path / "data").exists()


def test_the_committed_figures_and_tables_are_those_of_the_manifest():
    def hashes(paths):
        return {path.name: hashlib.sha256(path.read_bytes()).hexdigest() for path in paths}

    manifest = json.loads((ROOT / "figures" / "manifest.json").read_text())
    listed = {name: sha for each in manifest["notebooks"] for name, sha in each["figures"].items()}
    assert listed == hashes(ROOT.glob("figures/*.png"))
    last = manifest["data"][manifest["notebooks"][-1]["data"]]
    assert hashes(ROOT.glob("data/results/*.csv")).items() <= last.items()


def test_the_workflow_runs_targets_that_the_makefile_has():
    workflow = yaml.safe_load((ROOT / ".github" / "workflows" / "ci.yml").read_text())
    targets = {job["target"] for job in workflow["jobs"]["make"]["strategy"]["matrix"]["include"]}
    assert targets == {"test", "figures"}
    assert all(f"\n{target}:" in (ROOT / "Makefile").read_text() for target in targets)
