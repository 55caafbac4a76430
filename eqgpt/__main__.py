"""The `eqgpt` command as a process of its own."""

import gc
import sys

from .cli import main


def run() -> None:
    # Importing torch makes a million objects. Scanning them for cycles, on the way and again
    # at exit, would take a fifth of a discovery's time.
    gc.set_threshold(200_000)
    code = main()
    gc.freeze()
    sys.exit(code)


if __name__ == "__main__":
    run()
