"""Links, virtual data sets and solvers' layouts in HDF5, and NetCDF's groups: u = x + 100 t."""

from pathlib import Path

import h5netcdf
import h5py
import numpy as np
import pytest
import xarray as xr
from support import SQUARE, TS, U, check, check_runs, t, x

from eqgpt import InputError
from eqgpt.readers import limits, read, read_runs, runs


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    """The files lie in `data/`, and not in the working folder, where HDF5 would also look."""
    monkeypatch.chdir(tmp_path)
    Path("data/parts").mkdir(parents=True)
    for path in ("data/parts/u.h5", "outside.h5"):
        write(path, {"u": U, "alias": h5py.SoftLink("u")})


def write(path, contents, **options):
    with h5py.File(path, "w", **options) as file:
        file.update(contents)
    return path


def virtual(source, name="u", rows=9, fill=0):
    layout = h5py.VirtualLayout(U.shape, float)
    layout[:4] = h5py.VirtualSource(".", "first", (4, 6))
    layout[4:rows] = h5py.VirtualSource(source, name, U.shape)[4:rows]
    with h5py.File(write("data/a.h5", {"x": x, "t": t, "first": U[:4]}), "a") as file:
        file.create_virtual_dataset("u", layout, fill)
    return "data/a.h5"


def test_a_virtual_data_set_may_have_holes_only_if_they_are_nan():
    check(read(virtual("parts/u.h5")))
    check(read(virtual(str(Path("data/parts/u.h5").absolute()), rows=7, fill=np.nan)), 42)
    for hole in ({"rows": 7}, {"name": "absent"}):
        with pytest.raises(InputError, match="no source for some .* the fill value NaN"):
            read(virtual("parts/u.h5", **hole))


@pytest.mark.parametrize("source", ["../outside.h5", "outside.h5"])
def test_a_file_that_refers_to_one_that_is_missing_or_outside_is_refused(source):
    with pytest.raises(InputError, match="missing or outside the file's own folder"):
        read(virtual(source))
    link = h5py.ExternalLink(source, "u")
    with pytest.raises(InputError, match="'v' refers to .* missing or outside"):
        read(write("data/a.h5", {"x": x, "t": t, "u": U, "v": link}), fields="u")


def test_links_are_checked_in_linked_files_and_in_matlabs():
    write("data/parts/b.h5", {"u": h5py.ExternalLink("../../outside.h5", "u")})
    contents = {"x": x, "t": t, "u": h5py.ExternalLink("parts/b.h5", "u")}
    for path in (write("data/a.h5", contents), write("data/a.mat", contents, userblock_size=512)):
        with pytest.raises(InputError, match="'u' refers to ../../outside.h5"):
            read(path)


def test_no_detour_leads_outside():
    Path("data/near.h5").symlink_to(Path("outside.h5").absolute())
    for name in ("near.h5", str(Path("outside.h5").absolute())):
        links = {"u": h5py.SoftLink("/far/u"), "far": h5py.ExternalLink(name, "/")}
        with pytest.raises(InputError, match="'far' refers to .* outside"):
            read(write("data/a.h5", {"x": x, "t": t, **links}), fields="u")


@pytest.mark.parametrize(
    "contents",
    [
        {"x": x, "t": t, "u": h5py.ExternalLink("parts/u.h5", "/alias")},
        {"x": x, "t": t, "u": h5py.ExternalLink("/moved/b.h5", "u")},
        {"x": x, "t": t, "fields": h5py.ExternalLink("parts/u.h5", "/")},
        {"raw/a": x, "raw/b": t, "raw/c": U}
        | {new: h5py.SoftLink(f"/raw/{old}") for new, old in zip("xtu", "abc", strict=True)},
        {"g/x": x, "g/t": t, "g/u": U, "last": h5py.SoftLink("g"), "g/up": h5py.SoftLink("/")},
        {"x": x, "t": t, "u": U, "old": h5py.SoftLink("gone"), "loop": h5py.SoftLink("loop")},
    ],
    ids=["external", "moved", "group", "soft", "circle", "dangling"],
)
def test_links_are_followed(contents):
    write("data/b.h5", {"u": U})
    check(read(write("data/a.h5", contents)))


def test_a_group_may_link_to_anothers_axes_and_a_file_may_start_with_a_header():
    links = {f"b/{name}": h5py.SoftLink(f"/a/{name}") for name in "xt"}
    write("a.dat", {"a/x": x, "a/t": t, "a/u": -U, "b/u": U, **links}, userblock_size=1024)
    check(read("a.dat#b"))


def test_a_file_that_the_user_has_open_is_read():
    with h5py.File(write("a.h5", {"x": x, "t": t, "u": U})) as file:
        check(read("a.h5"))
        assert file["u"].shape == U.shape


def test_pdebench(monkeypatch):
    times = np.append(TS, 2.25)
    stack = np.add.outer(np.arange(9), SQUARE)  # runs, times and places are all nine
    write("a.hdf5", {"tensor": stack, "x-coordinate": x, "t-coordinate": times})
    for coords in (None, "x,t", "x-coordinate,t-coordinate"):
        check_runs(read_runs(["a.hdf5"], coords), 9)
    monkeypatch.setattr(runs, "MAX_RUNS", 8)
    with pytest.raises(InputError, match="9 runs apart.* --where run=0..7$"):
        read_runs(["a.hdf5"])
    monkeypatch.setattr(limits, "MAX_POINTS", 200)
    with pytest.raises(InputError, match="over 200 points; choose a part with --where run="):
        read_runs(["a.hdf5"])
    check_runs(read_runs(["a.hdf5"], where={"run": (0, 1)}), 2)
    chosen = read_runs(["a.hdf5"], where={"run": [3, 8], "t": (0, 1)})
    assert [(run.name, len(run), run.values.min()) for run in chosen] == [
        ("3", 45, 2),
        ("8", 45, 7),
    ]
    check(read_runs(["a.hdf5"], where={"run": 0})[0], 81)


