"""sail-kd's searchers, each run by kd_search.py in an environment of their own."""

import json
import os
import re
import subprocess
import tempfile
from contextlib import suppress
from pathlib import Path

import numpy as np

from eqgpt.experiments import peers
from eqgpt.experiments.checkout import CHECKOUT
from eqgpt.experiments.sindy import Grid, Offer
from eqgpt.experiments.sweeps import Cell
from eqgpt.experiments.table_format import Row
from eqgpt.language.calculus import monomials
from eqgpt_core.common.errors import InputError
from eqgpt_core.language.terms import parse_term, parse_terms


def run_cell(cell: Cell) -> Row:
    return peers.run_cell(cell, _search)


def _search(cell: Cell, grid: Grid, order: int) -> tuple[list[Offer], float, str | None]:
    """Return the searcher's equation, and what remains as its smallest terms are dropped."""
    python = Path(os.environ.get("EQGPT_KD_PYTHON") or CHECKOUT / ".venv-kd" / "bin" / "python")
    if not python.is_file():
        raise InputError("sail-kd has no environment; run make peers, or set EQGPT_KD_PYTHON")
    with tempfile.TemporaryDirectory() as folder:
        x, t, u = grid
        np.savez(Path(folder) / "grid.npz", x=x, t=t, u=u)
        method, seed = cell["method"], cell["seed"]
        script = CHECKOUT / "benchmarks" / "kd_search.py"
        arguments = map(str, (folder, method, order, int(cell["noise"] > 0), seed, peers.CAP))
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
