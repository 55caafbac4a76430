"""Dimensions of an array that are no axes: those that count runs, or a vector's components."""

import re
from dataclasses import replace
from functools import cache, partial

import numpy as np

from eqgpt_core.common.frame import FIELD_ROLES

from .names import Request, refers, unit_of
from .variables import Stored, Variables, dims_of, numbers, shape_of, stored

RUN, COMPONENT = "run", "component"  # what the formats call such dimensions
_RUNS = re.compile(r"(run|member|ensemble|reali[sz]ation|replicate|trial|seed|trajectory)s?", re.I)
_MAX_COMPONENTS = 9  # of a tensor
_FEWEST_ON_AN_AXIS = 6


def unstacked(variables: Variables, request: Request) -> tuple[Variables, Request]:
    """Set the components of vectors apart, and find what counts the runs if the user did not."""
    vectors = {n: v for n, v in variables.items() if len(shape_of(v)) == 1}
    is_axis = request.is_coord if request.coords else request.is_axis
    axes = [n for n, v in vectors.items() if is_axis(n) or (v.clock and not request.coords)]
    lengths = sorted(shape_of(vectors[name])[0] for name in axes if not request.is_runs(name))
    spare = {shape_of(value)[0]: name for name, value in vectors.items() if name not in axes}
    variables = {
        name: _with_components(name, value, [] if request.grid else lengths, spare, request)
        for name, value in variables.items()
    }
    fields = [n for n in variables if any(refers(asked, n) for asked in request.fields)]
    others = [n for n, v in variables.items() if not (v.label or request.is_axis(n))]
    name = max(fields or others, key=lambda n: len(shape_of(variables[n])), default="")
    if not name:
        return variables, request
    shape = shape_of(unknown := variables[name])
    if request.runs:
        return _with_run_numbers(variables, unknown, request.runs, len(axes), request), request
    runs = _named_runs(variables, unknown, request)
    if not runs and not unknown.dims and not request.grid and _is_stack(shape, lengths):
        if _RUNS.fullmatch(spare.get(shape[0], "")):
            runs = spare[shape[0]]
        elif shape[0] not in spare and RUN not in variables and not _is_smooth(name, unknown):
            variables, runs = variables | {RUN: stored(np.arange(shape[0]))}, RUN
    if runs:
        request.notes.append(f"{name!r} holds several runs, which {runs!r} tells apart")
    return variables, replace(request, runs=runs)


def _with_run_numbers(
    variables: Variables, unknown: Stored, runs: str, axes: int, request: Request
) -> Variables:
    """Give the user's name for the runs to a spare first dimension, if the data lacks it."""
    shape = shape_of(unknown)
    known = any(request.is_runs(n) or runs in v.dims for n, v in variables.items())
    if known or unknown.dims or len(shape) <= max(axes + len(request.grid), 1):
        return variables
    return variables | {runs: stored(np.arange(shape[0]))}


def _is_stack(shape: tuple[int, ...], lengths: list[int]) -> bool:
    """Return whether an array is a stack of runs.

    With one axis, the other dimension of a matrix is as likely to count probes or fields.
    """
    return len(lengths) > 1 and sorted(shape[1:]) == lengths


def _is_smooth(name: str, value: Stored) -> bool:
    """Return whether neighbouring slices are alike, as along a missing axis but not for runs."""
    if shape_of(value)[0] < _FEWEST_ON_AN_AXIS:
        return False
    slices = numbers(name, (value.components or (value,))[0], allow_complex=True).squeeze()
    slices = np.nan_to_num(slices)
    return bool(np.mean(np.abs(np.diff(slices, axis=0)) ** 2) < slices.var(axis=0).mean())


def _named_runs(variables: Variables, unknown: Stored, request: Request) -> str | None:
    dims = dims_of(unknown)
    for name, value in variables.items():
        along = set(dims_of(value)) <= set(dims) and shape_of(value)
        if value.role == "run" and along and not request.mentions(name):
            return name
    # If positions vary along it, then it counts drifters or moving probes in one field.
    placed = {dim for name, v in variables.items() if request.is_axis(name) for dim in v.dims}
    placed = placed - {RUN} | set(request.grid)
    named = [dim for dim in dims if _RUNS.fullmatch(dim) and not request.mentions(dim)]
    return next((dim for dim in named if dim not in placed and dims[1:]), None)


def _with_components(
    name: str, value: Stored, lengths: list[int], spare: dict[int, str], request: Request
) -> Stored:
    """Find the components: along dimensions of that name, or a last one of two or three.

    Over a single axis, they are the few rows or columns of a matrix that is asked for.
    """
    along = [i for i, dim in enumerate(value.dims) if dim.startswith(COMPONENT)]
    along = [i for i in along if not request.mentions(value.dims[i])]
    shape = shape_of(value)
    last = not value.dims and value.shape[-1:] in ((2,), (3,)) and shape[-1] not in spare
    if last and (_is_stack((1, *shape[:-1]), lengths) or _is_stack(shape[:-1], lengths)):
        along = [] if _is_stack(shape, lengths) else [len(value.shape) - 1]
    is_asked = any(refers(asked, name) for asked in request.fields) and not request.runs
    if (
        is_asked
        and not value.dims
        and len(shape) == 2
        and len(lengths) == 1
        and lengths[0] in shape
    ):
        along = [i for i, size in enumerate(value.shape) if size not in (1, *lengths, *spare)]
        along = along if np.prod(shape) <= len(FIELD_ROLES) * lengths[0] else []
    counts = [value.shape[i] for i in along]
    if not 1 < np.prod(counts) <= _MAX_COMPONENTS:
        return value
    whole = cache(value.load)

    def component(index: tuple[int, ...]) -> np.ndarray:
        array = np.asanyarray(whole()).reshape(value.shape)
        return np.moveaxis(array, along, range(len(along)))[index]

    one = replace(
        value,
        shape=tuple(size for i, size in enumerate(value.shape) if i not in along),
        dims=tuple(dim for i, dim in enumerate(value.dims) if i not in along),
        unit=unit_of(name, value),
    )
    parts = tuple(replace(one, load=partial(component, i)) for i in np.ndindex(*counts))
    return replace(one, components=parts)
