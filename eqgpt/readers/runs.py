"""Several runs in one source: the column or the dimension that tells them apart, and their rows."""

import re
from dataclasses import replace

import numpy as np

from eqgpt_core.common.errors import InputError

from ..observations import MIN_POINTS_IN_A_RUN, Observations, usable_rows
from .names import Request
from .variables import Stored, Variables, dims_of, loaded, numbers, shape_of, stored

MAX_RUNS = 1000
RUN = "run"  # what the formats call a dimension of runs
_RUNS = re.compile(r"(run|member|ensemble|reali[sz]ation|replicate|trial|seed|trajectory)s?", re.I)
_FEWEST_ON_AN_AXIS = 6


def with_counters(variables: Variables, request: Request) -> Variables:
    """Count from 0 along a dimension that `runs` or `where` names, if it has no values of its own.

    Where dimensions have no names, that of the runs is a first one beyond the axes.
    """
    counters = {
        dim: replace(stored(np.arange(size)), dims=(dim,), role=_role(dim, request))
        for value in variables.values()
        for dim, size in zip(value.dims, value.shape, strict=False)
        if dim in (request.runs, *request.where) and dim not in request.grid
    }
    shape = max((shape_of(v) for v in variables.values() if not v.dims), key=len, default=())
    is_asked = (request.runs or RUN in request.where) and not any(map(request.is_runs, variables))
    if is_asked and len(shape) > max(len(axis_lengths(variables, request)) + len(request.grid), 1):
        counters.setdefault(request.runs or RUN, stored(np.arange(shape[0])))
    return variables | {name: v for name, v in counters.items() if name not in variables}


def _role(dim: str, request: Request) -> str:
    """A count that only chooses a part is an "index", and no axis."""
    return "" if dim == request.runs or _RUNS.fullmatch(dim) else "index"


def axis_lengths(variables: Variables, request: Request) -> dict[str, int]:
    """Return the length of each vector that is an axis."""
    return {
        name: shape_of(value)[0]
        for name, value in variables.items()
        if len(shape_of(value)) == 1 and not (request.is_runs(name) or _RUNS.fullmatch(name))
        if (request.is_coord(name) if request.coords else request.is_axis(name) or value.clock)
    }


def with_runs(variables: Variables, request: Request) -> tuple[Variables, Request]:
    """Find what tells the runs apart, if there are several and the user did not say."""
    name = request.fields[0]
    find = _named if variables[name].dims else _stacked
    runs = None if request.runs else _declared(variables, request) or find(variables, request)
    if not runs:
        return variables, request
    request.notes.append(f"{name!r} holds several runs, which {runs!r} tells apart")
    request = replace(request, runs=runs)
    return with_counters(variables, request), request


def _declared(variables: Variables, request: Request) -> str | None:
    dims = set(dims_of(variables[request.fields[0]]))
    own = {n: v for n, v in variables.items() if v.role == "run" and not request.is_coord(n)}
    return next((n for n, v in own.items() if shape_of(v) and set(dims_of(v)) <= dims), None)


def _named(variables: Variables, request: Request) -> str | None:
    """Return a dimension that is named like runs. If positions vary along it, it counts probes."""
    dims = dims_of(variables[request.fields[0]])
    placed = {dim for n, v in variables.items() if request.is_axis(n) for dim in v.dims}
    placed = placed - {RUN} | {*request.grid, *request.coords}
    free = [dim for dim in dims if _RUNS.fullmatch(dim) and dim not in placed]
    return free[0] if free and dims[1:] else None


def _stacked(variables: Variables, request: Request) -> str | None:
    """Return the name for a first dimension beyond two axes or more, unless it may be an axis."""
    name, lengths = request.fields[0], axis_lengths(variables, request)
    count, *shape = shape_of(variables[name]) or (0,)
    if request.grid or len(lengths) < 2 or sorted(shape) != sorted(lengths.values()):
        return None
    if spare := [n for n, v in variables.items() if shape_of(v) == (count,) and n not in lengths]:
        return next(filter(_RUNS.fullmatch, spare), None)
    # Neighbouring slices are alike along a missing axis, but not for runs.
    slices = np.nan_to_num(numbers(name, variables[name]))
    is_smooth = np.mean(np.diff(slices, axis=0) ** 2) < slices.var(axis=0).mean()
    return None if (is_smooth and count >= _FEWEST_ON_AN_AXIS) or RUN in variables else RUN


def numbered(name: str, column: Stored) -> tuple[Stored, list[str]]:
    """Return a column of names as numbers from 0, in the order in which they appear; and the names.

    A missing name becomes NaN.
    """
    from pandas import factorize

    codes, found = factorize(np.ravel(loaded(name, column)))
    names = [f"{each:.15g}" if isinstance(each, float) else str(each) for each in found]
    if len(names) > MAX_RUNS:
        some = f"{names[0]}..{names[MAX_RUNS - 1]}" if found.dtype.kind in "iuf" else names[0]
        raise InputError(
            f"{name!r} tells {len(names):,} runs apart, and at most {MAX_RUNS:,} are read; "
            f"choose some, as with --where {name}={some}"
        )
    codes = np.where(codes < 0, np.nan, codes).reshape(column.shape)
    return replace(stored(codes), dims=column.dims), names


def run_of_each(rows: int, variables: Variables, name: str | None) -> np.ndarray:
    """Return the number of each row's run, which is 0 unless a column of that name tells it."""
    if name in variables and shape_of(variables[name]) == (rows,):
        return numbered(name, variables[name])[0].load().ravel()
    return np.zeros(rows)


def split(
    whole: Observations, points: np.ndarray, values: np.ndarray, codes: np.ndarray, names: list[str]
) -> list[Observations]:
    """Return each run's part of the `whole`, which was made of these `points` and `values`.

    A run with too few of them is left out, with a note.
    """
    codes = codes[usable_rows(points, values)[0]]
    if nameless := int(np.isnan(codes).sum()):
        raise InputError(f"{nameless} rows do not name their run; fill that column in on every row")
    ends = np.cumsum(np.bincount(codes.astype(int), minlength=len(names)))
    rows = dict(zip(names, np.split(np.argsort(codes, kind="stable"), ends), strict=False))
    short = [name for name in rows if len(rows[name]) < MIN_POINTS_IN_A_RUN]
    runs, readings = [], whole.readings
    for name in (name for name in rows if name not in short):
        try:
            own = whole.points[rows[name]], readings[rows[name]]
            runs.append(Observations(whole.frame, *own, notes=whole.notes, name=name))
        except InputError as error:
            raise InputError(f"in run {name!r}, {error}") from None
    if not runs:
        raise InputError(
            f"no run has {MIN_POINTS_IN_A_RUN} usable points; name the column that tells runs apart"
        )
    notes = [
        f"runs left out for having under {MIN_POINTS_IN_A_RUN} points: {len(short)}, "
        f"such as {name!r}"
        for name in short[:1]
    ]
    return [replace(runs[0], dropped=whole.dropped, notes=(*whole.notes, *notes)), *runs[1:]]
