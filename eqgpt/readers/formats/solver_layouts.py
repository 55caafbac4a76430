"""Names for the dimensions of HDF5 arrays, by their scales or by the layout of their source.

Dedalus attaches scales. PDEBench and The Well do not, but each documents the order of its arrays.
"""

import re
from typing import Any

import numpy as np

from eqgpt_core.common.errors import InputError

from ..conventions import text
from ..names import Request, is_space, is_time
from ..variables import COMPONENT, RUN, Variables, described, lazy, role_of, unreadable

Nodes = dict[str, Any]  # the data sets, under the names of their variables


def with_dimensions(variables: Variables, nodes: Nodes, request: Request) -> Variables:
    """Return the variables, with names for their dimensions where those can be known."""
    seeds = [name.removesuffix("/data") for name in nodes if re.fullmatch(r"\d+/data", name)]
    if "dimensions/time" in nodes and any(re.match(r"t\d_fields/", name) for name in nodes):
        return _the_well(variables, nodes)
    if "x-coordinate" in nodes and nodes["x-coordinate"].ndim == 1:
        return _pdebench(variables, request)
    if seeds and all(f"{seed}/grid/{axis}" in nodes for seed in seeds for axis in "xt"):
        return _pdebench_seeds(variables, nodes, seeds, request)
    return _by_scales(variables, nodes)


def _by_scales(variables: Variables, nodes: Nodes) -> Variables:
    """Name each scale by its dimension's label: Dedalus calls x `x_hash_...`, or `x/1.0`."""
    vectors = {node: name for name, node in nodes.items() if node.ndim == 1}
    by_last_name = {name.rpartition("/")[2]: name for name in vectors.values()}
    found, axes = dict(variables), dict[str, str]()  # the name of a scale -> that of its dimension
    for name, node in nodes.items():
        is_task, dims = "task_number" in node.attrs, []
        for index, dim in enumerate(node.dims):
            scales = [vectors[scale] for scale in dim.values() if scale in vectors]
            default = by_last_name.get(dim.label, "")
            scale = max(scales, key=lambda n: is_time(n.rpartition("/")[2]), default=default)
            is_labelled = dim.label and (is_task or is_space(dim.label) or is_time(dim.label))
            own = dim.label if is_labelled else scale.rpartition("/")[2]
            dims += [axes.setdefault(scale, own)] if scale else [f"{COMPONENT}{index}"] * is_task
        if is_task and not np.all(node.attrs.get("grid_space", True)):
            cause = f"{name!r} holds spectral coefficients; have Dedalus write it with layout='g'"
            found[name] = unreadable(cause, node.shape)
        elif len(dims) == node.ndim:
            found[name] = described(variables[name], dims)
    for scale, dim in axes.items():
        folder, _, own = scale.rpartition("/")
        value, renamed = found.pop(scale), f"{folder}/{dim}".lstrip("/")
        found[scale if renamed in found else renamed] = described(
            value, [dim], alias=own if own != dim else scale
        )
    return found


def _pdebench(variables: Variables, request: Request) -> Variables:
    """Read arrays (run, t, x, y, z). There is often one time more than there are frames."""
    axes = {
        a: described(variables[n], [a], alias=n)
        for a in "txyz"
        if (n := f"{a}-coordinate") in variables
    }
    sizes = tuple(axis.size for axis in axes.values())
    shapes = [sizes, (sizes[0] - ("t" in axes), *sizes[1:])]
    fields = {
        name: described(value, (RUN, *axes)[-value.ndim :])
        for name, value in variables.items()
        if value.ndim > 1 and (value.shape in shapes or value.shape[1:] in shapes)
    }
    if "t" in axes and any(field.sizes["t"] < sizes[0] for field in fields.values()):
        request.notes.append(
            "'t-coordinate' has one value more than the frames; its last is left out"
        )
        axes["t"] = axes["t"][:-1]
    return {n: v for n, v in variables.items() if not n.endswith("-coordinate")} | axes | fields


def _pdebench_seeds(
    variables: Variables, nodes: Nodes, seeds: list[str], request: Request
) -> Variables:
    """Read each group as a run: `data` is (t, x, y, z, component), and `grid` has the axes."""
    axes = {
        a: described(variables[n], [a]) for a in "txyz" if (n := f"{seeds[0]}/grid/{a}") in nodes
    }
    shape, sizes = nodes[f"{seeds[0]}/data"].shape, tuple(axis.size for axis in axes.values())
    if any("/" in n for n in request.coords + request.fields) or sizes not in (shape, shape[:-1]):
        return variables
    if any(
        not np.array_equal(nodes[f"{seeds[0]}/grid/{a}"], nodes[f"{s}/grid/{a}"])
        for a in axes
        for s in seeds
    ):
        raise InputError(f"its groups differ in their axes; add one, as #{seeds[0]}, to its name")

    def part(key: tuple[Any, ...]) -> np.ndarray:
        chosen = np.array(seeds)[key[0]]
        stack = np.stack([nodes[f"{seed}/data"][key[1:]] for seed in np.ravel(chosen)])
        return stack if np.ndim(chosen) else stack[0]

    return axes | {
        "data": lazy((len(seeds), *shape), part, (RUN, *axes, COMPONENT)[: len(shape) + 1])
    }


def _the_well(variables: Variables, nodes: Nodes) -> Variables:
    """Read arrays (run, time, x, y, z, components), less the axes that they call constant."""
    listed = np.ravel(nodes["dimensions/time"].parent.attrs.get("spatial_dims", []))
    space = [text({"": n}, "") for n in listed] or [a for a in "xyz" if f"dimensions/{a}" in nodes]
    dims: dict[str, tuple[str, ...]] = {}
    for name, node in nodes.items():
        if name.startswith("dimensions/"):
            dims[name] = (RUN, name.rpartition("/")[2])[-node.ndim :]
        elif rank := re.match(r"t(\d)_fields/", name):
            keys = {RUN: "sample_varying", "time": "time_varying"}
            first = [dim for dim, key in keys.items() if node.attrs.get(key, True)]
            varying = np.ravel(node.attrs.get("dim_varying", [True] * len(space)))
            some = [axis for axis, varies in zip(space, varying, strict=False) if varies]
            last = [f"{COMPONENT}{n}" for n in range(int(rank[1]))]
            choices = [(*first, *on, *end) for on in (space, some) for end in (last, last[:1])]
            dims[name] = next((own for own in choices if len(own) == node.ndim), ())
    return {
        name: described(value, dims.get(name, ()), role=role_of(value) if name in dims else "label")
        for name, value in variables.items()
    }
