"""Tecplot's ASCII format, with values at the nodes. Zones are instants, or parts of one mesh."""

import math
import re
from dataclasses import dataclass, field

import numpy as np

from eqgpt_core.common.errors import InputError

from ...units.symbols import is_unit
from ..limits import check_size
from ..names import Request, is_space, is_time
from ..variables import Variables, described, role_of, variable
from .samples import Lines, numbers_on

_KINDS = "TITLE|FILETYPE|VARIABLES|ZONE|TEXT|GEOMETRY|CUSTOMLABELS|DATASETAUXDATA|VARAUXDATA"
_RECORD = re.compile(rf"\s*({_KINDS})\b(?!\s*=\s*(?:ORDERED|FE))", re.I)
# Records may share a line. One starts at its keyword, if that is not in quotes.
_RECORDS = re.compile(rf'(?:"[^"]*"|(?![\s,](?:{_KINDS})(?:\s+\d+)?(?:\s+[\w.]+)?\s*=).)+', re.I)
_SETTING = re.compile(r'(\w+)\s*=\s*("(?:\\.|[^"\\])*"|\([^)]*\)|[^\s,]+)')
_NUMBERS = re.compile(r"\s*([-+]?(\.?\d|nan\b|inf\b))", re.I)
_REPEATED = re.compile(r"(?<![^\s,])(\d{1,9})\*([^\s,]+)")  # 3*0.5 is 0.5 three times


@dataclass
class Record:
    kind: str
    line: int
    header: str
    rows: list[np.ndarray] = field(default_factory=list)


def is_tecplot(head: list[str]) -> bool:
    named = any(re.match(r"\s*(TITLE\s*=.*)?VARIABLES\s*=", line, re.I) for line in head[:50])
    return named and bool(_RECORD.match(next(ln for ln in head if ln.strip()[:1] not in "#")))


def read_tecplot(lines: Lines, request: Request) -> Variables:
    records = _records(lines)
    listed = next((record for record in records if record.kind == "VARIABLES"), None)
    words = (
        re.findall(r'"((?:\\.|[^"\\])*)"|\'([^\']*)\'|([^\s,="]+)', listed.header) if listed else []
    )
    names = [_with_unit("".join(word).strip()) for word in words]
    if not names or not all(names) or len(set(names)) < len(names):
        raise InputError("its VARIABLES lack a name, or repeat one; give each column its own")
    zones = [r for r in records if r.kind == "ZONE" or (r.kind == "VARIABLES" and r.rows)]
    if not zones:
        raise InputError("it has a header but no rows of numbers; write it again")
    tables: list[np.ndarray] = []
    for zone in zones:
        tables.append(_table(zone, len(names), tables))
    table = np.vstack(tables)
    variables = {
        name: variable(column, role="space" * is_space(name))
        for name, column in zip(names, table.T, strict=True)
    }
    times = [_time(zone) for zone in zones]
    if any(time is not None for time in times) and not any(map(is_time, names)):
        if None in times:  # a zone with no time is a fixed part of the picture, such as a wall
            request.notes.append(f"{times.count(None)} zones have no time, so count as missing")
        variables["t"] = variable(
            np.repeat(np.array(times, float), [*map(len, tables)]), role="time"
        )
    # If the positions fill the dimensions of an ordered zone, no other variable is an axis.
    sizes = [size for key, size in _settings(zones[0]).items() if key in ("I", "J", "K")]
    places = sum(
        role_of(value) == "space" and np.ptp(value.values) > 0 for value in variables.values()
    )
    if 1 < len(sizes) - sizes.count("1") <= places and (any(times) or not zones[1:]):
        others = [
            name for name, value in variables.items() if not (role_of(value) or is_time(name))
        ]
        variables |= {name: described(variables[name], role="field") for name in others}
    return variables


def _with_unit(name: str) -> str:
    """Return `U (m/s)` for `U m/s`."""
    bare, _, unit = " ".join(name.split()).partition(" ")
    return f"{bare} ({unit})" if unit[:1].isalpha() and is_unit(unit) else name


