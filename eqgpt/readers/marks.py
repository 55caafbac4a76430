"""Numbers that stand for a missing value: those that the user names, and usual ones like -999."""

from collections.abc import Sequence

import numpy as np

from eqgpt_core.common.errors import InputError

from .names import Request

_SIZES = [
    *(10**n - 1 + tail for n in range(2, 10) for tail in (0, 0.9, 0.99, 0.999, 0.9999)),
    *(999.25, 8888, 7777, 6999, 7999),
    *(32767, 32768, 65535, 2**31 - 1, 2**31, 2**32 - 1),  # the ends of the integers' ranges
    *(1e15, 1e20, 1e99, 1e300, *(10.0**n for n in range(30, 39))),
    *(9.999e20, 9.99e33, 9.96921e36, 9.9e37, 9.91e37, 1.70141e38, 3.402823e38),
]
USUAL = np.multiply.outer([-1, 1], _SIZES).ravel()
_HUGE, _LEAP = 1e15, 1e6  # a mark such as 1e20 must be this many times beyond the other values
_FEWEST_LEVELS = 10  # with fewer distinct values, a switched signal has gaps of any size
_REPEATS = 3


def cleared(
    name: str, column: np.ndarray, request: Request, axes: Sequence[np.ndarray] | None = None
) -> np.ndarray:
    """Return a column with NaN for its marks. A field comes with its `axes`, and an axis without.

    A usual mark is missing only if it lies far outside the other values.
    """
    own = [
        m
        for key, marks in request.missing.items()
        if key == name or not key and axes is not None
        for m in marks
    ]
    if named := [mark for mark in own if not isinstance(mark, str)]:
        column = np.where(
            np.isin(column, np.r_[named, np.array(named, np.float32)]), np.nan, column
        )
    # Most columns show by their extremes that they have no mark, and need not be sorted.
    low, high = column.min(initial=np.inf), column.max(initial=-np.inf)
    is_plain = low > -99 and high < (_HUGE if axes is None else 99)
    if is_plain and (
        axes is None or np.count_nonzero((column == low) | (column == high)) <= _REPEATS
    ):
        return column
    rest = np.sort(column, axis=None)
    rest = rest[np.searchsorted(rest, -np.inf, "right") : np.searchsorted(rest, np.inf)]
    usual = USUAL[(USUAL < 0) | (USUAL >= _HUGE) | (axes is not None)]
    slack = abs(usual) * np.where(abs(usual) >= _HUGE, 1e-6, 1e-7)  # they may have been rounded
    ends = np.searchsorted(rest, [usual - slack, usual + slack])
    at = np.concatenate([np.arange(*own) for own in ends.T])
    marks, rest = np.unique(rest[at], return_counts=True), np.delete(rest, at) if len(at) else rest
    if not len(rest) or rest[0] == rest[-1]:
        return column
    for mark, count in zip(*marks, strict=True):
        if 0 < mark < 1000 and _fills_an_edge(column == mark, axes or ()):
            continue
        if _is_far(mark, rest) and not 0 < mark < 100:
            column = np.where(column == mark, np.nan, column)
            request.notes.append(
                f"{name!r} is {mark:g} at {count} points, far from its other values; "
                "they were taken as missing"
            )
        elif axes is not None and not request.missing and _stands_out(mark, count, rest):
            raise InputError(
                f"{name!r} is {mark:g} at {count} points, which may be readings or marks for "
                f"missing ones; give --missing={mark:g}, or --missing none to keep them"
            )
    start, stop = np.searchsorted(rest, rest[0], "right"), np.searchsorted(rest, rest[-1])
    for end, others in ((rest[0], rest[start:]), (rest[-1], rest[:stop])):
        count = len(rest) - len(others)
        is_odd = (count >= _REPEATS or abs(end) >= _HUGE) and _is_far(end, others)
        if is_odd and _is_varied(others) and not _fills_an_edge(column == end, axes or ()):
            request.notes.append(
                f"{name!r} is {end:g} at {count} points, far from its other values; "
                f"if those are no readings, give --missing={end:g}"
            )
    return column


def _is_varied(values: np.ndarray) -> bool:
    return int(np.count_nonzero(np.diff(values))) >= _FEWEST_LEVELS - 1


def _is_far(mark: float, rest: np.ndarray) -> bool:
    """Return whether a value is further from the sorted `rest` than they are from each other."""
    mark, low, high = map(float, (mark, rest[0], rest[-1]))
    if abs(mark) >= _HUGE:
        return abs(mark) / _LEAP > max(-low, high)
    return max(low - mark, mark - high) > high - low and (mark < 0 or _is_varied(rest))


def _stands_out(mark: float, count: int, rest: np.ndarray) -> bool:
    """Return whether a value lies apart from the `rest`, or is far commoner than its neighbours."""
    rest, tally = np.unique(rest, return_counts=True)
    gap, at = max(rest[0] - mark, mark - rest[-1]), int(np.searchsorted(rest, mark))
    is_apart = gap > max(np.ptp(rest) / 20, 3 * np.diff(rest).max())
    is_common = mark < 0 and gap < 0 and count > 10 * tally[max(at - 10, 0) : at + 10].max()
    is_repeated = count >= _REPEATS and _is_varied(rest)
    return _is_far(mark, rest) or (is_repeated and (is_apart or is_common))


def _fills_an_edge(found: np.ndarray, axes: Sequence[np.ndarray]) -> bool:
    """Return whether a value fills a wall or a first frame, and occurs nowhere else."""
    edges = [
        np.broadcast_to(axis == end(axis), found.shape)
        for axis in axes
        for end in (np.nanmin, np.nanmax)
    ]
    filled = [edge for edge in edges if found[edge].mean() > 0.5]  # corners may differ
    return bool(filled) and bool(np.any(filled, axis=0)[found].all())
