"""How far the numbers that a figure draws are from those of an earlier drawing."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from eqgpt.experiments.drawn import KEPT

_BY_CHANCE = 0.25  # a figure with this tolerance shows a search that may end in another equation
_NUMBER = re.compile(r"\d[\d.,]*(e[-+]?\d+)?")


def differences(stored: Mapping[str, Any], fresh: Mapping[str, Any]) -> Iterator[str]:
    """Yield what has changed by more than the stored tolerance, a share of the panel's extent."""
    if len(stored["panels"]) != len(fresh["panels"]):
        yield f"it has {len(fresh['panels'])} panels, and had {len(stored['panels'])}"
    for number, (old, new) in enumerate(zip(stored["panels"], fresh["panels"], strict=False), 1):
        tolerance = old.get("tolerance", stored["tolerance"])
        by_chance = tolerance >= _BY_CHANCE
        if not by_chance and _words(old["title"]) != _words(new["title"]):
            yield f"panel {number} is titled {new['title']!r}, and was {old['title']!r}"
        for name in sorted({*old, *new} - {"title", "tolerance"}):
            if name not in old or name not in new:
                yield f"panel {number} has {'gained' if name in new else 'lost'} its {name}"
            elif (shift := _shift(old[name], new[name]["values"], by_chance)) > tolerance:
                yield (
                    f"in panel {number}, the {name} moved by {shift:.1%} of the extent, "
                    f"where {tolerance:.0%} is allowed"
                )


def _shift(old: Mapping[str, Any], values: list[float], by_chance: bool) -> float:
    """Return the largest change of a few numbers, or the root mean square of a sample's."""
    scale = np.log if old["scale"] == "log" else np.asarray
    before, after, limits = (scale(each) for each in (old["values"], values, old["limits"]))
    # Where no mark has a counterpart, as when near ties change places, their spread is compared.
    if len(before) != len(after) or (by_chance and len(before) < KEPT):
        before, after = (np.quantile(each, np.linspace(0, 1, 11)) for each in (before, after))
    change = abs(after - before) / (np.ptp(limits) or 1)
    return float(change.max() if len(before) < KEPT else np.sqrt(np.mean(change**2)))


def _words(title: str) -> list[str]:
    """Return a title's words, without its numbers and in no order, as an equation's terms have."""
    return sorted(re.findall(r"[^\W\d]+", _NUMBER.sub(" ", title)))
