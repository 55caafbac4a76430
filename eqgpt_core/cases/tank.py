"""The measured wave tank of the paper's Fig. 6, in the paper's units."""

import math
import re
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..frame import Frame
from ..observations import Observations
from ..readers import read
from .pickles import load_arrays
from .sources import paper_file

FRAME = Frame(axes=("x", "t"), fields=("eta",), time="t")
RUN = "N_G2Tp12A100_broad"  # the one of the twelve that is published on its own
ORIGIN, GRAVITY = 8.17, 9.81  # m, m/s^2
CAMERAS = ((8.1516, 9.36), (9.74, 10.95), (11.392, 12.574))  # m
# The paper's Eq. 15 with its coefficients for this run, as in its Table S3. They multiply
# (eta eta_x)_xx, which is half of the (eta^2)_xxx that it prints.
PAPER_EQUATION = "eta_t + 1.36*eta_x + 1.091e-3*eta_xxx - 4.63e-5*(eta*eta_x)_xx"


def measured(pickle: str | Path | None = None) -> dict[str, Observations]:
    """The published run or, from the authors' WaveBreaking.pkl, all whose names start with N."""
    if pickle is None:
        table = read(paper_file(f"wave_breaking_{RUN}.npz"), coords="t,x", fields="eta")
        return {RUN: _scaled(RUN, np.hstack([table.points, table.values]))}
    runs = {name: rows for name, rows in load_arrays(pickle).items() if name.startswith("N")}
    if not runs:
        raise InputError(
            f"{pickle} has no run named like {RUN}; give the authors' WaveBreaking.pkl"
        )
    return {name: _scaled(name, runs[name]) for name in sorted(runs)}


def cameras(name: str = RUN) -> list[tuple[float, float]]:
    """The three windows, in a run's scaled x."""
    length = _units(name)[0]
    return [((low - ORIGIN) / length, (high - ORIGIN) / length) for low, high in CAMERAS]


def _units(name: str) -> tuple[float, float]:
    """The deep-water wavelength in m, and the peak period in s: Tp12 stands for 1.2 s."""
    if not (match := re.search(r"Tp([1-9]\d)", name)):
        raise InputError(f"run {name!r} does not name its peak period; name it like {RUN}")
    period = int(match[1]) / 10
    return GRAVITY * period**2 / (2 * math.pi), period


def _scaled(name: str, rows: np.ndarray) -> Observations:
    """From rows of t, x and eta. The few points that were traced between the cameras are left out."""
    if rows.ndim != 2 or rows.shape[1] != 3:
        raise InputError(f"run {name!r} has shape {rows.shape}; give rows of t, x and eta")
    length, period = _units(name)
    seen = np.any([(low <= rows[:, 1]) & (rows[:, 1] <= high) for low, high in CAMERAS], axis=0)
    t, x, eta = rows[seen].T
    points = np.column_stack([(x - ORIGIN) / length, t / period])
    return Observations(FRAME, points, 100 * eta[:, None] / length)
