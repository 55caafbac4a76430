"""The method of Xu et al. (2025): five kernels, and `paper`, which joins them.

docs/architecture.md gives the order in which to read them.
"""

from .common.errors import InputError

__version__ = "0.1.0"
__all__ = ["InputError", "__version__"]
