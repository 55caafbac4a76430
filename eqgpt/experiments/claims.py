"""Each of the paper's conditions, run three ways: as its text says, as its scripts do, and by ours.

`rates` makes the numbers of every table and figure about the paper's method.
"""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from eqgpt_core.settings import PAPER_VERSION

from . import authors, misses
from .cases import CASES
from .paper_protocols import CELLS, CONDITION, condition_of, is_claimed
from .protocols import RESULTS, results
from .summary import percent

TEXT, SCRIPTS, ROBUST = COLUMNS = "as the text says", "as the scripts do", "by the robust recipe"
MOST, SOME, NONE, NOT_RUN = STATUSES = "most", "some", "none", "not run"
PUBLISHED, STAND_IN = "the paper's data", "our simulations, or one tank run of twelve"
EARLIER = "at most 20,000 steps"  # of the rows from before the recipe took the authors' 50,000

_FIGURES = {
    "paper_clean": "Fig. 2, clean",
    "paper_noise": "Fig. 2, noise",
    "paper_points": "Fig. 2, few points",
    "paper_regions": "Fig. 4",
    "paper_flood": "Fig. 5c",
    "paper_tank": "Fig. 6",
    "paper_burgers_2d": "Table S2",
    "paper_target": "Fig. S2",
    "paper_corpus_size": "Fig. S3",
}
_ELSEWHERE = {  # clean cases that have another figure than the rest of their protocol
    "compound": "Fig. S4",
    "allen_cahn": "Fig. S5",
    **dict.fromkeys(("eq_7_2_12", "eq_6_12_28", "fujita_storm"), "Fig. 3"),
    **dict.fromkeys(("burgers_2d", "membrane"), "Fig. 5a and b"),
}
# The errors that the paper gives outside its Fig. 2. Table S2 prints 1.87 and 2.07 for 1.
_ERRORS = {("eitech", 0): 0.02, ("shuttle", 0): 0.0063, ("burgers_2d", 0.15): 0.97}
_CAUSES = {
    misses.NEVER_DRAWN: "the truth would have won, but was not sampled with its best left side",
    misses.NEAR_TWIN: "a nearly equal term took the place of a true one",
    misses.OUTSCORED: "a wrong equation earned more",
    "failed": "the run failed",
    "": "the truth won, but fitted too poorly to be reported",
}


def rate(runs: pd.DataFrame) -> dict[str, Any]:
    """Return how many of these runs found the right terms, and their median error if they did."""
    done = runs[runs["status"].isin(["ok", "failed"])]
    right = done[done["right"]]
    status = MOST if 2 * len(right) > len(done) else SOME if len(right) else NONE
    return {
        "runs": len(done),
        "right": len(right),
        "share": len(right) / len(done) if len(done) else float("nan"),
        "status": status if len(done) == len(runs) > 0 else NOT_RUN,
        **right[["error", "error_before_pinn"]].astype(float).median(),
    }


def rates(runs: pd.DataFrame, *by: str) -> pd.DataFrame:
    """Return the `rate` of each group of runs, indexed by these columns."""
    groups = runs.groupby(list(by), sort=False, dropna=False)
    rows = [dict(zip(by, key, strict=True)) | rate(group) for key, group in groups]
    return pd.DataFrame(rows).set_index(list(by))


def conditions(folder: str | Path = RESULTS) -> pd.DataFrame:
    """Return a row for each condition and each of the `COLUMNS`, from the tables in `folder`.

    `claimed` is false where the paper reports a miss itself.
    """
    others = {
        SCRIPTS: _by_condition("paper_as_scripts", folder),
        ROBUST: _by_condition("robust", folder),
    }
    rows = [row for name in _FIGURES for row in _rows(name, _by_condition(name, folder), others)]
    return pd.DataFrame(rows)


def tally(folder: str | Path = RESULTS) -> pd.DataFrame:
    """Count the paper's conditions by their data, the column and the status."""
    claimed = conditions(folder).query("claimed")
    counts = claimed.groupby(["data", "column"], sort=False)["status"].value_counts()
    table = counts.unstack(fill_value=0, sort=False).reindex(columns=STATUSES, fill_value=0)
    return table.loc[[(data, column) for data in (PUBLISHED, STAND_IN) for column in COLUMNS]]


def table(folder: str | Path = RESULTS) -> pd.DataFrame:
    """Return each condition with its three columns, in words."""
    found = conditions(folder)
    found["text"] = [_in_words(row) for row in found.to_dict("records")]
    found["published"] = [
        ("right" if pd.isna(error) else percent(error)) if claimed else "wrong"
        for error, claimed in zip(found["published_error"], found["claimed"], strict=True)
    ]
    labels = ["figure", "title", "condition", "published"]
    wide = found.groupby(labels, sort=False)["text"].agg(list)
    words = pd.DataFrame(wide.tolist(), wide.index, COLUMNS).reset_index(["condition", "published"])
    return words.rename_axis(["figure", "case"])


