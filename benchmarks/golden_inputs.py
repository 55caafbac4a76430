"""The simulated inputs of golden.py, each named for the route that it takes.

This file also runs on the code of other commits, so it imports only what the manual promises.
"""

import json
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

import eqgpt

Table = dict[str, np.ndarray]

discover = partial(eqgpt.discover, progress=False)
fit = partial(eqgpt.fit, progress=False)
WAVES = ((1.0, 1.0, 0.3), (0.8, 2.0, 1.1), (0.6, 3.0, 2.0), (0.4, 4.0, 4.0))
SHORT_PAPER = {"optimiser": "soap", "surrogate_steps": 600, "surrogate_rate": 8e-3, "batch": 256}
SHORT_PAPER |= {"generator_epochs": 2, "pinn_epochs": 10, "rounds": 2}


def grid(**axes: tuple[float, float, int]) -> Table:
    nodes = np.meshgrid(*(np.linspace(*axis) for axis in axes.values()), indexing="ij")
    return {name: values.ravel() for name, values in zip(axes, nodes, strict=True)}


def noisy(table: Table, level: float, seed: int = 0) -> Table:
    rng = np.random.default_rng(seed)
    fields = {name: values for name, values in table.items() if name not in "xyzt"}
    return table | {n: u + level * u.std() * rng.normal(size=len(u)) for n, u in fields.items()}


def some(table: Table, count: int, seed: int = 0) -> Table:
    rows = np.random.default_rng(seed).permutation(len(table["x"]))[:count]
    return {name: values[rows] for name, values in table.items()}


def drift(speed: float = 1, phase: float = 0, nodes: int = 60, frames: int = 40) -> Table:
    """Return a solution of u_t + speed u_x = 0.1 u_xx."""
    at = grid(x=(0, 6, nodes), t=(0, frames / 20, frames))
    x, t = at["x"] - speed * at["t"], at["t"]
    waves = (a * np.exp(-0.1 * k**2 * t) * np.sin(k * (x + phase) + p) for a, k, p in WAVES)
    return at | {"u": sum(waves)}


def heat(**space: tuple[float, float, int]) -> Table:
    """Return a solution of the heat equation along two or three axes."""
    at, rng = grid(**space, t=(0, 1, 14)), np.random.default_rng(0)
    x = np.array([at[name] for name in space])
    vectors = rng.uniform(-2, 2, (6, len(space)))
    return at | {"u": sum(np.exp(-0.2 * k @ k * at["t"]) * np.sin(k @ x + k[0]) for k in vectors)}


def solved(rate: Callable[..., np.ndarray], mean: float = 1.5) -> Table:
    """Return a periodic solution of u_t = rate(x, u, d), where d(n) is a derivative of order n."""
    x, k, t = np.arange(64) * np.pi / 32, np.arange(33), np.linspace(0, 3, 61)

    def slope(_: float, u: np.ndarray) -> np.ndarray:
        return rate(x, u, lambda n: np.fft.irfft((1j * k) ** n * np.fft.rfft(u)))

    start = mean + sum(0.5 * a * np.sin(n * x + p) for a, n, p in WAVES)
    u = solve_ivp(slope, (0, 3), start, t_eval=t, rtol=1e-8, atol=1e-8).y
    return grid(x=(0, x[-1], 64), t=(0, 3, 61)) | {"u": u.ravel()}


def series(rate: Callable[..., Any], start: list[float], end: float, count: int) -> Table:
    t = np.linspace(0, end, count)
    states = solve_ivp(rate, (0, end), start, t_eval=t, rtol=1e-8, max_step=end / 2000).y
    return {"t": t} | dict(zip("uv", states, strict=False))


def uptake() -> Table:
    return solved(lambda x, u, d: -0.5 * d(1) + 0.05 * d(2) - 0.7 * u / (0.4 + u))


def hot_spot() -> Table:
    return solved(lambda x, u, d: -0.3 * d(1) + 0.1 * d(2) + 0.2 * np.exp(2 * np.cos(x - 2.5)), 0)


def fractional() -> Table:
    return solved(lambda x, u, d: 0.2 * d(1.5))


def predators() -> Table:
    return series(
        lambda t, y: [y[0] - 0.5 * y[0] * y[1], 0.3 * y[0] * y[1] - y[1]], [5, 1], 20, 400
    )


def logistic(start: float, count: int) -> Table:
    return series(lambda t, y: 0.8 * y * (1 - y / 5), [start], 10, count)


def driven(frequency: float) -> Table:
    return series(lambda t, y: np.sin(frequency * t) - 0.5 * y, [2], 12, 300)


def delayed() -> Table:
    def power(t: Any) -> Any:
        return np.tanh(4 * (np.sin(t / 23) + np.sin(t / 9.1)))

    table = noisy(series(lambda t, y: 0.01 * power(t - 6) - 0.02 * y, [0], 599, 600), 0.01)
    return table | {"v": power(table["t"])}


def soliton(speed: float) -> Table:
    at = grid(x=(-8, 14, 110), t=(0, 2, 40))
    return at | {"u": speed / 2 / np.cosh(speed**0.5 / 2 * (at["x"] - speed * at["t"])) ** 2}


def shock() -> Table:
    """Return the solution of Burgers' equation without viscosity, from a triangle."""
    at = grid(x=(-1.5, 3, 200), t=(0, 3, 80))
    x, t = at["x"], at["t"]
    behind = (x + 1) / (1 + t)
    ahead = np.where(t < 1, (1 - x) / np.maximum(1 - t, 1e-9), np.inf)
    inside = (x > -1) & (x < np.where(t < 1, 1, np.sqrt(2 + 2 * t) - 1))
    return at | {"u": np.where(inside, np.minimum(behind, ahead), 0)}


