"""A field on its true shape, beside the search that found its equation."""

import textwrap

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import MaxNLocator
from scipy.interpolate import griddata
from scipy.spatial import KDTree, QhullError

from ..common.errors import InputError
from ..common.observations import Observations
from ..records.record import Record
from .canvas import new_figure

SLICES = 4
PIXELS = 500  # along the longer side of a 2D picture
DOTS = 150_000  # in a 3D view


def plot_region(observations: Observations, result: Record, title: str = "") -> Figure:
    """For a steady field in two or three dimensions, or a 2D field that changes in time."""
    roles = "".join(sorted(observations.frame.roles, key="xyzt".index))
    if roles not in ("xy", "xyz", "xyt"):
        raise InputError(
            "this figure needs two space axes, or three and no time; use result.plot() instead"
        )
    if result.diagnostics is None:
        raise InputError("this result holds no diagnostics; load the result.json that --out writes")
    points = observations.points[:, [observations.frame.roles.index(role) for role in roles]]
    values, names = observations.values[:, 0], observations.frame.names
    width, height = np.ptp(points[:, :2], axis=0)
    across = 2 if width > 1.5 * height else SLICES  # time slices to a row
    tall = {"xy": 9, "xyz": 9, "xyt": 9 * SLICES / across**2}[roles] * height / width
    tall = float(np.clip(tall + 0.7, 2.5, 5))
    figure = new_figure(10, tall + 3.2)
    figure.suptitle(title, parse_math=False)
    above, below = figure.subfigures(2, 1, squeeze=False, height_ratios=[tall, 3]).flat
    if roles == "xy":
        _plane(above, points, values, names)
    elif roles == "xyz":
        _body(above, points, values, names)
    else:
        _slices(above, points, values, names, across)
    rewards, equations = below.subplots(1, 2, width_ratios=[3, 5])
    _rewards(rewards, result.diagnostics.rewards)
    _equations(equations, result)
    return figure


def outline(points: np.ndarray) -> np.ndarray:
    """Pixels (rows, columns, 2) over the box of 2D points; NaN in holes and outside the region."""
    points = np.unique(points, axis=0)
    low, high = points.min(axis=0), points.max(axis=0)
    counts = np.maximum(PIXELS * (high - low) / (high - low).max(), 2).astype(int)
    pixels = np.stack(np.meshgrid(*map(np.linspace, low, high, counts)), axis=-1)
    tree = KDTree(points)
    gap, nearest = tree.query(pixels)
    # A sample stands for most of the area out to its twelfth neighbour, which spans even a polar
    # grid's long cells. Where samples crowd, the typical reach applies.
    reach = 0.8 * tree.query(points, k=[min(13, len(points))])[0][:, 0]
    pixels[gap > np.maximum(reach, np.median(reach))[nearest]] = np.nan
    return pixels


