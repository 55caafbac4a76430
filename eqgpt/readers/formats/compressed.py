"""A file that gzip, bzip2 or xz has compressed, or a pipe -> a temporary copy of what it holds."""

import bz2
import gzip
import lzma
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, BinaryIO

from ..limits import CHUNK, LONGEST_LINE, check_bytes, check_line, check_size, check_unpacked

OPENERS: dict[bytes, Callable[[BinaryIO], Any]] = {b"\x1f\x8b": gzip.open, b"\xfd7zXZ": lzma.open}
OPENERS |= {b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)}
_PREAMBLE = 500  # lines that may be no samples


def count_lines(stream: BinaryIO, is_packed: bool = False) -> int:
    """Return the number of lines. Too many, or too much to unpack, are refused as they go by."""
    count = unbroken = 0
    is_text = b"\0" not in stream.read(1000)
    while chunk := stream.read(CHUNK):
        breaks = is_text and (chunk.count(b"\n") or chunk.count(b"\r"))
        count, unbroken = count + breaks, 0 if breaks or not is_text else unbroken + len(chunk)
        check_size("it", count - _PREAMBLE)
        check_line(unbroken, LONGEST_LINE)
        check_unpacked("it", stream.tell() * is_packed, "decompress it first, or give a part")
    stream.seek(0)
    return count


def copied(name: str, stream: BinaryIO, stack: ExitStack) -> Path:
    """Return the path of a copy of the stream, which lasts as long as the `stack`."""
    copy = Path(stack.enter_context(TemporaryDirectory(ignore_cleanup_errors=True)), name)
    with copy.open("wb") as target:
        while chunk := stream.read(CHUNK):
            check_bytes("it", target.tell() + len(chunk))
            target.write(chunk)
    return copy
