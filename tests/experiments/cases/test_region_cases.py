"""The fields on irregular domains and in 2D and 3D obey their equations; the solvers converge."""

import math
from itertools import product

import numpy as np
import pytest
from scipy.interpolate import make_interp_spline
from scipy.spatial import KDTree
from scipy.special import j0, jn_zeros

from eqgpt.experiments import CASES
from eqgpt.experiments.cases import elements, membrane, shuttle
from eqgpt.experiments.cases.case import as_grid
from eqgpt.experiments.cases.sources import MissingDataError
from eqgpt_core.language import parse_term, parse_terms


def second_derivatives(points, values, centres, radius, degree=4):
    """The centres whose ball is full of samples, and each pure second derivative at them."""
    axes = points.shape[1]
    powers = [p for p in product(range(degree + 1), repeat=axes) if sum(p) <= degree]
    pure = [powers.index(tuple(2 * row)) for row in np.eye(axes, dtype=int)]
    probes = np.array(list(product(np.linspace(-1, 1, 9), repeat=axes)))
    probes = radius * probes[np.linalg.norm(probes, axis=1) <= 1]
    tree, kept, derivatives = KDTree(points), [], []
    for centre, near in zip(centres, tree.query_ball_point(centres, radius), strict=True):
        if len(near) < 4 * len(powers):
            continue
        # A probe far from every sample lies in a hole, or beyond an edge.
        if tree.query(centre + probes)[0].max() > 2.5 * radius * len(near) ** (-1 / axes):
            continue
        offsets = (points[near] - centre) / radius
        tables = [np.vander(column, degree + 1, increasing=True) for column in offsets.T]
        design = math.prod(t[:, p] for t, p in zip(tables, np.transpose(powers), strict=True))
        weighted = design.T * (1 - (offsets**2).sum(axis=1)) ** 2
        fit = np.linalg.solve(weighted @ design, weighted @ values[near])
        kept.append(centre)
        derivatives.append(2 * fit[pure] / radius**2)
    return np.array(kept), np.array(derivatives)


def rms(array):
    return float(np.sqrt(np.mean(np.square(array))))


@pytest.fixture(scope="module")
def download():
    """Tried once: without a network, pip takes a while to give up."""
    try:
        CASES["burgers_2d"].load()
    except MissingDataError as error:
        pytest.skip(str(error))


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("EQGPT_CACHE", str(tmp_path))
    return tmp_path / "simulations"


@pytest.fixture
def skfem():
    return pytest.importorskip("skfem", reason="scikit-fem is in the notebooks extra")


def stated(name, *terms):
    equation = parse_terms(CASES[name].equation)
    return [equation.get(parse_term(term), 0) for term in terms]


@pytest.mark.parametrize(
    ("name", "count", "radius"),
    [("disk", 40_000, 0.5), ("smiley", 44_711, 0.8), ("eitech", 48_367, 1.5)],
)
def test_a_published_steady_field_obeys_its_equation(download, name, count, radius):
    observations = CASES[name].load()
    points, u = observations.points, observations.values[:, 0]
    assert (len(observations), observations.frame.time) == (count, None)
    if name == "disk":  # thinned to an even density, for its polar grid crowds the centre
        even = np.random.default_rng(0).random(count) < np.hypot(*points.T) / 1.5
        points, u = points[even], u[even]
    centres = points[::40]
    if name == "smiley":  # the corners of its mouth are slits too thin for the fit to notice
        x, y, grid = as_grid(observations)
        i, j = np.nonzero(np.isnan(grid))
        centres = centres[KDTree(np.c_[x[i], y[j]]).query(centres)[0] > radius]
    _, second = second_derivatives(points, u, centres, radius)
    fitted = np.linalg.lstsq(np.c_[second[:, 1], np.ones(len(second))], -second[:, 0])[0]
    limit = 0.01 if name == "smiley" else 0.003  # the smiley was solved on a coarse mesh
    assert fitted == pytest.approx(stated(name, "u_yy", "1"), abs=limit)


def test_the_published_2d_burgers_field_obeys_its_equation(download):
    observations = CASES["burgers_2d"].load()
    u, grid = observations.values.reshape(101, 51, 100), observations.points.T

    def derivative(axis, order):
        nodes = np.unique(grid[axis])
        return make_interp_spline(nodes, u, k=7, axis=axis)(nodes, order)[4:-4, 4:-4, 4:-4].ravel()

    first = [derivative(0, 0) * derivative(axis, 1) for axis in (0, 1)]
    right = np.column_stack([*first, derivative(0, 2), derivative(1, 2)])
    fitted = np.linalg.lstsq(right, -derivative(2, 1))[0]
    assert fitted == pytest.approx(
        stated("burgers_2d", "u*u_x", "u*u_y", "u_xx", "u_yy"), rel=0.012
    )


