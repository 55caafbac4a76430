"""The steps from a source's variables to the observations of each run."""

from dataclasses import replace

import numpy as np
from xarray import Variable

from eqgpt_core.common.errors import InputError
from eqgpt_core.common.frame import Frame

from ..observations import Observations
from .checks import checked
from .choosing import chosen
from .clocks import check_time, with_serial_dates
from .extent import check_no_track, check_not_slanted
from .flags import with_flags, without_invalid
from .ground import on_the_ground
from .layout import laid_out
from .marks import cleared
from .names import REPLICATES, Request, unit_of
from .probes import gathered
from .real_fields import real_fields, with_components
from .roles import choose_axes, with_capital_time
from .runs import numbered, split, with_runs
from .selecting import rows_where, variables_where
from .variables import RUN, Variables, is_named, listing, numbers, role_of, variable


def arrange(variables: Variables, request: Request, source: str = "") -> list[Observations]:
    """Return the observations of each run. `source` names the data, if it is one of several."""
    if both := [name for name in request.grid if name in variables or name in request.fields]:
        raise InputError(f"{both[0]!r} is both in the data and in --grid; take it out of --grid")
    if request.runs == REPLICATES and REPLICATES not in variables:
        request = replace(request, runs=None, replicated=True)
    variables, request = chosen(*gathered(with_serial_dates(variables, request), request))
    variables = with_capital_time(with_flags(variables, request), request)
    variables, request = with_runs(*with_components(variables, request))
    variables, later = variables_where(laid_out(variables, request), request)
    runs = _observed(variables, request, source)
    return [checked(on_the_ground(rows_where(run, later), request), request) for run in runs]


def _observed(variables: Variables, request: Request, source: str) -> list[Observations]:
    """Load variables that are laid out, with a row to each sample and NaN for what is missing."""
    coords, time = choose_axes(variables, request)
    _check_axes(coords, variables, request)
    sizes = variables[request.fields[0]].sizes
    codes, names = numbered(request.runs or "", variables.get(request.runs or "", variable(0)))
    fields = without_invalid(real_fields(variables, request), variables, request)

    def spread(value: Variable, array: np.ndarray) -> np.ndarray:
        return variable(array, value.dims).set_dims(sizes).values.ravel()

    own = {name: cleared(name, numbers(name, variables[name]), request) for name in coords}
    constant = [name for name, axis in own.items() if axis.size and axis.min() == axis.max()]
    if not request.coords and 0 < len(constant) < len(own):
        request.notes.append(f"left out {', '.join(constant)}, the same at every point")
        own = {name: axis for name, axis in own.items() if name not in constant}
    check_not_slanted([*own], variables, request)
    if time in own:
        check_time(time, variables[time], own[time].ravel(), request)
    axes = [spread(variables[name], axis) for name, axis in own.items()]
    values = [cleared(n, spread(v, v.values), request, axes) for n, v in fields.items()]
    used = {name: variables[name] for name in own} | fields
    clocks = {name: value.attrs.get("clock") for name, value in used.items()}
    request.notes.extend(f"{name!r} is in {clock}" for name, clock in clocks.items() if clock)
    units = {name: unit for name, value in used.items() if (unit := unit_of(name, value))}
    frame = Frame(
        tuple(own), tuple(fields), None if time in coords and time not in own else time, units
    )
    table = np.column_stack(axes), np.column_stack(values)
    whole = Observations(frame, *table, notes=tuple(dict.fromkeys(request.notes)), name=source)
    runs = split(whole, *table, spread(codes, codes.values), names) if request.runs else [whole]
    if frame.time and not request.coords and len(sizes) == 1 < len(axes):
        check_no_track(max(runs, key=len))
    return runs


def _check_axes(coords: list[str], variables: Variables, request: Request) -> None:
    """Refuse axes that have no values, or that leave a dimension of the field out."""
    if absent := [n for n in coords if n not in variables or role_of(variables[n]) == "index"]:
        raise InputError(
            f"there are no values for {absent[0]!r} in the data: it has {listing(variables)}; "
            f"name the axes with --coords, or give --grid {absent[0]}=0:1 or --runs {absent[0]}"
        )
    name, field = request.fields[0], variables[request.fields[0]]
    covered = {dim for n, v in variables.items() if n in (*coords, request.runs) for dim in v.dims}
    if spare := [str(dim) for dim in field.dims if dim not in {*covered, REPLICATES}]:
        raise InputError(
            f"{name!r}, of shape {field.shape}, also varies along {spare[0]!r}; add that axis with "
            f"--coords or --grid, or choose a value of it with --where; if it counts runs, give "
            f"--runs {spare[0] if is_named(field) else RUN}; if it holds fields, choose among "
            f"{name}1 to {name}{field.sizes[spare[0]]}"
        )
