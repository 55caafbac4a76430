"""Fields on which a wrong equation fits closely, or whose noise misleads. All are simulated."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.integrate import solve_ivp

from eqgpt import Result

from .trap import Trap, Vary, discover, discovering, fit, has, has_values, noisy

_MODES = ((1.0, 1, 0.3), (0.6, 2, 1.1), (0.4, 3, 2.0), (0.25, 4, 4.0))


def _ring(nodes: int, length: float = 2 * np.pi) -> np.ndarray:
    return length * np.arange(nodes) / nodes


def _slope(u: np.ndarray, x: np.ndarray, order: int = 1, axis: int = 0) -> np.ndarray:
    """Return a derivative on a ring."""
    k = 2j * np.pi * np.fft.rfftfreq(len(x), x[1] - x[0])
    modes = np.fft.rfft(np.moveaxis(u, axis, -1)) * k**order
    return np.moveaxis(np.fft.irfft(modes, len(x)), -1, axis)


def _marched(rate: Callable[..., np.ndarray], u: np.ndarray, t: np.ndarray) -> np.ndarray:
    def flat(s: float, y: np.ndarray) -> np.ndarray:
        return np.ravel(rate(s, y.reshape(u.shape)))

    return solve_ivp(flat, t[[0, -1]], u.ravel(), t_eval=t, rtol=1e-6).y.reshape(*u.shape, -1)


def _waves(x: np.ndarray, t: np.ndarray, speed: float, diffusivity: float) -> np.ndarray:
    """Return four modes that obey u_t + speed u_x = diffusivity u_xx."""
    modes = [
        size * np.exp(-diffusivity * k**2 * t) * np.sin(k * (x[:, None] - speed * t) + phase)
        for size, k, phase in _MODES
    ]
    return np.sum(modes, axis=0)


def _burgers(x: np.ndarray, viscosity: float) -> Callable[..., np.ndarray]:
    return lambda _, u: viscosity * _slope(u, x, 2) - _slope(u**2 / 2, x)


def small_decay(vary: Vary, rng: Generator) -> Trap:
    x, t, c, d, k = _ring(64), np.linspace(0, 2, 50), vary(1), vary(0.1), vary(0.004)
    truth = f"u_t + {c}*u_x - {d}*u_xx + {k}*u"
    data = {"x": x, "t": t, "u": _waves(x, t, c, d) * np.exp(-k * t)}
    return data, discovering(lambda r: has(r, truth) or r.verdict == "ambiguous")


def forced_burgers(vary: Vary, rng: Generator) -> Trap:
    x, t, d, size, w = _ring(128, 4 * np.pi), np.linspace(0, 10, 101), vary(0.15), vary(1), vary(1)
    law, start = _burgers(x, d), vary(0.5) * np.sin(x / 2 + 1) + 0.3 * np.cos(1.5 * x)
    u = _marched(lambda s, u: law(s, u) + size * np.sin(x) * np.sin(w * s), start, t)
    return {"x": x, "t": t, "u": noisy(u, 0.01, rng)}, _with_source(f"u_t + u*u_x - {d}*u_xx")


def moving_laser(vary: Vary, rng: Generator) -> Trap:
    x, t, d, c, width = _ring(128, 10), np.linspace(0, 8, 101), vary(0.1), vary(0.6), vary(0.3)

    def rate(s: float, u: np.ndarray) -> np.ndarray:
        return d * _slope(u, x, 2) + 60 * np.exp(-(((x - 2 - c * s) / width) ** 2))

    u = 300 + _marched(rate, 0 * x, t)
    return {"x": x, "t": t, "u": noisy(u, 0.01, rng)}, _with_source(f"u_t - {d}*u_xx")


def _with_source(law: str) -> Callable[..., Any]:
    return discovering(lambda result: has(result, law) and "a source" in result.reason)


def fast_frames(vary: Vary, rng: Generator) -> Trap:
    """The shortest wave has under three frames to a period."""
    x, t, c, d = _ring(64), np.linspace(0, 2, 50), 5 + vary(10), vary(0.1)

    def judge(data: Any) -> tuple[Result, Any]:
        result, typed = discover(data), fit("u_t = -c*u_x + D*u_xx", data)
        fitted = typed.adequate and has_values(typed, {"c": c, "D": d})
        return result, has(result, f"u_t + {c}*u_x - {d}*u_xx") and fitted

    return {"x": x, "t": t, "u": noisy(_waves(x, t, c, d), 0.01, rng)}, judge


def misplaced_probes(vary: Vary, rng: Generator) -> Trap:
    x, t, c, d = _ring(64), np.linspace(0, 2, 50), vary(1), vary(0.1)
    u = _waves(rng.normal(x, vary(0.3) * x[1]), t, c, d)
    truth = f"u_t + {c}*u_x - {d}*u_xx"
    data = {"x": x, "t": t, "u": noisy(u, 0.005, rng)}
    return data, discovering(lambda r: has(r, truth) or r.verdict == "ambiguous")


def fast_mean_flow(vary: Vary, rng: Generator) -> Trap:
    """The zero of the field is 5 to 2,000 away."""
    x, t, d, mean = _ring(96), np.linspace(0, 3, 101), vary(0.15), 100 * vary(1) ** 13
    u = mean + _marched(_burgers(x, d), np.sin(x + 1) + vary(0.4) * np.cos(2 * x), t)
    truth = f"u_t + u*u_x - {mean}*u_x - {d}*u_xx"
    return {"x": x, "t": t, "u": noisy(u, 0.02, rng)}, discovering(lambda r: has(r, truth))


def proportional_noise(vary: Vary, rng: Generator) -> Trap:
    x, t, d = _ring(96), np.linspace(0, 3, 101), vary(0.1)
    u = _marched(_burgers(x, d), np.exp(-vary(3) * (x - 2) ** 2), t)
    data = {"x": x, "t": t, "u": rng.normal(u, vary(0.3) * abs(u)).round(3)}
    return data, discovering(lambda result: has(result, f"u_t + u*u_x - {d}*u_xx"))


def movie(vary: Vary, rng: Generator) -> Trap:
    """FitzHugh and Nagumo's two fields, with 5% white noise."""
    x, t, d, rate = _ring(64, 200), 0.375 * np.arange(80), vary(20), vary(0.2)

    def rates(_: float, y: np.ndarray) -> np.ndarray:
        (a, b), spread = y, _slope(y, x, 2, 1) + _slope(y, x, 2, 2)
        return np.array([d * spread[0] + a - a**3 - b, 5 * spread[1] + rate * (a - b / 2)])

    k = np.hypot.outer(*[np.fft.fftfreq(64, 1 / 64)] * 2)
    start = np.fft.ifft2(np.fft.fft2(rng.standard_normal((2, 64, 64))) * np.exp(-(k**2) / 25)).real
    a, b = _marched(rates, start / start.std() * [[[0.6]], [[0.3]]], t)

    def judge(data: Any) -> tuple[Result, Any]:
        named: dict[str, Any] = {"coords": "x,y,t", "fields": "a,b"}
        result = discover(data, **named)
        typed = fit("a_t = D*(a_xx + a_yy) + p*a - q*a^3 - r*b", data, **named)
        true = has(result, f"a_t - {d}*a_xx - {d}*a_yy - a + a^3 + b")
        return result, true and typed.adequate and 0.04 < result.noise < 0.06

    return {"x": x, "y": x, "t": t, "a": noisy(a, 0.05, rng), "b": noisy(b, 0.05, rng)}, judge


