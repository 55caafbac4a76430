"""The limits on the size of what is read, and the refusal of what a library cannot read."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import BinaryIO

from eqgpt_core.common.errors import InputError

MAX_POINTS = 50_000_000
MAX_BYTES = 4 * 2**30  # of a file that is loaded whole
MAX_UNPACKED = 2**30  # bytes of what must be decompressed whole before its points can be counted
MAX_LINE, LONGEST_LINE = 2**22, 2**26  # of a table; of Octave, which has a vector on one line
CHUNK = 2**22  # bytes that are looked at together
_PREAMBLE = 500  # lines that may be no samples


def check_size(what: str, count: int, remedy: str = "save a part, or a random sample") -> None:
    if count > MAX_POINTS:
        raise InputError(f"{what} has over {MAX_POINTS:,} points; {remedy}")


def check_bytes(what: str, count: int) -> None:
    if count > MAX_BYTES:
        raise InputError(f"{what} is over {MAX_BYTES >> 30} GiB; save a part, or save it as HDF5")


def check_line(length: int, limit: int = MAX_LINE) -> None:
    if length > limit:
        raise InputError(f"it has a line of over {limit >> 20} MiB; give a row to each sample")


def count_lines(file: BinaryIO) -> int:
    """Return the number of lines. Too many, or too long a one, are refused as they go by."""
    count = unbroken = 0
    file.seek(0)
    while chunk := file.read(CHUNK):
        breaks = chunk.count(b"\n") or chunk.count(b"\r")
        count, unbroken = count + breaks, 0 if breaks else unbroken + len(chunk)
        check_size("it", count - _PREAMBLE)
        check_line(unbroken, LONGEST_LINE)
    file.seek(0)
    return count


def check_unpacked(what: str, count: int, remedy: str) -> None:
    if count > MAX_UNPACKED:
        raise InputError(f"decompressed, {what} is over {MAX_UNPACKED >> 30} GiB; {remedy}")


@contextmanager
def reading(what: str) -> Iterator[None]:
    """Turn a library's error into a refusal. We cannot know whether the file is at fault."""
    try:
        yield
    except (InputError, ImportError, MemoryError):
        raise
    except Exception as error:  # libraries report what they cannot read with many different types
        cause = " ".join(str(error).split())[:100] or type(error).__name__
        raise InputError(
            f"{what} could not be read ({cause}); check that the file was copied whole, or save "
            "it as .csv, .npz or .nc"
        ) from error
