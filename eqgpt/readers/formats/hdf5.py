"""HDF5 files, through h5py: data sets in any group, compound tables, and dimension scales."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from xarray import Variable

from eqgpt_core.common.errors import InputError

from ..conventions import by_conventions
from ..names import Request
from ..variables import Variables, described, lazy, unreadable
from .links import Links, with_holes
from .netcdf import read_netcdf4
from .parts import by_last_names, members
from .solver_layouts import with_dimensions

_COMPLEX = (("real", "imag"), ("re", "im"))  # h5py itself knows r and i


def read_hdf5(path: Path, part: str, request: Request, stack: ExitStack) -> Variables:
    root = stack.enter_context(h5py.File(path))
    found = dict(Links(path.parent.resolve(), stack).datasets(root, part))
    nodes = {name: node for name, node in found.items() if isinstance(node, h5py.Dataset)}
    # xarray would follow any link, so it is given only a file that has all its data in itself.
    is_whole = nodes == found and all(n.file == root and not n.is_virtual for n in nodes.values())
    marks = {"_NCProperties", "_Netcdf4Dimid"}
    if is_whole and any(each.attrs.keys() & marks for each in (root, *nodes.values())):
        return read_netcdf4(stack.enter_context(path.open("rb")), part, request, stack)
    for name, fault in members(found, part).items():
        if name not in nodes:
            _report(name, fault, request)
    sources = [each for n in nodes.values() if n.is_virtual for each in n.virtual_sources()]
    pieces = {each.dset_name.lstrip("/") for each in sources if each.file_name == "."}
    arrays = {
        f"{name}/{column}".rstrip("/"): (
            node,
            _variable(name, node, column, name in pieces, request),
        )
        for name, node in _once(members(nodes, part), request).items()
        for column in (("",) if node.dtype.names in (None, *_COMPLEX) else node.dtype.names)
    }
    named = with_dimensions(arrays, root, request)
    return by_last_names({name: value for name, (_, value) in named.items()}, request)


def _report(name: str, fault: str | None, request: Request) -> None:
    """Refuse for a link that was not followed, unless the request has no need of it."""
    last = name.rpartition("/")[2]
    is_needed = request.is_axis(last) or request.mentions(last) or request.mentions(name)
    if is_needed or (fault and not request.fields):
        raise InputError(f"{name!r} {fault or 'leads nowhere; mend the link, or delete it'}")
    request.notes.append(f"left out {name!r}, a link that was not followed")


def _once(nodes: dict[str, Any], request: Request) -> dict[str, Any]:
    """Keep the plainest name of a data set that has several, and any other that is wanted."""
    plainest = {nodes[name]: name for name in sorted(nodes, key=lambda name: -name.count("/"))}
    return {
        name: node
        for name, node in nodes.items()
        if name == plainest[node] or request.mentions(name) or request.is_axis(name)
    }


def _variable(name: str, node: Any, column: str, is_piece: bool, request: Request) -> Variable:
    """Return a data set, or one of its columns. A piece of a virtual one is no field by itself."""
    plan = node.id.get_create_plist()
    for code, _, _, plugin in map(plan.get_filter, range(plan.get_nfilters())):
        if not h5py.h5z.filter_avail(code):
            cause = f"{name!r} is compressed by the plugin {plugin.decode()[:20] or code}"
            return unreadable(f"{cause}; convert the file with h5repack -f GZIP=4", node.shape)
    value = lazy(
        node.shape, lambda key: node[key][column] if column else as_complex(with_holes(node, key))
    )
    value.attrs = node.attrs
    value = by_conventions(name, value, request)
    return described(value, role="label") if is_piece and node.ndim > 1 else value


def as_complex(array: np.ndarray) -> np.ndarray:
    parts = array.dtype.names
    return array[parts[0]] + 1j * array[parts[1]] if parts in _COMPLEX else array
