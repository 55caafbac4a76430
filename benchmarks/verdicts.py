"""Whether `identified` is earned: simulated records that obey no law, or barely show theirs."""

import time
from collections.abc import Iterable
from itertools import product

import numpy as np
import scipy.integrate
import scipy.ndimage

from eqgpt.discovery import discover
from eqgpt.experiments.sweeps import Cell
from eqgpt.experiments.table_format import Row
from eqgpt_core.language.expressions import evaluate, parse
from eqgpt_core.language.terms import parse_terms

# For each kind of random record: its shape, and the width over which white noise is smoothed or,
# if that is negative, how often it is summed.
NO_LAW = {
    "walk": ((400,), -1),
    "integrated_walk": ((400,), -2),
    "smoothed_noise": ((400,), 12),
    "slow_noise": ((200,), 30),
    "rough_field": ((64, 41), 2),
    "smooth_field": ((64, 41), 6),
    "copied_record": ((300,), 12),
    "copied_field": ((64, 41), 4),
}
# The highest derivative and its value, the start, and the duration of each law.
LAWS = {
    "decay": ("u_t", "-0.5*u", [2.0], 8),
    "cooling": ("u_t", "0.4 - 0.6*u", [3.0], 8),
    "recombination": ("u_t", "-0.7*u^2", [2.0], 8),
    "growth": ("u_t", "0.9*u - 0.3*u^2", [0.2], 9),
    "harvest": ("u_t", "1.2*u - 0.4*u^2 - 0.3", [0.6], 9),
    "bistable": ("u_t", "0.8*u - 0.5*u^3", [0.1], 8),
    "oscillator": ("u_tt", "-2*u", [1.0, 0.0], 12),
    "damped": ("u_tt", "-2*u - 0.08*u_t", [1.0, 0.0], 12),
    "hard_spring": ("u_tt", "-u - 0.2*u_t - 0.6*u^3", [1.5, 0.0], 16),
    "wide_swing": ("u_tt", "-2*sin(u) - 0.2*u_t", [2.0, 0.0], 14),
}
_SAMPLES = 100  # of each of a law's two runs


def cells(names: Iterable[str], noise: list[float], seeds: range) -> list[Cell]:
    return [
        {"case": name, "method": "default", "noise": level, "seed": seed}
        for seed, name, level in product(seeds, names, noise)
    ]


def run_cell(cell: Cell) -> Row:
    """Where no law holds, any verdict but `identified` is right."""
    name, rng = cell["case"], np.random.default_rng([cell["seed"], round(1000 * cell["noise"])])
    runs = [_random(name, rng)] if name in NO_LAW else [_solved(name, size) for size in (1, 0.6)]
    fields = [each for each in "uv" if each in runs[0]]
    for run, field in product(runs, fields):
        run[field] = rng.normal(run[field], cell["noise"] * run[field].std())
    start = time.perf_counter()
    result = discover(runs, fields=fields, seed=cell["seed"], progress=False)
    right = result.verdict != "identified"
    if name in LAWS:
        left, side, *_ = LAWS[name]
        right = {each.term for each in result.terms} == set(parse_terms(f"{left} - ({side})"))
    return {
        "right": right,
        "verdict": result.verdict,
        "probability": round(result.settings.get("probability", 0.0), 4),
        "equation": result.equation,
        "seconds": round(time.perf_counter() - start, 1),
    }


def _random(name: str, rng: np.random.Generator) -> dict[str, np.ndarray]:
    shape, width = NO_LAW[name]
    u = scipy.ndimage.gaussian_filter(rng.standard_normal([3 * n for n in shape]), max(width, 0))
    u = u[tuple(slice(n, 2 * n) for n in shape)]
    for _ in range(-width):
        u = u.cumsum()
    axes = {axis: 0.05 * np.arange(n) for axis, n in zip("xt"[-len(shape) :], shape, strict=True)}
    return axes | dict.fromkeys("uv" if "copied" in name else "u", u / u.std())


def _solved(name: str, size: float) -> dict[str, np.ndarray]:
    _, side, first, duration = LAWS[name]
    rate, t = parse(side), np.linspace(0, duration, _SAMPLES)

    def rates(_: float, y: np.ndarray) -> list[float]:
        return [*y[1:], evaluate(rate, {"u": y[0], "u_t": y[-1]}, np)]

    start = size * np.array(first)
    return {"t": t, "u": scipy.integrate.odeint(rates, start, t, tfirst=True)[:, 0]}
