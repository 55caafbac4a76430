"""Text files that are written whole, and the cache of arrays that are slow to compute."""

import hashlib
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path

import numpy as np

from eqgpt_core.common.storage import atomic, cache_dir, writing_cache

Arrays = Mapping[str, np.ndarray]


def write_text(path: str | Path, text: str) -> None:
    with atomic(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def cached(folder: str, about: object, compute: Callable[[], Arrays]) -> Arrays:
    """Return what `compute` returns, from the cache if it has an entry with this `repr(about)`.

    An entry is an .npz file. That holds no code, and numpy verifies its checksums as it reads.
    """
    path = cache_dir(folder) / f"{hashlib.sha256(repr(about).encode()).hexdigest()[:16]}.npz"
    # Whatever is wrong with the file, from its absence to one changed bit, it is made anew.
    with suppress(Exception), path.open("rb") as file, np.load(file) as entry:
        return {name: entry[name] for name in entry["_names"].tolist()}
    arrays = compute()
    with writing_cache(), atomic(path) as scratch:
        np.savez(scratch, _names=list(arrays), **arrays)  # type: ignore[arg-type]
    return arrays
