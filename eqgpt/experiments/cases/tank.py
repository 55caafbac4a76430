"""The measured wave tank of the paper's Fig. 6, in the paper's units, and a simulated stand-in."""

import math
import re
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from eqgpt_core.common.errors import InputError
from eqgpt_core.common.frame import Frame
from eqgpt_core.language.terms import parse_term

from ...observations import Observations
from ...readers import read
from .case import on_grid
from .pickles import load_arrays
from .solver import solve
from .sources import paper_file

FRAME = Frame(axes=("x", "t"), fields=("eta",), time="t")
RUN = "N_G2Tp12A100_broad"  # the one of the twelve that is published on its own
ORIGIN, GRAVITY = 8.17, 9.81  # m, m/s^2
CAMERAS = ((8.1516, 9.36), (9.74, 10.95), (11.392, 12.574))  # m
# The paper's Eq. 15 with Table S3's coefficients for this run, as printed. They are very
# likely in metres and seconds, with eta in centimetres. We take the last to multiply the authors'
# word (eta eta_x)_xx, which is half of their (eta^2)_xxx.
PAPER_EQUATION = "eta_t + 1.36*eta_x + 1.091e-3*eta_xxx - 4.63e-5*(eta*eta_x)_xx"
TERMS = tuple(map(parse_term, ("u_t", "u_x", "u_xxx", "(u*u_x)_xx")))


def measured(pickle: str | Path | None = None) -> dict[str, Observations]:
    """Load the published run or, from the authors' WaveBreaking.pkl, all that start with N."""
    if pickle is None:
        table = read(paper_file(f"wave_breaking_{RUN}.npz"), coords="t,x", fields="eta")
        return {RUN: _scaled(RUN, np.hstack([table.points, table.values]))}
    runs = {name: rows for name, rows in load_arrays(pickle).items() if name.startswith("N")}
    if not runs:
        raise InputError(
            f"{pickle} has no run named like {RUN}; give the authors' WaveBreaking.pkl"
        )
    return {name: _scaled(name, runs[name]) for name in sorted(runs)}


def in_metres(name: str, run: Observations) -> Observations:
    """Return a scaled run in the units of the authors' surrogates: m, s, and eta in cm."""
    length, period = _units(name)
    points = run.points * [length, period] + [ORIGIN, 0]
    return replace(run, points=points, values=run.values * length, name=name)


def scales(run: Observations) -> tuple[list[float], list[float], float]:
    """Return what undoes `in_metres`: the zeros and units of the paper's Eq. 14, and eta's unit."""
    length, period = _units(run.name)
    return [ORIGIN, 0], [length, period], length


def simulated_coefficients(seed: int | np.random.Generator) -> np.ndarray:
    """Return C1, C2 and C3 of a simulated run."""
    c1, c2, share = np.random.default_rng(seed).uniform([1.35, 1.6e-3, 0.08], [1.6, 2.4e-3, 0.11])
    # With a larger share, the dispersion C2 + C3 eta could vanish at a crest.
    return np.array([c1, c2, -share * c2])


@cache
def simulated_run(number: int) -> tuple[Observations, np.ndarray]:
    """Return a simulated wave group that obeys the paper's equation, and its C1, C2 and C3."""
    rng = np.random.default_rng(number)
    c1, c2, c3 = simulated_coefficients(rng)
    x, t = np.linspace(0, 2, 96, endpoint=False), np.linspace(0, 1, 151)
    k, phases = np.pi * np.arange(1, 7), rng.normal(0, 0.7, 6)
    start = np.cos(np.outer(x - rng.uniform(0, 1), k) + phases) @ [0.5, 1, 1.2, 1, 0.7, 0.4]
    u = solve(f"u_t + {c1:.12f}*u_x + {c2:.12f}*u_xxx + {c3:.12f}*(u*u_x)_xx", x, t, start)
    return replace(on_grid(x, t, u), frame=FRAME), np.array([c1, c2, c3])


def _units(name: str) -> tuple[float, float]:
    """Return the deep-water wavelength in m, and the peak period in s: Tp12 stands for 1.2 s."""
    if not (match := re.search(r"Tp([1-9]\d)", name)):
        raise InputError(f"run {name!r} does not name its peak period; name it like {RUN}")
    period = int(match[1]) / 10
    return GRAVITY * period**2 / (2 * math.pi), period


def _scaled(name: str, rows: np.ndarray) -> Observations:
    """Scale rows of t, x and eta. The few points between the cameras are left out."""
    if rows.ndim != 2 or rows.shape[1] != 3:
        raise InputError(f"run {name!r} has shape {rows.shape}; give rows of t, x and eta")
    length, period = _units(name)
    seen = np.any([(low <= rows[:, 1]) & (rows[:, 1] <= high) for low, high in CAMERAS], axis=0)
    t, x, eta = rows[seen].T
    points = np.column_stack([(x - ORIGIN) / length, t / period])
    return Observations(FRAME, points, 100 * eta[:, None] / length)
