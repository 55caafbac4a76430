"""Other methods, run as black boxes on the same fields, with every doubt settled in their favour.

Each gets a grid of at least as many samples as we get, and is told the left side. It offers an
equation for every threshold and smoothing tried, and counts as right if any of them is.
"""

import math
from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np

from eqgpt_core.language.notation import equation_text
from eqgpt_core.language.terms import parse_terms

from .cases import CASES
from .cases.case import FRAME, Case, as_grid, on_grid
from .scoring import error_of, leading, rounded
from .sindy import DEGREE, DOMAINS, ORDER, Grid, Offer, regress
from .sweeps import Cell
from .table_format import Row

VERSION = 1  # raise it with any change to how the peers are run
CAP = 60  # seconds of search, for each of sail-kd's searchers
SINDY = {"pde_find": "PDE-FIND", "weak_sindy": "Weak SINDy"}
SEARCHERS = {"discover": "DISCOVER", "dlga": "DLGA", "sga": "SGA"}
NAMES = SINDY | SEARCHERS

# A cell, its grid and the left side's order in time -> the offers, their seconds and a note.
Peer = Callable[[Cell, Grid, int], tuple[list[Offer], float, str | None]]


def settings(cell: Cell) -> dict[str, Any]:
    if cell["method"] in SEARCHERS:
        return {"package": "sail-kd==0.9.0", "cap": CAP}
    return {"package": "pysindy", "degree": DEGREE, "order": ORDER, "domains": DOMAINS}


def grid_of(case: Case, points: int, noise: float = 0.0, seed: int = 0) -> Grid:
    """Return a thinned grid that is nearly square and has just over `points` nodes."""
    x, t, u = as_grid(case.load())
    ideal = np.array(u.shape) / math.sqrt(points)
    strides = product(*({max(math.floor(n), 1), math.ceil(n)} for n in ideal))
    sizes = {(a, b): u[::a, ::b].size for a, b in strides}
    a, b = min(sizes, key=lambda each: (sizes[each] < points, sizes[each], each))
    return as_grid(on_grid(x[::a], t[::b], u[::a, ::b]).with_noise(noise, seed))


def _pysindy(cell: Cell, grid: Grid, order: int) -> tuple[list[Offer], float, None]:
    return *regress(cell["method"] == "weak_sindy", [grid], order, cell["seed"]), None


def run_cell(cell: Cell, peer: Peer = _pysindy) -> Row:
    """Run one peer. `seconds` is that of one fit, without imports or the other thresholds."""
    case = CASES[cell["case"]]
    grid = grid_of(case, cell["points"], cell["noise"], cell["seed"])
    order = 2 if "u_tt" in dict(leading(parse_terms(case.equation or ""))) else 1
    offers, seconds, note = peer(cell, grid, order)
    errors = np.array([error_of(offer, "xt", case) for offer in offers])
    right = bool(np.isfinite(errors).any())
    shown = offers[int(np.nanargmin(errors)) if right else 0] if offers else None
    return {
        "right": right,
        "error": rounded(np.nanmin(errors)) if right else None,
        "equation": equation_text(shown, FRAME) if shown else note,
        "samples": grid[2].size,
        "seconds": round(seconds, 2),
    }
