"""COMSOL's "Spreadsheet" export, with a row for each node and columns such as `u (K) @ t=0.1`."""

import re

import numpy as np
from xarray import Variable

from eqgpt_core.common.errors import InputError

from ...units.symbols import is_time_unit
from ..names import is_time
from ..variables import RUN, Variables, described, numbers, variable

_HEADINGS = re.compile(r"^% *[A-Za-z]\w*[\s,;\"][^@]*@[^=@]+= ?[-+.\d]")
_GAP = r'[\s,;"]+'
_SETTING = re.compile(r"([^\s=]+) ?= ?([^\s=]+)(?: ([^\s=]+)(?= |$)(?! ?=))?")  # t=0.1 s

Solution = tuple[tuple[str, float, str], ...]  # each parameter with its value and its unit


def is_series(head: list[str]) -> bool:
    """Return whether the header names an instant, or a parameter's value, for each column."""
    header, count, _ = _header(head)
    if count and any(re.match(r"% *(Grid|Coordinates)$", line) for line in header):
        raise InputError("it is in COMSOL's grid or sectionwise form; export it as a Spreadsheet")
    # With no dimension, its header may have been cut, or this is another program's comment.
    return any(_HEADINGS.search(ln) and (count or re.match(r"% *[xXrR]\W", ln)) for ln in header)


def with_declared_axes(table: Variables, head: list[str]) -> Variables:
    """Make the first columns of a steady export, a plain table, the axes that its header says."""
    _, count, unit = _header(head)
    fields = {n: described(v, role="field") for n, v in table.items() if count and not is_time(n)}
    axes = {name: described(table[name], units=unit, role="space") for name in [*table][:count]}
    return table | fields | axes


def read_series(head: list[str], table: list[Variable]) -> Variables:
    header, count, unit = _header(head)
    line = next(filter(_HEADINGS.search, header))
    table = table[: count + line.count("@")] if count else table  # without any column of notes
    axes, columns = _columns(line, len(table))
    solutions = list(dict.fromkeys(solution for _, solution in columns))
    variables = {
        name: described(column, ["node"], role="space", units=unit)
        for name, column in zip(axes, table, strict=False)
    } | _parameters(solutions)
    for name in dict.fromkeys(name for name, _ in columns):
        own = {solution: i for i, (n, solution) in enumerate(columns, len(axes)) if n == name}
        if len(own) != len(solutions) or name in variables:
            raise InputError(f"{name!r} is an axis, or lacks some instants; export it again")
        values = np.column_stack([numbers(name, table[own[each]], True) for each in solutions])
        variables[name] = variable(values, ["node", "solution"], role="field")
    return variables


def _header(lines: list[str]) -> tuple[list[str], int, str | None]:
    """Return the header's lines, the number of axes, and their unit.

    A spreadsheet may have added quotes and separators.
    """
    header = [text for line in lines[:100] if (text := line.strip('",; \t\n')).startswith("%")]
    facts = dict(re.findall(r'(?m)^% *([\w ]+)[:,;"][ \t,;"]*(\S.*)', "\n".join(header)))
    count = {"1": 1, "2": 2, "3": 3}.get(facts.get("Dimension", ""), 0)
    return header, count, facts.get("Length unit")


def _columns(line: str, width: int) -> tuple[list[str], list[tuple[str, Solution]]]:
    """Return the axes' names, and each further column's expression and solution.

    Names and settings both hold spaces and commas. But each `@` is followed by as many words of
    settings as the last one is, and then by the next name.
    """
    line = re.sub(r"@ T=", "@ t=", line) if line.isupper() else line
    first, *pieces = (piece.strip('",; \t') for piece in line.lstrip("% ").split("@"))
    count, words = width - len(pieces), len(re.split(_GAP, pieces[-1]))
    *axes, name = re.split(_GAP, first, maxsplit=max(count, 1))
    parts = [re.split(_GAP, piece, maxsplit=words) for piece in pieces]
    names = [name, *("".join(each[words:]) for each in parts[:-1])]
    solutions = [
        tuple((k, float(v), unit) for k, v, unit in _SETTING.findall(" ".join(each[:words])))
        for each in parts
    ]
    forms = {tuple((key, unit) for key, _, unit in solution) for solution in solutions}
    if not (1 <= count == len(set(axes)) <= 3 and all(names) and len(forms) == 1):
        raise InputError(f"its header does not name its {width} columns alike; export it again")
    if len(set(columns := list(zip(names, solutions, strict=True)))) < len(columns):
        raise InputError("two of its columns have one heading; export its times with more digits")
    return axes, columns


def _parameters(solutions: list[Solution]) -> Variables:
    """Return the time of each solution, and the run that its other parameters make."""
    units = {key: unit for key, _, unit in solutions[0]}
    times = [*filter(is_time, units), *(key for key in units if is_time_unit(units[key]))][:1]
    others = [tuple(each for each in solution if each[0] not in times) for solution in solutions]
    runs = {other: number for number, other in enumerate(dict.fromkeys(others))}
    codes = np.array([runs[each] for each in others])
    found = {RUN: variable(codes, ["solution"], role="run")} if codes.any() else {}
    for time in times:
        values = [value for solution in solutions for key, value, _ in solution if key == time]
        found[time] = variable(
            np.array(values), ["solution"], role="time", units=units[time] or None
        )
    return found
