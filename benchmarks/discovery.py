"""Time `eqgpt discover` as a whole process, from a CSV file to the answer.

    python -m benchmarks.discovery [GROUP...]

Each stage shows its time, and the peak memory by its end. The group `line` also gives the ratios
to the paper's method and to PySINDy. The groups `grids`, `series`, `recipes` and `reading` run the
scripts so named. The targets are for two idle cores. Exits 1 if a run fails or misses one.
Linux and macOS.
"""

import argparse
import json
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from eqgpt import InputError, discover
from eqgpt.experiments import CASES
from eqgpt.experiments.cases.case import FRAME
from eqgpt.experiments.cases.regions import REGIONS
from eqgpt.experiments.cases.two_phase import EQUATIONS, two_phase
from eqgpt.experiments.peers import grid_of
from eqgpt.experiments.sindy import sindy_fit
from eqgpt.observations import Observations
from eqgpt.settings import settings_for

LINE = ("kdv", "burgers", "chafee_infante")
PAPER_STEPS, PINN_EPOCHS = 1000, 25  # that are timed, of the paper's 50,000 and 500

# A child inherits its parent's peak memory on Linux, so a bare interpreter starts the command.
_LAUNCHER = """
import os, sys
_, status, usage = os.wait4(os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ), 0)
print(usage.ru_maxrss, file=sys.stderr)
sys.exit(os.waitstatus_to_exitcode(status))
"""


@dataclass(frozen=True)
class Measurement:
    seconds: float
    gigabytes: float
    code: int
    stdout: str
    complaint: str  # the last line on stderr
    peaks: dict[str, float]  # gigabytes, by the end of each stage


def measure(command: list[str]) -> Measurement:
    start = time.perf_counter()
    run = subprocess.run(
        [sys.executable, "-c", _LAUNCHER, *command], capture_output=True, text=True, check=False
    )
    seconds = time.perf_counter() - start
    *messages, peak = ["", *run.stderr.splitlines()]
    unit = (1 if sys.platform == "darwin" else 1024) / 1e9
    marks = (line[5:].rsplit(" ", 1) for line in messages if line.startswith("peak "))
    peaks = {stage: int(size) * unit for stage, size in marks}
    return Measurement(seconds, int(peak) * unit, run.returncode, run.stdout, messages[-1], peaks)


@dataclass(frozen=True)
class Job:
    label: str
    data: Observations
    seconds: float = np.inf  # the targets
    gigabytes: float = np.inf
    options: tuple[str, ...] = ()


def line() -> Iterator[Job]:
    for name in LINE:
        yield Job(f"{name}, clean", CASES[name].samples(10_000, 0, seed=0), 20, 1.5)
        yield Job(f"{name}, 50% noise", CASES[name].samples(10_000, 0.5, seed=0), 45)


def regions() -> Iterator[Job]:
    for case in REGIONS:
        data = case.load()
        yield Job(case.title, data, *((60,) if len(data.frame.axes) == 2 else (180, 3)))


def flood() -> Iterator[Job]:
    for name in EQUATIONS:
        told = ("--left", "Sw_t", "--symmetric", "x,y")
        yield Job(f"simulated flood, {name}", two_phase("Sw", "P", name), 150, options=told)


def rows() -> Iterator[Job]:
    """Scattered samples of a closed-form solution of u_t + u_x - 0.1 u_xx = 0."""
    for count in (10**5, 10**6, 10**7):
        points = np.random.default_rng(0).uniform(0, [6, 2], (count, 2))
        x, t = points.T
        u = sum(np.exp(-0.1 * k**2 * t) * np.sin(k * (x - t + 1)) / k for k in (1, 2, 3, 4))
        yield Job("simulated drift", Observations(FRAME, points, u[:, None]))


GROUPS = {group.__name__: group for group in (line, regions, flood, rows)}


