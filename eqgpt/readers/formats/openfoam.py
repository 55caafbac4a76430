"""The file that OpenFOAM's `probes` writes: positions in comments, and a row for each instant."""

import io
import re

import numpy as np

from eqgpt_core.common.errors import InputError

from ..names import Request, own_name
from ..variables import COMPONENT, Variables, numbers, variable
from .text import read_columns

_PROBE = re.compile(r"^#\s*Probe\s+(\d{1,9})\s*\(([^()]*)\)", re.M)
_COLUMNS = re.compile(r"^#\s*(?:Probe|Time)((?:[ \t]+\d{1,9})+)\s*$", re.M)
_OLD = re.compile(r"\A#\s*x\s(.*)\n#\s*y\s(.*)\n#\s*z\s(.*)")  # before version 2.4
# What a probe outside the mesh reads, in either precision and in either line of OpenFOAM.
_NOT_FOUND = (-1e300, -1e37, -1.79769e307, -3.40282e37)


def is_probes(head: list[str]) -> bool:
    return bool(_OLD.match(start := "".join(head[:20])) or _PROBE.search(start))


def read_probes(text: str, count: int, file_name: str, request: Request) -> Variables:
    probes, old = dict(_PROBE.findall(text)), _OLD.match(text)
    listed = next((found.split() for found in _COLUMNS.findall(text)), [*probes])
    if not old and (unplaced := set(listed) - probes.keys()):
        raise InputError(f"its header gives no position for probe {min(unplaced)}; add that line")
    lines = old.groups() if old else [probes[number] for number in listed]
    places = np.loadtxt(lines, ndmin=2, unpack=bool(old))
    columns = read_columns(io.StringIO(text.replace("(", " ").replace(")", " ")), count, request)
    table = np.column_stack([numbers("a probe", column) for column in columns])
    vector = re.search(r"(?m)^[^#\n(]*\(([^()]*)\)", text)
    width = len(vector[1].split()) if vector else 1
    if table.shape[1] != 1 + width * len(places) or len(set(_PROBE.findall(text))) > len(probes):
        raise InputError(
            f"its rows have {table.shape[1]} numbers, which is not a time and a reading for each "
            f"of {len(places)} probes that stay in place; write it again"
        )
    is_lost = np.isclose(table[:, 1:, None] / _NOT_FOUND, 1).any(axis=-1)
    readings = np.where(is_lost, np.nan, table[:, 1:]).reshape(len(table), -1, width)
    if not (inside := ~np.isnan(readings).all(axis=(0, 2))).all():
        request.notes.append(f"left out {(~inside).sum()} probes that were outside the mesh")
    axes = zip("xyz", places[inside].T, strict=True)
    field = variable(readings[:, inside], ["t", "probe", COMPONENT])
    return {
        **{name: variable(values, ["probe"], role="space") for name, values in axes},
        "t": variable(table[:, 0], ["t"]),
        _name(file_name, bool(vector), request): field,
    }


def _name(file_name: str, is_vector: bool, request: Request) -> str:
    """Name the field after the file, as OpenFOAM does, unless another name is asked for."""
    own = file_name if file_name.isidentifier() and file_name not in tuple("xyzt") else "u"
    asked = own_name((request.fields or (own,))[0])
    return own if asked in tuple("xyzt") else re.sub(r"\d$", "", asked) if is_vector else asked
