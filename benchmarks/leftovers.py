"""Whether `fit` tells noise from a pattern in simulated time series, and widens its intervals.

Each seed draws the length of the record and the size of the noise.
"""

import re
from itertools import product
from typing import NamedTuple

import numpy as np
import scipy.integrate
import scipy.optimize
import scipy.signal

from eqgpt import fit
from eqgpt.experiments.sweeps import Cell
from eqgpt.experiments.table_format import Row
from eqgpt_core.language.expressions import evaluate, parse


class Law(NamedTuple):
    left: str
    right: str
    values: dict[str, float]
    start: tuple[float, ...]
    duration: float
    others: tuple[str, ...]  # terms that the truth may have besides


LAWS = {
    "decay": Law("u_t", "-k*u", {"k": 0.5}, (1,), 8, ("-0.2*u^2", "0.03*sin(3*t)", "0.004*t")),
    "cooling": Law("u_t", "a - k*u", {"a": 0.4, "k": 0.6}, (3,), 6, ("-0.01*u^4", "0.1*cos(t)")),
    "growth": Law(
        "u_t", "r*u - s*u^2", {"r": 0.9, "s": 0.3}, (0.1,), 10, ("-0.1*u^3", "0.2*sin(2*t)")
    ),
    "ringing": Law(
        "u_tt",
        "-g*u_t - w*u",
        {"g": 0.1, "w": 4},
        (1, 0),
        12,
        ("-0.15*tanh(50*u_t)", "-0.5*u^3", "-0.02*t*u"),
    ),
    "swing": Law("u_tt", "-w*sin(u)", {"w": 3}, (1.5, 0), 15, ("-0.01*u_t", "0.05*sin(5*t)")),
}
# The correlation time of slow noise, as a share of the record.
_SLOWNESS = {"quick": 0.02, "slow": 0.1, "drift": 0.4}
_LENGTHS = (25, 200, 2000)


def cells() -> list[Cell]:
    kinds = [("true", None), ("wrong", None), *product(_SLOWNESS, _LENGTHS)]
    return [
        {"case": name, "method": "fit", "kind": kind, "points": points, "seed": seed}
        for seed in range(300, 330)
        for name in LAWS
        for kind, points in kinds
        if not points or name in ("decay", "ringing")
    ]


def run_cell(cell: Cell) -> Row:
    """Fit a law to its own solution, or to that with a further term if the kind is `wrong`.

    The noise is then a half to a fifth of what the best solution of the law leaves. Slow noise is
    a lagged random walk, twice as large as the white noise that comes with it.
    """
    law, kind = LAWS[cell["case"]], cell["kind"]
    rng = np.random.default_rng([cell["seed"], *f"{cell['case']} {kind}".encode()])
    t = np.linspace(0, law.duration, cell["points"] or round(30 * 30 ** rng.random()))
    u = _solved(
        law, t, [*law.values.values(), *law.start], str(rng.choice(law.others)) * (kind == "wrong")
    )
    noise = u.std() * 0.002 * 25 ** rng.random() if kind == "true" else 0.01 * u.std()
    if kind == "wrong":
        first = [*law.values.values(), *law.start]
        best = scipy.optimize.least_squares(lambda p: _solved(law, t, p) - u, first, diff_step=1e-5)
        noise = np.sqrt(np.mean(best.fun**2)) / rng.uniform(2, 5)
    if kind in _SLOWNESS:
        kept = np.exp(-1 / (_SLOWNESS[kind] * len(t)))
        kicks = rng.standard_normal(len(t)) * np.r_[1, [np.sqrt(1 - kept**2)] * (len(t) - 1)]
        u = u + 2 * noise * scipy.signal.lfilter([1], [1, -kept], kicks)
    result = fit(f"{law.left} = {law.right}", {"t": t, "u": rng.normal(u, noise)}, progress=False)
    name, truth = next(iter(law.values.items()))
    value, (low, high) = (result.parameters[name][key] for key in ("value", "interval"))
    return {
        "right": bool(result.adequate) == (kind == "true"),
        "covered": int(low <= truth <= high),
        "intervals": 1,
        "error": abs(value / truth - 1),
        "width": (high - low) / 2 / truth,
    }


def _solved(law: Law, t: np.ndarray, numbers: list[float], further: str = "") -> np.ndarray:
    """Return the solution for some values, which are followed by the starting state."""
    right, values = law.right, {f"Par{n}": numbers[n] for n in range(len(law.values))}
    for name, key in zip(law.values, values, strict=True):
        right = re.sub(rf"\b{name}\b", key, right)
    rate = parse(f"{right} + ({further or 0})")

    def rates(time: float, y: np.ndarray) -> list[float]:
        return [*y[1:], evaluate(rate, values | {"t": time, "u": y[0], "u_t": y[-1]}, np)]

    start = numbers[len(values) :]
    return scipy.integrate.odeint(rates, start, t, tfirst=True, rtol=1e-9, atol=1e-11)[:, 0]
