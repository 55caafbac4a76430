"""Several runs in one source: the column or the dimension that tells them apart, and their rows."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
from xarray import Variable

from eqgpt_core.common.errors import InputError

from ..observations import MIN_POINTS_IN_A_RUN, Observations, usable_rows
from .names import REPLICATES, Request
from .variables import RUN, Variables, is_named, loaded, role_of, variable

MAX_RUNS = 1000
_RUNS = re.compile(r"(run|member|ensemble|reali[sz]ation|replicate|trial|seed|trajectory)s?", re.I)


def with_runs(variables: Variables, request: Request) -> tuple[Variables, Request]:
    """Find what tells the runs apart, if the user did not say: a vector or a dimension so named.

    If positions vary along such a dimension, it counts probes. A dimension that `runs` or `where`
    names is counted from 0 if it has no values. In a plain array, that of the runs is the first.
    """
    field = variables[request.fields[0]]
    placed = {dim for n, v in variables.items() if request.is_axis(n) for dim in v.dims} - {RUN}
    stacked = [n for n, v in variables.items() if v.shape == field.shape[:1] and field.ndim > 2]
    names = [*map(str, field.dims)] if is_named(field) and field.ndim > 1 else stacked
    found = [n for n, v in variables.items() if role_of(v) == "run" and v.ndim]
    found += [name for name in names if _RUNS.fullmatch(name) and name not in {*placed, REPLICATES}]
    found = [name for name in found if not (request.is_coord(name) or name in request.grid)]
    if found and not request.runs:
        request = replace(request, runs=found[0])
        request.notes.append(
            f"{request.fields[0]!r} holds several runs, which {found[0]!r} tells apart"
        )
    counters = {
        name: variable(np.arange(field.sizes[name]), [name], role="index")
        for name in (request.runs, *request.where)
        if name and name in field.dims
    }
    if request.runs and request.runs not in counters | variables:
        counters[request.runs] = variable(np.arange(len(field)))
    return counters | variables, request


def numbered(name: str, column: Variable) -> tuple[Variable, list[str]]:
    """Return a column of names as numbers from 0, in the order in which they appear; and the names.

    A missing name becomes -1.
    """
    codes, found = pd.factorize(loaded(name, column).ravel())
    names = [f"{each:.15g}" if isinstance(each, float) else str(each) for each in found]
    if len(names) > MAX_RUNS:
        some = f"{names[0]}..{names[MAX_RUNS - 1]}" if found.dtype.kind in "iuf" else names[0]
        raise InputError(
            f"{name!r} tells {len(names):,} runs apart, and at most {MAX_RUNS:,} are read; "
            f"choose some, as with --where {name}={some}"
        )
    return variable(codes.reshape(column.shape), column.dims), names


def split(
    whole: Observations, points: np.ndarray, values: np.ndarray, codes: np.ndarray, names: list[str]
) -> list[Observations]:
    """Return each run's part of the `whole`, which was made of these `points` and `values`.

    A run with too few of them is left out, with a note.
    """
    codes = codes[usable_rows(points, values)[0]]
    if nameless := int((codes < 0).sum()):
        raise InputError(f"{nameless} rows do not name their run; fill that column in on every row")
    ends = np.cumsum(np.bincount(codes, minlength=len(names)))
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
