"""The samples that a result's figure shows beside the solution: a few traces, or a few frames."""

import numpy as np

_MOST_PROBES, _TRACES = 24, 5
_MOMENTS = {1: (0.3, 0.65, 1.0), 2: (1.0,)}  # as shares of the samples, by the space axes
_FRAME = {1: 60, 2: 2000}  # the fewest samples in a frame, if they are scattered in time


def are_probes(points: np.ndarray, roles: str) -> bool:
    """Return whether a few positions along a line are each read at more instants than that."""
    if sorted(roles) != ["t", "x"]:
        return False
    places, instants = (len(np.unique(points[:, roles.index(role)])) for role in "xt")
    return places <= min(_MOST_PROBES, instants / 2)


def lines_of(points: np.ndarray, roles: str) -> list[np.ndarray]:
    """Return the rows of each trace or frame. There are none unless the field can be marched."""
    if "t" not in roles or len(roles) not in (2, 3):
        return []
    if are_probes(points, roles):
        places = np.unique(x := points[:, roles.index("x")])
        # The outermost probes are the boundary values.
        places = places[1:-1] if len(places) > _TRACES else places
        chosen = np.unique(np.linspace(0, len(places) - 1, _TRACES).round()).astype(int)
        return [np.flatnonzero(x == place) for place in places[chosen]]
    t, space = points[:, roles.index("t")], len(roles) - 1
    moments = np.unique(np.quantile(t, _MOMENTS[space], method="nearest"))
    frames = []
    for apart in abs(t - moments[:, None]):
        gridded = np.count_nonzero(apart == 0) > _TRACES
        frames.append(
            np.flatnonzero(apart <= np.sort(apart)[: 1 if gridded else _FRAME[space]][-1])
        )
    return frames
