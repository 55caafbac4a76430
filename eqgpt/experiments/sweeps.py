"""A resumable sweep: one function, many cells, and their rows in a table.

A cell is a dict of labels, which name one run. It is finished once it has a row by today's version
of the method. Each row goes to a file of its own at once, and from there into the table.
"""

import hashlib
import json
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import BrokenExecutor, as_completed
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from eqgpt_core.common.errors import InputError
from eqgpt_core.common.progress import progress_bar

from ..storage import write_text
from .checkout import commit
from .table_format import FORMAT, JOURNAL, Row, add_rows, read_rows
from .workers import cluster, local

Cell = Mapping[str, Any]

_ALONE = threading.Lock()  # thread counts are a whole process's, so its tasks take turns


def key_of(value: Mapping[str, Any]) -> str:
    return hashlib.sha256(json.dumps(dict(value), sort_keys=True).encode()).hexdigest()[:16]


@dataclass(frozen=True)
class Sweep:
    name: str  # its rows' `experiment`
    cells: Sequence[Cell]
    function: Callable[[Cell], Mapping[str, Any]]  # a cell -> numbers, text, booleans or None
    version: Callable[[Cell], int]  # of the method
    settings: Callable[[Cell], Mapping[str, Any]]  # which the table records, and never compares
    table: Path
    siblings: Sequence[Path] = ()  # tables whose rows also count, if they have the same cell
    # Cells with the same value of this go to one worker in turn, which keeps what they share.
    group: Callable[[Cell], Hashable] = key_of

    def run(self, workers: int = 1, progress: bool = True, scheduler: str | None = None) -> None:
        """Compute, in order, the cells that are not finished, and then `write`.

        Given the address of a Dask `scheduler`, its workers take the place of local ones.
        """
        groups: dict[Hashable, dict[str, Cell]] = defaultdict(dict)
        for cell, row in zip(self.cells, self.rows(), strict=True):
            if not row or (row["status"], row["method_version"]) != ("ok", self.version(cell)):
                groups[self.group(cell)][key_of(cell)] = cell
        parts = [replace(self, cells=list(cells.values())) for cells in groups.values()]
        try:
            with (
                cluster(scheduler) if scheduler else local(workers) as pool,
                progress_bar(self.name, progress, total=sum(map(len, groups.values()))) as bar,
            ):
                # A cluster's workers share no folder with us, so only local ones save their rows.
                tasks = {pool.submit(p._compute, p._stamps(), not scheduler): p for p in parts}
                for task in as_completed(tasks):
                    try:
                        rows = task.result()
                    except BrokenExecutor:
                        raise InputError(
                            "a worker died, perhaps for lack of memory; resume with fewer workers"
                        ) from None
                    except Exception as error:  # such as a task that killed all who took it
                        rows = [_failed(stamp, error) for stamp in tasks[task]._stamps()]
                    for row in rows:
                        self._save(row)
                        bar.update()
        finally:
            self.write()

    def write(self, prune: bool = False) -> None:
        """Add the rows so far to the table. To `prune` is to drop this experiment's other rows."""
        rows = [row | {"experiment": self.name} for row in self.rows() if row]
        settings = {key_of(each): each for each in map(self.settings, self.cells)}
        if rows or prune:
            add_rows(self.table, rows, settings, self.name if prune else None)

    def rows(self) -> list[Row | None]:
        """Return each cell's row, from the tables or from the runs that were saved beside them."""
        stored = (row for path in (self.table, *self.siblings) for row in read_rows(path))
        return self.choose([*stored, *self._saved()])

    def choose(self, rows: Iterable[Row]) -> list[Row | None]:
        """Return each cell's row among these: by today's version or else the latest, and `ok`."""
        known = defaultdict(list)
        for row in rows:
            known[self._labels(row) if row["experiment"] == self.name else row["key"]].append(row)

        def best(cell: Cell) -> Row | None:
            today = self.version(cell)
            return max(
                [*known[self._labels(cell)], *known[key_of(cell)]],
                key=lambda r: (r["method_version"] == today, r["method_version"], not r["failure"]),
                default=None,
            )

        return list(map(best, self.cells))

    @cached_property
    def _names(self) -> list[str]:
        return sorted({name for cell in self.cells for name in cell})

    def _labels(self, row: Cell) -> Hashable:
        return tuple(map(row.get, self._names))

    def _stamps(self) -> list[Row]:
        """Return each cell's row as far as it is known before the run."""
        return [
            {"experiment": self.name, **cell, "method_version": self.version(cell)}
            | {"settings": key_of(self.settings(cell)), "key": key_of(cell)}
            for cell in self.cells
        ]

    def _compute(self, stamps: Sequence[Row], save: bool) -> list[Row]:
        """Run every cell. This is what a worker does."""
        rows = []
        for cell, stamp in zip(self.cells, stamps, strict=True):
            stamp = stamp | {"commit": commit()}
            try:
                if self.version(cell) != stamp["method_version"]:
                    raise InputError(
                        "a worker has another version of eqgpt; install this one there"
                    )
                with _ALONE:
                    start, scores = time.perf_counter(), dict(self.function(cell))
                scores.setdefault("seconds", round(time.perf_counter() - start, 1))
                scores = json.loads(json.dumps(scores, default=_plain))
                rows.append(stamp | scores | {"status": "ok", "failure": None})
            except Exception as error:
                rows.append(_failed(stamp, error))
            if save:
                self._save(rows[-1])
        return rows

    def _save(self, row: Row) -> None:
        name = "{key}-{method_version}-{status}.json".format(**row)
        write_text(self.table.parent / JOURNAL / name, json.dumps({"format": FORMAT, "row": row}))

    def _saved(self) -> Iterator[Row]:
        """Yield the rows that were saved one by one. A damaged one is simply computed again."""
        for path in sorted((self.table.parent / JOURNAL).glob("*.json")):
            with suppress(ValueError, KeyError, TypeError):
                record = json.loads(path.read_text(encoding="utf-8"))
                row = record["row"]
                if record["format"] == FORMAT and {"key", "status", "failure"} <= {*row}:
                    yield row if "experiment" in row else _of_first_sweeps(row)


def _of_first_sweeps(row: Row) -> Row:
    """Complete a run that the first release of `sweep` saved, with that release's versions."""
    return row | {"experiment": "sweep", "method_version": 3 if row["method"] == "paper" else 5}


def _failed(stamp: Row, error: Exception) -> Row:
    failure = " ".join(f"{type(error).__name__}: {error}".split())
    return stamp | {"status": "failed", "failure": failure}


def _plain(value: object) -> object:
    if isinstance(value, np.generic):
        return value.item()
    raise TypeError(f"a row cannot hold a {type(value).__name__}")
