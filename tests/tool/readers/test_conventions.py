"""Values that are not what they seem: CF's attributes, marks for missing data, longitudes."""

import h5py
import numpy as np
import pytest
import xarray as xr
from support import LONG, T, U, X, check, t, x

from eqgpt import InputError
from eqgpt.readers import read, read_runs

BAD = U > 200  # four points
PACKED = np.round(4 * (U + 5))
PACKING = {"scale_factor": 0.25, "add_offset": -5.0}


def spoilt(values, mark, kind):
    return np.where(BAD, mark, values).astype(kind)


MISSING = {
    "valid_range": (spoilt(U, 201.5, "f8"), {"valid_range": [-1.0, 200.0]}),
    "valid_min": (spoilt(U, -2, "f4"), {"valid_min": -1.0}),
    "valid_max": (spoilt(U, 201.5, "f4"), {"valid_max": "200"}),
    "packed limits": (spoilt(PACKED, 821, "i2"), PACKING | {"valid_range": np.int16([16, 820])}),
    "unpacked limits": (spoilt(PACKED, 821, "i2"), PACKING | {"valid_range": [-1.0, 200.0]}),
    "negative scale": (
        spoilt(-PACKED, -821, "i2"),
        PACKING | {"scale_factor": -0.25, "valid_min": np.int16(-820)},
    ),
    "unwritten short": (spoilt(PACKED, -32767, "i2"), PACKING),
    "unwritten int": (spoilt(PACKED, -(2**31) + 1, "i4"), PACKING),
    "whole offset": (
        spoilt(U + 5, 7, "f8"),
        {"scale_factor": np.int16(1), "add_offset": np.int16(-5), "_FillValue": 7.0},
    ),
    "several marks": (
        spoilt(PACKED, np.where(X > 0.5, 7, 9), "i2"),
        PACKING | {"missing_value": np.int16([7, 8]), "_FillValue": np.int16(9)},
    ),
    "a double marks a float": (spoilt(U, 50.1, "f4"), {"missing_value": 50.1}),
    "text": (spoilt(U, 50, "f4"), {"missing_value": "50"}),
    "unsigned": (
        spoilt(64 * PACKED, 65000, "u2").view("i2"),
        PACKING | {"scale_factor": 2**-8, "_Unsigned": "true", "valid_max": np.int16(-13056)},
    ),
}


@pytest.mark.parametrize("case", MISSING)
def test_missing_data_by_every_rule_of_cf(tmp_path, case):
    values, attrs = MISSING[case]
    dataset = xr.Dataset({"u": (("x", "t"), values, attrs)}, {"x": x, "t": t})
    dataset.to_netcdf(tmp_path / "3.nc", engine="scipy")
    dataset.to_netcdf(tmp_path / "4.nc", engine="h5netcdf")
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.update(x=x, t=t, u=values)
        file["u"].attrs.update(attrs)
    sources = [dataset, *(tmp_path / name for name in ("3.nc", "4.nc", "a.h5"))]
    if case not in ("several marks", "text", "whole offset"):  # xarray alone warns, or fails
        sources.append(xr.load_dataset(tmp_path / "4.nc"))
    for source in sources:
        data = read(source)
        check(data, 50)
        assert data.dropped == 4 and not any("apart" in note for note in data.notes)


@pytest.mark.parametrize(
    ("name", "attrs"),
    [
        ("a", {"axis": "T"}),
        ("a", {"standard_name": "time"}),
        ("a", {"units": "s"}),
        ("sim_time", {}),
        ("t-coordinate", {}),
    ],
)
def test_the_marks_of_a_time_axis(name, attrs):
    data = read(xr.Dataset({"u": ((name, "x"), U.T)}, {"x": x, name: (name, t, attrs)}))
    assert data.frame.time == name
    check(data)


def test_attributes_that_are_only_words_change_nothing():
    attrs = {"units": "m from the bed", "valid_range": "any", "missing_value": "none"}
    check(data := read(xr.Dataset({"u": (("x", "t"), U, attrs)}, {"x": x, "t": t})))
    assert data.notes == ("the valid_range of 'u' is not numbers, and was ignored",)


def test_dates_written_as_digits_are_refused():
    day = ("day", 20240228 + t, {"units": "day as %Y%m%d.%f"})
    with pytest.raises(InputError, match="'day' holds the digits of dates; give it days since"):
        read(xr.Dataset({"u": (("x", "day"), U)}, {"x": x, "day": day}))


