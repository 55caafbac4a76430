"""The figures that the README and the docs quote are those of the stored tables."""

from functools import cache

import pandas as pd
import pytest
from support import ROOT

from eqgpt.experiments import CASES, bank, studies, summary
from eqgpt.experiments.cases.published import PUBLISHED
from eqgpt.experiments.protocols import results

table = cache(results)


def quoted(page, *texts):
    content = " ".join((ROOT / page).read_text(encoding="utf-8").replace("**", "").split())
    assert [text for text in texts if text not in content] == []


def percent(share):
    return f"{float(f'{100 * share:.2g}'):g}"


def count(row):
    return f"{row['count']:.0f} of {row['of']:.0f}"


def test_the_bank():
    tables = table("bank"), table("bank_set_aside")
    ours, aside = (bank.tally(each).groupby(["fault", "noise"])["right"].sum() for each in tables)
    rows = {
        ("white", 0.0): "None",
        ("white", 0.1): "10% white noise",
        ("white", 0.3): "30% white noise",
        ("correlated", 0.1): "10% correlated noise",
        ("offsets", 0.1): "10% (of 22 and 11)",
        ("flicker", 0.05): "5% (of 22 and 11)",
        ("clipped", 0.08): "clipped",
    }
    quoted("docs/results.md", *(f"{t} | {ours[key]} | {aside[key]} |" for key, t in rows.items()))
    wrong, _, covered = summary.verdict_summary(pd.concat(tables).query("noise > 0")).iloc
    quoted("docs/results.md", f"{count(wrong)} `identified`", f"{count(covered)} intervals")
    faults = bank.tally(pd.concat(tables).query("fault != 'white'")).groupby("fault").sum()
    least = (faults["right"] / faults["problems"]).min()
    quoted("README.md", f"noisy data, {wrong['share']:.1%} are wrong", f"in {least:.0%} or more")


def test_beyond_plain_words():
    for noise, rows in table("odebench").groupby("noise"):
        right, wrong, identified = rows[["right", "wrongly_identified", "identified"]].sum()
        name = f"{noise:.0%}" if noise else "None"
        quoted("docs/results.md", f"| {name} | {right} | {wrong} of {identified} |")
    right = table("bank_fitted").groupby("reachable")["right"].sum()
    quoted("docs/results.md", f"right in {right[True]} of 24", f"in {12 - right[False]} of 12")
    fits = table("fit")
    covered, intervals = fits[["covered", "intervals"]].sum()
    quoted(
        "docs/results.md",
        f"{covered:.0f} of {intervals:.0f} intervals",
        f"adequate in {fits['right'].sum()} runs",
        f"inadequate in {fits['rejected'].sum()}",
    )


@pytest.mark.parametrize("name", summary.paper_figures().index)
def test_one_dimension(name):
    clean = summary.clean_summary(table("clean")).loc[name, "median_error"]
    noisy = summary.noise_summary(table("noise")).loc[name]
    text = (ROOT / "docs/results.md").read_text(encoding="utf-8").split("## One dimension")[1]
    line = next(each for each in text.splitlines() if each.startswith(f"| {CASES[name].title} |"))
    cells = [float(cell.strip(" *").split("%")[0]) for cell in line.split("|")[2:6]]
    ours = [clean, *noisy[["paper_highest_noise", "median_error_there", "highest_noise"]]]
    assert cells == pytest.approx([100 * each for each in ours], rel=0.05)


def test_verdicts_and_headlines():
    sweeps = map(table, ("clean", "noise", "points", "allen_cahn", "unseen"))
    wrong, right, covered = summary.verdict_summary(*sweeps).iloc
    noisy = summary.verdict_summary(table("noise").query("noise > 0")).iloc[0]
    quoted("docs/results.md", *map(count, (wrong, right, covered, noisy)))
    ten = table("clean")[table("clean")["case"].isin([case.name for case in PUBLISHED])]
    theirs = table("paper").query(f"noise == 0 and case in {list(summary.paper_figures().index)}")
    quoted(
        "README.md",
        f"{wrong['share']:.1%} of `identified`",
        f"noise sweep, {noisy['share']:.1%}",
        f"{covered['share']:.0%} of the intervals",
        f"right in {ten['right'].sum()} of {len(ten)} clean runs",
        f"error of {ten['error'].median():.2%}",
        f"in {theirs['right'].sum()} of {len(theirs)} clean runs",
    )


def test_other_methods():
    tables = map(table, ("comparison", "sindy", "searchers"))
    totals = studies.totals(studies.by_method(*tables))
    for method, clean in totals.loc[0.0].iterrows():
        name = method + " (seed 0)" * (method in studies.SEARCHERS.values())
        right, noisy = clean["right"], totals.loc[(0.25, method), "right"]
        error = percent(clean["median_error"])
        quoted("docs/results.md", f"| {name} | {right:.0f} | {error}% | {noisy:.0f} |")


def test_whole_grids():
    ours = pd.concat(map(table, ("bank", "bank_set_aside", "files")))
    runs = studies.on_grids(ours, table("grid_sindy"))["All equations"].unstack("method")
    rows = {
        "The bank, clean": "clean",
        "The bank, with noise or faults": "%",
        "Other groups' files": "files",
        "Laboratory measurements": "Laboratory",
    }
    for name, part in rows.items():
        total = runs.filter(like=part, axis=0).sum()
        right, of = total["right_runs"], total["runs"].max()
        text = f"{right['Our default']:.0f} | {right['Weak SINDy']:.0f} | {of:.0f}"
        quoted("docs/results.md", f"| {name} | {text} |")


def test_the_parts_that_serve_measured_data():
    for part, row in studies.by_grid_part(table("grid_parts")).iterrows():
        quoted("docs/results.md", " | ".join(map(str, [part, *row.iloc[[0, 1, 3, 2, 4]]])))


def test_what_each_part_earns():
    parts = studies.by_part(table("parts"), "noise")["right_runs"].unstack()
    harder = studies.by_part(table("harder"), "case")["right_runs"].groupby("part").sum()
    for part, row in parts.drop("whole method").iterrows():
        cells = [part.capitalize(), *row, harder.get(part, "not tried")]
        quoted("docs/results.md", " | ".join(map(str, cells)))
    clean, *noisy = parts.loc["whole method"]
    whole = [f"{clean} of 12", *noisy, f"{harder['whole method']} of 17"]
    quoted("docs/results.md", " | ".join(map(str, ["The whole method", *whole])))


def test_the_size_of_the_corpus():
    right = studies.by_size(table("corpus_size"))["right_runs"].loc["KdV"].unstack()
    ours, alone = right.loc[["whole method", "generator alone"], ["0", "5", "all"]].to_numpy()
    assert list(ours) == [10] * 3
    quoted(
        "docs/results.md", "10 of 10 with each; the generator alone {}, {} and {}".format(*alone)
    )
