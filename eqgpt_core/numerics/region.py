"""The shape of the region that scattered samples fill, with its holes and gaps."""

import numpy as np
from scipy.spatial import KDTree


def nodes_of(axes: tuple[np.ndarray, ...]) -> np.ndarray:
    """Return the nodes of a grid, as an array (*lengths, axes)."""
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)


def region(points: np.ndarray, axes: tuple[np.ndarray, ...]) -> np.ndarray:
    """Mark the nodes that no empty ball can reach, for balls that would hold twenty samples."""
    even = len(points) ** (1 / len(axes))
    scale = np.array([min(even, len(np.unique(x))) / np.ptp(x) for x in points.T])
    samples = np.unique(points, axis=0) * scale
    nodes = nodes_of(axes).reshape(-1, len(axes)) * scale
    tree = KDTree(samples)
    spacing = tree.query(samples[:: len(samples) // 500 + 1], [min(20, len(samples))])[0]
    radius = max(float(np.quantile(spacing, 0.9)), 1.0)
    inside = tree.query(nodes, distance_upper_bound=1.001 * radius)[0] <= radius
    if not inside.all():
        inside &= KDTree(nodes[~inside]).query(nodes, distance_upper_bound=radius)[0] >= radius
    return inside.reshape([len(axis) for axis in axes])
