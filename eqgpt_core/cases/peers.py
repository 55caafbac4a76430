"""Other methods, run as black boxes on the same fields, with every doubt settled in their favour.

Each gets a grid of at least as many samples as we get, and is told the left side. It offers an
equation for every threshold and smoothing tried, and counts as right if any of them is.
"""

import json
import math
import os
import re
import subprocess
import tempfile
import time
import warnings
from collections.abc import Iterator
from contextlib import suppress
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from scipy.signal import savgol_filter

from ..common.errors import InputError
from ..language.notation import equation_text
from ..language.terms import Term, monomials, parse_term, parse_terms
from . import CASES
from .case import FRAME, Case, as_grid, on_grid
from .scoring import error_of, leading, rounded
from .sweep import Cell, Row

VERSION = 1  # raise it with any change to how the peers are run: their tables then go stale
CAP = 60  # seconds of search, for each of sail-kd's searchers
SINDY = {"pde_find": "PDE-FIND", "weak_sindy": "Weak SINDy"}
SEARCHERS = {"discover": "DISCOVER", "dlga": "DLGA", "sga": "SGA"}

_CHECKOUT = Path(__file__).resolve().parents[2]
_DEGREE, _ORDER = 3, 3  # the library: powers of u, times derivatives in x
_THRESHOLDS = np.geomspace(1e-4, 1, 25)
_DOMAINS = 300  # of the weak form; PySINDy's default is 100

Grid = tuple[np.ndarray, np.ndarray, np.ndarray]  # x, t and u[x, t]
Offer = dict[Term, float]


def settings(cell: Cell) -> dict[str, Any]:
    if cell["method"] in SEARCHERS:
        return {"package": "sail-kd==0.9.0", "cap": CAP}
    return {"package": "pysindy", "degree": _DEGREE, "order": _ORDER, "domains": _DOMAINS}


def grid_of(case: Case, points: int, noise: float = 0.0, seed: int = 0) -> Grid:
    """Every so many rows and columns: as near to square, and to `points`, as is no fewer."""
    x, t, u = as_grid(case.load())
    ideal = np.array(u.shape) / math.sqrt(points)
    strides = product(*({max(math.floor(n), 1), math.ceil(n)} for n in ideal))
    sizes = {(a, b): u[::a, ::b].size for a, b in strides}
    a, b = min(sizes, key=lambda each: (sizes[each] < points, sizes[each], each))
    return as_grid(on_grid(x[::a], t[::b], u[::a, ::b]).with_noise(noise, seed))


def run_cell(cell: Cell) -> Row:
    """`seconds` is that of one fit, without imports and without the other thresholds."""
    case, method = CASES[cell["case"]], cell["method"]
    grid = grid_of(case, cell["points"], cell["noise"], cell["seed"])
    order = 2 if "u_tt" in dict(leading(parse_terms(case.equation or ""))) else 1
    if method in SEARCHERS:
        offers, seconds, note = _search(method, grid, order, cell["noise"] > 0, cell["seed"])
    else:
        offers, seconds, note = *_regress(method == "weak_sindy", grid, order, cell["seed"]), None
    errors = np.array([error_of(offer, "xt", case) for offer in offers])
    right = bool(np.isfinite(errors).any())
    shown = offers[int(np.nanargmin(errors)) if right else 0] if offers else None
    return {
        "right": right,
        "error": rounded(np.nanmin(errors)) if right else None,
        "equation": equation_text(shown, FRAME) if shown else note,
        "samples": grid[2].size,
        "seconds": round(seconds, 2),
    }


def sindy_fit(grid: Grid, weak: bool, reach: float = 0.05, domains: int = _DOMAINS) -> Any:
    """One PySINDy model, fitted.

    `reach` is the half-width of the weak form's domains, as a share of each axis.
    """
    try:
        import pysindy
    except ImportError:
        raise InputError("PySINDy is not installed; install the extra `peers`") from None
    x, t, u = grid
    powers = pysindy.PolynomialLibrary(_DEGREE, include_bias=False)
    shared = {"function_library": powers, "derivative_order": _ORDER, "include_bias": True}
    if weak:
        nodes = np.stack(np.meshgrid(x, t, indexing="ij"), axis=-1)
        half_widths = reach * np.array([np.ptp(x), np.ptp(t)])
        library = pysindy.WeakPDELibrary(
            spatiotemporal_grid=nodes, K=domains, H_xt=half_widths, **shared
        )
    else:
        library = pysindy.PDELibrary(spatial_grid=x, **shared)
    model = pysindy.SINDy(pysindy.STLSQ(0.01, alpha=1e-12, normalize_columns=True), library)
    with warnings.catch_warnings(action="ignore"):
        return model.fit(u[..., None], t, feature_names=["u"])


