"""The file that OpenFOAM's `probes` writes: positions in comments, and a row for each instant."""

import re

import numpy as np

from eqgpt_core.common.errors import InputError

from ..names import Request
from ..real_fields import COMPONENT
from ..variables import Variables, described, variable
from .samples import Lines, as_matrix, numbers_on

_PROBE = re.compile(r"#\s*Probe\s+(\d{1,9})\s*\(([^()]*)\)")
_COLUMNS = re.compile(r"#\s*(?:Probe|Time)((?:\s+\d{1,9})+)\s*$")
_OLD = re.compile(r"#\s*([xyz])((?:\s+[-+.\de]+)+)\s*$")  # before version 2.4, a line to an axis
# What a probe outside the mesh reads, in either precision and in either line of OpenFOAM.
_NOT_FOUND = (-1e300, -1e37, -1.79769e307, -3.40282e37)


def is_probes(head: list[str]) -> bool:
    is_old = [found and found[1] for found in map(_OLD.match, head[:3])] == ["x", "y", "z"]
    return is_old or any(map(_PROBE.match, head[:20]))


def read_probes(lines: Lines, file_name: str, request: Request) -> Variables:
    probes: dict[int, np.ndarray] = {}
    listed, old, rows = [], {}, []
    for number, line in lines:
        if found := _PROBE.match(line):
            position = numbers_on(number, found[2])
            known = probes.setdefault(int(found[1]), position)
            if len(position) != 3 or not np.array_equal(known, position):
                raise InputError(f"line {number} moves a probe, or lacks x, y and z; mend it")
        elif found := _COLUMNS.match(line):
            listed = [int(word) for word in found[1].split()]
        elif found := _OLD.match(line):
            old[found[1]] = number, numbers_on(number, found[2])
        elif not line.lstrip().startswith("#"):
            rows.append((number, line))
    if unplaced := [probe for probe in listed if probe not in probes]:
        raise InputError(f"its header gives no position for probe {unplaced[0]}; add that line")
    table = as_matrix((number, numbers_on(number, line)) for number, line in rows)
    places = [probes[probe] for probe in listed or probes] or as_matrix(iter(old.values())).T
    positions = np.array(places)
    first = next(line for _, line in rows if line.strip())
    vector = re.search(r"\(([^()]*)\)", first)
    width = len(vector[1].split()) if vector else 1
    if table.shape[1] != 1 + width * len(positions) or not width:
        raise InputError(
            f"its rows have {table.shape[1]} numbers, which is not a time and a reading for each "
            f"of {len(positions)} probes; write it again"
        )
    is_lost = np.isclose(table[:, 1:, None] / _NOT_FOUND, 1).any(axis=-1)
    readings = np.where(is_lost, np.nan, table[:, 1:])
    found_at = ~np.isnan(readings.reshape(len(table), -1, width)).all(axis=(0, 2))
    if not found_at.all():
        request.notes.append(f"left out {(~found_at).sum()} probes that were outside the mesh")
    readings = readings.reshape(len(table), -1, width)[:, found_at].reshape(-1, width)
    columns = zip("xyz", positions[found_at].T, strict=True)
    variables = {
        name: variable(np.tile(values, len(table)), role="space") for name, values in columns
    }
    variables["t"] = variable(np.repeat(table[:, 0], found_at.sum()), role="time")
    field = variable(readings, ["sample", COMPONENT])
    variables = {name: described(value, ["sample"]) for name, value in variables.items()}
    return variables | {_field_name(file_name, bool(vector), request): field}


def _field_name(file_name: str, is_vector: bool, request: Request) -> str:
    """Name the field after the file, as OpenFOAM does, unless another name is asked for."""
    own = file_name if file_name.isidentifier() and file_name not in tuple("xyzt") else "u"
    asked = (request.fields or (own,))[0].rpartition("=")[2].strip()
    return own if asked in tuple("xyzt") else re.sub(r"\d$", "", asked) if is_vector else asked
