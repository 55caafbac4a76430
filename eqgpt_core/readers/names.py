"""Which variables are axes, which are fields, and which axis is time."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..common.errors import InputError
from ..common.frame import Frame
from .variables import Stored, Variables, dims_of, listing, numbers, shape_of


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
        """Whether a field is given as a pattern, which may match several columns."""
        return any(set(asked) & set("*?") for asked in self.fields)

    def mentions(self, name: str) -> bool:
        named = (*self.coords, *self.fields, self.time or "", self.runs or "")
        return any(refers(asked, name) for asked in named)

    def is_axis(self, name: str) -> bool:
        spatial = without_unit(name).lower() in ("x", "y", "z", "xx", "yy", "zz")
        named = spatial or is_time(name) or self.mentions(name)
        return named and not any(refers(asked, name) for asked in self.fields)


def refers(asked: str, name: str) -> bool:
    """`t` finds `t (s)`, and `t=Zeit` finds `Zeit`."""
    return bool({asked, asked.partition("=")[2].strip()} & {name, without_unit(name)} - {""})


def resolve(variables: Variables, request: Request) -> tuple[Variables, Request]:
    """Give the variables the names by which they were asked for."""
    renamed: dict[str, str] = {}

    def find(asked: str) -> str:
        if asked in variables or asked in request.grid or asked in renamed.values():
            return asked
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
    kept |= {new: variables[old] for new, old in renamed.items()}
    return kept, replace(request, coords=coords, fields=fields, time=time, runs=runs)


def choose(variables: Variables, request: Request) -> Frame:
    """Infer the names that were not given, if there is only one way to."""
    variables = {name: value for name, value in variables.items() if name != request.runs}
    arrays = {name: value for name, value in variables.items() if shape_of(value)}
    clocks = [name for name, value in variables.items() if value.clock]
    axes = [name for name in arrays if request.is_axis(name) or name in clocks]
    fields = request.fields or _field(variables, [name for name in arrays if name not in axes])
    unknown = variables[fields[0]]
    others = {name: value for name, value in arrays.items() if name not in fields}
    axes = [name for name in axes if name in others]
    coords: Sequence[str] = request.coords
    if not coords and unknown.dims:
        coords = _named_axes(others, axes, unknown, request)
    elif not coords and len(shape_of(unknown)) > 1:
        coords = _grid_axes(others, axes, shape_of(unknown), request)
    elif not coords and all(name in axes or value.label for name, value in others.items()):
        coords = [*request.grid, *axes]
    if not coords:
        raise InputError(
            f"cannot tell the axes of {fields[0]!r} among {listing(variables)}; "
            "name them with --coords, and give any that are not in the data with --grid"
        )
    times = [request.time] if request.time else [n for n in coords if is_time(n) or n in clocks]
    times = times or [name for name in coords if without_unit(name) == "T"]
    if len(times) > 1:
        raise InputError(f"both {times[0]!r} and {times[1]!r} could be time; give --time")
    if not request.coords:  # so that the order of a file's columns does not matter
        coords = sorted(coords, key=lambda name: (name in times, name))
    return Frame(tuple(coords), tuple(fields), times[0] if times else None)


def _field(variables: Variables, candidates: list[str]) -> tuple[str, ...]:
    gridded = any(len(shape_of(value)) > 1 for value in variables.values())
    fields = [name for name in candidates if len(shape_of(variables[name])) > 1 or not gridded]
    fields = [name for name in fields if not variables[name].label]
    if len(fields) != 1:
        raise InputError(
            f"cannot tell which is the field among {listing(variables)}; "
            "name it with --fields, and the axes with --coords"
        )
    return tuple(fields)


def _named_axes(others: Variables, axes: list[str], unknown: Stored, request: Request) -> list[str]:
    """Each dimension's own values, or else the axes that vary along it: sensors, moving meshes."""
    coords, whole = [], dims_of(unknown)
    for dim in (dim for dim in whole if dim != request.runs):
        along = [n for n in axes if dim in dims_of(others[n]) and set(others[n].dims) <= set(whole)]
        if dim in axes or dim in request.grid or not along:
            coords.append(dim)
        elif any(dims_of(value) == (dim,) for n, value in others.items() if n not in axes):
            return []  # a station's number beside its x, or a longitude beside a depth z
        else:
            coords += along
    return list(dict.fromkeys(coords))


def _grid_axes(
    others: Variables, axes: list[str], shape: tuple[int, ...], request: Request
) -> list[str]:
    vectors = [name for name in others if _could_be_axis(name, others[name], shape)]
    meshes = [name for name in others if shape_of(others[name]) == shape]
    named = [name for name in vectors + meshes if name in axes]
    # A name such as x counts for more than a matching length: an initial condition has one too.
    if len(request.grid) + len(named) == len(shape) - bool(request.runs):
        return [*request.grid, *named]
    if len(request.grid) + len(vectors) == len(shape) and set(named) <= set(vectors):
        return [*request.grid, *vectors]
    return []


def _could_be_axis(name: str, value: Stored, shape: tuple[int, ...]) -> bool:
    if shape_of(value) not in [(length,) for length in shape]:
        return False
    try:
        return is_monotonic(numbers(name, value).ravel())
    except InputError:
        return False


def is_monotonic(vector: np.ndarray) -> bool:
    return bool((vector[1:] > vector[:-1]).all() or (vector[1:] < vector[:-1]).all())


def without_unit(name: str) -> str:
    return re.split(r"\s*[(（\[/]", name)[0].strip()


def is_time(name: str) -> bool:
    # A capital T is usually a temperature, so it is time only when named among the coords.
    bare = "t" if re.fullmatch(r"[\w/]+/(t|time)", name) else without_unit(name)  # in a group
    return bare in ("t", "tt", "tau") or bool(re.fullmatch(r"time(_\w{1,7}|stamp)?", bare.lower()))