def _left_side(model: Any, grid: Grid, weak: bool, order: int) -> np.ndarray:
    """The weak form takes one derivative in time by parts, and a second by differences."""
    import pysindy

    _, t, u = grid
    left = pysindy.FiniteDifference(d=order - weak, axis=1)(u, t) if order > weak else u
    return np.ravel(model.feature_library.convert_u_dot_integral(left[..., None]) if weak else left)


def _regress(weak: bool, grid: Grid, order: int, seed: int) -> tuple[list[Offer], float]:
    """The first offer is that of the middle threshold, unsmoothed."""
    x, t, u = grid
    offers: list[Offer] = []
    times = []
    for window, reach in ((0, 0.05), (11, 0.1), (25, 0.2)):
        field = u
        for axis in (0, 1) if window and not weak else ():
            field = savgol_filter(field, window, 3, axis=axis)
        np.random.seed(seed)  # PySINDy places the weak form's domains with numpy's global state
        start = time.perf_counter()
        model = sindy_fit((x, t, field), weak, reach)
        times.append(time.perf_counter() - start)
        terms = [_sindy_term(name) for name in model.get_feature_names()]
        columns = np.asarray(model.optimizer.Theta_)
        left = _left_side(model, (x, t, field), weak, order)
        if not weak:  # one-sided differences at the edges are poor
            edge = max(window // 2, 3)
            rows = np.arange(u.size).reshape(u.shape)[edge:-edge, edge:-edge].ravel()
            columns, left = columns[rows], left[rows]
        for weights in _thresholded(columns, left):
            right_side = {term: -w for term, w in zip(terms, weights, strict=True) if w}
            offers.append({parse_term("u_" + "t" * order): 1.0} | right_side)
    return offers, min(times[1:])  # the first also imports


def _thresholded(columns: np.ndarray, left: np.ndarray) -> Iterator[np.ndarray]:
    """STLSQ at every threshold, on the columns as they are and scaled to the left side's size."""
    import pysindy

    # The triangle has the same least-squares problems as the tall matrix.
    triangle = np.asarray(np.linalg.qr(np.column_stack([columns, left]), mode="r"))
    columns, left = triangle[:, :-1], triangle[:, -1]
    scaled = np.linalg.norm(left) / np.linalg.norm(columns, axis=0)
    middle_first = sorted(_THRESHOLDS, key=lambda each: abs(math.log(each / 0.1)))
    for scale, threshold in product((scaled, np.ones(len(scaled))), middle_first):
        with warnings.catch_warnings(action="ignore"):  # that a threshold left no term
            fit = pysindy.STLSQ(threshold, alpha=1e-10 * (left @ left)).fit(columns * scale, left)
        yield np.ravel(fit.coef_) * scale


def _sindy_term(name: str) -> Term:
    """`u^2u_11` is u^2 u_xx."""
    power, mark, axes = name.partition("u_")
    return parse_term(f"{power or 1} * {mark + 'x' * len(axes) or 1}")


def _search(
    method: str, grid: Grid, order: int, noisy: bool, seed: int
) -> tuple[list[Offer], float, str | None]:
    """The searcher's equation, and what is left of it as its smallest coefficients are dropped."""
    python = Path(os.environ.get("EQGPT_KD_PYTHON") or _CHECKOUT / ".venv-kd" / "bin" / "python")
    if not python.is_file():
        raise InputError("sail-kd has no environment; run make peers, or set EQGPT_KD_PYTHON")
    with tempfile.TemporaryDirectory() as folder:
        x, t, u = grid
        np.savez(Path(folder) / "grid.npz", x=x, t=t, u=u)
        script = _CHECKOUT / "benchmarks" / "kd_search.py"
        arguments = map(str, (folder, method, order, int(noisy), seed, CAP))
        run = subprocess.run([python, script, *arguments], capture_output=True, text=True)
        if run.returncode:
            raise RuntimeError(run.stderr.strip().rpartition("\n")[2])
        answer = json.loads((Path(folder) / "answer.json").read_text(encoding="utf-8"))
    lead = {parse_term("u_" + "t" * order): 1.0}
    right_side = _expanded(answer["right_side"])
    ranked = sorted(right_side, key=lambda term: -abs(right_side[term]))
    sizes = range(len(ranked), 0, -1)
    offers = [lead | {term: -right_side[term] for term in ranked[:size]} for size in sizes]
    return offers, answer["seconds"], answer["note"]


def _expanded(terms: list[str]) -> Offer:
    """A searcher may write 1 as `x_x`, and 0 as `x_xx`. A term beyond our parser is left out."""
    total: Offer = {}
    for text in terms:
        plain = re.sub(r"\b([xt])_([xt_]+)", lambda name: str(int(name[1] == name[2])), text)
        with suppress(InputError):
            for term, coefficient in monomials(parse_terms(plain), "xt").items():
                total[term] = total.get(term, 0.0) + coefficient
    return total
