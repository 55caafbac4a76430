"""The `eqgpt` command, which also tells stderr its peak memory as each stage ends."""

import logging
import resource
import sys

from eqgpt.__main__ import run


class Peaks(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        print(f"peak {record.getMessage()} {peak}", file=sys.stderr)


if __name__ == "__main__":
    stages = logging.getLogger("eqgpt_core.common.stopwatch")
    stages.setLevel(logging.DEBUG)
    stages.addHandler(Peaks())
    run()
