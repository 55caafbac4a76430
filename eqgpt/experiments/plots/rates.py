"""How often each method is right, from the numbers of `claims.rates` and `claims.conditions`."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ...plots.canvas import (
    BLUE,
    DEFAULT,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PAGE,
    PALE,
    PINK,
    new_figure,
    styled,
)
from .. import claims

_COLOURS = {claims.TEXT: ORANGE, claims.SCRIPTS: PINK, claims.ROBUST: GREEN, DEFAULT: BLUE}
_NAMES = {
    claims.TEXT: "the paper's method, as its text says",
    claims.SCRIPTS: "the paper's method, as its scripts do",
    claims.ROBUST: "our robust recipe",
}
_FILLS = {claims.MOST: "full", claims.SOME: "bottom", claims.NONE: "none"}
_EARLIER = f"an earlier run, of {claims.EARLIER}"


@styled
def plot_rates(table: pd.DataFrame, x: str, title: str, columns: int = 4) -> Figure:
    """Draw the share of right runs against the column `x`, with a panel for each `title`.

    The levels of `x` stand in the order of the table. It has a line for each of its `column`, and
    may say which conditions are `claimed` by the paper, and which rows have `savings`.
    """
    table = table.reindex(columns=[*{*table, "claimed", "savings"}])
    levels, methods = list(table[x].unique()), list(table["column"].unique())
    rows = -(-table["title"].nunique() // columns)
    figure = new_figure(PAGE, 1.4 * rows + 1.1)
    panels = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False)
    table = table.assign(place=table[x].map(levels.index), earlier=table["savings"].map(_earlier))
    for ax, (name, own) in zip(panels.flat, table.groupby("title", sort=False), strict=False):
        for place in own.loc[own["claimed"].eq(True), "place"].unique():
            ax.axvspan(place - 0.5, place + 0.5, color=PALE, lw=0)
        for method, runs in own.sort_values("place").groupby("column"):
            at = runs["place"] + 0.2 * (methods.index(method) - (len(methods) - 1) / 2)
            share = 100 * runs["share"].where(runs["status"] != claims.NOT_RUN)
            ax.plot(at, share, color=_COLOURS[method])
            for marker, some in ("s", ~runs["earlier"]), ("o", runs["earlier"]):
                ax.plot(at[some], share[some], marker, color=_COLOURS[method], ms=4)
        ax.set(title=name, xlim=(-0.5, len(levels) - 0.5), ylim=(-8, 108), yticks=[0, 50, 100])
        ax.set_xticks(range(len(levels)), levels)
        ax.set(xlabel=x, ylabel="right runs (%)")
        ax.label_outer()
    handles: list[Any] = [_key(_NAMES.get(each, each), color=_COLOURS[each]) for each in methods]
    handles += [_key(_EARLIER, marker="o")] * bool(table["earlier"].any())
    handles += [_key("no mark: not run", marker="")] * bool(table["status"].eq("not run").any())
    claimed = Patch(color=PALE, label="where the paper reports the right equation")
    handles += [claimed] * bool(table["claimed"].eq(True).any())
    figure.legend(handles=handles, loc="outside lower center", ncols=3)
    figure.suptitle(title)
    return figure


@styled
def plot_conditions(panels: Mapping[str, pd.DataFrame], tally: pd.DataFrame) -> Figure:
    """Draw each condition's three columns as three marks, and the `claims.tally` beside them.

    The three panels are parts of `claims.conditions`, each with a `label` for its conditions.
    """
    figure = new_figure(9.6, 5.9)
    above, below = figure.subfigures(2, 1, squeeze=False, height_ratios=[9, 8]).flat
    plane, apart, counts = below.subplots(
        1, 3, width_ratios=[5.2, 1, 4.2], gridspec_kw={"wspace": 0.08}
    )
    for ax, (title, table) in zip((above.subplots(), plane, apart), panels.items(), strict=True):
        _marks(ax, table)
        ax.set_title(title, loc="right" if ax is apart else "left", weight="bold")
    _counts(counts, tally)
    handles = [_key(name, color=_COLOURS[column]) for column, name in _NAMES.items()]
    handles += [_key(f"right in {s} of the runs", fillstyle=fill) for s, fill in _FILLS.items()]
    handles += [_key(claims.NOT_RUN, marker="x", color=GREY, ms=4), _key(_EARLIER, marker="o")]
    figure.legend(handles=handles, loc="outside lower center", ncols=3, fontsize=8)
    return figure


def _marks(ax: Axes, table: pd.DataFrame) -> None:
    rows, columns = (list(table[name].unique()) for name in ("title", "label"))
    for cell in table.itertuples():
        x = columns.index(cell.label) + 0.26 * (claims.COLUMNS.index(cell.column) - 1)
        style: dict[str, Any] = {"marker": "x", "color": GREY, "ms": 3.5}
        if cell.status != claims.NOT_RUN:
            style = {"marker": "o" if _earlier(cell.savings) else "s", "ms": 8}
            style |= {"color": _COLOURS[cell.column], "fillstyle": _FILLS[cell.status]}
        ax.plot(x, rows.index(cell.title), mew=0.8, **style)
    for name, label in table[["title", "label"]].drop_duplicates().itertuples(index=False):
        ax.barh(rows.index(name), 0.84, 0.86, columns.index(label) - 0.42, color="0.95")
    ax.set_xticks(range(len(columns)), columns)
    ax.set_yticks(range(len(rows)), [name.removesuffix(" (simulated)") for name in rows])
    ax.set(xlim=(-0.5, len(columns) - 0.5), ylim=(max(len(rows), 9) - 0.5, -0.6))
    ax.tick_params(length=0, labeltop=True, labelbottom=False)
    ax.spines[:].set_visible(False)


def _counts(ax: Axes, tally: pd.DataFrame) -> None:
    """Draw how many conditions are right in most runs, of those that were run."""
    for place, ((_, column), row) in enumerate(tally.iterrows()):
        y, ran = place + place // len(claims.COLUMNS), row.sum() - row[claims.NOT_RUN]
        ax.barh(y, [ran, row[claims.MOST]], color=[PALE, _COLOURS[column]])
        parts = {
            f"{row[claims.MOST]} of {ran}": ran,
            f"{row[claims.NOT_RUN]} not run": row[claims.NOT_RUN],
        }
        ax.text(
            ran + 1, y, "; ".join(filter(parts.get, parts)), va="center", color=_COLOURS[column]
        )
    for number, data in enumerate(tally.index.unique(0)):
        ax.text(0, 4 * number - 0.9, f"on {data}", va="center")
    ax.set(xlim=(0, 1.45 * tally.sum(axis=1).max()), ylim=(6.8, -1.5))
    ax.set_title("Conditions that are right in most runs", loc="left", weight="bold")
    ax.set_axis_off()


def _earlier(savings: Sequence[str] | float) -> bool:
    return isinstance(savings, list) and claims.EARLIER in savings


def _key(label: str, **style: Any) -> Line2D:
    usual: dict[str, Any] = {"marker": "s", "color": INK, "ms": 6}
    return Line2D([], [], ls="", label=label, **usual | style)
