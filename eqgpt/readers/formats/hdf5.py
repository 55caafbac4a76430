"""HDF5 files, through h5py: data sets in any group, compound tables, and dimension scales."""

from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from operator import itemgetter
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from eqgpt_core.common.errors import InputError

from ..conventions import with_attributes
from ..names import Request, is_space, own_name
from ..variables import Stored, Variables, unreadable
from .links import Links, with_holes
from .netcdf import read_netcdf4
from .parts import by_last_names, members
from .solver_layouts import with_dimensions

_COMPLEX = (("real", "imag"), ("re", "im"))  # h5py itself knows r and i


def read_hdf5(path: Path, part: str, request: Request, stack: ExitStack) -> Variables:
    root = stack.enter_context(h5py.File(path))
    found = dict(Links(path.parent.resolve(), stack).datasets(root, part))
    nodes = {name: node for name, node in found.items() if isinstance(node, h5py.Dataset)}
    if _is_netcdf(root, found):
        file = stack.enter_context(path.open("rb"))
        return read_netcdf4(file, [*nodes.values()], part, request, stack)
    for name, fault in members(found, part).items():
        if name not in nodes:
            _report(name, fault, request)
    sources = [each for n in nodes.values() if n.is_virtual for each in n.virtual_sources()]
    pieces = {each.dset_name.lstrip("/") for each in sources if each.file_name == "."}
    arrays = {
        f"{name}/{column}".rstrip("/"): (node, _stored(node, column, name in pieces))
        for name, node in _once(members(nodes, part), request).items()
        for column in (("",) if node.dtype.names in (None, *_COMPLEX) else node.dtype.names)
    }
    variables = {
        name: with_attributes(name, value, node.attrs, {}, request)
        for name, (node, value) in with_dimensions(arrays, root, request).items()
    }
    return by_last_names(variables, request)


def _is_netcdf(root: Any, found: dict[str, Any]) -> bool:
    """Return whether a file is NetCDF 4, with all its data in itself."""
    nodes = found.values()
    if not all(isinstance(n, h5py.Dataset) and n.file == root and not n.is_virtual for n in nodes):
        return False
    return any(each.attrs.keys() & {"_NCProperties", "_Netcdf4Dimid"} for each in (root, *nodes))


def _report(name: str, fault: str | None, request: Request) -> None:
    """Refuse for a link that was not followed, unless the request has no need of it."""
    last = name.rpartition("/")[2]
    is_needed = request.is_axis(last) or request.mentions(last) or request.mentions(name)
    if is_needed or (fault and not request.fields):
        raise InputError(f"{name!r} {fault or 'leads nowhere; mend the link, or delete it'}")
    request.notes.append(f"left out {name!r}, a link that was not followed")


def _once(nodes: dict[str, Any], request: Request) -> dict[str, Any]:
    """Keep one name of a data set that has several: one that was asked for, or the plainest."""
    kept, seen = set(), set()
    last = {name: name.rpartition("/")[2] for name in nodes}
    in_full = {own_name(asked) for asked in request.coords + request.fields}
    for name in sorted(
        nodes, key=lambda n: (n not in in_full, not request.mentions(last[n]), n.count("/"))
    ):
        # On a square grid, y may be a second name for x.
        own = last[name] if is_space(last[name]) or request.mentions(last[name]) else ""
        if name in in_full or (nodes[name], own) not in seen:
            kept.add(name)
        seen |= {(nodes[name], own), (nodes[name], "")}
    return {name: node for name, node in nodes.items() if name in kept}


def _stored(node: Any, column: str, is_piece: bool) -> Stored:
    """Return a data set, or one of its columns. A piece of a virtual one is no field by itself."""
    plan = node.id.get_create_plist()
    for code, _, _, name in map(plan.get_filter, range(plan.get_nfilters())):
        if not h5py.h5z.filter_avail(code):
            cause = f"{node.name!r} is compressed by the plugin {name.decode()[:20] or code}"
            return unreadable(f"{cause}; convert the file with h5repack -f GZIP=4", node.shape)
    value = Stored(node.shape, partial(with_holes, node), label=is_piece and node.ndim > 1)
    return replace(value, decode=itemgetter(column) if column else as_complex)


def as_complex(array: np.ndarray) -> np.ndarray:
    parts = array.dtype.names
    return array[parts[0]] + 1j * array[parts[1]] if parts in _COMPLEX else array
