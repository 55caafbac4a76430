"""The bank's 42 textbook problems. All are simulated, with coefficients and starts of our own."""

from functools import partial
from typing import Any

from .problem import Problem


def _problem(space: int, equations: str, duration: float, *means: float, **more: Any) -> Problem:
    return Problem(tuple(equations.split("; ")), space, duration, means or (0.0, 0.0), **more)


_series, _line, _plane = (partial(_problem, space) for space in range(3))

# Each has its equations, its duration, and the mean of each field at the start.
PROBLEMS = {
    # One field on a line
    "drift_diffusion": _line("u_t + 0.8*u_x - 0.06*u_xx", 3),
    "viscous_burgers": _line("u_t + u*u_x - 0.1*u_xx", 2.5, modes=128),
    "kdv_burgers": _line("u_t + 1.2*u*u_x - 0.04*u_xx + 0.03*u_xxx", 1.5),
    "korteweg_de_vries": _line("u_t + u*u_x + 0.04*u_xxx", 1.5),
    "fisher": _line("u_t - 0.05*u_xx - 1.2*u + 1.2*u^2", 2.5, 0.6, height=0.55),
    "nagumo": _line("u_t - 0.04*u_xx + 0.9*u - 3.9*u^2 + 3*u^3", 3, 0.45, height=0.7),
    "telegraph": _line("u_tt + 0.3*u_t - 0.6*u_xx + 2*u", 5),
    "sine_gordon": _line("u_tt - 0.5*u_xx + 1.5*sin(u)", 6, height=3),
    "phi_four": _line("u_tt - 0.4*u_xx - u + 1.5*u^3", 5, height=1.4),
    "kuramoto_sivashinsky": _line("u_t + u*u_x + u_xx + u_xxxx", 25, period=32, stiff=True),
    "modified_kdv": _line("u_t + 1.5*u^2*u_x + 0.07*u_xxx", 1),
    "benjamin_bona_mahony": _line("u_t + 0.7*u_x + u*u_x - 0.1*u_xxt", 4),
    "swift_hohenberg": _line(
        "u_t + 0.5*u + 2*u_xx + u_xxxx + u^3", 4, height=1.5, period=24, stiff=True
    ),
    "kardar_parisi_zhang": _line("u_t - 0.1*u_xx - 0.3*u_x^2", 2.5),
    "cahn_hilliard": _line(
        "u_t + 0.5*u_xx - 0.5*(u^3)_xx + 0.4*u_xxxx", 10, 0.1, period=24, modes=128, stiff=True
    ),
    "porous_medium": _line("u_t - 0.1*(u*u_x)_x", 3, 1.2, height=0.8),
    "beam": _line("u_tt + 0.02*u_xxxx", 5),
    "boussinesq": _line("u_tt - u_xx - 0.8*(u*u_x)_x + 0.05*u_xxxx", 3, height=0.8),
    # Two fields on a line
    "brusselator": _line(
        "u_t - 0.05*u_xx - 1 + 3.2*u - u^2*v; v_t - 0.1*v_xx - 2.2*u + u^2*v", 4, 1.2, 2, height=0.7
    ),
    "fitzhugh_nagumo": _line(
        "u_t - 0.05*u_xx - u + u^3 + 0.8*v; v_t - 0.1*v_xx - 0.5*u + 0.3*v", 5, height=1.2
    ),
    "gray_scott": _line(
        "u_t - 0.08*u_xx + 2*u*v^2 - 0.3 + 0.3*u; v_t - 0.04*v_xx - 2*u*v^2 + 0.5*v",
        4,
        0.6,
        0.55,
        height=0.45,
    ),
    "predator_prey": _line(
        "u_t - 0.06*u_xx - 1.1*u + 0.9*u*v; v_t - 0.1*v_xx + 0.8*v - 0.7*u*v",
        5,
        1.2,
        1.1,
        height=0.9,
    ),
    "schrodinger": _line(
        "u_t + 0.1*v_xx + u^2*v + v^3; v_t - 0.1*u_xx - u*v^2 - u^3", 2, height=0.9
    ),
    "shallow_water": _line(
        "u_t + (u*v)_x; v_t + v*v_x + 0.8*u_x - 0.1*v_xx", 2.5, 1, 0, height=0.35, modes=128
    ),
    "ginzburg_landau": _line(
        "u_t - u - 0.1*u_xx + 0.08*v_xx + u^3 + u*v^2 + 0.7*u^2*v + 0.7*v^3; "
        "v_t - v - 0.1*v_xx - 0.08*u_xx + v^3 + u^2*v - 0.7*u*v^2 - 0.7*u^3",
        3,
        height=1.3,
    ),
    "schnakenberg": _line(
        "u_t - 0.05*u_xx - 0.2 + u - u^2*v; v_t - 0.25*v_xx - 0.9 + u^2*v", 4, 1.1, 0.9, height=0.7
    ),
    "keller_segel": _line(
        "u_t - 0.12*u_xx + 0.25*(u*v_x)_x; v_t - 0.08*v_xx - 0.6*u + 0.9*v", 3, 1, 0.9, height=0.7
    ),
    # One field in a plane
    "anisotropic_heat": _plane("u_t - 0.12*u_xx - 0.05*u_yy", 2, modes=16),
    "plane_burgers": _plane("u_t + u*u_x + 0.6*u*u_y - 0.08*u_xx - 0.08*u_yy", 1.5),
    "plane_fisher": _plane(
        "u_t + 0.4*u_y - 0.05*u_xx - 0.05*u_yy - u + u^2", 2, 0.6, height=0.55, modes=32
    ),
    "plane_allen_cahn": _plane("u_t - 0.05*u_xx - 0.05*u_yy - u + u^3", 2, height=1.4),
    "damped_membrane": _plane("u_tt + 0.3*u_t - 0.7*u_xx - 0.7*u_yy", 3, modes=16),
    "zakharov_kuznetsov": _plane("u_t + u*u_x + 0.05*u_xxx + 0.05*u_xyy", 1, modes=48),
    # Time series
    "logistic": _series("u_t - 0.9*u + 0.3*u^2", 10, 0.08),
    "duffing": _series("u_tt + 0.15*u_t + 0.6*u + 0.9*u^3", 25, 2),
    "van_der_pol": _series("u_tt - 1.2*u_t + 1.2*u^2*u_t + u", 25, 0.2),
    "pendulum": _series("u_tt + 0.12*u_t + 2*sin(u)", 25, 2.9),
    "lotka_volterra": _series("u_t - 1.1*u + 0.6*u*v; v_t + 0.8*v - 0.4*u*v", 25, 5, 0.8),
    "rossler": _series("u_t + v + w; v_t - u - 0.2*v; w_t - 0.2 - u*w + 5.7*w", 35, 6, -4, 0.5),
    "lorenz": _series(
        "u_t + 10*u - 10*v; v_t - 28*u + v + u*w; w_t - u*v + 2.667*w", 10, -8, 7, 27
    ),
    "epidemic": _series("u_t + 1.4*u*v; v_t - 1.4*u*v + 0.35*v", 18, 0.99, 0.01),
    "glycolysis": _series("u_t + u - 0.08*v - u^2*v; v_t - 0.6 + 0.08*v + u^2*v", 35, 1.2, 0.4),
}
SET_ASIDE = frozenset(list(PROBLEMS)[2::3])
