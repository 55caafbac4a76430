"""The command's contract. All but the last test replace the search with a made-up result."""

import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import matplotlib.pyplot as plt
import numpy as np
import pytest
import sympy
from support import ROOT, made_up

from eqgpt import Result, readers
from eqgpt.cli import main

EXAMPLE = ROOT / "data" / "example.csv"
KEYS = {"equation", "expanded", "terms", "verdict", "reason", "alternatives"}
KEYS |= {"format", "settings", "seconds"}


@pytest.fixture
def search(monkeypatch, tmp_path):
    """Reads the data as `discover` does, records the call, and returns `search.result`."""

    def discover(data, **options):
        stub.options = options
        readers.read(data, *(options[name] for name in ("coords", "fields", "time", "grid")))
        return stub.result

    stub = SimpleNamespace(discover=discover, result=made_up(), options=None)
    monkeypatch.setitem(sys.modules, "eqgpt.discovery", stub)
    monkeypatch.chdir(tmp_path)
    Path("run.csv").write_bytes(EXAMPLE.read_bytes())
    yield stub
    plt.close("all")


def test_json_is_one_object_with_the_promised_keys(search, capsys):
    assert main(["discover", "run.csv", "--json"]) == 0
    record = json.loads(capsys.readouterr().out)
    assert record.keys() >= KEYS
    assert all(term.keys() >= {"term", "coefficient", "interval"} for term in record["terms"])
    assert record["alternatives"][0].keys() >= {"expanded", "score"}
    assert sympy.sympify(record["expanded"]).coeff(sympy.Symbol("u_t")) == 1


def test_finding_nothing_is_not_a_failure(search, capsys):
    search.result = replace(search.result, terms=(), verdict="none")
    assert main(["discover", "run.csv", "--json", "--out", "out"]) == 0
    assert json.loads(capsys.readouterr().out)["expanded"] is None
    assert "no equation found" in Path("out/report.html").read_text()


def test_options_reach_the_call_and_the_equation_comes_first(search, capsys):
    np.save("u.npy", np.random.default_rng(0).random((6, 9)))
    np.save("x.npy", np.arange(9.0))
    line = "discover u.npy --coords t,x --fields T --time t --grid t=-1:1e3 --grid x=x.npy"
    line += " --method paper --seed 7 --max-points 40 --corpus my.txt --hold-out T_t-T_x --quiet"
    line += " --unknowns T --left T_t --require T,T_x --require 1 --forbid T_xx --words tanh(T)"
    assert main(line.split()) == 0
    assert capsys.readouterr().out.splitlines()[0] == search.result.equation
    assert search.options == {
        "coords": "t,x",
        "fields": "T",
        "time": "t",
        "grid": {"t": (-1, 1000), "x": Path("x.npy")},
        "runs": None,
        "pooled": None,
        "where": None,
        "missing": None,
        "sigma": None,
        "unknowns": "T",
        "left": "T_t",
        "require": ["T,T_x", "1"],
        "forbid": ["T_xx"],
        "words": ["tanh(T)"],
        "symmetric": None,
        "method": "paper",
        "seed": 7,
        "max_points": 40,
        "corpus": Path("my.txt"),
        "generator": None,
        "hold_out": "T_t-T_x",
        "device": "cpu",
        "progress": False,
        "options": None,
    }


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("", "required"),
        ("discover", "FILE"),
        ("discover absent.csv", "cannot open absent.csv"),
        ("discover .", "cannot open ."),
        ("discover run.csv --fields U", "no 'U'"),
        ("discover run.csv --coord x,t", "--coord"),
        ("discover run.csv --seed -1", "whole number"),
        ("discover run.csv --method best", "'best'"),
        ("discover run.csv --grid y=0", "write x=0:1"),
        ("discover run.csv --grid y=0:1 --grid y=0:2", "twice"),
        ("discover run.csv --out run.csv", "cannot write in run.csv"),
    ],
)
def test_bad_input_exits_2_with_one_line(search, capsys, line, cause):
    assert main(line.split()) == 2
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert cause in err


def test_out_writes_a_record_a_picture_and_a_report(search):
    assert main(["discover", "run.csv", "--out", "a/b"]) == 0
    written = {path.name for path in Path("a/b").iterdir()}
    assert written == {"result.json", "result.png", "report.html"}
    assert Result.load("a/b/result.json").to_dict() == search.result.to_dict()
    assert plt.imread("a/b/result.png").std() > 0
    assert search.result.equation in Path("a/b/report.html").read_text()


@pytest.mark.parametrize("name", ["result.json", "result.png", "report.html"])
@pytest.mark.parametrize("inputs", ["{}", "link.csv", "run.csv --corpus {}"])
def test_out_never_overwrites_an_input(search, capsys, name, inputs):
    Path(name).write_bytes(EXAMPLE.read_bytes())
    Path("link.csv").symlink_to(name)
    assert main(["discover", *inputs.format(name).split(), "--out", "."]) == 2
    assert "is an input" in capsys.readouterr().err
    assert Path(name).read_bytes() == EXAMPLE.read_bytes()
    assert search.options is None


