"""What users wrote against the first release (657fc36), and stored with it, still works.

That release wrote the files in fixtures/release_657fc36. Never regenerate them.
"""

import ast
import csv
import importlib
import json
import shutil
from pathlib import Path

import numpy as np
import papermill
import pytest
from eqgpt_core.corpus import load_corpus
from eqgpt_core.generator import Generator, Recipe, read_weights
from eqgpt_core.notation import term_text
from eqgpt_core.sweep import read_table
from fields import DRIFT, drift, mesh
from pytest import approx

from eqgpt_core import Result, discover
from eqgpt_core.cases import figures
from eqgpt_core.cli import main

RELEASE = Path(__file__).parent / "fixtures" / "release_657fc36"
EXPECTED = json.loads((RELEASE / "expected.json").read_text())
NOTEBOOKS = json.loads((RELEASE / "notebooks.json").read_text())
OPTIONS = {
    "differences": True,
    "activation": "sin",
    "layers": 4,
    "width": 40,
    "optimiser": "soap",
    "surrogate_steps": 600,
    "surrogate_rate": 8e-3,
    "batch": 256,
    "generator_layers": 1,
    "generator_width": 16,
    "generator_epochs": 20,
    "rounds": 2,
    "samples": 200,
    "elite": 5,
    "tune_epochs": 1,
    "tune_rate": 1e-4,
    "penalty": 0.2,
    "pinn_epochs": 3,
}


def holds(new, old):
    """Whether `new` has everything that `old` has. A dict may have gained keys."""
    if isinstance(old, dict):
        return all(key in new and holds(new[key], value) for key, value in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds, new, old))
    return new == old


def test_a_result_opens_whole(tmp_path):
    result = Result.load(RELEASE / "result.json")
    result.save(tmp_path / "again.json")
    old, new = (
        json.loads(p.read_text()) for p in (RELEASE / "result.json", tmp_path / "again.json")
    )
    assert old["runs"] and old["coupled"] and old["alternatives"] and old["diagnostics"]
    assert holds(new, old)
    result.save_report(tmp_path / "report.html")
    assert (tmp_path / "report.html").read_text(encoding="utf-8").count("<img") == 2


def test_a_sweep_table_opens_whole():
    header, *lines = (RELEASE / "sweep.csv").read_text().splitlines()
    table, rows = read_table(RELEASE / "sweep.csv"), list(csv.DictReader(lines))
    assert table.attrs == json.loads(header[2:])
    assert list(table) == list(rows[0])
    assert table["equation"].tolist() == [row["equation"] for row in rows]
    assert table["right"].tolist() == [row["right"] == "true" for row in rows]
    assert table["seconds"].tolist() == [float(row["seconds"]) for row in rows]


def test_a_corpus_opens_whole():
    entries = load_corpus(RELEASE / "corpus.txt")
    assert [[e.name, e.field, [*map(term_text, e.terms)]] for e in entries] == EXPECTED["corpus"]


def test_weights_give_the_probabilities_that_they_gave():
    entries = load_corpus(RELEASE / "corpus.txt")
    generator = Generator(entries, Recipe(layers=1, width=8, heads=2, epochs=3))
    assert read_weights(generator, RELEASE / "generator.safetensors")
    chances = generator.log_probability([entry.terms for entry in entries])
    assert chances == approx(EXPECTED["log_probability"], abs=1e-3)


def test_a_manifest_keeps_its_entries_when_another_is_added(tmp_path):
    path = Path(shutil.copy(RELEASE / "manifest.json", tmp_path))
    old = json.loads(path.read_text())
    figures._record(path, {"notebook": "99_mine.ipynb", "data": {"mine.csv": "0"}})
    new = json.loads(path.read_text())
    assert len(new["notebooks"]) == 2 and holds(new | {"notebooks": new["notebooks"][:1]}, old)


def test_every_name_that_the_notebooks_and_docs_used_can_be_imported():
    for line in ast.parse((RELEASE / "imports.txt").read_text()).body:
        names = [alias.name for alias in line.names]
        module = importlib.__import__(line.module, fromlist=names)
        assert not [name for name in names if not hasattr(module, name)], line.module


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_a_notebook_keeps_its_name_and_its_parameters(name):
    path = Path(__file__).parents[1] / "notebooks" / name
    assert set(NOTEBOOKS[name]) <= set(papermill.inspect_notebook(path))


