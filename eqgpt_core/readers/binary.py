"""MATLAB and NumPy files. Nothing is ever unpickled."""

from typing import BinaryIO

import numpy as np

from ..errors import InputError
from .variables import Variables


def read_mat(file: BinaryIO) -> Variables:
    from scipy.io import loadmat

    try:
        contents = loadmat(file)
    except NotImplementedError:
        raise InputError("MATLAB 7.3 files are not read; save it with save(..., '-v7')") from None
    except Exception:  # scipy reports damage with many different types
        raise InputError("it is damaged or not a MATLAB file; save it again with '-v7'") from None
    return {
        name: value.squeeze() if isinstance(value, np.ndarray) else value
        for name, value in contents.items()
    }


def read_numpy(file: BinaryIO) -> Variables | np.ndarray:
    try:
        contents = np.load(file, allow_pickle=False)
        return contents if isinstance(contents, np.ndarray) else dict(contents)
    except Exception:  # as do numpy, zipfile and zlib
        raise InputError(
            "it is damaged, not a NumPy file, or holds pickled objects; "
            "save plain numeric arrays with numpy.save or numpy.savez"
        ) from None
