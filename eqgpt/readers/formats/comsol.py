"""COMSOL's "Spreadsheet" export, with a row for each node and columns such as `u (K) @ t=0.1`."""

import re
from itertools import dropwhile

import numpy as np

from eqgpt_core.common.errors import InputError

from ...units.symbols import is_time_unit
from ..cells import NUMBER, kind_of, to_numbers
from ..names import is_time
from ..runs import RUN
from ..variables import Variables, described, variable
from .samples import Lines, as_matrix, cells_of

_HEADINGS = re.compile(r"^% *[A-Za-z]\w*[\s,;\"][^@]*@[^=@]+= ?[-+.\d]")
_GAP = r'[\s,;"]+'
_SETTING = re.compile(r"([^\s=]+) ?= ?([^\s=]+)(?: ([^\s=]+)(?= |$)(?! ?=))?")  # t=0.1 s

Settings = dict[str, tuple[float, str]]  # a parameter -> its value and its unit


def is_series(head: list[str]) -> bool:
    """Return whether the header names an instant, or a parameter's value, for each column."""
    header = _header(head[:100])
    if not _dimension(header):  # its header may have been cut, or this is another's comment
        return any(_HEADINGS.search(line) and re.match(r"% *[xXrR]\W", line) for line in header)
    if any(re.match(r"% *(Grid|Coordinates)$", line) for line in header):
        raise InputError("it is in COMSOL's grid or sectionwise form; export it as a Spreadsheet")
    return any(map(_HEADINGS.search, header))


def with_declared_axes(table: Variables, head: list[str]) -> Variables:
    """Make the first columns of a steady export, a plain table, the axes that its header says."""
    header = _header(head[:100])
    axes, unit = list(table)[: _dimension(header)], _facts(header).get("Length unit")
    fields = {n: described(v, role="field") for n, v in table.items() if axes and not is_time(n)}
    return (
        table | fields | {name: described(table[name], units=unit, role="space") for name in axes}
    )


def read_series(lines: Lines) -> Variables:
    header: list[str] = []
    for _, line in lines:
        header += _header([line])
        if header and _HEADINGS.search(header[-1]):
            break
    rows = dropwhile(lambda row: NUMBER not in map(kind_of, cells_of(row[1])[:3]), lines)
    table = as_matrix((number, _row(number, line)) for number, line in rows if not _header([line]))
    widest = header[-1].count("@") + (_dimension(header) or 3)
    while table.shape[1] > widest and np.isnan(table[:, -1]).all():  # separators at the end
        table = table[:, :-1]
    axes, columns = _columns(header[-1], table.shape[1])
    solutions = list(dict.fromkeys(tuple(settings.items()) for _, settings in columns))
    unit = _facts(header).get("Length unit")
    variables = {
        name: variable(np.repeat(table[:, index].real, len(solutions)), role="space", units=unit)
        for index, name in enumerate(axes)
    }
    for name, (values, role, unit) in _parameters([dict(each) for each in solutions]).items():
        variables[name] = variable(np.tile(values, len(table)), role=role, units=unit or None)
    for name in dict.fromkeys(name for name, _ in columns):
        own = {tuple(s.items()): i for i, (n, s) in enumerate(columns, len(axes)) if n == name}
        if len(own) != len(solutions) or name in variables:
            raise InputError(f"{name!r} is an axis, or lacks some instants; export it again")
        values = table[:, [own[each] for each in solutions]].ravel()
        variables[name] = variable(values, role="field")
    return variables


def _header(lines: list[str]) -> list[str]:
    """Return the header's lines, less the quotes and separators that a spreadsheet may add."""
    return [text for line in lines if (text := line.strip('",; \t\n')).startswith("%")]


def _dimension(header: list[str]) -> int:
    return {"1": 1, "2": 2, "3": 3}.get(_facts(header).get("Dimension", ""), 0)


def _facts(header: list[str]) -> dict[str, str]:
    pairs = (re.match(r'% *([\w ]+)[:,;"][\s,;"]*(\S.*)', line) for line in header)
    return {pair[1]: pair[2] for pair in pairs if pair}


def _row(number: int, line: str) -> np.ndarray:
    if not cells_of(line):
        return np.empty(0)
    delimiter = next((mark for mark in ";\t," if mark in line.strip()), None)
    cells = [cell.strip('" \n').replace(",", ".") for cell in line.split(delimiter)]
    if not re.search(r"\di\b", line):
        return to_numbers((number, cell) for cell in cells)
    try:
        return np.array([complex(re.sub("i$", "j", cell)) for cell in cells])
    except ValueError:
        raise InputError(f"line {number} is not all numbers; complete or delete it") from None


def _columns(line: str, width: int) -> tuple[list[str], list[tuple[str, Settings]]]:
    """Return the axes' names, and each further column's expression and settings.

    Names and settings both hold spaces and commas. But each `@` is followed by as many words of
    settings as the last one is, and then by the next name.
    """
    line = re.sub(r"@ T=", "@ t=", line) if line.isupper() else line
    first, *pieces = (piece.strip('",; \t') for piece in line.lstrip("% ").split("@"))
    count, words = width - len(pieces), len(re.split(_GAP, pieces[-1]))
    *axes, name = re.split(_GAP, first, maxsplit=max(count, 1))
    fault = InputError(f"its header does not name its {width} columns; export it again")
    if not 1 <= count == len(set(axes)) <= 3:
        raise fault
    columns = []
    for piece in pieces:
        parts = re.split(_GAP, piece, maxsplit=words)
        found = _SETTING.findall(" ".join(parts[:words]))
        try:
            columns.append((name, {key: (float(value), unit) for key, value, unit in found}))
        except ValueError:
            raise fault from None
        if not name or not found or columns[-1][1].keys() != columns[0][1].keys():
            raise fault
        name = "".join(parts[words:])
    if len({(name, *settings.items()) for name, settings in columns}) < len(columns):
        raise InputError("two of its columns have one heading; export its times with more digits")
    return axes, columns


def _parameters(solutions: list[Settings]) -> dict[str, tuple[np.ndarray, str, str]]:
    """Return the values, role and unit of time, and of the runs that other parameters make."""
    units = {key: unit for key, (_, unit) in solutions[0].items()}
    time = next((k for k in units if is_time(k)), None)
    time = time or next((k for k in units if is_time_unit(units[k])), None)
    others = [tuple(value for key, value in each.items() if key != time) for each in solutions]
    numbered = {other: number for number, other in enumerate(dict.fromkeys(others))}
    found = {RUN: (np.array([numbered[o] for o in others]), "run", "")} if len(numbered) > 1 else {}
    if time:
        if any(each[time][1] != units[time] for each in solutions):
            raise InputError("its times are not all in one unit; export it again")
        found[time] = np.array([each[time][0] for each in solutions]), "time", units[time]
    return found
