"""The time that each stage of a discovery takes."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def timed(seconds: dict[str, float], stage: str) -> Iterator[None]:
    """Add the block's duration to `seconds[stage]`, and log its end for the benchmark."""
    start = time.perf_counter()
    yield
    seconds[stage] = round(seconds.get(stage, 0) + time.perf_counter() - start, 2)
    logging.getLogger(__name__).debug(stage)
