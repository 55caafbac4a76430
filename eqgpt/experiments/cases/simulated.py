"""Simulated cases: the demo's example, a development set, and controls with no unique answer."""

import numpy as np

from ...observations import Observations
from .case import Case, on_grid
from .solver import bump, simulated_case

EXAMPLE = simulated_case(
    "example",
    "Burgers with two bumps",
    "u_t + 0.8*u*u_x - 0.06*u_xx",
    x=(-3, 5),
    duration=6,
    initial=lambda x: 1.2 * bump(x, -0.6, 0.65) + 0.6 * bump(x, 1.8, 0.6),
)


def example() -> Observations:
    """Return what data/example.csv holds: 5,000 scattered samples with 2% noise."""
    return EXAMPLE.load().sample(5000, seed=0).with_noise(0.02, seed=0)


def _ripples(x: np.ndarray) -> np.ndarray:
    """Return a profile of period 2 pi and amplitude about 1.

    It has no symmetry, and enough modes to tell derivatives apart.
    """
    modes = {1: (0.5, 0.3), 2: (0.35, 2.1), 3: (0.25, 4.4), 4: (0.15, 1.0), 6: (0.08, 5.2)}
    return np.sum([size * np.sin(k * x + phase) for k, (size, phase) in modes.items()], axis=0)


_CIRCLE = (0, 2 * np.pi)

DEVELOPMENT = (
    simulated_case(
        "dev_fisher_kpp",
        "Fisher-KPP",
        "u_t - 0.1*u_xx - u + u^2",
        x=(-8, 8),
        duration=5,
        initial=lambda x: 0.3 * bump(x, -4, 0.7) + 1.4 * bump(x, 0, 0.6) + 0.05 * bump(x, 4, 0.9),
    ),
    simulated_case(
        "dev_sine_gordon",
        "Sine-Gordon",
        "u_tt - u_xx + sin(u)",
        x=(-12, 12),
        duration=12,
        initial=lambda x: 4 * bump(x, -3, 1.8) - 2.5 * bump(x, 4, 1.5),
        velocity=lambda x: 1.2 * bump(x, 1, 2),
    ),
    simulated_case(
        "dev_telegraph",
        "Damped wave (telegraph)",
        "u_tt + 0.4*u_t - 0.8*u_xx",
        x=_CIRCLE,
        duration=5,
        initial=_ripples,
        velocity=lambda x: 0.5 * bump(x, 3, 0.6),
    ),
    simulated_case(
        "dev_mkdv",
        "Modified KdV",
        "u_t + 1.5*u^2*u_x + 0.04*u_xxx",
        x=_CIRCLE,
        duration=3,
        initial=lambda x: 0.15 + 0.7 * np.sin(x) + 0.25 * np.cos(2 * x + 1),
        n=128,
        stiff=True,
    ),
    simulated_case(
        "dev_bbm",
        "Benjamin-Bona-Mahony",
        "u_t + u_x + u*u_x - 0.5*u_xxt",
        x=(-15, 15),
        duration=10,
        initial=lambda x: 2 * bump(x, -8, 1.8) + 0.8 * bump(x, -1, 1.3) - 0.5 * bump(x, 5, 1.8),
    ),
    simulated_case(
        "dev_swift_hohenberg",
        "Swift-Hohenberg",
        "u_t + 0.5*u + 2*u_xx + u_xxxx + u^3",
        x=(0, 10 * np.pi),
        duration=6,
        initial=lambda x: 1.2 * _ripples(x / 5) + 0.6 * bump(x, 18, 2) * np.cos(1.3 * x),
        stiff=True,
    ),
    simulated_case(
        "dev_heat_source",
        "Heat with a constant source",
        "u_t - 0.15*u_xx - 0.3",
        x=_CIRCLE,
        duration=2,
        initial=_ripples,
    ),
    simulated_case(
        "dev_beam",
        "Euler-Bernoulli beam",
        "u_tt + 0.02*u_xxxx",
        x=_CIRCLE,
        duration=5,
        initial=_ripples,
        velocity=lambda x: 0.3 * np.cos(2 * x) + 0.2 * np.sin(3 * x),
        n=128,
    ),
    simulated_case(
        "dev_advection",
        "Linear advection",
        "u_t + 0.7*u_x",
        x=_CIRCLE,
        duration=5,
        initial=lambda x: _ripples(x) + 0.8 * bump(x, 3, 0.35),
    ),
    simulated_case(
        "dev_kpz",
        "Deterministic KPZ",
        "u_t - 0.1*u_xx - 0.25*u_x^2",
        x=_CIRCLE,
        duration=2.5,
        initial=_ripples,
    ),
    simulated_case(
        "dev_cahn_hilliard",
        "Cahn-Hilliard",
        "u_t + 0.5*u_xx - 0.5*(u^3)_xx + 0.4*u_xxxx",
        x=(0, 8 * np.pi),
        duration=20,
        initial=lambda x: 0.1 + 0.7 * _ripples(x / 4),
        stiff=True,
    ),
    # The coefficient x is not periodic, so the pulses stop well short of the ends.
    simulated_case(
        "dev_variable_wave",
        "Wave with density x",
        "x*u_tt - 0.1*u_xx",
        x=(0.5, 6.5),
        duration=4.5,
        initial=lambda x: bump(x, 2.9, 0.3) - 0.7 * bump(x, 4.3, 0.35),
    ),
    simulated_case(
        "dev_fujita_storm",
        "Fujita-Storm",
        "u_t - 0.05*u_xx/u^2 + 0.1*u_x^2/u^3",
        x=_CIRCLE,
        duration=5,
        initial=lambda x: 1.2 + 0.6 * _ripples(x),
    ),
)

