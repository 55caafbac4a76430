"""HDF5 files, through h5py: data sets in any group, compound tables, and dimension scales."""

from collections.abc import Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from xarray import Dataset, Variable

from ..conventions import by_conventions
from ..names import Request
from ..variables import Variables, described, lazy, unreadable
from .links import has_holes
from .netcdf import read_netcdf4
from .parts import by_last_names, members
from .solver_layouts import with_dimensions

_COMPLEX = (("real", "imag"), ("re", "im"))  # h5py itself knows r and i


def read_hdf5(path: Path, part: str, request: Request, stack: ExitStack) -> Variables | Dataset:
    root = stack.enter_context(h5py.File(path))
    found = dict(_datasets(root, part, set()))
    for file in {node.file for node in found.values()} - {root}:  # links have opened them
        stack.enter_context(file)
    marks = {"_NCProperties", "_Netcdf4Dimid"}
    if any(each.attrs.keys() & marks for each in (root, *found.values())):
        return read_netcdf4(stack.enter_context(path.open("rb")), part, request, stack)
    # Of a data set's several names, one that is wanted is kept, or else the plainest.
    names = sorted(
        members(found, part),
        key=lambda n: (request.mentions(n) or request.is_axis(n), -n.count("/")),
    )
    kept = {found[name]: name for name in names}
    nodes = {name: node for name, node in found.items() if kept.get(node) == name}
    variables = {
        f"{name}/{column}".rstrip("/"): _variable(name, node, column, request)
        for name, node in nodes.items()
        for column in (("",) if node.dtype.names in (None, *_COMPLEX) else node.dtype.names)
    }
    # A piece of a virtual data set is no field by itself.
    sources = [each for n in nodes.values() if n.is_virtual for each in n.virtual_sources()]
    pieces = {each.dset_name.lstrip("/") for each in sources if each.file_name == "."}
    variables |= {n: described(v, role="label") for n, v in variables.items() if n in pieces}
    nodes = {name: node for name, node in nodes.items() if name in variables}
    return by_last_names(with_dimensions(variables, nodes, request))


def _datasets(group: Any, part: str, seen: set[Any]) -> Iterator[tuple[str, Any]]:
    """Yield each data set with its path. A group is entered once, if possible by way of `part`."""
    seen.add(group)
    first, _, rest = part.partition("/")
    for key in sorted(group, key=lambda key: key != first):
        with suppress(KeyError, RuntimeError):  # a link may dangle, or go round in a circle
            if isinstance(node := group[key], h5py.Group) and node not in seen:
                yield from ((f"{key}/{name}", each) for name, each in _datasets(node, rest, seen))
            elif isinstance(node, h5py.Dataset) and node.shape:
                yield key, node


def _variable(name: str, node: Any, column: str, request: Request) -> Variable:
    """Return a data set, or one of its columns."""
    plan = node.id.get_create_plist()
    for code, _, _, plugin in map(plan.get_filter, range(plan.get_nfilters())):
        if not h5py.h5z.filter_avail(code):
            cause = f"{name!r} is compressed by the plugin {plugin.decode()[:20] or code}"
            return unreadable(f"{cause}; convert the file with h5repack -f GZIP=4", node.shape)
    if node.is_virtual and has_holes(node):
        cause = f"{name!r} is virtual, and has no source for some of its values"
        return unreadable(f"{cause}; mend it, or give it the fill value NaN", node.shape)
    value = lazy(node.shape, lambda key: node[key][column] if column else as_complex(node[key]))
    value.attrs = node.attrs
    return by_conventions(name, value, request)


def as_complex(array: np.ndarray) -> np.ndarray:
    parts = array.dtype.names
    return array[parts[0]] + 1j * array[parts[1]] if parts in _COMPLEX else array
