"""The wave tank's units, the authors' pickle, and the information bound."""

import os
import pickle

import numpy as np
import pytest
from pytest import approx
from support import mesh, observed

from eqgpt import InputError
from eqgpt.experiments.breaking import pattern_speed
from eqgpt.experiments.cases import tank
from eqgpt.experiments.cases.bounds import Information
from eqgpt.experiments.cases.pickles import load_arrays

T, X = mesh(np.arange(1, 21) / 20, np.linspace(8.16, 12.5, 900))
ROWS = np.column_stack([T, X, 0.05 * np.sin(4 * (X - 1.5 * T))])


@pytest.mark.parametrize("protocol", [2, 3, 4, 5])
def test_a_pickle_of_the_authors_layout(tmp_path, protocol):
    content = {"N_G2Tp12A080_broad": ROWS, "N_G3Tp13A090_broad": np.asfortranarray(ROWS, ">f4")}
    path = tmp_path / "WaveBreaking.pkl"
    path.write_bytes(pickle.dumps(content | {"L_G2Tp12A080_broad": ROWS}, protocol))
    assert all(np.array_equal(load_arrays(path)[name], rows) for name, rows in content.items())
    runs = tank.measured(path)
    assert list(runs) == list(content)
    for run, period in zip(runs.values(), (1.2, 1.3), strict=True):
        length = 9.81 * period**2 / (2 * np.pi)
        assert run.values.max() == approx(5 / length, rel=1e-3)
        assert not ((run.points[:, 0] * length > 1.2) & (run.points[:, 0] * length < 1.55)).any()
        window = tuple((x - tank.ORIGIN) / length for x in tank.CAMERAS[0])
        assert pattern_speed(run, window) == approx(1.5 * period / length, rel=0.03)


class Intruder:
    def __reduce__(self):
        return os.mkdir, ("intruded",)


@pytest.mark.parametrize(
    "content",
    [
        {"N": Intruder()},
        {"N": np.array([Intruder()])},
        {"N": np.array([1], object)},
        [ROWS],
        {"N": 1},
    ],
)
def test_anything_but_arrays_of_numbers_is_refused(tmp_path, monkeypatch, content):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.pkl").write_bytes(pickle.dumps(content))
    with pytest.raises(InputError, match="dict of numpy arrays"):
        load_arrays("a.pkl")
    assert not (tmp_path / "intruded").exists()


def test_the_cramer_rao_bound_of_a_decaying_mode():
    """With u = a exp(-c t) sin x and a unknown, the Fisher matrix is a pair of integrals."""
    x, t = mesh(np.linspace(0, np.pi, 100), np.linspace(0, 1, 100))
    u = np.exp(-t) * np.sin(x)
    slopes = np.array([t * u, u]) / (0.5 * u.std())
    exact = np.sqrt(np.linalg.inv(slopes @ slopes.T)[0, 0])
    information = Information(observed(x, t, u), "u_t - u_xx", noise=0.5)
    assert information.cramer_rao() == approx({"u_xx": exact}, rel=0.03)
    assert information.separation("u_t + 0.8*u") < 1e-3 < 5 < information.separation("u_t + u^3")
