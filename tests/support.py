"""What several test files share: closed-form fields, small inputs, and made-up results."""

from pathlib import Path

import numpy as np
import pandas as pd

import eqgpt
from eqgpt import Result
from eqgpt.experiments import CASES
from eqgpt.experiments.protocols import results, sweep
from eqgpt.experiments.sweeps import key_of
from eqgpt.experiments.table_format import add_rows
from eqgpt.observations import Observations
from eqgpt.result import Alternative, Diagnostics, FittedTerm
from eqgpt_core.common.frame import Frame
from eqgpt_core.language import parse_term

ROOT = Path(__file__).resolve().parents[1]
FIXTURES = ROOT / "tests" / "fixtures"

# Closed-form fields, for the kernels and the methods.

MODES = ((1.0, 1.0, 0.3), (0.8, 2.0, 1.1), (0.6, 3.0, 2.0), (0.4, 4.5, 4.0))


def drift(x, t, speed=1.0, diffusivity=0.1):
    """Obeys u_t + speed u_x - diffusivity u_xx = 0."""
    return sum(
        a * np.exp(-diffusivity * k**2 * t) * np.sin(k * (x - speed * t) + phase)
        for a, k, phase in MODES
    )


DRIFT = {"u_t": 1, "u_x": 1, "u_xx": -0.1}


def scattered(n, seed=0, box=((0, 6), (0, 2))):
    low, high = np.array(box, dtype=float).T
    return np.random.default_rng(seed).uniform(low, high, (n, len(box))).T


def mesh(*axes):
    return [each.ravel() for each in np.meshgrid(*axes, indexing="ij")]


def observed(x, t, u):
    return Observations(Frame(("x", "t"), ("u",), "t"), np.column_stack([x, t]), u[:, None])


def find(columns, fields="u", **arguments):
    coords = [name for name in columns if name not in fields.split(",")]
    return eqgpt.discover(columns, coords=coords, fields=fields, progress=False, **arguments)


# For the readers: u = x + 100 t, in several layouts.

x, t = np.linspace(-1, 1, 9), np.linspace(0, 2, 6)
X, T = np.meshgrid(x, t, indexing="ij")
U = X + 100 * T
LONG = {"t": T.ravel(), "u": U.ravel(), "x": X.ravel()}
TS = np.linspace(0, 2, 9)
SQUARE = np.add.outer(100 * TS, x)  # (t, x)


def check(data, size=U.size):
    at = dict(zip(data.frame.roles, data.points.T, strict=True))
    np.testing.assert_allclose(data.values[:, 0], at["x"] + 100 * at["t"], atol=1e-12)
    assert len(np.unique(data.points, axis=0)) == size


DATES = pd.Timestamp("2024-03-31 00:59:59", tz="UTC") + pd.to_timedelta(T.ravel(), "s").round("ms")
LOCAL = DATES.tz_convert("Europe/Berlin")  # its clocks go forward an hour in the middle


def check_runs(runs, count):
    """Run n is u + n."""
    assert len(runs) == count
    for n, run in enumerate(runs):
        at = dict(zip(run.frame.roles, run.points.T, strict=True))
        np.testing.assert_allclose(run.values[:, 0], at["x"] + 100 * at["t"] + n, atol=1e-4)


def struct_array(elements):
    kinds = [(key, object) for key in elements[0]]
    return np.array([tuple(element.values()) for element in elements], kinds)


def octave(name, kind, *lines):
    return "\n".join([f"# name: {name}", f"# type: {kind}", *map(str, lines), "", ""])


def matrix(name, array, kind="matrix", cell="{}"):
    rows = [" " + " ".join(map(cell.format, row)) for row in np.atleast_2d(array)]
    return octave(name, kind, f"# rows: {len(rows)}", f"# columns: {np.shape(array)[-1]}", *rows)


def cells(name, records):
    return octave(name, "cell", "# rows: 1", f"# columns: {len(records)}", *records)


