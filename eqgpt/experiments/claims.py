"""The paper's claims beside our runs of its method.

A claim is *reproduced* if most searches find the right terms, with a median error no larger than
the published one, or else than the largest of its Fig. 2. Where the paper gives a rate, ours must
reach it.
"""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from . import authors, misses
from .cases import CASES
from .protocols import RESULTS, results
from .summary import percent

REPRODUCED, LESS_EXACT, MISSED = "reproduced", "right terms, larger error", "not reproduced"
UNCLAIMED, PENDING = "no claim", "not yet run"
FAST_SURROGATE = "Figs. 4 and 5a, with our fast surrogate"
_CONDITIONS = ["case", "noise", "points", "recipe", "corpus", "hold_out", "options"]
_FIGURES = {
    "paper_clean": "Fig. 2, clean",
    "paper_noise": "Fig. 2, noise",
    "paper_points": "Fig. 2, few points",
    "paper_regions": "Fig. 4",
    "paper_fast": FAST_SURROGATE,
    "paper_burgers_2d": "Table S2",
    "paper_flood": "Fig. 5c",
    "paper_tank": "Fig. 6",
    "paper_target": "Fig. S2",
    "paper_corpus_size": "Fig. S3",
    "paper_allen_cahn": "Fig. S5",
    "paper_scripts": "The scripts' omissions",
    "paper_effort": "More effort than the recipe's",
}
_OPTIONS = {
    "tune_epochs=0": "no fine-tuning",
    "rounds=25": "25 rounds",
    "surrogate_steps=50000": "50,000 steps",
    "generator_width=128": "a generator of 4 x 128",
}
_ERRORS = {"eitech": 0.02, "shuttle": 0.0063}  # the only ones published outside Fig. 2
_LARGEST = 0.26  # the largest error that the paper's Fig. 2 counts as a success
_HIGHEST_2D, _WHOLE_CORPUS = 0.15, 220  # the most noise at which Table S2 is right; of Fig. S3


class Claim(NamedTuple):
    """What the paper says of one condition."""

    figure: str
    made: bool = True  # False if it says nothing, or reports a miss itself
    error: float | None = None
    rate: float | None = None  # the least share of searches that is right


def table(folder: str | Path = RESULTS) -> pd.DataFrame:
    """Return a row for each condition of the reproduction, from the stored tables in `folder`."""
    rows = [row for name in _FIGURES for row in _rows(name, results(name, folder))]
    return pd.DataFrame(rows).set_index(["figure", "case"])


def of(*figures: str, folder: str | Path = RESULTS) -> pd.DataFrame:
    """Return the claims of the figures whose names start so, such as "Fig. 4"."""
    claims = table(folder)
    return claims[claims.index.get_level_values("figure").str.startswith(figures)]


def _rows(name: str, runs: pd.DataFrame) -> Iterator[dict[str, str]]:
    for _, group in runs.groupby(_CONDITIONS, sort=False, dropna=False):
        cell = group.iloc[0].to_dict()
        claim, done = _claim(name, cell), group[group["status"].isin(["ok", "failed"])]
        error, before = (
            done.loc[done["right"], ["error", "error_before_pinn"]].astype(float).median()
        )
        status = PENDING if len(done) < len(group) else _status(claim, done["right"], error)
        unrefined = f" ({percent(before)} before the PINN)" if status == LESS_EXACT else ""
        yield {
            "figure": claim.figure,
            "case": CASES[cell["case"]].title,
            "condition": _condition(cell),
            "published": _published(claim),
            "ours": "" if pd.isna(error) else percent(error) + unrefined,
            "right": f"{done['right'].sum()} of {len(done)}" if len(done) else "",
            "status": status,
            "cause of misses": _causes(done[~done["right"]]),
        }


def _claim(name: str, cell: Mapping[str, Any]) -> Claim:
    case, figure, noise = CASES[cell["case"]], _FIGURES[name], cell["noise"]
    match name:
        case "paper_clean" if case.paper:
            return Claim(figure, error=case.paper.clean_error)
        case "paper_clean":
            others = {"compound": "Fig. S4", "allen_cahn": "Fig. S5"}
            return Claim(others.get(case.name, "Fig. 3 and Table S1"))
        case "paper_noise" if case.paper and noise == case.paper.highest_noise:
            return Claim(figure, error=case.paper.noisy_error)
        case "paper_points" if case.paper:
            return Claim(figure, cell["points"] >= case.paper.fewest_points)
        case "paper_regions" if case.name in ("burgers_2d", "membrane"):
            return Claim("Fig. 5a and b")
        case "paper_regions" | "paper_fast":
            return Claim(figure, cell["hold_out"], _ERRORS.get(case.name))
        case "paper_burgers_2d":
            return Claim(figure, noise <= _HIGHEST_2D)
        case "paper_target":
            return Claim(figure, rate=0.7)
        case "paper_corpus_size":
            return Claim(figure, cell["corpus"] == _WHOLE_CORPUS, rate=0.8)
        # Fig. S5's text does not name its cells, and the other two are our own questions.
        case "paper_allen_cahn" | "paper_scripts" | "paper_effort":
            return Claim(figure, made=False)
    return Claim(figure)


def _status(claim: Claim, right: pd.Series, error: float) -> str:
    if not claim.made:
        return UNCLAIMED
    if not (right.mean() >= claim.rate if claim.rate else right.mean() > 0.5):
        return MISSED
    return LESS_EXACT if error > (claim.error or _LARGEST) else REPRODUCED


def _published(claim: Claim) -> str:
    if not claim.made:
        return ""
    if claim.rate:
        return f"right in {claim.rate:.0%} or more"
    return "right" if claim.error is None else percent(claim.error)


def _condition(cell: Mapping[str, Any]) -> str:
    parts = [f"{cell['noise']:.0%} noise" if cell["noise"] else "clean"]
    if pd.notna(cell["points"]) and cell["points"] != authors.setup_of(cell["case"]).points:
        parts.append(f"{cell['points']:,.0f} points")
    if cell["corpus"] != "authors":
        parts.append(f"{cell['corpus']} equations in the corpus")
    if not cell["hold_out"]:
        parts.append("target in the corpus")
    parts += [words for option, words in _OPTIONS.items() if option in cell["options"]]
    return ", ".join(parts)


def _causes(wrong: pd.DataFrame) -> str:
    """Count the misses by cause, each with its commonest winner."""
    causes = wrong["cause"].where(wrong["status"] == "ok", "failed").fillna("poor fit")
    texts = []
    for cause, runs in wrong.groupby(causes):
        text = f"{len(runs)} {cause}"
        if cause in (misses.OUTSCORED, misses.NEAR_TWIN):
            rank = runs["true_rank"].median()
            text += f" (most often by `{runs['winner'].mode()[0]}`; the truth ranks {rank:.0f})"
        texts.append(text)
    return "; ".join(texts)
