"""Names for the dimensions of HDF5 arrays, by their scales or by the layout of their source.

Dedalus attaches scales. PDEBench and The Well do not, but each documents the order of its arrays.
"""

import math
import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from eqgpt_core.common.errors import InputError

from ..conventions import text
from ..names import Request, is_space, is_time
from ..real_fields import COMPONENT
from ..runs import MAX_RUNS, RUN
from ..variables import MAX_POINTS, Stored, loaded, unreadable

_FEW_RUNS = 10  # are read from a collection that is too large to read whole


class Sliceable(NamedTuple):
    """A data set, and a function that gives it as a variable: whole, or only its first slices."""

    node: Any
    first: Callable[[int | None], Stored]


Arrays = dict[str, Sliceable]
Found = dict[str, tuple[Any, Stored]]  # name -> the data set, and the variable made of it


def laid_out(arrays: Arrays, root: Any, request: Request) -> Found:
    """Return the variables, with names for their dimensions where those can be known."""
    if "dimensions/time" in arrays and any(re.match(r"t\d_fields/", name) for name in arrays):
        return _the_well(arrays, root, request)
    if "x-coordinate" in arrays:
        return _pdebench(arrays, request)
    seeds = [name.removesuffix("/data") for name in arrays if re.fullmatch(r"\d+/data", name)]
    if seeds and all(f"{seed}/grid/{axis}" in arrays for seed in seeds for axis in "xt"):
        return _pdebench_seeds(arrays, seeds, request)
    return _by_scales(arrays, request)


def _whole(arrays: Arrays) -> Found:
    return {name: (array.node, array.first(None)) for name, array in arrays.items()}


def _by_scales(arrays: Arrays, request: Request) -> Found:
    """Name each scale by its dimension's label: Dedalus calls x `x_hash_...`, or `x/1.0`."""
    found = _whole(arrays)
    vectors = {array.node: name for name, array in arrays.items() if array.node.ndim == 1}
    by_last_name = {name.rpartition("/")[2]: name for name in vectors.values()}
    axes: dict[str, str] = {}  # the name of a scale -> that of its dimension
    for name, (node, value) in list(found.items()):
        is_task, dims = "task_number" in node.attrs, []
        for index, dim in enumerate(node.dims):
            scales = [vectors[scale] for scale in dim.values() if scale in vectors]
            scales.sort(key=lambda scale: not is_time(scale.rpartition("/")[2]))
            scale = scales[0] if scales else by_last_name.get(dim.label, "")
            own = scale.rpartition("/")[2]
            labelled = dim.label and (is_task or is_space(dim.label) or is_time(dim.label))
            if labelled and not (request.mentions(own) or request.mentions(scale)):
                own = dim.label
            if scale:
                dims.append(axes.setdefault(scale, own))
            elif is_task:
                dims.append(f"{COMPONENT}{index}")
        if is_task and not np.all(node.attrs.get("grid_space", True)):
            cause = f"{name!r} holds spectral coefficients; have Dedalus write it with layout='g'"
            found[name] = node, unreadable(cause, value.shape)
        elif len(dims) == node.ndim:
            found[name] = node, replace(value, dims=tuple(dims))
    for scale, dim in axes.items():
        node, value = found.pop(scale)
        renamed = f"{scale.rpartition('/')[0]}/{dim}".lstrip("/")
        found[scale if renamed in found else renamed] = node, replace(value, dims=(dim,))
    return found


def _pdebench(arrays: Arrays, request: Request) -> Found:
    """Read arrays (run, t, x, y, z). There is often one time more than there are frames."""
    found = _whole(arrays)
    stored_as = {axis: f"{axis}-coordinate" for axis in "txyz" if f"{axis}-coordinate" in arrays}
    dims = {
        a: name if request.mentions(name) or a in arrays else a for a, name in stored_as.items()
    }
    sizes = [arrays[name].node.size for name in stored_as.values()]
    shapes = [sizes, [sizes[0] - ("t" in dims), *sizes[1:]]]
    fields = {}
    for name, (node, _) in arrays.items():
        lead = node.ndim - len(sizes)
        if lead in (0, 1) and node.ndim > 1 and list(node.shape[lead:]) in shapes:
            fields[name] = (RUN,) * lead + tuple(dims.values())
    if not fields:
        return found
    found |= _with_runs(arrays, fields, request)
    lengths = dict(zip(fields[name := next(iter(fields))], arrays[name].node.shape, strict=True))
    for axis, name in stored_as.items():
        node, _ = found.pop(name)
        if node.size > lengths[dims[axis]]:
            request.notes.append(
                f"{name!r} has one value more than the frames; its last is left out"
            )
        value = arrays[name].first(lengths[dims[axis]])
        found[dims[axis]] = node, replace(value, dims=(dims[axis],))
    return found