# For the ablations: terms that are no single word of the vocabulary.
LONG_PRODUCTS = (
    simulated_case(
        "camassa_holm",
        "Camassa-Holm",
        "u_t - u_xxt + 3*u*u_x - 2*u_x*u_xx - u*u_xxx",
        x=(-12, 8),
        duration=3,
        initial=lambda x: 0.4 + 0.7 * bump(x, -5, 1.6) + 0.4 * bump(x, 1, 1.3),
        n=640,
    ),
    simulated_case(
        "harry_dym",
        "Harry Dym",
        "u_t - 0.03*u^3*u_xxx",
        x=_CIRCLE,
        duration=5,
        initial=lambda x: 1 + 0.3 * np.sin(x) + 0.15 * np.cos(2 * x + 1),
        n=80,
    ),
    simulated_case(
        "stiffening_string",
        "Stiffening string",
        "u_tt - 0.5*u_xx - 0.6*u_x^2*u_xx",
        x=_CIRCLE,
        duration=2.5,
        initial=lambda x: 0.5 * np.sin(x) + 0.15 * np.cos(2 * x + 1),
    ),
)

_X, _T = np.linspace(0, 1, 256), np.linspace(0, 1, 201)


def _noise() -> Observations:
    return on_grid(_X, _T, np.random.default_rng(0).standard_normal((len(_X), len(_T))))


def _random_field() -> Observations:
    """Return a Gaussian field with unit variance and covariance exp(-r^2 / (2 * 0.12^2)).

    White noise blurred by a Gaussian: unlike a short sum of waves, it obeys no equation.
    """
    length, step = 0.12, 0.02
    centres = np.arange(-0.5, 1.5, step)
    white = np.random.default_rng(1).standard_normal((len(centres), len(centres)))
    across, along = (bump(axis[:, None] - centres, 0, length) for axis in (_X, _T))
    return on_grid(_X, _T, across @ white @ along.T * step / (length * np.sqrt(np.pi / 2)))


def _mode() -> Observations:
    x, t = np.pi * _X, 2 * _T
    return on_grid(x, t, np.outer(np.sin(2 * x), np.exp(-0.2 * 2**2 * t)))


def _soliton() -> Observations:
    x, t, speed = 20 * _X - 10, 6 * _T, 1.5
    phase = np.sqrt(speed) / 2 * (x[:, None] + 4.5 - speed * t)
    return on_grid(x, t, speed / 2 / np.cosh(phase) ** 2)


# The mode also obeys u_t + 0.8 u = 0 and the soliton u_t + 1.5 u_x = 0: the data cannot decide.
CONTROLS = tuple(
    Case(name, f"{title} (simulated)", equation, load, simulated=True, verdict=verdict)
    for name, title, equation, load, verdict in (
        ("control_noise", "Pure noise", None, _noise, "none"),
        ("control_random_field", "Smooth random field", None, _random_field, "none"),
        ("control_mode", "One decaying mode", "u_t - 0.2*u_xx", _mode, "ambiguous"),
        ("control_soliton", "One KdV soliton", "u_t + 6*u*u_x + u_xxx", _soliton, "ambiguous"),
    )
)
