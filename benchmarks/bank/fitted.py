"""Simulated problems beyond plain words: twelve that fitted words reach, and six that none does."""

import time
from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.integrate import solve_ivp

from eqgpt.discovery import discover
from eqgpt.experiments.lattice import Lattice
from eqgpt.experiments.scoring import rounded
from eqgpt.experiments.sweeps import Cell
from eqgpt.experiments.table_format import Row
from eqgpt.observations import Observations
from eqgpt.result import Result
from eqgpt_core.language.columns import jet_symbols
from eqgpt_core.language.terms import parse_terms

from ..likeness import difference, skeleton, skeletons
from .faults import measured
from .problem import Problem
from .problems import PROBLEMS

TOLERANCE = 0.05  # of the right side, over the inner 80% of each axis


def _line(equation: str, duration: float, mean: float = 0.0, height: float = 1.0) -> Problem:
    return Problem((equation,), 1, duration, (mean,), height)


# Each problem, and its structure as the catalogue would write it.
REACHABLE = {
    "tidal_drive": (
        _line("u_t + 0.6*u_x - 0.08*u_xx - 0.5*sin(2.3*t + 0.8)", 5),
        "u_t + u_x + u_xx + sin(t)",
    ),
    "scaled_sine_gordon": (
        _line("u_tt - 0.5*u_xx + 2*sin(2.6*u)", 6, 0, 1.1),
        "u_tt + u_xx + sin(u)",
    ),
    "ignition": (
        _line("u_t - 0.08*u_xx - 0.1*exp(1.6*u) + 0.6*u", 2.5, 0, 1.8),
        "u_t + u_xx + exp(u) + u",
    ),
    "fractional_reaction": (
        _line("u_t - 0.05*u_xx + 0.8*u^1.7", 2.5, 1.6, 1.5),
        "u_t + u_xx + u*sqrt(u)",
    ),
    "monod_uptake": (
        _line("u_t + 0.5*u_x - 0.05*u_xx + 0.7*u/(0.4 + u)", 3, 1.5, 1.3),
        "u_t + u_x + u_xx + u/(1+u)",
    ),
    "gene_switch": (
        _line("u_t - 0.03*u_xx - 2.2*u^2/(0.8 + u^2) + u", 3, 1.5, 1.4),
        "u_t + u_xx + u^2/(1+u^2) + u",
    ),
    "quadratic_drag": (
        _line("u_tt - 0.8*u_xx + 0.5*abs(u_t)*u_t", 5, 0, 1.5),
        "u_tt + u_xx + abs(u_t)*u_t",
    ),
    "neural_field": (
        _line("u_t - 0.04*u_xx + u - 1.3*tanh(2.5*u)", 3, 0, 1.8),
        "u_t + u_xx + u + tanh(u)",
    ),
    "hot_spot": (
        _line("u_t + 0.3*u_x - 0.1*u_xx - 0.2*exp(2*cos(x - 2.5))", 3),
        "u_t + u_x + u_xx + f(x)",
    ),
    "pulse_of_rain": (
        _line("u_t - 0.1*u_xx + 0.3*u - 1.2*exp(-3*(t - 1.6)^2)", 4),
        "u_t + u_xx + u + f(t)",
    ),
    "graded_string": (_line("u_tt - 0.5*exp(0.6*sin(x + 1))*u_xx", 5), "u_tt + f(x)*u_xx"),
    "gusty_drift": (_line("u_t + u_x/(0.6 + (t - 2)^2) - 0.04*u_xx", 4), "u_t + f(t)*u_x + u_xx"),
}


def _spectral(rate: Callable[..., np.ndarray], mean: float = 0.0) -> np.ndarray:
    """Solve u_t = rate(u, multiplied), where `multiplied(f)` applies the multiplier f(k) to u."""
    start, k = _line("u_t - u_xx", 3, mean).solution[0, :, 0], np.arange(65.0)

    def slope(_: float, u: np.ndarray) -> np.ndarray:
        return rate(u, lambda f: np.fft.irfft(f(k) * np.fft.rfft(u)))

    t = np.linspace(0, 3, 101)
    return solve_ivp(slope, (0, 3), start, "DOP853", t, rtol=1e-9, atol=1e-9).y


def _first_of(name: str) -> tuple[Problem, np.ndarray]:
    """Return one field of a system, as if the other had not been measured."""
    whole = PROBLEMS[name]
    return Problem(("u_t",), whole.space, whole.duration, period=whole.period), whole.solution[0]


_ON_A_LINE = _line("u_t", 3)
OUT_OF_REACH: dict[str, Callable[[], tuple[Problem, np.ndarray]]] = {
    "fractional_diffusion": lambda: (
        _ON_A_LINE,
        _spectral(lambda u, m: -0.2 * m(lambda k: k**1.3)),
    ),
    "benjamin_ono": lambda: (
        _ON_A_LINE,
        _spectral(lambda u, m: m(lambda k: 0.15j * k**2) - 0.5 * u * m(lambda k: 1j * k)),
    ),
    "distant_competition": lambda: (
        _ON_A_LINE,
        _spectral(
            lambda u, m: m(lambda k: -0.02 * k**2) + u * (1 - m(lambda k: np.exp(-(k**2) / 8))), 1.1
        ),
    ),
    "hidden_inhibitor": lambda: _first_of("schnakenberg"),
    "hidden_attractant": lambda: _first_of("keller_segel"),
    "hidden_lorenz": lambda: _first_of("lorenz"),
}
NAMES = (*REACHABLE, *OUT_OF_REACH)


def cells() -> list[Cell]:
    """Return a cell for each problem, clean and with 5% white noise."""
    return [
        {
            "case": name,
            "method": "default",
            "reachable": name in REACHABLE,
            "noise": noise,
            "seed": 0,
        }
        for name in NAMES
        for noise in (0.0, 0.05)
    ]


def samples(name: str, noise: float, seed: int) -> Observations:
    problem, field = _solved(name)
    return problem.observations(measured(field[None], "white", noise, seed))


def run_cell(cell: Cell, find: Callable[..., Result] = discover) -> Row:
    """A reachable law is right if it has the true terms, and their sum is within the tolerance.

    For one that is out of reach, it is right not to identify any.
    """
    name, seed = cell["case"], cell["seed"]
    data, structure = samples(name, cell["noise"], seed), REACHABLE.get(name, (None, None))[1]
    start = time.perf_counter()
    result = find(data, hold_out=structure, seed=seed, progress=False)
    row: Row = {"right": result.verdict != "identified", "error": None, "verdict": result.verdict}
    row |= {"equation": result.equation, "seconds": round(time.perf_counter() - start, 1)}
    if structure:
        problem, truth = REACHABLE[name][0], REACHABLE[name][0].equations[0]
        row["right"] = {skeleton(each.term) for each in result.terms} == skeletons(
            structure if "f(" in structure else truth
        )
        if row["right"]:
            lattice = Lattice("xt", problem.axes, np.moveaxis(problem.solution, 0, -1))
            inner = np.outer(*(abs(np.linspace(-1, 1, len(x))) <= 0.8 for x in problem.axes))
            error = difference(result, truth, lattice(jet_symbols(parse_terms(truth), "xt"), inner))
            row |= {"right": error < TOLERANCE, "error": rounded(error)}
    return row


@cache
def _solved(name: str) -> tuple[Problem, np.ndarray]:
    if name in OUT_OF_REACH:
        return OUT_OF_REACH[name]()
    return REACHABLE[name][0], REACHABLE[name][0].solution[0]
