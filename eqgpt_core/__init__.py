"""Generative discovery of partial differential equations from data."""

from .errors import InputError

__version__ = "0.1.0"
__all__ = ["InputError", "__version__"]
