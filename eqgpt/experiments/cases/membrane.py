"""A simulated H-shaped membrane: u_tt = u_xx + u_yy, clamped, and released from rest.

The shape is [0, 2] x [0, 1] less two slots, which leave a bridge between its halves.
"""

import math

import numpy as np

from ...observations import Observations
from ...storage import cached
from .case import PLANE_AND_TIME

VERSION = 1  # raise it when the code changes the field, so that cached copies are not used
STEP = 0.01  # between samples, in x, y and t
WIDTH, HEIGHT, DURATION = 2.0, 1.0, 2.0
SLOTS, BRIDGE = (0.9, 1.1), (0.4, 0.6)  # in x, and in y
PEAK, CENTRE, SHARPNESS = 2.0, (0.25, 0.5), 125.0


def membrane(samples: int = 300_000, seed: int = 0, refinement: int = 4) -> Observations:
    """Draw `samples` of the 3,774,981 grid points in and on the shape, without replacement."""
    u = field(refinement)
    inside = np.flatnonzero(np.isfinite(u))
    chosen = np.random.default_rng(seed).choice(inside, min(samples, len(inside)), replace=False)
    points = STEP * np.column_stack(np.unravel_index(chosen, u.shape))
    return Observations(PLANE_AND_TIME, points, u.reshape(-1, 1)[chosen])


def field(refinement: int = 4) -> np.ndarray:
    """Return u on the (x, y, t) grid, solved `refinement` times finer. The slots hold NaN."""

    def compute() -> dict[str, np.ndarray]:
        x, y = nodes(refinement)
        u = vibrate(pluck(x, y), ~_slots(x, y, edges=True), refinement, DURATION)
        u[_slots(*nodes(1), edges=False)] = np.nan
        return {"u": u}

    settings = (VERSION, STEP, WIDTH, HEIGHT, DURATION, SLOTS, BRIDGE, PEAK, CENTRE, SHARPNESS)
    return cached("simulations", ("membrane", settings, refinement), compute)["u"]


def nodes(refinement: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the solver's x as a column and y as a row."""
    x, y = (np.linspace(0, side, round(side / STEP) * refinement + 1) for side in (WIDTH, HEIGHT))
    return x[:, None], y[None, :]


def pluck(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Return a Gaussian, less its mirror image in the wall x = 0.

    The Gaussian alone is 0.04% of its peak at that wall. Clamping it would leave a step, whose
    unbounded second derivative would travel through the whole field.
    """
    across = np.exp(-SHARPNESS * (x - CENTRE[0]) ** 2) - np.exp(-SHARPNESS * (x + CENTRE[0]) ** 2)
    return PEAK * across * np.exp(-SHARPNESS * (y - CENTRE[1]) ** 2)


def vibrate(start: np.ndarray, free: np.ndarray, refinement: int, duration: float) -> np.ndarray:
    """March from rest by leapfrog. u is 0 on the rim, and wherever `free` is false.

    `start` and `free` are on `nodes(refinement)`; the result is on the grid of samples.
    """
    # Just inside the stability limit of 1/sqrt(2), where the errors in time and space cancel most.
    substeps = math.ceil(1.5 * refinement)
    courant = refinement / substeps
    core = (slice(1, -1),) * 2
    weight = courant**2 * free[core]

    def kick(u: np.ndarray) -> np.ndarray:
        return weight * (u[2:, 1:-1] + u[:-2, 1:-1] + u[1:-1, 2:] + u[1:-1, :-2] - 4 * u[core])

    u = np.pad((start * free)[core], 1)
    change = -kick(u) / 2  # over the step that ends at t = 0, about which the motion is even
    frames = [u[::refinement, ::refinement].copy()]
    for _ in range(round(duration / STEP)):
        for _ in range(substeps):
            change += kick(u)
            u[core] += change
        frames.append(u[::refinement, ::refinement].copy())
    return np.stack(frames, axis=-1)


def _slots(x: np.ndarray, y: np.ndarray, edges: bool) -> np.ndarray:
    slack = 1e-9 if edges else -1e-9
    between = (x > SLOTS[0] - slack) & (x < SLOTS[1] + slack)
    return between & ((y < BRIDGE[0] + slack) | (y > BRIDGE[1] - slack))
