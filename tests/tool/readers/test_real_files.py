"""Files that real instruments and solvers wrote give the values that their makers meant."""

import numpy as np
import pytest
import xarray as xr
from scipy.io import loadmat

from eqgpt import InputError
from eqgpt.readers import read, read_runs


@pytest.fixture
def files(shared_data):
    if not (shared_data / "files").is_dir():
        pytest.skip("the instruments' files are not in ../shared/data/files")
    return shared_data / "files"


def table_of(data):
    return np.hstack([data.points, data.values])


def test_a_campbell_logger_in_celsius_and_in_fahrenheit(files):
    paths = [files / "toa5_example.dat", files / "toa5_example_degF.dat"]
    one, other = read_runs(paths, "t=TIMESTAMP", "AirT_Max")
    np.testing.assert_allclose(one.values[:3, 0], [17, 19.8, 19.4])
    np.testing.assert_allclose(table_of(other), table_of(one), atol=1e-4)
    alone = read(paths[0], fields="AirT_Max")
    assert (alone.frame.axes, alone.frame.time) == (("TIMESTAMP",), "TIMESTAMP")
    np.testing.assert_array_equal(table_of(alone), table_of(one))


def test_a_track_from_a_video(files):
    with pytest.raises(InputError, match="as on a track; give --coords t for"):
        read(files / "tracker1.txt", fields="y")
    data = read(files / "tracker1.txt", "t", "y")
    assert (data.frame.axes, len(data)) == (("t",), 99)
    expected = np.loadtxt(files / "tracker1.txt", skiprows=2, usecols=(0, 2))
    np.testing.assert_array_equal(table_of(data), expected)


def test_invalid_vectors_of_piv(files):
    data, rows = (
        read(files / "davis.dat", "x,y", "Vx,Vy"),
        np.loadtxt(files / "davis.dat", skiprows=3),
    )
    assert data.dropped == 1091
    np.testing.assert_array_equal(table_of(data), rows[rows[:, 4] == 1, :4])


@pytest.mark.parametrize("names", [(), ("X,Y", "U,V"), ("x=X mm,y=Y mm", "u=U m/s,v=V m/s")])
def test_insights_header_on_one_line_and_its_invalid_vectors(files, names):
    data = read(files / "insight.vec", *names)
    rows = np.loadtxt(files / "insight.vec", delimiter=",", skiprows=1)
    assert (data.dropped, [*data.frame.units.values()]) == (353, ["mm", "mm", "m/s", "m/s"])
    np.testing.assert_array_equal(table_of(data), rows[rows[:, 4] > 0, :4])


@pytest.mark.parametrize("coords", ["x,t", None])
def test_openfoams_probes_on_a_slanted_line(files, coords):
    with pytest.raises(InputError, match="'x' and 'z' change in step.* s=x in --coords"):
        read(files / "T", coords)
    data = read(files / "T", "s=x,t")
    assert data.notes == ("'z' varies, but is not among the coords",)
    np.testing.assert_allclose(np.diff(np.unique(data.points[:, 0])), 0.015)


def test_comsol_with_no_length_unit_and_with_two_expressions(files):
    assert read(files / "lid_driven_a4.dat", "x,y", "u").frame.units == {}
    runs = read_runs([files / "comsol_time.csv"], fields="p=actd.p_t")
    assert (runs[0].frame.axes, len(runs)) == (("X", "Y", "Z", "t"), 12)
    assert runs[0].values[1, 0] == 330.5700114454193


def test_era_interim_has_a_field_called_z(files):
    with pytest.raises(InputError, match="x=longitude,y=latitude"):
        read(files / "eraint_cut.nc", fields="u")
    data = read(files / "eraint_cut.nc", "x=longitude,y=latitude", "u")
    expected = xr.load_dataset(files / "eraint_cut.nc", decode_cf=False).u
    values = expected.values * expected.scale_factor + expected.add_offset
    np.testing.assert_allclose(data.values[:, 0], values.ravel())


def test_a_rigol_oscilloscope(files):
    data = read(files / "rigol.csv")
    np.testing.assert_allclose(data.points[:, 0], -3.92e-3 + 2e-5 * np.arange(1200))
    expected = np.loadtxt(files / "rigol.csv", delimiter=",", skiprows=2, usecols=(0, 1))
    np.testing.assert_array_equal(data.values, expected)


@pytest.mark.parametrize("options", [{}, {"coords": "t=4", "fields": "u=5"}])
def test_a_tektronix_oscilloscope(files, options):
    data = read(files / "tek_tds.csv", **options)
    assert (len(data), data.frame.roles, [*data.frame.units.values()]) == (2500, "t", ["s", "V"])
    expected = np.loadtxt(files / "tek_tds.csv", delimiter=",", usecols=(3, 4))
    np.testing.assert_array_equal(table_of(data), expected)


def test_labview(files):
    data = read(files / "long.lvm")
    assert data.frame.fields == ("F", "m_1", "m_2")
    assert data.frame.units == {"t": "s", "F": "g", "m_1": "m/s^2", "m_2": "m/s^2"}
    np.testing.assert_allclose(data.points[:, 0], 0.000977 * np.arange(500))
    np.testing.assert_array_equal(data.values, np.loadtxt(files / "long.lvm", skiprows=22))


def test_the_rows_of_a_matlab_solvers_matrix(files):
    solution = loadmat(files / "sol.mat", simplify_cells=True)["sol"]
    with pytest.raises(InputError, match="choose among y1 to y10$"):
        read(files / "sol.mat", "x", "y")
    data = read(files / "sol.mat", "x", "y3,v=y(10,:)")
    np.testing.assert_array_equal(table_of(data).T, [solution["x"], *solution["y"][[2, 9]]])


def test_two_tanks_with_time_from_the_grid(files):
    path = files.parent / "series" / "tanque.csv"
    data = read(path, fields="y=yEst,u=uEst", grid={"t": (0, 4092)})
    np.testing.assert_allclose(data.points[:, 0], 4 * np.arange(1024))
    assert data.values[0].tolist() == [5.205, 3.2567]
