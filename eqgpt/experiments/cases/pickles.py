"""A pickle of numpy arrays, read without running anything that the file names."""

import pickle
from pathlib import Path
from typing import Any

import numpy as np

from eqgpt_core.common.errors import InputError


class _Dtype:
    """Stands in for numpy's, whose own state could smuggle in objects."""

    def __init__(self, code: str, *_: object) -> None:
        if code not in ("f8", "f4", "f2", "i8", "i4", "i2", "u8", "u4", "u2"):
            raise pickle.UnpicklingError(f"it holds an array of type {code!r}")
        self.dtype = np.dtype(code)

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self.dtype = self.dtype.newbyteorder(state[1])


class _Array:
    """Stands in for an array, which is then made of plain bytes."""

    def __init__(self, *_: object) -> None:
        self.array = np.zeros(0)

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        shape, dtype, fortran, data = state[-4:]
        self.array = _from_buffer(data, dtype, shape, "F" if fortran else "C").array


def _from_buffer(data: bytes, dtype: _Dtype, shape: tuple[int, ...], order: Any) -> _Array:
    made = _Array()
    made.array = np.frombuffer(data, dtype.dtype).reshape(shape, order=order)
    return made


_STAND_INS = {
    "dtype": _Dtype,
    "ndarray": _Array,
    "_reconstruct": _Array,
    "_frombuffer": _from_buffer,
}


class _Unpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        if (module, name) == ("_codecs", "encode"):  # how protocol 2 writes bytes
            return lambda text, _: text.encode("latin1")
        if module.partition(".")[0] != "numpy" or name not in _STAND_INS:
            raise pickle.UnpicklingError(f"it asks for {module}.{name}")
        return _STAND_INS[name]


def load_arrays(path: str | Path) -> dict[str, np.ndarray]:
    """Return a dict from names to arrays of numbers; anything else is refused."""
    remedy = "give a pickled dict of numpy arrays"
    try:
        with Path(path).expanduser().open("rb") as file:
            content = _Unpickler(file).load()
    except OSError as error:
        raise InputError(f"cannot open {path}: {error.strerror}; check the path") from None
    except Exception as error:  # a damaged pickle can raise nearly anything
        raise InputError(f"{path} is refused ({error}); {remedy}") from None
    if not isinstance(content, dict) or not all(isinstance(v, _Array) for v in content.values()):
        raise InputError(f"{path} holds something else; {remedy}")
    return {str(name): value.array for name, value in content.items()}
