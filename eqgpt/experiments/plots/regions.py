"""Fields on their true shapes, each beside the choice of its equation."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import MaxNLocator
from scipy.interpolate import griddata
from scipy.spatial import KDTree, QhullError

from eqgpt_core.common.errors import InputError

from ...observations import Observations
from ...plots.candidates import draw_candidates, draw_rewards
from ...plots.canvas import PAGE, as_name, label, new_figure, styled
from ...plots.result import headline
from ...records.record import Record

SLICES = 2  # instants of a field that changes
PIXELS = 500  # along the longer side of a 2D picture
DOTS = 150_000  # in a 3D view


@styled
def plot_regions(cases: Mapping[str, tuple[Observations, Record]]) -> Figure:
    """Draw a row for each titled field: its shape, its equation, and the runners-up.

    For the paper's method those are the ten best rewards of each round, as in its figures.
    """
    figure = new_figure(PAGE, 2.2 * len(cases))
    rows = figure.subfigures(len(cases), 1, squeeze=False).flat
    for row, (title, (observations, result)) in zip(rows, cases.items(), strict=True):
        frame = observations.frame
        roles = "".join(sorted(frame.roles, key="xyzt".index))
        if roles not in ("xy", "xyz", "xyt"):
            raise InputError(
                "this figure needs two space axes, or three and no time; use result.plot() instead"
            )
        if result.diagnostics is None:
            raise InputError(
                "this result holds no diagnostics; load the result.json that --out writes"
            )
        points = observations.points[:, [frame.roles.index(role) for role in roles]]
        left, right = row.subfigures(1, 2, squeeze=False, width_ratios=[4, 3]).flat
        left.suptitle(title, x=0.02, ha="left", weight="bold", parse_math=False)
        draw = {"xy": _plane, "xyz": _body, "xyt": _slices}[roles]
        draw(left, points, observations.values[:, 0], frame.names)
        if result.settings.get("method") == "paper":
            draw_rewards(ax := right.subplots(), result.diagnostics.rewards)
        else:
            draw_candidates(ax := right.subplots(), result, count=3)
        ax.set_title(headline(result, 48).replace("   (", "\n("))
    return figure


def outline(points: np.ndarray) -> np.ndarray:
    """Return pixels (rows, columns, 2) over the box of 2D points, NaN outside the region."""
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


def _picture(
    ax: Axes, pixels: np.ndarray, points: np.ndarray, values: np.ndarray, name: str
) -> None:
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
    bar = ax.figure.colorbar(drawn, cax=ax.inset_axes((1.03, 0, 0.04, 1)))
    bar.ax.set_title(name, **as_name(name))


def _plane(panel: SubFigure, points: np.ndarray, values: np.ndarray, names: dict[str, str]) -> None:
    ax = panel.subplots()
    _picture(ax, outline(points), points, values, names["u"])
    label(ax, "", names["x"], names["y"])


def _slices(
    panel: SubFigure, points: np.ndarray, values: np.ndarray, names: dict[str, str]
) -> None:
    """Draw slices in time, each in its own colours as waves fade. All times give the shape."""
    times, pixels = points[:, 2], outline(points[:, :2])
    axes = panel.subplots(1, SLICES, squeeze=False, gridspec_kw={"wspace": 0.12})[0]
    for ax, wanted in zip(axes, np.linspace(times.min(), times.max(), SLICES), strict=True):
        # One time if the samples lie on a grid; otherwise the 0.5% of them that are nearest to it.
        apart = np.abs(times - times[np.abs(times - wanted).argmin()])
        shown = apart <= np.sort(apart)[max(len(times) // 400, 25)]
        _picture(ax, pixels, points[shown, :2], values[shown], names["u"])
        first, last = times[shown].min(), times[shown].max()
        when = f"{first:.3g}" if first == last else f"{first:.3g} to {last:.3g}"
        label(ax, f"{names['t']} = {when}", names["x"], names["y"])
        ax.label_outer()


def _body(panel: SubFigure, points: np.ndarray, values: np.ndarray, names: dict[str, str]) -> None:
    """Draw the body from above and from below, since either view hides half of its surface."""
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
            s=0.6,
            lw=0,
            depthshade=False,
            rasterized=True,
        )
        ax.set_box_aspect(np.ptp(points, axis=0), zoom=0.9)
        ax.set_title(view)
        for axis, role in zip((ax.xaxis, ax.yaxis, ax.zaxis), "xyz", strict=True):
            axis.set_label_text(names[role], **as_name(names[role]))
            axis.labelpad = -6
            axis.set_major_locator(MaxNLocator(4, prune="both"))
        ax.tick_params(pad=-3)
    panel.colorbar(dots, ax=panel.axes, shrink=0.6).set_label(names["u"], **as_name(names["u"]))
