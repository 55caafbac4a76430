"""A compressed file, through fsspec, or a pipe -> a temporary copy of what it holds."""

from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import BinaryIO

import numpy as np
from fsspec.compression import compr  # type: ignore[import-untyped]
from fsspec.utils import infer_compression  # type: ignore[import-untyped]

from ..limits import CHUNK, LONGEST_LINE, check_bytes, check_line, check_size, check_unpacked

_PREAMBLE = 500  # lines that may be no samples


def unpacked(path: Path, file: BinaryIO, stack: ExitStack) -> Path | None:
    """Return the path of a plain copy that lasts as long as the `stack`, if one is needed.

    `fsspec.open` is not used, since it would take a path for a pattern or an address.
    """
    name, compression = path.name, infer_compression(path.name)
    if file.seekable():
        if compression in (None, "zip"):
            return None
        name, file = path.stem, compr[compression](file, mode="rb")
        count_lines(file, is_packed=True)
    copy = Path(stack.enter_context(TemporaryDirectory(ignore_cleanup_errors=True)), name)
    with copy.open("wb") as target:
        while chunk := file.read(CHUNK):
            check_bytes("it", target.tell() + len(chunk))
            target.write(chunk)
    return copy


def count_lines(stream: BinaryIO, is_packed: bool = False) -> int:
    """Return the number of lines. Too many, or too much to unpack, are refused as they go by."""
    count = unbroken = 0
    is_text = b"\0" not in stream.read(1000)
    while chunk := stream.read(CHUNK):
        codes = np.frombuffer(chunk, "u1")
        breaks = is_text and (int(np.count_nonzero(codes == ord("\n"))) or chunk.count(b"\r"))
        count, unbroken = count + breaks, 0 if breaks or not is_text else unbroken + len(chunk)
        check_size("it", count - _PREAMBLE)
        check_line(unbroken, LONGEST_LINE)
        check_unpacked("it", stream.tell() * is_packed, "decompress it first, or give a part")
    stream.seek(0)
    return count
