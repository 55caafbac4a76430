"""A resumable sweep: one function, many cells, one table.

A cell is a JSON-able dict. Its key hashes the cell, the settings that it runs with and the
method's version, and its row has a hash of the code that computed it. Each result goes to a
file of its own at once; the table is only a view of those files and of its own earlier rows.
"""

import ast
import csv
import hashlib
import io
import json
import re
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

import joblib
import numpy as np
import pandas as pd

from eqgpt_core.common.errors import InputError
from eqgpt_core.common.progress import progress_bar
from eqgpt_core.common.storage import write_text

from .cluster import completed

FORMAT = 1

Cell = Mapping[str, Any]
Row = dict[str, Any]

_OWN_COLUMNS = ("status", "failure", "settings", "key")
# A spreadsheet runs text that starts with one of these; an apostrophe in front stops it.
_ESCAPED = ("=", "+", "-", "@", "\t", "\n", "'")


@dataclass(frozen=True)
class Sweep:
    cells: Sequence[Cell]
    function: Callable[[Cell], Mapping[str, Any]]  # a cell -> numbers, text, booleans or None
    settings: Callable[[Cell], Mapping[str, Any]]  # a cell -> all else that its result depends on
    version: int  # of the method
    table: Path
    store: Path  # a folder of finished cells, which sweeps may share
    siblings: Sequence[Path] = ()  # other sweeps' tables, whose rows also count as finished
    # Cells with the same value of this go to one worker in turn, which keeps what they share.
    group: Callable[[Cell], Hashable] | None = None
    # A cell -> a hash of the method's code. A cell that other code computed is not finished.
    code: Callable[[Cell], str] | None = None

    def key(self, cell: Cell) -> str:
        return _digest([dict(cell), dict(self.settings(cell)), self.version])

    def run(self, workers: int = 1, progress: bool = True, scheduler: str | None = None) -> Path:
        """Compute, in order, the cells that have not yet succeeded, and then `write`.

        Given the address of a Dask `scheduler`, its workers take the place of local ones.
        """
        if workers < 1:
            raise InputError(f"{workers} workers cannot run anything; ask for 1 or more")
        done = {key for key, row in self._rows().items() if row["status"] == "ok"}
        cells = [c for key, c in {self.key(c): c for c in self.cells}.items() if key not in done]
        groups: dict[Hashable, list[Cell]] = {}
        for cell in cells:
            groups.setdefault(self.group(cell) if self.group else self.key(cell), []).append(cell)
        tasks = list(groups.values())
        try:
            ended = self._on_cluster(tasks, scheduler) if scheduler else self._here(tasks, workers)
            with progress_bar(self.table.stem, progress, total=len(cells)) as bar:
                for count in ended:
                    bar.update(count)
        finally:
            path = self.write()
        return path

    def _here(self, tasks: Sequence[Sequence[Cell]], workers: int) -> Iterator[int]:
        with joblib.parallel_config("loky", inner_max_num_threads=1):
            # With n_jobs=1 joblib would run cells in this process, on however many threads it
            # has, and sums would round differently. `pre_dispatch` sets how many run at once.
            parallel = joblib.Parallel(
                max(workers, 2), pre_dispatch=workers, batch_size=1, return_as="generator_unordered"
            )
            yield from parallel(
                joblib.delayed(_keep)({self._file(self.key(c)): self._job(c) for c in cells})
                for cells in tasks
            )

    def _on_cluster(self, tasks: Sequence[Sequence[Cell]], scheduler: str) -> Iterator[int]:
        calls = [partial(_each, list(map(self._job, cells))) for cells in tasks]
        for number, records in completed(scheduler, calls):
            cells = tasks[number]
            if isinstance(error := records, Exception):
                records = [_failed(cell, self._stamp(cell), error) for cell in cells]
            for cell, record in zip(cells, records, strict=True):
                write_text(self._file(self.key(cell)), record)
            yield len(cells)

    def _job(self, cell: Cell) -> Callable[[], str]:
        return partial(_compute, self.function, cell, self._stamp(cell))

    def write(self) -> Path:
        """Write the cells finished so far as a table, and return its path.

        That is `table`, unless an existing one would be the worse for it. The rows then go to a
        file of the same name in `store`. With no finished cell, nothing is written.
        """
        if not (rows := list(self._rows().values())):
            return self.table
        settings = [dict(self.settings(cell)) for cell in self.cells]
        header = {
            "format": FORMAT,
            "method_version": self.version,
            "cells": len({self.key(cell) for cell in self.cells}),
            "settings": {_digest(each): each for each in settings},
        }
        names = dict.fromkeys(name for row in rows for name in row if name not in _OWN_COLUMNS)
        columns = [*names, *_OWN_COLUMNS]
        text = io.StringIO()
        text.write(f"# {json.dumps(header)}\n")
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(columns)
        writer.writerows([_encode(row.get(name)) for name in columns] for row in rows)
        path = self.table if self._may_publish(rows) else self.store / self.table.name
        write_text(path, text.getvalue())
        return path

    def _may_publish(self, rows: Sequence[Row]) -> bool:
        """Say whether rows may replace the table: all succeeded, and are complete or lose none."""
        if not self.table.exists():
            return True
        if any(row["status"] != "ok" for row in rows):
            return False
        keys, stored = {row["key"] for row in rows}, _read(self.table)[1]
        complete = keys == set(map(self.key, self.cells))
        return complete or all(row["key"] in keys for row in stored if row["status"] == "ok")

    def _stamp(self, cell: Cell) -> Row:
        code = {"code": self.code(cell)} if self.code else {}
        return code | {"settings": _digest(dict(self.settings(cell))), "key": self.key(cell)}

    def _file(self, key: str) -> Path:
        return self.store / f"{key}.json"

    def _rows(self) -> dict[str, Row]:
        """Return the row under each key, in the cells' order. A success outranks a failure."""
        paths = [path for path in (self.table, *self.siblings) if path.exists()]
        tables = [{row["key"]: row for row in _read(path)[1]} for path in paths]
        rows = {}
        for cell in self.cells:
            key, code = self.key(cell), self.code(cell) if self.code else ""
            candidates = [_stored(self._file(key)), *(table.get(key) for table in tables)]
            if found := [r for r in candidates if r and (r.get("code") or code) == code]:
                rows[key] = min(found, key=lambda row: row["status"] != "ok")
        return rows


