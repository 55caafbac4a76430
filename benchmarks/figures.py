"""Run notebooks headless, and rewrite their figures and the manifest. `make figures` calls this."""

import argparse
import ast
import hashlib
import json
import platform
import shutil
import sys
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import nbformat
import papermill

from eqgpt.experiments.cases.sources import SHA256
from eqgpt.experiments.notebook import formats, root
from eqgpt.experiments.table_format import add_rows, read_rows, read_table
from eqgpt.settings import METHOD_VERSION
from eqgpt.storage import write_text
from eqgpt_core.common.errors import InputError
from eqgpt_core.common.storage import atomic
from eqgpt_core.language.corpus import CATALOGUE

from .figure_changes import differences
from .pages import export

FORMAT = 1
_LIBRARIES = ("eqgpt", "torch", "numpy", "scipy", "sympy", "matplotlib", "pandas", "pysindy")


def regenerate(
    repository: Path, notebook: Path, check: bool = False, store: bool = False, **wanted: Any
) -> list[str]:
    """Run it in out/figures, with those of the `wanted` parameters that it has.

    Return what went wrong: a cell's error, tables with failed rows, figures that were not drawn
    and, in a `check`, figures that have changed. Nothing committed changes in a check, or if
    anything went wrong. With `store`, the notebook itself keeps the new outputs.
    """
    scratch, figures = repository / "out" / "figures", repository / "figures"
    scratch.mkdir(parents=True, exist_ok=True)
    prefix = f"{notebook.name[:2]}_*"
    for old in scratch.glob(prefix):
        old.unlink()
    declared = papermill.inspect_notebook(notebook)
    defaults = {name: ast.literal_eval(about["default"]) for name, about in declared.items()}
    given = {name: value for name, value in wanted.items() if name in defaults}
    before = _tables(scratch)
    try:
        executed = papermill.execute_notebook(
            notebook,
            scratch / notebook.name,
            given | {"output_dir": str(scratch)},
            kernel_name="python3",
            progress_bar=False,
        )
        trouble, why = [], _why(executed)
    except papermill.PapermillExecutionError as error:
        trouble = [f"{error.ename}: {error.evalue}; see out/figures/{notebook.name}"]
        why = "the notebook stopped before it"
    tables = [path for path, _ in sorted(_tables(scratch) - before)]
    if failed := [path.name for path in tables if read_table(path)["status"].ne("ok").any()]:
        return trouble + failed
    pattern = f"{prefix}.png"
    drawn, stored = ({path.stem for path in each.glob(pattern)} for each in (scratch, figures))
    trouble += [f"{name} was not drawn: {why}" for name in sorted(stored - drawn)]
    if check:
        trouble += [each for name in sorted(drawn) for each in _changes(name, figures, scratch)]
    if trouble or check:
        return trouble
    if store:
        _keep_outputs(notebook, executed)
    for path in tables:
        settings = read_table(path).attrs["settings"]
        add_rows(repository / "data" / "results" / path.name, read_rows(path), settings)
    for path in scratch.glob(f"{prefix}.json"):
        _copy(path, figures / "numbers")
    places = ("output_dir", "scheduler", "workers")  # where it ran is no part of a figure
    entry = {
        "notebook": notebook.name,
        "parameters": {k: v for k, v in (defaults | given).items() if k not in places},
        "seed": defaults.get("seed"),
        "figures": {path.name: _copy(path, figures) for path in sorted(scratch.glob(pattern))},
        "versions": {"python": platform.python_version(), "method": METHOD_VERSION}
        | {name: version(name) for name in _LIBRARIES},
        "data": _inputs(repository),
    }
    _record(figures / "manifest.json", entry)
    return []


def _keep_outputs(path: Path, executed: Any) -> None:
    """Put a run's outputs into the notebook, without papermill's cell and its timings."""
    notebook = nbformat.read(path, 4)
    ran = (c for c in executed.cells if "injected-parameters" not in c.metadata.get("tags", ()))
    code = (pair for pair in zip(notebook.cells, ran, strict=True) if pair[0].cell_type == "code")
    for count, (cell, done) in enumerate(code, 1):
        cell.outputs, cell.execution_count = done.outputs, count
        for output in cell.outputs:
            output.update({"execution_count": count} if "execution_count" in output else {})
    write_text(path, nbformat.writes(notebook) + "\n")


