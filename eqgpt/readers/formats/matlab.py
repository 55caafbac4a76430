"""MATLAB's .mat files, of versions 4 to 7.3 -> the tree that `structs` describes."""

import io
import re
import zlib
from functools import partial
from typing import Any, BinaryIO, Literal

import h5py
import numpy as np
import scipy  # it loads a subpackage when that is first used

from eqgpt_core.common.errors import InputError

from ..conventions import text
from ..names import Request
from ..variables import Stored, Variables, check_unpacked
from .hdf5 import as_complex
from .structs import Opaque, from_tree

_COMPRESSED, _CONTAINERS, _OPAQUE = 15, (1, 2), 17  # a type of element; cell and struct; objects
_NUMERIC = range(5, 16)  # the classes from sparse to uint64


def is_mat5(start: bytes) -> bool:
    return start[124:128] in (b"\x00\x01IM", b"\x01\x00MI")


def is_mat73(file: BinaryIO, start: bytes) -> bool:
    """An HDF5 file is MATLAB's by its version mark or its attributes, whatever its header says."""
    if start.startswith(b"\x89HDF"):
        return False
    if start.startswith(b"MATLAB") or start[126:128] in (b"IM", b"MI"):
        return True
    with h5py.File(file) as root:
        return any("MATLAB_class" in node.attrs for node in _own(root).values())


def read_mat(file: BinaryIO, start: bytes, part: str, request: Request) -> Variables:
    if not is_mat5(start):
        return from_tree({n: _node(v) for n, v in scipy.io.loadmat(file).items()}, part, request)
    tree: dict[str, Any] = {}
    for name, alone in scipy.io.matlab.varmats_from_mat(file):
        if name:  # a nameless variable holds the insides of objects
            tree[name if name not in tree else f"{name} {len(tree)}"] = _variable(name, alone)
    return from_tree(tree, part, request)


def _variable(name: str, alone: io.BytesIO) -> Any:
    """Read a file with one variable. An array is left compressed until it is asked for."""

    def load() -> Any:
        return next(
            value for key, value in scipy.io.matlab.loadmat(alone).items() if key[:2] != "__"
        )

    raw = alone.getvalue()
    order: Literal["little", "big"] = "little" if raw[126:128] == b"IM" else "big"
    element = raw[128:2000]
    if int.from_bytes(element[:4], order) == _COMPRESSED:
        element = zlib.decompressobj().decompress(element[8:], 200)
    size, kind = int.from_bytes(element[4:8], order), int.from_bytes(element[16:20], order) & 255
    if kind in _NUMERIC:
        return Stored(
            scipy.io.matlab.whosmat(alone)[0][1], lambda: _dense(load()), label=kind == _NUMERIC[0]
        )
    if kind == _OPAQUE:
        return _opaque(element[24:])
    if kind not in _CONTAINERS:
        return None
    check_unpacked(repr(name), size, "save it with -v7.3, or give a part")
    return _node(load())


def _opaque(element: bytes) -> Opaque:
    """An object starts with three texts: its name, its system of classes, and its class."""
    before, _, after = element.partition(b"MCOS")
    names, kinds = (re.findall(rb"[A-Za-z][\w.]*", part) for part in (before, after))
    return Opaque(names[-1].decode() if names else "", kinds[0].decode() if kinds else "object")


def _node(value: Any) -> Any:
    if isinstance(value, scipy.io.matlab.MatlabOpaque):
        texts = [item for item in value.ravel()[0] if isinstance(item, bytes | str)]
        return Opaque("", text({"class": texts[-1:]}, "class") or "object")
    if not hasattr(value, "dtype") or value.dtype.kind in "SU" or 0 in value.shape:
        return None
    if value.dtype.names:
        return [{key: _node(one[key]) for key in value.dtype.names} for one in value.ravel("F")]
    if value.dtype.kind == "O":
        return tuple(map(_node, value.ravel("F")))
    return Stored(value.shape, partial(_dense, value), label=hasattr(value, "toarray"))


def _dense(value: Any) -> np.ndarray:
    return value.toarray() if hasattr(value, "toarray") else value


def read_mat73(file: BinaryIO, part: str, request: Request) -> Variables:
    """Read version 7.3, which is HDF5 inside with every array transposed."""
    nodes = _own(h5py.File(file))
    return from_tree({n: _node73(v) for n, v in nodes.items() if n[0] != "#"}, part, request)


def _own(group: Any) -> dict[str, Any]:
    """Return a group's members. MATLAB writes no links, so none is followed."""
    return {
        key: group[key] for key in group if isinstance(group.get(key, getlink=True), h5py.HardLink)
    }


def _node73(node: Any) -> Any:
    kind = text(node.attrs, "MATLAB_class")
    if "MATLAB_empty" in node.attrs or kind in ("char", "function_handle"):
        return None
    if "MATLAB_object_decode" in node.attrs:
        return Opaque("", kind or "object")
    if isinstance(node, h5py.Dataset):
        if node.is_virtual or node.external:
            raise InputError(f"{node.name!r} is kept in another file; save it again from MATLAB")
        if h5py.check_ref_dtype(node.dtype):
            return tuple(_node73(node.file[reference]) for reference in node[()].flat)
        return Stored(node.shape[::-1], lambda: as_complex(node[()]).T)
    children = _own(node)
    if "MATLAB_sparse" in node.attrs:
        shape = int(np.ravel(node.attrs["MATLAB_sparse"])[0]), len(children["jc"]) - 1
        return Stored(shape, partial(_sparse, children, shape), label=True)
    fields = {key: _node73(child) for key, child in children.items()}
    # In a struct array each field is an array of references that, unlike a cell, has no class.
    if fields and all(
        isinstance(fields[key], tuple) and "MATLAB_class" not in child.attrs
        for key, child in children.items()
    ):
        return [dict(zip(fields, one, strict=True)) for one in zip(*fields.values(), strict=True)]
    return fields


def _sparse(children: dict[str, Any], shape: tuple[int, int]) -> np.ndarray:
    if "data" not in children:  # all of it is zero
        return np.zeros(shape)
    rows, starts = (children[key][()].ravel().astype(np.int64) for key in ("ir", "jc"))
    matrix = scipy.sparse.csc_array((as_complex(children["data"][()]).ravel(), rows, starts), shape)
    matrix.check_format()
    return _dense(matrix)
