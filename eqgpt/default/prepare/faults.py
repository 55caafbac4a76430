"""Readings that are no measurements: stuck sensors, lost frames, glitches and saturation."""

import numpy as np
import scipy.ndimage

from .growth import SIXTH_DIFFERENCE, jumps, noise_profile

# Gaussian noise strays this many deviations less than once in a hundred million readings.
GLITCH = 6.0


def set_aside(field: np.ndarray, roles: str) -> tuple[np.ndarray, np.ndarray]:
    """Put NaN in place of faulty readings. Return where glitches were, and saturated ones."""
    read, saturated = np.isfinite(field), np.zeros(field.shape, bool)
    if np.nanmin(field) < np.nanmax(field):  # or else it is a setting
        if "t" in roles and roles != "t":
            _stuck_sensors(series := np.moveaxis(field, roles.index("t"), -1))
            _lost_frames(series)
        own = read if field.ndim == 1 else ...  # a channel may have instants of its own
        field[own], saturated[own] = _single_readings(field[own])
    return read & np.isnan(field) & ~saturated, saturated


def are_regular(glitches: np.ndarray, axis: int) -> bool:
    """Return whether glitches keep a beat along an axis, by Rayleigh's test at every frequency."""
    if glitches.sum() < 4:
        return False
    events = scipy.ndimage.find_objects(scipy.ndimage.label(glitches)[0])
    starts, nodes = np.unique([each[axis].start for each in events]), glitches.shape[axis]
    beats = abs(np.fft.rfft(np.bincount(starts), 16 * nodes))[32:] / len(starts)
    chance = nodes * (1.001 - beats.max() ** 2) ** ((len(starts) - 1) / 2)
    return bool(beats.max() > 0.5 and chance < 0.01)


def _lost_frames(series: np.ndarray) -> None:
    """Set aside each frame that lies far from its neighbours while they agree with each other."""
    if series.shape[-1] < 15:
        return
    frames = series.reshape(-1, series.shape[-1])[:: series[..., 0].size // 2000 + 1]
    frames = np.pad(frames, [(0, 0), (3, 3)], "reflect", reflect_type="odd")
    rough = scipy.ndimage.correlate1d(frames, SIXTH_DIFFERENCE)
    offsets = frames - scipy.ndimage.median_filter(np.nan_to_num(frames), (1, 5))
    both = np.isfinite(rough)
    jump, apart = (np.sqrt(np.mean(np.where(both, e, 0) ** 2, 0))[3:-3] for e in (rough, offsets))
    usual = scipy.ndimage.median_filter(jump, 21)
    least = np.maximum(GLITCH * usual, 0.05 * np.nanstd(series))
    series[..., (apart > least) & (apart < 2 * jump) & (jump < 2 * apart)] = np.nan


def _stuck_sensors(series: np.ndarray) -> None:
    """Put NaN in place of each sensor that never moves while all its neighbours do."""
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


def _single_readings(field: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the field with NaN for glitches and saturated readings, and where the latter are."""
    along, saturated = (
        [jumps(field, axis) for axis in range(field.ndim)],
        np.zeros(field.shape, bool),
    )
    if not np.isfinite(jump := np.fmin.reduce(along)).any():
        return field, saturated
    local, deviation = noise_profile(field) ** 0.5, np.nanstd(field)
    # Where the noise grows with the value, the quietest readings say little of the others.
    loud = local >= local.mean()
    usual = [np.median((e / local)[own]) for e in along if (own := np.isfinite(e) & loud).any()]
    scatter = min(usual, default=0.0) / 0.6745
    # A saturated sensor repeats its limit exactly, while its other readings scatter.
    for limit, nearest in ((np.nanmax(field), np.nanmax), (np.nanmin(field), np.nanmin)):
        at_limit = field == limit
        repeats = np.sum(field == nearest(field[~at_limit]))
        if scatter > 1e-4 * deviation and 5 * repeats < at_limit.sum() < field.size / 3:
            saturated |= at_limit

    # A glitch is as far from its neighbours' median. A front is not, and a true peak is smooth.
    least = np.maximum(GLITCH * scatter * local, 0.05 * deviation)
    suspects = np.argwhere(jump > least)
    offsets = np.array([_from_median(field, suspects, axis) for axis in range(field.ndim)])
    apart, jump = offsets.min(0), jump[tuple(suspects.T)]
    glitches = suspects[(apart > least[*suspects.T]) & (apart < 2 * jump) & (jump < 2 * apart)]
    field[saturated] = field[tuple(glitches.T)] = np.nan
    return field, saturated


def _from_median(field: np.ndarray, nodes: np.ndarray, axis: int) -> np.ndarray:
    """Return how far the readings at `nodes` lie from the median of five along an axis."""
    near = np.repeat(nodes.T[:, :, None], 5, axis=2)
    places, last = near[axis] + np.arange(-2, 3), field.shape[axis] - 1
    near[axis] = last - abs(last - abs(places))  # mirrored at the ends
    readings = field[tuple(near)]
    return abs(readings[:, 2] - np.nanmedian(readings, axis=1)) if len(nodes) else np.zeros(0)
