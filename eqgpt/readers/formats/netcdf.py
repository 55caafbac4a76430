"""NetCDF files, through xarray. A group may use the coordinates of those above it."""

from contextlib import ExitStack
from typing import Any, BinaryIO

import xarray as xr

from ..names import Request, named
from .parts import pick

# Each variable is unpacked when it is used. Times stay in the file's unit, whatever its calendar.
_RAW: dict[str, Any] = {
    **dict.fromkeys(["mask_and_scale", "decode_times", "decode_timedelta"], False),
    **dict.fromkeys(["create_default_indexes", "cache"], False),
}


def read_netcdf3(file: BinaryIO) -> xr.Dataset:
    return xr.open_dataset(file, engine="scipy", **_RAW)


def read_netcdf4(file: BinaryIO, part: str, request: Request, stack: ExitStack) -> xr.Dataset:
    """Return the group that holds the unknown, or else the only one that holds a field."""
    opened = xr.open_groups(file, engine="h5netcdf", phony_dims="sort", **_RAW)
    groups = {name.strip("/") or "/": stack.enter_context(data) for name, data in opened.items()}
    fitness = {name: _fitness(data, request) for name, data in groups.items()}
    best = {name: name for name in groups if part or fitness[name] == max(fitness.values())}
    data = groups[chosen := pick(best, part, "group")]
    for name in sorted(groups, key=len, reverse=True):
        if name == "/" or chosen.startswith(f"{name}/"):
            above = groups[name].variables.items()
            own = {
                n: v for n, v in above if n not in data and v.sizes.items() <= data.sizes.items()
            }
            data = data.assign_coords(own)
    return data


def _fitness(group: xr.Dataset, request: Request) -> tuple[bool, int]:
    """Return whether a group holds the unknown, or else whether it holds a grid or a vector."""
    is_asked = any(named(asked, [*map(str, group.variables)]) for asked in request.fields[:1])
    return is_asked, 0 if is_asked else min(max((v.ndim for v in group.values()), default=0), 2)
