"""Data that reads well, but in which a search could only find nonsense."""

from dataclasses import replace
from functools import reduce

import numpy as np
from pandas import DataFrame

from eqgpt_core.common.errors import InputError

from ..observations import Observations
from .names import REPLICATES, Request
from .variables import is_monotonic

_MAX_REPEATED = 1 / 3  # with an axis left out, at least half of the rows repeat a point


def checked(data: Observations, request: Request) -> Observations:
    """Return the data without copies of rows, if derivatives can be taken along its axes."""
    data = data if request.replicated else _without_repeats(data)
    some = data.points[np.random.default_rng(0).integers(len(data), size=min(len(data), 1000))]
    for name, *columns in zip(data.frame.axes, some.T, data.points.T, strict=True):
        if all(len(np.unique(each)) < 3 for each in columns):
            raise InputError(
                f"axis {name!r} has only two values, too few for a derivative; give more of them"
            )
    if data.frame.axes[1:] and _is_flat(some) and _is_flat(data.points):
        raise InputError(
            f"one of {', '.join(data.frame.axes)} follows from the others, so derivatives along "
            "them cannot be told apart; leave it out of the coords, or give points off that line"
        )
    return data


def _is_flat(points: np.ndarray) -> bool:
    spans = np.ptp(points, axis=0)
    return (
        not spans.all()
        or np.linalg.eigvalsh(np.corrcoef(((points - points[0]) / spans).T))[0] < 1e-8
    )


def _without_repeats(data: Observations) -> Observations:
    # Equal points have equal sums. Most data has none, and a time series has them in order.
    sums = reduce(lambda total, column: total / np.pi + column, data.points.T)
    if is_monotonic(sums) or is_monotonic(np.sort(sums)):
        return data
    repeated = DataFrame(data.points).duplicated().to_numpy()
    # A copy would count twice, and could sit in both the training and the validation set.
    keep = ~DataFrame(np.hstack([data.points, data.values])).duplicated().to_numpy()
    copies, conflicts = int((~keep).sum()), int((repeated & keep).sum())
    if conflicts > _MAX_REPEATED * keep.sum():
        point = zip(data.frame.axes, data.points[np.argmax(repeated & keep)], strict=True)
        raise InputError(
            f"{conflicts} of {len(data)} rows are duplicate points with other values, such as "
            f"{', '.join(f'{name} = {value:g}' for name, value in point)}; add the missing axis to "
            f"--coords, give --runs the column that tells runs apart, or give --runs {REPLICATES}"
        )
    if keep.sum() < data.fewest:
        raise InputError(
            f"only {keep.sum()} rows are not duplicates; give {data.fewest} distinct points"
        )
    notes = [f"left out {copies} duplicate rows"] if copies else []
    notes += [f"kept {conflicts} duplicate points with other values"] if conflicts else []
    points, values = data.points[keep], data.readings[keep]
    return replace(data, points=points, values=values, read=None, notes=(*data.notes, *notes))
