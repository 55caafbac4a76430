"""PySINDy, run as a black box. It offers an equation for every threshold and smoothing tried."""

import math
import re
import time
import warnings
from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any

import numpy as np
from scipy.signal import savgol_filter

from eqgpt_core.common.errors import InputError
from eqgpt_core.common.frame import FIELD_ROLES, SPACE_ROLES
from eqgpt_core.language.terms import Term, derivative_axes, parse_term, renamed
from eqgpt_core.numerics.region import nodes_of

DEGREE, ORDER = 3, 3  # the library: powers of the fields, times one derivative in space
DOMAINS = 300  # of the weak form; PySINDy's default is 100
_THRESHOLDS = np.geomspace(1e-4, 1, 25)

Grid = tuple[np.ndarray, ...]  # the axes, with time last, and then u[x, t] or fields[x, t, field]
Offer = dict[Term, float]


def sindy_fit(
    grid: Grid, weak: bool, reach: float = 0.05, domains: int = DOMAINS, order: int = ORDER
) -> Any:
    """Return one PySINDy model, fitted.

    `reach` is the half-width of the weak form's domains, as a share of each axis.
    """
    try:
        import pysindy
    except ImportError:
        raise InputError("PySINDy is not installed; install the extra `peers`") from None
    *space, t = axes = grid[:-1]
    fields = _fields(grid)
    shared = {
        "function_library": pysindy.PolynomialLibrary(DEGREE, include_bias=False),
        "derivative_order": order if space else 0,
        "include_bias": True,
    }
    if weak:
        # A domain needs several nodes along each axis, and must fit inside the grid.
        shares = np.clip(reach, [min(2.5 / len(x), 0.45) for x in axes], 0.45)
        library = pysindy.WeakPDELibrary(
            spatiotemporal_grid=nodes_of(axes) if space else t,
            K=domains,
            H_xt=shares * list(map(np.ptp, axes)),
            **shared,
        )
    else:
        library = pysindy.PDELibrary(spatial_grid=space[0], **shared)
    model = pysindy.SINDy(pysindy.STLSQ(0.01, alpha=1e-12, normalize_columns=True), library)
    with warnings.catch_warnings(action="ignore"):
        return model.fit(fields, t, feature_names=list(FIELD_ROLES[: fields.shape[-1]]))


def regress(
    weak: bool, grids: Sequence[Grid], in_time: int, seed: int, order: int = ORDER
) -> tuple[list[Offer], float]:
    """Return the offers for the first field's derivative of order `in_time`, and one fit's seconds.

    The grids share the domains, and their rows are stacked. The first offer is that of the middle
    threshold, with no smoothing and the narrowest domains.
    """
    offers: list[Offer] = []
    times = []
    for window, reach in ((0, 0.05), (11, 0.1), (25, 0.2)):
        np.random.seed(seed)  # PySINDy places the weak form's domains with numpy's global state
        smooth = [each if weak else _smoothed(each, window) for each in grids]
        start = time.perf_counter()
        models = [sindy_fit(each, weak, reach, DOMAINS // len(grids), order) for each in smooth]
        times.append(time.perf_counter() - start)
        rows = [_rows(*pair, weak, in_time, window) for pair in zip(models, smooth, strict=True)]
        terms = [_term(name) for name in models[0].get_feature_names()]
        for weights in _thresholded(np.vstack(rows)):
            right_side = {term: -w for term, w in zip(terms, weights, strict=True) if w}
            offers.append({parse_term("u_" + "t" * in_time): 1.0} | right_side)
    return offers, min(times[1:])  # the first also imports


def in_library(term: Term, order: int) -> bool:
    """Return whether a monomial is a power of the fields, times at most one derivative in space."""
    term = renamed(term, dict.fromkeys(FIELD_ROLES, "u"))
    ((u, _),) = parse_term("u")
    rest = tuple(each for each in term if each[0] != u)
    axes, plain = derivative_axes(rest) if rest else "", 0 <= dict(term).get(u, 0) <= DEGREE
    return plain and axes is not None and "t" not in axes and len(axes) <= order


def _fields(grid: Grid) -> np.ndarray:
    return grid[-1].reshape(*map(len, grid[:-1]), -1)


def _smoothed(grid: Grid, window: int) -> Grid:
    *axes, u = grid
    for axis in range(len(axes)) if window else ():
        u = savgol_filter(u, window, 3, axis=axis)
    return (*axes, u)


def _rows(model: Any, grid: Grid, weak: bool, in_time: int, window: int) -> np.ndarray:
    """Return the library's columns, and the left side as the last.

    The weak form takes one derivative in time by parts, and a second by differences.
    """
    import pysindy

    columns, left = np.asarray(model.optimizer.Theta_), _fields(grid)[..., :1]
    if in_time > weak:
        left = pysindy.FiniteDifference(d=in_time - weak, axis=len(grid) - 2)(left, grid[-2])
    if weak:
        return np.column_stack([columns, model.feature_library.convert_u_dot_integral(left)])
    edge = max(window // 2, 3)  # one-sided differences at the edges are poor
    inner = np.arange(left.size).reshape(left.shape)[edge:-edge, edge:-edge].ravel()
    return np.column_stack([columns, np.ravel(left)])[inner]


def _thresholded(rows: np.ndarray) -> Iterator[np.ndarray]:
    """Yield STLSQ at every threshold, on the columns as they are and scaled to the left side."""
    import pysindy

    # The triangle has the same least-squares problems as the tall matrix.
    triangle = np.asarray(np.linalg.qr(rows, mode="r"))
    columns, left = triangle[:, :-1], triangle[:, -1]
    scaled = np.linalg.norm(left) / np.linalg.norm(columns, axis=0)
    middle_first = sorted(_THRESHOLDS, key=lambda each: abs(math.log(each / 0.1)))
    for scale, threshold in product((scaled, np.ones(len(scaled))), middle_first):
        with warnings.catch_warnings(action="ignore"):  # that a threshold left no term
            fit = pysindy.STLSQ(threshold, alpha=1e-10 * (left @ left)).fit(columns * scale, left)
        yield np.ravel(fit.coef_) * scale


def _term(name: str) -> Term:
    """Read one of PySINDy's names: `u^2 vu_12` is u^2 v u_xy."""
    text = "*".join(re.findall(r"[a-z](?:\^\d|_\d+)?", name)) or "1"
    as_axes = str.maketrans("123", SPACE_ROLES)
    return parse_term(re.sub(r"_\d+", lambda digits: digits[0].translate(as_axes), text))
