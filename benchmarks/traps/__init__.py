"""Simulated inputs on which a wrong equation fits closely, each with the answer that is right.

A trap is a function of `vary`, which changes a number by a random factor, and of a generator for
the noise. So each seed gives the same kind of input with other numbers.
"""

import time

import numpy as np

from eqgpt.experiments.sweeps import Cell
from eqgpt.experiments.table_format import Row

from . import fields, series
from .trap import Trap

TRAPS = {make.__name__: make for make in (*series.TRAPS, *fields.TRAPS)}


def cells() -> list[Cell]:
    return [
        {"case": name, "method": "default", "seed": seed} for seed in (1, 2, 3) for name in TRAPS
    ]


def trap(name: str, seed: int) -> Trap:
    """Return a trap whose numbers are within 25% of the usual ones, which seed 0 keeps."""
    rng = np.random.default_rng([seed, *name.encode()])
    return TRAPS[name](lambda number: number * 1.25 ** (rng.uniform(-1, 1) * bool(seed)), rng)


def run_cell(cell: Cell) -> Row:
    (data, judge), start = trap(cell["case"], cell["seed"]), time.perf_counter()
    result, right = judge(data)
    return {
        "right": bool(right),
        "verdict": result.verdict,
        "equation": result.equation,
        "seconds": round(time.perf_counter() - start, 1),
    }
