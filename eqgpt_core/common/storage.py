"""Writes that either finish or leave no trace, and the folder of the caches."""

import os
import uuid
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import platformdirs
from boltons.fileutils import atomic_save


@contextmanager
def atomic(path: str | Path) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` only once the block has finished."""
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    # A name of its own, since several workers may write the same file at once.
    scratch = path.with_name(f".{uuid.uuid4().hex}.part{path.suffix}")
    with atomic_save(str(path), part_file=scratch.name):
        yield scratch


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