@pytest.mark.parametrize("kind", ["plain", "scales", "netcdf"])
def test_a_part_of_a_file_past_the_limit_is_read_without_the_rest(kind):
    """The whole would take 80 GB."""
    with (h5netcdf if kind == "netcdf" else h5py).File("a.h5", "w") as file:
        axes = {"t": np.arange(10**6) / 4, "x": np.arange(10**4) / 4}
        if kind == "netcdf":
            file.dimensions = {name: len(axis) for name, axis in axes.items()}
            for name, axis in axes.items():
                file.create_variable(name, (name,), data=axis)
            u = file.create_variable("u", ("t", "x"), float, chunks=(9, 10**4))
        else:
            file.update(axes)
            u = file.create_dataset("u", (10**6, 10**4), float, chunks=(9, 10**4))
        for dim, name in zip(u.dims, axes, strict=True) if kind == "scales" else ():
            file[name].make_scale()
            dim.attach_scale(file[name])
        u[:9] = np.add.outer(100 * TS, axes["x"])
    with pytest.raises(InputError, match="over 50,000,000 points; choose a part with --where"):
        read("a.h5")
    check(read_runs(["a.h5"], where={"t": (0, 2), "x": (None, 1)})[0], 45)


def test_pdebench_with_a_group_to_each_run():
    u = SQUARE[:, :, None, None] + 0 * x[:, None] * [1, 1] + np.multiply.outer(x, [0, 1])
    run = {"grid/x": x, "grid/y": x, "grid/t": TS}
    write("a.h5", {f"000{n}/{k}": v for n in range(2) for k, v in (run | {"data": u + n}).items()})
    check_runs(found := read_runs(["a.h5"]), 2)
    assert (found[0].frame.axes, found[0].frame.fields) == (("x", "y", "t"), ("data1", "data2"))
    check_runs(read_runs(["a.h5#0000"]), 1)
    check_runs(read_runs(["a.h5"], where={"run": 0, "t": (0, 1)}), 1)


def test_the_well():
    u = np.add.outer(np.arange(2), SQUARE)[..., None] + 0 * x  # (run, time, x, y)
    fields = {
        "t0_fields/p": u,
        "t0_fields/c": x + 0 * u[:, 0],
        "t1_fields/v": np.stack([u, -u], -1),
    }
    axes = {"dimensions/time": TS, "dimensions/x": x, "dimensions/y": x}
    other = {"boundary_conditions/x_wall/mask": x > 0, "scalars/nu": [0.1, 0.2]}
    with h5py.File(write("a.hdf5", fields | axes | other), "a") as file:
        file["dimensions"].attrs["spatial_dims"] = ["x", "y"]
        file["t0_fields/c"].attrs.update(time_varying=False, dim_varying=[True, True])
    check_runs(found := read_runs(["a.hdf5"], fields="v,p,c"), 2)
    assert found[1].frame.fields == ("v1", "v2", "p", "c")
    assert np.array_equal(found[1].values[:, 1], -found[1].values[:, 2])
    assert np.array_equal(found[1].values[:, 3], found[1].points[:, 1])


@pytest.mark.parametrize("scale", ["x_hash_4f2a", "x/1.0"])
def test_dedalus(scale):
    clocks = {"scales/wall_time": 9 * TS, "scales/sim_time": TS, "scales/iteration": np.arange(9)}
    tasks = {"tasks/u": SQUARE, "tasks/v": np.stack([SQUARE, -SQUARE], 1), "tasks/k": SQUARE}
    with h5py.File(write("a.h5", clocks | tasks | {f"scales/{scale}": x}), "a") as file:
        for number, task in enumerate(map(file.get, tasks)):
            task.attrs.update(task_number=number, grid_space=[number < 2])
            for index, label, names in (
                (0, "t", clocks),
                (task.ndim - 1, "x", [f"scales/{scale}"]),
            ):
                task.dims[index].label = label
                for name in names:
                    file[name].make_scale()
                    task.dims[index].attach_scale(file[name])
    for names in ({"fields": "u"}, {"fields": "v"}, {"fields": "u", "coords": "x,sim_time"}):
        check(read("a.h5", **names), 81)
    with pytest.raises(InputError, match="spectral coefficients"):
        read("a.h5", fields="k")


FIELD, AXES = xr.Dataset({"u": (("t", "x"), SQUARE)}), xr.Dataset(coords={"x": x, "t": TS})


def netcdf(groups):
    for name, group in groups.items():
        mode = "a" if Path("a.nc").exists() else "w"
        group.to_netcdf("a.nc", mode, group=name, engine="h5netcdf")
    return "a.nc"


@pytest.mark.parametrize(
    "groups",
    [
        {"/": AXES.assign(crs=0), "run/fields": FIELD},
        {"/": AXES.isel(x=slice(4)), "fine": FIELD.assign_coords(x=x)},
    ],
    ids=["parent", "own first"],
)
def test_a_netcdf_group_uses_the_coordinates_of_those_above_it(groups):
    check(read(netcdf(groups)), 81)


def test_the_coordinates_of_a_group_beside_it_are_asked_for():
    path = netcdf({"grid": AXES, "fields": FIELD})
    with pytest.raises(InputError, match="no values for 'x'.* --grid x=0:1"):
        read(path)
    check(read(path, grid={"x": x, "t": TS}), 81)
