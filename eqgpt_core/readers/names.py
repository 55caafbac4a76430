"""Which variables are axes, which are fields, and which axis is time."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..frame import Frame
from .variables import Variables, listing, numbers, shape_of


@dataclass(frozen=True)
class Request:
    """What the user said; empty where they said nothing."""

    coords: tuple[str, ...] = ()
    fields: tuple[str, ...] = ()
    time: str | None = None

    def is_axis(self, name: str) -> bool:
        spatial = _without_unit(name).lower() in ("x", "y", "z", "xx", "yy", "zz")
        named = spatial or _is_time(name) or name in self.coords or name == self.time
        return named and name not in self.fields

    def frame(self, coords: Sequence[str], fields: Sequence[str]) -> Frame:
        times = [self.time] if self.time else [name for name in coords if _is_time(name)]
        if len(set(times)) > 1:
            raise InputError(f"both {times[0]!r} and {times[1]!r} could be time; give --time")
        if not self.coords:  # so that the order of a file's columns does not matter
            coords = sorted(coords, key=lambda name: (name in times, name))
        return Frame(tuple(coords), tuple(fields), times[0] if times else None)


def choose(variables: Variables, grid: Sequence[str], request: Request) -> Frame:
    """Check the names that were given, and infer the rest if there is only one way to."""
    for name in (*request.coords, *request.fields, *([request.time] if request.time else [])):
        if name not in variables and name not in grid:
            remedy = "name one of those" + (", or add it to --grid" if grid else "")
            raise InputError(
                f"there is no {name!r} in the data: it has {listing(variables)}; {remedy}"
            )
    shapes = {name: shape for name, value in variables.items() if (shape := shape_of(value))}
    gridded = any(len(shapes.get(name, ())) > 1 for name in request.fields or shapes)
    fields = request.fields or [
        name
        for name, shape in shapes.items()
        if not request.is_axis(name) and (len(shape) > 1 or not gridded)
    ]
    if not request.fields and len(fields) != 1:
        options = "--fields" if request.coords else "--coords and --fields"
        raise InputError(
            f"cannot tell which is the field among {listing(variables)}; name it with {options}"
        )
    if request.coords:
        return request.frame(request.coords, fields)
    others = {name: variables[name] for name in shapes if name not in fields}
    if gridded:
        coords = _grid_axes(others, shapes.get(fields[0], ()), grid, request)
    else:
        coords = [*grid, *others] if all(map(request.is_axis, others)) else []
    if not coords:
        raise InputError(
            f"cannot tell the axes of {fields[0]!r} among {listing(variables)}; "
            "name them with --coords, and give any that are not in the data with --grid"
        )
    return request.frame(coords, fields)


def _grid_axes(
    others: Variables, shape: tuple[int, ...], grid: Sequence[str], request: Request
) -> list[str]:
    vectors = [name for name in others if _could_be_axis(name, others[name], shape)]
    meshes = [name for name in others if shape_of(others[name]) == shape]
    named = [name for name in vectors + meshes if request.is_axis(name)]
    # A name such as x counts for more than a matching length: an initial condition has one too.
    if len(grid) + len(named) == len(shape):
        return [*grid, *named]
    if len(grid) + len(vectors) == len(shape) and set(named) <= set(vectors):
        return [*grid, *vectors]
    return []


def _could_be_axis(name: str, value: object, shape: tuple[int, ...]) -> bool:
    if shape_of(value) not in [(length,) for length in shape]:
        return False
    try:
        return is_monotonic(numbers(name, value).ravel())
    except InputError:
        return False


def is_monotonic(vector: np.ndarray) -> bool:
    return bool((vector[1:] > vector[:-1]).all() or (vector[1:] < vector[:-1]).all())


def _without_unit(name: str) -> str:
    return re.split(r"\s*[(\[/]", name)[0].strip()


def _is_time(name: str) -> bool:
    # A capital T is usually a temperature.
    bare = _without_unit(name)
    return bare in ("t", "tt", "tau") or bool(re.fullmatch(r"time(_\w{1,7})?", bare.lower()))