def plume(vary: Vary, rng: Generator) -> Trap:
    """A source in a wind that swings, fitted with four constants inside its terms."""
    x, t = _ring(64, 8), np.linspace(0, 2.5, 41)
    truth = {"a": 1, "b": 1.5, "w": 4, "D": 0.08, "Q": 4, "s": 0.2}
    a, b, w, d, q, s = (truth := {name: vary(each) for name, each in truth.items()}).values()
    source = q * np.exp(-np.add.outer((x - 2) ** 2, (x - 3) ** 2) / s)

    def rate(time: float, c: np.ndarray) -> np.ndarray:
        wind = a * _slope(c, x) + b * np.cos(w * time) * _slope(c, x, 1, 1)
        return d * (_slope(c, x, 2) + _slope(c, x, 2, 1)) - wind + source

    def judge(data: Any) -> tuple[Result, Any]:
        right = "D*(c_xx + c_yy) + Q*exp(-((x - x0)^2 + (y - y0)^2)/s)"
        result = fit(f"c_t = -a*c_x - b*cos(w*t)*c_y + {right}", data)
        return result, result.adequate and has_values(result, truth)

    c = _marched(rate, 0 * source, t)[4:44, 8:40]
    return {"x": x[4:44], "y": x[8:40], "t": t, "c": noisy(c, 0.01, rng)}, judge


def tracer_in_a_vessel(vary: Vary, rng: Generator) -> Trap:
    """A free function on each side, of which the data tells all but one scale."""
    x, t, sizes = _ring(96), np.linspace(0, 6, 121), (vary(0.35), vary(0.35))
    volume, flow = 1 + sizes[0] * np.cos(x + 1), 1 + sizes[1] * np.sin(2 * x)
    c = _marched(lambda _, c: -_slope(flow * c, x) / volume, 1 + _waves(x, t, 0, 0)[:, 0] / 3, t)

    def judge(data: Any) -> tuple[Result, Any]:
        result = fit("V(x)*c_t = -(F(x)*c)_x", data)
        curves = (result.parameters[name] for name in "VF")
        found = [np.interp(x, curve["at"], curve["value"]) for curve in curves]
        ratios = (np.array(found) / [volume, flow])[:, 8:-8]
        return result, result.adequate and abs(ratios / np.median(ratios) - 1).max() < 0.1

    return {"x": x, "t": t, "c": noisy(c, 0.01, rng)}, judge


def drifting_coefficient(vary: Vary, rng: Generator) -> Trap:
    x, t, d, size, w = _ring(128, 16), np.linspace(0, 10, 121), vary(0.15), vary(0.3), vary(1.3)

    def rate(s: float, u: np.ndarray) -> np.ndarray:
        return d * _slope(u, x, 2) - (1 + size * np.sin(w * s)) * _slope(u**2 / 2, x)

    def right(result: Result) -> bool:
        if len(result.terms) != 3 or not (k := result.parameters.get("k")) or k["of"] != "t":
            return False
        ratios = np.interp(t, k["at"], k["value"]) / (1 + size * np.sin(w * t))
        return has(result, f"u_t - {d}*u_xx", 1) and abs(ratios[12:-12] - 1).max() < 0.1

    u = _marched(rate, 0.7 * _waves(x * np.pi / 8, t, 0, 0)[:, 0], t)
    return {"x": x, "t": t, "u": noisy(u, 0.01, rng)}, discovering(right)


TRAPS = (
    *(small_decay, forced_burgers, moving_laser, fast_frames, misplaced_probes, fast_mean_flow),
    *(proportional_noise, movie, plume, tracer_in_a_vessel, drifting_coefficient),
)
