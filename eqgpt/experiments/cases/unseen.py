"""Six simulated cases that play no part in developing the method: they test it once it is fixed."""

import numpy as np

from .solver import bump, simulated_case

UNSEEN = (
    simulated_case(
        "unseen_1",
        "KdV-Burgers",
        "u_t + 1.4*u*u_x - 0.05*u_xx + 0.03*u_xxx",
        x=(0, 8),
        duration=4,
        initial=lambda x: 1.1 * bump(x, 3, 0.6) + 0.4 * np.sin(np.pi * x / 4 + 0.5),
        n=128,
        stiff=True,
    ),
    simulated_case(
        "unseen_2",
        "Phi-four",
        "u_tt - 0.6*u_xx - 1.2*u + 1.8*u^3",
        x=(-7, 7),
        duration=6,
        initial=lambda x: 0.8 - 1.9 * bump(x, -1.5, 1.2) + 0.5 * bump(x, 3, 0.8),
        velocity=lambda x: 0.4 * bump(x, 0.5, 1.3),
    ),
    simulated_case(
        "unseen_3",
        "Gardner",
        "u_t + 1.2*u*u_x - 0.9*u^2*u_x + 0.07*u_xxx",
        x=(0, 10),
        duration=4,
        initial=lambda x: 0.3 + 0.9 * np.sin(np.pi * x / 5) + 0.35 * np.cos(2 * np.pi * x / 5 + 2),
        n=128,
        stiff=True,
    ),
    simulated_case(
        "unseen_4",
        "Burgers-Fisher",
        "u_t + 0.9*u*u_x - 0.15*u_xx - 0.7*u + 0.7*u^2",
        x=(-7, 7),
        duration=4,
        initial=lambda x: 0.03 + 1.7 * bump(x, -3, 0.8) + 0.5 * bump(x, 2, 0.7),
    ),
    simulated_case(
        "unseen_5",
        "Boussinesq",
        "u_tt - 0.9*u_xx - 0.8*(u*u_x)_x + 0.3*u_xxxx",
        x=(-10, 10),
        duration=7,
        initial=lambda x: 1.3 * bump(x, -2.5, 1.4) - 0.8 * bump(x, 3, 1.6),
        n=128,
    ),
    simulated_case(
        "unseen_6",
        "Viscoelastic (Kelvin-Voigt) wave",
        "u_tt - 1.3*u_xx - 0.09*u_xxt",
        x=(-5, 5),
        duration=4,
        initial=lambda x: bump(x, -1.5, 0.5) - 0.6 * bump(x, 1.8, 0.6),
        velocity=lambda x: 0.7 * bump(x, 0, 0.7),
    ),
)
