"""The time that each stage of a discovery takes."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def timed(seconds: dict[str, float], stage: str) -> Iterator[None]:
    """Add the block's duration to `seconds[stage]`, less that of any stage inside it.

    Its end is logged for the benchmark.
    """
    start, before = time.perf_counter(), sum(seconds.values())
    yield
    own = time.perf_counter() - start - (sum(seconds.values()) - before)
    seconds[stage] = round(seconds.get(stage, 0) + max(own, 0), 2)
    logging.getLogger(__name__).debug(stage)
