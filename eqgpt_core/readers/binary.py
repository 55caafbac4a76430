"""NumPy, MATLAB, HDF5 and NetCDF files, and spreadsheets. Nothing is ever unpickled."""

import datetime
import math
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any, BinaryIO

import numpy as np

from ..common.errors import InputError
from ..common.observations import MIN_POINTS
from .cells import has_decimal_comma, is_value
from .names import Request
from .objects import from_xarray
from .table import COMMENT, Row, read_rows
from .variables import Stored, Variables, unreadable

_PACKING = {"_FillValue", "missing_value", "scale_factor", "add_offset"}


def read_numpy(file: BinaryIO) -> Variables | np.ndarray:
    pickled = "it is damaged or holds pickled objects; save plain numeric arrays"
    try:
        contents = np.load(file, allow_pickle=False)
    except ValueError:
        raise InputError(pickled) from None
    if isinstance(contents, np.ndarray):
        return contents
    variables: Variables = {}
    for name in contents:
        try:
            variables[name] = contents[name]
        except ValueError:  # often a dict of parameters, which nobody asks for
            variables[name] = unreadable(f"cannot read {name!r}: {pickled}", ())
    return variables


def read_mat(file: BinaryIO, part: str, request: Request) -> Variables:
    from scipy.io import loadmat

    def walk(name: str, value: Any) -> Iterator[tuple[str, Any]]:
        if not isinstance(value, np.ndarray):  # the file's own header, or a sparse matrix
            return
        if value.dtype.names and value.size == 1:
            for key in value.dtype.names:
                yield from walk(f"{name}/{key}", value[key].item())
        elif value.dtype.kind == "O":
            for index, cell in enumerate(value.ravel(order="F"), start=1):
                yield from walk(f"{name}{{{index}}}", cell)
        else:
            yield name, value.squeeze()

    found = [pair for name, value in loadmat(file).items() for pair in walk(name, value)]
    return _within({name: v for name, v in found if not name.startswith("__")}, part, request)


def read_mat73(file: BinaryIO, part: str, request: Request) -> Variables:
    """HDF5 inside, with every array transposed."""
    import h5py

    def load(node: Any) -> np.ndarray:
        array = node[()].T.squeeze()
        return array["real"] + 1j * array["imag"] if array.dtype.names else array

    def walk(name: str, node: Any) -> Iterator[tuple[str, Stored]]:
        other = {"MATLAB_sparse", "MATLAB_empty", "MATLAB_object_decode"} & set(node.attrs)
        if other or name.startswith("#") or node.attrs.get("MATLAB_class") in ("char", b"char"):
            return
        if isinstance(node, h5py.Group):
            for key, child in node.items():
                yield from walk(f"{name}/{key}".lstrip("/"), child)
        elif h5py.check_ref_dtype(node.dtype):
            for index, reference in enumerate(node[()].flat, start=1):
                yield from walk(f"{name}{{{index}}}", node.file[reference])
        else:
            yield name, Stored(node.shape[::-1], partial(load, node))

    return _within(dict(walk("", h5py.File(file))), part, request)


def read_hdf5(file: BinaryIO, part: str, request: Request) -> Variables:
    import h5py

    root, nodes = h5py.File(file), {}
    root.visititems(lambda name, node: nodes.update({name: node}))
    nodes = {name: n for name, n in nodes.items() if isinstance(n, h5py.Dataset) and n.shape}
    if "_NCProperties" in root.attrs or any("_Netcdf4Dimid" in n.attrs for n in nodes.values()):
        import xarray

        root.close()
        file.seek(0)
        tree = xarray.open_datatree(file, engine="h5netcdf", decode_times=False)
        groups = {node.path.strip("/") or "/": node for node in tree.subtree if node.data_vars}
        return from_xarray(_pick(groups, part, "group").to_dataset(), request)
    variables: Variables = {}
    vectors = {name.rpartition("/")[2] for name, node in nodes.items() if node.ndim == 1}
    for name, node in nodes.items():
        dims = [(dim[0].name if len(dim) else dim.label).rpartition("/")[2] for dim in node.dims]
        known = tuple(dims) if vectors >= set(dims) else ()
        for key in node.dtype.names or [""]:
            load = partial(_unpacked, node, key)
            variables[f"{name}/{key}".rstrip("/")] = Stored(node.shape, load, known)
    return _within(variables, part, request)