def test_ctrl_c_while_writing_leaves_no_part_of_a_file(search, monkeypatch):
    def interrupted(figure, path, **options):
        path.write_bytes(b"half a picture")
        raise KeyboardInterrupt

    monkeypatch.setattr(plt.Figure, "savefig", interrupted)
    assert main(["discover", "run.csv", "--out", "out"]) == 130
    assert [path.name for path in Path("out").iterdir()] == ["result.json"]


def test_inspect_shows_how_a_file_is_read_without_a_search(search, capsys):
    rows = [f"2024-03-01 00:0{t}:00,{x},{x * t}" for t in range(6) for x in range(7)]
    Path("log.csv").write_text("\n".join(["when,x,h", *rows, "2024-03-02,0,"]))
    assert main(["inspect", "log.csv"]) == 0
    assert capsys.readouterr().out.splitlines() == [
        "found: 'when', 'x', 'h'",
        "points: 42; dropped 1 with missing values",
        "space: 'x' from 0 to 6, 7 distinct values",
        "time: 'when' from 0 to 300, 6 distinct values",
        "field: 'h' from 0 to 30",
        "note: 'when' is in seconds since 2024-03-01",
    ]
    assert search.options is None


@pytest.mark.parametrize(
    ("conditions", "kept"),
    [
        (["t=0..10", "t=20"], 12),
        (["t=20", "t=0..10"], 12),
        (["t=0..10", "t=25.."], 16),
        (["t=..10", "t=25..", "x=0..3"], 16 * 4 / 5),
    ],
)
def test_where_keeps_every_value_and_range_of_a_repeated_name(search, capsys, conditions, kept):
    np.savez("a.npz", x=np.arange(5), t=np.arange(30), u=np.arange(150).reshape(5, 30))
    assert main(["inspect", "a.npz", *(f"--where={each}" for each in conditions)]) == 0
    assert f"points: {5 * kept:.0f}\n" in capsys.readouterr().out


def test_ranges_that_overlap_are_not_taken_for_all_the_rows(search, capsys):
    assert main(["inspect", "run.csv", "--where", "t=0.2..", "--where", "t=..0.6"]) == 2
    assert "ranges of 't' overlap" in capsys.readouterr().err


@pytest.mark.parametrize(("marks", "lost"), [("-1", 1), ("0,-1", 2), ("u=0", 1), ("x=0", 30)])
def test_missing_names_a_mark_of_the_fields_or_of_one_column(search, capsys, marks, lost):
    np.savez("a.npz", x=np.arange(5), t=np.arange(30), u=np.arange(-1, 149).reshape(5, 30))
    assert main(["inspect", "a.npz", "--missing", marks]) == 0
    assert f"dropped {lost} with" in capsys.readouterr().out


def test_inspect_lists_the_contents_of_a_file_that_needs_options(search, capsys):
    np.savez("a.npz", x=np.arange(9.0), t=np.arange(9.0), u=np.eye(9), nu=0.1)
    assert main(["inspect", "a.npz"]) == 2
    out, err = capsys.readouterr()
    assert out == "found: 'x' (9), 't' (9), 'u' (9x9), 'nu' (scalar)\n"
    assert "give --coords in the order" in err


@pytest.mark.parametrize(
    ("arguments", "code"), [(["discover", "--help"], 0), (["discover", __file__], 2)]
)
def test_help_and_a_bad_file_do_not_wait_for_torch(arguments, code):
    command = [sys.executable, "-X", "importtime", "-m", "eqgpt", *arguments]
    run = subprocess.run(command, capture_output=True, text=True, check=False)
    imported = {line.rpartition("|")[2].strip() for line in run.stderr.splitlines()}
    assert run.returncode == code
    assert "eqgpt.cli" in imported
    assert "torch" not in imported
    assert "Traceback" not in run.stderr


def test_the_command_finds_burgers_equation_in_the_simulated_example(tmp_path):
    command = [sys.executable, "-m", "eqgpt", "discover", EXAMPLE, "--json", "--out", tmp_path]
    run = subprocess.run(command, capture_output=True, text=True, check=False)
    assert run.returncode == 0, run.stderr
    record = json.loads(run.stdout)
    terms = sympy.sympify(record["expanded"]).as_coefficients_dict()
    found = {str(term): float(coefficient) for term, coefficient in terms.items()}
    assert found == pytest.approx({"u_t": 1, "u*u_x": 0.8, "u_xx": -0.06}, rel=0.05)
    assert record["verdict"] == "identified"
    assert record["settings"]["seed"] == 0
    assert Result.load(tmp_path / "result.json").equation == record["equation"]
