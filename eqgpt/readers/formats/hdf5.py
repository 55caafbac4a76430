"""HDF5 files: data sets in any group, compound tables, and dimension scales."""

from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import h5py
import numpy as np

from eqgpt_core.common.errors import InputError

from ..conventions import with_attributes
from ..names import Request, is_space, own_name
from ..variables import Stored, unreadable
from .links import Dangling, Links, Place
from .netcdf import read_netcdf4
from .parts import by_last_names, members
from .solver_layouts import Sliceable, laid_out

_COMPLEX = (("real", "imag"), ("re", "im"))  # h5py itself knows r and i


def is_hdf5(file: BinaryIO) -> bool:
    """Look for the signature at the start, and after a user's block of 512, 1024, ... bytes."""
    found = False
    for offset in (0, *(512 << n for n in range(12))):
        file.seek(offset)
        found = found or file.read(8) == b"\x89HDF\r\n\x1a\n"
    file.seek(0)
    return found


def read_hdf5(path: Path, file: BinaryIO, part: str, request: Request, stack: ExitStack) -> Any:
    links = Links(path, file, stack)
    nodes = [place.node for place in links.datasets.values()]
    marks = [links.root.node.attrs, *(node.attrs for node in nodes)]
    is_netcdf = any("_NCProperties" in attrs or "_Netcdf4Dimid" in attrs for attrs in marks)
    if is_netcdf and not (links.faults or links.sources or len(links.files) > 1):
        return read_netcdf4(stack.enter_context(path.open("rb")), nodes, part, request, stack)
    found = members(links.datasets | links.faults, part)
    _report({name: fault for name, fault in found.items() if name in links.faults}, request)
    places = _once({n: place for n, place in found.items() if n not in links.faults}, request)
    arrays = {
        f"{name}/{key}".rstrip("/"): Sliceable(place.node, partial(_stored, links, place, key))
        for name, place in places.items()
        for key in _columns(place.node)
    }
    variables = {}
    for name, (node, value) in laid_out(arrays, links.root.node, request).items():
        is_spare = value.label or (node in links.sources and len(value.shape) > 1)
        value = with_attributes(name, value, node.attrs, {}, request)
        variables[name] = replace(value, label=is_spare)
    return by_last_names(variables, request)


def _report(faults: dict[str, InputError], request: Request) -> None:
    """Refuse for a link that was not followed, unless the request has no need of it."""
    for name, fault in faults.items():
        last = name.rpartition("/")[2]
        needed = request.is_axis(last) or request.mentions(last) or request.mentions(name)
        if needed or not (request.fields or isinstance(fault, Dangling)):
            raise fault
        request.notes.append(f"left out {name!r}, a link that was not followed")


def _once(places: dict[str, Place], request: Request) -> dict[str, Place]:
    """Keep one name of a data set that has several: one that was asked for, or the plainest."""
    kept, seen = set(), set()
    last = {name: name.rpartition("/")[2] for name in places}
    in_full = {own_name(asked) for asked in request.coords + request.fields}
    for name in sorted(
        places, key=lambda n: (n not in in_full, not request.mentions(last[n]), n.count("/"))
    ):
        # On a square grid, y may be a second name for x.
        own = last[name] if is_space(last[name]) or request.mentions(last[name]) else ""
        node = places[name].node
        if name in in_full or (node, own) not in seen:
            kept.add(name)
        seen |= {(node, own), (node, "")}
    return {name: place for name, place in places.items() if name in kept}


def _columns(node: Any) -> tuple[str, ...]:
    return ("",) if node.dtype.names in (None, *_COMPLEX) else node.dtype.names


def _stored(links: Links, place: Place, column: str, first: int | None) -> Stored:
    """Return a data set or one of its columns, perhaps with only its `first` slices."""
    node, plan = place.node, place.node.id.get_create_plist()
    shape = (min(node.shape[0], first or node.shape[0]), *node.shape[1:])
    for code, _, _, name in map(plan.get_filter, range(plan.get_nfilters())):
        if not h5py.h5z.filter_avail(code):
            cause = f"{node.name!r} is compressed by the plugin {name.decode()[:20] or code}"
            return unreadable(f"{cause}; convert the file with h5repack -f GZIP=4", shape)

    def load() -> np.ndarray:
        array = links.values(place, column or np.s_[: shape[0]])
        parts = array.dtype.names
        return array[parts[0]] + 1j * array[parts[1]] if parts in _COMPLEX else array

    return Stored(shape, load)
