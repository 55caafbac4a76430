"""Writes that either finish or leave no trace, and the cache of what is slow to compute."""

import hashlib
import os
import uuid
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import platformdirs
from boltons.fileutils import atomic_save

Arrays = Mapping[str, np.ndarray]


@contextmanager
def atomic(path: str | Path) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` only once the block has finished."""
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    # A name of its own, since several workers may write the same file at once.
    scratch = path.with_name(f".{uuid.uuid4().hex}.part{path.suffix}")
    with atomic_save(str(path), part_file=scratch.name):
        yield scratch


def write_text(path: str | Path, text: str) -> None:
    with atomic(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def cache_dir(name: str) -> Path:
    """Return a folder outside the checkout, which need not exist yet; `EQGPT_CACHE` moves it."""
    root = os.environ.get("EQGPT_CACHE") or platformdirs.user_cache_dir("eqgpt")
    return Path(root).expanduser() / name


@contextmanager
def writing_cache() -> Iterator[None]:
    """Turn a failed write into a warning: a cache that cannot be used costs time, and no more."""
    try:
        yield
    except OSError as error:
        message = f"cannot write the cache ({error.strerror}); set EQGPT_CACHE to a writable folder"
        warnings.warn(message, stacklevel=1)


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
