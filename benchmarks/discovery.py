"""Time `eqgpt discover` as a whole process, from a CSV file to the answer.

    python benchmarks/discovery.py [GROUP...]

The targets are for two idle cores. Exits 1 if a run fails or misses one. Linux and macOS.
"""

import argparse
import json
import os
import subprocess
import sys
import sysconfig
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from eqgpt_core import InputError
from eqgpt_core.cases import CASES
from eqgpt_core.cases.case import FRAME
from eqgpt_core.cases.regions import REGIONS
from eqgpt_core.cases.two_phase import EQUATIONS, two_phase
from eqgpt_core.observations import Observations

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


def measure(command: list[str]) -> Measurement:
    start = time.perf_counter()
    run = subprocess.run(
        [sys.executable, "-c", _LAUNCHER, *command], capture_output=True, text=True, check=False
    )
    seconds = time.perf_counter() - start
    *messages, peak = ["", *run.stderr.splitlines()]
    unit = 1 if sys.platform == "darwin" else 1024
    return Measurement(seconds, int(peak) * unit / 1e9, run.returncode, run.stdout, messages[-1])


@dataclass(frozen=True)
class Job:
    label: str
    data: Observations
    seconds: float = np.inf  # the targets
    gigabytes: float = np.inf
    options: tuple[str, ...] = ()


def line() -> Iterator[Job]:
    for name in ("kdv", "burgers", "chafee_infante"):
        data = CASES[name].load().sample(10_000, seed=0)
        yield Job(f"{name}, clean", data, 20, 1.5)
        yield Job(f"{name}, 50% noise", data.with_noise(0.5, seed=0), 45)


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


def benchmark(eqgpt: Path, job: Job, path: Path) -> bool:
    frame = job.data.frame
    table, header = np.hstack([job.data.points, job.data.values]), frame.axes + frame.fields
    np.savetxt(path, table, "%.12g", ",", header=",".join(header), comments="")
    names = ["--coords", ",".join(frame.axes), "--fields", ",".join(frame.fields)]
    run = measure([str(eqgpt), "discover", str(path), *names, *job.options, "--json"])
    label = f"{job.label}, {len(job.data):,} rows"
    if run.code:
        print(f"{label}: failed with code {run.code}: {run.complaint}", flush=True)
        return False
    answer = json.loads(run.stdout)
    met = run.seconds <= job.seconds and run.gigabytes <= job.gigabytes
    miss = "" if met else f" (MISSES {job.seconds:g} s, {job.gigabytes:g} GB)"
    stages = ", ".join(f"{stage} {spent:.1f}" for stage, spent in answer["seconds"].items())
    print(
        f"{label}: {run.seconds:.1f} s, {run.gigabytes:.2f} GB{miss}\n"
        f"  {answer['equation']} ({answer['verdict']})\n  seconds by stage: {stages}",
        flush=True,
    )
    return met


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("groups", nargs="*", default=list(GROUPS), help=", ".join(GROUPS))
    names = parser.parse_args().groups
    if unknown := [name for name in names if name not in GROUPS]:
        parser.error(f"unknown group {unknown[0]!r}; choose from {', '.join(GROUPS)}")
    eqgpt = Path(sysconfig.get_path("scripts")) / "eqgpt"
    if not eqgpt.is_file():
        parser.error("the eqgpt command is not installed; run make install")
    print(f"{os.cpu_count()} cores, load {os.getloadavg()[0]:.1f}", flush=True)
    try:
        with tempfile.TemporaryDirectory() as folder:
            jobs = (job for name in names for job in GROUPS[name]())
            met = [benchmark(eqgpt, job, Path(folder) / "data.csv") for job in jobs]
    except InputError as error:
        parser.error(str(error))
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