def _why(executed: Any) -> str:
    """Return what a notebook said of data that it could not get."""
    texts = (each.get("text", "") for cell in executed.cells for each in cell.get("outputs", ()))
    said = (line for text in texts for line in text.splitlines() if "EQGPT_DATA" in line)
    return next(said, "if it is no longer wanted, delete it from figures/")


def _changes(name: str, figures: Path, scratch: Path) -> list[str]:
    paths = [folder / f"{name}.json" for folder in (figures / "numbers", scratch)]
    if not all(path.exists() for path in paths):
        return [f"{name} has no stored numbers; `make figures` stores them"]
    stored, fresh = (json.loads(path.read_text(encoding="utf-8")) for path in paths)
    return [f"{name} has changed: {each}" for each in differences(stored, fresh)]


def _tables(folder: Path) -> set[tuple[Path, int]]:
    return {(path, path.stat().st_mtime_ns) for path in folder.glob("results/*.csv")}


def _inputs(repository: Path) -> dict[str, str]:
    """Return the sha256 of our own files and of other people's."""
    weights = sorted(CATALOGUE.with_name("weights").glob("*.safetensors"))
    ours = [*sorted((repository / "data").rglob("*.csv")), CATALOGUE, *weights]
    return {path.name: _sha256(path) for path in ours} | SHA256


def _record(path: Path, entry: dict[str, Any]) -> None:
    """Add an entry to the manifest. Entries with the same data share one list of hashes."""
    known = json.loads(path.read_text(encoding="utf-8")) if path.exists() else {}
    digest = hashlib.sha256(json.dumps(entry["data"]).encode()).hexdigest()[:16]
    entries = {each["notebook"]: each for each in known.get("notebooks", [])}
    entries[entry["notebook"]] = entry | {"data": digest}
    data = known.get("data", {}) | {digest: entry["data"]}
    manifest = {
        "format": FORMAT,
        "notebooks": [entries[name] for name in sorted(entries)],
        "data": {each["data"]: data[each["data"]] for each in entries.values()},
    }
    write_text(path, json.dumps(manifest, indent=1) + "\n")


def _copy(path: Path, folder: Path) -> str:
    with atomic(folder / path.name) as scratch:
        shutil.copyfile(path, scratch)
    return _sha256(path)


def _sha256(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


def main(arguments: Sequence[str] | None = None) -> int:
    """Return 0 if all went well, 1 if anything failed or has changed, and 2 for bad input."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks.figures", description=__doc__)
    parser.add_argument("numbers", nargs="*", metavar="NN", help="such as 03; by default all")
    parser.add_argument("--profile", choices=("quick", "full"), default="quick")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="a Dask cluster for the sweeps")
    parser.add_argument("--check", action="store_true", help="compare, and change no stored file")
    parser.add_argument("--store", action="store_true", help="keep the outputs in notebooks/ too")
    options = parser.parse_args(arguments)
    if options.store and (options.check or options.profile != "quick"):
        parser.error("the notebooks store their quick run; leave --check and --profile out")
    try:
        repository = root()
        export(repository / "out" / "figures" / "tables", formats())
    except InputError as error:
        parser.error(str(error))
    notebooks = {path.name[:2]: path for path in sorted(repository.glob("notebooks/*.ipynb"))}
    if stray := [number for number in options.numbers if number not in notebooks]:
        parser.error(f"there is no notebook {stray[0]}; choose from {', '.join(notebooks)}")
    code = 0
    for path in (notebooks[number] for number in options.numbers or notebooks):
        try:
            trouble = regenerate(
                repository,
                path,
                options.check,
                options.store,
                profile=options.profile,
                scheduler=options.scheduler,
            )
        except RuntimeError as error:  # the kernel died, or never started
            trouble = [f"{type(error).__name__}: {error}"]
        for line in trouble or ["unchanged" if options.check else "done"]:
            note = "runs failed in out/figures/results/" * line.endswith(".csv")
            print(f"{path.name}: {note}{line}", flush=True)
        code |= bool(trouble)
    return code


if __name__ == "__main__":
    sys.exit(main())
