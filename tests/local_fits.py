"""Derivatives of scattered samples by local polynomial fits: no surrogate is involved."""

import math
from itertools import product

import numpy as np
from scipy.spatial import KDTree


def second_derivatives(points, values, centres, radius, degree=4):
    """The centres whose ball is full of samples, and each pure second derivative at them."""
    axes = points.shape[1]
    powers = [p for p in product(range(degree + 1), repeat=axes) if sum(p) <= degree]
    pure = [powers.index(tuple(2 * row)) for row in np.eye(axes, dtype=int)]
    probes = np.array(list(product(np.linspace(-1, 1, 9), repeat=axes)))
    probes = radius * probes[np.linalg.norm(probes, axis=1) <= 1]
    tree, kept, derivatives = KDTree(points), [], []
    for centre, near in zip(centres, tree.query_ball_point(centres, radius), strict=True):
        if len(near) < 4 * len(powers):
            continue
        # A probe far from every sample lies in a hole, or beyond an edge.
        if tree.query(centre + probes)[0].max() > 2.5 * radius * len(near) ** (-1 / axes):
            continue
        offsets = (points[near] - centre) / radius
        tables = [np.vander(column, degree + 1, increasing=True) for column in offsets.T]
        design = math.prod(t[:, p] for t, p in zip(tables, np.transpose(powers), strict=True))
        weighted = design.T * (1 - (offsets**2).sum(axis=1)) ** 2
        fit = np.linalg.solve(weighted @ design, weighted @ values[near])
        kept.append(centre)
        derivatives.append(2 * fit[pure] / radius**2)
    return np.array(kept), np.array(derivatives)


def rms(array):
    return float(np.sqrt(np.mean(np.square(array))))
