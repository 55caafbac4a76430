"""Whatever a sound file holds, reading it ends in observations or in one line of refusal."""

import h5py
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.io import savemat
from support import T, U, X, struct_array, t, x

from eqgpt import InputError
from eqgpt.readers import read_runs

STACKS = [np.stack([U, X]), np.stack([U, X], -1), np.stack([U, X, T])[..., None] * [1, 1j]]
ARRAYS = st.sampled_from([x, t, U, U.T, X, U + 1j * T, np.empty((0, 3)), np.float64(2), *STACKS])
NAMES = st.sampled_from(["x", "t", "T", "u", "run"])
OPTIONS = st.sampled_from([{}, {"fields": "u"}, {"coords": "x,t", "fields": "u1"}, {"runs": "run"}])


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("odd")


def attempt(source, options):
    try:
        runs = read_runs([source], **options)
    except InputError as error:
        assert "\n" not in str(error) and "could not be read" not in str(error)
    else:
        assert all(np.isfinite(run.points).all() and np.isfinite(run.values).all() for run in runs)


def containers(inner):
    structs = st.fixed_dictionaries({"t": inner, "u": inner})
    return structs | st.lists(structs, min_size=1, max_size=3).map(struct_array)


LEAVES = ARRAYS | st.sampled_from(["text", sparse.csc_array(U), np.array([x, t], object)])


@given(st.dictionaries(NAMES, st.recursive(LEAVES, containers, max_leaves=6)), OPTIONS)
def test_matlabs_structs_and_cells(folder, contents, options):
    savemat(folder / "a.mat", {"x": x, **contents})
    attempt(folder / "a.mat", options)


LAYOUTS = ["x-coordinate", "t-coordinate", "dimensions/time", "dimensions/x", "t1_fields/u"]
PATHS = NAMES | st.sampled_from(["g/x", "g/u", "0/data", "0/grid/x", "0/grid/t", *LAYOUTS])
TARGETS = PATHS | st.sampled_from(["/", "/g", ".", "/u/x"])
FILES = st.sampled_from(["a.h5", "b.h5", "absent.h5", "../b.h5"])
LINKS = st.builds(h5py.SoftLink, TARGETS) | st.builds(h5py.ExternalLink, FILES, TARGETS)


@given(st.lists(st.dictionaries(PATHS, ARRAYS | LINKS), min_size=2, max_size=2), OPTIONS)
def test_hdf5s_links_and_layouts(folder, contents, options):
    for name, own in zip(("a.h5", "b.h5"), contents, strict=True):
        with h5py.File(folder / name, "w") as file:
            file.update({"x": x, "t": t, "u": U} | own)
    attempt(folder / "a.h5", options)


KEYS = ["_FillValue", "missing_value", "scale_factor", "add_offset", "_Unsigned", "units", "axis"]
KEYS += ["valid_range", "valid_min", "valid_max", "calendar", "standard_name", "bounds"]
FACTS = [0, -1, 0.5, np.nan, [0, 100], np.int16([90, 3]), "", "true", "T", "day as %Y%m.%f", b"m"]
ATTRIBUTES = st.dictionaries(st.sampled_from(KEYS), st.sampled_from(FACTS), max_size=4)


@given(ATTRIBUTES, ATTRIBUTES, st.sampled_from(["f4", "i2", "i8"]))
def test_cfs_attributes(of_field, of_axis, kind):
    field = (("x", "t"), U.astype(kind), of_field)
    attempt(xr.Dataset({"u": field}, {"x": x, "t": ("t", t, of_axis)}), {})
