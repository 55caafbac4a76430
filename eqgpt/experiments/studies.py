"""The comparison and the ablations, summarised from the tables of `protocols.results`."""

import pandas as pd

from .cases import CASES
from .peers import NAMES
from .summary import over_seeds

METHODS = {"default": "Our default"} | NAMES


def by_method(*tables: pd.DataFrame) -> pd.DataFrame:
    """Summarise the runs by noise, method and equation."""
    table = _titled(pd.concat(tables, ignore_index=True))
    return over_seeds(table.assign(method=table["method"].map(METHODS)), "noise", "method", "case")


def totals(summary: pd.DataFrame) -> pd.DataFrame:
    """Count the right equations in a summary from `by_method`, and take medians over those."""
    right, levels = summary[summary["right"]], ["noise", "method"]
    medians = right.groupby(levels)[["median_error", "median_seconds"]].median()
    return summary.groupby(levels, sort=False)[["right"]].sum().join(medians)


def by_part(table: pd.DataFrame, *levels: str) -> pd.DataFrame:
    """Summarise the runs by `levels`, with the omitted part before the last of them."""
    parts = [f"without {part}" if part else "whole method" for part in table["without"]]
    return over_seeds(_titled(table).assign(part=parts), *levels[:-1], "part", levels[-1])


def by_grid_part(table: pd.DataFrame) -> pd.DataFrame:
    """Count `grid_parts` by part: each run without a part, and the same run with it."""
    run, ablated = ["case", "unknown", "fault", "noise", "seed"], table["without"].notna()
    without = table[ablated].reset_index(drop=True)
    whole = without[run].merge(table[~ablated].drop_duplicates(run), on=run, how="left")
    counts = {"runs": 1} | {
        f"{what}, {arm}": flags
        for arm, rows in {"with": whole, "without": without}.items()
        for what, flags in {
            "right": rows["right"],
            "wrongly identified": rows["verdict"].eq("identified") & ~rows["right"],
        }.items()
    }
    return pd.DataFrame(counts).groupby(without["without"].rename("part"), sort=False).sum()


def on_grids(ours: pd.DataFrame, sindy: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Summarise all equations, and those that weak SINDy's library holds, by method and data."""
    cell = ["case", "unknown", "fault", "noise"]
    table = pd.concat([ours.merge(sindy[[*cell, "in_library"]], on=cell), sindy], ignore_index=True)
    table = table.assign(method=table["method"].map(METHODS), data=table.apply(_data, axis=1))
    parts = {
        "All equations": table,
        "Those in SINDy's library": table[table["in_library"].eq(True)],
    }
    return {name: over_seeds(part, "method", "data") for name, part in parts.items()}


def by_probability(table: pd.DataFrame) -> pd.DataFrame:
    """Count the answers, and the right ones, in ranges of the probability that they were given."""
    names = ["under 50%", "50 to 80%", "80 to 95%", "95 to 99%", "over 99%"]
    ranges = pd.cut(table["probability"], [0, 0.5, 0.8, 0.95, 0.99, 1], labels=names).astype(str)
    groups = table.groupby(ranges.rename("probability given"))
    counts = groups.agg(
        answers=("right", "size"), right=("right", "sum"), given=("probability", "mean")
    )
    return counts.loc[[name for name in names if name in counts.index]]


def _data(row: pd.Series) -> str:
    if row["kind"] == "measured":
        return "Laboratory"
    if row["kind"] == "file":
        return "Others' files"
    return f"Bank, {row['noise']:.0%} {row['fault']}" if row["noise"] else "Bank, clean"


def _titled(table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(case=[CASES[name].title for name in table["case"]])
