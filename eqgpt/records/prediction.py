"""What a prediction found, as plain data. `Simulation` adds its figure."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from eqgpt_core.common.frame import Frame


@dataclass(frozen=True, eq=False, repr=False)
class Prediction:
    """The field that an equation predicts, and how far it is from the observations."""

    frame: Frame
    status: str  # "ok", "no-skill" (no better than persistence), "ill-posed" or "blow-up"
    reason: str
    error: float  # relative L2, against `observed`; infinite if ill-posed or after a blow-up
    unseen: bool  # none of `observed` was used to find the equation
    x: np.ndarray  # empty if there is no space axis
    t: np.ndarray
    u: np.ndarray  # (t,), (x, t) or (x, y, t); NaN where the march did not get
    observed: np.ndarray  # rows of those axes and u
    predicted: np.ndarray  # u for each of those rows
    y: np.ndarray = field(default_factory=lambda: np.zeros(0))
    persistence: float = np.nan  # the error of keeping the first instant unchanged
    coupled: tuple[Self, ...] = ()  # the other unknowns

    def __repr__(self) -> str:
        return f"{self.status}: {self.reason}"
