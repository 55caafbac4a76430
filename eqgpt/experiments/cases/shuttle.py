"""A simulated shuttle: Laplace's equation in a body of our own, with the extents of the paper's.

u is 1 on the lowest patch of the belly and 0 on the nose, and no flux crosses the rest.
"""

from importlib.util import find_spec

import numpy as np
from scipy.interpolate import PchipInterpolator

from ...observations import Observations
from ...storage import cached
from .case import SPACE
from .elements import fitted_mesh, sample, solve_laplace
from .sources import MissingDataError

VERSION = 1  # raise it when the code changes the field, so that cached copies are not used
BOX = np.array([(-7.65, 7.04), (-4.68, 4.68), (-1.35, 4.16)])
# Circular sections as x, height of the centre, radius. The first and last are capped by spheres.
FUSELAGE = (
    (-7.15, -0.3, 0.5),
    (-4.4, 0.05, 1.1),
    (0.0, 0.05, 1.2),
    (3.6, -0.05, 1.3),
    (5.94, 0.1, 1.1),
)
# Flat convex outlines, anticlockwise, thickened by SKIN on every side.
WING = ((-1.8, 0.0), (5.2, 0.0), (5.0, 4.41), (4.0, 4.41))  # (x, |y|)
FIN = ((2.6, 0.5), (5.6, 0.5), (6.7, 3.89), (5.8, 3.89))  # (x, z)
WING_HEIGHT, SKIN, FILLET = -0.45, 0.27, 0.5
# The paper prints z <= 1.3 for the belly, which would give the nose both values.
BELLY, NOSE = -1.3, -7.0


def shuttle(samples: int = 440_000, seed: int = 0, spacing: float = 0.09) -> Observations:
    """Return u at random points inside the body, from elements about `spacing` across."""

    def compute() -> dict[str, np.ndarray]:
        if find_spec("skfem") is None:
            raise MissingDataError("the shuttle is simulated by scikit-fem; pip install scikit-fem")
        mesh = fitted_mesh(distance, BOX, spacing)
        return {"rows": sample(mesh, solve_laplace(mesh, boundary), samples, seed)}

    shape = (BOX.tolist(), FUSELAGE, WING, FIN, WING_HEIGHT, SKIN, FILLET)
    about = ("shuttle", VERSION, shape, BELLY, NOSE, samples, seed, spacing)
    rows = cached("simulations", about, compute)["rows"]
    return Observations(SPACE, rows[:, :3], rows[:, 3:])


def boundary(points: np.ndarray) -> np.ndarray:
    """Return u on the surface, or NaN where it is not prescribed."""
    return np.select([points[2] <= BELLY, points[0] <= NOSE], [1.0, 0.0], np.nan)


def distance(points: np.ndarray) -> np.ndarray:
    """Return roughly the distance from (3, n) points to the surface, negative inside."""
    x, y, z = points
    sections = np.array(FUSELAGE)
    along = np.clip(x, sections[0, 0], sections[-1, 0])
    height, radius = PchipInterpolator(sections[:, 0], sections[:, 1:])(along).T
    fuselage = np.sqrt((x - along) ** 2 + y**2 + (z - height) ** 2) - radius
    wings = np.hypot(_beyond(WING, x, np.abs(y)), z - WING_HEIGHT) - SKIN
    fin = np.hypot(_beyond(FIN, x, z), y) - SKIN
    return _joined(_joined(fuselage, wings), fin)


def _beyond(outline: tuple[tuple[float, float], ...], a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Return the distance from (a, b) to a convex polygon; 0 inside it."""
    corners = np.array([complex(*corner) for corner in outline])[:, None]
    edges = np.roll(corners, -1, axis=0) - corners
    local = (a + 1j * b - corners) / edges  # each edge runs from 0 to 1, with the inside above
    gaps = np.abs((local - np.clip(local.real, 0, 1)) * edges)
    return np.where((local.imag >= 0).all(axis=0), 0, gaps.min(axis=0))


def _joined(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Return the union of two bodies, with a fillet in the crease, where u would be singular."""
    return np.minimum(a, b) - np.maximum(FILLET - np.abs(a - b), 0) ** 2 / (4 * FILLET)
