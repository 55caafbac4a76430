"""What users stored with any release still opens, and a program that follows the manual runs.

Each release wrote the files in its folder under fixtures/. Never regenerate them.
"""

import csv
import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import torch
from pytest import approx
from support import DRIFT, FIXTURES, drift, mesh

from benchmarks import figures
from benchmarks.figure_changes import differences
from eqgpt import InputError, Result, discover, fit
from eqgpt.cli import main
from eqgpt.experiments import protocols, running, sweep
from eqgpt.experiments.table_format import read_table
from eqgpt_core import paper, pinn, reward, sampler, surrogate, transformer
from eqgpt_core.language import parse_term
from eqgpt_core.language.columns import Columns, jet_symbols
from eqgpt_core.language.corpus import load_corpus
from eqgpt_core.language.generator import Generator, Recipe, load_generator, read_weights
from eqgpt_core.language.notation import term_text

RELEASE = FIXTURES / "release_657fc36"
EXPECTED = json.loads((RELEASE / "expected.json").read_text())
SECOND = FIXTURES / "release_38d9be9"
THIRD = FIXTURES / "release_120041b"
OPTIONS = {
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
}
OWN_OPTIONS = {"default": {"differences": True}, "paper": {"pinn_epochs": 3}}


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


@pytest.mark.parametrize(
    ("path", "key"),
    [
        (SECOND / "fit.json", "parameters"),
        (SECOND / "free_function.json", "parameters"),
        (SECOND / "system.json", "coupled"),
        (THIRD / "fit.json", "runs"),
    ],
)
def test_a_fit_and_a_system_open_whole(tmp_path, path, key):
    name, result, old = path.name, Result.load(path), json.loads(path.read_text())
    result.save(tmp_path / name)
    assert old[key] and holds(json.loads((tmp_path / name).read_text()), old)
    assert old["equation"] in str(result) and result.to_sympy() is not None
    result.save_report(tmp_path / "report.html")
    assert "<img" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "path", [RELEASE / "sweep.csv", SECOND / "sweep.csv", THIRD / "controls.csv"]
)
def test_a_sweep_table_opens_whole(path):
    header, *lines = path.read_text().splitlines()
    table, rows = read_table(path), list(csv.DictReader(lines))
    assert table.attrs == json.loads(header[2:])
    assert list(table) == list(rows[0])
    assert table["equation"].tolist() == [row["equation"] for row in rows]
    assert table["right"].tolist() == [row["right"] == "true" for row in rows]
    assert table["seconds"].tolist() == [float(row["seconds"]) for row in rows]


def test_a_protocols_own_table_is_read_and_keeps_its_rows(tmp_path):
    old = read_table(shutil.copy(THIRD / "controls.csv", tmp_path))
    for folder in (THIRD, tmp_path):
        table = protocols.results("controls", folder)
        assert table["equation"].equals(old["equation"]) and set(table["method_version"]) == {5}
        protocols.sweep("controls", tmp_path).write()
    assert read_table(tmp_path / "default.csv")[old.columns].equals(old)


def test_a_users_sweep_resumes_with_every_run_that_it_finished(tmp_path, monkeypatch):
    """The release ran noise 0.5 first. Its second sweep left that run in .cells/ alone."""
    folder = shutil.copytree(THIRD / "sweep", tmp_path / "sweep")
    corpus = Path(shutil.copy(RELEASE / "corpus.txt", tmp_path))
    old = read_table(folder / "sweep.csv")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(running, "version_of", lambda _: 3)  # that release's
    options = {"surrogate_steps": 20, "generator_epochs": 0, "rounds": 1, "samples": 60}
    labels = {"points": 200, "recipe": "fast", "options": options | {"pinn_epochs": 2}}

    def resume(noise, corpus):
        return sweep(folder, "example", noise, corpus=corpus, progress=False, **labels)

    monkeypatch.setattr(running, "run_cell", lambda _: {"equation": "computed again"})
    assert resume([0, 0.25], ["catalogue", "corpus.txt"])["true_reward"].equals(old["true_reward"])
    assert resume(0.5, "catalogue")["true_reward"][0] > 0
    corpus.write_text(corpus.read_text() + "Decay | physics | u_t + u\n")
    assert resume(0, "corpus.txt")["equation"][0] == "computed again"
    new = read_table(folder / "sweep.csv")
    assert len(new) == 6 and holds(new.attrs["settings"], old.attrs["settings"])
    assert new[old.columns][:4].fillna("").values.tolist() == old.fillna("").values.tolist()


