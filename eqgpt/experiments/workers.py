"""The processes that a sweep runs on: its own, or those of a Dask cluster."""

import os
import threading
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager, suppress

import psutil
from joblib.externals.loky import ProcessPoolExecutor

from eqgpt_core.common.errors import InputError

_PATIENCE = 10  # seconds, for the scheduler to answer
# Sums round differently on another number of threads.
_ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "NUMBA")}
_ONE_THREAD |= {"VECLIB_MAXIMUM_THREADS": "1"}


@contextmanager
def local(count: int) -> Iterator[Executor]:
    """Yield processes of one thread each, which end with the block, or with this process."""
    if count < 1:
        raise InputError(f"{count} workers cannot run anything; ask for 1 or more")
    pool = ProcessPoolExecutor(count, env=_ONE_THREAD, initializer=_follow, initargs=(os.getpid(),))
    try:
        yield pool
        pool.shutdown()
    finally:
        pool.shutdown(kill_workers=True)


@contextmanager
def cluster(scheduler: str) -> Iterator[Executor]:
    """Yield an existing cluster, whose scheduler gives a dead worker's tasks to the others."""
    try:
        import distributed
    except ImportError:
        raise InputError("a scheduler needs Dask; install the extra `dask`") from None
    try:
        client = distributed.Client(scheduler, timeout=_PATIENCE, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {scheduler!r} ({error}); give one like tcp://host:8786"
        ) from None
    with client:
        yield client.get_executor(pure=False)


def _follow(parent: int) -> None:
    """End this worker when its sweep ends, which after `kill -9` cannot tell it to."""

    def wait() -> None:
        with suppress(psutil.NoSuchProcess):
            psutil.Process(parent).wait()
        os._exit(1)

    threading.Thread(target=wait, daemon=True).start()
