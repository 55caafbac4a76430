"""What Xu et al. set for each data set. Only the reproduction of their method uses this.

These are facts from their scripts (github.com/woshixuhao/EqGPT) and from the paper.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import scipy.ndimage

from eqgpt_core.common.errors import InputError
from eqgpt_core.numerics.region import nodes_of
from eqgpt_core.settings import AUTHORS, FAST, Settings

from ..observations import Observations
from ..settings import paper_settings
from .cases import shuttle, tank

RECIPES = ("authors", "fast", "robust")
_OF_THE_SEARCH = ("generator_", "tune_", "mask_words", "left_sides_differ")
_WHOLE, _BATCH = 10_000, 4096  # more samples than the first are taken in batches of the second


Nodes = Callable[[Observations], np.ndarray]
Units = Callable[
    [Observations], tuple[Any, Any, float]
]  # the axes' zeros and units, and the field's


@dataclass(frozen=True)
class Setup:
    """How the authors treat one data set."""

    options: Mapping[str, Any] = field(default_factory=dict)  # changes to `paper.AUTHORS`
    effort: Mapping[str, Any] = field(default_factory=dict)  # those that our fast recipe ignores
    points: int = 10_000  # to train on
    further: int = 5000  # to validate on
    nodes: Nodes | None = None  # of the whole field, if no window
    constant: bool = False  # whether every equation is given a constant term
    gain: float = 1.0  # by which the field is multiplied while the network learns it
    left: str | None = None  # in the data's own names, if they fix it and the case does not
    words: tuple[str, ...] = ()  # added to the vocabulary, for fields other than the generator's
    differences: bool = False  # in place of the network
    searched: Units | None = None  # the units of the search, if not the case's own
    fitted: Units | None = None  # those of the coefficients, from a second surrogate
    # The true terms in their words, where the case states them otherwise. No search sees these:
    # they only tell, after a miss, what reward the truth could have had.
    spelling: tuple[str, ...] = ()


def _line(x: tuple[float, float], t: tuple[float, float], activation: str = "rational") -> Setup:
    return Setup({"activation": activation, "window": {"x": x, "t": t}})


def _grid(*axes: np.ndarray) -> np.ndarray:
    return nodes_of(axes).reshape(-1, len(axes))


def _polar(_: Observations) -> np.ndarray:
    r, angle = _grid(np.linspace(0.5, 1.45, 100), np.linspace(0, 2 * np.pi, 100, endpoint=False)).T
    return np.column_stack([r * np.cos(angle), r * np.sin(angle)])


def _inner_nodes(depth: int, data: Observations) -> np.ndarray:
    """Return the nodes of the data's grid that lie `depth` nodes or more inside its edge."""
    places = []
    for x in data.points.T:
        gaps = np.diff(np.unique(x))
        places.append(np.rint((x - x.min()) / np.median(gaps)).astype(int))
    filled = np.zeros([place.max() + 1 for place in places], bool)
    filled[*places] = True
    inner = scipy.ndimage.minimum_filter(filled, 2 * depth + 1, mode="constant")
    return data.points[inner[*places]]


def _inside_shuttle(data: Observations) -> np.ndarray:
    """Return 10,000 of the samples that lie 15 steps of the paper's grid under the skin."""
    return data.points[shuttle.distance(data.points.T) < -15 * 0.05][:10_000]


def _membrane(_: Observations) -> np.ndarray:
    x = np.r_[np.linspace(0.2, 0.8, 10), np.linspace(1.2, 1.8, 10)]
    return _grid(x, np.linspace(0.1, 0.9, 20), np.linspace(0.2, 1.8, 20))


def _burgers_2d(_: Observations) -> np.ndarray:
    return _grid(np.linspace(-0.8, 0.8, 20), np.linspace(-0.8, 0.8, 20), np.linspace(0, 2, 20))


def _cameras(data: Observations) -> np.ndarray:
    """Return 50 nodes in each camera's window, at each frame but the first and the last three."""
    x = np.linspace([8.18, 9.77, 11.41], [9.34, 10.93, 12.57], 50).T.ravel()
    return _grid(x, np.arange(0.15, data.points[:, 1].max() - 0.125, 0.05))


def _inner_cells(data: Observations) -> np.ndarray:
    """Return 10,000 of the flood's cells whose differences reach no wall and no well."""
    return np.random.default_rng(0).permutation(_inner_nodes(3, data))[:10_000]


def _on_a_plane(activation: str, points: int, nodes: Nodes, **more: Any) -> Setup:
    """Their PINN takes every sample in both losses."""
    options = {"activation": activation, "penalty": 1.0}
    return Setup(
        options, {"pinn_samples": points, "pinn_nodes": points}, points, 1000, nodes, **more
    )


def _in_batches(points: int, at_samples: bool = False) -> dict[str, Any]:
    """Return their PINN on three axes: 100 passes over the samples, in batches of 50,000."""
    steps = 100 * math.ceil(points / 50_000)
    return {"pinn_epochs": steps, "pinn_samples": 50_000, "pinn_at_samples": at_samples}


