"""MATLAB's .mat files, through scipy, or h5py for version 7.3 -> the tree of `structs`."""

import io
import struct
import zlib
from typing import Any, BinaryIO

import h5py
import numpy as np
import scipy  # it loads a subpackage when that is first used

from ..conventions import text
from ..limits import check_unpacked
from ..names import Request
from ..variables import Variables, deferred, lazy, variable
from .hdf5 import as_complex
from .structs import OBJECT, from_tree

_COMPRESSED, _CONTAINERS, _OPAQUE = 15, (1, 2), 17  # a type of element; cell and struct; objects
_NUMERIC = range(5, 16)  # the classes from sparse to uint64


def read_mat(file: BinaryIO, part: str, request: Request) -> Variables:
    if scipy.io.matlab.matfile_version(file)[0] == 0:  # version 4, which is never compressed
        return from_tree({n: _node(v) for n, v in scipy.io.loadmat(file).items()}, part, request)
    each = scipy.io.matlab.varmats_from_mat(file)  # one with no name holds the insides of objects
    return from_tree({name: _variable(name, alone) for name, alone in each if name}, part, request)


def _variable(name: str, alone: io.BytesIO) -> Any:
    """Read a file with one variable. Its header tells its class and size before it is unpacked."""
    order, element = (
        "<" if alone.getbuffer()[126:128] == b"IM" else ">",
        alone.getbuffer()[128:2000],
    )
    if struct.unpack_from(f"{order}I", element)[0] == _COMPRESSED:
        element = memoryview(zlib.decompressobj().decompress(element[8:], 200))
    size, flags = struct.unpack_from(f"{order}4xI8xI", element)
    if (kind := flags & 255) in _NUMERIC:
        shape = scipy.io.whosmat(alone)[0][1]
        return deferred(shape, lambda: _node(scipy.io.loadmat(alone)[name]).values)
    if kind not in _CONTAINERS:
        return OBJECT if kind == _OPAQUE else None
    check_unpacked(repr(name), size, "save it with -v7.3, or give a part")
    return _node(scipy.io.loadmat(alone)[name])


def _node(value: Any) -> Any:
    if isinstance(value, scipy.io.matlab.MatlabOpaque):
        return OBJECT
    if not hasattr(value, "dtype") or value.dtype.kind in "SU" or 0 in value.shape:
        return None
    if value.dtype.names:
        return [{key: _node(one[key]) for key in value.dtype.names} for one in value.ravel("F")]
    if value.dtype.kind == "O":
        return tuple(map(_node, value.ravel("F")))
    return deferred(value.shape, value.toarray) if hasattr(value, "toarray") else variable(value)


def read_mat73(root: Any, part: str, request: Request) -> Variables:
    """Read version 7.3, which is HDF5 inside with every array transposed."""
    return from_tree({n: _node73(v) for n, v in root.items() if n[0] != "#"}, part, request)


def _node73(node: Any) -> Any:
    kind = text(node.attrs, "MATLAB_class")
    if "MATLAB_empty" in node.attrs or kind in ("char", "function_handle"):
        return None
    if "MATLAB_object_decode" in node.attrs:
        return OBJECT
    if isinstance(node, h5py.Dataset):
        if h5py.check_ref_dtype(node.dtype):
            return tuple(_node73(node.file[reference]) for reference in node[()].flat)
        return lazy(node.shape[::-1], lambda key: as_complex(node[key[::-1]]).T)
    if "MATLAB_sparse" in node.attrs:
        shape = int(np.ravel(node.attrs["MATLAB_sparse"])[0]), len(node["jc"]) - 1
        return deferred(shape, lambda: _sparse(node, shape))
    fields = {key: _node73(child) for key, child in node.items()}
    # In a struct array each field is an array of references that, unlike a cell, has no class.
    if fields and all(
        isinstance(fields[key], tuple) and "MATLAB_class" not in child.attrs
        for key, child in node.items()
    ):
        return [dict(zip(fields, one, strict=True)) for one in zip(*fields.values(), strict=True)]
    return fields


def _sparse(children: Any, shape: tuple[int, int]) -> np.ndarray:
    if "data" not in children:  # all of it is zero
        return np.zeros(shape)
    rows, starts = (children[key][()].ravel().astype(np.int64) for key in ("ir", "jc"))
    matrix = scipy.sparse.csc_array((as_complex(children["data"][()]).ravel(), rows, starts), shape)
    matrix.check_format()
    return matrix.toarray()
