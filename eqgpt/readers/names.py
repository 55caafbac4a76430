"""The names that the user asks for, and what a name itself tells: time, space, or a unit."""

import re
from dataclasses import dataclass, field, replace

from eqgpt_core.common.errors import InputError

from ..units.symbols import is_unit
from .variables import Stored, Variables, dims_of, listing


@dataclass(frozen=True)
class Request:
    """What the user said, empty where they said nothing; and what we have to tell them."""

    coords: tuple[str, ...] = ()
    fields: tuple[str, ...] = ()
    time: str | None = None
    grid: tuple[str, ...] = ()
    runs: str | None = None  # the column or dimension that names the run
    replicates: int = 1  # how many times each point is known to have been read
    notes: list[str] = field(default_factory=list)

    @property
    def gathers(self) -> bool:
        """Return whether a field is given as a pattern, which may match several columns."""
        return any(set(asked) & set("*?") for asked in self.fields)

    @property
    def by_position(self) -> bool:
        """Return whether the user lays out a text file's numbers, whatever program wrote them."""
        return bool(self.grid) or any(re.search(r"=\s*\d+$", asked) for asked in self.fields)

    def mentions(self, name: str) -> bool:
        named = (*self.coords, *self.fields, self.time or "", self.runs or "")
        return any(refers(asked, name) for asked in named)

    def is_coord(self, name: str) -> bool:
        return any(refers(asked, name) for asked in self.coords)

    def is_runs(self, name: str) -> bool:
        return refers(self.runs or "", name)

    def is_axis(self, name: str) -> bool:
        named = is_space(name) or is_time(name) or self.mentions(name)
        return named and not any(refers(asked, name) for asked in self.fields)


def refers(asked: str, name: str) -> bool:
    """Return whether a request means this name: `t` finds `t (s)`, and `t=Zeit` finds `Zeit`."""
    return bool({asked, asked.partition("=")[2].strip()} & {name, without_unit(name)} - {""})


def resolve(variables: Variables, request: Request) -> tuple[Variables, Request]:
    """Give the variables the names by which they were asked for."""
    renamed: dict[str, str] = {}

    def find(asked: str) -> str:
        if asked in variables or asked in request.grid or asked in renamed.values():
            return asked
        if gridded := [name for name in request.grid if without_unit(name) == asked]:
            return gridded[0]
        new, _, old = (part.strip() for part in asked.partition("="))
        found = [old] if old in variables else [n for n in variables if refers(asked, n)]
        if len(found) != 1 or not new:
            remedy = "name one of those" + (", or add it to --grid" if request.grid else "")
            raise InputError(
                f"there is no {old or asked!r} in the data: it has {listing(variables)}; {remedy}"
            )
        if old:
            renamed[new] = found[0]
        return new if old else found[0]

    coords, fields = tuple(map(find, request.coords)), tuple(map(find, request.fields))
    time = request.time
    if time is not None and time not in coords:
        time = next((new for new, old in renamed.items() if old == time), None) or find(time)
    runs = request.runs
    if runs and not any(runs in dims_of(value) for value in variables.values()):
        runs = find(runs)
    sources = [renamed.get(name, name) for name in (*coords, *fields, runs) if name]
    if twice := [name for name in sources if sources.count(name) > 1]:
        raise InputError(f"{twice[0]!r} is named twice; give each axis and field once")
    kept = {name: value for name, value in variables.items() if name not in renamed.values()}
    for new, old in renamed.items():
        kept[new] = replace(variables[old], unit=unit_of(old, variables[old]) or None)
    return kept, replace(request, coords=coords, fields=fields, time=time, runs=runs)


def without_unit(name: str) -> str:
    return re.split(r"\s*[(（\[/]", name)[0].strip()


def unit_of(name: str, value: Stored | None = None) -> str:
    """Return the unit that a variable declares, or else its name: `x (mm)`, `x [mm]` or `x/mm`."""
    if value and value.clock:
        return value.clock.split()[0]
    if value and value.unit is not None:
        return value.unit
    if found := re.fullmatch(r"[^(（\[]+[(（\[](.+)[)）\]]", name):
        unit = found[1].strip().removeprefix("in ")
        doubtful = bool(re.search(r"\S[(\[]1.$", name))  # an index, unlike the 1 in `u (1)`
    else:
        unit = name.partition("/")[2].strip()
        # The divisors in x/L, u/U0 and du/dt are quantities, though some are spelled like units.
        doubtful = bool(re.fullmatch(r"[^smgKCVANWJ%]|[A-Za-z]0|d[tuvxyz]", unit))
        doubtful = doubtful and not (is_time(name) and unit in ("h", "d"))
    on_axis = is_space(name) or is_time(name) or without_unit(name) == "T"
    if on_axis and unit in ("M", "S", "MS", "H"):  # from a header that is all in capitals
        unit = unit.lower()
    return unit if not doubtful and is_unit(unit) else ""


def is_space(name: str) -> bool:
    spelled = r"([xyz])(\1|[-_ ]coordinate)?|coordinate[xyz]"
    return bool(re.fullmatch(spelled, without_unit(name).lower()))


def is_time(name: str) -> bool:
    # A capital T is usually a temperature, so it takes more than its name to be time.
    bare = "t" if re.fullmatch(r"[\w/]+/(t|time)", name) else without_unit(name)  # in a group
    spelled = r"time(_\w{1,7}|stamp)?|t[-_ ]coordinate|(sim|simulation|flow|solution)[-_ ]?time"
    return bare in ("t", "tt", "tau") or bool(re.fullmatch(spelled, bare.lower()))
