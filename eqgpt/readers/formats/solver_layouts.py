"""Names for the dimensions of HDF5 arrays, by their scales or by the layout of their source.

Dedalus attaches scales. PDEBench and The Well do not, but each documents the order of its arrays.
"""

import re
from typing import Any

import numpy as np
from xarray import Variable

from eqgpt_core.common.errors import InputError

from ..conventions import text
from ..names import Request, is_space, is_time
from ..real_fields import COMPONENT
from ..runs import RUN
from ..variables import described, lazy, role_of, unreadable

Arrays = dict[str, tuple[Any, Variable]]  # name -> the data set, and the variable made of it
Dims = dict[str, tuple[str, ...]]


def with_dimensions(arrays: Arrays, root: Any, request: Request) -> Arrays:
    """Return the variables, with names for their dimensions where those can be known."""
    seeds = [name.removesuffix("/data") for name in arrays if re.fullmatch(r"\d+/data", name)]
    if "dimensions/time" in arrays and any(re.match(r"t\d_fields/", name) for name in arrays):
        return _the_well(arrays, root)
    if "x-coordinate" in arrays:
        return _pdebench(arrays, request)
    if seeds and all(f"{seed}/grid/{axis}" in arrays for seed in seeds for axis in "xt"):
        return _pdebench_seeds(arrays, seeds, request)
    return _by_scales(arrays, request)


def _named(arrays: Arrays, dims: Dims) -> Arrays:
    return arrays | {n: (arrays[n][0], described(arrays[n][1], own)) for n, own in dims.items()}


def _by_scales(arrays: Arrays, request: Request) -> Arrays:
    """Name each scale by its dimension's label: Dedalus calls x `x_hash_...`, or `x/1.0`."""
    vectors = {node: name for name, (node, _) in arrays.items() if node.ndim == 1}
    by_last_name = {name.rpartition("/")[2]: name for name in vectors.values()}
    found, axes = dict(arrays), dict[str, str]()  # the name of a scale -> that of its dimension
    for name, (node, value) in arrays.items():
        is_task, dims = "task_number" in node.attrs, []
        for index, dim in enumerate(node.dims):
            scales = [vectors[scale] for scale in dim.values() if scale in vectors]
            scale = max(
                scales,
                key=lambda n: is_time(n.rpartition("/")[2]),
                default=by_last_name.get(dim.label, ""),
            )
            own = scale.rpartition("/")[2]
            labelled = dim.label and (is_task or is_space(dim.label) or is_time(dim.label))
            own = dim.label if labelled and not any(map(request.mentions, (own, scale))) else own
            dims += [axes.setdefault(scale, own)] if scale else [f"{COMPONENT}{index}"] * is_task
        if is_task and not np.all(node.attrs.get("grid_space", True)):
            cause = f"{name!r} holds spectral coefficients; have Dedalus write it with layout='g'"
            found[name] = node, unreadable(cause, value.shape)
        elif len(dims) == node.ndim:
            found[name] = node, described(value, dims)
    for scale, dim in axes.items():
        node, value = found.pop(scale)
        renamed = f"{scale.rpartition('/')[0]}/{dim}".lstrip("/")
        found[scale if renamed in found else renamed] = node, described(value, [dim])
    return found


def _pdebench(arrays: Arrays, request: Request) -> Arrays:
    """Read arrays (run, t, x, y, z). There is often one time more than there are frames."""
    vectors = [name for axis in "txyz" if (name := f"{axis}-coordinate") in arrays]
    dims = tuple(n if request.mentions(n) or n[0] in arrays else n[0] for n in vectors)
    sizes = tuple(arrays[name][0].size for name in vectors)
    shapes = [sizes, (sizes[0] - ("t-coordinate" in vectors), *sizes[1:])]
    fields = {
        name: (RUN, *dims)[-node.ndim :]
        for name, (node, _) in arrays.items()
        if node.ndim > 1 and (node.shape in shapes or node.shape[1:] in shapes)
    }
    found = _named(arrays, fields)
    lengths = arrays[min(fields)][0].shape[-len(dims) :] if fields else ()
    for name, dim, length in zip(vectors, dims, lengths, strict=False):
        node, value = found.pop(name)
        if node.size > length:
            request.notes.append(
                f"{name!r} has one value more than the frames; its last is left out"
            )
        found[dim] = node, described(value[:length], [dim])
    return found


def _stacked(nodes: list[Any], key: tuple[Any, ...]) -> np.ndarray:
    """Return a part of data sets that stand along a new first dimension, without the others."""
    chosen = np.arange(len(nodes))[key[0]]
    stack = np.stack([nodes[number][key[1:]] for number in chosen.flat])
    return stack if chosen.ndim else stack[0]


def _pdebench_seeds(arrays: Arrays, seeds: list[str], request: Request) -> Arrays:
    """Read each group as a run: `data` is (t, x, y, z, component), and `grid` has the axes."""
    axes = {a: arrays[name] for a in "txyz" if (name := f"{seeds[0]}/grid/{a}") in arrays}
    nodes = [arrays[f"{seed}/data"][0] for seed in seeds]
    shape, sizes = nodes[0].shape, tuple(node.size for node, _ in axes.values())
    if any("/" in n for n in request.coords + request.fields) or sizes not in (shape, shape[:-1]):
        return arrays
    for axis, (node, _) in axes.items():
        if not all(np.array_equal(node, arrays[f"{seed}/grid/{axis}"][0]) for seed in seeds):
            raise InputError(f"its groups differ in {axis}; add one, as #{seeds[0]}, to its name")
    data = lazy((len(seeds), *shape), lambda key: _stacked(nodes, key))
    dims = {axis: (axis,) for axis in axes} | {"data": (RUN, *axes, COMPONENT)[: len(shape) + 1]}
    return _named(axes | {"data": (nodes[0], data)}, dims)


def _the_well(arrays: Arrays, root: Any) -> Arrays:
    """Read arrays (run, time, x, y, z, components), less the axes that they call constant."""
    listed = np.ravel(root["dimensions"].attrs.get("spatial_dims", []))
    space = [text({"": n}, "") for n in listed] or [a for a in "xyz" if f"dimensions/{a}" in arrays]
    dims: Dims = {}
    for name, (node, _) in arrays.items():
        if name.startswith("dimensions/"):
            dims[name] = (RUN, name.rpartition("/")[2])[-node.ndim :]
        elif rank := re.match(r"t(\d)_fields/", name):
            first = [
                dim
                for dim, key in ((RUN, "sample"), ("time", "time"))
                if node.attrs.get(f"{key}_varying", True)
            ]
            varying = np.ravel(node.attrs.get("dim_varying", [True] * len(space)))
            some = [axis for axis, varies in zip(space, varying, strict=False) if varies]
            last = [f"{COMPONENT}{n}" for n in range(int(rank[1]))]
            choices = [(*first, *on, *end) for on in (space, some) for end in (last, last[:1])]
            dims[name] = next((own for own in choices if len(own) == node.ndim), ())
    labelled = {
        n: (node, described(v, role=role_of(v) if n in dims else "label"))
        for n, (node, v) in arrays.items()
    }
    return _named(labelled, dims)
