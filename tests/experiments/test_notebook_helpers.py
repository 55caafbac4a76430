import ast
from pathlib import Path

import nbformat
import papermill
import pytest
from matplotlib.figure import Figure
from support import ROOT

from eqgpt import InputError
from eqgpt.experiments import notebook


@pytest.mark.parametrize(
    ("given", "kind", "expected"),
    [
        ("[1,2]", list[int], [1, 2]),
        (3, list[int], [3]),
        ("x, t", list[str] | None, ["x", "t"]),
        ("['Time (s)', 'x']", list[str], ["Time (s)", "x"]),
        ("t [s]", list[str] | None, ["t [s]"]),
        ("x [m],t [s]", list[str] | None, ["x [m]", "t [s]"]),
        ("[x [m], t [s]]", list[str] | None, ["x [m]", "t [s]"]),
        ("[A],[B]", list[str] | None, ["[A]", "[B]"]),
        (
            "u',T (S/N 7, left),v=y(3,:)",
            list[str],
            ["u'", "T (S/N 7, left)", "v=y(3,:)"],
        ),
        (2, list[str] | None, ["2"]),
        (["1e-3", 2], list[float], [0.001, 2.0]),
        ("false", bool, False),
        (True, bool, True),
        ("1e-3", float, 0.001),
        (1e4, int | None, 10000),
        (2**62 + 1, int, 2**62 + 1),
        ("None", str | None, None),
        (2024, str | None, "2024"),
        ("a.csv", notebook.PATH | list[notebook.PATH], "a.csv"),
        ("[a.csv, b.csv]", notebook.PATH | list[notebook.PATH], ["a.csv", "b.csv"]),
        ("2024_01", notebook.PATH | None, "2024_01"),
        (Path("out"), notebook.PATH | None, "out"),
        ("1e4,all", list[int | str] | None, [10_000, "all"]),
        ("rounds=4,samples=100", list[dict] | None, [{"rounds": 4, "samples": 100}]),
        ("{'rounds': 4, 'samples': 9}", list[dict] | None, [{"rounds": 4, "samples": 9}]),
        ("[rounds=4, rounds=5]", list[dict] | None, [{"rounds": 4}, {"rounds": 5}]),
        ([{"rounds": 4}, {"rounds": 5}], list[dict] | None, [{"rounds": 4}, {"rounds": 5}]),
        ("rounds=4,samples=100", dict | None, {"rounds": 4, "samples": 100}),
        (None, dict | None, None),
        ("", object, None),
        ("full", ("quick", "full"), "full"),
    ],
)
def test_parameters_are_converted(given, kind, expected):
    namespace = {"p": given}
    notebook.check_parameters(namespace, p=kind)
    assert repr(namespace["p"]) == repr(expected)


@pytest.mark.parametrize(
    ("given", "kind"),
    [
        (1.5, int),
        (True, int),
        ("nan", float),
        ("maybe", bool),
        ("1,b", list[int]),
        ("c", ("a",)),
        ("rounds", dict),
        (3, dict),
    ],
)
def test_wrong_values_are_refused_by_name(given, kind):
    with pytest.raises(InputError, match="parameter p is [^\n]*; [^\n]*$"):
        notebook.check_parameters({"p": given}, p=kind)


@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda p: p.stem)
def test_a_path_that_papermill_made_a_number_is_refused(path):
    """This runs the notebook's own check, on its own defaults. `-p` reads 2024_01 as 202401."""
    _, parameters, *others = (cell.source for cell in nbformat.read(path, 4).cells)
    first = next(source for source in others if "check_parameters" in source)
    steps = ast.parse(first).body
    (check,) = (step for step in steps if "check_parameters" in ast.unparse(step))
    before = steps[: steps.index(check)]
    kinds = [step for step in before if not isinstance(step, ast.Expr)]  # imports, and names
    program = [parameters, "output_dir = 202401", *map(ast.unparse, [*kinds, check])]
    with pytest.raises(InputError, match="output_dir is 202401; .* -r in place of -p"):
        exec("\n".join(program), {"notebook": notebook})


def test_a_misspelt_parameter_stops_papermill(tmp_path):
    check = "from eqgpt.experiments import notebook\nnotebook.check_parameters(globals(), seed=int)"
    cells = [
        nbformat.v4.new_code_cell(
            "seed = 0\nnot_a_parameter = 1", metadata={"tags": ["parameters"]}
        ),
        nbformat.v4.new_code_cell(check),
    ]
    nbformat.write(nbformat.v4.new_notebook(cells=cells), tmp_path / "in.ipynb")
    with pytest.raises(papermill.PapermillExecutionError, match="unknown parameter 'sed'"):
        papermill.execute_notebook(
            tmp_path / "in.ipynb",
            None,
            {"sed": 1},
            kernel_name="python3",
            language="python",
            progress_bar=False,
        )


@pytest.mark.parametrize("folder", [".", "notebooks"])
def test_paths_are_the_same_from_the_root_and_from_notebooks(folder, monkeypatch):
    monkeypatch.chdir(ROOT / folder)
    assert notebook.output_folder(None) == ROOT / "out"
    assert notebook.locate("pyproject.toml").resolve() == ROOT / "pyproject.toml"


def test_a_figure_is_saved_with_nothing_left_beside_it(tmp_path):
    notebook.save_figure(Figure(), "blank", tmp_path / "new")
    numbers, saved = sorted((tmp_path / "new").iterdir())
    assert numbers == saved.with_suffix(".json")
    assert saved.name == "blank.png"
    assert saved.read_bytes().startswith(b"\x89PNG")
