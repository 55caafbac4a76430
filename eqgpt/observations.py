"""A user's samples, with what reading them has shown: gaps, error bars and notes."""

import hashlib
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from eqgpt_core.common.errors import InputError
from eqgpt_core.common.samples import MIN_POINTS, Samples, check_columns, tables_of

MIN_POINTS_IN_A_RUN = 3  # if it is one of several


@dataclass(frozen=True, eq=False)
class Observations(Samples):
    """Rows that hold a NaN are dropped and added to `dropped`. Repeated points are kept.

    If most rows lack some field, the fields were read at different points, and all rows are kept.
    """

    dropped: int = 0
    notes: tuple[str, ...] = ()  # choices made in reading, which the user should be able to check
    # (n, fields), if the fields were read at different points: False where `values` only repeats
    # the field's nearest reading.
    read: np.ndarray | None = None
    name: str = ""  # if this is one of several runs; it may then be short
    sigma: np.ndarray | None = None  # (n, fields): the readings' error bars, or NaN if unknown

    def __post_init__(self) -> None:
        points, values = tables_of(self.frame, self.points, self.values)
        for name, column in zip(
            self.frame.axes + self.frame.fields, [*points.T, *values.T], strict=True
        ):
            if len(column) and np.isnan(column[0]) and np.isnan(column).all():
                raise InputError(f"{name!r} is missing at every point; fill it in, or leave it out")
        kept, apart = usable_rows(points, values)
        if dropped := int(np.count_nonzero(~kept)):
            points, values = points.compress(kept, axis=0), values.compress(kept, axis=0)
        if apart and np.isfinite(points).all():
            object.__setattr__(self, "read", ~np.isnan(values))
            values = _from_nearest(points, values)
        if len(points) < self.fewest:
            note = f" ({dropped} more have missing values)" if dropped else ""
            raise InputError(f"only {len(points)} usable points{note}; give at least {self.fewest}")
        check_columns(points, self.frame.axes, "axis", "coords")
        # In one of several runs, a given field may be a setting, which varies only between runs.
        check_columns(values, self.frame.fields, "field", "fields", 1 if self.name else None)
        object.__setattr__(self, "points", points)
        object.__setattr__(self, "values", values)
        object.__setattr__(self, "dropped", self.dropped + dropped)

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
    # numpy is slow to reduce along rows of two or three numbers, so the columns are combined.
    placed, read = ~reduce(np.logical_or, np.isnan(points).T), ~np.isnan(values)
    complete, partial = (placed & reduce(each, read.T) for each in (np.logical_and, np.logical_or))
    is_sparse = 2 * np.count_nonzero(complete) < np.count_nonzero(partial)
    apart = is_sparse and read[placed].sum(0).min() >= MIN_POINTS
    return partial if apart else complete, bool(apart)


def _from_nearest(points: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return `values` with each NaN replaced by the nearest reading of the same field."""
    from scipy.spatial import KDTree

    places, values = points / (np.ptp(points, axis=0) + 1e-300), values.copy()
    for column in values.T:
        read = ~np.isnan(column)
        column[~read] = column[read][KDTree(places[read]).query(places[~read])[1]]
    return values
