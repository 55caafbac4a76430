"""Tecplot's ASCII format, with values at the nodes. Zones are instants, or parts of one mesh."""

import math
import re

import numpy as np

from eqgpt_core.common.errors import InputError

from ...units.symbols import is_unit
from ..limits import check_size
from ..names import is_space, is_time
from ..variables import Variables, variable

_KINDS = "TITLE|FILETYPE|VARIABLES|ZONE|TEXT|GEOMETRY|CUSTOMLABELS|(?:DATASET|VAR)?AUXDATA"
_QUOTED = r'"(?:\\.|[^"\\])*"'
# A record runs from its keyword to the next that is not in quotes. Several may share a line.
_RECORD = re.compile(
    rf'\b({_KINDS})\b((?:{_QUOTED}|(?!(?:^|[\s,])(?:{_KINDS})(?:\s*=|\s+\w|\s*$))[^"])*)', re.I
)
_SETTING = re.compile(rf"(\w+)\s*=\s*({_QUOTED}|\([^)]*\)|[^\s,]+)")
_NUMBERS = re.compile(r"((?:^[ \t]*[-+]?(?:\.?\d|nan\b|inf\b).*\n?)+)", re.I | re.M)
_SPELLINGS = str.maketrans("dD,", "ee ")  # Fortran writes 1.0D-3
_REPEATED = re.compile(r"(?<!\S)(\d{1,9})\*(\S+)")  # 3*0.5 is 0.5 three times


def is_tecplot(head: list[str]) -> bool:
    start = "".join(line for line in head[:50] if line.lstrip()[:1] != "#").lstrip()
    is_named = re.search(r"(?im)^\s*(TITLE\s*=.*)?VARIABLES\s*=", start)
    return bool(is_named and _RECORD.match(start))


def read_tecplot(text: str) -> Variables:
    pieces = _NUMBERS.split(re.sub(r"(?m)^[ \t]*#.*\n?|^\s*\n|\x1a", "", text))
    listed = next(body for kind, body in _RECORD.findall(pieces[0]) if kind.upper() == "VARIABLES")
    words = re.findall(rf"{_QUOTED}|'[^']*'|[^\s,=\"]+", listed)
    names = [_with_unit(word.strip("\"' ")) for word in words]
    if not names or not all(names) or len(set(names)) < len(names) or not pieces[1:]:
        raise InputError("it has no numbers, or its VARIABLES lack a name or repeat one; mend that")
    zones = [(_settings(head), body) for head, body in zip(pieces[::2], pieces[1::2], strict=False)]
    zones = [(settings, body) for settings, body in zones if "GEOMETRY" not in settings]
    tables: list[np.ndarray] = []
    for settings, body in zones:
        tables.append(_table(settings, body.translate(_SPELLINGS), len(names), tables))
    columns = dict(zip(names, np.vstack(tables).T, strict=True))
    times = np.array([_time(settings) for settings, _ in zones])
    if np.isfinite(times).any() and not any(map(is_time, names)):
        # A zone with no time is a fixed part of the picture, such as a wall, and counts as missing.
        columns["t"] = np.repeat(times, [*map(len, tables)])
    # If the positions fill the dimensions of an ordered zone, no other variable is an axis.
    rank = sum(zones[0][0].get(key, "1") != "1" for key in "IJK")
    places = sum(np.ptp(columns[name]) > 0 for name in filter(is_space, names))
    role = "field" if 1 < rank <= places and (np.nansum(abs(times)) or not zones[1:]) else ""
    return {
        name: variable(
            column, role="space" if is_space(name) else "time" if is_time(name) else role
        )
        for name, column in columns.items()
    }


def _with_unit(name: str) -> str:
    """Return `U (m/s)` for `U m/s`."""
    bare, _, unit = " ".join(name.split()).partition(" ")
    return f"{bare} ({unit})" if unit[:1].isalpha() and is_unit(unit) else name


