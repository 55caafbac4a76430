"""One table with a column that names the run -> the observations of each run."""

from dataclasses import replace

import numpy as np

from eqgpt_core.common.errors import InputError
from eqgpt_core.common.observations import MIN_POINTS_IN_A_RUN, Observations

from .variables import Stored, Variables, loaded, shape_of, stored

MAX_RUNS = 1000


def numbered(name: str, column: Stored) -> tuple[Stored, list[str]]:
    """Return a column of names as numbers from 0, in the order in which they appear; and the names.

    A missing name becomes NaN.
    """
    from pandas import factorize

    cells = np.asarray(loaded(name, column))
    codes, names = factorize(cells.ravel())
    if len(names) > MAX_RUNS:
        raise InputError(
            f"the column for runs has {len(names):,} different values; "
            f"name one that has at most {MAX_RUNS:,}"
        )
    codes = np.where(codes < 0, np.nan, codes).reshape(cells.shape)
    texts = [f"{name:.15g}" if isinstance(name, float) else str(name) for name in names]
    return replace(stored(codes), dims=column.dims), texts


def run_of_each(rows: int, variables: Variables, name: str | None) -> np.ndarray:
    """Return the number of each row's run, which is 0 unless a column of that name tells it."""
    if name in variables and shape_of(variables[name]) == (rows,):
        return numbered(name, variables[name])[0].load().ravel()
    return np.zeros(rows)


def split(whole: Observations, codes: np.ndarray, names: list[str]) -> list[Observations]:
    """Return each run's rows. A run with too few of them is left out, with a note."""
    if nameless := int(np.isnan(codes).sum()):
        raise InputError(f"{nameless} rows do not name their run; fill that column in on every row")
    runs, short, readings = [], [], whole.readings
    ends = np.cumsum(np.bincount(codes.astype(int), minlength=len(names)))
    for name, rows in zip(names, np.split(np.argsort(codes, kind="stable"), ends), strict=False):
        if len(rows) < MIN_POINTS_IN_A_RUN:
            short.append(name)
            continue
        try:
            runs.append(
                replace(
                    whole,
                    points=whole.points[rows],
                    values=readings[rows],
                    read=None,
                    dropped=0,
                    name=name,
                )
            )
        except InputError as error:
            raise InputError(f"in run {name!r}, {error}") from None
    if not runs:
        raise InputError(
            f"no run has {MIN_POINTS_IN_A_RUN} usable points; name the column that tells runs apart"
        )
    notes = [
        f"runs left out for having under {MIN_POINTS_IN_A_RUN} points: {len(short)}, "
        f"such as {name!r}"
        for name in short[:1]
    ]
    return [replace(runs[0], dropped=whole.dropped, notes=(*whole.notes, *notes)), *runs[1:]]
