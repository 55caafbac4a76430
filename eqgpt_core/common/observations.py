"""Scattered samples of the fields: the one form in which data reaches the kernels."""

import hashlib
from dataclasses import dataclass, replace

import numpy as np

from .errors import InputError
from .frame import FIELD_ROLES, SPACE_ROLES, Frame

MIN_POINTS = 30
MIN_POINTS_IN_A_RUN = 3  # if it is one of several


@dataclass(frozen=True, eq=False)
class Observations:
    """Rows that hold a NaN are dropped and added to `dropped`. Repeated points are kept.

    If most rows lack some field, the fields were read at different points, and all rows are kept.
    """

    frame: Frame
    points: np.ndarray  # (n, axes), in the order of frame.axes
    values: np.ndarray  # (n, fields), in the order of frame.fields
    dropped: int = 0
    notes: tuple[str, ...] = ()  # choices made in reading, which the user should be able to check
    # (n, fields), if the fields were read at different points: False where `values` only repeats
    # the field's nearest reading.
    read: np.ndarray | None = None
    name: str = ""  # if this is one of several runs; it may then be short
    sigma: np.ndarray | None = None  # (n, fields): the readings' error bars, or NaN if unknown

    def __post_init__(self) -> None:
        points = _table(self.points, self.frame.axes)
        values = _table(self.values, self.frame.fields)
        if len(points) != len(values):
            raise InputError(
                f"{len(points)} points but {len(values)} values; give one value for each point"
            )
        for name, column in zip(
            self.frame.axes + self.frame.fields, [*points.T, *values.T], strict=True
        ):
            if len(column) and np.isnan(column).all():
                raise InputError(f"{name!r} is missing at every point; fill it in, or leave it out")
        kept, apart = usable_rows(points, values)
        if dropped := int((~kept).sum()):
            points, values = points[kept], values[kept]
        if apart and np.isfinite(points).all():
            object.__setattr__(self, "read", ~np.isnan(values))
            values = _from_nearest(points, values)
        if len(points) < self.fewest:
            note = f" ({dropped} more have missing values)" if dropped else ""
            raise InputError(f"only {len(points)} usable points{note}; give at least {self.fewest}")
        _check_columns(points, self.frame.axes, "axis", "coords")
        # In one of several runs, a given field may be a setting, which varies only between runs.
        _check_columns(values, self.frame.fields, "field", "fields", 1 if self.name else None)
        object.__setattr__(self, "points", points)
        object.__setattr__(self, "values", values)
        object.__setattr__(self, "dropped", self.dropped + dropped)

    def __len__(self) -> int:
        return len(self.points)

    @property
    def fewest(self) -> int:
        """Return the number of points that are needed."""
        return MIN_POINTS_IN_A_RUN if self.name else MIN_POINTS

    @property
    def readings(self) -> np.ndarray:
        """Return the values, with NaN where a field was not read."""
        return self.values if self.read is None else np.where(self.read, self.values, np.nan)

    @property
    def fingerprint(self) -> str:
        """Return a hash of the points, by which a result knows the samples of its fit."""
        return hashlib.sha256(self.points.data).hexdigest()[:16]

    @property
    def checksum(self) -> str:
        """Return a hash of the points and the values, in whatever order the fields stand."""
        digest = hashlib.sha256(self.points.data)
        digest.update(np.sort(self.values, axis=1).tobytes())
        return digest.hexdigest()[:16]

    def led_by(self, field: str) -> "Observations":
        """Return the same samples with this field first, as the unknown."""
        fields = (field, *(name for name in self.frame.fields if name != field))
        if fields == self.frame.fields:
            return self
        order, frame = (
            list(map(self.frame.fields.index, fields)),
            replace(self.frame, fields=fields),
        )
        sigma = None if self.sigma is None else self.sigma[:, order]
        return replace(self, frame=frame, values=self.readings[:, order], read=None, sigma=sigma)

    def sample(self, n: int, seed: int) -> "Observations":
        """Draw `n` rows without replacement, or take all if there are no more than that."""
        if n < MIN_POINTS:
            raise InputError(f"{n} points are too few; ask for at least {MIN_POINTS}")
        if n >= len(self):
            return self
        rows = np.random.default_rng(seed).choice(len(self), n, replace=False)
        return self.take(rows)

    def take(self, rows: np.ndarray) -> "Observations":
        """Return some of the rows, by their numbers or by a mask."""
        points, sigma = self.points[rows], None if self.sigma is None else self.sigma[rows]
        return replace(self, points=points, values=self.readings[rows], read=None, sigma=sigma)

    def with_noise(self, level: float, seed: int) -> "Observations":
        """Add Gaussian noise whose deviation is `level` times that of each field."""
        if not 0 <= level < np.inf:
            raise InputError(f"the noise level is {level}; give a share of 0 or more, such as 0.1")
        noise = np.random.default_rng(seed).standard_normal(self.values.shape)
        return replace(
            self, values=self.readings + level * self.values.std(axis=0) * noise, read=None
        )


def usable_rows(points: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, bool]:
    """Return which rows are kept, and whether the fields were read at different points."""
    placed, read = ~np.isnan(points).any(axis=1), ~np.isnan(values)
    complete, partial = placed & read.all(axis=1), placed & read.any(axis=1)
    apart = 2 * complete.sum() < partial.sum() and read[placed].sum(0).min() >= MIN_POINTS
    return partial if apart else complete, bool(apart)


def of_arrays(points: np.ndarray, values: np.ndarray, axes: str) -> Observations:
    """Return samples whose axes are named by role, such as "xt", and whose fields are u, v, ..."""
    if set(axes) - {"t"} != set(SPACE_ROLES[: len(axes.replace("t", ""))]):
        raise InputError(f"axes is {axes!r}; give a letter to each column, such as 'xt' or 'xyz'")
    points, values = (np.c_[each] for each in (points, values))
    fields = tuple(FIELD_ROLES[: values.shape[1]])
    return Observations(Frame(tuple(axes), fields, "t" if "t" in axes else None), points, values)


def _from_nearest(points: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return `values` with each NaN replaced by the nearest reading of the same field."""
    from scipy.spatial import KDTree

    places, values = points / (np.ptp(points, axis=0) + 1e-300), values.copy()
    for column in values.T:
        read = ~np.isnan(column)
        column[~read] = column[read][KDTree(places[read]).query(places[~read])[1]]
    return values


def _table(array: np.ndarray, names: tuple[str, ...]) -> np.ndarray:
    array = np.asarray(array)
    if array.dtype.kind not in "biuf":
        raise InputError(f"{list(names)} hold {array.dtype} values; give real numbers")
    if array.ndim != 2 or array.shape[1] != len(names):
        raise InputError(
            f"the array for {list(names)} has shape {array.shape}; give (n, {len(names)})"
        )
    return np.ascontiguousarray(array, dtype=np.float64)


def _check_columns(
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
