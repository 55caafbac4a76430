"""Check that two versions of the code give identical results on small simulated inputs.

    python benchmarks/golden.py OLD [NEW]

OLD and NEW are commits, and NEW is the working tree unless it is given. Between them the inputs
take every route of `discover` and `fit`. Each version computes them all in a process of its own,
on one thread and with an empty cache, and the results are compared to the last digit, apart from
their seconds. Rounding differs between machines, so no result is stored.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
_SHOWN = 5  # differences of one input


def differences(old: Any, new: Any, place: str = "") -> Iterator[str]:
    """Yield each place where two JSON values differ, other than under a key `seconds`."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key in sorted({*old, *new} - {"seconds"}):
            yield from differences(old.get(key, "absent"), new.get(key, "absent"), f"{place}.{key}")
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for number, pair in enumerate(zip(old, new, strict=True)):
            yield from differences(*pair, f"{place}[{number}]")
    elif json.dumps(old) != json.dumps(new):
        yield f"{place}: {old!r:.100} -> {new!r:.100}"


def start(commit: str | None, folder: Path, names: list[str]) -> subprocess.Popen[bytes]:
    """Start to compute the inputs with the code of a commit, into `folder`/results.json."""
    tree = folder / "tree" if commit else ROOT
    folder.mkdir()
    if commit:
        tree.mkdir()
        archive = subprocess.check_output(["git", "-C", ROOT, "archive", commit])
        subprocess.run(["tar", "-x", "-C", tree], input=archive, check=True)
    own = {"PYTHONPATH": str(tree), "EQGPT_CACHE": str(folder / "cache"), "OMP_NUM_THREADS": "1"}
    script = Path(__file__).with_name("golden_inputs.py")
    command = [sys.executable, script, tree, folder / "results.json", *names]
    return subprocess.Popen(command, env=os.environ | own)


def main() -> int:
    """Return 0 if the results are identical, 1 if they differ, and 2 if a version failed."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("old")
    parser.add_argument("new", nargs="?")
    parser.add_argument("--only", nargs="+", default=[], metavar="INPUT")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folders = Path(scratch, "old"), Path(scratch, "new")
        versions = zip((options.old, options.new), folders, strict=True)
        processes = [start(commit, folder, options.only) for commit, folder in versions]
        codes = [process.wait() for process in processes]
        if any(codes):
            return 2
        old, new = (json.loads((folder / "results.json").read_text()) for folder in folders)
    changed = 0
    for name in old:
        found = list(differences(old[name], new[name]))
        print(f"{name}: {f'{len(found)} differences' if found else 'identical'}")
        print("".join(f"    {line}\n" for line in found[:_SHOWN]), end="")
        changed += bool(found)
    print(f"{len(old) - changed} of {len(old)} inputs give identical results.")
    return int(changed > 0)


if __name__ == "__main__":
    sys.exit(main())
