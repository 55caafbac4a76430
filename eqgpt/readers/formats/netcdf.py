"""NetCDF files, through xarray. A group may use the coordinates of those above it."""

from contextlib import ExitStack
from typing import Any, BinaryIO

import xarray as xr

from ..names import Request, refers
from ..objects import from_xarray
from ..variables import Variables, described, role_of
from .parts import pick

# Each variable is unpacked when it is used. Times stay in the file's unit, whatever its calendar.
_RAW: dict[str, Any] = {"mask_and_scale": False, "decode_times": False, "decode_timedelta": False}
_RAW |= {"create_default_indexes": False, "cache": False}


def read_netcdf3(file: BinaryIO, request: Request) -> Variables:
    return from_xarray(xr.open_dataset(file, engine="scipy", **_RAW), request)


def read_netcdf4(file: BinaryIO, part: str, request: Request, stack: ExitStack) -> Variables:
    opened = xr.open_groups(file, engine="h5netcdf", phony_dims="sort", **_RAW)
    groups = {
        name.strip("/") or "/": from_xarray(stack.enter_context(data), request)
        for name, data in opened.items()
    }
    fitness = {name: _fitness(own, request) for name, own in groups.items()}
    best = {name: name for name in groups if part or fitness[name] == max(fitness.values())}
    chosen = pick(best, part, "group")
    above = sorted(name for name in groups if name == "/" or chosen.startswith(f"{name}/"))
    return {
        name: described(value, role=role_of(value) or "label")
        for group in sorted(above, key=lambda name: name != "/")
        for name, value in groups[group].items()
    } | groups[chosen]


def _fitness(group: Variables, request: Request) -> tuple[bool, int]:
    """Return whether a group holds the unknown, or else whether it holds a grid or a vector."""
    is_asked = any(refers(asked, name) for asked in request.fields[:1] for name in group)
    ranks = [v.ndim for n, v in group.items() if not (role_of(v) or request.is_axis(n))]
    return is_asked, 0 if is_asked else min(max(ranks, default=0), 2)
