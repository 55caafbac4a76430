"""A file that gzip, bzip2 or xz has compressed -> a temporary copy of what it holds."""

import bz2
import gzip
import lzma
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, BinaryIO

from ..variables import check_bytes, check_unpacked
from .text import CHUNK, Tally

OPENERS: dict[bytes, Callable[[BinaryIO], Any]] = {b"\x1f\x8b": gzip.open, b"\xfd7zXZ": lzma.open}
OPENERS |= {b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)}


def decompressed(path: Path, stream: BinaryIO, stack: ExitStack) -> Path:
    """Return the path of the copy. The limits on size are checked before anything is written."""
    tally, size, is_text = Tally(), 0, True
    while chunk := stream.read(CHUNK):
        is_text = is_text and (size > 0 or b"\0" not in chunk[:1000])
        size += len(chunk)
        check_unpacked("it", size, "decompress it first, or give a part")
        if is_text:
            tally.add(chunk)
    stream.seek(0)
    name = path.stem if path.suffix.lower() in (".gz", ".bz2", ".xz") else path.name
    return copied(name, stream, stack)


def copied(name: str, stream: BinaryIO, stack: ExitStack) -> Path:
    """Return the path of a copy of the stream, which lasts as long as the `stack`."""
    copy = Path(stack.enter_context(TemporaryDirectory(ignore_cleanup_errors=True)), name)
    with copy.open("wb") as target:
        while chunk := stream.read(CHUNK):
            check_bytes("it", target.tell() + len(chunk))
            target.write(chunk)
    return copy
