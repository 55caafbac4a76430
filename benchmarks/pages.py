"""Rewrite the tables of the manual from the stored ones: `python -m benchmarks.pages`."""

import re
from collections.abc import Collection
from functools import cache
from pathlib import Path

import pandas as pd

from eqgpt.experiments import claims, studies, summary
from eqgpt.experiments.cases import CASES
from eqgpt.experiments.protocols import RESULTS, results
from eqgpt.experiments.summary import percent
from eqgpt.records.intervals import QUANTILE
from eqgpt.storage import write_text

from . import bank, robust

PAGES = ("README.md", "docs/results.md", "data/claims.md")
_BLOCK = re.compile(r"(<!-- (\w+) -->\n\n).*?(\n<!-- end -->)", re.DOTALL)
_EARLIER = "\nThese figures are from an earlier version of the method.\n"
_SWEEPS = ("clean", "noise", "points", "allen_cahn", "unseen")
_stored = cache(results)


def _claims() -> pd.DataFrame:
    counts = claims.tally().rename_axis(["data", "run"]).rename_axis(None, axis=1)
    return counts.rename(columns=lambda s: s if s == claims.NOT_RUN else f"right in {s}")


def _robust(bank: pd.DataFrame, *others: pd.DataFrame) -> pd.DataFrame:
    conditions = claims.conditions().query("claimed and column == @claims.ROBUST")
    mostly, published = conditions["status"].eq(claims.MOST), conditions["published_error"]
    noisy = mostly[conditions["figure"] == "Fig. 2, noise"]
    within = (mostly & (conditions["error"] <= published))[published.notna()]
    identified = pd.concat([bank, *others]).query("verdict == 'identified'")
    runs = others[0].query("noise > 0 and right")
    checks = {
        "the paper's conditions that are right in most runs": mostly,
        "among them, the noisy ones of Fig. 2": noisy,
        "published errors that ours does not exceed": within,
        "right noisy runs in which the PINN lowers the error": runs["error"]
        < runs["error_before_pinn"],
        "other equations at 25% noise that are right in most runs": (
            claims.rates(bank, "case")["status"] == claims.MOST
        ),
        "`identified` answers that are wrong": ~identified["right"],
    }
    counts = {name: f"{each.sum()} of {len(each)}" for name, each in checks.items()}
    return pd.Series(counts).rename_axis("check").to_frame("count")


def _robust_parts(table: pd.DataFrame) -> pd.DataFrame:
    searches = table[table["without"] != robust.PINN]
    rates = claims.rates(searches.replace({"without": {"": "nothing"}}), "without", "group")
    right = _of(rates["right"], rates["runs"]).unstack(sort=False)
    return right.rename(columns={"noise": "noisy", "bank": "other equations at 25% noise"})


def _one_dimension(clean: pd.DataFrame, noise: pd.DataFrame, points: pd.DataFrame) -> pd.DataFrame:
    noisy, few = summary.noise_summary(noise), summary.points_summary(points)
    exact = summary.clean_summary(clean).loc[noisy.index]

    def beside(ours: pd.Series, theirs: pd.Series) -> pd.Series:
        return ours.map(percent) + " (" + theirs.map(percent) + ")"

    table = {
        "error, clean": beside(exact["median_error"], exact["paper_error"]),
        "right up to": beside(noisy["highest_noise"], noisy["paper_highest_noise"]),
        "error at the paper's noise": beside(
            noisy["median_error_there"], noisy["paper_error_there"]
        ),
        "fewest points": few["fewest_points"].astype(str)
        + few["paper_fewest_points"].map(" ({})".format),
    }
    return pd.DataFrame(table).rename(lambda name: CASES[name].title).rename_axis("equation")


def _regions(*tables: pd.DataFrame) -> pd.DataFrame:
    runs = summary.over_seeds(pd.concat(tables), "case")
    right, error = _of(runs["right_runs"], runs["runs"]), runs["median_error"].map(percent)
    titles = {name: case.title for name, case in CASES.items()}
    return pd.DataFrame({"right": right, "error": error}).rename(titles)


def _bank(*tables: pd.DataFrame) -> pd.DataFrame:
    counts = bank.tally(pd.concat(tables)).groupby(["fault", "noise"], sort=False).sum()
    table = {
        "problems right": _of(counts["right"], counts["problems"]),
        "wrongly `identified`": _of(counts["wrongly_identified"], counts["identified"]),
    }
    return pd.DataFrame(table).rename(percent, level="noise")