def _pdebench_seeds(arrays: Arrays, seeds: list[str], request: Request) -> Found:
    """Read each group as a run: `data` is (t, x, y, z, component), and `grid` has the axes."""
    axes = [axis for axis in "txyz" if f"{seeds[0]}/grid/{axis}" in arrays]
    node = arrays[f"{seeds[0]}/data"].node
    sizes = tuple(arrays[f"{seeds[0]}/grid/{axis}"].node.size for axis in axes)
    in_full = any("/" in name for name in request.coords + request.fields)
    if in_full or node.shape[: len(axes)] != sizes or node.ndim > len(axes) + 1:
        return _whole(arrays)
    seeds = seeds[: _run_count(len(seeds), node.size, request)]

    def stack(name: str) -> list[np.ndarray]:
        return [loaded(name, arrays[f"{seed}/{name}"].first(None)) for seed in seeds]

    found: Found = {}
    for axis in axes:
        first, *others = stack(f"grid/{axis}")
        if not all(np.array_equal(first, other) for other in others):
            raise InputError(f"its groups differ in {axis}; add one, as #{seeds[0]}, to its name")
        scale = arrays[f"{seeds[0]}/grid/{axis}"]
        found[axis] = scale.node, replace(scale.first(None), dims=(axis,))
    dims = (RUN, *axes, COMPONENT)[: node.ndim + 1]
    data = Stored((len(seeds), *node.shape), lambda: np.stack(stack("data")), dims)
    return found | {"data": (node, data)}


def _the_well(arrays: Arrays, root: Any, request: Request) -> Found:
    """Read arrays (run, time, x, y, z, components), less the axes that they call constant."""
    listed = root["dimensions"].attrs.get("spatial_dims")
    space = [text({"": name}, "") for name in np.ravel(listed)] if listed is not None else []
    space = space or [axis for axis in "xyz" if f"dimensions/{axis}" in arrays]
    fields = {}
    for name, (node, _) in arrays.items():
        run = (RUN,) * bool(node.attrs.get("sample_varying", True))
        if name.startswith("dimensions/"):
            fields[name] = (RUN, name.rpartition("/")[2])[-node.ndim :]
        elif rank := re.match(r"t(\d)_fields/", name):
            varying = np.ravel(node.attrs.get("dim_varying", [True] * len(space)))
            first = run + ("time",) * bool(node.attrs.get("time_varying", True))
            last = [f"{COMPONENT}{n}" for n in range(int(rank[1]))]
            some = [axis for axis, varies in zip(space, varying, strict=False) if varies]
            choices = [(*first, *on, *end) for on in (space, some) for end in (last, last[:1])]
            fields[name] = next((dims for dims in choices if len(dims) == node.ndim), ())
    found = {name: (node, replace(v, label=True)) for name, (node, v) in _whole(arrays).items()}
    return found | _with_runs(arrays, fields, request)


def _with_runs(arrays: Arrays, dims: dict[str, tuple[str, ...]], request: Request) -> Found:
    """Return these arrays with their dimensions' names, and no more runs than can be read."""
    shapes = [arrays[name].node.shape for name in dims if dims[name][:1] == (RUN,)]
    largest = max(shapes, key=math.prod, default=(1,))
    count = _run_count(largest[0], math.prod(largest[1:]), request)
    return {
        name: (node, replace(first(count if own[:1] == (RUN,) else None), dims=own))
        for name, own in dims.items()
        for node, first in [arrays[name]]
    }


def _run_count(runs: int, points: int, request: Request) -> int:
    if runs == 1 or (runs <= MAX_RUNS and runs * points <= MAX_POINTS):
        return runs
    count = max(1, min(_FEW_RUNS, MAX_POINTS // max(points, 1)))
    request.notes.append(f"its {runs:,} runs are too many to read; the first {count} were taken")
    return count
