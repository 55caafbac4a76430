"""The method of Xu et al. (2025): five kernels, and `paper`, which joins them.

docs/architecture.md gives the order in which to read them.
"""

from importlib import import_module
from typing import Any

from . import _moved
from .common.errors import InputError

__version__ = "0.1.0"
__all__ = ["InputError", "__version__", *_moved.NAMES]

_moved.install()


def __getattr__(name: str) -> Any:
    """Import, on first use, what earlier releases offered here."""
    if name in _moved.NAMES:
        return getattr(import_module(_moved.NAMES[name]), name)
    if name in _moved.MOVED:
        return import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
