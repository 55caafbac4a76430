"""Data that reads well, but in which a search could only find nonsense."""

from dataclasses import replace

import numpy as np

from ..common.errors import InputError
from ..common.observations import MIN_POINTS, Observations

_MARKS = (-999, -999.25, -999.9, -999.99, -9999, -9999.9, -9999.99, -99999, 9999, 99999)
_MAX_REPEATED = 1 / 3  # with an axis left out, at least half of the rows repeat a point


def checked(data: Observations) -> Observations:
    data = _without_repeats(data)
    for name, column in zip(data.frame.axes, data.points.T, strict=True):
        if ((column == column.min()) | (column == column.max())).all():
            raise InputError(
                f"axis {name!r} has only two values, too few for a derivative; give more of them"
            )
    scaled = (data.points - data.points.min(axis=0)) / np.ptp(data.points, axis=0)
    if len(data.frame.axes) > 1 and np.linalg.eigvalsh(np.corrcoef(scaled.T))[0] < 1e-8:
        raise InputError(
            f"one of {', '.join(data.frame.axes)} follows from the others, so derivatives along "
            "them cannot be told apart; leave it out of the coords, or give points off that line"
        )
    for name, column in zip(data.frame.fields, data.values.T, strict=True):
        for mark in (column.min(), column.max()):
            if np.isclose(mark, _MARKS, rtol=1e-7).any():
                rest = column[column != mark]
                if np.abs(rest - mark).min() > np.ptp(rest):
                    raise InputError(
                        f"field {name!r} is {mark:g} at {len(column) - len(rest)} points, far from "
                        "its other values; if that means missing, replace it with NaN"
                    )
    return data


def _without_repeats(data: Observations) -> Observations:
    from pandas import DataFrame  # it finds repeats by hashing, in linear time

    repeated = DataFrame(data.points).duplicated().to_numpy()
    if not repeated.any():
        return data
    # A copy would count twice, and could sit in both the training and the validation set.
    keep = ~DataFrame(np.hstack([data.points, data.values])).duplicated().to_numpy()
    copies, conflicts = int((~keep).sum()), int((repeated & keep).sum())
    if conflicts > _MAX_REPEATED * keep.sum():
        point = zip(data.frame.axes, data.points[np.argmax(repeated & keep)], strict=True)
        raise InputError(
            f"{conflicts} of {len(data)} rows are duplicate points with other values, such as "
            f"{', '.join(f'{name} = {value:g}' for name, value in point)}; add the missing axis to "
            "--coords, keep one run, or average repeated measurements"
        )
    if keep.sum() < MIN_POINTS:
        raise InputError(
            f"only {keep.sum()} rows are not duplicates; give at least {MIN_POINTS} distinct points"
        )
    notes = [f"left out {copies} duplicate rows"] if copies else []
    notes += [f"kept {conflicts} duplicate points with other values"] if conflicts else []
    points, values = data.points[keep], data.readings[keep]
    return replace(data, points=points, values=values, read=None, notes=(*data.notes, *notes))