def benchmark(job: Job, path: Path) -> tuple[float, bool]:
    """The seconds, and whether the targets are met."""
    frame = job.data.frame
    table, header = np.hstack([job.data.points, job.data.values]), frame.axes + frame.fields
    np.savetxt(path, table, "%.12g", ",", header=",".join(header), comments="")
    names = ["--coords", ",".join(frame.axes), "--fields", ",".join(frame.fields)]
    eqgpt = [sys.executable, str(Path(__file__).with_name("staged.py"))]
    run = measure([*eqgpt, "discover", str(path), *names, *job.options, "--json", "--quiet"])
    label = f"{job.label}, {len(job.data):,} rows"
    if run.code:
        print(f"{label}: failed with code {run.code}: {run.complaint}", flush=True)
        return np.inf, False
    answer = json.loads(run.stdout)
    met = run.seconds <= job.seconds and run.gigabytes <= job.gigabytes
    miss = "" if met else f" (MISSES {job.seconds:g} s, {job.gigabytes:g} GB)"
    spent = answer["seconds"]
    stages = [f"{name} {spent[name]:.1f} s {run.peaks[name]:.2f} GB" for name in spent]
    print(
        f"{label}: {run.seconds:.1f} s, {run.gigabytes:.2f} GB{miss}\n"
        f"  {answer['equation']} ({answer['verdict']})\n"
        f"  start-up and reading {run.seconds - sum(spent.values()):.1f} s; {'; '.join(stages)}",
        flush=True,
    )
    return run.seconds, met


def paper_seconds() -> float:
    """Extrapolated, and without start-up or the generator's pretraining."""
    options = {"surrogate_steps": PAPER_STEPS, "pinn_epochs": PINN_EPOCHS, "generator_epochs": 0}
    data, whole = CASES[LINE[0]].samples(10_000, 0, seed=0), settings_for("paper")
    spent = discover(data, method="paper", options=options, progress=False).seconds
    spent["surrogate"] *= whole.surrogate_steps / PAPER_STEPS
    spent["refinement"] *= whole.pinn_epochs / PINN_EPOCHS
    return sum(spent.values())


def sindy_seconds(**options: int) -> float:
    """The median of nine weak-form fits, on grids of about 10,000 nodes, without imports."""
    times = []
    for grid in [grid_of(CASES[name], 10_000) for name in LINE] * 3:
        start = time.perf_counter()
        sindy_fit(grid, weak=True, **options)
        times.append(time.perf_counter() - start)
    return float(np.median(times))


def ratios(clean: float, noisy: float) -> bool:
    """For the slowest of our whole processes."""
    paper, sindy, default = paper_seconds(), sindy_seconds(), sindy_seconds(domains=100)
    print(
        f"method='paper': {paper:.0f} s, extrapolated from {PAPER_STEPS:,} surrogate steps and "
        f"{PINN_EPOCHS} PINN epochs\n"
        f"one weak-form PySINDy fit: {sindy:.2f} s as in notebook 09; {default:.2f} s with its "
        f"default 100 domains (ours: {clean / default:.0f} and {noisy / default:.0f} times that)"
    )
    checks = [
        ("the paper's method / ours, clean", paper / clean, "at least 100", paper >= 100 * clean),
        ("ours, clean / PySINDy", clean / sindy, "at most 15", clean <= 15 * sindy),
        ("ours, noisy / PySINDy", noisy / sindy, "at most 40", noisy <= 40 * sindy),
    ]
    for label, ratio, target, met in checks:
        print(f"{label}: {ratio:.1f} ({'meets' if met else 'MISSES'} {target})", flush=True)
    return all(met for *_, met in checks)


def without_torch() -> bool:
    met = True
    for arguments in (["--help"], ["discover", "no-such-file.csv"]):
        command = [sys.executable, "-m", "eqgpt", *arguments]
        traced = subprocess.run([command[0], "-Ximporttime", *command[1:]], capture_output=True)
        light = not re.search(rb"\| +torch\b", traced.stderr)
        verdict = "without torch" if light else "IMPORTS TORCH"
        print(f"eqgpt {' '.join(arguments)}: {measure(command).seconds:.2f} s, {verdict}")
        met &= light
    return met


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    known = [*GROUPS, "grids", "series", "recipes", "reading"]
    parser.add_argument("groups", nargs="*", default=known, help=", ".join(known))
    names = parser.parse_args().groups
    if unknown := [name for name in names if name not in known]:
        parser.error(f"unknown group {unknown[0]!r}; choose from {', '.join(known)}")
    print(f"{os.cpu_count()} cores, load {os.getloadavg()[0]:.1f}", flush=True)
    met: list[bool] = []
    try:
        with tempfile.TemporaryDirectory() as folder:
            for name in names:
                if name not in GROUPS:
                    command = [sys.executable, "-m", f"benchmarks.{name}"]
                    met += [not subprocess.run(command, check=False).returncode]
                    continue
                runs = [benchmark(job, Path(folder) / "data.csv") for job in GROUPS[name]()]
                seconds, checks = zip(*runs, strict=True)
                met += checks
                if name == "line":
                    met += [ratios(max(seconds[::2]), max(seconds[1::2])), without_torch()]
    except InputError as error:
        parser.error(str(error))
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
