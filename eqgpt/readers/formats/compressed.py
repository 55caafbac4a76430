"""A compressed file, through fsspec, or a pipe -> a temporary copy of what it holds."""

import io
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from fsspec.compression import compr  # type: ignore[import-untyped]
from fsspec.utils import infer_compression  # type: ignore[import-untyped]

from ..limits import CHUNK, check_bytes, check_unpacked

_PACKED_SAMPLE, _UNPACKED_SAMPLE = 2**22, 2**28  # bytes; either takes about half a second


class _Metered(io.FileIO):
    """A file that is read in small steps, so that its position tells how much has been used."""

    def read(self, size: int | None = -1) -> bytes:
        return super().read(min(size or 0, 16 + self.tell() // 256))


def unpacked(path: Path, file: Any, stack: ExitStack) -> Path | None:
    """Return the path of a plain copy that lasts as long as the `stack`, if one is needed.

    Unpacking a large file takes many seconds, so its size is judged from its start.
    `fsspec.open` is not used, since it would take a path for a pattern or an address.
    """
    name, compression, packed = path.name, infer_compression(path.name), None
    if file.seekable():
        if compression in (None, "zip"):
            return None
        packed = stack.enter_context(_Metered(path))
        name, file = path.stem, compr[compression](packed, mode="rb")
    copy = Path(stack.enter_context(TemporaryDirectory(ignore_cleanup_errors=True)), name)
    with copy.open("wb") as target:
        while chunk := file.read(CHUNK):
            check_bytes("it", size := target.tell() + len(chunk))
            if packed and (packed.tell() > _PACKED_SAMPLE or size > _UNPACKED_SAMPLE):
                whole = size * path.stat().st_size // packed.tell()
                check_unpacked("judged by its start, it", whole, "decompress it first")
            target.write(chunk)
    return copy
