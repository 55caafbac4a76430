"""One figure: does the equation hold, where does it not, and why this one and not the next?"""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from eqgpt_core.common.errors import InputError
from eqgpt_core.common.frame import Frame

from ..language.printing import percent
from ..records.record import Diagnostics, Record, weights
from .candidates import draw_candidates, draw_rewards
from .canvas import (
    GREY,
    METHOD_COLOURS,
    PAGE,
    PUBLISHED,
    as_name,
    label,
    listed,
    method_of,
    new_figure,
    styled,
    typeset,
    with_unit,
)


@styled
def plot_result(result: Record) -> Figure:
    if (data := result.diagnostics) is None:
        raise InputError("this result holds no diagnostics; load the result.json that --out writes")
    functions = {name: entry for name, entry in result.parameters.items() if "at" in entry}
    by_reward, searched = result.settings.get("method") == "paper", result.adequate is None
    count = 2 + (data.residual is not None) + by_reward + searched + len(functions)
    columns = 3 if count == 3 else 2
    rows = -(-count // columns)
    figure = new_figure(PAGE, 0.5 + (2.0 if columns == 3 else 2.4) * rows)
    panels = (ax for ax in [figure.add_subplot(rows, columns, n + 1) for n in range(count)])
    figure.suptitle(headline(result))
    _field(
        next(panels), data, result.frame, solved := result.settings.get("chosen_by") == "shooting"
    )
    (_left_over if solved else _sides)(next(panels), data, result)
    if data.residual is not None:
        _residual(next(panels), data, 100 * data.residual, result.frame)
    if by_reward:
        draw_rewards(ax := next(panels), data.rewards, _colour(result))
        ax.set_title("The best rewards of each round")
    if searched:
        draw_candidates(ax := next(panels), result)
        ax.set_title("Why this equation, and not the next?")
    for name, entry in functions.items():
        _function(next(panels), name, entry, result.frame)
    return figure


def headline(result: Record, width: int = 85) -> str:
    """Return the typeset equation, with the verdict and the method that gave it."""
    if not result.terms:
        return result.equation
    if result.adequate is None:
        by = method_of(result.settings)  # the paper gives no verdict, so none is put on its method
        about = f"by {by}" if by == PUBLISHED else f"{result.verdict}, by {by}"
    else:
        about = "your equation: " + ("adequate" if result.adequate else "not adequate")
    return f"{typeset(weights(result.terms), result.frame, width)}   ({about})"


def _colour(result: Record) -> str:
    return METHOD_COLOURS[method_of(result.settings)]


def _function(ax: Axes, name: str, entry: dict[str, Any], frame: Frame) -> None:
    at, value, band = (np.array(entry[key]) for key in ("at", "value", "interval"))
    ax.fill_between(at, *band.T, alpha=0.3, linewidth=0, label="95% band")
    ax.plot(at, value, label="fitted")
    # The band widens without limit at the ends, where the data says little.
    inner = value[len(at) // 10 : -len(at) // 10]
    usual = np.nan_to_num(np.median(np.diff(band)), posinf=0)
    margin = np.ptp(inner) / 2 + usual + 1e-3 * abs(inner).max()
    ax.set_ylim(inner.min() - margin, inner.max() + margin)
    ax.legend()
    label(ax, "The free function", with_unit(entry["of"], frame), f"{name}({entry['of']})")


def _field(ax: Axes, data: Diagnostics, frame: Frame, solved: bool) -> None:
    unknown = with_unit(frame.fields[0], frame)
    if len(frame.axes) == 1:
        ax.plot(data.points[:, 0], data.values, ".", color=GREY, label="samples")
        ax.plot(data.grid_axes[0], data.field, label="solution" if solved else "smoothed")
        ax.legend()
        label(ax, "The data", with_unit(frame.axes[0], frame), unknown)
    else:
        _map(ax, data, data.field, frame, "The data, smoothed", unknown)


def _residual(ax: Axes, data: Diagnostics, residual: np.ndarray, frame: Frame) -> None:
    title, name = "Where does it not hold?", "residual (% of left side)"
    if len(frame.axes) == 1:
        ax.plot(data.grid_axes[0], residual)
        ax.axhline(0, color="black", linewidth=0.6)
        label(ax, title, with_unit(frame.axes[0], frame), name)
    else:
        reach = np.nanmax(abs(residual), initial=1e-12)
        _map(ax, data, residual, frame, title, name, cmap="RdBu_r", vmin=-reach, vmax=reach)


def _map(
    ax: Axes,
    data: Diagnostics,
    values: np.ndarray,
    frame: Frame,
    title: str,
    name: str,
    **colours: Any,
) -> None:
    """Draw values on the grid: over x and t with one space axis, and otherwise a slice in x, y."""
    across, up, *rest = sorted(range(len(frame.axes)), key=lambda i: "xyzt".index(frame.roles[i]))
    field, values = (each.transpose(*rest, up, across) for each in (data.field, values))
    for axis in rest:
        index = _fullest_slice(field)
        field, values = field[index], values[index]
        title += f"\n{frame.axes[axis]} = {data.grid_axes[axis][index]:.3g}"
    x, y = data.grid_axes[across], data.grid_axes[up]
    mesh = ax.pcolormesh(x, y, values, rasterized=True, **colours)
    ax.figure.colorbar(mesh, ax=ax).set_label(name, **as_name(name))
    title = title.replace("\n", " (", 1).replace("\n", ", ") + ")" * bool(rest)
    label(ax, title, *(with_unit(frame.axes[i], frame) for i in (across, up)))


def _fullest_slice(field: np.ndarray) -> int:
    """Return the middle one of the slices that hold the most data; the very middle may be a gap."""
    counts = np.isfinite(field).reshape(len(field), -1).sum(axis=1)
    fullest = np.flatnonzero(counts == counts.max())
    return int(fullest[len(fullest) // 2])


def _left_over(ax: Axes, data: Diagnostics, result: Record) -> None:
    ax.plot(data.points[:, 0], data.left - data.right, ".", color=GREY, rasterized=True)
    ax.axhline(0, color="black", linewidth=0.6)
    title = f"Does it hold? Misfit {percent(result.misfit)}"
    label(ax, title, with_unit(result.frame.axes[0], result.frame), "samples less solution")


def _sides(ax: Axes, data: Diagnostics, result: Record) -> None:
    left = listed(list(weights(result.terms))[:1], result.frame)
    misfit = f" Misfit {percent(result.misfit)}" if np.isfinite(result.misfit) else ""
    ax.set(title=f"Does it hold?{misfit}", xlabel="right side, filtered")
    ax.set_ylabel(f"left side{', ' * bool(left)}{left}")
    if data.left.size:
        ax.plot(data.right, data.left, ".", color=_colour(result), alpha=0.5, rasterized=True)
        span = [np.nanmin(data.left), np.nanmax(data.left)]
        ax.plot(span, span, color="black", linewidth=0.6, label="equal")
        ax.legend(loc="upper left")