def _settings(header: str) -> dict[str, str]:
    """Return what the lines above some numbers say of their zone, or that they are a drawing."""
    if not (records := [(kind.upper(), body) for kind, body in _RECORD.findall(header)]):
        raise InputError(f"{header.strip()[:40]!r} is neither numbers nor a record; delete it")
    if records[-1][0] == "GEOMETRY":
        return {"GEOMETRY": ""}
    zone = re.sub(rf"(?i)AUXDATA\s+[\w.]+\s*=\s*{_QUOTED}", "", dict(records).get("ZONE", ""))
    found = {key.upper(): value.strip('"') for key, value in _SETTING.findall(zone)}
    return {key: value if key == "T" else value.upper() for key, value in found.items()}


def _table(
    settings: dict[str, str], body: str, width: int, earlier: list[np.ndarray]
) -> np.ndarray:
    """Return a zone's values as (nodes, variables), with those it shares with an earlier zone."""
    where = f"zone {len(earlier) + 1}"
    if "CELLCENTERED" in settings.get("VARLOCATION", ""):
        raise InputError(f"{where} has values at the centres of cells; write them at the nodes")
    shared = _sources(settings.get("VARSHARELIST") or f"[{settings.get('D', '')}]", width)
    passive = _sources(settings.get("PASSIVEVARLIST", ""), width)
    own = [index for index in range(width) if index not in shared and index not in passive]
    by_point = len(body.partition("\n")[0].split()) == len(own)
    packing = settings.get("DATAPACKING") or settings.get("F") or ("POINT" if by_point else "")
    if not packing.endswith(("POINT", "BLOCK")):
        raise InputError(f"{where} does not say how it is packed; add DATAPACKING=POINT or BLOCK")
    repeats = sum(int(times) for times, _ in _REPEATED.findall(body))
    check_size("it", repeats + sum(map(len, earlier)))
    body = _REPEATED.sub(lambda found: f"{found[2]} " * int(found[1]), body)
    values = np.array(body.split(), float)
    # The nodes of a finite-element zone are followed by its elements. I once stood for N.
    keys = ("N", "NODES", "I") if packing.startswith("FE") else ("N", "NODES")
    nodes = [settings[key] for key in keys if key in settings]
    sizes = nodes[:1] or [settings[key] for key in "IJK" if key in settings]
    count = math.prod(map(int, sizes)) if sizes else len(values) // len(own)
    if len(values) < count * len(own) or (len(values) > count * len(own) and not nodes):
        raise InputError(
            f"{where} has {len(values)} numbers, where {count} points need {count * len(own)}; "
            "complete it, or mend its header"
        )
    table, is_block = np.full((count, width), np.nan), packing.endswith("BLOCK")
    table[:, own] = values[: count * len(own)].reshape(
        count, len(own), order="F" if is_block else "C"
    )
    for index, source in shared.items():
        table[:, index] = earlier[source][:, index]
    return table


def _sources(text: str, width: int) -> dict[int, int]:
    """Read `([1-2,4]=1, [3])` as variable -> zone, both from 0. The zone before is -1."""
    return {
        index: int(zone or 0) - 1
        for listed, zone in re.findall(r"\[([^\]]*)\](?:\s*=\s*(\d{1,9}))?", text)
        for first, last in re.findall(r"(\d{1,9})(?:\s*-\s*(\d{1,9}))?", listed)
        for index in range(max(int(first), 1) - 1, min(int(last or first), width))
    }


def _time(settings: dict[str, str]) -> float:
    """Return a zone's SOLUTIONTIME, or the `t = 0.5` that older writers put in its title."""
    titled = re.fullmatch(
        r"\s*(?:t|(?i:time))\s*[=:]\s*([-+.\dEeDd]+)\s*s?\s*", settings.get("T", "")
    )
    time = settings.get("SOLUTIONTIME") or (titled[1] if titled else "nan")
    return float(time.translate(_SPELLINGS))
