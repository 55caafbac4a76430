"""Fields on their true shapes."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import MaxNLocator
from scipy.interpolate import griddata
from scipy.spatial import KDTree, QhullError

from eqgpt_core.common.errors import InputError

from ...observations import Observations
from ...plots.canvas import GREEN, ORANGE, PAGE, as_name, label, new_figure, styled

SLICES = 2  # instants of a field that changes
PIXELS = 500  # along the longer side of a 2D picture
DOTS = 150_000  # in a 3D view


def draw_field(panel: SubFigure, observations: Observations) -> None:
    """Draw a field on a plane at rest or in motion, or in a body at rest."""
    frame = observations.frame
    roles = "".join(sorted(frame.roles, key="xyzt".index))
    if not (draw := {"xy": _plane, "xyz": _body, "xyt": _slices}.get(roles)):
        raise InputError(
            "this figure needs two space axes, or three and no time; use result.plot() instead"
        )
    points = observations.points[:, [frame.roles.index(role) for role in roles]]
    draw(panel, points, observations.values[:, 0], frame.names)


@styled
def plot_shapes(fields: Mapping[str, Observations]) -> Figure:
    """Draw titled fields, two to a row."""
    figure = new_figure(PAGE, 2.1 * (rows := (len(fields) + 1) // 2))
    panels = figure.subfigures(rows, 2, squeeze=False).flat
    for panel, (title, field) in zip(panels, fields.items(), strict=False):
        draw_field(panel, field)
        panel.suptitle(title)
    return figure


@styled
def plot_nodes(
    points: np.ndarray, left_over: np.ndarray, nodes: Mapping[str, np.ndarray]
) -> Figure:
    """Draw what the true equation leaves at the samples, and then each titled set of nodes."""
    figure, dots = new_figure(PAGE, 2.4), {"s": 1.2, "linewidths": 0, "rasterized": True}
    first, *others = figure.subplots(1, 1 + len(nodes), sharex=True, sharey=True)
    scale = LogNorm(0.01, 10, clip=True)
    drawn = first.scatter(*points.T[:2], c=left_over, norm=scale, cmap="magma_r", **dots)
    figure.colorbar(
        drawn, ax=first, location="left", label="over the typical $|u_{xx}|$", shrink=0.7
    )
    first.set(
        title="What the true equation leaves", xlabel="$x$", ylabel="$y$", aspect=1, gid="by chance"
    )
    for ax, (title, at), colour in zip(others, nodes.items(), (ORANGE, GREEN), strict=False):
        ax.scatter(*points.T[:2], color="0.85", **dots)
        ax.scatter(*at.T[:2], color=colour, **dots)
        ax.set(title=title, xlabel="$x$", aspect=1)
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
