"""A table of runs on disk: one line of JSON, and then CSV. data/README.md lists its columns."""

import csv
import io
import json
from collections.abc import Iterable, Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

import pandas as pd
from filelock import FileLock

from eqgpt_core.common.errors import InputError

from ..storage import write_text

FORMAT = 1
JOURNAL = ".cells"  # the folder beside the tables in which each run is saved as it ends

Row = dict[str, Any]

_ALWAYS = ("status", "failure", "settings", "key")
_LAST = ("method_version", "commit", *_ALWAYS)
# A spreadsheet runs text that starts with one of these; an apostrophe in front stops it.
_ESCAPED = ("=", "+", "-", "@", "\t", "\n", "'")


def tables_in(folder: Path) -> list[Path]:
    """Return the tables in a folder, which may hold other CSV files too."""

    def is_table(path: Path) -> bool:
        with path.open("rb") as file:
            return file.read(12).startswith(b'# {"format"')

    return sorted(filter(is_table, folder.glob("*.csv")))


def read_table(path: str | Path) -> pd.DataFrame:
    """Return the table as it is stored, with its first line in `.attrs`."""
    header, rows = _read(Path(path))
    table = pd.DataFrame(rows)
    table.attrs = header
    return table


def read_rows(path: Path) -> list[Row]:
    """Return a table's rows, or none if it does not exist. Each has its experiment and version."""
    header, rows = _read(path) if path.exists() else ({}, [])
    return [_implied(row, header, path) | row for row in rows]


def add_rows(
    path: Path, rows: Iterable[Row], settings: Mapping[str, Any], replaced: str | None = None
) -> None:
    """Add rows to a table, which other processes may be adding to as well.

    A row takes the place of the same run by the same version, unless it failed where that one did
    not. No other row leaves the table, but those of the experiment that `replaced` names.
    `settings` has the settings of the new rows, by their hash.
    """
    (path.parent / JOURNAL).mkdir(parents=True, exist_ok=True)
    with FileLock(path.parent / JOURNAL / f"{path.name}.lock"):
        kept = [row for row in read_rows(path) if row["experiment"] != replaced]
        merged: dict[tuple[object, ...], Row] = {}
        for row in [*kept, *rows]:
            run = row["experiment"], row["key"], row["method_version"]
            if row["status"] == "ok" or merged.get(run, row)["status"] != "ok":
                merged[run] = row
        earlier = _read(path)[0].get("settings", {}) if path.exists() else {}
        if merged or path.exists():
            write_text(path, _text(list(merged.values()), earlier | dict(settings)))


def _implied(row: Row, header: Mapping[str, Any], path: Path) -> Row:
    """Return what the first tables kept in their name and their first line, and not in columns."""
    if "method_version" in row:
        return {}
    settings = header["settings"].get(row["settings"], {})
    version = settings.get("version", header["method_version"])
    corpus = {"corpus_sha256": settings["corpus"]} if {"version", "corpus"} <= {*settings} else {}
    return {"experiment": path.stem, "method_version": version} | corpus


def _text(rows: list[Row], settings: Mapping[str, Any]) -> str:
    used = dict.fromkeys(row["settings"] for row in rows)
    header = {
        "format": FORMAT,
        "method_version": max((row["method_version"] for row in rows), default=0),
        "cells": len(rows),
        "settings": {name: settings[name] for name in used if name in settings},
    }
    names = dict.fromkeys(["experiment", *(name for row in rows for name in row)])
    columns = [*(name for name in names if name not in _LAST), *_LAST]
    text = io.StringIO()
    text.write(f"# {json.dumps(header)}\n")
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows([_encode(row.get(name)) for name in columns] for row in rows)
    return text.getvalue()


def _read(path: Path) -> tuple[dict[str, Any], list[Row]]:
    remedy = "restore it, or move it away and run the sweep again"
    if not path.is_file():
        raise InputError(f"there is no table at {path}; run its sweep first")
    try:
        first, _, rest = path.read_text(encoding="utf-8").partition("\n")
        header = json.loads(first.removeprefix("# "))
        if (version := header["format"]) == FORMAT:
            return header, _parsed(rest)
    except (ValueError, KeyError, TypeError, csv.Error):
        raise InputError(f"{path} is damaged or is not a sweep table; {remedy}") from None
    raise InputError(f"{path} has format {version!r}, and this version reads {FORMAT}; {remedy}")


@lru_cache(maxsize=16)  # one table serves many experiments
def _parsed(text: str) -> list[Row]:
    names, *lines = csv.reader(io.StringIO(text))
    if not set(_ALWAYS) <= set(names):
        raise KeyError(_ALWAYS)
    return [dict(zip(names, map(_decode, line), strict=True)) for line in lines]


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
