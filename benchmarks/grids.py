"""Time `discover` on simulated noisy grids, after its imports, each time in a fresh process.

    python -m benchmarks.grids

The ratios are to one weak-form PySINDy fit, to white noise, to a tenth of the nodes, and to the
first release, which is taken from git. Exits 1 if one misses its target.
"""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import numpy as np
from scipy.interpolate import make_interp_spline

from eqgpt.experiments import CASES
from eqgpt.observations import Observations

from .bank import PROBLEMS

ROOT, RELEASE = Path(__file__).resolve().parents[1], "657fc36"

# Both print their seconds and the growth of their peak memory.
_START = """
import sys, time, warnings
import numpy as np
def peak():
    status = open("/proc/self/status").read() if sys.platform == "linux" else "VmHWM: nan"
    return float(status.partition("VmHWM:")[2].split()[0]) / 1e6
data = dict(np.load(sys.argv[1]))
"""
_DISCOVER = """
before, start = peak(), time.perf_counter()
result = discover(data, coords=[*data][:-1], fields="u", progress=False)
print(time.perf_counter() - start, peak() - before, result.equation)
"""
_OURS = "import eqgpt.default.discovering; from eqgpt import discover" + _DISCOVER
_THEN = "import eqgpt_core.pipeline; from eqgpt_core import discover" + _DISCOVER  # at RELEASE
_PYSINDY = """
import pysindy
from eqgpt.experiments.sindy import sindy_fit
before, start = peak(), time.perf_counter()
sindy_fit(tuple(data.values()), weak=True, domains=300)
print(time.perf_counter() - start, peak() - before, "one fit")
"""


def noisy(name: str, shape: tuple[int, ...], grows: bool = False) -> dict[str, np.ndarray]:
    """Return a problem of the bank on so many nodes, with 10% noise, which may grow with u."""
    problem = PROBLEMS[name]
    u, axes = problem.solution[0], {}
    for i, (role, x, n) in enumerate(zip(problem.frame.axes, problem.axes, shape, strict=True)):
        axes[role] = np.linspace(x[0], x[-1], n)
        u = make_interp_spline(x, u, k=7, axis=i)(axes[role])
    size = u / np.sqrt(np.mean(u**2)) if grows else 1
    return axes | {"u": u + 0.1 * u.std() * size * np.random.default_rng(0).standard_normal(shape)}


def scattered(data: Observations) -> dict[str, np.ndarray]:
    return dict(zip(data.frame.axes, data.points.T, strict=True)) | {"u": data.values[:, 0]}


def timed(label: str, data: dict[str, np.ndarray], script: str, code: Path) -> tuple[float, float]:
    """Return the seconds and the gigabytes that a script takes, with the package under `code`."""
    with tempfile.TemporaryDirectory() as folder:
        np.savez(path := Path(folder) / "data.npz", allow_pickle=False, **data)
        command = [sys.executable, "-c", _START + script, str(path)]
        environment = os.environ | {"PYTHONPATH": str(code)}
        output = subprocess.check_output(command, text=True, env=environment, cwd=folder)
    seconds, gigabytes, answer = output.strip().split(maxsplit=2)
    print(f"{label}: {float(seconds):.2f} s, {float(gigabytes):.2f} GB more; {answer}", flush=True)
    return float(seconds), float(gigabytes)


def unpack(commit: str, folder: str) -> bool:
    """Write the code of a commit into a folder. Return False if git does not have it."""
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True)
    if archive.returncode:
        print(f"git has no commit {commit}, so that release is not timed")
        return False
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return True


def check(label: str, ratio: float, most: float) -> bool:
    print(f"  {label}: {ratio:.2f} ({'MISSES' if ratio > most else 'meets'} at most {most:.2g})")
    return not ratio > most


def main() -> int:
    line, plane = noisy("viscous_burgers", (256, 161)), noisy("plane_burgers", (64, 64, 41))
    small = {
        "256 x 161": timed("256 x 161", line, _OURS, ROOT),
        "64 x 64 x 41": timed("64 x 64 x 41", plane, _OURS, ROOT),
    }
    # Each takes under a second and varies by a tenth, so they take five turns.
    scripts = {"ours": _OURS, "PySINDy": _PYSINDY}
    turns = [[timed(name, line, s, ROOT)[0] for name, s in scripts.items()] for _ in range(5)]
    ours, theirs = np.median(turns, axis=0)
    met = [check("ours / PySINDy, by the medians", ours / theirs, 1.5)]
    white, growing = (
        timed(f"Fisher's, {label}", noisy("fisher", (256, 161), grows), _OURS, ROOT)[0]
        for label, grows in (("white noise", False), ("noise that grows with the value", True))
    )
    met += [check("growing / white", growing / white, 2)]
    larger = noisy("viscous_burgers", (810, 509)), noisy("plane_burgers", (138, 138, 88))
    for (label, (seconds, gigabytes)), data in zip(small.items(), larger, strict=True):
        longer, more = timed(f"ten times {label}", data, _OURS, ROOT)
        met += [check("time", longer / seconds, 10), check("memory", more / gigabytes, 10)]

    with tempfile.TemporaryDirectory() as folder:
        if not unpack(RELEASE, folder):
            return 0 if all(met) else 1
        before = timed(f"64 x 64 x 41 at {RELEASE}", plane, _THEN, Path(folder))[0]
        met += [check("now / then", small["64 x 64 x 41"][0] / before, 1 / 6)]
        for name in ("shuttle", "membrane"):
            data = scattered(CASES[name].load())
            now = timed(name, data, _OURS, ROOT)[0]
            before = timed(f"{name} at {RELEASE}", data, _THEN, Path(folder))[0]
            met += [check("now / then", now / before, 1 / 2)]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
