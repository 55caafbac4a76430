"""The headline figures of our default, beside the paper's, from the tables of `protocols.results`.

A group of runs is right if most of its seeds find the exact structure. In a median, a run that
is wrong, failed or missing counts as an infinite error.
"""

from dataclasses import asdict

import numpy as np
import pandas as pd

from .protocols import FIGURE_2


def paper_figures() -> pd.DataFrame:
    """Return the paper's Fig. 2, indexed by case."""
    rows = {c.name: {"title": c.title} | asdict(c.paper) for c in FIGURE_2 if c.paper}
    return pd.DataFrame.from_dict(rows, orient="index")


def over_seeds(table: pd.DataFrame, *by: str) -> pd.DataFrame:
    groups = table.assign(error=_errors(table)).groupby(list(by), sort=False)
    summary = groups.agg(
        runs=("right", "size"),
        right_runs=("right", "sum"),
        median_error=("error", "median"),
        median_seconds=("seconds", "median"),
    )
    return summary.assign(right=2 * summary["right_runs"] > summary["runs"])


def clean_summary(clean: pd.DataFrame) -> pd.DataFrame:
    return over_seeds(clean, "case").join(paper_figures()["clean_error"].rename("paper_error"))


def noise_summary(noise: pd.DataFrame) -> pd.DataFrame:
    """Return each case at the paper's highest noise, and the highest at which ours is right."""
    paper, cells = paper_figures(), over_seeds(noise, "case", "noise")
    there = cells.loc[list(paper["highest_noise"].items())].droplevel("noise")
    return pd.DataFrame(
        {
            "paper_highest_noise": paper["highest_noise"],
            "right_there": there["right"],
            "median_error_there": there["median_error"],
            "paper_error_there": paper["noisy_error"],
            "highest_noise": _reach(cells, ascending=True),
            "right_at_100%": cells["right"].xs(1.0, level="noise"),
        },
        index=paper.index,
    )


def points_summary(points: pd.DataFrame) -> pd.DataFrame:
    """Return each case at the paper's fewest points, and the fewest at which ours is right."""
    paper, cells = paper_figures(), over_seeds(points, "case", "points")
    there = cells.loc[list(paper["fewest_points"].items())].droplevel("points")
    return pd.DataFrame(
        {
            "paper_fewest_points": paper["fewest_points"],
            "right_there": there["right"],
            "median_error_there": there["median_error"],
            "fewest_points": _reach(cells, ascending=False),
        },
        index=paper.index,
    )


def verdict_summary(*tables: pd.DataFrame) -> pd.DataFrame:
    """Count right verdicts and intervals. A run shared by two tables counts once.

    Intervals are counted where the structure is right: elsewhere they have no true value.
    """
    runs = pd.concat(tables).drop_duplicates("key")
    identified, right = runs["verdict"].eq("identified"), runs["right"]
    counts = {
        "identified answers that are wrong": ((identified & ~right).sum(), identified.sum()),
        "right answers that are identified": ((identified & right).sum(), right.sum()),
        "intervals that cover the truth": (runs["covered"].sum(), runs["intervals"].sum()),
    }
    summary = pd.DataFrame.from_dict(counts, orient="index", columns=["count", "of"]).astype(int)
    return summary.assign(share=summary["count"] / summary["of"])


def _errors(table: pd.DataFrame) -> pd.Series:
    return table["error"].where(table["right"], np.inf)


def _reach(cells: pd.DataFrame, ascending: bool) -> pd.Series:
    """Return each case's last level before the first that is wrong, or NaN."""
    ordered = cells["right"].sort_index(ascending=ascending)
    unbroken = ordered[ordered.groupby(level=0).cummin()].index.to_frame(index=False)
    return unbroken.groupby("case")[unbroken.columns[1]].last()


def percent(share: float) -> str:
    """Return a share as a percentage with two significant digits, and no exponent if large."""
    return f"{float(f'{100 * share:.2g}'):g}%" if np.isfinite(share) else "none"
