"""Half of ODEBench (d'Ascoli et al., 2024): 31 simulated systems of two runs each."""

import json
import re
import time
from functools import cache
from typing import Any

import numpy as np

from eqgpt.discovery import discover
from eqgpt.experiments.cases.sources import supplied_file
from eqgpt.experiments.sweeps import Cell
from eqgpt.experiments.table_format import Row
from eqgpt.exports import renamed_sum
from eqgpt.records.record import Record
from eqgpt_core.common.frame import FIELD_ROLES
from eqgpt_core.language.notation import factor_text, term_expression
from eqgpt_core.language.terms import parse_terms

from .likeness import difference, skeleton

FILE = "odebench_even.json"
TOLERANCE = 0.05  # of the right side, along the runs


def cells() -> list[Cell]:
    return [
        {"case": f"odebench_{number}", "method": "default", "noise": noise, "seed": 0}
        for noise in (0.0, 0.01, 0.05)
        for number in range(2, 63, 2)
    ]


def run_cell(cell: Cell) -> Row:
    """A system is right if each equation has the true terms, and their sum is within the tolerance.

    The catalogue has no ordinary differential equation, so there is none to hold out.
    """
    system, rng = _systems()[int(cell["case"].split("_")[1])], np.random.default_rng(cell["seed"])
    names, runs = list(FIELD_ROLES[: len(system["right_sides"])]), []
    for run in system["runs"]:
        y = np.array(run["y"])
        y += cell["noise"] * y.std(1, keepdims=True) * rng.standard_normal(y.shape)
        runs.append({"t": np.array(run["t"]), **dict(zip(names, y, strict=True))})
    start = time.perf_counter()
    first = discover(
        runs, coords="t", fields=names, unknowns=names, seed=cell["seed"], progress=False
    )
    seconds = round(time.perf_counter() - start, 1)
    results: list[Record] = [first, *first.coupled]
    clean = dict(zip(names, np.hstack([run["y"] for run in system["runs"]]), strict=True))
    sides = [re.sub(r"x_(\d)", lambda m: names[int(m[1])], each) for each in system["right_sides"]]
    right = [
        _is_right(r, side.replace("Abs", "abs"), clean)
        for r, side in zip(results, sides, strict=True)
    ]
    identified = [each.verdict == "identified" for each in results]
    return {
        "right": all(right),
        "verdict": "identified" if all(identified) else "ambiguous",
        "identified": sum(identified),
        "wrongly_identified": sum(a and not b for a, b in zip(identified, right, strict=True)),
        "equation": "; ".join(each.equation for each in results),
        "seconds": seconds,
    }


def _is_right(result: Record, side: str, clean: dict[str, np.ndarray]) -> bool:
    roles = dict(zip(result.frame.fields, FIELD_ROLES, strict=False))
    truth = renamed_sum(parse_terms(side), roles)
    found = {skeleton(each.term) for each in result.terms}
    if found != {"u_t", *map(skeleton, truth)}:
        return False
    text = "u_t" + "".join(f" - {c!r}*{factor_text(term_expression(t))}" for t, c in truth.items())
    values = {roles[name]: each for name, each in clean.items()}
    return difference(result, text, values | {"u_t": 0 * values["u"]}) < TOLERANCE


@cache
def _systems() -> dict[int, dict[str, Any]]:
    content = json.loads(supplied_file(FILE).read_text())
    return {each["id"]: each for each in content}
