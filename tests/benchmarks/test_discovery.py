"""The benchmark measures the command that it starts, and nothing else."""

import runpy
import sys

import pytest
from support import ROOT

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the benchmark needs os.wait4")

BENCHMARK = runpy.run_path(str(ROOT / "benchmarks" / "discovery.py"))


def measure(script):
    return BENCHMARK["measure"]([sys.executable, "-c", script])


def test_peak_memory_is_the_childs_own():
    idle, hungry = measure("pass"), measure("block = b'x' * 100_000_000")
    assert idle.gigabytes < 0.05
    assert hungry.gigabytes - idle.gigabytes == pytest.approx(0.1, abs=0.02)


def test_a_failure_keeps_its_code_and_its_last_words():
    run = measure("import sys; print('out'); print('a\\nb', file=sys.stderr); sys.exit(2)")
    assert (run.code, run.stdout, run.complaint) == (2, "out\n", "b")


def test_a_stage_may_have_a_name_of_two_words():
    run = measure("import sys; print('peak fitted words 1000', file=sys.stderr)")
    assert list(run.peaks) == ["fitted words"]
