"""The table of a user's own sweep, as a figure."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ...plots.canvas import DEFAULT, METHOD_COLOURS, PAGE, PUBLISHED, REPAIRED, new_figure, styled
from .. import claims
from ..cases import CASES

_SMALLEST = 1e-3  # percent: smaller errors are drawn here, which keeps the log axis readable


@styled
def plot_sweep(table: pd.DataFrame) -> Figure:
    """Draw a row for each condition: the share of its runs that are right, and their errors."""
    texts = table[["noise", "points", "recipe", "options", "corpus", "hold_out"]].astype(object)
    texts = texts.where(texts.notna() & texts.ne(""), "as usual").astype(str)
    varied = texts.loc[:, texts.groupby(table["method"]).nunique().max() > 1]
    by_recipe = np.where(table["recipe"].eq("robust"), REPAIRED, PUBLISHED)
    runs = table.reindex(columns=[*{*table, "right", "error", "error_before_pinn"}]).assign(
        right=lambda each: each["right"].eq(True),
        by=np.where(table["method"].eq("paper"), by_recipe, DEFAULT),
        label=[
            ", ".join([CASES[name].title, *map(" ".join, row.items())])
            for name, (_, row) in zip(table["case"], varied.iterrows(), strict=True)
        ],
    )
    groups = runs.groupby(["label", "by"], sort=False)
    figure = new_figure(PAGE, 0.25 * len(groups) + 1)
    shares, errors = figure.subplots(1, 2, sharey=True)
    keys = {}
    for place, ((_, method), own) in enumerate(groups):
        rate, colour = claims.rate(own), METHOD_COLOURS[method]
        keys[method] = shares.barh(place, 100 * rate["share"], color=colour)
        shares.bar_label(keys[method], [f"{rate['right']} of {rate['runs']}"], padding=2)
        error = (100 * own.loc[own["right"], "error"].astype(float)).clip(lower=_SMALLEST)
        errors.plot(error, [place] * len(error), "o", color=colour, alpha=0.7)
    shares.set_yticks(range(len(groups)), [label for (label, _), _ in groups], parse_math=False)
    shares.set(xlabel="right runs (%)", xlim=(0, 125), xticks=[0, 50, 100])
    shares.invert_yaxis()
    errors.set(xlabel="coefficient error of a right run (%)", xlim=(_SMALLEST / 2, 200))
    errors.set_xscale("log")
    figure.legend(keys.values(), keys, loc="outside lower center", ncols=3)
    return figure
