"""Closed-form fields for tests of the kernels."""

import numpy as np

from eqgpt_core import discover
from eqgpt_core.common.frame import Frame
from eqgpt_core.common.observations import Observations

MODES = ((1.0, 1.0, 0.3), (0.8, 2.0, 1.1), (0.6, 3.0, 2.0), (0.4, 4.5, 4.0))


def drift(x, t, speed=1.0, diffusivity=0.1):
    """Obeys u_t + speed u_x - diffusivity u_xx = 0."""
    return sum(
        a * np.exp(-diffusivity * k**2 * t) * np.sin(k * (x - speed * t) + phase)
        for a, k, phase in MODES
    )


DRIFT = {"u_t": 1, "u_x": 1, "u_xx": -0.1}


def scattered(n, seed=0, box=((0, 6), (0, 2))):
    low, high = np.array(box, dtype=float).T
    return np.random.default_rng(seed).uniform(low, high, (n, len(box))).T


def mesh(*axes):
    return [each.ravel() for each in np.meshgrid(*axes, indexing="ij")]


def observed(x, t, u):
    return Observations(Frame(("x", "t"), ("u",), "t"), np.column_stack([x, t]), u[:, None])


def find(columns, fields="u", **arguments):
    coords = [name for name in columns if name not in fields.split(",")]
    return discover(columns, coords=coords, fields=fields, progress=False, **arguments)
