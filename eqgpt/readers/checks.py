"""Data that reads well, but in which a search could only find nonsense."""

from dataclasses import replace

import numpy as np

from eqgpt_core.common.errors import InputError

from ..observations import Observations
from .names import Request

_MAX_REPEATED = 1 / 3  # with an axis left out, at least half of the rows repeat a point
_FEWEST_REPLICATED = 6  # points, from which their roughness can be judged


def checked(data: Observations, request: Request) -> Observations:
    """Return the data without copies of rows, if derivatives can be taken along its axes."""
    data = _without_repeats(data, request.replicates)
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


def _without_repeats(data: Observations, replicates: int) -> Observations:
    # Equal points have equal sums. Most data has none, and is spared the slow import of pandas.
    sums = np.sort(sum(np.pi**-i * column for i, column in enumerate(data.points.T)))
    if (sums[1:] > sums[:-1]).all():
        return data
    from pandas import DataFrame  # it finds repeats by hashing, in linear time

    repeated = DataFrame(data.points).duplicated().to_numpy()
    if len(data) <= replicates * (~repeated).sum():
        return data
    # A copy would count twice, and could sit in both the training and the validation set.
    keep = ~DataFrame(np.hstack([data.points, data.values])).duplicated().to_numpy()
    copies, conflicts = int((~keep).sum()), int((repeated & keep).sum())
    if conflicts > _MAX_REPEATED * keep.sum():
        if _are_replicates(data):
            note = f"{len(data)} readings at {(~repeated).sum()} points were taken as replicates"
            return replace(data, notes=(*data.notes, note))
        point = zip(data.frame.axes, data.points[np.argmax(repeated & keep)], strict=True)
        raise InputError(
            f"{conflicts} of {len(data)} rows are duplicate points with other values, such as "
            f"{', '.join(f'{name} = {value:g}' for name, value in point)}; add the missing axis to "
            "--coords, or name the column that tells the runs apart with --runs"
        )
    if keep.sum() < data.fewest:
        raise InputError(
            f"only {keep.sum()} rows are not duplicates; give {data.fewest} distinct points"
        )
    notes = [f"left out {copies} duplicate rows"] if copies else []
    notes += [f"kept {conflicts} duplicate points with other values"] if conflicts else []
    points, values = data.points[keep], data.readings[keep]
    return replace(data, points=points, values=values, read=None, notes=(*data.notes, *notes))


def _are_replicates(data: Observations) -> bool:
    """Return whether the readings at each point differ by noise, and not along a missing axis.

    Noise makes the means and the deviations rough from point to point. A smooth field does not.
    """
    from pandas import DataFrame

    groups = DataFrame(data.values[:, 0]).groupby(list(data.points.T))[0]
    means, deviations, _ = groups.agg(["mean", "std", "size"]).dropna().to_numpy().T
    if len(means) < _FEWEST_REPLICATED:
        return False
    variance = np.mean(deviations**2)
    # From noise alone, a mean has about this variance, and a deviation half of it.
    expected = variance / groups.size().mean()
    roughness = min(np.median(np.diff(each, 2) ** 2) / 6 / 0.455 for each in (means, deviations))
    return bool(roughness > expected / 20 and variance < means.var())