def read_table(path: str | Path, sweep: Sweep | None = None) -> pd.DataFrame:
    """Return the table, with its header in `.attrs`.

    Given the sweep as it is today, a column `stale` marks the rows that it would not produce.
    """
    header, rows = _read(Path(path))
    table = pd.DataFrame(rows)
    if sweep is not None:
        current = {sweep.key(cell) for cell in sweep.cells}
        table["stale"] = [row["key"] not in current for row in rows]
    table.attrs = header
    return table


@cache
def code_hash(*patterns: str, but: tuple[str, ...] = ()) -> str:
    """Return a hash of the source files that match, less their comments and docstrings.

    The modules that `but` names are left out.
    """
    root, digest = Path(__file__).resolve().parents[2], hashlib.sha256()
    paths = (path for pattern in patterns for path in sorted(root.glob(pattern)))
    for path in (path for path in paths if path.stem not in but):
        text = path.read_text(encoding="utf-8")
        if path.suffix == ".py":
            text = ast.unparse(ast.parse(re.sub(r'""".*?"""', "0", text, flags=re.DOTALL)))
        digest.update(text.encode())
    return digest.hexdigest()[:12]


def _keep(jobs: Mapping[Path, Callable[[], str]]) -> int:
    for path, job in jobs.items():
        write_text(path, job())
    return len(jobs)


def _each(jobs: Sequence[Callable[[], str]]) -> list[str]:
    return [job() for job in jobs]


def _compute(function: Callable[[Cell], Mapping[str, Any]], cell: Cell, stamp: Row) -> str:
    try:
        return _record({**cell, **function(cell), "status": "ok", "failure": None, **stamp})
    except Exception as error:
        return _failed(cell, stamp, error)


def _failed(cell: Cell, stamp: Row, error: Exception) -> str:
    failure = " ".join(f"{type(error).__name__}: {error}".split())
    return _record({**cell, "status": "failed", "failure": failure, **stamp})


def _record(row: Row) -> str:
    return json.dumps({"format": FORMAT, "row": row}, default=_plain) + "\n"


def _plain(value: object) -> object:
    if isinstance(value, np.generic):
        return value.item()
    raise TypeError(f"a row cannot hold a {type(value).__name__}")


def _stored(path: Path) -> Row | None:
    """Return a finished cell's row, or None if its file is damaged or in another format."""
    try:
        record = json.loads(path.read_text(encoding="utf-8"))
        return record["row"] if record["format"] == FORMAT else None
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        return None


def _digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]


def _encode(value: object) -> str:
    """Write JSON, except that None is empty and text is bare wherever that is unambiguous."""
    if not isinstance(value, str):
        return "" if value is None else json.dumps(value)
    text = value.replace("\r\n", "\n").replace("\r", "\n")
    return f"'{text}" if text.startswith(_ESCAPED) or _decode(text) != text else text


def _decode(text: str) -> Any:
    if text.startswith("'"):
        return text[1:]
    try:
        return json.loads(text) if text else None
    except ValueError:
        return text


def _read(path: Path) -> tuple[dict[str, Any], list[Row]]:
    remedy = "restore it, or move it away and run the sweep again"
    if not path.is_file():
        raise InputError(f"there is no table at {path}; run its sweep first")
    try:
        with path.open(encoding="utf-8", newline="") as file:
            header = json.loads(file.readline().removeprefix("# "))
            version = header["format"]
            if version == FORMAT:
                names, *lines = csv.reader(file)
                rows = [dict(zip(names, map(_decode, line), strict=True)) for line in lines]
                if set(_OWN_COLUMNS) <= set(names):
                    return header, rows
                raise KeyError(_OWN_COLUMNS)
    except (ValueError, KeyError, TypeError, csv.Error):
        raise InputError(f"{path} is damaged or is not a sweep table; {remedy}") from None
    raise InputError(f"{path} has format {version!r}, and this version reads {FORMAT}; {remedy}")