def _odebench(table: pd.DataFrame) -> pd.DataFrame:
    counts = table.groupby("noise")[["right", "identified", "wrongly_identified"]].sum()
    wrong = _of(counts["wrongly_identified"], counts["identified"])
    columns = {"systems right": counts["right"], "equations wrongly `identified`": wrong}
    return pd.DataFrame(columns).rename(percent)


def _verdicts(controls: pd.DataFrame, *tables: pd.DataFrame) -> pd.DataFrame:
    counts = summary.verdict_summary(*tables)[["count", "of"]]
    refused = controls["verdict"].ne("identified")
    counts.loc["fields that settle no law, and are not identified"] = refused.sum(), len(refused)
    return _of(counts["count"], counts["of"]).rename("runs").rename_axis("of the").to_frame()


def _fits(fits: pd.DataFrame, words: pd.DataFrame) -> pd.DataFrame:
    within, beyond = words.query("reachable"), words.query("not reachable")
    counts = {
        "`fit`: intervals that hold the truth": fits[["covered", "intervals"]].sum(),
        "`fit`: true models called adequate": (fits["right"].sum(), len(fits)),
        "`fit`: models short of a term called inadequate": (fits["rejected"].sum(), len(fits)),
        "laws with a fitted word that are found": (within["right"].sum(), len(within)),
        "laws out of reach that are not `identified`": (beyond["right"].sum(), len(beyond)),
    }
    table = pd.DataFrame(map(list, counts.values()), list(counts)).rename_axis("check")
    return _of(table[0], table[1]).to_frame("runs")


def _leftovers(runs: pd.DataFrame, traps: pd.DataFrame) -> pd.DataFrame:
    true, wrong = (runs.loc[runs["kind"] == kind, "right"] for kind in ("true", "wrong"))
    slow = runs[runs["points"].notna()]
    checks = {
        "true models under white noise that are adequate": true,
        "wrong models that are adequate": ~wrong,
        "intervals that hold the truth under slow noise": slow["covered"].astype(bool),
        "traps that are avoided": traps["right"],
    }
    counts = {name: f"{each.sum()} of {len(each)}" for name, each in checks.items()}
    groups = slow.assign(square=slow["error"] ** 2).groupby(["case", "kind", "points"])
    ratios = groups["width"].median() / QUANTILE / groups["square"].mean() ** 0.5
    counts["intervals' width, over what the errors require"] = (
        f"{ratios.min():.1f} to {ratios.max():.1f}"
    )
    return pd.Series(counts).rename_axis("check").to_frame("runs")


def _mechanisms(table: pd.DataFrame) -> pd.DataFrame:
    right = table.groupby(["part", table["without"].eq(table["part"])], sort=False)["right"]
    return (
        _of(right.sum(), right.size()).unstack().set_axis(["right, with", "right, without"], axis=1)
    )


def _reliability(laws: pd.DataFrame, no_law: pd.DataFrame) -> pd.DataFrame:
    groups = studies.by_probability(laws)
    right = _of(groups["right"], groups["answers"])
    right["no law holds: not `identified`"] = f"{no_law['right'].sum()} of {len(no_law)}"
    return right.to_frame("right")


def _methods(*tables: pd.DataFrame) -> pd.DataFrame:
    totals = studies.totals(studies.by_method(*tables))
    clean, noisy = totals.loc[0.0], totals.loc[0.25]
    columns = {"right, clean": clean["right"], "error": clean["median_error"].map(percent)}
    columns |= {"right at 25% noise": noisy["right"], "seconds": clean["median_seconds"].round(2)}
    return pd.DataFrame(columns).loc[clean.index]


def _grids(sindy: pd.DataFrame, *ours: pd.DataFrame) -> pd.DataFrame:
    runs = studies.on_grids(pd.concat(ours), sindy)["All equations"]
    sums = (
        runs.rename(lambda name: name.split(",")[0], level="data").groupby(["data", "method"]).sum()
    )
    return _of(sums["right_runs"], sums["runs"]).unstack()


def _parts(parts: pd.DataFrame, harder: pd.DataFrame) -> pd.DataFrame:
    right = studies.by_part(parts, "noise")["right_runs"].unstack()
    right.columns = [f"{level:.0%} noise" for level in right]
    more = studies.by_part(harder, "case")["right_runs"].groupby("part").sum()
    return right.assign(harder=more.astype(str)).fillna("not tried")


