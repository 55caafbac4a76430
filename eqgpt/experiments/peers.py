"""Other methods, run as black boxes on the same fields, with every doubt settled in their favour.

Each gets a grid of at least as many samples as we get, and is told the left side. It offers an
equation for every threshold and smoothing tried, and counts as right if any of them is.
"""

import json
import math
import os
import re
import subprocess
import tempfile
from contextlib import suppress
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from eqgpt_core.common.errors import InputError
from eqgpt_core.language.notation import equation_text
from eqgpt_core.language.terms import monomials, parse_term, parse_terms

from .cases import CASES
from .cases.case import FRAME, Case, as_grid, on_grid
from .scoring import error_of, leading, rounded
from .sindy import DEGREE, DOMAINS, ORDER, Grid, Offer, regress, sindy_fit
from .sweeps import Cell, Row

__all__ = ["CAP", "SEARCHERS", "SINDY", "Grid", "Offer", "grid_of", "run_cell", "sindy_fit"]

VERSION = 1  # raise it with any change to how the peers are run: their tables then go stale
CAP = 60  # seconds of search, for each of sail-kd's searchers
SINDY = {"pde_find": "PDE-FIND", "weak_sindy": "Weak SINDy"}
SEARCHERS = {"discover": "DISCOVER", "dlga": "DLGA", "sga": "SGA"}

_CHECKOUT = Path(__file__).resolve().parents[2]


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


def run_cell(cell: Cell) -> Row:
    """Run one peer. `seconds` is that of one fit, without imports or the other thresholds."""
    case, method = CASES[cell["case"]], cell["method"]
    grid = grid_of(case, cell["points"], cell["noise"], cell["seed"])
    order = 2 if "u_tt" in dict(leading(parse_terms(case.equation or ""))) else 1
    if method in SEARCHERS:
        offers, seconds, note = _search(method, grid, order, cell["noise"] > 0, cell["seed"])
    else:
        offers, seconds, note = *regress(method == "weak_sindy", [grid], order, cell["seed"]), None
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


def _search(
    method: str, grid: Grid, order: int, noisy: bool, seed: int
) -> tuple[list[Offer], float, str | None]:
    """Return the searcher's equation, and what remains as its smallest terms are dropped."""
    python = Path(os.environ.get("EQGPT_KD_PYTHON") or _CHECKOUT / ".venv-kd" / "bin" / "python")
    if not python.is_file():
        raise InputError("sail-kd has no environment; run make peers, or set EQGPT_KD_PYTHON")
    with tempfile.TemporaryDirectory() as folder:
        x, t, u = grid
        np.savez(Path(folder) / "grid.npz", x=x, t=t, u=u)
        script = _CHECKOUT / "benchmarks" / "kd_search.py"
        arguments = map(str, (folder, method, order, int(noisy), seed, CAP))
        # A notebook's kernel names a plotting backend that the searchers' environment lacks.
        environment = os.environ | {"MPLBACKEND": "Agg"}
        command = [str(python), str(script), *arguments]
        run = subprocess.run(command, capture_output=True, text=True, env=environment)
        if run.returncode:
            raise RuntimeError(run.stderr.strip().rpartition("\n")[2])
        answer = json.loads((Path(folder) / "answer.json").read_text(encoding="utf-8"))
    lead = {parse_term("u_" + "t" * order): 1.0}
    right_side = _expanded(answer["right_side"])
    ranked = sorted(right_side, key=lambda term: -abs(right_side[term]))
    sizes = range(len(ranked), 0, -1)
    offers = [lead | {term: -right_side[term] for term in ranked[:size]} for size in sizes]
    return offers, answer["seconds"], answer["note"]


def _expanded(terms: list[str]) -> Offer:
    """Write out a searcher's terms, and leave out those beyond our parser.

    A searcher may write 1 as `x_x`, and 0 as `x_xx`.
    """
    total: Offer = {}
    for text in terms:
        plain = re.sub(r"\b([xt])_([xt_]+)", lambda name: str(int(name[1] == name[2])), text)
        with suppress(InputError):
            for term, coefficient in monomials(parse_terms(plain), "xt").items():
                total[term] = total.get(term, 0.0) + coefficient
    return total