def probes(frequency: float) -> Table:
    """Return heat waves at seven probes, each with its own zero and its own lag."""
    at, rng = grid(x=(0, 3, 7), t=(0, 12, 200)), np.random.default_rng(0)
    zero, lag = rng.normal(0, 0.05, 7).repeat(200), 0.02 * (-1) ** np.arange(7).repeat(200)
    wave = np.cosh(np.sqrt(0.5j * frequency) * (at["x"] - 3))
    u = (wave * np.exp(1j * frequency * (at["t"] - lag))).real
    return at | {"u": u / u.std() + zero}


def uneven() -> Table:
    """Return the drift on a grid that lacks some of its nodes and frames."""
    table, rng = drift(nodes=150, frames=60), np.random.default_rng(0)
    kept = np.outer(rng.random(150) < 0.9, rng.random(60) < 0.9).ravel()
    return {name: values[kept] for name, values in table.items()}


def steady() -> Table:
    at = grid(x=(0, 2, 50), y=(0, 2, 50))
    return at | {"u": sum(a * np.exp(-k * at["y"]) * np.sin(k * at["x"] + p) for a, k, p in WAVES)}


def faulty() -> Table:
    """Return the drift with an offset at each node, glitches, and a reading that saturates."""
    table, rng = noisy(drift(nodes=100, frames=60), 0.02), np.random.default_rng(1)
    glitches = 5 * (rng.random(6000) < 0.01) * rng.normal(size=6000)
    u = table["u"] + 0.08 * rng.normal(size=100).repeat(60) + glitches
    return table | {"u": np.minimum(u, 1.3)}


def one_mode() -> Table:
    at = grid(x=(0, 6, 60), t=(0, 2, 40))
    return at | {"u": np.exp(-0.4 * at["t"]) * np.sin(2 * at["x"])}


DRIFT, SQUARE = "u_t + c*u_x = D*u_xx", (0, 3, 16)
INPUTS: dict[str, Callable[[], Any]] = {
    "exact_grid": lambda: discover(drift()),
    "uneven_grid": lambda: discover(uneven()),
    "faulty_instrument": lambda: discover(faulty()),
    "surrogate": lambda: discover(some(drift(nodes=300, frames=50), 3000)),
    "spline": lambda: discover(noisy(some(drift(nodes=300), 700), 0.2)),
    "spline_of_two_runs": lambda: discover(
        [noisy(some(drift(phase=n, nodes=300), 500, n), 0.15, n) for n in range(2)]
    ),
    "steady": lambda: discover(steady()),
    "plane_with_symmetry": lambda: discover(heat(x=(0, 3, 24), y=(0, 3, 24)), symmetric="x,y"),
    "four_axes": lambda: discover(heat(x=SQUARE, y=SQUARE, z=SQUARE)),
    "few_frames": lambda: discover(noisy(drift(frames=6), 0.01)),
    "short_series": lambda: discover([noisy(logistic(n, 14), 0.01) for n in (0.2, 1, 2, 8)]),
    "pooled_runs": lambda: discover([noisy(drift(phase=n), 0.02, n) for n in range(3)]),
    "separate_runs": lambda: discover([drift(speed) for speed in (0.6, 1, 1.5)]),
    "one_law_of_solitons": lambda: discover([soliton(speed) for speed in (1, 1.7, 2.6)]),
    "delay": lambda: discover(delayed(), coords="t", fields="u,v"),
    "prediction": lambda: discover([probes(frequency) for frequency in (1, 2, 3.5)]),
    "shock": lambda: discover(shock()),
    "fitted_word": lambda: discover(noisy(uptake(), 0.01)),
    "free_function": lambda: discover(noisy(hot_spot(), 0.01)),
    "out_of_reach": lambda: discover(fractional()),
    "system": lambda: discover(noisy(predators(), 0.02), coords="t", fields="u,v", unknowns="u,v"),
    "one_mode": lambda: discover(one_mode()),
    "pure_noise": lambda: discover(noisy(drift(), 1000)),
    "prior_knowledge": lambda: discover(
        drift(), left="u_t", require="u_x", forbid="u_xxx", words="tanh(u)", hold_out="u_t+u_x-u_xx"
    ),
    "paper": lambda: discover(some(drift(), 2000), method="paper", options=SHORT_PAPER),
    "fit_weak_form": lambda: fit(DRIFT + " - V*u/(K + u)", noisy(uptake(), 0.02)),
    "fit_missing_term": lambda: fit("u_t + c*u_x = 0", noisy(drift(), 0.02)),
    "fit_free_function": lambda: fit(DRIFT + " + f(x)", hot_spot()),
    "fit_scattered": lambda: fit(DRIFT, noisy(some(drift(nodes=300), 2000), 0.05)),
    "fit_each_run": lambda: fit("u_t = b*sin(w*t) - a*u", [driven(2), driven(3)]),
    "fit_marched": lambda: fit(DRIFT, noisy(drift(frames=6), 0.01), bounds={"D": (0, None)}),
    "fit_probes": lambda: fit("u_t = D*u_xx", probes(2)),
    "fit_system": lambda: fit(
        "u_t = a*u - b*u*v; v_t = c*u*v - d*v", noisy(predators(), 0.05), coords="t", fields="u,v"
    ),
}


def main(tree: str, output: str, *names: str) -> None:
    if not Path(eqgpt.__file__).is_relative_to(tree):
        sys.exit(f"the package came from {eqgpt.__file__}, and not from {tree}")
    if unknown := set(names) - set(INPUTS):
        sys.exit(f"there is no input {min(unknown)}; choose from {', '.join(INPUTS)}")
    Path(output).write_text(json.dumps({n: INPUTS[n]().to_dict() for n in names or INPUTS}))


if __name__ == "__main__":
    main(*sys.argv[1:])
