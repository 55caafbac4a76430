"""Where caches live, and writes that either finish or leave no trace."""

import os
import platform
import uuid
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import platformdirs


def cache_dir(name: str) -> Path:
    """Return a folder outside the checkout; `EQGPT_CACHE` moves it."""
    root = os.environ.get("EQGPT_CACHE") or platformdirs.user_cache_dir("eqgpt")
    folder = Path(root).expanduser() / name
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def writer() -> str:
    """Return this machine and process, so that a later run can tell whose scratch file is stale."""
    return f"{zlib.crc32(platform.node().encode()):08x}-{os.getpid()}"


@contextmanager
def atomic(path: str | Path) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` only once the block has finished."""
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".{uuid.uuid4().hex}.{writer()}.part{path.suffix}")
    try:
        yield scratch
        with scratch.open("rb+") as file:
            os.fsync(file.fileno())
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: str | Path, text: str) -> None:
    with atomic(path) as scratch:
        scratch.write_text(text, encoding="utf-8")
