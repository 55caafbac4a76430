"""Time `fit` and `discover` on simulated time series, after the imports.

    python -m benchmarks.series

The ratios are to scipy's least squares, to the release 120041b, which is taken from git, and to a
tenth of the samples. Exits 1 if one misses its target.
"""

import os
import subprocess
import sys
import tempfile
import timeit
from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import least_squares

from eqgpt import fit

from .grids import ROOT, check, timed, unpack

RELEASE = "120041b"
_LONG = """
import eqgpt, eqgpt.default.discovering, eqgpt.default.fitting
before, start = peak(), time.perf_counter()
result = eqgpt.{call}data, progress=False)
print(time.perf_counter() - start, peak() - before, result.equation)
"""
_ODEBENCH = """
import importlib, statistics, sys
cells = importlib.import_module(sys.argv[1])
seconds = [cells.run_cell(cell)["seconds"] for cell in cells.cells() if cell["noise"] == 0.01]
print(statistics.median(seconds), max(seconds))
"""


def against_scipy() -> float:
    """Return our time over scipy's on Lotka-Volterra, where scipy starts 5% from the truth."""
    t, truth = np.linspace(0, 20, 400), np.array([1.0, 0.4, 0.8, 0.2, 6.0, 2.0])

    def solved(p: np.ndarray) -> np.ndarray:
        def rates(_: float, y: np.ndarray) -> list[float]:
            return [(p[0] - p[1] * y[1]) * y[0], (p[3] * y[0] - p[2]) * y[1]]

        return solve_ivp(rates, (0, 20), p[4:], t_eval=t, rtol=1e-8, atol=1e-10).y

    clean = solved(truth)
    u, v = samples = np.random.default_rng(0).normal(clean, 0.02 * clean.std(1, keepdims=True))
    equations = "u_t = a*u - b*u*v; v_t = d*u*v - c*v"
    calls = (
        lambda: fit(equations, {"t": t, "u": u, "v": v}, progress=False),
        lambda: least_squares(lambda p: (solved(p) - samples).ravel(), 1.05 * truth),
    )
    ours, theirs = (min(timeit.repeat(call, number=1, repeat=3)) for call in calls)
    print(f"Lotka-Volterra: {ours:.2f} s; scipy {theirs:.2f} s")
    return ours / theirs


def odebench_seconds(code: Path, module: str) -> np.ndarray:
    """Return the times of the median system and of the slowest."""
    shared = {"EQGPT_DATA": os.environ.get("EQGPT_DATA", str(ROOT.parent / "shared" / "data"))}
    environment = os.environ | shared | {"PYTHONPATH": str(code)}
    command = [sys.executable, "-c", _ODEBENCH, module]
    return np.array(subprocess.check_output(command, env=environment, cwd=code).split(), float)


def main() -> int:
    met = [check("fit / scipy", against_scipy(), 1)]
    for call in ("fit('u_tt + c*u_t + k*u = 0', ", "discover("):
        costs = []
        for count in (300_000, 3_000_000):
            t = np.linspace(0, 200, count)
            u = np.random.default_rng(0).normal(np.exp(-0.01 * t) * np.cos(2 * t), 0.02)
            label, script = f"{call.partition('(')[0]}, {count:,} samples", _LONG.format(call=call)
            costs.append(timed(label, {"t": t, "u": u}, script, ROOT))
        met += [check("time", costs[1][0] / costs[0][0], 10), check("GB more", costs[1][1], 1.5)]
    with tempfile.TemporaryDirectory() as folder:
        if not unpack(RELEASE, folder):
            return 0 if all(met) else 1
        now = odebench_seconds(ROOT, "benchmarks.odebench")
        then = odebench_seconds(Path(folder), "eqgpt.experiments.odebench")
    print(f"ODEBench's median and slowest at 1% noise: {now} s; {then} s at {RELEASE}")
    met += map(check, ("median, now / then", "slowest, now / then"), now / then, (1 / 2, 1 / 3))
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