@pytest.fixture
def matrix(tmp_path, monkeypatch):
    monkeypatch.setenv("EQGPT_CACHE", str(tmp_path))
    x, t = mesh(np.linspace(0, 6, 70), np.linspace(0, 2, 40))
    np.save(tmp_path / "T.npy", drift(x, t).reshape(70, 40))
    np.save(tmp_path / "s.npy", np.linspace(0, 2, 40))
    return tmp_path


@pytest.mark.parametrize("method", ["default", "paper"])
def test_a_program_with_every_documented_argument(matrix, method):
    grid = {"x": (0, 6), "s": matrix / "s.npy"}
    result = discover(
        [matrix / "T.npy"] * 2,
        coords=["x", "s"],
        fields=["T"],
        time="s",
        grid=grid,
        unknowns="T",
        left="T_s",
        require="T_x, T_xx",
        forbid=["T_xxx"],
        words="tanh(T)",
        symmetric=None,
        method=method,
        seed=1,
        max_points=2800,
        corpus=RELEASE / "corpus.txt",
        hold_out="T_s + T_x - T_xx",
        device="cpu",
        progress=False,
        options=OPTIONS,
    )
    assert result.coefficients == approx({"T_s": 1, "T_x": 1, "T_xx": -0.1}, rel=0.05)
    assert result.verdict in ("identified", "ambiguous") and result.reason
    assert result.equation == result.compact and "T_{xx}" in result.latex
    assert "T_xx" in result.expanded and result.noise < 0.05 and result.misfit < 0.1
    assert (result.dropped, len(result.runs), result.coupled) == (0, 2, ())
    assert OPTIONS.items() <= result.settings.items() and result.seconds
    assert all(
        t.text and (t.interval is None or t.interval[0] <= t.coefficient) for t in result.terms
    )
    assert all(a.equation and a.terms and a.rival in (True, False) for a in result.alternatives)
    assert result.plot().axes
    result.save(matrix / "result.json")
    assert Result.load(matrix / "result.json").to_dict() == result.to_dict()
    check = result.simulate(matrix / "T.npy", space=(0, 6), time=(0, 1), run=1, grid=grid)
    assert (check.status, check.unseen) == ("ok", False) and check.reason and check.error < 0.05
    assert check.u.shape == (len(check.x), len(check.t)) and check.plot().axes


def test_symmetric_axes_in_both_methods(matrix):
    x, y, t = mesh(*[np.linspace(0, 3, 22)] * 2, np.linspace(0, 1, 14))
    modes = [(1, 0), (1, 2), (-2, 1), (0, 1.5)]
    u = sum(np.exp(-0.2 * (a * a + b * b) * t) * np.sin(a * x + b * y + a) for a, b in modes)
    told = {"symmetric": "x,y", "left": "u_t", "require": "u_xx", "corpus": RELEASE / "corpus.txt"}
    for method in ("default", "paper"):
        data = {"x": x, "y": y, "t": t, "u": u}
        result = discover(data, method=method, options=OPTIONS, progress=False, **told)
        assert list(result.coefficients.values()) == approx([1, -0.2], rel=0.05)


def test_a_command_with_every_documented_flag(matrix, capsys):
    data = [str(matrix / "T.npy"), "--coords", "x,s", "--fields", "u", "--time", "s"]
    data += ["--grid", "x=0:6", "--grid", f"s={matrix / 's.npy'}"]
    assert main(["inspect", *data]) == 0 and "2800" in capsys.readouterr().out
    flags = "--unknowns u --left u_s --require u_x,u_xx --forbid u_xxx --words tanh(u) --seed 1"
    flags += " --method default --max-points 2800 --hold-out u_s+u_x-u_xx --device cpu"
    files = ["--corpus", str(RELEASE / "corpus.txt"), "--out", str(matrix / "out")]
    assert main(["discover", *data, *flags.split(), *files, "--quiet", "--json"]) == 0
    terms = json.loads(capsys.readouterr().out)["terms"]
    assert [term["coefficient"] for term in terms] == approx(list(DRIFT.values()), rel=0.01)
    assert {p.name for p in (matrix / "out").iterdir()} == {
        "result.json",
        "result.png",
        "report.html",
    }