def _unpacked(node: Any, key: str) -> np.ndarray:
    array = node[key] if key else node[()]
    if packing := {name: np.ravel(node.attrs[name])[0] for name in _PACKING & set(node.attrs)}:
        import xarray

        dims = [f"d{i}" for i in range(array.ndim)]
        return xarray.decode_cf(xarray.Dataset({"array": (dims, array, packing)}))["array"].values
    return array


def read_netcdf3(file: BinaryIO, request: Request) -> Variables:
    import xarray

    # Times stay in the file's own unit, whatever its calendar.
    return from_xarray(xarray.open_dataset(file, engine="scipy", decode_times=False), request)


def read_workbook(file: BinaryIO, part: str, request: Request) -> Variables | np.ndarray:
    from python_calamine import CalamineWorkbook

    book = CalamineWorkbook.from_filelike(file)
    sheets = {name: _cells(book.get_sheet_by_name(name)) for name in book.sheet_names}

    def holds_data(rows: list[Row]) -> bool:
        return sum(is_value(c) for _, cells in rows[:1000] for c in cells[:100] if c) >= MIN_POINTS

    if not part:
        fullest = max(sheets, key=lambda name: len(sheets[name]))
        sheets = {n: rows for n, rows in sheets.items() if holds_data(rows) or n == fullest}
    if len(book.sheet_names) > 1:
        request.notes.append(f"read sheet {part or next(iter(sheets))!r}")
    return read_rows(iter(_pick(sheets, part, "sheet")), [], request)


def _cells(sheet: Any) -> list[Row]:
    values = sheet.to_python(skip_empty_area=False)
    comma = any(isinstance(c, str) and has_decimal_comma(c) for row in values[:1000] for c in row)

    def text(value: Any) -> str:
        if comma and isinstance(value, float) and math.isfinite(value):
            # Beside texts such as 1,5 a true number is written with no mark at all.
            mantissa, _, exponent = f"{value:.16e}".partition("e")
            return f"{mantissa.replace('.', '')}e{int(exponent) - 16}"
        if isinstance(value, datetime.timedelta):
            return str(value.total_seconds())
        return str(value).strip()

    rows = [list(map(text, row)) for row in values]
    # A merged cell, such as one time beside many positions, holds for each of its rows.
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
        for row in rows[top + 1 : bottom + 1]:
            if left < len(row):
                row[left] = rows[top][left]
    filled = [[i for i, cell in enumerate(row) if cell] for row in rows[:1000]]
    margin = min((indices[0] for indices in filled if len(indices) > 1), default=0)
    return [
        (line, row[margin:])
        for line, row in enumerate(rows, start=1)
        if row and not (COMMENT.match(row[0]) and not any(row[1:]))
    ]


def _pick(parts: Mapping[str, Any], part: str, kind: str) -> Any:
    if not parts:
        raise InputError(f"it has no {kind} with data; check its name")
    if part in parts or (not part and len(parts) == 1):
        return parts[part or next(iter(parts))]
    cause = f"it has no {kind} {part!r}" if part else f"it has data in several {kind}s"
    raise InputError(f"{cause}; add one of {', '.join(f'#{name}' for name in parts)} to its name")


def _within(variables: Variables, part: str, request: Request) -> Variables:
    """The variables of one group or struct, by their last names where those are unique."""
    if part:
        groups = {name[: m.start()]: None for name in variables for m in re.finditer("/", name)}
        _pick(groups, part, "group")
        variables = {name: v for name, v in variables.items() if name.startswith(f"{part}/")}
    last = {name: name.rpartition("/")[2] for name in variables}
    counts = Counter(last.values())
    asked = {name.rpartition("=")[2] for name in request.coords + request.fields}
    return {
        last[name] if counts[last[name]] == 1 and name not in asked else name: value
        for name, value in variables.items()
    }
