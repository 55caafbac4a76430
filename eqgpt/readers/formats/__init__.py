"""Which reader a file needs. Its first bytes say more than its suffix: loggers call text .xls."""

import io
import zipfile
from contextlib import ExitStack
from pathlib import Path
from typing import Any, BinaryIO

import h5py
from charset_normalizer import from_bytes

from eqgpt_core.common.errors import InputError

from .. import limits
from ..limits import check_bytes, check_line, reading
from ..names import Request, own_name
from . import comsol, octave, openfoam, tecplot
from .compressed import OPENERS, copied, count_lines
from .hdf5 import read_hdf5
from .matlab import read_mat, read_mat73
from .netcdf import read_netcdf3
from .numpy_files import read_npy, read_npz
from .parquet import read_parquet
from .text import first_lines, read_text

_UNICODE = ["utf_8", "utf_16", "utf_32", "utf_16_le", "utf_16_be"]
_CODE_PAGES = [
    *(f"cp{n}" for n in (1252, 1250, 1251, 1253, 1254, 932, 936, 949, 950, 850)),
    "mac_roman",
]
_NOT_READ = (".json", ".pkl", ".pickle", ".pt", ".vtk", ".vtu", ".tar", ".tgz")
_TO_CONVERT = {
    b"CDF\x05": "CDF-5 files are not read; convert it with nccopy -k nc4",
    b"\x0e\x03\x13\x01": "HDF4 files are not read; convert it with h4toh5",
    b"GRIB": "GRIB files are not read; convert it with cdo -f nc4 copy",
    b"Octave-1-": "Octave's binary format is not read; save it with -v7 or -text",
    b"#!TDV": "Tecplot's binary format is not read; write it as ASCII",
    b"#!SZPLT": "Tecplot's binary format is not read; write it as ASCII",
    b"ARROW1": "Arrow's own format is not read; save it as Parquet",
}


def read_file(path: Path, part: str, request: Request, stack: ExitStack) -> Any:
    """Return what a file holds, or one `part` of it. Whatever is opened is left to the `stack`."""
    file = stack.enter_context(path.open("rb"))
    with reading("it"):
        if not file.seekable():  # a pipe
            return read_file(copied(path.name, file, stack), part, request, stack)
        start = file.peek(128)[:128]
        opener = next((each for magic, each in OPENERS.items() if start.startswith(magic)), None)
        if opener:
            count_lines(stream := opener(file), is_packed=True)
            name = path.stem if path.suffix.lower() in (".gz", ".bz2", ".xz") else path.name
            file = stack.enter_context((path := copied(name, stream, stack)).open("rb"))
        return _read(path, file, file.peek(128)[:128], part, request, stack)


def _read(
    path: Path, file: BinaryIO, start: bytes, part: str, request: Request, stack: ExitStack
) -> Any:
    suffix = path.suffix.lower()
    if suffix in _NOT_READ:
        raise InputError(f"{suffix} files are not read; save it as .csv, .npz or .nc")
    if remedies := [remedy for magic, remedy in _TO_CONVERT.items() if start.startswith(magic)]:
        raise InputError(remedies[0])
    if h5py.is_hdf5(path):
        if suffix == ".mat" and not start.startswith(b"\x89HDF"):
            return read_mat73(file, part, request)
        return read_hdf5(path, part, request, stack)
    check_bytes("it", path.stat().st_size)
    if suffix == ".mat" and b"\0" in start:  # or else it is Octave's text
        return read_mat(file, part, request)
    archive = zipfile.ZipFile(file) if start.startswith(b"PK\x03\x04") else None
    is_npz = archive and any(name.endswith(".npy") for name in archive.namelist())
    if (archive and not is_npz) or start.startswith(b"\xd0\xcf\x11\xe0"):
        from .workbook import read_workbook  # pandas is imported only for tables

        return read_workbook(file, part, request)
    if archive:
        file.seek(0)
        contents: Any = read_npz(file)
    elif start.startswith(b"\x93NUMPY"):
        contents = read_npy(path, file)
    elif start.startswith((b"CDF\x01", b"CDF\x02")):
        contents = read_netcdf3(file, request)
    elif start.startswith(b"PAR1") and b"\x15" in start:  # a header may start with those letters
        contents = read_parquet(file)
    else:
        # A sample takes two bytes at least, so a smaller file cannot have too many.
        count = count_lines(file) if path.stat().st_size > 2 * limits.MAX_POINTS else 0
        text = stack.enter_context(io.TextIOWrapper(file, _encoding(file, request), "replace"))
        if octave.is_octave(head := first_lines(text)) and not octave.is_bare_matrix(text):
            return octave.read_octave(text.read(), part, request)
        contents = _read_text(text, head, count, path.name, request)
    if part:
        raise InputError(f"it has no sheets or groups; take #{part} off its name")
    return contents


def _encoding(file: BinaryIO, request: Request) -> str:
    """Return the encoding of a text. Code pages agree on digits, and differ only in names.

    A header is too short to tell them apart, so one is offered only if it holds a typed name.
    """
    sample = file.read(2**16).rstrip(bytes(range(128, 256)))  # without a character cut in two
    typed = [name for name in map(own_name, request.coords + request.fields) if not name.isascii()]
    pages = [p for p in _CODE_PAGES if any(n.encode(p, "namereplace") in sample for n in typed)]
    offered = [*_UNICODE, *(pages[:1] or ["cp1252", "latin_1"])]
    matches = from_bytes(sample, threshold=2, cp_isolation=offered)
    # The library ranks them by how much they look like prose, but other text is never valid UTF-8.
    valid = (m for m in matches if "utf_8" in m.could_be_from_charset and b"\0" not in sample)
    best = next(valid, matches.best())
    file.seek(0)
    if best is None or "\0" in str(best):
        raise InputError("it is in no format that we read; save it as UTF-8 CSV, .npz or .nc")
    name = min(best.could_be_from_charset, key=offered.index)
    if name not in _UNICODE:
        request.notes.append(f"the file is not UTF-8; its names were read as {name}")
    return "utf_8_sig" if name == "utf_8" else name


def _read_text(
    text: io.TextIOWrapper, head: list[str], count: int, name: str, request: Request
) -> Any:
    lines = enumerate((line.rstrip("\x1a") for line in text), start=1)  # DOS ends a file with that
    if not request.by_position:
        if comsol.is_series(head) and not any("@" in name for name in request.fields):
            return comsol.read_series(lines)
        if openfoam.is_probes(head):
            return openfoam.read_probes(lines, name, request)
        if tecplot.is_tecplot(head):
            return tecplot.read_tecplot(lines, request)
    check_line(max(map(len, head), default=0))
    table = read_text(text, head, count, request)
    return comsol.with_declared_axes(table, head) if isinstance(table, dict) else table
