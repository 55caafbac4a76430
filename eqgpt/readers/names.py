"""The names that the user asks for, and what a name itself tells: time, space, or a unit."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from xarray import Variable

from ..units.symbols import is_unit

REPLICATES = "replicates"  # given for `runs`, it says that rows which repeat a point are those
_DEGREES = r"(?:[°º] ?[CFK]|℃|℉|(?i:deg(?:rees?)?[ _.]*[CFK]))(?![^\W\d])"
_AFTER_NAME = re.compile(
    rf"(?<=.)(?:\s*[(（\[/]|,\s|[\s_]*(?:\bin )?(?<![^\W\d_](?=[Dd])){_DEGREES})"
)
# Without brackets, only those symbols are units that are seldom anything else.
_PLAIN = r"(?:[cmnkµu]m|[mµun]s|[hkM]?Pa|m[VA]|sec(?:onds)?|minutes|hours)(?![^\W\d])"
_TRAILING = re.compile(
    rf"{_DEGREES}.*|(?<=\D[\s_]){_PLAIN}.*|(?<=(?i:time)[\s_])(?:s|min|h|days?)$"
)
_BRACKETED = re.compile(r"[(（\[]([^()（）\[\]]*)[)）\]]")
_NO_UNIT = ("null", "none", "unknown", "n/a")


@dataclass(frozen=True)
class Request:
    """What the user said, empty where they said nothing; and what we have to tell them."""

    coords: tuple[str, ...] = ()
    fields: tuple[str, ...] = ()
    time: str | None = None
    # Axes that the data lacks. A slice holds the two ends of an even one of any length.
    grid: Mapping[str, Variable | slice] = field(default_factory=dict)
    runs: str | None = None  # the column or dimension that names the run
    where: Mapping[str, Any] = field(default_factory=dict)  # the rows to keep
    missing: Mapping[str, list[Any]] = field(default_factory=dict)  # marks; "" is every field
    replicated: bool = False  # whether points are known to be read repeatedly
    renamed: Mapping[str, str] = field(default_factory=dict)  # from the user's name to the data's
    notes: list[str] = field(default_factory=list)

    @property
    def unknown(self) -> str:
        """Return the name for a field that has none of its own."""
        return (self.fields or ("u",))[0]

    @property
    def gathers(self) -> bool:
        """Return whether a field is given as a pattern, which may match several columns."""
        return any(set(asked) & set("*?") for asked in self.fields)

    @property
    def by_number(self) -> bool:
        """Return whether a column is asked for by a number, as in `t=4`."""
        return any(own_name(asked).isdecimal() for asked in self.coords + self.fields)

    def mentions(self, name: str) -> bool:
        names = (*self.coords, *self.fields, self.time or "", self.runs or "", *self.where)
        return any(refers(asked, name) for asked in names)

    def is_coord(self, name: str) -> bool:
        return any(refers(asked, name) for asked in self.coords)

    def is_field(self, name: str) -> bool:
        return any(refers(asked, name) for asked in self.fields)

    def is_runs(self, name: str) -> bool:
        return bool(self.runs and named(self.runs, [name]))

    def is_axis(self, name: str) -> bool:
        asked = (*self.coords, self.time or "", self.runs or "")
        is_named = is_space(name) or is_time(name) or any(refers(each, name) for each in asked)
        return is_named and not self.is_field(name)


def refers(asked: str, name: str) -> bool:
    """Return whether a request means this name: `t` finds `t (s)`, and `t=Zeit` finds `Zeit`."""
    bare, unbracketed = without_unit(name), re.sub(r" \((.*)\)$", r" \1", name)
    spellings = {name, bare, name.partition(" (")[0], bare.strip("[]"), unbracketed}
    return bool({asked, asked.partition("=")[2].strip()} & spellings - {""})


def named(asked: str, names: Collection[str]) -> list[str]:
    """Return the names that a request means.

    Case tells t from T, but not Temp from TEMP, nor anything if all names are in capitals.
    """
    exact = [asked] if asked in names else [name for name in names if refers(asked, name)]
    if exact or not (own_name(asked)[2:] or all(without_unit(name).isupper() for name in names)):
        return exact
    return [name for name in names if refers(asked.lower(), name.lower())]


def own_name(asked: str) -> str:
    """Return the name in the data: `Zeit` for `t=Zeit`."""
    return asked.rpartition("=")[2].strip()


def split_names(text: str) -> list[str]:
    """Split a list at its commas, but for those inside brackets, as in `y(3,:)`."""
    return [name.strip() for name in re.split(r",(?![^()\[\]]*[)\]])", text)]


@lru_cache(maxsize=2**16)
def without_unit(name: str) -> str:
    return _AFTER_NAME.split(name, maxsplit=1)[0].strip()


def unit_of(name: str, value: Variable | None = None) -> str:
    """Return the unit that a variable declares, or else its name: `x (mm)`, `x [mm]` or `x/mm`."""
    attrs = {} if value is None else value.attrs
    if attrs.get("clock"):
        return attrs["clock"].split()[0]
    if attrs.get("units") is not None and attrs["units"].lower() not in _NO_UNIT:
        return attrs["units"]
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
    # Loggers add remarks of their own, as in `Temp, °C (S/N 7)` or `Temp (°C) [ch 1]`.
    outside = _BRACKETED.sub("", name).strip()
    groups = [group for group in _BRACKETED.findall(name) if not group.strip().isdecimal()]
    spelled = [
        *_TRAILING.findall(outside),
        unit * (not doubtful),
        *groups,
        outside.partition(", ")[2],
    ]
    return next((text.strip() for text in spelled if is_unit(text.strip())), "")


def is_space(name: str) -> bool:
    spelled = r"([xyz])(\1|[-_ ]coordinate)?|coordinate[xyz]"
    return bool(re.fullmatch(spelled, without_unit(name).lower()))


def is_time(name: str) -> bool:
    # A capital T is usually a temperature, so it takes more than its name to be time.
    bare = "t" if re.fullmatch(r"[\w/]+/(t|time)", name) else without_unit(name)  # in a group
    spelled = (
        r"time(_\w{1,7}|stamp)?|t[-_ ]coordinate|(sim|simulation|flow|solution|date)[-_ ]?time"
    )
    return bare in ("t", "tt", "tau") or bool(re.fullmatch(spelled, bare.lower()))