def _grid_parts(table: pd.DataFrame) -> pd.DataFrame:
    return studies.by_grid_part(table).filter(["runs", "right, with", "right, without"])


# Each table of the manual or the export: what makes it, and from which stored tables.
TABLES = {
    "claims": (_claims, ()),
    "every_claim": (claims.table, ()),
    "every_cause": (claims.causes, ()),
    "robust": (_robust, ("robust_bank", "robust")),
    "robust_parts": (_robust_parts, ("robust_parts",)),
    "one_dimension": (_one_dimension, _SWEEPS[:3]),
    "regions": (_regions, ("regions", "coupled", "runs")),
    "verdicts": (_verdicts, ("controls", *_SWEEPS)),
    "reliability": (_reliability, ("reliability", "no_law")),
    "bank": (_bank, ("bank", "bank_set_aside")),
    "odebench": (_odebench, ("odebench",)),
    "fits": (_fits, ("fit", "bank_fitted")),
    "leftovers": (_leftovers, ("leftovers", "traps")),
    "mechanisms": (_mechanisms, ("mechanisms",)),
    "methods": (_methods, ("comparison", "sindy", "searchers")),
    "grids": (_grids, ("grid_sindy", "bank", "bank_set_aside", "files")),
    "parts": (_parts, ("parts", "harder")),
    "grid_parts": (_grid_parts, ("grid_parts",)),
}


def table(name: str) -> pd.DataFrame:
    """Return one of the `TABLES`, with its labels as columns."""
    make, sources = TABLES[name]
    return make(*map(_stored, sources)).reset_index()  # type: ignore[operator]


def pages(root: Path = RESULTS.parents[1]) -> dict[Path, str]:
    """Return each page, with the text between its markers up to date."""
    texts = {root / name: (root / name).read_text(encoding="utf-8") for name in PAGES}
    return {p: _BLOCK.sub(lambda m: m[1] + _block(m[2]) + m[3], t) for p, t in texts.items()}


def export(folder: Path, formats: Collection[str]) -> None:
    """Write every table as CSV and as LaTeX, if `formats` has "csv" and "tex"."""
    for name in TABLES if {"csv", "tex"} & {*formats} else ():
        plain = table(name).rename(columns=lambda label: label.replace("`", ""))
        if "csv" in formats:
            write_text(folder / f"{name}.csv", plain.to_csv(index=False))
        if "tex" in formats:
            write_text(folder / f"{name}.tex", plain.astype(str).to_latex(index=False, escape=True))


def _block(name: str) -> str:
    if name == "tally":
        return _tally()
    frame = table(name)
    lines = [[n[0].upper() + n[1:] for n in frame], ["---"] * frame.shape[1], *frame.values]
    text = "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)
    return text + _EARLIER * any(_stored(each).attrs["earlier"] for each in TABLES[name][1])


def _tally() -> str:
    """Return the README's sentence on the paper's conditions."""
    counts = claims.tally().loc[claims.PUBLISHED]

    def told(column: str) -> str:
        most, some, none, missing = counts.loc[column]
        if missing > most + some + none:
            return f"{missing} of them have not been run"
        found = f"{most} are right in most runs, {some} in some and {none} in none"
        return found + f", and {missing} have not been run" * bool(missing)

    conditions = claims.conditions().query("claimed and column == @claims.TEXT")
    conditions = conditions[conditions["data"] == claims.PUBLISHED]
    capped = sum(claims.EARLIER in savings for savings in conditions["savings"])
    steps = (
        f", and in {capped} conditions a surrogate of {claims.EARLIER} in place of 50,000"
        * bool(capped)
    )
    return (
        f"The paper has {len(conditions)} conditions on published data.\n\n"
        f"- **As its text says,** {told(claims.TEXT)}; that is with a far smaller generator than "
        f"the authors', batches on the large data sets{steps}.\n"
        f"- **As its scripts do,** with the answer left in the corpus, {told(claims.SCRIPTS)}.\n"
        f"- **By our robust recipe,** {told(claims.ROBUST)}.\n"
    )


def _of(counts: pd.Series, totals: pd.Series) -> pd.Series:
    return counts.astype(int).astype(str) + " of " + totals.astype(int).astype(str)


def main() -> None:
    for path, text in pages().items():
        write_text(path, text)


if __name__ == "__main__":
    main()
