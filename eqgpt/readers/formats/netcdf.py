"""NetCDF files, through xarray. A group may use the coordinates of another."""

from contextlib import ExitStack
from dataclasses import replace
from typing import Any, BinaryIO

import numpy as np

from eqgpt_core.common.errors import InputError

from ..names import Request, refers
from ..objects import from_xarray
from ..variables import Stored, Variables, check_size, dims_of, numbers, shape_of
from .parts import pick

# Each variable is unpacked when it is used. Times stay in the file's unit, whatever its calendar.
_RAW: dict[str, Any] = {"mask_and_scale": False, "decode_times": False, "decode_timedelta": False}


def read_netcdf3(file: BinaryIO, request: Request) -> Variables:
    import xarray

    return from_xarray(xarray.open_dataset(file, engine="scipy", **_RAW), request)


def read_netcdf4(
    file: BinaryIO, nodes: list[Any], part: str, request: Request, stack: ExitStack
) -> Variables:
    """Read a NetCDF 4 file, whose HDF5 data sets are `nodes`."""
    import xarray

    for node in nodes:  # xarray loads every coordinate as it opens the file
        if node.is_scale and node.id.get_storage_size():
            check_size(repr(node.name), node.size)
    opened = xarray.open_groups(file, engine="h5netcdf", phony_dims="sort", **_RAW)
    groups = {
        name.strip("/") or "/": from_xarray(stack.enter_context(data), request)
        for name, data in opened.items()
    }
    candidates = {name: name for name in (groups if part else _with_fields(groups, request))}
    chosen = pick(candidates, part, "group")
    return _borrowed(chosen, groups, request) | groups[chosen]


def _is_coordinate(name: str, value: Stored, request: Request) -> bool:
    return bool(value.label or value.clock or value.role or request.is_axis(name))


def _with_fields(groups: dict[str, Variables], request: Request) -> list[str]:
    """Return the groups that hold the unknown, or else those that hold anything like a field."""
    unknown = (request.fields or ("",))[0]
    if named := [g for g, own in groups.items() if any(refers(unknown, name) for name in own)]:
        return named
    ranks = {
        group: [len(shape_of(v)) for n, v in own.items() if not _is_coordinate(n, v, request)]
        for group, own in groups.items()
    }
    least = 2 if any(rank > 1 for own in ranks.values() for rank in own) else 1
    return [g for g in groups if max(ranks[g], default=0) >= least] or [*groups][:1]


def _borrowed(chosen: str, groups: dict[str, Variables], request: Request) -> Variables:
    """Return what the chosen group lacks: from the nearest group above it, or else from any."""
    own = groups[chosen]
    sizes = {pair for v in own.values() for pair in zip(v.dims, v.shape, strict=True)}
    above = [g for g in groups if g != chosen and (g == "/" or chosen.startswith(f"{g}/"))]
    beside = [g for g in groups if g != chosen and g not in above]
    found: dict[str, tuple[str, Stored]] = {}
    for group in sorted(above, key=lambda name: -len(name.strip("/"))) + beside:
        for name, value in groups[group].items():
            fits = shape_of(value) and set(zip(value.dims, value.shape, strict=True)) <= sizes
            if name in own or not fits:
                continue
            placed = all(dim in own for dim in dims_of(value)) and group in beside
            if not (request.mentions(name) or _is_coordinate(name, value, request) and not placed):
                continue
            source, first = found.setdefault(name, (group, value))
            if source in beside and source != group and not _same(name, first, value):
                raise InputError(
                    f"#{chosen} has no {name!r}, and #{source} and #{group} have different ones; "
                    "save the right one in its group"
                )
    request.notes.extend(
        f"{name!r} was taken from group {group!r}"
        for name, (group, _) in found.items()
        if group in beside
    )
    return {name: replace(value, label=True) for name, (_, value) in found.items()}


def _same(name: str, one: Stored, other: Stored) -> bool:
    return one.unit == other.unit and np.array_equal(numbers(name, one), numbers(name, other))
