"""Readings that are no measurements: stuck sensors, lost frames, glitches and saturation."""

import numpy as np
import scipy.ndimage

# Gaussian noise strays this many deviations less than once in a hundred million readings.
GLITCH = 6.0
_SIXTH_DIFFERENCE = np.array([1, -6, 15, -20, 15, -6, 1]) / -20


def set_aside(field: np.ndarray, roles: str) -> tuple[int, int]:
    """Put NaN in place of faulty readings. Return the counts of glitches and of saturated ones."""
    if np.nanmin(field) == np.nanmax(field):  # a setting
        return 0, 0
    whole = 0
    if "t" in roles and roles != "t":
        series = np.moveaxis(field, roles.index("t"), -1)
        whole = _stuck_sensors(series) + _lost_frames(series)
    glitches, saturated = _single_readings(field)
    return whole + glitches, saturated


def _lost_frames(series: np.ndarray) -> int:
    """Set aside each frame that lies far from its neighbours while they agree with each other."""
    if series.shape[-1] < 15:
        return 0
    frames = series.reshape(-1, series.shape[-1])[:: series[..., 0].size // 2000 + 1]
    frames = np.pad(frames, [(0, 0), (3, 3)], "reflect", reflect_type="odd")
    jumps = scipy.ndimage.correlate1d(frames, _SIXTH_DIFFERENCE)
    offsets = frames - scipy.ndimage.median_filter(np.nan_to_num(frames), (1, 5))
    both = np.isfinite(jumps)
    jump, apart = (np.sqrt(np.mean(np.where(both, e, 0) ** 2, 0))[3:-3] for e in (jumps, offsets))
    usual = scipy.ndimage.median_filter(jump, 21)
    least = np.maximum(GLITCH * usual, 0.05 * np.nanstd(series))
    lost = (apart > least) & (apart < 2 * jump) & (jump < 2 * apart)
    count = int(np.isfinite(series[..., lost]).sum())
    series[..., lost] = np.nan
    return count


def _stuck_sensors(series: np.ndarray) -> int:
    """Put NaN in place of each sensor that never moves while all its neighbours do; count those."""
    still = (series == series[..., :1]).all(-1)
    # A wall is still too, but it lies at an edge or beside other still nodes.
    lone = (
        scipy.ndimage.correlate(still.astype(int), np.ones((3,) * still.ndim), mode="nearest") == 1
    )
    # So is the node of a standing wave, but that lies between its neighbours.
    for axis in range(still.ndim):
        between = (np.roll(series, 1, axis) + np.roll(series, -1, axis)) / 2
        lone &= (between - series).std(-1) > np.roll(series, 1, axis).std(-1) / 2
    series[still & lone] = np.nan
    return int((still & lone).sum()) * series.shape[-1]


def _single_readings(field: np.ndarray) -> tuple[int, int]:
    """Put NaN in place of glitches and of saturated readings, and return how many each are."""
    if field.ndim == 1 and np.isnan(field).any():  # a channel with instants of its own
        own = field[read := np.isfinite(field)]
        counts = _single_readings(own)
        field[read] = own
        return counts
    # How far each reading lies from a polynomial through its neighbours, along each axis.
    jumps = [
        abs(scipy.ndimage.correlate1d(field, _SIXTH_DIFFERENCE, axis, mode="constant", cval=np.nan))
        for axis in range(field.ndim)
    ]
    jump = np.fmin.reduce(jumps)
    if not np.isfinite(jump).any():
        return 0, 0
    usual = [np.median(each[np.isfinite(each)]) for each in jumps if np.isfinite(each).any()]
    scatter, deviation = min(usual) / 0.6745, np.nanstd(field)

    # A saturated sensor repeats its limit exactly, while its other readings scatter.
    saturated = np.zeros(field.shape, bool)
    for limit, nearest in ((np.nanmax(field), np.nanmax), (np.nanmin(field), np.nanmin)):
        at_limit = field == limit
        repeats = np.sum(field == nearest(field[~at_limit]))
        if scatter > 1e-4 * deviation and 5 * repeats < at_limit.sum() < field.size / 3:
            saturated |= at_limit

    # A glitch is as far from its neighbours' median. A front is not, and a true peak is smooth.
    least = max(GLITCH * scatter, 0.05 * deviation)
    suspects = np.argwhere(jump > least)
    offsets = np.array([_from_median(field, suspects, axis) for axis in range(field.ndim)])
    apart, jump = offsets.min(0), jump[tuple(suspects.T)]
    glitches = suspects[(apart > least) & (apart < 2 * jump) & (jump < 2 * apart)]
    field[saturated] = field[tuple(glitches.T)] = np.nan
    return len(glitches), int(saturated.sum())


def _from_median(field: np.ndarray, nodes: np.ndarray, axis: int) -> np.ndarray:
    """Return how far the readings at `nodes` lie from the median of five along an axis."""
    near = np.repeat(nodes.T[:, :, None], 5, axis=2)
    places, last = near[axis] + np.arange(-2, 3), field.shape[axis] - 1
    near[axis] = last - abs(last - abs(places))  # mirrored at the ends
    readings = field[tuple(near)]
    return abs(readings[:, 2] - np.nanmedian(readings, axis=1)) if len(nodes) else np.zeros(0)
