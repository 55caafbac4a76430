"""Values in one declared unit -> the same values in another."""

from contextlib import suppress

import numpy as np

from eqgpt_core.common.errors import InputError

from .symbols import Powers, is_known, powers_of, product, registry

_DEGREES = {"C": "°C", "F": "°F"}  # as loggers write them; otherwise coulombs and farads
_STEPS = {"°C": "delta_degC", "°F": "delta_degF"}


def converted(values: np.ndarray, unit: str, wanted: str, name: str = "it") -> np.ndarray:
    """Return `values` in the `wanted` unit; the very same array if that is only another spelling.

    A temperature is taken as a point on its scale, so 20 °C becomes 293.15 K.
    """
    if unit == wanted:
        return values
    for meant in ({}, _DEGREES):
        source, target = (
            {meant.get(symbol, symbol): power for symbol, power in powers_of(text).items()}
            for text in (unit, wanted)
        )
        ratio = product((source, 1), (target, -1))  # words such as `cells` must cancel
        if not ratio:
            return values
        if all(map(is_known, ratio)):
            # Pint raises a TypeError for unlike dimensions, and for products of decibels.
            with suppress(TypeError, OverflowError):
                if _STEPS.keys() & ratio.keys() and [*source.values(), *target.values()] == [1, 1]:
                    return registry().Quantity(values, *source).m_as(*target)
                return values * _size(ratio)
    raise InputError(
        f"{name} differs in its unit: {unit!r} cannot be converted to {wanted!r}; "
        "give them in one unit"
    )


def _size(ratio: Powers) -> float:
    """Return the number that a ratio of like units stands for."""
    factor = registry().Quantity(1.0)
    for symbol, power in ratio.items():
        factor = factor * registry().Unit(_STEPS.get(symbol, symbol)) ** int(power)
    return factor.m_as("")
