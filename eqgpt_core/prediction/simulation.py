"""Check an equation without knowing the truth: predict with it, and compare with observations."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.interpolate import RectBivariateSpline

from ..common.errors import InputError
from ..common.frame import Frame, split_jet
from ..common.observations import Observations
from ..common.settings import Settings
from ..language.expressions import unfold
from ..language.notation import term_expression
from ..language.terms import Term
from ..numerics.lattice import as_lattice, differences
from ..records.prediction import Prediction
from .marching import EDGE, Evolution

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Span = tuple[float, float] | None
Field = Callable[[np.ndarray, np.ndarray, int], np.ndarray]  # x, t, order in t -> (x, t)

_NODES, _STEPS, _KEPT = 400, 2000, 400


class Simulation(Prediction):
    """The field that an equation predicts, and how far it is from the observations."""

    def plot(self) -> "Figure":
        """The prediction, profiles beside the observations, and the error over time."""
        from ..plots.simulation import plot_simulation

        return plot_simulation(self)


def simulate(
    terms: Mapping[Term, float],
    data: Observations,
    fitted: Mapping[str, Any],
    space: Span = None,
    time: Span = None,
) -> Simulation:
    """`fitted` is a result's settings, which tell the samples that it has used."""
    frame = data.frame
    residual = unfold(sum(c * term_expression(term) for term, c in terms.items()), frame.roles)
    fields = {parts[0] for s in residual.free_symbols if (parts := split_jet(s.name))}
    if sorted(frame.roles) != ["t", "x"] or fields != {"u"} or not Evolution(residual).order:
        raise InputError("only an evolution equation in one field and one space axis is simulated")
    equation, order = Evolution(residual), [frame.roles.index(role) for role in "xt"]
    used, points = _used(data, fitted), data.points[:, order]
    within = _within(points[:, 0], space, "space") & _within(points[:, 1], time, "time")
    rows, used = np.column_stack([points, data.values[:, 0]])[within], used[within]
    field = _field(rows.tobytes())

    low, high = rows.min(0), rows.max(0)
    x, t = np.linspace(low[0], high[0], _NODES), np.linspace(low[1], high[1], _STEPS + 1)
    start = [field(x, t[:1], n)[:, 0] for n in range(equation.order + 1)]
    values = {name: differences(x, m) @ start[n] for name, (m, n) in equation.orders.items()}
    with np.errstate(all="ignore"):
        ill_posed = equation.is_ill_posed(values | {"x": x, "t": t[:1]}, x, np.ptp(t))
    u = np.full((len(x), len(t)), np.nan)
    if not ill_posed:
        ends = [field(np.r_[x[:EDGE], x[-EDGE:]], t, n) for n in range(equation.order)]
        u = equation.march(x, t, start[:-1], np.array(ends))

    free = (rows[:, 0] > x[EDGE]) & (rows[:, 0] < x[-EDGE - 1]) & (rows[:, 1] > t[0])
    unseen = bool((free & ~used).any())
    observed = rows[free & ~(used & unseen)]
    reached = int(np.isfinite(u[0]).sum())
    predicted = np.full(len(observed), np.nan)
    if reached > 3:
        early = observed[:, 1] <= t[reached - 1]
        spline = RectBivariateSpline(x, t[:reached], u[:, :reached])
        predicted[early] = spline.ev(*observed[early, :2].T)
    error = np.inf
    if ill_posed:
        status, reason = "ill-posed", "Ever shorter waves grow ever faster, so it predicts nothing."
    elif reached < len(t):
        status, reason = "blow-up", f"The solution breaks down at {frame.time} = {t[reached]:.4g}."
    else:
        error = float(np.linalg.norm(predicted - observed[:, 2]) / np.linalg.norm(observed[:, 2]))
        which = "not used in the fit" if unseen else "that the fit also used, for lack of others"
        status, reason = "ok", f"{error:.2%} relative error at {len(observed):,} samples {which}."
    kept = np.s_[:: _STEPS // _KEPT]
    return Simulation(
        frame, status, reason, error, unseen, x, t[kept], u[:, kept], observed, predicted
    )


def _within(values: np.ndarray, span: Sequence[float] | None, option: str) -> np.ndarray:
    try:
        low, high = (-np.inf, np.inf) if span is None else map(float, span)
    except (TypeError, ValueError):
        raise InputError(f"{option} is {span!r}; give two numbers, such as (0, 1)") from None
    if not (within := (values >= low) & (values <= high)).any():
        raise InputError(
            f"{option} is {span!r}, where there is no sample; give a range that has some"
        )
    return within


def _used(data: Observations, fitted: Mapping[str, Any]) -> np.ndarray:
    """Which rows a discovery has seen, if it was given this very data."""
    numbered = replace(
        data, values=np.arange(data.values.size).reshape(data.values.shape), read=None
    )
    drawn = numbered.sample(fitted.get("max_points") or len(data), fitted.get("seed", 0))
    used = np.zeros(len(data), bool)
    used[drawn.values[:, 0].astype(int) // data.values.shape[1]] = True
    return used & (drawn.fingerprint in fitted.get("fingerprints", ()))


@lru_cache(maxsize=1)  # rival equations are tried on the same samples, one after another
def _field(table: bytes) -> Field:
    """A smooth field through rows of x, t and u. It gives the initial and the boundary values."""
    rows = np.frombuffer(table).reshape(-1, 3)
    data = Observations(Frame(("x", "t"), ("u",), "t"), rows[:, :2], rows[:, 2:])
    lattice = as_lattice(data)
    if lattice and np.isfinite(lattice.fields).all() and min(lattice.fields.shape[:2]) > 5:
        spline = RectBivariateSpline(*lattice.axes, lattice.fields[..., 0], kx=5, ky=5)
        return lambda x, t, order: spline(x, t, dy=order)

    from ..automatic.fitting import fit_surrogate
    from ..numerics.optimisers import one_thread

    with one_thread():
        model = fit_surrogate(data, Settings(), seed=0)

    def field(x: np.ndarray, t: np.ndarray, order: int) -> np.ndarray:
        points = np.stack(np.meshgrid(x, t, indexing="ij"), axis=-1)
        name = f"u_{'t' * order}".rstrip("_")
        return model(points.reshape(-1, 2), [name])[name].reshape(points.shape[:2])

    return field
