"""What the settings above or beside a table say of it: the start and step of time, and units."""

import re

import numpy as np

from ..units.conversion import converted
from ..units.symbols import is_unit
from .cells import DECIMAL_COMMA, to_numbers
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
_ASIDE = ("label", "time")  # the roles of what is no field
_COUNTER = re.compile(r"sequence|index|samples?|points?", re.I)  # in the place of a unit


def settings_of(heading: Heading) -> str:
    """Return the text of the rows above the samples, and of the cells beside them.

    The header may name a setting too, whose value is in the row under it.
    """
    (line, names), beside = (
        heading.header,
        sorted({*range(len(heading.kinds) + 2)} - {*heading.columns}),
    )
    under = next((cells for n, cells in heading.above + heading.samples if n > line), [])
    rows = [cells for _, cells in heading.above]
    rows += [[cells[i] for i in beside if i < len(cells)] for _, cells in heading.samples]
    rows += [names[i : i + 1] + under[i : i + 1] for i in beside]
    return "\n".join("\t".join(cells)[:2000] for cells in rows if any(cells))


def with_settings(table: Variables, text: str, request: Request) -> Variables:
    """Add what the `text` of the settings declares. It has a line to a row, and tabs part cells."""
    table = _with_time(table, text, request)
    fields = [n for n, v in table.items() if not (request.is_axis(n) or role_of(v) in _ASIDE)]
    units = [unit for row in re.findall(_key(_FIELD_UNITS) + "(.*)", text) for unit in row.split()]
    units *= len(fields) if len(units) == 1 else 1
    pairs = zip(fields, units, strict=True) if len(units) == len(fields) else ()
    return table | {
        name: described(table[name], units=unit)
        for name, unit in pairs
        if is_unit(unit) and not unit_of(name, table[name])
    }


def has_step(text: str) -> bool:
    return bool(_entries(f"{_STEP}|{_RATE}", text))


def _with_time(table: Variables, text: str, request: Request) -> Variables:
    """If a table names no axis, find the column that advances by the declared step, or make one."""
    columns = {name: value for name, value in table.items() if role_of(value) != "label"}
    counters = [
        name for name in columns if _COUNTER.fullmatch(columns[name].attrs.get("units") or "")
    ]
    axes = [
        n for n, v in columns.items() if (request.is_axis(n) or role_of(v)) and n not in counters
    ]
    is_placed = request.grid or request.runs or request.coords[1:]
    if is_placed or not all(map(str.isdecimal, axes)) or not has_step(text):
        return table
    step, unit = _quantity(_STEP, text) or _period(text)
    start, own = _quantity(_START, text) or (0.0, "")
    declared = re.search(_key(_TIME_UNIT) + rf"({_UNIT}|time)\b", text)
    unit = unit or (re.sub("(?i)time", "s", declared[1]) if declared else "")
    values = {name: numbers_if_any(name, value) for name, value in columns.items()}
    steps = {name: np.nanmedian(np.diff(each)) for name, each in values.items() if is_even(each)}
    counts = [name for name in steps if steps[name] == 1]
    timers = [n for n in steps if np.isclose(steps[n], step, 0.01, 0) and n not in counters]
    timers = [name for name in timers if request.is_axis(name) or not request.mentions(name)]
    if timers and set(axes) <= set(timers):
        name = (axes or timers)[0]
        time = described(table[name], units=unit_of(name, table[name]) or unit or None)
    elif axes or not columns or steps.keys() - counts or not step > 0 or np.isnan(start):
        return table  # the step is in doubt, or is that of something else
    else:
        name = own_name((request.coords or (request.time or "t",))[0])
        start = converted(np.array(start), own or unit, unit or own).item()
        rows = values[counters[0]] if counters else np.arange(len(max(values.values(), key=len)))
        time = variable(start + step * rows, units=unit or None)
        steps_text = f"{step:g} {unit}".strip()
        request.notes.append(f"the settings time the rows, from {start:g} in steps of {steps_text}")
    # A column that is asked for by number, under a name of the user's, is what that name says.
    is_time = not (axes and "=" in "".join(request.coords) or any(map(is_space, request.coords)))
    rest = {
        n: described(v, role="label" if n in timers + counts else "field")
        for n, v in columns.items()
    }
    kept = {n: value for n, value in (table | rest).items() if n not in counters}
    return kept | {name: described(time, role="time" * is_time)}


def _key(names: str) -> str:
    """Return the pattern of a setting's whole name, and of what parts it from its value."""
    words = names.replace(" ", r"[\s_]*")
    return rf"(?i)(?<![a-z] )(?<!\w)(?:{words})(?!\w)[ \t:=]*"


def _entries(names: str, text: str) -> list[tuple[str, str, str]]:
    """Return the numbers of each such setting, between the units that may stand on either side."""
    numbers = rf"({_NUMBER}(?:\t{_NUMBER})*)"
    value = rf"(?:[(\[]({_UNIT})[)\]][ \t:=]*)?{numbers}(?:[ \t]?({_UNIT}))?"
    return re.findall(_key(names) + value + r"(?![\w.:/-]|,\d| \w+(?![\w\s]*[:=]))", text)


def _quantity(names: str, text: str) -> tuple[float, str] | None:
    """Return the value and the unit of a setting, if it is given; NaN if it is given twice over."""
    found = [
        (to_numbers([(0, cell)], bool(DECIMAL_COMMA.fullmatch(cell))).item(), before or after)
        for before, cells, after in _entries(names, text)
        for cell in cells.split("\t")
        if not re.fullmatch(r"[1-9]\d{0,2},\d{3}", cell)  # it could be either of two numbers
    ]
    if len({value for value, _ in found}) > 1:
        return np.nan, ""
    return found[0] if found else None


def _period(text: str) -> tuple[float, str]:
    """Return the step that a rate of sampling stands for, or 0 if there is none."""
    rate, unit = _quantity(_RATE, text) or (0.0, "")
    size = {"k": 1e3, "M": 1e6, "G": 1e9}.get(unit[:1], 1)
    is_rate = rate and re.fullmatch(r".*(Hz|/s|(?i:ps))|", unit) and unit != "ps"
    return (1 / (rate * size), "s" * bool(unit)) if is_rate else (rate, unit)
