"""The noise of an instrument, as a sum of parts, and its measurement without any equation.

Each part is white, correlated or constant along each axis. So each has a known spectrum in the
cosine transform, whose modes are then independent, and only its size has to be found.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import compress, product

import numpy as np
import scipy.fft
import scipy.ndimage
import scipy.optimize

from ...numerics.tensor import along_each, outer
from ...numerics.variances import fitted_sizes
from .grid import FEWEST_FRAMES, FILLED, Grid, taper

KINDS = WHITE, SENSORS, FRAMES, CORRELATED = (
    "white",
    "between sensors",
    "between frames",
    "correlated",
)
# Correlated noise is a sum over these lengths, in nodes. Anything smoother cannot be told from
# the field itself, and counts as model error.
CORRELATION_LENGTHS = (1.0, 2.0, 3.0)
NOISE_MARGIN = 1.3  # the factor within which a variance of the noise is known
FEW_PROBES = 18  # with fewer positions, no stencil of differences lies clear of both ends
ROUNDING = 1e-7  # noise below this share of a field's deviation is rounding
_WIDE = 20  # independent modes, from which a band's power is worth more than a bound
_SHORTEST = 12  # correlation lengths that an axis must span
Part = tuple[str, tuple[float, ...]]  # its kind, and its correlation length along each axis


@dataclass(frozen=True, eq=False)
class Noise:
    parts: Sequence[Part]
    variances: np.ndarray  # (fields, parts), in the fields' units
    # For each field, the wide bands of its spectrum that hold nothing but noise: the parts' shapes
    # (parts, bands), the power and the count of independent modes.
    quiet: Sequence[tuple[np.ndarray, np.ndarray, np.ndarray]] = ()

    def shapes(self, nodes: Sequence[int], modes: Sequence[int]) -> np.ndarray:
        """Return each part's spectrum at unit variance on so many nodes, as (parts, *modes)."""
        return np.array([_shape(nodes, lengths, modes) for _, lengths in self.parts])

    def total(self, field: int, nodes: Sequence[int]) -> np.ndarray:
        """Return the variance of every mode of one field, on so many nodes."""
        pairs = zip(self.variances[field], self.parts, strict=True)
        return reduce(
            np.add, (size * _shape(nodes, lengths, nodes) for size, (_, lengths) in pairs)
        )

    def by_kind(self) -> np.ndarray:
        """Return the variance of each of the `KINDS`, as (fields, kinds)."""
        return self.variances @ np.array([[kind == k for k in KINDS] for kind, _ in self.parts])


def spectrum(nodes: int, length: float) -> np.ndarray:
    """Return the variance of each cosine mode, for unit noise smoothed over `length` nodes."""
    if length == math.inf:
        return nodes * np.eye(1, nodes)[0]
    power = np.exp(-((np.pi * np.arange(nodes) / nodes * length) ** 2))
    return power / power.mean()


def _shape(nodes: Sequence[int], lengths: Sequence[float], modes: Sequence[int]) -> np.ndarray:
    return outer([spectrum(n, each)[:m] for n, each, m in zip(nodes, lengths, modes, strict=True)])


def parts_for(roles: str, nodes: Sequence[int]) -> list[Part]:
    """Return the parts that an instrument on these axes may have."""

    def lengths(space: float, time: float) -> tuple[float, ...]:
        return tuple(time if role == "t" else space for role in roles)

    parts = [(WHITE, lengths(0, 0))]
    parts += [(CORRELATED, lengths(each, each)) for each in CORRELATION_LENGTHS]
    if "t" in roles and roles != "t":
        parts += [(SENSORS, lengths(0, math.inf)), (FRAMES, lengths(math.inf, 0))]
        parts += [(CORRELATED, lengths(0, each)) for each in CORRELATION_LENGTHS]
        parts += [(CORRELATED, lengths(each, 0)) for each in CORRELATION_LENGTHS]
        # A field may differ as much between a few frames as noise does.
        parts = parts if nodes[roles.index("t")] >= FEWEST_FRAMES else parts[:1]
    # On a short axis, correlated noise would be as smooth as any field.
    parts = [p for p in parts if p[0] != CORRELATED or (_SHORTEST * np.array(p[1]) <= nodes).all()]
    # A sensor with a wrong gain or position errs as slowly as the field changes. That is no field,
    # since it differs from each sensor to the next; but among a few probes, so does a field.
    many = SENSORS in dict(parts) and min(np.delete(nodes, roles.index("t"))) >= FEW_PROBES
    slow = [nodes[roles.index("t")] / n for n in (5, 12) if many]
    return parts + [(CORRELATED, lengths(0, each)) for each in slow]


