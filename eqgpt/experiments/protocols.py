"""The experiments as sweeps: which cells each runs, and what one cell does."""

import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict, replace
from functools import cache, partial
from itertools import product
from pathlib import Path
from typing import Any

import pandas as pd

from eqgpt_core.common.errors import InputError
from eqgpt_core.common.settings import METHOD_VERSION, PAPER_VERSION, settings_for

from ..discovery import discover
from . import ablations, bank, grids, odebench, paper_protocols, peers, running, verdicts
from .bank import fitted, typed
from .cases import CASES
from .cases.case import Case
from .cases.published import OTHER_GROUPS, PUBLISHED
from .cases.regions import REGIONS
from .cases.simulated import CONTROLS, LONG_PRODUCTS
from .cases.table_s1 import TABLE_S1
from .cases.unseen import UNSEEN
from .coupled import EXPERIMENTS
from .paper_protocols import FIGURE_S2, FIGURE_S3
from .sweeps import Cell, Row, Sweep, code_hash, read_table

RESULTS = Path(__file__).resolve().parents[2] / "data" / "results"
FIGURE_2 = tuple(case for case in PUBLISHED if case.paper)

_MEASURED = (
    "right",
    "error",
    "error_before_pinn",
    "verdict",
    "covered",
    "intervals",
    "estimated_noise",
    "seconds",
    "round",
    "samples",
)
# Columns that only some tables have.
_OF_SOME = ("identified", "wrongly_identified", "rejected", "in_library", "probability")
_OF_THE_PAPER = ("reward", "true_reward", "true_rank", "drawn", "cause", "winner", "rewards")
_CORE = ("eqgpt_core/**/*.py", "eqgpt_core/catalogue.txt")
_OF_THE_DEFAULT = ("automatic", "prediction", "numerics", "language")
# No field passes through these modules, so a change to them leaves the hours of its cells valid.
_ONLY_FOR_SERIES = ("shooting", "shooting_search", "series", "series_model", "thinning")
_RENAMED = {"paper_full": "paper_clean"}  # since the last release


