"""Which reader a file needs, by its suffix. HDF5 may have any, and whatever is left is text."""

import io
from contextlib import ExitStack
from pathlib import Path
from typing import Any, BinaryIO, TextIO

import h5py
from charset_normalizer import from_bytes

from eqgpt_core.common.errors import InputError

from .. import limits
from ..names import Request, own_name
from . import comsol, hdf5, matlab, netcdf, numpy_files, octave, openfoam, parquet, tecplot
from .compressed import unpacked
from .links import check_links
from .text import first_lines, read_columns, read_text
from .workbook import read_workbook

_UNICODE = ["utf_8", "utf_16", "utf_32", "utf_16_le", "utf_16_be"]
_PAGES = [["cp1252", "latin_1"], ["cp1250"], ["cp1251"], ["cp1253"], ["cp1254"]]
_EAST_ASIAN = ["cp932", "cp936", "cp949", "cp950"]
_WORKBOOKS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_NOT_READ = (".json", ".pkl", ".pickle", ".pt", ".vtk", ".vtu", ".tar", ".tgz", ".zip")
_WHOLE = {  # the readers of files that have no sheets or groups
    ".npy": numpy_files.read_npy,
    ".npz": numpy_files.read_npz,
    **dict.fromkeys([".nc", ".nc3", ".nc4", ".cdf"], netcdf.read_netcdf3),
    **dict.fromkeys([".parquet", ".pq"], parquet.read_parquet),
}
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
    with limits.reading("it"):
        if copy := unpacked(path, file, stack):
            file = stack.enter_context((path := copy).open("rb"))
        suffix, start = path.suffix.lower(), file.peek(128)[:128]
        if suffix in _NOT_READ:
            raise InputError(f"{suffix} files are not read; save it as .csv, .npz or .nc")
        if remedies := [remedy for mark, remedy in _TO_CONVERT.items() if start.startswith(mark)]:
            raise InputError(remedies[0])
        if h5py.is_hdf5(path):
            check_links(path)
            if suffix == ".mat" and not start.startswith(b"\x89HDF"):  # unlike Octave's -hdf5
                return matlab.read_mat73(stack.enter_context(h5py.File(path)), part, request)
            return hdf5.read_hdf5(path, part, request, stack)
        limits.check_bytes("it", size := path.stat().st_size)
        if suffix == ".mat" and b"\0" in start:  # or else it is text, as Octave writes it
            return matlab.read_mat(file, part, request)
        if suffix in _WORKBOOKS and start[:2] in (b"PK", b"\xd0\xcf"):  # loggers call text .xls
            return read_workbook(file, part, request)
        if octave.is_octave(file.peek(1000)):
            return octave.read_octave(file, part, request)
        if part:
            raise InputError(f"it has no sheets or groups; take #{part} off its name")
        if suffix in _WHOLE:
            return _WHOLE[suffix](file)
        text = stack.enter_context(_as_text(file, request))
        # A sample takes two bytes at least, so a smaller file cannot have too many.
        count = limits.count_lines(file) if size > 2 * limits.MAX_POINTS else 0
        return _read_text(text, count, path.name, request)


def _as_text(file: BinaryIO, request: Request) -> TextIO:
    """A header is too short to tell code pages apart, so those on offer spell the typed names."""
    typed = "".join(map(own_name, request.coords + request.fields))
    pages = (own for own in _PAGES if typed.encode(own[0], "ignore").decode(own[0]) == typed)
    sample = file.read(2**16).rstrip(bytes(range(128, 256)))  # without a character cut in two
    matches = from_bytes(sample, threshold=2, cp_isolation=_UNICODE + next(pages, _EAST_ASIAN))
    # They are ranked by how much they look like prose, which a header of symbols does not.
    best = max(matches, key=lambda m: m.encoding == "utf_8" and "\0" not in str(m), default=None)
    if best is None or "\0" in str(best):
        raise InputError(
            "it is in no format that we read by this name; give it the suffix of its format, or "
            "save it as UTF-8 CSV, .npz or .nc"
        )
    if not best.encoding.startswith("utf"):
        request.notes.append(f"the file is not UTF-8; its names were read as {best.encoding}")
    return io.TextIOWrapper(
        file, "utf_8_sig" if best.encoding == "utf_8" else best.encoding, "replace"
    )


def _read_text(text: TextIO, count: int, name: str, request: Request) -> Any:
    head = first_lines(text)
    limits.check_line(max(map(len, head), default=0))
    if not (request.grid or request.by_number):  # with those, the user lays the numbers out
        if comsol.is_series(head) and not any("@" in name for name in request.fields):
            return comsol.read_series(head, read_columns(text, count, request))
        if openfoam.is_probes(head):
            return openfoam.read_probes(text.read(), count, name, request)
        if tecplot.is_tecplot(head):
            return tecplot.read_tecplot(text.read())
    table = read_text(text, head, count, request)
    return comsol.with_declared_axes(table, head) if isinstance(table, dict) else table