def test_a_figures_numbers_are_compared_as_they_were():
    stored, fresh = (json.loads((THIRD / "numbers.json").read_text()) for _ in range(2))
    assert not list(differences(stored, fresh))
    fresh["panels"][0]["points' y"]["values"][0] += 0.2
    (change,) = differences(stored, fresh)
    assert "points' y moved" in change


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
        options=OPTIONS | OWN_OPTIONS[method],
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
        result = discover(
            data, method=method, options=OPTIONS | OWN_OPTIONS[method], progress=False, **told
        )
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


def test_a_program_that_fits_a_model_to_runs(matrix):
    x, t = mesh(np.linspace(0, 6, 70), np.linspace(0, 2, 40))
    table = {"x": np.r_[x, x], "s": np.r_[t, t], "T": np.r_[drift(x, t), drift(x + 1, t)]}
    table["trial"] = np.repeat([1, 2], len(x))
    names = {"coords": "x,s", "fields": "T", "time": "s", "grid": None, "runs": "trial"}
    more = {"pooled": True, "seed": 1, "max_points": 2800, "device": "cpu", "progress": False}
    model = "T_s + c*T_x = D*T_xx"
    result = fit(model, table, bounds={"D": (0, None)}, start={"c": 2}, **names, **more)
    values = {name: each["value"] for name, each in result.parameters.items()}
    assert values == approx({"c": 1, "D": 0.1}, rel=0.01)
    assert result.adequate and result.pooled and not (result.inseparable or result.missing_term)
    assert result.held_out is None and result.noise_model == "none" and not result.notes
    assert [term.unit for term in result.terms] == [None] * 3
    assert result.to_sympy().free_symbols
    found = discover(table, **names, **more)
    assert found.pooled and found.alternatives
    assert all(np.isnan(each.error) and each.score <= 0 for each in found.alternatives)
    check = found.simulate({"x": x, "s": t, "T": drift(x, t)}, run=0)
    assert check.error < check.persistence and not check.y.size and not check.coupled
    with pytest.raises(InputError) as refusal:
        fit("T_s = ", table, **names)
    assert isinstance(refusal.value, ValueError)


def test_a_program_that_integrates_the_right_side_of_a_system():
    result = Result.load(SECOND / "system.json")
    slopes = result.right_side(given=None, run=None)(0.0, [2.0, 1.0])
    assert slopes == approx([2 - 0.5 * 2, 0.3 * 2 - 1], rel=0.05)


def test_a_program_that_calls_each_kernel():
    rng = torch.Generator().manual_seed(0)
    network = transformer.Transformer(transformer.Config(9, 12, 1, 8, 2), rng)
    assert network(torch.tensor([[sampler.START, 6]]))[0].shape == (1, 2, 9)
    sentences = sampler.sample_sentences(network, 4, [6, 7, 8], rng, explore=0.2, max_tokens=11)
    assert [(each[0], each[-1]) for each in sentences] == [(5, 1)] * 4
    assert (sampler.END, sampler.PLUS, sampler.TIMES, sampler.OVER) == (1, 2, 3, 4)

    x, t = mesh(np.linspace(0, 6, 70), np.linspace(0, 2, 40))
    points, u, generator = np.column_stack([x, t]), drift(x, t), load_generator()
    quick = replace(paper.FAST, surrogate_steps=800, rounds=2, samples=50)
    model = surrogate.fit(points, u, axes="xt", settings=quick, seed=0)
    nodes = paper.meta_data(points, axes="xt", window=None)[::10]
    run = Columns(model(nodes, jet_symbols(generator.words("xt"), "xt")), "xt")
    law = tuple(map(parse_term, DRIFT))
    columns, truth = run.of(law), list(DRIFT.values())
    assert reward.least_squares(columns) == approx(truth, rel=0.05)
    assert reward.reward(columns, penalty=0.2) < reward.r_squared(columns)
    assert not paper.vetoed(law, axes="xt")
    assert paper.score(law, [run], penalty=0.2) == approx(1 - 0.2 * np.log10(3), abs=0.01)
    assert paper.best({law: 0.9, law[:2]: 0.5}, count=1) == {law: 0.9}
    assert len(paper.search(generator, [run], settings=quick, seed=0)) == 2
    history = pinn.refine(model, (points, u), list(DRIFT), nodes, epochs=5, seed=0)
    assert history.coefficients[-1] == approx(truth, rel=0.05)
    assert len(history.data_loss) == len(history.equation_loss) == 5
    assert (paper.FULL.optimiser, paper.FULL.surrogate_steps) == ("adam", 50_000)
