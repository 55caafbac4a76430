"""Simulations that take long enough to be worth keeping."""

import hashlib
from collections.abc import Callable

import numpy as np

from eqgpt_core.common.storage import atomic, cache_dir


def stored(name: str, settings: object, compute: Callable[[], np.ndarray]) -> np.ndarray:
    """Return the array that `compute` returns, from the cache if `settings` has the same repr."""
    key = hashlib.sha256(repr(settings).encode()).hexdigest()[:16]
    path = cache_dir("simulations") / f"{name}-{key}.npy"
    try:
        return np.load(path)
    except (FileNotFoundError, EOFError, ValueError):  # absent or damaged
        array = compute()
    with atomic(path) as scratch:
        np.save(scratch, array)
    return array