def measure_noise(grid: Grid, dense: bool = False, kinds: Sequence[str] = KINDS) -> Noise:
    """Return the most noise that fits under the spectrum of each field.

    A smooth field fills few modes, so this is close to the true noise, and never much below it.
    In a `dense` grid each node is a reading, so a typical node's roughness bounds even noise too.
    """
    nodes = grid.known.shape
    parts = [part for part in parts_for(grid.roles, nodes) if part[0] in kinds]
    window = outer([np.sin(np.pi * (np.arange(n) + 0.5) / n) ** 2 for n in nodes])
    # A gap is filled smoothly near its edge, and carries no noise.
    if not (smooth := scipy.ndimage.maximum_filter(grid.known, FILLED)).all():
        window = window * taper(smooth, np.array(nodes) / 16 + 2)
    bands = [_bands(n, {1: 24, 2: 12}.get(len(nodes), 6)) for n in nodes]
    shapes = np.array(
        [
            outer([b @ spectrum(n, each) for b, n, each in zip(bands, nodes, lengths, strict=True)])
            for _, lengths in parts
        ]
    ).reshape(len(parts), -1)
    # The window makes neighbouring modes alike, so a band has fewer independent ones.
    counts = outer([np.maximum((b > 0).sum(1) / 2, 1) for b in bands]).ravel()
    variances, quiet = [], []
    for number, field in enumerate(grid.values):
        modes = scipy.fft.dctn((field - field.mean()) * window, norm="ortho")
        profile = grid.profile(number)
        power = along_each(bands, modes**2).ravel() / np.mean(window**2 * grid.known * profile)
        power += (least := ROUNDING**2 * (field.var() + ROUNDING**2 * np.mean(field**2) or 1))
        typical = dense and number not in grid.profiles
        most = _from_roughness(np.where(grid.known, field, np.nan), parts) if typical else np.inf
        sizes, only_noise = _envelope(shapes, power, counts, most + least)
        if grid.scatter is not None:  # replicates share their sensors, but no other noise
            own = np.array([kind != SENSORS for kind, _ in parts])
            sizes[own] *= min((grid.scatter[1, number] + least) / sizes[own].sum(), 1)
        variances.append(sizes)
        wide = only_noise & (counts >= _WIDE)
        quiet.append((shapes[:, wide], power[wide], counts[wide]))
    # A part that is nowhere a hundredth of a band's noise is left out.
    shares = np.array([each[:, None] * shapes / (each @ shapes) for each in variances])
    kept = (shares.max((0, 2)) > 0.01) | [kind == WHITE for kind, _ in parts]
    quiet = [(each[kept], *rest) for each, *rest in quiet]
    return Noise(list(compress(parts, kept)), np.array(variances)[:, kept], quiet)


def _from_roughness(field: np.ndarray, parts: Sequence[Part]) -> np.ndarray:
    """Return the largest variance of each part that the median sixth difference allows.

    A front or the edge of a gap spreads over the whole spectrum, but does not move a median.
    """
    most = np.full(len(parts), np.inf)
    for (axis, n), step in product(enumerate(field.shape), (1, 2, 3)):
        sixth = abs(np.diff(np.moveaxis(field, axis, 0)[::step], 6, axis=0))
        if len(sixth := sixth[np.isfinite(sixth)]) > 5 * _WIDE:
            gain = (2 * np.sin(step * np.pi * np.arange(n) / n / 2)) ** 12
            of_unit = np.array([np.mean(gain * spectrum(n, each[axis])) for _, each in parts])
            with np.errstate(all="ignore"):  # a part that is constant along the axis has no bound
                most = np.fmin(most, 2 * (np.median(sixth) / 0.6745) ** 2 / of_unit)
    return most


def _bands(nodes: int, count: int) -> np.ndarray:
    """Return the matrix (bands, modes) that averages over bands, which widen with wavenumber."""
    edges = np.unique((3 + (nodes - 3) * np.linspace(0, 1, count) ** 1.5) // 3 * 3)[:-1]
    members = (
        np.searchsorted(edges, np.arange(nodes), "right") == np.arange(len(edges) + 1)[:, None]
    )
    return members / members.sum(1, keepdims=True)


def _envelope(
    shapes: np.ndarray, power: np.ndarray, counts: np.ndarray, most: np.ndarray | float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the largest sizes that exceed the power nowhere, and the bands where they meet it."""
    chance = np.exp(3 * np.sqrt(2 / counts))  # by this factor a band's power may be off
    shares = shapes / (power * chance)
    most = np.minimum(1 / shares.max(1), most)  # of each part, were it alone
    shares *= most[:, None]
    worth = shares @ (counts * chance) / counts.sum()
    found = scipy.optimize.linprog(-worth, shares.T.round(6), np.ones(len(power)), bounds=(0, 1)).x
    sizes = (found + 1e-3) * most
    for _ in range(2):  # the bands that hold nothing but noise then give the sizes without bias
        quiet = power < chance * (sizes @ shapes)
        sizes = fitted_sizes(shapes, power, counts * quiet, sizes, (0.0, most))[0]
    return sizes, quiet
