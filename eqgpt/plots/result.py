"""One figure: does the solution follow the samples, where not, and why this equation?"""

import textwrap
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase

from eqgpt_core.common.errors import InputError
from eqgpt_core.common.frame import Frame

from ..language.printing import percent
from ..records.record import Diagnostics, Record, weights, with_interval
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
from .solution import draw_solution, solution_of

_LINE, _ROW = 0.17, 2.2  # inches
_WIDTH = 100  # characters of a title


@styled
def plot_result(result: Record) -> Figure:
    """Draw each unknown's equation below the last."""
    equations: list[Record] = [replace(result, coupled=()), *result.coupled]
    titles = [_headline(each, each is equations[0]) for each in equations]
    rows = list(map(_rows, equations))
    heights = [
        0.2 + _LINE * (t.count("\n") + 1) + _ROW * len(r) for t, r in zip(titles, rows, strict=True)
    ]
    figure = new_figure(PAGE, sum(heights))
    parts: list[FigureBase] = [figure]
    if result.coupled:
        parts = [*figure.subfigures(len(rows), squeeze=False, height_ratios=heights)[:, 0]]
    for part, each, title, own in zip(parts, equations, titles, rows, strict=True):
        part.suptitle(title, parse_math=each.adequate is None)
        for row, draw in zip(part.subfigures(len(own), squeeze=False)[:, 0], own, strict=True):
            draw(row)
    return figure


def _headline(result: Record, first: bool) -> str:
    """Return the equation, with the verdict. A fitted one stands as typed, above its constants."""
    if not result.terms:
        return result.equation
    if result.adequate is None:
        by = method_of(result.settings)  # the paper gives no verdict, so none is put on its method
        about = f"by {by}" if by == PUBLISHED else f"{result.verdict}, by {by}"
        return f"{typeset(weights(result.terms), result.frame, 70, solved=True)}\n({about})"
    verdict = "adequate" if result.adequate else "not adequate"
    if not first:
        return f"The equation of {result.frame.fields[0]} is {verdict}"
    constants = [
        "{} = {} ({})".format(name, *with_interval(e["value"], e["interval"], e.get("unit")))
        for name, e in result.parameters.items()
        if "at" not in e
    ]
    # No constant is broken between two lines.
    numbers = ",  ".join(each.replace(" ", "\N{NO-BREAK SPACE}") for each in constants)
    about = f"{result.stated}   ({verdict})"
    return "\n".join(textwrap.wrap(about, _WIDTH) + textwrap.wrap(numbers, _WIDTH))


def _rows(result: Record) -> list[Callable[[FigureBase], None]]:
    """Return what draws each row: the solution if there is one, and then pairs of panels."""
    if (data := result.diagnostics) is None:
        raise InputError("this result holds no diagnostics; load the result.json that --out writes")
    solved, frame = solution_of(result, data), result.frame
    panels: list[Callable[[Axes], None]] = []
    if not solved:
        panels += [
            partial(_field, data=data, frame=frame),
            partial(_sides, data=data, result=result),
        ]
    if data.residual is not None and (not solved or result.settings.get("pattern")):
        panels.append(partial(_residual, data=data, residual=100 * data.residual, frame=frame))
    if result.settings.get("method") == "paper":
        panels.append(partial(_rewards, data=data, result=result))
    if result.adequate is None:
        panels.append(partial(_why, result=result))
    functions = ((name, entry) for name, entry in result.parameters.items() if "at" in entry)
    panels += [partial(_function, name=name, entry=e, frame=frame) for name, e in functions]

    def pair(first: int, row: FigureBase) -> None:
        own = panels[first : first + 2]
        for ax, draw in zip(row.subplots(1, len(own), squeeze=False)[0], own, strict=True):
            draw(ax)

    rows: list[Callable[[FigureBase], None]] = [partial(pair, n) for n in range(0, len(panels), 2)]
    if solved:
        rows.insert(0, partial(draw_solution, solved=solved, result=result, verdict=_left(result)))
    return rows


def _left(result: Record) -> str:
    """Return the number on which the verdict rests."""
    if (pattern := result.settings.get("pattern")) is None:
        return "Does it hold?" + f" Misfit {percent(result.misfit)}" * bool(
            np.isfinite(result.misfit)
        )
    noise = f"noise of {percent(result.noise)}"
    if pattern:
        return f"A pattern of {percent(pattern)} is left,\nbeside {noise}"
    if result.missing_term:
        return f"The term {result.missing_term} would explain\nsome of the {noise}"
    return f"No pattern is left,\nonly {noise}"


def _rewards(ax: Axes, data: Diagnostics, result: Record) -> None:
    draw_rewards(ax, data.rewards, _colour(result))
    ax.set_title("The best rewards of each round")


def _why(ax: Axes, result: Record) -> None:
    draw_candidates(ax, result)
    ax.set_title("Why this equation, and not the next?")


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


def _field(ax: Axes, data: Diagnostics, frame: Frame) -> None:
    unknown = with_unit(frame.fields[0], frame)
    if len(frame.axes) == 1:
        ax.plot(data.points[:, 0], data.values, ".", color=GREY, label="samples")
        ax.plot(data.grid_axes[0], data.field, label="smoothed")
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


def _sides(ax: Axes, data: Diagnostics, result: Record) -> None:
    left = listed(list(weights(result.terms))[:1], result.frame)
    ax.set(title=_left(result), xlabel="right side, filtered")
    ax.set_ylabel(f"left side{', ' * bool(left)}{left}")
    if data.left.size:
        ax.plot(data.right, data.left, ".", color=_colour(result), alpha=0.5, rasterized=True)
        span = [np.nanmin(data.left), np.nanmax(data.left)]
        ax.plot(span, span, color="black", linewidth=0.6, label="equal")
        ax.legend(loc="upper left")
