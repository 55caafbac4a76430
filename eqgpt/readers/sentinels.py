"""Numbers that instruments and solvers write where a value is missing, such as -99 and 1e20."""

import numpy as np

_NINES = [10**n - 1 + tail for n in range(2, 10) for tail in (0, 0.9, 0.99, 0.999, 0.9999)]
_FULL_SCALE = [32767, 32768, 65535, 2**31 - 1, 2**31, 2**32 - 1]
_POSITIVE = np.array([*_NINES, *_FULL_SCALE, 999.25, 888, 8888, 7777, 6999, 7999])
_HUGE, _LEAP = 1e15, 1e6  # a mark such as 1e20 is over the first, and this factor beyond the data
_FEWEST_LEVELS = 10  # with fewer distinct values, a switched signal has gaps of any size
_REPEATS = 3


def marks_in(column: np.ndarray, kind: str) -> list[float]:
    """Return the values that stand for missing data in an "axis", the "unknown" or a given "field".

    No value does so for its digits alone: it must also stand apart from the others.
    """
    values, counts = np.unique(column[np.isfinite(column)], return_counts=True)
    marked = _huge(values)
    usual = np.zeros(len(values), bool)
    for mark in (*-_POSITIVE, *(() if kind == "axis" else _POSITIVE)):
        near = sorted([mark * (1 - 1e-7), mark * (1 + 1e-7)])  # float32 has rounded it
        usual[slice(*np.searchsorted(values, near))] = True
    rest = values[~usual & ~marked]
    if len(rest) < 2:
        return values[marked].tolist()
    span, varied = rest[-1] - rest[0], len(rest) >= _FEWEST_LEVELS
    for index in np.flatnonzero(usual).tolist():
        value, count = values[index], counts[index]
        gap = max(rest[0] - value, value - rest[-1])
        if gap > span:
            marked[index] = varied or value < 0
        elif kind != "axis" and varied and count >= _REPEATS:
            apart = gap > max(span / 20, 3 * np.diff(rest).max())
            # Among the data, only a count far above its neighbours' gives a negative mark away.
            around = np.delete(counts[max(index - 10, 0) : index + 11], min(index, 10))
            marked[index] = apart or (value < 0 and gap < 0 and count > 10 * around.max())
    if kind == "unknown" and (~marked).sum() > _FEWEST_LEVELS:  # such as 0 among readings near 300
        kept = np.flatnonzero(~marked)
        for end, beside, other in (kept[[0, 1, -1]], kept[[-1, -2, 0]]):
            far = abs(values[end] - values[beside]) > 2 * abs(values[other] - values[beside])
            marked[end] = far and counts[end] >= _REPEATS
    return values[marked].tolist()


def is_held_at_an_edge(value: float, found: np.ndarray, points: np.ndarray) -> bool:
    """Return whether a value is that of a boundary or a first frame, since it fills those alone.

    A dead sensor may be at the edge too, so this is not said of -99, 9999 and their like.
    """
    is_usual = np.isclose(abs(value), _POSITIVE, 1e-7).any() and not 0 < value < 1000
    if is_usual or found.all() or abs(value) >= _HUGE:
        return False
    edges = np.zeros(len(found), bool)
    for axis in points.T:
        for depth in (axis, -axis):
            edge = depth == np.nanmin(depth)
            edges |= edge & (found[edge].mean() > 0.5)  # a corner may have the other edge's value
            edges |= (depth < np.nanmin(depth[~found])) & (points.shape[1] > 1)
    return bool(edges[found].all())


def _huge(values: np.ndarray) -> np.ndarray:
    """Return which values are among a few that are vastly larger than all the others."""
    largest = np.unique(np.abs(np.r_[values[:5], values[-5:]]))[-5:]
    leaps = (largest[1:] >= _HUGE) & (largest[1:] / _LEAP > largest[:-1]) & (largest[:-1] > 0)
    return np.abs(values) >= largest[1:][leaps].min(initial=np.inf)
