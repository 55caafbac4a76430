"""Time series on which a wrong equation fits closely. All are simulated."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.integrate import solve_ivp

from eqgpt import Result

from .trap import Trap, Vary, discover, discovering, fit, has, has_values, noisy


def solved(rates: Callable[..., Any], start: Sequence[float], t: np.ndarray) -> np.ndarray:
    return solve_ivp(rates, (t[0], t[-1]), start, "DOP853", t, rtol=1e-9, atol=1e-11).y[0]


def pendulum(vary: Vary, rng: Generator) -> Trap:
    """The swing falls to a third, by viscous and a little dry friction."""
    t, damping, gravity, dry = np.arange(4000) / 100, vary(0.05), vary(50), vary(0.02)

    def rates(_: float, y: np.ndarray) -> list[float]:
        return [y[1], -damping * y[1] - gravity * np.sin(y[0]) - dry * np.tanh(50 * y[1])]

    def right(result: Result) -> bool:
        found = result.coefficients
        return 0.7 < found.get("a_t", 0) / damping < 1.5 and "sin(a)" in found

    return {"t": t, "a": solved(rates, [vary(1.8), 0], t).round(3)}, discovering(right)


def radiation(vary: Vary, rng: Generator) -> Trap:
    """Cooling by radiation looks like Newton's, and like many a polynomial."""
    t, k, room = np.linspace(0, 10, 200), vary(1e-9), 250 + vary(50)
    u = solved(lambda _, y: -k * (y**4 - room**4), [300 + vary(200)], t)

    def judge(data: Any) -> tuple[Result, bool]:
        result, newton = discover(data), fit("u_t = -k*(u - a)", data)
        true = has(result, f"u_t + {k}*u^4 - {k * room**4}")
        return result, (true or result.verdict == "ambiguous") and _is_rejected(newton)

    return {"t": t, "u": noisy(u, 0.01, rng)}, judge


def dry_friction(vary: Vary, rng: Generator) -> Trap:
    t, dry, spring = np.linspace(0, 10, 200), vary(0.15), vary(4)
    u = solved(lambda _, y: [y[1], -dry * np.tanh(200 * y[1]) - spring * y[0]], [1, 0], t)

    def judge(data: Any) -> tuple[Result, bool]:
        return (result := fit("u_tt = -g*u_t - w*u", data)), _is_rejected(result)

    return {"t": t, "u": noisy(u, 0.005, rng)}, judge


def weak_drive(vary: Vary, rng: Generator) -> Trap:
    t, k, size, rate = np.linspace(0, 10, 200), vary(0.5), vary(0.03), vary(3)
    u = solved(lambda s, y: size * np.sin(rate * s) - k * y, [1], t)

    def judge(data: Any) -> tuple[Result, bool]:
        result, plain = discover(data), fit("u_t = -k*u", data)
        driven = "k1" in result.parameters and has_values(result, {"k1": rate})
        return result, driven and has(result, f"u_t + {k}*u", 1) and _is_rejected(plain)

    return {"t": t, "u": noisy(u, 0.01, rng)}, judge


def late_change(vary: Vary, rng: Generator) -> Trap:
    """The frequency falls when most of a long record has passed."""
    t, rate = np.arange(80_000) / 4, vary(2)
    phase = rate * (t - vary(0.1) * np.maximum(t - t[-1] + vary(7000), 0))

    def judge(data: Any) -> tuple[Result, bool]:
        result = discover(data)
        return result, result.verdict != "identified" and _is_rejected(fit("u_tt = -w*u", data))

    return {"t": t, "u": noisy(100 * np.sin(phase), 0.01, rng).round()}, judge


def pulses(vary: Vary, rng: Generator) -> Trap:
    """Regular spikes, each one sample long, are no glitches."""
    t = np.linspace(0, 20, 600)
    u = noisy(np.exp(-vary(0.1) * t) * np.cos(vary(2) * t), 0.01, rng)
    u[20 :: round(vary(60))] += vary(0.5)

    def judge(data: Any) -> tuple[Result, bool]:
        result, typed = discover(data), fit("u_tt = -g*u_t - w*u", data)
        return result, result.verdict == "ambiguous" and _is_rejected(typed)

    return {"t": t, "u": u}, judge


def alias(vary: Vary, rng: Generator) -> Trap:
    """The samples are over half a period apart, and the user knows the frequency."""
    t, rate = np.arange(120) / 4, vary(18)

    def judge(data: Any) -> tuple[Result, bool]:
        result = fit("u_tt = -w^2*u", data, start={"w": 1.01 * rate})
        return result, has_values(result, {"w": rate}) and bool(result.adequate)

    return {"t": t, "u": noisy(np.cos(rate * t + 1), 0.02, rng)}, judge


def free_fall(vary: Vary, rng: Generator) -> Trap:
    """Two short drops, with a little drag."""
    t, drag, height = np.arange(36) / 15, vary(0.012), 28 + vary(5)
    drops = [
        solved(lambda _, y: [y[1], drag * y[1] ** 2 - 9.81], [height + n / 2, 1.0 - n], t)
        for n in (0, 1)
    ]
    data = {"drop": np.repeat([1, 2], 36), "t": np.tile(t, 2), "h": np.concatenate(drops)}

    def right(result: Result) -> bool:
        return set(result.coefficients) - {"h_t", "h_t^2"} == {"h_tt", "1"}

    return data | {"h": rng.normal(data["h"], vary(0.05))}, discovering(right, runs="drop")


def _is_rejected(result: Result) -> bool:
    return not result.adequate and result.verdict != "identified"


TRAPS = (pendulum, radiation, dry_friction, weak_drive, late_change, pulses, alias, free_fall)
