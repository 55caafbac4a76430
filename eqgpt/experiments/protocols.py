"""The experiments whose rows are stored: the cells of each, its function, and its table."""

import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict
from importlib import import_module
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from eqgpt_core.common.errors import InputError

from ..settings import settings_for
from . import coupled, paper_protocols, peers, running
from .cases.case import Case
from .cases.published import OTHER_GROUPS, PUBLISHED
from .cases.regions import REGIONS
from .cases.simulated import CONTROLS
from .cases.table_s1 import TABLE_S1
from .cases.unseen import UNSEEN
from .checkout import CHECKOUT
from .sweeps import Cell, Sweep, key_of
from .table_format import Row, read_rows, tables_in

RESULTS = CHECKOUT / "data" / "results"
FIGURE_2 = tuple(case for case in PUBLISHED if case.paper)

# Every table that `results` returns has these columns, even if no run has filled them.
_NUMBERS = ["error", "error_before_pinn", "covered", "intervals", "estimated_noise", "seconds"]
_NUMBERS += ["round", "samples"]
_OTHERS = ("right", "verdict", "equation", "method_version", "commit", "status", "failure", "key")
_OF_THE_PAPER = ("reward", "true_reward", "true_rank", "drawn", "cause", "winner", "rewards")


class Protocol(NamedTuple):
    table: str  # its rows go to this file in data/results/, with its name as their `experiment`
    function: Callable[[Cell], Row]  # runs one cell
    cells: Sequence[Cell]  # each has a `method`, whose version its row records


def cells(
    cases: Iterable[Case | str],
    points: Sequence[int | None] = (10_000,),  # None is all of them
    noise: Sequence[float] = (0,),
    seeds: Sequence[int] = (0, 1, 2),
    method: str = "default",
) -> list[Cell]:
    names = [case if isinstance(case, str) else case.name for case in cases]
    # Seeds outermost, so that an unfinished sweep already spans the whole range.
    return [
        {"case": name, "method": method, "points": n, "noise": float(level), "seed": seed}
        for seed, name, n, level in product(seeds, names, points, noise)
    ]


def run_cell(cell: Cell) -> Row:
    """Run our default on a case, with the true equation held out of the generator's corpus."""
    return running.run_cell({**cell, "points": cell["points"] or "all"})


def _by_default(planned: list[Cell], function: Callable[[Cell], Row] = run_cell) -> Protocol:
    return Protocol("default", function, planned)


PROTOCOLS = {
    name: Protocol("paper", running.run_cell, planned)
    for name, planned in paper_protocols.CELLS.items()
} | {
    "clean": _by_default(cells(PUBLISHED) + cells(OTHER_GROUPS, points=[None])),
    "noise": _by_default(cells(FIGURE_2, noise=[0, 0.25, 0.5, 0.75, 1, 1.5])),
    "points": _by_default(cells(FIGURE_2, points=[10_000, 5000, 2500, 1000, 500, 100])),
    "allen_cahn": _by_default(cells(["allen_cahn"], [10_000, 2500, 500], [0, 0.25, 0.5])),
    "comparison": _by_default(cells(TABLE_S1, noise=[0, 0.25])),
    "unseen": _by_default(cells(UNSEEN, noise=[0, 0.25], seeds=[0])),
    "controls": _by_default(cells(CONTROLS, seeds=[0])),
    "regions": _by_default(cells(REGIONS, points=[None])),
    "coupled": _by_default(cells(coupled.EQUATIONS, points=[None]), coupled.run_coupled),
    "runs": _by_default(cells(["twelve_runs"], noise=[0.1], seeds=[0]), coupled.run_joint),
    "forward": _by_default(
        cells([f"forward_{name}" for name in ("kdv", "burgers", "wave", "klein_gordon")]),
        coupled.run_forward,
    ),
}


def protocol(name: str) -> Protocol:
    """Return one of `PROTOCOLS` or, in a checkout, one of those that benchmark our default."""
    known = PROTOCOLS
    if name not in known and (CHECKOUT / "benchmarks" / "protocols.py").is_file():
        sys.path[:] = dict.fromkeys([str(CHECKOUT), *sys.path])
        known = known | import_module("benchmarks.protocols").PROTOCOLS
    if name not in known:
        raise InputError(f"unknown protocol {name!r}; choose from {', '.join(known)}")
    return known[name]


def sweep(name: str, folder: str | Path = RESULTS) -> Sweep:
    """Return a protocol's sweep. Those in one folder share their finished cells."""
    table, function, planned = protocol(name)
    path, siblings = Path(folder) / f"{table}.csv", tables_in(Path(folder))
    return Sweep(name, planned, function, _version, _settings, path, siblings, running.trial_of)


def results(name: str, folder: str | Path = RESULTS) -> pd.DataFrame:
    """Return an experiment's runs, with a row for every cell: the latest, if it has several.

    `status` is `ok`, `failed` or `pending`, and only an `ok` row can be right. `attrs["earlier"]`
    says whether any row is by an earlier version of the method.
    """
    paths = tables_in(Path(folder))
    rows = [row for path in paths for row in read_rows(path) if row["experiment"] == name]
    if name in PROTOCOLS or not rows:
        today, pending = sweep(name, folder), {"status": "pending"}
        read_rows(today.table)  # refuses a damaged table, whose runs would look pending
        chosen = zip(today.cells, today.choose(rows), strict=True)
        rows = [{**cell, **(row or pending), "key": key_of(cell)} for cell, row in chosen]
    else:  # the benchmark's rows are read without its code
        latest = {row["key"]: row for row in sorted(rows, key=lambda row: row["method_version"])}
        rows = [latest[key] for key in dict.fromkeys(row["key"] for row in rows)]
    filled = (name for row in rows for name, value in row.items() if value is not None)
    always = [*_NUMBERS, *_OTHERS, *(_OF_THE_PAPER if rows[0]["method"] == "paper" else ())]
    columns = dict.fromkeys(["case", "method", "points", *filled, *always])
    table = pd.DataFrame(rows).reindex(columns=[*columns])
    table = table.drop(columns=["experiment", "settings"], errors="ignore")
    table = table.astype(dict.fromkeys(_NUMBERS, float)).assign(right=table["right"].eq(True))
    table.attrs["earlier"] = bool(table["method_version"].lt(list(map(_version, rows))).any())
    return table


def tables(
    names: Sequence[str], profile: str, folder: Path, workers: int, scheduler: str | None = None
) -> dict[str, pd.DataFrame]:
    """Return the stored tables or, in the `full` profile, ones computed under `folder`."""
    folder = folder / "results" if profile == "full" else RESULTS
    for name in names if profile == "full" else ():
        (today := sweep(name, folder)).run(workers, scheduler=scheduler)
        if results(name, folder)["status"].ne("ok").any():
            raise InputError(f"runs of {name} failed; see the column `failure` of {today.table}")
    found = {name: results(name, folder) for name in names}
    if earlier := [name for name, table in found.items() if table.attrs["earlier"]]:
        print(f"Stored tables from an earlier version of the method: {', '.join(earlier)}.")
    return found


def _version(cell: Cell) -> int:
    return peers.VERSION if cell["method"] in peers.NAMES else running.version_of(cell)


def _settings(cell: Cell) -> Mapping[str, Any]:
    if cell["method"] in peers.NAMES:
        return peers.settings(cell)
    return running.settings_of(cell) if cell["method"] == "paper" else asdict(settings_for())
