"""Users' files and arrays -> observations. Where data can be read in two ways, we ask."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from xarray import Variable

from eqgpt_core.common.errors import InputError
from eqgpt_core.common.samples import MIN_POINTS

from ..observations import Observations
from .common_units import in_common_units
from .formats import read_file
from .names import Request, split_names
from .objects import as_variable, to_variables
from .runs import MAX_RUNS
from .selecting import Missing, conditions, named_marks, rows_where
from .steps import arrange
from .variables import Variables, listing, numbers, role_of, variable

Names = str | Sequence[str] | None
Grid = Mapping[str, Any] | None


def read(
    data: Any,
    coords: Names = None,
    fields: Names = None,
    time: str | None = None,
    grid: Grid = None,
) -> Observations:
    """Read a path, a mapping of arrays, or a numpy, pandas or xarray object.

    `grid` gives axes that the data lacks: name -> (first, last), a vector, or a .npy file's path.
    An array's axes are told apart by their names, their lengths, or else the order of `coords`.
    If the data holds several runs, this is the first; `read_runs` returns all.
    """
    return read_runs([data], coords, fields, time, grid)[0]


def read_runs(
    sources: Sequence[Any],
    coords: Names = None,
    fields: Names = None,
    time: str | None = None,
    grid: Grid = None,
    runs: str | None = None,
    where: Mapping[str, Any] | None = None,
    fewest: int = MIN_POINTS,
    missing: Missing = None,
) -> list[Observations]:
    """Read each source as `read` does. `runs` is a column that divides a source into runs.

    Only the rows that `where` allows are kept, and there must be `fewest` of them in all.
    """
    if not 1 <= len(sources) <= MAX_RUNS:
        raise InputError(f"{len(sources)} runs were given; give 1 to {MAX_RUNS}")
    request = _request(coords, fields, time, grid, runs, where, missing)
    is_short = (
        sources[1:] or fewest < MIN_POINTS
    )  # such a run has a name, and a field may be constant
    found = [
        run
        for number, source in enumerate(sources)
        for run in _read(source, replace(request, notes=[]), str(number) if is_short else "")
    ]
    found = in_common_units(found)
    if (total := sum(map(len, found))) < fewest:
        raise InputError(f"only {total} usable points in all the runs; give at least {fewest}")
    return found


def _read(source: Any, request: Request, name: str) -> list[Observations]:
    if isinstance(source, Observations):
        named = (source.frame.axes, source.frame.fields, source.frame.time)
        asked = (request.coords or named[0], request.fields or named[1], request.time or named[2])
        if request.grid or request.runs or asked != named:
            raise InputError("observations are named already; omit coords, fields, time and grid")
        return [rows_where(source, request.where)]
    try:
        with _opened(source, request) as variables:
            return arrange(variables, request, name)
    except MemoryError:
        raise InputError("the data does not fit in memory; give a part, or a sample") from None


def array_names(
    source: Any, coords: Names, time: str | None, grid: Grid, runs: str | None
) -> list[str]:
    """Return the names of the arrays of numbers in a source, but for those that are known axes."""
    if isinstance(source, Observations):
        return list(source.frame.fields)
    request = _request(coords, None, time, grid, runs)
    with _opened(source, request) as variables:
        known = {*request.coords, *request.grid, time, runs}
        return [
            n for n, v in variables.items() if v.ndim and role_of(v) != "label" and n not in known
        ]


def describe(
    path: Path,
    coords: Names,
    fields: Names,
    time: str | None,
    grid: Grid,
    runs: str | None = None,
    where: Mapping[str, Any] | None = None,
    missing: Missing = None,
) -> Iterator[str]:
    """Yield lines that say what a file holds, and then how `read` takes it, or fails to."""
    request = _request(coords, fields, time, grid, runs, where, missing)
    with _opened(path, request) as variables:
        yield f"found: {listing(variables, limit=200)}"
        found = arrange(variables, request)
    frame, dropped, sizes = found[0].frame, found[0].dropped, list(map(len, found))
    yield f"points: {sum(sizes)}" + f"; dropped {dropped} with missing values" * bool(dropped)
    if runs or found[1:]:
        yield f"runs: {len(found)}, of {min(sizes)} to {max(sizes)} points"
    table = np.vstack([np.hstack([run.points, run.values]) for run in found])
    for name, column in zip(frame.axes + frame.fields, table.T, strict=True):
        kind = "field" if name in frame.fields else "time" if name == frame.time else "space"
        distinct = f", {len(np.unique(column))} distinct values" if name in frame.axes else ""
        noted = any(note.startswith(f"{name!r} is in ") for note in found[0].notes)
        unit = f" {frame.units[name]}" if name in frame.units and not noted else ""
        yield f"{kind}: {name!r} from {column.min():.8g} to {column.max():.8g}{unit}{distinct}"
    if frame.time is None:
        yield "time: none; if one of the axes is time, name it with --time"
    yield from (f"note: {note}" for note in dict.fromkeys(n for run in found for n in run.notes))


def _request(
    coords: Names,
    fields: Names,
    time: str | None,
    grid: Grid,
    runs: str | None,
    where: Mapping[str, Any] | None = None,
    missing: Missing = None,
) -> Request:
    if grid is not None and not isinstance(grid, Mapping):
        raise InputError("grid is not a mapping; give it as {'x': (first, last), 't': vector}")
    for option, name in {"time": time, "runs": runs}.items():
        if name is not None and not (isinstance(name, str) and name):
            raise InputError(f"{option} is {name!r}; give the name of a column or a dimension")
    axes = {name: _axis(name, source) for name, source in (grid or {}).items()}
    names = names_in(coords, "coords"), names_in(fields, "fields")
    return Request(*names, time, axes, runs, conditions(where), named_marks(missing))


def names_in(names: Names, option: str) -> tuple[str, ...]:
    if names is None:
        return ()
    listed = split_names(names) if isinstance(names, str) else names
    listed = list(listed) if isinstance(listed, Iterable) else []
    if not listed or not all(isinstance(name, str) and name for name in listed):
        raise InputError(f"{option} has an empty name or one that is not text; give names like x,t")
    return tuple(map(str, listed))


def _axis(name: str, source: Any) -> Variable | slice:
    """Return a vector, or a slice that holds the two ends of an evenly spaced axis."""
    if isinstance(source, str | os.PathLike):
        if Path(source).suffix.lower() != ".npy":
            raise InputError(f"grid axis {name!r} is {str(source)!r}; give two ends or a .npy file")
        with _opened(source, Request(grid={name: slice(0, 1)})) as variables:
            source = numbers(name, variables["u"] if "u" in variables else variable(np.nan)).copy()
    vector = numbers(name, as_variable(name, source, Request())).squeeze()
    if vector.ndim != 1 or not np.isfinite(vector).all():
        raise InputError(f"grid axis {name!r} is not a finite vector; give one, or its two ends")
    return slice(*vector) if len(vector) == 2 else variable(vector)


def input_files(data: Any, grid: Grid, *others: object) -> tuple[Path, ...]:
    """Return the files that hold the data and its axes, and those that are among the `others`."""
    given = [*(data if isinstance(data, list | tuple) else [data]), *(grid or {}).values(), *others]
    paths = [split_part(each)[0] for each in given if isinstance(each, str | os.PathLike)]
    return tuple(path.resolve() for path in paths)


def split_part(source: str | os.PathLike[str]) -> tuple[Path, str]:
    """Split `book.xlsx#Run 2` into a file and its sheet, unless a file has that very name."""
    text = os.path.expanduser(source)
    cuts = [(text[:i], text[i + 1 :]) for i, mark in enumerate(text + "#") if mark == "#"]
    name, part = next((cut for cut in cuts[::-1] if os.path.isfile(cut[0])), cuts[-1])
    return Path(name), part.replace(os.sep, "/").strip("/") or part


@contextmanager
def _opened(data: Any, request: Request) -> Iterator[Variables]:
    """Keep the file open, because HDF5 and NetCDF variables are loaded only when asked for."""
    if not isinstance(data, str | os.PathLike):
        yield to_variables(data, request)
        return
    path, part = split_part(data)
    try:
        with ExitStack() as stack:
            yield to_variables(read_file(path, part, request, stack), request)
    except OSError as error:
        raise InputError(f"cannot open {path}: {error.strerror}; check the path") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
