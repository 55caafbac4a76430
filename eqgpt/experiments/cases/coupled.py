"""Cases of several fields or several runs: the flood, the wave tank and Schrödinger's equation."""

import re
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

from eqgpt_core.common.frame import FIELD_ROLES

from ...observations import Observations
from . import tank, two_phase
from .case import Case
from .published import schrodinger

# As the file's two cells obey them.
SCHRODINGER = {"u": "u_t - 0.5*v_xx - u^2*v - v^3", "v": "v_t + 0.5*u_xx + u*v^2 + u^3"}


def _in_roles(equation: str, *fields: str) -> str:
    """Write an equation with u, v and w for the fields, as a `Case` states it."""
    roles = dict(zip(fields, FIELD_ROLES, strict=False))
    return re.sub(rf"\b({'|'.join(fields)})(?=\b|_)", lambda name: roles[name[0]], equation)


def _phase(name: str, permeability: str) -> Case:
    fields = ("Sw", "P", permeability)
    equation = _in_roles(two_phase.EQUATIONS[permeability], *fields)
    load = partial(two_phase.two_phase, *fields)
    title = f"Flood, {name} (simulated)"
    return Case(name, title, equation, load, simulated=True, left="Sw_t", symmetric="x,y")


def _schrodinger(unknown: str, other: str) -> Case:
    equation = _in_roles(SCHRODINGER[unknown], unknown, other)
    title = f"Schrödinger, {unknown}"
    return Case(f"schrodinger_{unknown}", title, equation, lambda: schrodinger().led_by(unknown))


def wave_tank(pickle: str | Path | None = None) -> Case:
    """Return the published run, or all twelve of the authors' file, in m, s and cm.

    Its equation is the paper's finding, and no known truth.
    """

    @cache
    def runs() -> list[Observations]:
        return [tank.in_metres(name, run) for name, run in tank.measured(pickle).items()]

    equation, title = _in_roles(tank.PAPER_EQUATION, "eta"), "Wave tank (measured)"
    case = Case("tank", title, equation, lambda: runs()[0], left="eta_t")
    return replace(case, further_runs=lambda: runs()[1:])


def wave_groups(count: int = 12) -> Case:
    """Return simulated runs that obey the paper's equation for the tank.

    Each has its own coefficients, and the case states those of the first.
    """
    c1, c2, c3 = tank.simulated_coefficients(0)
    return Case(
        "twelve_runs",
        "Twelve wave groups (simulated)",
        f"u_t + {c1}*u_x + {c2}*u_xxx + {c3}*(u*u_x)_xx",
        lambda: tank.simulated_run(0)[0],
        simulated=True,
        further_runs=lambda: [tank.simulated_run(n)[0] for n in range(1, count)],
    )


COUPLED = (
    _phase("water", "Kw"),
    _phase("oil", "Ko"),
    _schrodinger("u", "v"),
    _schrodinger("v", "u"),
    wave_tank(),
    wave_groups(),
)
