"""The steps from a source's variables to the observations of each run."""

from dataclasses import replace

import numpy as np
from xarray import Variable

from eqgpt_core.common.errors import InputError
from eqgpt_core.common.frame import Frame

from ..observations import Observations
from .checks import checked
from .clocks import check_time, with_serial_dates
from .extent import check_no_track, check_not_slanted, varying
from .flags import invalid_points, with_flags
from .ground import on_the_ground
from .layout import Axes, laid_out
from .marks import cleared
from .names import REPLICATES, Request, is_space, refers, rejoined, resolve, unit_of
from .probes import gathered
from .real_fields import real_fields, with_components, with_numbered_columns, with_parts
from .roles import choose_axes, with_capital_time
from .runs import numbered, split, with_counters, with_runs
from .selecting import rows_where, variables_where
from .variables import Variables, listing, numbers, numbers_if_any, role_of, variable


def arrange(
    variables: Variables, grid: Axes, request: Request, source: str = ""
) -> list[Observations]:
    """Return the observations of each run. `source` names the data, if it is one of several."""
    if both := [name for name in grid if name in variables or name in request.fields]:
        raise InputError(f"{both[0]!r} is both in the data and in --grid; take it out of --grid")
    if request.runs == REPLICATES and REPLICATES not in variables:
        request = replace(request, runs=None, replicated=REPLICATES)
    request = rejoined(variables, request)
    variables = with_flags(with_serial_dates(variables, request), request)
    variables, grid, request = gathered(variables, grid, request)
    variables = with_numbered_columns(with_counters(variables, request), request)
    variables, request = resolve(with_parts(variables, request), request)
    variables = with_capital_time(variables, request)
    variables, request = with_runs(*with_components(variables, request))
    variables, later = variables_where(laid_out(variables, grid, request), request)
    runs = _observed(variables, request, source)
    return [checked(on_the_ground(rows_where(run, later), request), request) for run in runs]


def _observed(variables: Variables, request: Request, source: str) -> list[Observations]:
    """Load variables that are laid out, with a row to each sample and NaN for what is missing."""
    coords, time = choose_axes(variables, request)
    _check_axes(coords, variables, request)
    sizes = variables[request.fields[0]].sizes
    codes, names = numbered(
        request.runs or "", variables.get(request.runs or "", variable(np.array(0)))
    )
    fields = real_fields(variables, request)

    def spread(value: Variable, array: np.ndarray) -> np.ndarray:
        return variable(array.reshape(value.shape), value.dims).set_dims(sizes).values.ravel()

    axes = {name: spread(variables[name], numbers(name, variables[name])) for name in coords}
    axes = varying({name: cleared(name, axis, request) for name, axis in axes.items()}, request)
    places = {
        name: spread(value, array)
        for name, value in variables.items()
        if name not in (*fields, *request.coords, time, request.runs)
        if any(value.dims == variables[axis].dims for axis in axes)
        if (role_of(value) or "space" * is_space(name)) == "space"
        if (array := numbers_if_any(name, value)).size
    }
    check_not_slanted(axes, places, request)
    stray = [n for n in places if n not in axes and role_of(variables[n]) and np.ptp(places[n])]
    request.notes.extend(f"{name!r} varies, but is not among the coords" for name in stray)
    if time in axes:
        check_time(time, variables[time], axes[time])
    invalid = invalid_points(variables, fields, request)
    values = [spread(v, v.values) for v in fields.values()]
    if invalid.values.any():
        values = [np.where(spread(invalid, invalid.values), np.nan, each) for each in values]
    values = [cleared(n, v, request, [*axes.values()]) for n, v in zip(fields, values, strict=True)]
    used = {name: variables[name] for name in axes} | fields
    clocks = {name: value.attrs.get("clock") for name, value in used.items()}
    request.notes.extend(f"{name!r} is in {clock}" for name, clock in clocks.items() if clock)
    units = {name: unit for name, value in used.items() if (unit := unit_of(name, value))}
    frame = Frame(tuple(axes), tuple(fields), time if time in axes else None, units)
    table = np.column_stack([*axes.values()]), np.column_stack(values)
    whole = Observations(frame, *table, notes=tuple(dict.fromkeys(request.notes)), name=source)
    runs = split(whole, *table, spread(codes, codes.values), names) if request.runs else [whole]
    if frame.time and not request.coords and len(sizes) == 1 < len(axes):
        check_no_track(runs)
    return runs


def _check_axes(coords: list[str], variables: Variables, request: Request) -> None:
    """Refuse axes that have no values or leave a dimension out, and options that name nothing."""
    if unused := [name for name in request.grid if name not in coords]:
        raise InputError(f"--grid gives {unused[0]!r}, which is not among the coords; add it there")
    if absent := [n for n in coords if n not in variables or role_of(variables[n]) == "index"]:
        raise InputError(
            f"there are no values for {absent[0]!r} in the data: it has {listing(variables)}; "
            f"name the axes with --coords, or give --grid {absent[0]}=0:1 or --runs {absent[0]}"
        )
    covered = {dim for n, v in variables.items() if n in (*coords, request.runs) for dim in v.dims}
    for dim in set(variables[request.fields[0]].dims) - covered - {request.replicated}:
        raise InputError(
            f"{request.fields[0]!r} also varies along {dim!r}; add that axis to the coords, "
            "choose one value of it with --where, or if it counts runs, give it to --runs"
        )
    known = [*request.renamed.values(), *(n + h for n in variables for h in ("", "_re", "_im"))]
    if stray := [a for a in request.missing if a and not any(refers(a, name) for name in known)]:
        raise InputError(f"missing names {stray[0]!r}; give one of {listing(variables)}")