@pytest.mark.parametrize(
    ("name", "attrs", "true", "written"),
    [
        ("lon", {}, 8 * x, 8 * x % 360),
        ("a", {"units": "degrees_east"}, 180 + 8 * x, (8 * x) % 360 - 180),
        ("a", {"standard_name": "longitude"}, 180 + 180 * x, 180 + 180 * x),
        ("lat", {}, 80 * x, 80 * x),
    ],
)
def test_longitude_runs_on_across_its_wrap(name, attrs, true, written):
    u = np.add.outer(true, 100 * t)
    data = read(xr.Dataset({"u": ((name, "t"), u)}, {name: (name, written, attrs), "t": t}))
    check(data)


def globe(south, north):
    """u is the distance in km from a point, along the great circle."""
    lon, lat = np.meshgrid(np.linspace(-1, 1, 9), np.linspace(south, north, 11))
    a, b = np.radians([lon, lat])
    cosine = np.sin(b) * np.sin(b.mean()) + np.cos(b) * np.cos(b.mean()) * np.cos(a)
    return {"lon": lon % 360, "lat": lat, "u": 6371 * np.arccos(cosine.clip(max=1))}


def test_longitude_and_latitude_are_distances_on_the_ground():
    data = read(globe(59.5, 60.5), "lon,lat", "u")
    assert data.frame.units == {"lon": "m", "lat": "m"}
    np.testing.assert_allclose(np.hypot(*data.points.T) / 1000, data.values[:, 0], 0.01, 1e-3)


def test_a_wide_region_is_refused_unless_a_part_or_the_angles_are_asked_for():
    wide = globe(50, 70)
    with pytest.raises(InputError, match="--where 'lat=59..61'.* x=lon,y=lat in --coords"):
        read(wide, "lon,lat", "u")
    assert np.array_equal(read(wide, "x=lon,y=lat", "u").points.T[1], wide["lat"].ravel())
    (part,) = read_runs([globe(56, 64)], "lon,lat", "u", where={"lat": (58.3, 60.9)})
    assert np.ptp(part.points[:, 1]) == pytest.approx(2.4 * 111_195, rel=1e-4)


WAVE = {"x": np.linspace(0, 6, 30), "t": np.linspace(0, 2, 20)}
SINE = np.sin(np.subtract.outer(WAVE["x"], np.pi * WAVE["t"]))


@pytest.mark.parametrize(
    ("marks", "share", "field"),
    [
        ([-99], 0.002, 10 + SINE),
        ([-99], 0.7, 10 + SINE),
        ([-99, -999.9, 9999], 0.2, 10 + SINE),
        ([1e20], 0.6, SINE),
        ([-1e30, 9.9e37, 1e20], 0.1, 1e9 * SINE),
        ([-32768, 65535], 0.1, SINE),
    ],
)
@pytest.mark.parametrize("kind", ["f4", "f8"])
def test_marks_for_missing_data_are_dropped_with_a_note(marks, share, field, kind):
    rng = np.random.default_rng(0)
    lost = rng.permutation(600).reshape(SINE.shape) < share * 600
    data = read(WAVE | {"u": np.where(lost, rng.choice(marks, SINE.shape), field).astype(kind)})
    assert np.array_equal(data.values[:, 0], field[~lost].astype(kind))
    assert (data.dropped, len(data.notes)) == (lost.sum(), len(marks))


@pytest.mark.parametrize(
    "field",
    [
        np.round(200 * SINE),
        np.minimum(120 * SINE, 99),
        np.maximum(120 * SINE, -99),
        np.where(SINE > 0, 99.0, 0),
        1e20 * (2 + SINE),
        10 ** (25 * SINE),
        np.maximum(SINE, 0),
        np.where(SINE > 0.99, 100, 20 + SINE),
        np.where(SINE > 0.99, 1.234e25, SINE),
    ],
    ids=["whole", "saturated", "floor", "switch", "large", "decades", "dry", "excursion", "spike"],
)
def test_true_values_that_look_like_marks_are_kept(field):
    assert read(WAVE | {"u": field}).dropped == 0


@pytest.mark.parametrize(("mark", "size"), [(-99, 80), (-99, 200), (99.9, 1)])
def test_a_mark_that_may_be_a_reading_is_left_to_the_user(mark, size):
    lost = np.random.default_rng(0).permutation(600).reshape(SINE.shape) < 30
    data = WAVE | {"u": np.where(lost, mark, size * SINE).astype("f4")}
    with pytest.raises(InputError, match=f"give --missing={mark}, or --missing none"):
        read(data)
    assert [read_runs([data], missing=each)[0].dropped for each in (mark, "none")] == [30, 0]


def test_a_given_input_may_be_switched_off_and_an_axis_may_be_marked():
    heater = np.where(T > 1, 5 + X / 100 + T / 77, 0).ravel()
    assert read(LONG | {"q": heater}, "x,t", "u,q").dropped == 0
    check(read(LONG | {"x": np.where(BAD, -999, X).ravel()}), 50)
