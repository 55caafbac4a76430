"""Judge a change to the default method on a fixed sample of the stored tables' cells.

    python -m benchmarks.sample OUT.json [--seed 41] [--only bank paper ...]

The stored tables take hours, and this takes minutes. No table uses its seed. Run it twice before
you compare times, since the first run trains a generator for each held-out equation.
"""

import argparse
import json
import time
from itertools import cycle
from pathlib import Path
from typing import Any

import pandas as pd

from eqgpt.experiments import protocols

from . import whole_grids
from .bank import fitted
from .protocols import PROTOCOLS

Cell = dict[str, Any]


def _of_bank() -> list[Cell]:
    """Return one cell of each problem, so that the faults and the unknowns take turns."""
    problems: dict[str, list[Cell]] = {}
    for cell in [*PROTOCOLS["bank"].cells, *PROTOCOLS["bank_set_aside"].cells]:
        problems.setdefault(cell["case"], []).append(dict(cell))
    return [cells[3 * n % len(cells)] for n, cells in enumerate(problems.values())]


def _of_paper() -> list[Cell]:
    """Return Fig. 2's equations clean, at two levels of noise and from few points, and others."""
    names = [case.name for case in protocols.FIGURE_2]
    runs: list[tuple[str, int | None, float]] = [(name, 10_000, 0.0) for name in names]
    runs += [(name, 10_000, 0.25) for name in (*names, "allen_cahn", "compound")]
    runs += [(name, 10_000, noise) for name, noise in zip(names, cycle((1.0, 0.5)))]
    runs += [(name, points, 0.0) for name, points in zip(names, cycle((100, 500)))]
    runs += [("disk", None, 0.0), ("burgers_2d", None, 0.2)]
    return [{"case": c, "method": "default", "points": n, "noise": noise} for c, n, noise in runs]


def _of_files(kind: str, noise: float) -> list[Cell]:
    cells = PROTOCOLS["files"].cells
    return [dict(cell) for cell in cells if (cell["kind"], cell["noise"]) == (kind, noise)]


GROUPS = {
    "bank": (whole_grids.run_cell, _of_bank()),
    "words": (fitted.run_cell, [cell for cell in fitted.cells() if cell["noise"]]),
    "paper": (protocols.run_cell, _of_paper()),
    "files": (whole_grids.run_cell, _of_files("file", 0.2)),
    "laboratory": (whole_grids.run_cell, _of_files("measured", 0)),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("output", type=Path)
    parser.add_argument("--seed", type=int, default=41)
    parser.add_argument("--only", nargs="+", choices=GROUPS, default=list(GROUPS))
    options, rows = parser.parse_args(), []
    for group in options.only:
        function, cells = GROUPS[group]
        for cell in cells:
            start, row = time.perf_counter(), function({**cell, "seed": options.seed})
            row.setdefault("seconds", time.perf_counter() - start)
            rows.append({"group": group, **cell, **row})
            options.output.write_text(json.dumps(rows, default=float))
    table = pd.DataFrame(rows).assign(cells=1)
    table["identified"] = table["verdict"].eq("identified")
    table["wrongly identified"] = table["identified"] & ~table["right"]
    counts = table.groupby("group")[
        ["cells", "right", "identified", "wrongly identified", "seconds"]
    ]
    print(pd.concat([counts.sum(), counts.sum().sum().to_frame("all").T]).round().astype(int))


if __name__ == "__main__":
    main()
