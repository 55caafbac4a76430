"""Time the reading of a million rows of text against `pandas.read_csv`, in CPU time.

    python benchmarks/reading.py

Our time includes all that `discover` does before its search: choosing axes, finding marks, and
checking for repeated points. Exits 1 if a table takes over twice as long as with pandas alone.
"""

import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from eqgpt.readers import read

ROWS, REPEATS, TARGET = 1_000_000, 5, 2.0


def tables() -> Iterator[tuple[str, pd.DataFrame, dict[str, Any]]]:
    """Yield each table's title, its cells, and the options with which it is written."""
    rng = np.random.default_rng(0)
    x, t = np.mgrid[0:6:1000j, 0:2:1000j].reshape(2, ROWS)
    grid = pd.DataFrame({"x": x, "t": t, "u": np.sin(x - t) + rng.normal(0, 0.1, ROWS)})
    yield "a grid, every digit", grid, {}
    yield "a grid, six digits", grid, {"float_format": "%.6g"}
    yield "semicolons and decimal commas", grid, {"sep": ";", "decimal": ","}
    yield "scattered points", grid.assign(x=rng.random(ROWS), t=rng.random(ROWS)), {}
    yield "a time series", grid.assign(t=np.arange(ROWS) / 1000).drop(columns="x"), {}
    yield "a grid with 1% blanks", grid.assign(u=grid.u.mask(rng.random(ROWS) < 0.01)), {}
    stamps = pd.date_range("2024-06-01", periods=ROWS, freq="s")
    yield "a series with timestamps", pd.DataFrame({"t": stamps, "u": grid.u}), {}


def seconds(call: Callable[[], object]) -> float:
    start = time.process_time()
    call()
    return time.process_time() - start


def main() -> int:
    ratios = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.csv")
        for title, table, options in tables():
            table.to_csv(path, index=False, **options)
            dialect = {key: value for key, value in options.items() if key != "float_format"}
            calls = partial(read, path), partial(pd.read_csv, path, **dialect)
            ours, theirs = np.min([[*map(seconds, calls)] for _ in range(REPEATS)], axis=0)
            ratios.append(ours / theirs)
            print(f"{title:32} {ours:6.3f} s, pandas {theirs:6.3f} s: {ratios[-1]:.2f} times")
    return int(max(ratios) > TARGET)


if __name__ == "__main__":
    sys.exit(main())