def _cells(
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


def _ablated(
    cells: list[Cell], corpora: Sequence[str | int] = ("held_out",), without: Sequence[str] = ()
) -> list[Cell]:
    """Return each cell with each corpus: by the whole method, and `without` each part."""
    return [
        {**cell, "corpus": corpus, "without": parts}
        for cell, corpus, parts in product(cells, corpora, ("", *without))
    ]


def _with_and_without(part: str, cells: Iterable[Cell]) -> list[Cell]:
    """Return each cell without a part, followed by the cell itself, which other tables share."""
    return [each for cell in cells for each in ({**cell, "without": part}, cell)]


def _on_a_line(*faults: tuple[str, float]) -> list[Cell]:
    """Return the bank's development problems of one field on a line, under some faults."""
    clean = [c for c in bank.cells(set_aside=False) if c["kind"] == "1D" and not c["noise"]]
    return [{**cell, "fault": fault, "noise": size} for fault, size in faults for cell in clean]


_BANK = bank.cells(set_aside=False) + bank.cells(set_aside=True)
_GRID_ABLATIONS = {
    "screening": _on_a_line(("clipped", 0.08), ("glitches", 0.01)),
    "noise model": _on_a_line(("correlated", 0.1), ("offsets", 0.1), ("flicker", 0.05)),
    "prediction": grids.cells(grids.LABORATORY),
    "fitted words": [cell for cell in fitted.cells() if cell["reachable"] and cell["noise"]],
    "doubts": grids.cells(grids.TOO_SIMPLE)
    + [cell for cell in fitted.cells() if not cell["reachable"]],
    "filtering": _on_a_line(("white", 0.3), ("correlated", 0.1)),
}
_TEN = range(10)

PROTOCOLS = {
    "clean": _cells(PUBLISHED) + _cells(OTHER_GROUPS, points=[None]),
    "noise": _cells(FIGURE_2, noise=[0, 0.25, 0.5, 0.75, 1, 1.5]),
    "points": _cells(FIGURE_2, points=[10_000, 5000, 2500, 1000, 500, 100]),
    "allen_cahn": _cells([CASES["allen_cahn"]], points=[10_000, 2500, 500], noise=[0, 0.25, 0.5]),
    "unseen": _cells(UNSEEN, noise=[0, 0.25], seeds=[0]),
    "controls": _cells(CONTROLS, seeds=[0]),
    "regions": _cells(REGIONS, points=[None]),
    "burgers_2d": _cells([CASES["burgers_2d"]], [None], noise=[0, 0.2])
    + _cells([CASES["burgers_2d"]], [None], [0.01, 0.05, 0.1, 0.15, 0.5, 1, 2], seeds=[0]),
    "coupled": _cells(["water", "oil", "schrodinger_u", "schrodinger_v"], points=[None]),
    "runs": _cells(["twelve_runs"], noise=[0.1], seeds=[0]),
    "forward": _cells([f"forward_{n}" for n in ("kdv", "burgers", "wave", "klein_gordon")]),
    "target": _ablated(
        _cells(FIGURE_S2, seeds=_TEN), ("held_out", "with_target", "authors"), [ablations.ALONE]
    ),
    "corpus_size": _ablated(
        _cells(FIGURE_S3, seeds=_TEN),
        (0, 5, 25, 100, "held_out"),
        [ablations.ALONE],
    ),
    "parts": _ablated(_cells(TABLE_S1, noise=[0, 0.25, 1], seeds=[0]), without=ablations.PARTS),
    "harder": _ablated(
        _cells(LONG_PRODUCTS)
        + _cells(["schrodinger_u", "burgers_2d"], [None])
        + _cells(["shuttle", "water"], [None], seeds=[0]),
        without=[part for part in ablations.PARTS if part != "evidence"],
    ),
    "bank": bank.cells(set_aside=False),
    "bank_set_aside": bank.cells(set_aside=True),
    "bank_fitted": fitted.cells(),
    "fit": typed.cells(),
    "odebench": odebench.cells(),
    "no_law": verdicts.cells(verdicts.NO_LAW, [0.0, 0.02, 0.1], range(200, 205)),
    "reliability": verdicts.cells(verdicts.LAWS, [0.02, 0.05, 0.1, 0.2], range(100, 105)),
    "files": grids.cells(grids.FILES, noise=[0, 0.2, 0.5, 1]) + grids.cells(grids.LABORATORY),
    "grid_parts": [
        cell
        for part in ablations.GRID_PARTS
        for cell in _with_and_without(part, _GRID_ABLATIONS[part])
    ],
    "comparison": _cells(TABLE_S1, noise=[0, 0.25]),
    "sindy": [c for name in peers.SINDY for c in _cells(TABLE_S1, noise=[0, 0.25], method=name)],
    "searchers": [
        cell
        for name in peers.SEARCHERS
        for cell in _cells(TABLE_S1, noise=[0, 0.25], seeds=[0], method=name)
    ],
}
PROTOCOLS["grid_sindy"] = [{**cell, "method": "weak_sindy"} for cell in _BANK + PROTOCOLS["files"]]
PROTOCOLS |= paper_protocols.PROTOCOLS
_PEERS = {"sindy": peers.run_cell, "searchers": peers.run_cell, "grid_sindy": grids.run_sindy}


def run_cell(cell: Cell) -> Row:
    """Run one discovery, with the true equation held out of the generator's corpus.

    A cell of a `Case` is one call of `run`. Any other must be one of a protocol's, but for its
    seed, since the code behind it heeds only the labels that its protocol varies.
    """
    if cell["method"] == "paper":
        return running.run_cell({"recipe": "fast", "corpus": "authors", **cell})
    if cell["method"] not in ("default", "fit"):
        raise InputError(f"unknown method {cell['method']!r}; choose default, paper or fit")
    if cell["method"] == "default" and "corpus" in cell and "without" in cell:
        return ablations.run_cell(cell)
    start, is_stored = time.perf_counter(), _but_for_seed(cell) in _stored_cells()
    if is_stored and cell["case"] in EXPERIMENTS:
        row = EXPERIMENTS[cell["case"]](cell["seed"])
    elif is_stored and (runner := _runner(cell)):
        return runner(cell)
    else:
        row = running.run_cell({**cell, "points": cell["points"] or "all"})
    return {**row, "seconds": round(time.perf_counter() - start, 1)}


def _runner(cell: Cell) -> Callable[[Cell], Row] | None:
    """Return what runs a cell whose data is no `Case`."""
    if cell["method"] == "fit":
        return typed.run_cell
    if "fault" in cell or cell["case"] in fitted.NAMES:
        part = cell.get("without")
        find = partial(ablations.discover_without, part) if part else discover
        return partial(grids.run_cell if "fault" in cell else fitted.run_cell, find=find)
    if cell["case"] in verdicts.NO_LAW | verdicts.LAWS:
        return verdicts.run_cell
    return odebench.run_cell if cell["case"].startswith("odebench") else None


def _but_for_seed(cell: Cell) -> frozenset[tuple[str, object]]:
    return frozenset((name, value) for name, value in cell.items() if name != "seed")


@cache
def _stored_cells() -> set[frozenset[tuple[str, object]]]:
    return {_but_for_seed(cell) for cells in PROTOCOLS.values() for cell in cells}


def sweep(name: str, folder: str | Path = RESULTS) -> Sweep:
    """Return a protocol's sweep. Those in one folder share their finished cells."""
    if (name := _RENAMED.get(name, name)) not in PROTOCOLS:
        raise InputError(f"unknown protocol {name!r}; choose from {', '.join(PROTOCOLS)}")
    folder = Path(folder)
    ours = Sweep(
        PROTOCOLS[name],
        run_cell,
        _settings,
        METHOD_VERSION,
        table=folder / f"{name}.csv",
        store=folder / ".cells",
        siblings=[folder / f"{other}.csv" for other in PROTOCOLS if other != name],
        code=_code_of_the_default,
    )
    if name in _PEERS:
        ours = replace(ours, function=_PEERS[name], settings=peers.settings)
        return replace(ours, version=peers.VERSION, code=None)
    if name in paper_protocols.PROTOCOLS:
        ours = replace(ours, settings=running.settings_of, group=running.trial_of)
        return replace(ours, version=PAPER_VERSION, code=_code_of_the_paper)
    return ours


def is_field(cell: Cell) -> bool:
    """Return whether a cell's data is known to have an axis in space."""
    return cell["case"] in CASES.keys() | EXPERIMENTS or cell.get("kind", "ODE") != "ODE"


def _code_of_the_default(cell: Cell) -> str:
    patterns = (f"eqgpt/{part}/**/*.py" for part in _OF_THE_DEFAULT)
    return code_hash(*_CORE, *patterns, but=_ONLY_FOR_SERIES if is_field(cell) else ())


def _code_of_the_paper(_: Cell) -> str:
    return code_hash(*_CORE, "eqgpt/experiments/authors.py", "eqgpt/experiments/by_paper.py")


def results(name: str, folder: str | Path = RESULTS) -> pd.DataFrame:
    """Return a row for every cell, so that no share is taken over the finished ones only.

    `status` is `ok`, `failed`, `pending`, or `stale` (run with other settings, and so blanked).
    Only an `ok` row can be right. A table from an earlier method is given as it was stored, with
    `attrs["earlier"]` set.
    """
    today = sweep(name, folder)
    table = read_table(today.table, today) if today.table.exists() else pd.DataFrame()
    stored, earlier = (
        table.to_dict("records"),
        table.attrs.get("method_version", today.version) < today.version,
    )
    by_key = {row["key"]: row for row in stored}
    # A cell's key holds the settings and the version under which the table was written.
    then = [today]
    for settings in table.attrs["settings"].values() if earlier else ():
        then.append(
            replace(
                today, settings=partial(_given, settings), version=table.attrs["method_version"]
            )
        )
    missing = "stale" if any(row["stale"] for row in stored) else "pending"
    rows = []
    for cell in today.cells:
        found = (by_key[key] for each in then if (key := each.key(cell)) in by_key)
        rows.append(next(found, {"key": today.key(cell), "status": missing}) | dict(cell))
    columns = [*today.cells[0], *_MEASURED, "equation", "status", "failure", "key"]
    columns += [name for name in _OF_SOME if name in table]
    columns += _OF_THE_PAPER if today.cells[0]["method"] == "paper" else ()
    table = pd.DataFrame(rows).reindex(columns=columns)
    numbers = [column for column in _MEASURED if column not in ("right", "verdict")]
    table = table.astype(dict.fromkeys(numbers, float)).assign(right=table["right"].eq(True))
    table.attrs["earlier"] = earlier
    return table


def _given(settings: dict[str, Any], _: Cell) -> dict[str, Any]:
    return settings


def tables(
    names: Sequence[str], profile: str, folder: Path, workers: int, scheduler: str | None = None
) -> dict[str, pd.DataFrame]:
    """Return the stored tables or, in the `full` profile, ones computed under `folder`."""
    folder = folder / "results" if profile == "full" else RESULTS
    for name in names if profile == "full" else ():
        folder.mkdir(parents=True, exist_ok=True)
        today = sweep(name, folder)
        if (path := today.run(workers, scheduler=scheduler)) != today.table:
            raise InputError(f"runs of {name} failed; the column `failure` of {path} says why")
    found = {name: results(name, folder) for name in names}
    if earlier := [name for name, table in found.items() if table.attrs["earlier"]]:
        print(f"Stored tables from an earlier version of the method: {', '.join(earlier)}.")
    return found


def _settings(_: Cell) -> dict[str, Any]:
    return asdict(settings_for("default")) | {"corpus": "catalogue"}
