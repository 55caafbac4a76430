"""A field with any finite values but the usual marks is read back from each format as written."""

import gzip

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat
from support import T, X, matrix, t, x

from eqgpt.readers import read
from eqgpt.readers.marks import USUAL

PLACES = np.c_[X.ravel(), T.ravel()]


def table(u):
    return pd.DataFrame({"x": X.ravel(), "t": T.ravel(), "u": u.ravel()})


def dataset(u):
    return xr.Dataset({"u": (("x", "t"), u)}, {"x": x, "t": t})


def hdf5(path, u):
    with h5py.File(path, "w") as file:
        file.update(x=x, t=t, u=u)


def lines(path, header, *columns):
    np.savetxt(path, np.column_stack(columns), "%.17g", header=header, comments="")


PROBES = "".join(f"# Probe {n} ({place} 0 0)\n" for n, place in enumerate(x)) + "# Time"
WRITERS = {
    "a.csv": lambda path, u: table(u).to_csv(path, index=False),
    "b.csv": lambda path, u: table(u).to_csv(path, sep=";", decimal=",", encoding="utf-16"),
    "c.csv": lambda path, u: pd.DataFrame(u, pd.Index(x, name="x\\t"), t).to_csv(path),
    "a.txt": lambda path, u: lines(path, "# x t u", PLACES, u.ravel()),
    "a.csv.gz": lambda path, u: path.write_bytes(gzip.compress(table(u).to_csv().encode())),
    # openpyxl writes 16 digits of a number, so these are written as text.
    "a.xlsx": lambda path, u: table(u).map(repr).to_excel(path, index=False),
    "a.parquet": lambda path, u: table(u).to_parquet(path),
    "a.npz": lambda path, u: np.savez(path, x=x, t=t, u=u),
    "a.mat": lambda path, u: savemat(path, {"run": {"x": x, "t": t, "u": u}}),
    "a.h5": hdf5,
    "3.nc": lambda path, u: dataset(u).to_netcdf(path, engine="scipy"),
    "4.nc": lambda path, u: dataset(u).to_netcdf(path, engine="h5netcdf"),
    "octave": lambda path, u: path.write_text(matrix("x", x) + matrix("t", t) + matrix("u", u)),
    "comsol": lambda path, u: lines(path, "% x " + " ".join(f"u @ t={s}" for s in t), x, u),
    "openfoam": lambda path, u: lines(path, PROBES, t, u.T),
    "tecplot": lambda path, u: lines(path, "VARIABLES = x t u\nZONE I=54", PLACES, u.ravel()),
}
VALUES = st.floats(allow_nan=False, allow_infinity=False) | st.sampled_from([0, 100, 1000, -1])
VALUES = VALUES.filter(lambda value: not np.isclose(abs(value), abs(USUAL), 1e-5, 0).any())


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("round_trips")


@pytest.mark.parametrize("name", WRITERS)
@settings(max_examples=8)
@given(seed=st.integers(0, 999), size=st.floats(-30, 30), odd=st.lists(VALUES, min_size=1))
def test_every_value_is_read_back(folder, name, seed, size, odd):
    """Among ordinary values are spikes, plateaus and a wall of any size."""
    rng = np.random.default_rng(seed)
    u = 10**size * (20 + rng.normal(size=X.shape))
    u = np.where(rng.random(X.shape) < 0.2, rng.choice(odd, X.shape), u)
    u[0] = odd[0]
    WRITERS[name](folder / name, u)
    data = read(folder / name)
    order = np.lexsort(data.points.T[::-1])
    np.testing.assert_array_equal(data.points[order], PLACES)
    np.testing.assert_array_equal(data.values[order, 0], u.ravel())
