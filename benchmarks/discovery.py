"""Time `eqgpt discover` as a whole process on 10,000 points of the paper's data.

    python benchmarks/discovery.py [CASE...]

The targets are for two idle cores. Exits 1 if a run fails or misses one. Linux and macOS.
"""

import argparse
import os
import subprocess
import sys
import sysconfig
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from eqgpt_core import InputError, Result
from eqgpt_core.cases import CASES, is_right

POINTS = 10_000
TARGETS = {0.0: (20.0, 1.5), 0.5: (45.0, np.inf)}  # noise -> seconds, GB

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


def benchmark(eqgpt: Path, name: str, noise: float, folder: Path) -> bool:
    observations = CASES[name].load().sample(POINTS, seed=0).with_noise(noise, seed=0)
    data, answer = folder / "data.csv", folder / "answer.json"
    rows = np.hstack([observations.points, observations.values])
    np.savetxt(data, rows, delimiter=",", header="x,t,u", comments="")
    run = measure([str(eqgpt), "discover", str(data), "--coords", "x,t", "--fields", "u", "--json"])
    label = f"{name}, {noise:.0%} noise"
    if run.code:
        print(f"{label}: failed with code {run.code}: {run.complaint}", flush=True)
        return False
    answer.write_text(run.stdout, encoding="utf-8")
    result = Result.load(answer)
    seconds, gigabytes = TARGETS[noise]
    met = run.seconds <= seconds and run.gigabytes <= gigabytes
    target = f"{seconds:g} s" + (f", {gigabytes:g} GB" if np.isfinite(gigabytes) else "")
    stages = ", ".join(f"{stage} {spent:.1f}" for stage, spent in result.seconds.items())
    print(
        f"{label}: {run.seconds:.1f} s, {run.gigabytes:.2f} GB"
        f" ({'meets' if met else 'MISSES'} {target})\n"
        f"  {result.equation} ({'right' if is_right(result, CASES[name]) else 'WRONG'},"
        f" {result.verdict})\n  seconds by stage: {stages}",
        flush=True,
    )
    return met


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", default=["kdv", "burgers", "chafee_infante"])
    names = parser.parse_args().cases
    if unknown := [name for name in names if name not in CASES]:
        parser.error(f"unknown case {unknown[0]!r}; choose from {', '.join(CASES)}")
    eqgpt = Path(sysconfig.get_path("scripts")) / "eqgpt"
    if not eqgpt.is_file():
        parser.error("the eqgpt command is not installed; run make install")
    print(f"{os.cpu_count()} cores, load {os.getloadavg()[0]:.1f}, {POINTS:,} points", flush=True)
    try:
        with tempfile.TemporaryDirectory() as folder:
            met = [benchmark(eqgpt, n, noise, Path(folder)) for noise in TARGETS for n in names]
    except InputError as error:
        parser.error(str(error))
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
