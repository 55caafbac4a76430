"""A simulated water flood, with the grid, the wells and the constants of the paper's Fig. 5c.

The paper gives no rock, fluids or rates, so those are ours.
"""

import numpy as np

from eqgpt_core.common.frame import Frame

from ...observations import Observations
from ...storage import cached
from .reservoir import CONVERSION, GRAVITY, OIL, POROSITY, WATER, Reservoir

VERSION = 1  # raise it when the code changes the fields, so that cached copies are not used
SHAPE, DAYS = (50, 50, 8), 30
INJECTORS, PRODUCER = ((0, 0), (0, 49)), (49, 25)
RATE, VISCOSITY, EXPONENT, INITIAL = 10.0, 4.0, 2.0, 0.25  # RATE: of an injector, m^3 a day
CLEARANCE = 4.0  # metres about a well, where the equations have a source and are not fitted

_FLOW = CONVERSION / POROSITY
EQUATIONS = {
    "Kw": f"Sw_t - {_FLOW:.6g}*div(Kw*grad(P)) + {_FLOW * GRAVITY * WATER:.6g}*Kw_z",
    "Ko": f"Sw_t + {_FLOW:.6g}*div(Ko*grad(P)) - {_FLOW * GRAVITY * OIL:.6g}*Ko_z",
}


def centres() -> list[np.ndarray]:
    return list(np.meshgrid(*(np.arange(n) + 0.5 for n in SHAPE), indexing="ij"))


def reservoir() -> Reservoir:
    x, y, z = centres()
    bands = 0.3 * np.sin(x / 7 + y / 11) + 0.25 * np.cos(y / 6 - x / 13)
    layers = 0.3 * np.cos(z / 2.5 + x / 15 - y / 20)
    wells = np.zeros(SHAPE)
    for place in INJECTORS:
        wells[place] = RATE / SHAPE[2]
    wells[PRODUCER] = -wells.sum(axis=(0, 1))
    return Reservoir(150 * np.exp(bands + layers), wells, VISCOSITY, EXPONENT)


def fields() -> dict[str, np.ndarray]:
    """Return Sw, P, Kw and Ko on the cells' centres (x, y, z) at the end of each day."""
    rock = reservoir()
    settings = (VERSION, SHAPE, DAYS, INJECTORS, PRODUCER, RATE, VISCOSITY, EXPONENT, INITIAL)
    s, p = cached(
        "simulations",
        ("two_phase", settings),
        lambda: dict(zip("sp", rock.flood(np.full(SHAPE, INITIAL), DAYS)[:2], strict=True)),
    ).values()
    water, oil = (rock.permeability[..., None] * mobility for mobility in rock.mobilities(s))
    return {"Sw": s, "P": p, "Kw": water, "Ko": oil}


def two_phase(*names: str) -> Observations:
    """Return the fields of these names, less the cells beside the wells."""
    x, y, _ = centres()
    far = [np.hypot(x - i - 0.5, y - j - 0.5) > CLEARANCE for i, j in (*INJECTORS, PRODUCER)]
    kept = np.all(far, axis=0)[..., None].repeat(DAYS, -1)
    points, every = np.argwhere(kept) + [0.5, 0.5, 0.5, 1], fields()
    values = np.column_stack([every[name][kept] for name in names])
    return Observations(Frame(("x", "y", "z", "t"), names, "t"), points, values)
