"""Three measured experiments whose laws are known. data/README.md credits their authors.

Each loader takes the `server` of `sources.laboratory_file`, and raises `MissingDataError` if a file
can be neither found nor fetched.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np
import scipy.io

from eqgpt_core.common.frame import Frame
from eqgpt_core.language.terms import parse_terms
from eqgpt_core.numerics.region import nodes_of

from ..observations import Observations
from ..readers import read
from ..result import FittedTerm, Result
from .cases.sources import GITHUB, laboratory_file

DEPTH, GRAVITY, FRAME_RATE = 0.032, 9.81, 50  # of the flume: m, m/s^2, frames a second
TEXTBOOK_KDV = "H_t - H_x - 1.5*H*H_x - 0.16667*H_xxx"  # for waves that run towards negative x
THERMISTORS = (3, 8, 13, 18, 23, 28, 33, 43)  # mm along the rod
PERIODS = (10, 20, 35, 50, 70)  # s, of the rod's heater
SEEDINGS = (12, 16, 20)  # thousands of cells in a well


def flume(part: str = "train", server: str | None = GITHUB) -> list[Observations]:
    """Return the 18 "train" or the 3 "test" runs of solitary waves, in units of the depth."""
    x = scipy.io.loadmat(laboratory_file("solitons", "x_coordinates.mat", server))["x_coordinates"]
    runs = []
    for number in range(1, {"train": 18, "test": 3}[part] + 1):
        path = laboratory_file("solitons", f"{part}_{number}.mat", server)
        surface = scipy.io.loadmat(path)["y_coordinates"].T / DEPTH
        t = np.arange(surface.shape[1]) / FRAME_RATE * np.sqrt(GRAVITY / DEPTH)
        points = nodes_of((x.ravel() / DEPTH, t)).reshape(-1, 2)
        runs.append(Observations(Frame(("x", "t"), ("H",), "t"), points, surface.reshape(-1, 1)))
    return runs


def crossing(run: Observations) -> tuple[tuple[float, float], float]:
    """Return the times in which a crest crosses the inner 60% of the window, and its height."""
    x, t = (np.unique(each) for each in run.points.T)
    surface = run.values.reshape(len(x), len(t))
    height = float(np.median(np.sort(surface.max(0))[-len(t) // 5 :]))
    place = (surface.argmax(0) + 0.5) / len(x)
    inside = t[(abs(place - 0.5) < 0.3) & (abs(surface.max(0) / height - 1) < 0.3)]
    return (inside[0], inside[-1]), height


def stated(result: Result, equation: str) -> Result:
    """Return a result with another equation in the same names, to be simulated in the same way."""
    terms = tuple(FittedTerm(*each) for each in parse_terms(equation, result.frame).items())
    return replace(
        result, terms=terms, verdict="ambiguous", reason="Given.", runs=(), held_out=None
    )


def rod_files(server: str | None = GITHUB) -> list[Path]:
    """Return the logger's files, one for each of the `PERIODS`."""
    return [laboratory_file("rod", f"al_{period}s.csv", server) for period in PERIODS]


def rod(server: str | None = GITHUB) -> list[Observations]:
    """Return the temperature in degrees Celsius along the rod, over mm and s."""
    options = {"coords": "x,t=timestamp/s", "fields": "T=thermistor_*", "grid": {"x": THERMISTORS}}
    runs = [read(path, **options) for path in rod_files(server)]  # type: ignore[arg-type]
    frame = replace(runs[0].frame, units={"x": "mm", "t": "s", "T": "°C"})
    return [replace(run, frame=frame) for run in runs]


def scratch(server: str | None = GITHUB) -> list[Observations]:
    """Return each seeding's three replicates, as thousands of cells per mm^2 over mm and days."""
    runs = []
    for seeding in SEEDINGS:
        path = laboratory_file("scratch", f"CellDensity_{seeding}.csv", server)
        table = read(path, coords="Position,Time", fields="n=Dens?")
        frame = Frame(("x", "t"), ("n",), "t", {"x": "mm", "t": "day"})
        runs.append(Observations(frame, table.points / [1000, 24], 1000 * table.values))
    return runs