def causes(folder: str | Path = RESULTS) -> pd.DataFrame:
    """Return why the runs missed, for each cell of a claimed condition that is not mostly right."""
    missed = conditions(folder).query("claimed and status in (@SOME, @NONE)")
    missed = missed.rename(columns={"title": "equation", "causes": "why the runs missed"})
    return missed.set_index(["figure", "equation"])[["condition", "column", "why the runs missed"]]


def _by_condition(name: str, folder: str | Path) -> dict[tuple[Any, ...], pd.DataFrame]:
    runs, places = results(name, folder), dict[tuple[Any, ...], list[int]]()
    for place, cell in enumerate(CELLS[name]):
        # The scripts hold nothing out, and the robust recipe has a corpus of its own.
        usual = {"hold_out": True} if name == "paper_as_scripts" else {}
        corpus = {"corpus": "authors"} if cell["corpus"] == "catalogue" else {}
        places.setdefault(condition_of({**cell, **usual, **corpus}), []).append(place)
    return {condition: runs.iloc[rows] for condition, rows in places.items()}


def _rows(
    name: str,
    by_text: Mapping[tuple[Any, ...], pd.DataFrame],
    others: Mapping[str, Mapping[tuple[Any, ...], pd.DataFrame]],
) -> Iterator[dict[str, Any]]:
    main = name not in ("paper_burgers_2d", "paper_target", "paper_corpus_size")
    for condition, own in by_text.items():
        cell = dict(zip(CONDITION, condition, strict=True))
        case = CASES[cell["case"]]
        if name == "paper_corpus_size" and not is_claimed(cell):
            continue
        moved = name in ("paper_clean", "paper_regions") and case.name in _ELSEWHERE
        about = cell | {
            "figure": _ELSEWHERE[case.name] if moved else _FIGURES[name],
            "title": case.title,
            "condition": _described(cell),
            "data": STAND_IN if case.simulated or case.name == "tank" else PUBLISHED,
            "claimed": is_claimed(cell),
            "published_error": _published_error(name, cell),
        }
        for column in COLUMNS:
            runs = own if column == TEXT else others[column].get(condition, own[:0])
            runs = runs if main or column != SCRIPTS else own[:0]
            saved = [] if column == ROBUST or runs.empty else _savings(runs)
            yield about | {
                "column": column,
                **rate(runs),
                "savings": saved,
                "causes": _causes(runs),
            }


def _published_error(name: str, cell: Mapping[str, Any]) -> float | None:
    figures = CASES[cell["case"]].paper
    if figures and name == "paper_clean":
        return figures.clean_error
    if figures and name == "paper_noise" and cell["noise"] == figures.highest_noise:
        return figures.noisy_error
    return _ERRORS.get((cell["case"], cell["noise"]))


def _savings(runs: pd.DataFrame) -> list[str]:
    earlier = runs["method_version"].lt(PAPER_VERSION).any()
    return [EARLIER] * int(earlier) + authors.departures(*runs.iloc[0][["case", "options"]])


def _described(cell: Mapping[str, Any]) -> str:
    parts = [f"{cell['noise']:.0%} noise" if cell["noise"] else "clean"]
    if cell["points"]:
        parts.append(f"{cell['points']:,} points")
    if cell["corpus"] != "authors":
        parts.append(f"{cell['corpus']} equations in the corpus")
    if not cell["hold_out"]:
        parts.append("target in the corpus")
    return ", ".join(parts)


def _in_words(row: Mapping[str, Any]) -> str:
    if row["status"] == NOT_RUN:
        return NOT_RUN
    error = "" if pd.isna(row["error"]) else f", error {percent(row['error'])}"
    savings = f" ({'; '.join(row['savings'])})" if row["savings"] else ""
    return f"{row['status']}: {row['right']} of {row['runs']}{error}{savings}"


def _causes(runs: pd.DataFrame) -> str:
    """Count the misses by cause, each with its commonest winner."""
    wrong, sentences = runs[runs["status"].isin(["ok", "failed"]) & ~runs["right"]], []
    causes = wrong["cause"].astype(object).where(wrong["status"] == "ok", "failed").fillna("")
    for cause, each in wrong.groupby(causes):
        beaten = cause in (misses.OUTSCORED, misses.NEAR_TWIN)
        winner = f", most often `{each['winner'].mode()[0]}`" if beaten else ""
        sentences.append(f"In {len(each)}, {_CAUSES[cause]}{winner}.")
    return " ".join(sentences)