def test_elements_converge_to_a_harmonic_function_in_the_shuttle(skfem):
    def exact(p):
        return np.exp(0.1 * p[0]) * np.cos(np.hypot(0.1, 0.8) * p[1]) * np.cosh(0.8 * p[2])

    errors = []
    for spacing in (0.3, 0.2):
        mesh = elements.fitted_mesh(shuttle.distance, shuttle.BOX, spacing)
        rows = elements.sample(mesh, elements.solve_laplace(mesh, exact), 100_000, seed=0)
        points, u = rows[:, :3], rows[:, 3]
        errors.append(rms(u - exact(points.T)))
    assert np.log(errors[0] / errors[1]) / np.log(1.5) == pytest.approx(3, abs=0.4)
    centres, second = second_derivatives(points, u, points[:600], 0.5)
    true = exact(centres.T)[:, None] * [0.01, -0.65, 0.64]
    assert len(centres) > 50 and rms(second - true) < 0.002 * rms(true)


def test_elements_converge_where_no_flux_crosses_a_curved_wall(skfem):
    """In a rod of radius 1 with round ends, of which only the ends are given values."""
    k = jn_zeros(1, 1)[0]

    def exact(p):
        return np.cosh(k * p[0]) * j0(k * np.hypot(p[1], p[2]))

    def rod(p):
        return np.sqrt(np.maximum(np.abs(p[0]) - 0.5, 0) ** 2 + p[1] ** 2 + p[2] ** 2) - 1

    errors = []
    for spacing in (0.25, 0.125):
        mesh = elements.fitted_mesh(rod, np.array([(-1.5, 1.5), (-1, 1), (-1, 1)]), spacing)
        u = elements.solve_laplace(mesh, lambda p: np.where(abs(p[0]) > 0.3, exact(p), np.nan))
        rows = elements.sample(mesh, u, 20_000, seed=0)
        rows = rows[np.abs(rows[:, 0]) < 0.3]
        errors.append(rms(rows[:, 3] - exact(rows.T)) / rms(rows[:, 3]))
    assert errors[1] < min(errors[0] / 3.5, 0.01)


def test_the_shuttle_has_its_extents_and_boundary_values(skfem, cache):
    observations = shuttle.shuttle(50_000, spacing=0.25)
    points, u = observations.points, observations.values[:, 0]
    assert np.c_[points.min(axis=0), points.max(axis=0)] == pytest.approx(shuttle.BOX, abs=0.15)
    assert shuttle.distance(points.T).max() < 0.05
    assert u[points[:, 0] < -7.5].max() < 0.02 and u[points[:, 2] < -1.31].min() > 0.98
    next(cache.iterdir()).unlink()
    np.testing.assert_array_equal(shuttle.shuttle(50_000, spacing=0.25).values[:, 0], u)


def test_without_scikit_fem_the_shuttle_says_what_to_install(cache, monkeypatch):
    monkeypatch.setattr(shuttle, "find_spec", lambda name: None)
    with pytest.raises(MissingDataError, match="pip install scikit-fem"):
        shuttle.shuttle()


def test_leapfrog_converges_to_a_mode_of_the_rectangle():
    def mode(refinement):
        x, y = membrane.nodes(refinement)
        return np.sin(7 * np.pi * x) * np.sin(3 * np.pi * y)

    exact = mode(1)[..., None] * np.cos(np.hypot(7, 3) * np.pi * membrane.STEP * np.arange(31))
    errors = [
        rms(membrane.vibrate(mode(n), np.ones_like(mode(n), bool), n, 0.3) - exact) / rms(exact)
        for n in (2, 4)
    ]
    assert errors[0] / errors[1] == pytest.approx(4, rel=0.05) and errors[1] < 5e-4


def test_the_membrane_is_clamped_and_obeys_the_wave_equation(cache):
    u = membrane.field(refinement=2)
    assert np.isfinite(u).sum() == 3_774_981  # the paper's count
    for edge in (u[0], u[-1], u[:90, 0], u[111:, -1], u[90, :41], u[110, 60:], u[90:111, 40]):
        assert not edge.any()
    assert u[25, 50, 0] == pytest.approx(2) and np.abs(u[120:]).max() > 0.05

    def second(axis):
        weights = np.array([2, -27, 270, -490, 270, -27, 2]) / 180
        return sum(w * np.roll(u, i - 3, axis) for i, w in enumerate(weights))[3:86, 3:-3, 3:-3]

    u_xx, u_yy, u_tt = map(second, range(3))
    assert rms(u_tt - u_xx - u_yy) < 0.005 * rms(u_tt)

    drawn = membrane.membrane(1000, seed=1, refinement=2)
    index = np.rint(drawn.points / membrane.STEP).astype(int)
    np.testing.assert_array_equal(drawn.values[:, 0], u[tuple(index.T)])
    np.testing.assert_array_equal(drawn.points, membrane.membrane(1000, 1, 2).points)
    assert len(drawn) == len(np.unique(index, axis=0)) == 1000


def test_a_changed_number_in_a_cached_simulation_is_not_used(cache):
    first = membrane.field(refinement=1)
    (path,) = cache.iterdir()
    content = bytearray(path.read_bytes())
    content[content.index(np.nanmax(first).tobytes()) + 6] ^= 1
    path.write_bytes(content)
    np.testing.assert_array_equal(membrane.field(refinement=1), first)


@pytest.mark.filterwarnings("ignore:cannot write the cache")
def test_a_simulation_needs_no_cache(cache):
    cache.write_text("a file, not a folder")
    assert np.nanmax(membrane.field(refinement=1)) == pytest.approx(membrane.PEAK, rel=0.01)
