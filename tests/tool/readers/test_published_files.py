"""Other people's files go through the general readers, and agree with a direct load."""

import zipfile

import numpy as np
import pandas as pd
import pytest
from scipy.io import loadmat

from eqgpt import InputError
from eqgpt.experiments.cases import sources
from eqgpt.readers import read
from eqgpt_core.common.storage import cache_dir


@pytest.fixture
def published(tmp_path):
    """A file from the wheel, if that is on this machine; these tests download nothing."""
    folders = filter(None, [sources._local_folder(), cache_dir("data")])
    wheels = [folder / sources.WHEEL for folder in folders if (folder / sources.WHEEL).is_file()]
    if not wheels:
        pytest.skip("the paper's data has not been downloaded")
    with zipfile.ZipFile(wheels[0]) as archive:
        yield lambda name: archive.extract(f"{sources.WHEEL_FOLDER}/{name}", tmp_path)


def check(data, roles, axes, field):
    """`field` has one dimension for each of `roles`, and `axes` holds their vectors."""
    assert (sorted(data.frame.roles), len(data)) == (sorted(roles), field.size)
    at = dict(zip(data.frame.roles, data.points.T, strict=True))
    indices = []
    for role, axis in zip(roles, map(np.ravel, axes), strict=True):
        indices.append(np.searchsorted(axis, at[role]))
        np.testing.assert_array_equal(axis[indices[-1]], at[role])
    np.testing.assert_array_equal(data.values[:, 0], field.real[tuple(indices)])


@pytest.mark.parametrize(
    ("name", "field", "axes", "options"),
    [
        ("KdV_equation.mat", "uu", "x tt", {}),
        ("Burgers_equation.mat", "usol", "x t", {}),
        ("eqgpt_convection_diffusion.mat", "u", "t x", {"fields": "u"}),
        ("eqgpt_wave.mat", "u", "x t", {}),
        ("eqgpt_klein_gordon.mat", "usol", "x t", {"coords": "x,t"}),
        ("eqgpt_allen_cahn.mat", "usol", "x t", {}),
        ("eqgpt_burgers_2d.mat", "u", "t y x", {}),
    ],
)
def test_the_papers_mat_files(published, name, field, axes, options):
    path = published(name)
    arrays = loadmat(path)
    roles, vectors = zip(*((axis[0], arrays[axis]) for axis in axes.split()), strict=True)
    check(read(path, **options), roles, vectors, arrays[field])
    if options:
        with pytest.raises(InputError, match=f"--{next(iter(options))}"):
            read(path)


@pytest.mark.parametrize(
    ("name", "t", "x"),
    [
        ("eqgpt_eq_6_2_12.csv", (0, 10), (0, 5)),
        ("eqgpt_pde_compound.csv", (0, 1), (0, 1)),
        ("PDE_divide.npy", (0, 1), (1, 2)),
    ],
)
def test_the_papers_bare_matrices(published, name, t, x):
    path = published(name)
    u = np.load(path) if name.endswith(".npy") else np.loadtxt(path, delimiter=",")
    axes = np.linspace(*t, u.shape[0]), np.linspace(*x, u.shape[1])
    check(read(path, "t,x", grid={"x": x, "t": t}), "tx", axes, u)


def test_chafee_infante_from_three_files(published):
    x, t, u = (published(f"chafee_infante_{part}.npy") for part in ("x", "t", "CI"))
    check(read(u, grid={"x": x, "t": t}), "xt", [np.load(x), np.load(t)], np.load(u))


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("eqgpt_poisson_disk.xlsx", {"coords": "x,y", "fields": "values"}),
        ("eqgpt_laplacian_smile.xlsx", {}),
        ("eqgpt_laplacian_eitech.xlsx", {}),
    ],
)
def test_the_papers_workbooks(published, name, options):
    path = published(name)
    table = pd.read_excel(path, engine="calamine", na_values="Indeterminate")[["x", "y", "values"]]
    data = read(path, **options)
    expected = table.dropna().drop_duplicates()
    np.testing.assert_array_equal(np.hstack([data.points, data.values]), expected)
    assert (data.frame.time, data.dropped) == (None, table["values"].isna().sum())


def test_the_wave_tank(published):
    path = published("wave_breaking_N_G2Tp12A100_broad.npz")
    data, arrays = read(path), np.load(path)
    expected = np.column_stack([arrays[name] for name in ("x", "t", "eta")])
    np.testing.assert_array_equal(np.hstack([data.points, data.values]), expected)


@pytest.mark.parametrize(
    ("name", "field", "time"),
    [("burgers", "usol", "t"), ("kdv", "usol", "t"), ("kuramoto_sivishinky", "uu", "tt")],
)
def test_other_groups_files_need_no_options(shared_data, name, field, time):
    arrays = loadmat(path := shared_data / f"{name}.mat")
    check(read(path), "xt", [arrays["x"], arrays[time]], arrays[field])


def test_two_fields_in_cell_arrays(shared_data):
    arrays = loadmat(shared_data / "NLS.mat")
    data = read(shared_data / "NLS.mat", "x=xs{1},t=xs{2}", "u=U{1},v=U{2}")
    check(data, "xt", arrays["xs"][0], arrays["U"][0, 0])
    np.testing.assert_array_equal(data.values[:, 1], arrays["U"][0, 1].ravel())
