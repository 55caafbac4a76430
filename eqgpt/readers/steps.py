"""The steps from a source's variables to the observations of each run."""

import numpy as np

from eqgpt_core.common.errors import InputError
from eqgpt_core.common.frame import Frame

from ..observations import Observations
from .checks import checked
from .clocks import check_time, with_serial_dates
from .extent import spanned
from .flags import flags_in, invalid_points
from .ground import on_the_ground
from .layout import Axes, laid_out
from .marks import cleared
from .names import Request, refers, rejoined, resolve
from .probes import gathered
from .real_fields import in_real_fields, with_numbered_columns, with_parts
from .roles import choose
from .runs import numbered, split, with_counters, with_runs
from .selecting import rows_where, variables_where
from .variables import Variables, listing


def arrange(
    variables: Variables, grid: Axes, request: Request, source: str = ""
) -> list[Observations]:
    """Return the observations of each run. `source` names the data, if it is one of several."""
    if both := [name for name in grid if name in variables or name in request.fields]:
        raise InputError(f"{both[0]!r} is both in the data and in --grid; take it out of --grid")
    request, asked = rejoined(variables, request), request.fields
    variables = with_serial_dates(variables, request)
    flags = flags_in(variables, request)
    variables, grid, request = gathered(variables | flags, grid, request)
    variables, later = variables_where(with_counters(variables, request), request)
    variables = with_parts(with_numbered_columns(variables, request), request)
    variables, request = with_runs(*in_real_fields(*resolve(variables, request)))
    variables, frame = spanned(variables, choose(variables, request), request)
    _check_names(frame, grid, variables, request)
    axes = {name: (variables | grid)[name] for name in frame.axes}
    if request.runs:  # it is laid out as one more axis
        codes, names = numbered(request.runs, variables[request.runs])
        axes = {request.runs: codes} | axes
    arrays = laid_out(axes, {name: variables[name] for name in frame.fields}, request)
    flags = {name: variables[name] for name in flags if name in variables}
    invalid = invalid_points(flags, variables[frame.fields[0]], [*frame.fields, *asked], request)
    points, values = _samples(arrays, invalid, frame, variables, request)
    found = [
        Observations(frame, points, values, notes=tuple(dict.fromkeys(request.notes)), name=source)
    ]
    if request.runs:
        run_of_each = np.broadcast_to(arrays[request.runs], invalid.shape).ravel()
        found = split(found[0], points, values, run_of_each, names)
    return [checked(on_the_ground(rows_where(run, later), request), request) for run in found]


def _check_names(frame: Frame, grid: Axes, variables: Variables, request: Request) -> None:
    if unused := [name for name in grid if name not in frame.axes]:
        raise InputError(f"--grid gives {unused[0]!r}, which is not among the coords; add it there")
    if absent := [name for name in frame.axes if name not in variables | grid]:
        raise InputError(
            f"there are no values for {absent[0]!r} in the data: it has {listing(variables)}; "
            f"name the axes with --coords, or give --grid {absent[0]}=0:1"
        )
    known = [*frame.axes, *frame.fields, *variables, *request.renamed.values()]
    if stray := [a for a in request.missing if a and not any(refers(a, name) for name in known)]:
        raise InputError(f"missing names {stray[0]!r}; give one of {listing(variables)}")


def _samples(
    arrays: dict[str, np.ndarray],
    invalid: np.ndarray,
    frame: Frame,
    variables: Variables,
    request: Request,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the points and the values, a row to each sample, with NaN for what is missing."""
    axes = {name: cleared(name, arrays[name], request) for name in frame.axes}
    fields = [np.broadcast_to(arrays[name], invalid.shape) for name in frame.fields]
    fields = [np.where(invalid, np.nan, field) for field in fields] if invalid.any() else fields
    values = [
        cleared(n, f, request, [*axes.values()]) for n, f in zip(frame.fields, fields, strict=True)
    ]
    if frame.time in variables:
        check_time(frame.time, variables[frame.time], axes[frame.time].ravel())
    clocks = {name: variables[name].clock for name in arrays if name in variables}
    request.notes.extend(f"{name!r} is in {clock}" for name, clock in clocks.items() if clock)
    points = np.stack([np.broadcast_to(axis, invalid.shape) for axis in axes.values()], axis=-1)
    return points.reshape(-1, len(axes)), np.stack(values, axis=-1).reshape(-1, len(values))
