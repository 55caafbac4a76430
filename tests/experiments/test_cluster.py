"""A sweep on a real `dask scheduler` with two `dask worker` processes, all on loopback."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
from dataclasses import replace

import pytest

from eqgpt import InputError
from eqgpt.experiments import protocols, workers
from eqgpt.experiments.sweeps import Sweep
from eqgpt.experiments.table_format import read_table

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL")


@pytest.fixture
def dask(tmp_path):
    """The scheduler's address, and its workers."""
    processes, about = [], tmp_path / "scheduler.json"

    def start(*arguments):
        command = [sys.executable, "-m", "dask", *arguments, "--host=127.0.0.1", "--no-dashboard"]
        command += ["--dashboard-address=127.0.0.1:0", f"--scheduler-file={about}"]
        processes.append(subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL))

    try:
        start("scheduler", "--port=0")
        while not about.exists() or not about.read_text().rstrip().endswith("}"):
            assert processes[0].poll() is None
            time.sleep(0.1)
        for _ in range(2):
            start("worker", "--nthreads=1", "--no-nanny", f"--local-directory={tmp_path}")
        yield json.loads(about.read_text())["address"], processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def cubes(folder, trap=None):
    """The first process to reach cell 5 springs the `trap`, and is killed in mid-cell."""

    def cube(cell):
        if cell["n"] == 5 and trap and not trap.exists():
            trap.write_text(str(os.getpid()))
            os.kill(os.getpid(), signal.SIGKILL)
        if cell["n"] == 9:
            raise ValueError("no luck")
        time.sleep(0.1)
        return {"cube": cell["n"] ** 3, "seconds": 0.1}

    cells = [{"n": n} for n in range(12)]
    return Sweep("t", cells, cube, lambda _: 1, lambda _: {}, folder / "t.csv")


@pytest.mark.slow
def test_killing_a_worker_in_mid_sweep_leaves_the_same_table(dask, tmp_path):
    (address, processes), trap = dask, tmp_path / "trap"
    local, remote = cubes(tmp_path / "local"), cubes(tmp_path / "remote", trap)
    local.run(progress=False)
    remote.run(progress=False, scheduler=address)
    dead = [worker for worker in processes if worker.poll() == -signal.SIGKILL]
    assert [worker.pid for worker in dead] == [int(trap.read_text())]
    assert remote.table.read_bytes() == local.table.read_bytes()
    assert read_table(remote.table)["status"].tolist() == ["ok"] * 9 + ["failed", "ok", "ok"]


@pytest.mark.slow
def test_a_real_discovery_gives_the_same_row_as_a_local_worker(dask, tmp_path):
    tables = []
    for name, scheduler in (("local", None), ("remote", dask[0])):
        sweep = protocols.sweep("controls", tmp_path / name)
        replace(sweep, cells=sweep.cells[2:3]).run(progress=False, scheduler=scheduler)
        tables.append(read_table(sweep.table).drop(columns="seconds"))
    assert tables[0].equals(tables[1]) and tables[0]["verdict"].tolist() == ["ambiguous"]


def test_a_worker_with_another_version_computes_nothing(dask, tmp_path):
    here = os.getpid()
    sweep = replace(cubes(tmp_path), version=lambda _: 1 + (os.getpid() != here))
    sweep.run(progress=False, scheduler=dask[0])
    assert read_table(sweep.table)["failure"].str.contains("another version").all()


@pytest.mark.parametrize("scheme", ["tcp", "nonsense"])
def test_an_address_with_no_scheduler_is_refused(tmp_path, monkeypatch, scheme):
    monkeypatch.setattr(workers, "_PATIENCE", 1)
    with socket.socket() as ours:  # bound but not listening, so nothing else can be there
        ours.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="no Dask scheduler answers"):
            cubes(tmp_path).run(scheduler=f"{scheme}://127.0.0.1:{ours.getsockname()[1]}")
    assert not list(tmp_path.iterdir())
