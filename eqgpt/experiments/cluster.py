"""Tasks on an existing Dask cluster. Its workers need this package, but no folder in common."""

import hashlib
import threading
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import eqgpt_core
from eqgpt_core.common.errors import InputError

_PATIENCE = 10  # seconds, for the scheduler to answer
_ALONE = threading.Lock()  # thread counts are a whole process's, so its tasks take turns


def completed(scheduler: str, tasks: Sequence[Callable[[], Any]]) -> Iterator[tuple[int, Any]]:
    """Yield the number and the value of each task as it ends, or the exception that ended it.

    The scheduler gives a dead worker's tasks to the others.
    """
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
        futures = client.map(_run, tasks, code=_code(), pure=False)
        numbers = {future.key: n for n, future in enumerate(futures)}
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                value = future.result()
            except Exception as error:  # such as one that killed every worker that took it
                value = error
            yield numbers[future.key], value


def _run(task: Callable[[], Any], code: str) -> Any:
    if code != _code():
        raise InputError("a worker has another version of eqgpt; install this one there")
    with _ALONE:
        return task()


@cache
def _code() -> str:
    """Return a hash of the source of both packages, and of the catalogue."""
    paths = []
    for package in (Path(eqgpt_core.__file__).parent, Path(__file__).parents[1]):
        paths += sorted([*package.rglob("*.py"), *package.glob("*.txt")], key=Path.as_posix)
    return hashlib.sha256("".join(path.read_text("utf-8") for path in paths).encode()).hexdigest()