_DOT = "(v_x*w_x + v_y*w_y + v_z*w_z)"
_IN_3D = {"activation": "rational", "pinn_epochs": 100}
_TANK = {"activation": "sin", "layers": 6, "width": 60, "penalty": 0.02, "validation": 0.05}
# The paper has no PINN for the tank: Table S3's coefficients are those of the regression.
_TANK |= {"mask_time": True, "pinn_epochs": 0}
# The generator's own words stand for the pressure, v. The saturation is u, and the permeability w.
_FLOOD = Setup(
    {"samples": 600, "penalty": 0.1},
    points=600_000,
    nodes=_inner_cells,
    words=(
        *("u", "u_t", "u_x", "u_y", "u_z", "Laplace(u)"),
        *("w", "w_x", "w_y", "w_z", "Laplace(w)", _DOT),
    ),
    differences=True,
    spelling=("u_t", "w*Laplace(v)", _DOT, "w_z"),
)
SETUPS = {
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
    # Their scripts do not have these three. They get the margins of Eq. 6.2.12, on the same line.
    "eq_7_2_12": _line((0.2, 4.8), (0.4, 9.6)),
    "eq_6_12_28": _line((0.2, 4.8), (0.4, 9.6)),
    "fujita_storm": _line((0.2, 4.8), (0.2, 4.8)),
    "disk": _on_a_plane("sin", 30_000, _polar),
    "smiley": _on_a_plane("rational", 30_000, partial(_inner_nodes, 8)),
    # The paper gives this one a constant term. Their script means to, but tests for another name.
    "eitech": _on_a_plane(
        "sin", 45_000, partial(_inner_nodes, 8), constant=True, spelling=("Laplace(u)", "1")
    ),
    "shuttle": Setup(
        _IN_3D | {"penalty": 1.0},
        _in_batches(400_000) | {"surrogate_steps": 100_000},
        400_000,
        nodes=_inside_shuttle,
    ),
    "burgers_2d": Setup(
        _IN_3D | {"penalty": 0.1, "samples": 800},
        _in_batches(200_000, at_samples=True),
        200_000,
        nodes=_burgers_2d,
        spelling=("u_t", "u*u_x", "u*u_y", "Laplace(u)"),
    ),
    "membrane": Setup(
        _IN_3D | {"penalty": 1.0, "samples": 800},
        _in_batches(295_000),
        295_000,
        nodes=_membrane,
        gain=10,
        spelling=("u_tt", "Laplace(u)"),
    ),
    "water": _FLOOD,
    "oil": _FLOOD,
    "tank": Setup(
        _TANK, {}, 1_000_000, 0, _cameras, searched=tank.scales, fitted=lambda _: ([8, 0], 1, 1)
    ),
    "twelve_runs": Setup(_TANK, {}, 1_000_000, 0, left="eta_t"),
}


def setup_of(case: str, recipe: str = "authors") -> Setup:
    """Return a case's setup for a recipe.

    Our fast surrogate scales its own field, and sets aside a tenth. The robust recipe takes only
    the number of samples, the left side, and for the flood the paper's differences.
    """
    if recipe not in RECIPES:
        raise InputError(f"unknown recipe {recipe!r}; choose from {', '.join(RECIPES)}")
    setup = SETUPS.get(case, Setup())
    if recipe == "robust":
        nodes = setup.nodes if setup.differences else None
        return Setup({}, {}, setup.points, 0, nodes, left=setup.left, differences=setup.differences)
    return setup if recipe == "authors" else replace(setup, effort={}, further=0, gain=1.0)


def departures(case: str, options: str = "") -> list[str]:
    """Return where a run by the authors' recipe does less than their scripts, to save time."""
    setup = setup_of(case)
    batches = setup.points > _WHOLE and not setup.differences
    return [f"batches of {_BATCH:,}"] * batches + ["a PINN on 500 nodes"] * (
        "pinn_nodes" in options
    )


def settings_of(
    case: str, recipe: str, points: int, options: Mapping[str, Any] | None = None
) -> Settings:
    """Return the settings for so many training points. `options` override the recipe's."""
    setup = setup_of(case, recipe)
    chosen: dict[str, Any] = {"recipe": "robust"}
    if recipe != "robust":
        chosen = {"recipe": "authors", "validation": setup.further / (points + setup.further)}
        chosen |= {"batch": _BATCH if points > _WHOLE else 0, **setup.options, **setup.effort}
    if recipe == "fast":  # their generator and search, with our surrogate and PINN
        ours = {n: v for n, v in vars(FAST).items() if v != getattr(AUTHORS, n) or n == "batch"}
        chosen |= {n: v for n, v in ours.items() if not n.startswith(_OF_THE_SEARCH)}
    return paper_settings(chosen | dict(options or {}))
