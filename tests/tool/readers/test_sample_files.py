"""One simulated field, laid out as many tools write it, is read the same with no option."""

import numpy as np
import pytest

from eqgpt.readers import read_runs

SAMPLES = {
    "capitals.csv": 0,
    "comsol.csv": 0,
    "gzipped.csv.gz": 0,
    "openfoam_probes.txt": 0,
    "pdebench.hdf5": 0,
    "run_in_hours.nc run_in_minutes.nc": 0,
    "sentinel_99.csv": 80,
    "struct_array.mat": 0,
    "tecplot.dat": 0,
    "valid_range.nc": 80,
    "virtual.h5": 0,
}


@pytest.mark.parametrize(("names", "missing"), SAMPLES.items())
def test_each_value_is_at_its_point(shared_data, names, missing):
    folder = shared_data.parent / "inputs" / "files"
    if not folder.is_dir():
        pytest.skip("the sample files are not in ../shared/inputs/files")
    field = np.loadtxt(folder / "capitals.csv", delimiter=",", skiprows=1)[:, 2].reshape(61, 41)
    runs = read_runs([folder / name for name in names.split()])
    for run in runs[: len(names.split())]:  # PDEBench's second run is another field
        assert (run.frame.roles, run.dropped, len(run)) == ("xt", missing, field.size - missing)
        nodes = np.round(run.points / [0.1, 0.05]).astype(int)
        np.testing.assert_allclose(run.points, nodes * [0.1, 0.05], atol=1e-9)
        np.testing.assert_allclose(run.values[:, 0], field[tuple(nodes.T)])
