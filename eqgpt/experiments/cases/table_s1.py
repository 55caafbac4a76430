"""The twelve equations of the paper's Table S1.

The fields of three are not published. We simulate them on the table's domains, from initial
values of our own.
"""

from functools import cache

import numpy as np
from scipy.optimize import brentq
from scipy.special import airy

from ...observations import Observations
from .case import Case, on_grid
from .published import PUBLISHED
from .solver import bump, simulated_case


def _airy_mode(z: np.ndarray) -> np.ndarray:
    """Return the solution of f'' + z f = 0 that vanishes at 0."""
    (ai, _, bi, _), (ai_0, _, bi_0, _) = airy(-z), airy(0.0)
    return ai * bi_0 - bi * ai_0


@cache
def _heavy_string() -> Observations:
    """Return the exact motion of a string of density x, clamped at 0 and 5, in twenty modes."""
    x, t, z = np.linspace(0, 5, 501), np.linspace(0, 10, 501), np.linspace(1, 21.2, 400)
    crossings = np.flatnonzero(np.diff(np.sign(_airy_mode(z))))[:20]
    k = np.array([brentq(_airy_mode, z[i], z[i + 1]) for i in crossings]) / 5
    modes = _airy_mode(np.outer(x, k))
    start = bump(x, 1.9, 0.5) - 0.6 * bump(x, 3.4, 0.45)
    amplitudes = (x * start) @ modes / (x @ modes**2)
    return on_grid(x, t, (modes * amplitudes) @ np.cos(np.outer(np.sqrt(0.1 * k**3), t)))


UNPUBLISHED = (
    simulated_case(
        "eq_7_2_12",
        "Eq. 7.2.12",
        "u_t - 0.1*u_xxt + 0.1*u_x",
        x=(0, 5),
        duration=10,
        initial=lambda x: bump(x, 1.6, 0.35) - 0.6 * bump(x, 3.1, 0.45),
    ),
    Case("eq_6_12_28", "Eq. 6.12.28 (simulated)", "x*u_tt - 0.1*u_xx", _heavy_string, True),
    simulated_case(
        "fujita_storm",
        "Fujita-Storm",
        "u_t - 0.05*(u_x/u^2)_x",
        x=(0, 5),
        duration=5,
        initial=lambda x: 1 + 0.9 * bump(x, 1.6, 0.4) - 0.45 * bump(x, 3.3, 0.4),
    ),
)

TABLE_S1 = (*(case for case in PUBLISHED if case.name != "allen_cahn"), *UNPUBLISHED)
