"""What Xu et al. set for each data set. Only the reproduction of their method uses this.

These are facts from their scripts (github.com/woshixuhao/EqGPT) and from the paper.
"""

from typing import Any

from eqgpt_core.common.settings import FAST


def _line(
    x: tuple[float, float], t: tuple[float, float], activation: str = "rational"
) -> dict[str, Any]:
    return {"activation": activation, "window": {"x": x, "t": t}}


OPTIONS: dict[str, dict[str, Any]] = {
    "kdv": _line((-0.8, 0.8), (0.1, 0.9), "sin"),
    "burgers": _line((-10, 10), (0, 10)),  # wider than the data, which ends at -8 and 8
    "convection_diffusion": _line((0, 2), (0, 1)),
    "wave": _line((0.1, 3), (0.2, 6)),
    "chafee_infante": _line((0.5, 2.5), (0.15, 0.45)),
    "klein_gordon": _line((-0.8, 0.8), (0.3, 2.7)),
    "allen_cahn": _line((-0.8, 0.8), (1, 9)),
    "eq_6_2_12": _line((0.2, 4.8), (0.4, 9.6)),
    "eq_8_14_1d": _line((1.1, 1.9), (0.1, 0.9)),
    "compound": _line((0.1, 0.9), (0.05, 0.45)),
    "disk": {"activation": "sin", "penalty": 1.0},
    "smiley": {"activation": "rational", "penalty": 1.0},
    "eitech": {"activation": "sin", "penalty": 1.0},
    "burgers_2d": {"activation": "rational", "penalty": 0.1, "samples": 800},
}
# The samples that they draw, where it is not 10,000.
POINTS = {"disk": 30_000, "smiley": 30_000, "eitech": 45_000, "burgers_2d": 200_000}


def options(case: str, recipe: str = "fast") -> dict[str, Any]:
    """Return the options of `method="paper"` for a case.

    In the `fast` recipe, SOAP trains the surrogate. In the `full` one Adam does, as in the paper.
    """
    names = ("optimiser", "surrogate_steps", "surrogate_rate", "batch") if recipe == "fast" else ()
    return OPTIONS.get(case, {}) | {name: getattr(FAST, name) for name in names}
