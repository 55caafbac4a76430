"""The protocols that benchmark our methods. `python -m eqgpt.experiments NAME` runs one."""

from collections.abc import Iterable, Sequence
from functools import partial

from eqgpt import discover
from eqgpt.experiments import peers
from eqgpt.experiments.cases.simulated import LONG_PRODUCTS
from eqgpt.experiments.cases.table_s1 import TABLE_S1
from eqgpt.experiments.protocols import Protocol, cells
from eqgpt.experiments.sweeps import Cell
from eqgpt.experiments.table_format import Row

from . import (
    ablations,
    bank,
    leftovers,
    mechanisms,
    odebench,
    robust,
    searchers,
    traps,
    verdicts,
    whole_grids,
)
from .bank import fitted, typed


def _ablated(planned: list[Cell], parts: Sequence[str]) -> list[Cell]:
    """Return each cell by the whole method, and without each part. The target is held out."""
    return [
        {**cell, "corpus": "held_out", "without": part} for cell in planned for part in ("", *parts)
    ]


def _with_and_without(part: str, planned: Iterable[Cell]) -> list[Cell]:
    return [each for cell in planned for each in ({**cell, "without": part}, cell)]


def _on_a_line(*faults: tuple[str, float]) -> list[Cell]:
    """Return the bank's development problems of one field on a line, under some faults."""
    clean = [c for c in bank.cells(set_aside=False) if c["kind"] == "1D" and not c["noise"]]
    return [{**cell, "fault": fault, "noise": size} for fault, size in faults for cell in clean]


def _of_peers(names: Iterable[str], seeds: Sequence[int]) -> list[Cell]:
    return [c for name in names for c in cells(TABLE_S1, [10_000], [0, 0.25], seeds, name)]


def run_grid_part(cell: Cell) -> Row:
    """Run a whole grid or a law with fitted words, without the part that the cell names."""
    find = partial(ablations.discover_without, cell["without"]) if "without" in cell else discover
    return (fitted.run_cell if "reachable" in cell else whole_grids.run_cell)(cell, find)


_FILES = whole_grids.cells(whole_grids.FILES, noise=[0, 0.2, 0.5, 1])
_FILES += whole_grids.cells(whole_grids.LABORATORY)
_GRIDS = bank.cells(set_aside=False) + bank.cells(set_aside=True) + _FILES
_HARDER = cells(LONG_PRODUCTS) + cells(["schrodinger_u", "burgers_2d"], [None])
_HARDER += cells(["shuttle", "water"], [None], seeds=[0])
# The parts that serve measured data, each with the runs in which it should count.
_GRID_PARTS = {
    "screening": _on_a_line(("clipped", 0.08), ("glitches", 0.01)),
    "noise model": _on_a_line(("correlated", 0.1), ("offsets", 0.1), ("flicker", 0.05)),
    "prediction": whole_grids.cells(whole_grids.LABORATORY),
    "fitted words": [cell for cell in fitted.cells() if cell["reachable"] and cell["noise"]],
    "doubts": whole_grids.cells(whole_grids.TOO_SIMPLE)
    + [cell for cell in fitted.cells() if not cell["reachable"]],
    "filtering": _on_a_line(("white", 0.3), ("correlated", 0.1)),
}

PROTOCOLS = {
    "bank": Protocol("bank", whole_grids.run_cell, bank.cells(set_aside=False)),
    "bank_set_aside": Protocol("bank", whole_grids.run_cell, bank.cells(set_aside=True)),
    "bank_fitted": Protocol("bank", fitted.run_cell, fitted.cells()),
    "files": Protocol("bank", whole_grids.run_cell, _FILES),
    "fit": Protocol("fit", typed.run_cell, typed.cells()),
    "odebench": Protocol("series", odebench.run_cell, odebench.cells()),
    "no_law": Protocol(
        "series",
        verdicts.run_cell,
        verdicts.cells(verdicts.NO_LAW, [0.0, 0.02, 0.1], range(200, 205)),
    ),
    "reliability": Protocol(
        "series",
        verdicts.run_cell,
        verdicts.cells(verdicts.LAWS, [0.02, 0.05, 0.1, 0.2], range(100, 105)),
    ),
    "leftovers": Protocol("fit", leftovers.run_cell, leftovers.cells()),
    "traps": Protocol("bank", traps.run_cell, traps.cells()),
    "mechanisms": Protocol("ablations", mechanisms.run_cell, mechanisms.cells()),
    "parts": Protocol(
        "ablations",
        ablations.run_cell,
        _ablated(cells(TABLE_S1, noise=[0, 0.25, 1], seeds=[0]), ablations.PARTS),
    ),
    "harder": Protocol(
        "ablations",
        ablations.run_cell,
        _ablated(_HARDER, [part for part in ablations.PARTS if part != "evidence"]),
    ),
    "grid_parts": Protocol(
        "ablations",
        run_grid_part,
        [cell for part, runs in _GRID_PARTS.items() for cell in _with_and_without(part, runs)],
    ),
    "robust_bank": Protocol("bank", robust.run_cell, robust.bank_cells()),
    "robust_parts": Protocol("ablations", robust.run_cell, robust.ablation_cells()),
    "sindy": Protocol("peers", peers.run_cell, _of_peers(peers.SINDY, [0, 1, 2])),
    "searchers": Protocol("peers", searchers.run_cell, _of_peers(peers.SEARCHERS, [0])),
    "grid_sindy": Protocol(
        "peers", whole_grids.run_sindy, [{**cell, "method": "weak_sindy"} for cell in _GRIDS]
    ),
}
