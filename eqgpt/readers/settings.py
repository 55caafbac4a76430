"""What the settings above or beside a table say of it: the start and step of time, and units."""

import re

import numpy as np

from ..units.conversion import converted
from ..units.symbols import is_unit
from .heading import Heading
from .names import Request, is_space, own_name, unit_of
from .variables import Variables, described, is_even, numbers_if_any, role_of, variable

# In these patterns a space stands for any gap between words, or none.
_SAMPLING = "(?:sampl(?:e|ing)|scan|frame|log(?:ging)?|acquisition|data)"
_STEP = (
    "delta [xt]|[dδ]t|ts|(?:[xt]|time|wf)? inc(?:r|rement)?|h(?:orizontal)? resolution|interval|"
    f"(?:{_SAMPLING}|time) (?:interval|period|step)|sampl(?:e|ing) time"
)
_RATE = f"{_SAMPLING} (?:rate|freq(?:uency)?)|fs|fps"
_START = (
    "[xt] 0|(?:wf )?start(?: time| offset)?|(?:[xt]|time) (?:start|origin|zero|offset)|h offset"
)
_TIME_UNIT = "(?:[xh]|horizontal|time) (?:units?(?: label)?|dimension)"
_FIELD_UNITS = "(?:[yv]|vertical) units?(?: label)?"
_UNIT = r"(?-i:[pnuµμm]?s|[kMG]?(?:Hz|Sa?/s|SPS))|sec(?:ond)?s?|min(?:ute)?s?|h(?:ours?)?|fps"
_NUMBER = r"[-+]?\d*[.,]?\d+(?:e[-+]?\d+)?"
_UNCLEAR = r"[1-9]\d{0,2},\d{3}"  # it could be either of two numbers


def settings_of(heading: Heading) -> str:
    """Return the rows above the samples and the cells beside them, with tabs between cells.

    The header may name a setting too, whose value is in the row under it.
    """
    beside = [i for i in range(len(heading.kinds) + 2) if i not in heading.columns]
    under = next(cells for n, cells in heading.above + heading.samples if n > heading.line)
    rows = [cells for _, cells in heading.above]
    rows += [[cells[i] for i in beside if i < len(cells)] for _, cells in heading.samples]
    rows += [heading.names[i : i + 1] + under[i : i + 1] for i in beside]
    return "\n".join("\t".join(cells)[:2000] for cells in rows if any(cells))


def step_of(settings: str) -> tuple[float, str]:
    """Return the time between rows, by a step or by a rate, and its unit. It may be 0 or NaN."""
    rate, unit = _quantity(_RATE, settings) or (0.0, "")
    if rate and re.fullmatch(r".*(Hz|/s|SPS|fps)|", unit):
        rate, unit = 1 / rate / {"k": 1e3, "M": 1e6, "G": 1e9}.get(unit[:1], 1), unit and "s"
    return _quantity(_STEP, settings) or (rate, unit)


def with_time(table: Variables, settings: str, request: Request) -> Variables:
    """If a table names no axis, find the column that advances by the declared step, or make one.

    Every other column is then a field, unless it counts the rows.
    """
    step, unit = step_of(settings)
    start, own = _quantity(_START, settings) or (0.0, "")
    columns = {n: v for n, v in table.items() if role_of(v) != "label"}
    columns = {n: v for n, v in columns.items() if v.attrs["units"] != "Sequence"}  # Rigol's count
    has_axis = any(
        role_of(v) or request.is_axis(n) and not n.isdecimal() for n, v in columns.items()
    )
    if has_axis or request.grid or request.runs or request.coords[1:] or not (columns and step > 0):
        return table
    declared = re.search(_key(_TIME_UNIT) + rf"({_UNIT}|time)\b", settings)
    unit = unit or (re.sub("(?i)time", "s", declared[1]) if declared else "")
    values = {name: numbers_if_any(name, value) for name, value in columns.items()}
    steps = {name: np.nanmedian(np.diff(each)) for name, each in values.items() if is_even(each)}
    if timers := [name for name in steps if np.isclose(steps[name], step, 0.01, 0)]:
        name = timers[0]
        time = described(table[name], units=unit_of(name, table[name]) or unit or None)
    elif set(steps.values()) - {1} or np.isnan(start) or any(map(request.is_coord, columns)):
        return table  # the step is that of something else, or the start is in doubt
    else:
        name = own_name((request.coords or (request.time or "t",))[0])
        start = converted(np.array(start), own or unit, unit or own).item()
        time = variable(
            start + step * np.arange(max(map(len, values.values()))), units=unit or None
        )
        request.notes.append(
            f"the settings time the rows, from {start:g} in steps of {step:g} {unit}".strip()
        )
    rest = {n: described(v, role="label" if n in steps else "field") for n, v in columns.items()}
    is_time = not any(is_space(asked.partition("=")[0]) for asked in request.coords)
    kept = {n: v for n, v in table.items() if n in columns or not is_space(n)}
    return kept | rest | {name: described(time, role="time" if is_time else "space")}


def with_units(table: Variables, settings: str, request: Request) -> Variables:
    """Give the fields the units that the settings list: one for all, or one for each."""
    fields = [n for n, v in table.items() if role_of(v) in ("", "field") and not request.is_axis(n)]
    units = " ".join(re.findall(_key(_FIELD_UNITS) + "(.*)", settings)).split()
    units *= len(fields) if len(units) == 1 else 1
    return table | {
        name: described(table[name], units=unit)
        for name, unit in zip(fields, units, strict=False)
        if len(units) == len(fields) and is_unit(unit) and not unit_of(name, table[name])
    }


def _key(names: str) -> str:
    """Return the pattern of a setting's whole name, and of what parts it from its value."""
    words = names.replace(" ", r"[\s_]*")
    return rf"(?i)(?<![a-z] )(?<!\w)(?:{words})(?!\w)[ \t:=]*"


def _quantity(names: str, settings: str) -> tuple[float, str] | None:
    """Return the value and the unit of a setting, if it is given; NaN if it is in doubt."""
    value = rf"(?:[(\[]({_UNIT})[)\]][ \t:=]*)?({_NUMBER}(?:\t{_NUMBER})*)(?:[ \t]?({_UNIT}))?"
    end = r"(?![\w.:/-]|,\d| \w+(?![\w\s]*[:=]))"
    found = [
        (np.nan if re.fullmatch(_UNCLEAR, cell) else float(cell.replace(",", ".")), before or after)
        for before, cells, after in re.findall(_key(names) + value + end, settings)
        for cell in cells.split("\t")
    ]
    return (np.nan, "") if len({value for value, _ in found}) > 1 else next(iter(found), None)
