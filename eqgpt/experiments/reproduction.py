"""The paper's published figures, beside our runs of its method and of the default."""

import numpy as np
import pandas as pd

from .cases import CASES
from .summary import over_seeds

PAPER_METHOD, DEFAULT = "the paper's method", "our default"
_GROUPS = ("Clean", "At the paper's highest noise", "Other domains")
_PUBLISHED = {"eitech": 0.02}  # an upper bound; for the other domains the paper gives no error


def runs(paper: pd.DataFrame, *defaults: pd.DataFrame) -> pd.DataFrame:
    """Return the runs of the `paper` table, and the default's of the same cases, noise and seeds.

    Each has its `group`, a `label`, and the `published` error, which is NaN if there is none.
    """
    same = ["case", "noise", "seed"]
    ours = pd.concat(defaults).drop_duplicates("key").merge(paper[same], on=same)
    table = pd.concat([paper.assign(by=PAPER_METHOD), ours.assign(by=DEFAULT)], ignore_index=True)
    about = map(_about, table["case"], table["noise"])
    return table.join(pd.DataFrame(about, columns=["group", "label", "published"]))


def side_by_side(table: pd.DataFrame) -> pd.DataFrame:
    """Return the published error and each method's tally of `runs`, as text."""
    summary = over_seeds(table, "group", "label", "by")
    text = [
        f"{right} of {count} right" + (f", {100 * error:.2g}%" if np.isfinite(error) else "")
        for right, count, error in summary[["right_runs", "runs", "median_error"]].itertuples(False)
    ]
    published = table.groupby(["group", "label"], sort=False)["published"].first()
    words = published.map(lambda error: "right" if np.isnan(error) else f"{100 * error:.2g}%")
    tallies = pd.Series(text, summary.index).unstack("by")
    return words.to_frame().join(tallies[[PAPER_METHOD, DEFAULT]])


def _about(name: str, noise: float) -> tuple[str, str, float]:
    case = CASES[name]
    if not case.paper:
        return _GROUPS[2], case.title, _PUBLISHED.get(name, np.nan)
    if noise:
        return _GROUPS[1], f"{case.title}, {noise:.0%}", case.paper.noisy_error
    return _GROUPS[0], case.title, case.paper.clean_error
