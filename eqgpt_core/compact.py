"""The compact form of an equation: mirror images whose coefficients agree become one term."""

from collections.abc import Mapping

import numpy as np

from .language import Term, mirror_images, summed

_NAMED: dict[Term, Term] = {(("u_xx", 1),): (("Laplace(u)", 1),)}


def compacted(
    coefficients: Mapping[Term, float], intervals: Mapping[Term, tuple[float, float]], roles: str
) -> dict[Term, float]:
    """Coefficients agree if their intervals share a point. The first term keeps its own."""
    compact: dict[Term, float] = {}
    merged: set[Term] = set()
    for term, coefficient in coefficients.items():
        images = mirror_images(term, roles)
        if images[1:] and all(image in intervals for image in images):
            lows, highs = zip(*(intervals[image] for image in images), strict=True)
            if max(lows) <= min(highs) and term not in merged:
                merged.update(images)
                mean = float(np.mean([coefficients[image] for image in images]))
                compact[_NAMED.get(min(images)) or summed(images)] = (
                    mean if compact else coefficient
                )
        if term not in merged:
            compact[term] = coefficient
    return compact
