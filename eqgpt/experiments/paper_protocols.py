"""The paper's experiments, as cells for its own method. The seeds were fixed before any was run.

A clean case has one draw of the samples, and a noisy one three. Each draw trains one surrogate,
on which five searches are made, or ten where the paper reports a rate over ten. The robust
recipe has five draws of each condition, with one search on each.
"""

from collections.abc import Iterable, Sequence
from itertools import product
from typing import Any

from .cases.published import PUBLISHED
from .cases.regions import REGIONS
from .cases.table_s1 import TABLE_S1
from .sweeps import Cell

CONDITION = ("case", "noise", "points", "hold_out", "corpus")
FIGURE_2 = {case.name: case.paper for case in PUBLISHED if case.paper}
FIGURE_S2 = [case.name for case in PUBLISHED if case.name not in ("eq_8_14_1d", "compound")]
FIGURE_S3 = ["kdv", "eq_6_2_12", "eq_8_14_1d"]
# The cases on which the scripts' departures from the text are measured, with their noise.
_OMISSIONS = {
    "kdv": 0.5,
    "burgers": 0.25,
    "convection_diffusion": 0.25,
    "wave": 0.25,
    "burgers_2d": 0,
}
_NO_PINN = "pinn_epochs=0"  # where only the structure is asked for
_NO_TUNING = "tune_epochs=0"
ROBUST_SEEDS = range(31, 36)  # none of them was used while the recipe was developed
HIGHEST_2D, WHOLE_CORPUS = 0.15, 220  # the most noise at which Table S2 is right; of Fig. S3
_QUICK_PINN = "pinn_nodes=500"  # a tenth of the time, where the paper's text gives no error


def cells(
    cases: Iterable[str],
    noise: Sequence[float] = (0,),
    points: Sequence[int | None] = (None,),  # None is as many as in the paper
    searches: int = 5,
    **labels: Any,
) -> list[Cell]:
    usual = {"recipe": "authors", "corpus": "authors", "hold_out": True, "options": ""}
    return [
        {"case": name, "method": "paper", "points": count, "noise": float(level)}
        | {"seed": seed, "search": search}
        | usual
        | labels
        for name, count, level in product(cases, points, noise)
        for seed in range(3 if level else 1)
        for search in range(searches)
    ]


def _noise() -> list[Cell]:
    """Return Fig. 2's steps of 25%, up to the highest that the paper reports for each case."""
    return [
        cell
        for name, published in FIGURE_2.items()
        for level in (0.25, 0.5, 0.75, 1.0)
        if level <= published.highest_noise
        for cell in cells([name], [level], options=_QUICK_PINN * (level < published.highest_noise))
    ]


def _scripts() -> list[Cell]:
    """Return searches as the text has them, and with either or both omissions of the scripts."""
    return [
        cell
        for name, level in _OMISSIONS.items()
        for hold_out, tuning in product((True, False), ("", f",{_NO_TUNING}"))
        for cell in cells([name], [level], hold_out=hold_out, options=_NO_PINN + tuning)
    ]


def _effort() -> list[Cell]:
    """Return clean cases that the recipe misses, with more rounds or a larger generator."""
    never_drawn = ["chafee_infante", "eq_6_2_12", "eq_6_12_28", "fujita_storm"]
    longer = cells([*never_drawn, "burgers_2d", "water"], options=f"{_NO_PINN},rounds=25")
    larger = f"{_NO_PINN},generator_layers=4,generator_width=128"
    return longer + cells(["chafee_infante", "burgers_2d"], options=larger)


def _robust() -> list[Cell]:
    """Return each condition in which the paper finds its equation, once for each seed."""
    names = ("clean", "noise", "points", "regions", "burgers_2d", "flood", "tank", "target")
    theirs = [cell for name in (*names, "corpus_size") for cell in CELLS[f"paper_{name}"]]
    conditions = dict.fromkeys(map(condition_of, filter(is_claimed, theirs)))
    return [
        {"method": "paper", "recipe": "robust", "seed": seed, "options": ""}
        | dict(zip(CONDITION, condition, strict=True))
        | ({"corpus": "catalogue"} if condition[-1] == "authors" else {})
        for seed in ROBUST_SEEDS
        for condition in conditions
    ]


def condition_of(cell: Cell) -> tuple[Any, ...]:
    return tuple(cell[name] for name in CONDITION)


def is_claimed(cell: Cell) -> bool:
    """Say whether the paper reports the right equation under a cell's condition."""
    name, points = cell["case"], cell["points"]
    if name in FIGURE_2 and points and points < FIGURE_2[name].fewest_points:
        return False
    too_noisy = name == "burgers_2d" and cell["noise"] > HIGHEST_2D
    return cell["corpus"] in ("authors", WHOLE_CORPUS) and not too_noisy


CELLS = {
    "paper_clean": cells([*(case.name for case in TABLE_S1), "allen_cahn"]),
    "paper_noise": _noise(),
    "paper_points": cells(FIGURE_2, points=[5000, 2500, 1000, 500, 100], options=_QUICK_PINN),
    "paper_regions": cells(case.name for case in REGIONS),
    "paper_burgers_2d": cells(["burgers_2d"], [0.01, 0.05, 0.1, 0.15, 0.2], options=_QUICK_PINN),
    "paper_flood": cells(["water", "oil"]),
    "paper_tank": cells(["tank", "twelve_runs"]),
    "paper_target": [
        cell
        for hold_out in (True, False)
        for cell in cells(FIGURE_S2, searches=10, hold_out=hold_out, options=_NO_PINN)
    ],
    "paper_corpus_size": [
        cell
        for size in (0, 5, 10, 25, 50, 100, 200, 220)
        for cell in cells(FIGURE_S3, searches=10, corpus=size, options=_NO_PINN)
    ],
    "paper_allen_cahn": cells(
        ["allen_cahn"], [0, 0.25, 0.5], [None, 2500, 500], options=_QUICK_PINN
    ),
    "paper_scripts": _scripts(),
    "paper_effort": _effort(),
}
_MAIN_FIGURES = ("clean", "tank", "noise", "regions", "flood", "points")
CELLS["paper_as_scripts"] = [
    {**cell, "hold_out": False, "options": ",".join(filter(None, [cell["options"], _NO_TUNING]))}
    for name in _MAIN_FIGURES
    for cell in CELLS[f"paper_{name}"]
]
CELLS["robust"] = _robust()
