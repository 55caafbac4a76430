"""Scattered samples of the fields: the one form in which data reaches the kernels."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .errors import InputError
from .frame import FIELD_ROLES, SPACE_ROLES, Frame

MIN_POINTS = 30


@dataclass(frozen=True, eq=False)
class Samples:
    frame: Frame
    points: np.ndarray  # (n, axes), in the order of frame.axes
    values: np.ndarray  # (n, fields), in the order of frame.fields

    def __len__(self) -> int:
        return len(self.points)

    def sample(self, n: int, seed: int) -> Self:
        """Draw `n` rows without replacement, or take all if there are no more than that."""
        if n < MIN_POINTS:
            raise InputError(f"{n} points are too few; ask for at least {MIN_POINTS}")
        if n >= len(self):
            return self
        rows = np.random.default_rng(seed).choice(len(self), n, replace=False)
        return self.take(rows)

    def take(self, rows: np.ndarray) -> Self:
        """Return some of the rows, by their numbers or by a mask."""
        return replace(self, points=self.points[rows], values=self.values[rows])


def of_arrays(points: np.ndarray, values: np.ndarray, axes: str) -> Samples:
    """Return samples whose axes are named by role, such as "xt", and whose fields are u, v, ...

    Rows that hold a NaN are left out.
    """
    if set(axes) - {"t"} != set(SPACE_ROLES[: len(axes.replace("t", ""))]):
        raise InputError(f"axes is {axes!r}; give a letter to each column, such as 'xt' or 'xyz'")
    points, values = (np.c_[each] for each in (points, values))
    frame = Frame(tuple(axes), tuple(FIELD_ROLES[: values.shape[1]]), "t" if "t" in axes else None)
    points, values = tables_of(frame, points, values)
    data = Samples(frame, points, values).take(~np.isnan(np.hstack([points, values])).any(1))
    if len(data) < MIN_POINTS:
        raise InputError(f"only {len(data)} usable points; give at least {MIN_POINTS}")
    check_columns(data.points, frame.axes, "axis", "coords")
    check_columns(data.values, frame.fields, "field", "fields")
    return data


def tables_of(frame: Frame, points: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return the points and the values as arrays of floats, with a column for each name."""
    points, values = _table(points, frame.axes), _table(values, frame.fields)
    if len(points) != len(values):
        raise InputError(
            f"{len(points)} points but {len(values)} values; give one value for each point"
        )
    return points, values


def _table(array: np.ndarray, names: tuple[str, ...]) -> np.ndarray:
    array = np.asarray(array)
    if array.dtype.kind not in "biuf":
        raise InputError(f"{list(names)} hold {array.dtype} values; give real numbers")
    if array.ndim != 2 or array.shape[1] != len(names):
        raise InputError(
            f"the array for {list(names)} has shape {array.shape}; give (n, {len(names)})"
        )
    return np.ascontiguousarray(array, dtype=np.float64)


def check_columns(
    table: np.ndarray, names: tuple[str, ...], kind: str, option: str, varying: int | None = None
) -> None:
    for name, column in zip(names, table.T, strict=True):
        if infinite := int(np.isinf(column).sum()):
            raise InputError(
                f"{kind} {name!r} is infinite at {infinite} of {len(column)} points; "
                "remove them, or mark them missing with NaN"
            )
        if column.min() == column.max() and name in names[:varying]:
            raise InputError(
                f"{kind} {name!r} is {column[0]:g} at every point; "
                f"leave it out of the {option}, or give data in which it varies"
            )