def _records(lines: Lines) -> list[Record]:
    records, count = [Record("", 0, "")], 0
    for number, line in lines:
        if not line.strip() or line.lstrip().startswith("#"):
            continue
        if _NUMBERS.match(line):
            count += sum(int(times) for times, _ in _REPEATED.findall(line))
            check_size("it", count)
            line = _REPEATED.sub(lambda found: f"{found[2]} " * int(found[1]), line)
            records[-1].rows.append(numbers_on(number, line))
            continue
        for text in _RECORDS.findall(line):
            if start := _RECORD.match(text):
                records.append(Record(start[1].upper(), number, text[start.end() :]))
            elif records[-1].rows:
                raise InputError(f"line {number} is neither numbers nor a record; delete it")
            else:
                records[-1].header += " " + text
    return records


def _settings(zone: Record) -> dict[str, str]:
    header = zone.header if zone.kind == "ZONE" else ""
    header = re.sub(r'(?i)AUXDATA\s+[\w.]+\s*=\s*"[^"]*"', "", header)
    found = {key.upper(): value.strip('"') for key, value in _SETTING.findall(header)}
    return {key: value if key == "T" else value.upper() for key, value in found.items()}


def _table(zone: Record, width: int, earlier: list[np.ndarray]) -> np.ndarray:
    """Return a zone's values as (nodes, variables), with those it shares with an earlier zone."""
    settings, where = _settings(zone), f"the zone on line {zone.line}"
    if "CELLCENTERED" in settings.get("VARLOCATION", ""):
        raise InputError(f"{where} has values at the centres of cells; write them at the nodes")
    shared = _sources(settings.get("VARSHARELIST") or f"[{settings.get('D', '')}]", width)
    passive = _sources(settings.get("PASSIVEVARLIST", ""), width)
    own = [index for index in range(width) if index not in shared and index not in passive]
    by_point = all(len(row) == len(own) for row in zone.rows[:2])
    packing = settings.get("DATAPACKING") or settings.get("F") or ("POINT" if by_point else "")
    if not packing.endswith(("POINT", "BLOCK")):
        raise InputError(f"{where} does not say how it is packed; add DATAPACKING=POINT or BLOCK")
    values = np.concatenate([np.empty(0), *zone.rows])
    nodes = [settings[key] for key in ("N", "NODES") if key in settings][:1]
    sizes = nodes or [settings[key] for key in "IJK" if key in settings]
    if settings.get("F", "").startswith("FE") and not nodes:  # I and J once stood for N and E
        sizes = nodes = sizes[:1]
    if not own or not all(re.fullmatch(r"[0-9]{1,18}", size) for size in sizes):
        raise InputError(f"{where} has no size, or no values of its own; mend its header")
    count = math.prod(map(int, sizes)) if sizes else len(values) // len(own)
    # The nodes of a finite-element zone are followed by its elements.
    if len(values) < count * len(own) or (len(values) > count * len(own) and not nodes):
        raise InputError(
            f"{where} has {len(values)} numbers, where {count} points need {count * len(own)}; "
            "complete it, or mend its header"
        )
    values, table = values[: count * len(own)], np.full((count, width), np.nan)
    is_block = packing.endswith("BLOCK")
    table[:, own] = values.reshape(count, len(own), order="F" if is_block else "C")
    for index, source in shared.items():
        if not (earlier and source < len(earlier) and len(earlier[source]) == count):
            raise InputError(f"{where} shares values with no earlier zone of its size; mend it")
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


def _time(zone: Record) -> float | None:
    """Return a zone's SOLUTIONTIME, or the `t = 0.5` that older writers put in its title."""
    settings = _settings(zone)
    titled = re.fullmatch(
        r"\s*(?:t|(?i:time))\s*[=:]\s*([-+.\dEeDd]+)\s*s?\s*", settings.get("T", "")
    )
    if time := settings.get("SOLUTIONTIME") or (titled and titled[1]):
        return float(np.r_[numbers_on(zone.line, time), np.nan][0])
    return None
