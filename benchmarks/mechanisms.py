"""Four small mechanisms of the default, each switched off on inputs where it should count."""

from contextlib import ExitStack
from typing import Any
from unittest.mock import patch

import numpy as np

from eqgpt import discover
from eqgpt.experiments import protocols
from eqgpt.experiments.sweeps import Cell
from eqgpt.experiments.table_format import Row

from . import bank, odebench, whole_grids
from .traps.series import solved
from .traps.trap import noisy

# What stands in for each mechanism's functions, in `eqgpt.default`.
_WITHOUT: dict[str, dict[str, Any]] = {
    "delay": {"search.solving._with_delay": lambda *_: None},
    "thinning": {"series.stages.correlated_noise": lambda *_: (0.0, 1)},
    "partners": {"series.systems._partners": lambda *_: {}},
    "families": {
        f"{module}.{name}": lambda *_: []
        for module in ("problem", "search.families")
        for name in ("polynomial", "by_highest_derivative")
    },
}


def cells() -> list[Cell]:
    own = [{"method": "default", "noise": 0.0, "seed": seed} for seed in range(6)]
    problems = bank.cells(set_aside=False) + bank.cells(set_aside=True)
    planned: dict[str, list[Cell]] = {
        "delay": [cell | {"case": "delayed_input"} for cell in own],
        "thinning": [c for c in problems if (c["kind"], c["fault"]) == ("ODE", "correlated")],
        "partners": [cell for cell in odebench.cells() if cell["noise"] == 0.05][12:-1],
        "families": protocols.cells(protocols.FIGURE_2, noise=[1], seeds=[0])
        + protocols.cells(protocols.FIGURE_2, points=[100], seeds=[0])
        + whole_grids.cells(whole_grids.LABORATORY)[:1],
    }
    return [
        {**cell, "part": part, "without": without}
        for part, runs in planned.items()
        for cell in runs
        for without in ("", part)
    ]


def run_cell(cell: Cell) -> Row:
    plain = {name: value for name, value in cell.items() if name not in ("part", "without")}
    with ExitStack() as stack:
        for name, stand_in in _WITHOUT.get(cell["without"], {}).items():
            stack.enter_context(patch(f"eqgpt.default.{name}", stand_in))
        if cell["part"] in ("families", "thinning"):
            return (whole_grids if "kind" in cell else protocols).run_cell(plain)
        return odebench.run_cell(plain) if cell["part"] == "partners" else _delayed(plain)


def _delayed(cell: Cell) -> Row:
    """Run a simulated lag behind an input that acts with a delay."""
    t, rng = np.linspace(0, 30, 900), np.random.default_rng(cell["seed"])
    rates, lag = rng.uniform(0.3, 3, (5, 1)), rng.uniform(0.3, 1)
    u = solved(lambda s, y: np.sin(rates * (s - lag)).sum() - y / 2, [0], t)
    data = {"t": t, "u": noisy(u, 0.01, rng), "v": np.sin(rates * t).sum(0)}
    result = discover(data, fields="u,v", progress=False)
    right = set(result.coefficients) == {"u_t", "u", "v"}
    return {"right": right, "verdict": result.verdict, "equation": result.equation}
