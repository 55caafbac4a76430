"""Find the differential equation behind measurements, or fit one of your own."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from eqgpt_core import InputError, __version__

if TYPE_CHECKING:
    from .discovery import discover
    from .estimation import fit
    from .result import Result

__all__ = ["InputError", "Result", "__version__", "discover", "fit"]

_HOMES = {"discover": ".discovery", "fit": ".estimation", "Result": ".result"}


def __getattr__(name: str) -> Any:
    """Import on first use, so that `eqgpt --help` waits for no numerical library."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
