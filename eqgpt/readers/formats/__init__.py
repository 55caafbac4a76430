"""Which reader a file needs. Its first bytes say more than its suffix: loggers call text .xls."""

import os
import zipfile
from contextlib import ExitStack
from itertools import chain
from pathlib import Path
from typing import Any, BinaryIO

from eqgpt_core.common.errors import InputError

from ..names import Request
from ..variables import check_bytes, reading
from . import comsol, octave, openfoam, tecplot
from .compressed import OPENERS, copied, decompressed
from .hdf5 import is_hdf5, read_hdf5
from .matlab import is_mat5, is_mat73, read_mat, read_mat73
from .netcdf import read_netcdf3
from .numpy_files import read_npy, read_npz
from .parquet import read_parquet
from .text import MAX_LINE, lines_of, read_text
from .workbook import read_workbook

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
            path = copied(path.name, file, stack)
            file = stack.enter_context(path.open("rb"))
        if opener := next((o for m, o in OPENERS.items() if file.peek(16).startswith(m)), None):
            path = decompressed(path, opener(file), stack)
            file = stack.enter_context(path.open("rb"))
        contents = _read_binary(path, file, file.peek(128)[:128], part, request, stack)
    return _read_text(path, file, part, request, stack) if contents is None else contents


def _read_binary(
    path: Path, file: BinaryIO, start: bytes, part: str, request: Request, stack: ExitStack
) -> Any:
    """Return None if the file is in none of the binary formats."""
    suffix = path.suffix.lower()
    if suffix in _NOT_READ:
        raise InputError(f"{suffix} files are not read; save it as .csv, .npz or .nc")
    for magic, remedy in _TO_CONVERT.items():
        if start.startswith(magic):
            raise InputError(remedy)
    if is_hdf5(file):
        if is_mat73(file, start):
            return read_mat73(file, part, request)
        return read_hdf5(path, file, part, request, stack)
    check_bytes("it", os.fstat(file.fileno()).st_size)
    if is_mat5(start) or (suffix == ".mat" and b"\0" in start[:4]):  # version 4 has no header
        return read_mat(file, start, part, request)
    archive = zipfile.ZipFile(file) if start.startswith(b"PK\x03\x04") else None
    is_npz = archive and any(name.endswith(".npy") for name in archive.namelist())
    if (archive and not is_npz) or start.startswith(b"\xd0\xcf\x11\xe0"):
        return read_workbook(file, archive, part, request)
    if part and start.startswith((b"PK\x03\x04", b"\x93NUMPY", b"CDF", b"PAR1")):
        raise _no_parts(part)
    if archive:
        return read_npz(archive)
    if start.startswith(b"\x93NUMPY"):
        return read_npy(path, file)
    if start.startswith((b"CDF\x01", b"CDF\x02")):
        return read_netcdf3(file, request)
    if start.startswith(b"PAR1") and b"\x15" in start:  # a header may start with those letters
        return read_parquet(file)
    return None


def _read_text(path: Path, file: BinaryIO, part: str, request: Request, stack: ExitStack) -> Any:
    head, rest, tally = lines_of(file, request, stack)
    if octave.is_octave(head):
        whole = [*head, *rest]
        if not octave.is_bare_matrix(whole):
            return octave.read_octave(whole, part, request)
        rest = iter(whole[len(head) :])
    tally.check_lines(MAX_LINE)
    lines = enumerate(chain(head, rest), start=1)
    if part:
        raise _no_parts(part)
    if not request.by_position:
        if comsol.is_series(head) and not any("@" in name for name in request.fields):
            return comsol.read_series(lines, request)
        if openfoam.is_probes(head):
            return openfoam.read_probes(lines, path.name, request)
        if tecplot.is_tecplot(head):
            return tecplot.read_tecplot(lines, request)
    table = read_text(head, rest, tally.lines, request)
    return comsol.with_declared_axes(table, head) if isinstance(table, dict) else table


def _no_parts(part: str) -> InputError:
    return InputError(f"it has no sheets or groups; take #{part} off its name")
