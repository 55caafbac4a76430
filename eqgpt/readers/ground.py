"""Longitude and latitude -> distances on the ground."""

import re
from dataclasses import replace

import numpy as np

from eqgpt_core.common.errors import InputError
from eqgpt_core.common.frame import Frame

from ..observations import Observations
from ..units.symbols import powers_of
from .names import Request, without_unit

_NAMES = {
    "°E": r"(.*[_ ]|x)?(lon|long|lng|longitude)([_ ].*)?",
    "°N": r"(.*[_ ]|x)?lat(itude)?([_ ].*)?",
}
_DEGREE = np.radians(6_371_008.8)  # metres along a meridian
_MOST_STRETCH = 0.05  # of a degree of longitude, from the middle of the region to its edge


def on_the_ground(data: Observations, request: Request) -> Observations:
    """Return the data with both angles as metres from its middle. One alone stays in degrees.

    An axis that the user has renamed, as in `x=longitude`, is taken as it is.
    """
    frame, points = data.frame, data.points
    east, north = (_axis(angle, frame, request) for angle in _NAMES)
    if not east:
        return data
    points = points.copy()
    longitude, notes = points[:, frame.axes.index(east)], []
    if _unwrap(longitude):
        notes.append(f"{east!r} wraps round the globe, and was made continuous")
    if north:
        latitude = points[:, frame.axes.index(north)]
        middle = [(each.min() + each.max()) / 2 for each in (longitude, latitude)]
        shrinking = np.cos(np.radians(middle[1]))
        if abs(np.cos(np.radians(latitude)) / shrinking - 1).max() > _MOST_STRETCH:
            raise InputError(
                f"{north!r} runs from {latitude.min():g} to {latitude.max():g}, too far for a flat "
                f"map; choose a part with --where '{north}={middle[1] - 1:g}..{middle[1] + 1:g}', "
                f"or take the angles as they are, with x={east},y={north} in --coords"
            )
        longitude[:] = (longitude - middle[0]) * _DEGREE * shrinking
        latitude[:] = (latitude - middle[1]) * _DEGREE
        frame = replace(frame, units={**frame.units, east: "m", north: "m"})
        notes.append(
            f"{east!r} and {north!r} are metres east and north of {middle[0]:g}°E, {middle[1]:g}°N"
        )
    notes = [*data.notes, *notes]
    return replace(
        data, frame=frame, points=points, values=data.readings, read=None, notes=tuple(notes)
    )


def _axis(angle: str, frame: Frame, request: Request) -> str | None:
    """Return the axis that is this angle, by its unit or by its name."""
    for name in frame.axes:
        unit = [*powers_of(frame.units.get(name, "°"))]
        is_named = re.fullmatch(_NAMES[angle], without_unit(name).lower())
        is_declared = unit == [angle] and (is_named or name not in request.renamed)
        if is_declared or (is_named and unit in (["°"], ["deg"])):
            return name
    return None


def _unwrap(longitude: np.ndarray) -> bool:
    """Cut the circle at the widest gap in the data, and return whether that changed anything."""
    values = np.unique(longitude)
    gaps = np.diff(values)
    if np.ptp(values) > 360 or gaps.max() <= max(360 - np.ptp(values), 2 * np.median(gaps)):
        return False
    beyond = longitude > values[gaps.argmax()]
    longitude += 360 * ~beyond if values[0] < 0 else -360 * beyond  # across 180, or across 0
    return True