AXES = "# Created by Octave 10.3.0\n" + matrix("x", x, "float matrix")
RANGE = octave("t", "double_range", "# base, limit, increment", "0 2.1 0.4")
CLUTTER = octave("by", "sq_string", "# elements: 1", "# length: 3", "1 2") + octave(
    "f", "function handle", "@<anonymous>", "@(z) z * x", "# length: 1", octave("x", "scalar", 2)
)
ENTRIES = [f"{i + 1} {j + 1} {value}" for (i, j), value in np.ndenumerate(U) if value]
ELEMENT = "<cell-element>"
OCTAVE = {
    "matrix": AXES + RANGE + CLUTTER + matrix("u", U),
    "complex": AXES + RANGE + matrix("u", U, "global complex matrix", "({},1)"),
    "by columns": AXES + RANGE + octave("u", "matrix", "# ndims: 3", " 9 1 6", *U.ravel("F")),
    "sparse": AXES + RANGE + octave("u", "sparse matrix", "# rows: 9", "# columns: 6", *ENTRIES),
    "struct": octave("s", "scalar struct", "# ndims: 2", " 1 1", "# length: 3")
    + (matrix("x", x) + RANGE + matrix("u", U.T)),
    "struct array": AXES
    + octave("frames", "struct", "# ndims: 2", " 1 6", "# length: 2")
    + cells("t", [octave(ELEMENT, "scalar", time) for time in t])
    + cells("u", [matrix(ELEMENT, row) for row in U.T]),
}


# Results and sweeps that no search produced.

XT = Frame(("x", "t"), ("u",), "t")


def made_up(frame=XT, size=12):
    """A result that no search produced, on a field that is the sum of its coordinates."""
    rng = np.random.default_rng(0)
    u_t, flux, u_xx = map(parse_term, ["u_t", "(u^2)_x", "u_xx"])
    axes = tuple(np.linspace(0, i + 1, size + i) for i in range(len(frame.axes)))
    field = sum(np.meshgrid(*axes, indexing="ij"))
    field[0] = np.nan
    points = rng.random((size, len(axes))) * [axis[-1] for axis in axes]
    left = rng.standard_normal(size)
    terms = (
        FittedTerm(u_t, 1, None),
        FittedTerm(flux, np.float64(0.49906), (0.498, 0.501)),
        FittedTerm(u_xx, -0.1000312345678912, (-np.inf, -0.09)),
    )
    diagnostics = Diagnostics(
        points=points,
        values=points.sum(axis=1),
        grid_axes=axes,
        field=field,
        left=left,
        right=0.99 * left,
        rewards=np.array([[0.5, np.nan], [0.9, 0.7]]),
        front=((2, 0.4, (u_t, flux)), (3, 0.01, (u_t, flux, u_xx)), (4, 0.009, (u_t, ()))),
    )
    return Result(
        frame=frame,
        terms=terms,
        verdict="ambiguous",
        reason="A shorter equation fits as well.",
        alternatives=(Alternative(terms[:2], -np.inf, np.True_),),
        noise=np.nan,
        misfit=0.01,
        settings={"seed": np.int64(3), "corpus": Path("mine.txt"), "widths": (1, 2)},
        seconds={"search": 1.5},
        diagnostics=diagnostics,
        dropped=2,
    )


WRONG = {"right": False, "error": None, "covered": 0, "intervals": 0}


def make_up(folder, names, change=lambda cell: {}):
    """Store good runs, each altered by `change`; where that gives None, the cell is left to do."""
    for name in names:
        today, rows = sweep(name, folder), []
        for cell in today.cells:
            if (changes := change(cell)) is None:
                continue
            row = {"right": True, "error": 0.0005 * (1 + cell["seed"]), "seconds": 1.0}
            verdict = CASES[cell["case"]].verdict if cell["case"] in CASES else "identified"
            row |= {"verdict": verdict, "covered": 2, "intervals": 2}
            row |= {"equation": "made up", "status": "ok", "experiment": name, "settings": ""}
            row |= {"method_version": today.version(cell), "key": key_of(cell)}
            rows.append({**cell, **row, **changes})
        add_rows(today.table, rows, {})
    return results(names[0], folder)
