"""The headline figures, ours beside the paper's, from the tables of `protocols.results`.

A group of runs is right if most of its seeds find the exact structure. In a median, a run that
is wrong, failed or missing counts as an infinite error.
"""

from dataclasses import asdict
from pathlib import Path

import numpy as np
import pandas as pd

from .cases import CASES
from .cases.published import PUBLISHED
from .protocols import FIGURE_2, PROTOCOLS, RESULTS, results

_ERROR_TARGETS = {
    "regions": {"disk": 0.005, "smiley": 0.005, "eitech": 0.02, "shuttle": 0.006}
    | {"burgers_2d": 0.01, "membrane": 0.02},
    "coupled": {"water": 0.1, "oil": 0.1, "schrodinger_u": 0.02, "schrodinger_v": 0.02},
    "runs": {"twelve_runs": 0.05},
    "forward": {cell["case"]: 0.05 for cell in PROTOCOLS["forward"]},
}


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


def runs_summary(table: pd.DataFrame) -> pd.DataFrame:
    """Return single runs beside the truth and the paper's error."""
    cases = [CASES[name] for name in table["case"]]
    return table[["case", "noise", "status", "right", "error", "verdict", "equation"]].assign(
        truth=[case.equation for case in cases],
        paper_clean_error=[case.paper.clean_error if case.paper else np.nan for case in cases],
    )


def controls_summary(controls: pd.DataFrame) -> pd.DataFrame:
    table = controls[["case", "status", "equation", "verdict"]].set_index("case")
    table = table.assign(expected=[CASES[name].verdict for name in table.index])
    return table.assign(met=table["verdict"].eq(table["expected"]))


def scorecard(folder: str | Path = RESULTS) -> pd.DataFrame:
    """Check every target against the tables. `met` is NA while a cell is pending or stale."""
    tables = {name: results(name, folder) for name in PROTOCOLS if "paper" not in name}
    rows = []

    def add(
        sources: str, what: str, ours: float, sign: str, target: float, paper: float = np.nan
    ) -> None:
        statuses = pd.concat(tables[name]["status"] for name in sources.split())
        met = ours >= target if sign == ">=" else ours <= target
        finished = statuses.isin(["ok", "failed"]).all()
        rows.append((what, float(ours), f"{sign} {target:g}", paper, met if finished else pd.NA))

    paper, clean = paper_figures(), tables["clean"]
    published = clean["case"].isin([case.name for case in PUBLISHED])
    ten, others = clean[published], clean[~published]
    by_case = clean_summary(ten)
    add("clean", f"clean: right runs of {len(ten)}", ten["right"].sum(), ">=", 29)
    median = paper["clean_error"].median()
    add("clean", "clean: median error", _errors(ten).median(), "<=", 0.002, median)
    better = (by_case["median_error"] <= by_case["paper_error"]).sum()
    add("clean", "clean: equations no worse than the paper", better, ">=", len(paper))
    add("clean", "other groups' files: right runs", others["right"].sum(), ">=", len(others))
    add("clean", "other groups' files: largest error", _errors(others).max(), "<=", 0.02)

    noise, points = noise_summary(tables["noise"]), points_summary(tables["points"])
    every = len(paper)
    add("noise", "right at the paper's highest noise", noise["right_there"].sum(), ">=", every)
    better = (noise["median_error_there"] <= noise["paper_error_there"]).sum()
    add("noise", "no worse than the paper there", better, ">=", every)
    add("points", "right at the paper's fewest points", points["right_there"].sum(), ">=", every)
    theirs = (paper["highest_noise"] >= 1).sum()
    add("noise", "right at 100% noise", noise["right_at_100%"].sum(), ">=", 6, theirs)
    seeds = over_seeds(tables["noise"], "case", "noise").loc[("eq_8_14_1d", 0.25), "right_runs"]
    add("noise", "Eq. 8.14.1d at 25% noise: right seeds", seeds, ">=", 2)

    sweeps = "clean noise points allen_cahn unseen"
    shares = verdict_summary(*(tables[name] for name in sweeps.split()))["share"]
    targets = (("<=", 0.05), (">=", 0.8), (">=", 0.85))
    for (what, share), (sign, target) in zip(shares.items(), targets, strict=True):
        add(sweeps, what, share, sign, target)

    controls, unseen = controls_summary(tables["controls"])["met"], tables["unseen"]["right"]
    add("controls", "controls with the expected verdict", controls.sum(), ">=", len(controls))
    add("unseen", f"unseen equations: right runs of {len(unseen)}", unseen.sum(), ">=", 10)
    regions = tables["regions"]
    add("regions", f"regions: right runs of {len(regions)}", regions["right"].sum(), ">=", 17)
    for source, cases in _ERROR_TARGETS.items():
        for case, target in cases.items():
            errors = _errors(tables[source][tables[source]["case"] == case])
            add(source, f"{case}: median error", errors.median(), "<=", target)
    noisy = _errors(tables["burgers_2d"].query("noise == 0.2")).median()
    add("burgers_2d", "burgers_2d at 20% noise: median error", noisy, "<=", 0.1)
    ours = over_seeds(tables["comparison"], "noise", "case")["right"]
    add("comparison", "Table S1: equations right when clean", ours.loc[0].sum(), ">=", 12)
    peers = over_seeds(pd.concat([tables["sindy"], tables["searchers"]]), "noise", "case", "method")
    behind = (peers["right"].groupby(["noise", "case"]).any() & ~ours).sum()
    add("comparison sindy searchers", "Table S1: a peer is right and we are not", behind, "<=", 0)
    card = pd.DataFrame(rows, columns=["figure", "ours", "target", "paper", "met"])
    return card.astype({"met": "boolean"}).set_index("figure")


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
