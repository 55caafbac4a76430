"""NumPy's .npy and .npz files. Sizes are read from the headers, and nothing is ever unpickled."""

import math
from functools import partial
from pathlib import Path
from typing import IO, BinaryIO
from zipfile import ZipFile

import numpy as np
from numpy.lib import format as npy

from eqgpt_core.common.errors import InputError

from ..variables import MAX_POINTS, Stored, Variables, check_bytes, stored, unreadable

_PICKLED = "holds pickled objects, which are never loaded; save plain numeric arrays"


def read_npy(path: Path, file: BinaryIO) -> np.ndarray:
    if _header(file)[1].hasobject:
        raise InputError(f"it {_PICKLED}")
    return np.load(path, mmap_mode="r", allow_pickle=False)


def read_npz(archive: ZipFile) -> Variables:
    def load(member: str) -> np.ndarray:
        check_bytes(f"decompressed, {member!r}", archive.getinfo(member).file_size)
        with archive.open(member) as file:
            return npy.read_array(file, allow_pickle=False)

    variables = {}
    for member in (member for member in archive.namelist() if member.endswith(".npy")):
        name = member.removesuffix(".npy")
        with archive.open(member) as file:
            shape, dtype = _header(file)
        variables[name] = Stored(shape, partial(load, member))
        if dtype.hasobject:  # often a dict of parameters, which nobody asks for
            variables[name] = unreadable(f"{name!r} {_PICKLED}", ())
        elif dtype.kind in "mMU" and math.prod(shape) <= MAX_POINTS:
            variables[name] = stored(load(member))
    return variables


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype]:
    first = npy.read_magic(file) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(file)
    return shape, dtype
