"""A long or densely sampled time series as fewer samples, to save time and memory."""

import math
from dataclasses import replace

import numpy as np

from ...observations import Observations

MOST_INSTANTS = 50_000
_FEWEST_MEANS = 64  # of one run
_LONGEST_STEP = 0.15  # from one mean to the next, as a share of a field's deviation
_HARMLESS = 1e-4  # the share of a field's deviation by which averaging may blur it


def condense(data: Observations, most: int) -> list[Observations]:
    """Return the means of neighbouring samples, as far as that blurs nothing, in pieces of `most`.

    The pieces overlap, so that any change in the record lies inside one. A note says what was done.
    """
    if len(data) <= most:
        return [data]
    order = np.argsort(data.points[:, 0], kind="stable")
    table, size = np.column_stack([data.points, data.readings])[order], math.ceil(len(data) / most)
    noise = _bend(table)
    # A mean errs by a 24th of the second difference, of which noise alone gives this much.
    while (
        size > 1 and (_bend(_means(table, size)) > 1.5 * noise / size**0.5 + 10 * _HARMLESS).any()
    ):
        size //= 2
    means, sigma = _means(table, size), data.sigma
    if sigma is not None:
        sigma = np.sqrt(_means(sigma[order] ** 2, size) / size)
    notes = [f"the samples were averaged in groups of {size}"] * (size > 1)
    first = f"the numbers come from the first {size * most:,} samples, and the verdict from all"
    notes += [first] * (len(means) > most)
    fewer = replace(data, points=means[:, :1], values=means[:, 1:], sigma=sigma, read=None)
    fewer, spare = replace(fewer, notes=(*data.notes, *notes)), len(means) - most
    starts = np.linspace(0, spare, math.ceil(max(spare, 0) / (0.9 * most)) + 1).astype(int)
    return [fewer.take(np.arange(start, min(start + most, len(means)))) for start in starts]


def harmless_group(t: np.ndarray, readings: np.ndarray) -> int:
    """Return the most neighbouring samples whose `group_means` lose nothing but white noise.

    The means must still resolve every field, so their fourth differences must be noise alone.
    They must also lie so close that one step of a solver reaches from each to the next.
    """
    if len(t) < 2 * _FEWEST_MEANS or np.ptp(np.diff(t)) > t[1] - t[0]:
        return 1
    size, noise = 1, 1.48 * np.median(abs(np.diff(readings, 4, axis=0)), axis=0)
    while size < len(t) // _FEWEST_MEANS:
        means, theirs = group_means(readings, size + 1), noise / (size + 1) ** 0.5
        left, steps = np.diff(means, 4, axis=0), np.diff(means, axis=0).var(0) - theirs**2 / 35
        smooth = (left.std(0) < 1.5 * theirs) & (abs(left).max(0) < 4.5 * theirs)
        if not (smooth & (steps < _LONGEST_STEP**2 * means.var(0))).all():
            break
        size += 1
    return size


def group_means(table: np.ndarray, size: int, unbent: bool = True) -> np.ndarray:
    """Return the mean of each whole group. If `unbent`, it is the value in the group's middle."""
    means = _means(table[: len(table) // size * size], size)
    slopes = np.gradient(means, axis=0, edge_order=2)
    return means - np.gradient(slopes, axis=0, edge_order=2) * (1 - size**-2.0) / 24 * unbent


def _means(table: np.ndarray, size: int) -> np.ndarray:
    starts, read = np.arange(0, len(table), size), np.isfinite(table)
    counts = np.add.reduceat(read, starts, dtype=int)
    return np.add.reduceat(np.where(read, table, 0), starts) / np.where(counts, counts, np.nan)


def _bend(table: np.ndarray) -> np.ndarray:
    """Return each field's second difference, as the noise that would cause it."""
    fields = (column[np.isfinite(column)] for column in table[:, 1:].T)
    return np.array([np.diff(u, 2).std() / 6**0.5 / (u.std() + 1e-300) for u in fields])
