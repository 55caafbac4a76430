"""What a prediction found, as plain data. `Simulation` adds its figure."""

from dataclasses import dataclass

import numpy as np

from ..common.frame import Frame


@dataclass(frozen=True, eq=False, repr=False)
class Prediction:
    """The field that an equation predicts, and how far it is from the observations."""

    frame: Frame
    status: str  # "ok", "ill-posed" or "blow-up"
    reason: str
    error: float  # relative L2, against `observed`; infinite unless the status is "ok"
    unseen: bool  # none of `observed` was used to find the equation
    x: np.ndarray
    t: np.ndarray
    u: np.ndarray  # (x, t); NaN where the march did not get
    observed: np.ndarray  # rows of x, t and u
    predicted: np.ndarray  # u for each of those rows

    def __repr__(self) -> str:
        return f"{self.status}: {self.reason}"