def _picture(ax: Axes, pixels: np.ndarray, points: np.ndarray, values: np.ndarray) -> None:
    inside = np.isfinite(pixels[..., 0])
    shown = pixels[inside]
    # Linear between samples, and the nearest one's value in the rim beyond their hull.
    nearest = griddata(points, values, shown, method="nearest")
    try:
        linear = griddata(points, values, shown)
    except QhullError:  # the samples lie on one line
        linear = nearest
    image = np.full(inside.shape, np.nan)
    image[inside] = np.where(np.isnan(linear), nearest, linear)
    (left, bottom), (right, top) = shown.min(axis=0), shown.max(axis=0)
    rows, columns = (np.flatnonzero(inside.any(axis=axis)) for axis in (1, 0))
    image = image[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
    # White must stay free for the holes, which rules out most diverging maps.
    drawn = ax.imshow(image, origin="lower", extent=(left, right, bottom, top), cmap="viridis")
    ax.figure.colorbar(drawn, cax=ax.inset_axes((1.02, 0, 0.03, 1)))


def _label(ax: Axes, title: str, names: dict[str, str]) -> None:
    """Without mathtext, which would take a `$` in a user's name for the start of a formula."""
    ax.set_title(title, parse_math=False)
    ax.set_xlabel(names["x"], parse_math=False)
    ax.set_ylabel(names["y"], parse_math=False)


def _plane(panel: SubFigure, points: np.ndarray, values: np.ndarray, names: dict[str, str]) -> None:
    ax = panel.subplots()
    _picture(ax, outline(points), points, values)
    _label(ax, f"{names['u']}({names['x']}, {names['y']})", names)


def _slices(
    panel: SubFigure, points: np.ndarray, values: np.ndarray, names: dict[str, str], across: int
) -> None:
    """The samples of all times give the shape. Each slice has its own colours, as waves fade."""
    times, pixels = points[:, 2], outline(points[:, :2])
    axes = panel.subplots(SLICES // across, across, squeeze=False).ravel()
    for ax, wanted in zip(axes, np.linspace(times.min(), times.max(), SLICES), strict=True):
        # One time if the samples lie on a grid; otherwise the 0.5% of them that are nearest to it.
        apart = np.abs(times - times[np.abs(times - wanted).argmin()])
        shown = apart <= np.sort(apart)[max(len(times) // 400, 25)]
        _picture(ax, pixels, points[shown, :2], values[shown])
        first, last = times[shown].min(), times[shown].max()
        when = f"{first:.3g}" if first == last else f"{first:.3g} to {last:.3g}"
        _label(ax, f"{names['u']} at {names['t']} = {when}", names)
        ax.label_outer()


def _body(panel: SubFigure, points: np.ndarray, values: np.ndarray, names: dict[str, str]) -> None:
    """From above and from below, since either view hides half of the surface."""
    rows = np.random.default_rng(0).permutation(len(points))[:DOTS]
    scale = Normalize(values.min(), values.max())
    # The layout engine ignores 3D labels, so a spare column on the left makes room for them.
    grid = panel.add_gridspec(1, 3, width_ratios=[1, 12, 12])
    for place, (view, elevation) in enumerate({"from above": 35, "from below": -35}.items(), 1):
        ax = panel.add_subplot(grid[place], projection="3d", elev=elevation, azim=-130)
        dots = ax.scatter(
            *points[rows].T,
            c=values[rows],
            norm=scale,
            s=2,
            lw=0,
            depthshade=False,
            rasterized=True,
        )
        ax.set_box_aspect(np.ptp(points, axis=0), zoom=0.85)
        ax.set_title(view)
        for axis, role in zip((ax.xaxis, ax.yaxis, ax.zaxis), "xyz", strict=True):
            axis.set_label_text(names[role], parse_math=False)
            axis.set_major_locator(MaxNLocator(4))
    panel.colorbar(dots, ax=panel.axes, shrink=0.6).set_label(names["u"], parse_math=False)


def _rewards(ax: Axes, rewards: np.ndarray) -> None:
    ax.set(title="Best rewards after each round", xlabel="rank", ylabel="reward")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    shades = plt.get_cmap("Blues")(np.linspace(1, 0.35, len(rewards)))[::-1]
    for number, (row, shade) in enumerate(zip(rewards, shades, strict=True), 1):
        ax.plot(np.arange(1, len(row) + 1), row, ".-", color=shade, label=str(number))
    if rewards.size:
        ax.legend(
            title="round", fontsize=8, title_fontsize=8, loc="upper left", bbox_to_anchor=(1, 1)
        )


def _equations(ax: Axes, result: Record) -> None:
    ax.set_axis_off()
    ax.set_title("Top equations", loc="left")
    entries = [f"{result.equation}   ({result.verdict})"] + [
        other.equation + ("   (not ruled out)" if other.rival else "")
        for other in result.alternatives[:2]
    ]
    for rank, entry in enumerate(entries):
        ax.text(
            0,
            0.92 - 0.33 * rank,
            textwrap.fill(f"{rank + 1}.  {entry}", 54, subsequent_indent="     "),
            va="top",
            weight="normal" if rank else "bold",
            parse_math=False,
        )
