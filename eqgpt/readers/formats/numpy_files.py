"""NumPy's .npy and .npz files. Sizes are read from the headers, and nothing is ever unpickled."""

import math
from functools import partial
from typing import IO, Any, BinaryIO

import numpy as np
from numpy.lib import format as npy

from eqgpt_core.common.errors import InputError

from ..limits import MAX_POINTS, check_bytes
from ..variables import deferred, unreadable

_PICKLED = "holds pickled objects, which are never loaded; save plain numeric arrays"


def read_npy(file: BinaryIO) -> np.ndarray:
    if _header(file)[1].hasobject:
        raise InputError(f"it {_PICKLED}")
    return np.load(file.name, mmap_mode="r", allow_pickle=False)


def read_npz(file: BinaryIO) -> dict[str, Any]:
    archive, arrays = np.load(file, allow_pickle=False), {}
    for member in (each for each in archive.zip.infolist() if each.filename.endswith(".npy")):
        name = member.filename.removesuffix(".npy")
        shape, dtype = _header(archive.zip.open(member))
        arrays[name] = deferred(shape, partial(_load, archive, name, member.file_size))
        if dtype.hasobject:  # often a dict of parameters, which nobody asks for
            arrays[name] = unreadable(f"{name!r} {_PICKLED}", ())
        elif dtype.kind in "mMU" and math.prod(shape) <= MAX_POINTS:
            arrays[name] = _load(archive, name, member.file_size)
    return arrays


def _load(archive: Any, name: str, size: int) -> Any:
    check_bytes(f"decompressed, {name!r}", size)
    return archive[name]


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype]:
    first = npy.read_magic(file) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(file)
    return shape, dtype
