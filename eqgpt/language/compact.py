"""The compact form of an equation: the parts of a sum whose coefficients agree become one term."""

from collections.abc import Mapping

import numpy as np

from eqgpt_core.language.terms import Term, expansion, mirror_images, summed

_NAMED: tuple[Term, ...] = ((("BiLaplace(u)", 1),), (("Laplace(u)", 1),))


def compacted(
    coefficients: Mapping[Term, float], intervals: Mapping[Term, tuple[float, float]], roles: str
) -> dict[Term, float]:
    """Merge terms whose intervals share a point. The first term keeps its own coefficient."""
    mirrored = (mirror_images(term, roles) for term in coefficients)
    sums = [(named, expansion(named, roles)) for named in _NAMED]
    sums += [(summed(images), dict.fromkeys(images, 1.0)) for images in mirrored]
    merged: dict[Term, tuple[Term, float]] = {}
    for whole, parts in sums:
        if len(parts) > 1 and all(part in intervals and part not in merged for part in parts):
            lows, highs = np.array([np.divide(intervals[p], w) for p, w in parts.items()]).T
            if lows.max() <= highs.min():
                shares = {part: coefficients[part] / weight for part, weight in parts.items()}
                value = shares.get(next(iter(coefficients)), float(np.mean([*shares.values()])))
                merged |= dict.fromkeys(parts, (whole, value))
    return dict(merged.get(term, (term, c)) for term, c in coefficients.items())
