"""A bank of simulated textbook problems, read through the faults of real instruments.

Every third problem is set aside. Develop with the `bank` sweep, and run `bank_set_aside` only to
judge a finished method.
"""

import pandas as pd

from eqgpt.experiments.sweeps import Cell

from .problems import PROBLEMS, SET_ASIDE

__all__ = ["PROBLEMS", "cells", "tally"]

# Each fault, and its size. A time series has one sensor, so it has no offsets between sensors, and
# flicker is white noise to it.
_ANY_DATA = [("white", 0.0), ("white", 0.1), ("white", 0.3), ("correlated", 0.1), ("clipped", 0.08)]
_FIELDS_ONLY = [("offsets", 0.1), ("flicker", 0.05)]


def cells(set_aside: bool) -> list[Cell]:
    """Return a cell for each equation of each problem under each fault, with seed 0."""
    return [
        {"case": name, "method": "default", "kind": problem.kind, "unknown": unknown}
        | {"fault": fault, "noise": size, "seed": 0}
        for name, problem in PROBLEMS.items()
        if (name in SET_ASIDE) == set_aside
        for fault, size in _ANY_DATA + (_FIELDS_ONLY if problem.space else [])
        for unknown in problem.frame.fields
    ]


def tally(table: pd.DataFrame) -> pd.DataFrame:
    """Count a bank's table by fault and kind. A system is right only if all its equations are."""
    groups, identified = ["fault", "noise", "kind"], table["verdict"].eq("identified")
    table = table.assign(identified=identified, wrongly_identified=identified & ~table["right"])
    problems = table.groupby([*groups, "case", "seed"])["right"].all().groupby(groups)
    counts = table.groupby(groups)[
        ["identified", "wrongly_identified", "covered", "intervals"]
    ].sum()
    return problems.agg(problems="size", right="sum").join(counts.astype(int))
