"""The paper's method in the notebooks: live runs, and stored ones beside the published figures."""

from typing import Any

import numpy as np
import pandas as pd

from eqgpt_core.language.notation import equation_text
from eqgpt_core.language.terms import parse_terms
from eqgpt_core.settings import AUTHORS

from ..result import Result
from .authors import setup_of
from .cases import CASES
from .cases.case import Case
from .running import run
from .scoring import coefficient_error, is_right
from .summary import over_seeds

PAPER_METHOD, DEFAULT = "the paper's method", "our default"
_ROUNDS = 5  # a search that never finds the equation counts as this many, as in the paper


def live(case: str | Case, profile: str, seed: int, **arguments: Any) -> Result:
    """Run the paper's method as a notebook's profile says, and print how it went.

    `full` takes the authors' recipe. `quick` takes under a minute: our fast surrogate, a generator
    that has read our catalogue four times, and a fifth of the PINN.
    """
    case = CASES[case] if isinstance(case, str) else case
    if profile == "quick":
        epochs = setup_of(case.name).options.get("pinn_epochs", AUTHORS.pinn_epochs)
        options = {"generator_epochs": 4, "pinn_epochs": epochs // 5}
        arguments = {"recipe": "fast", "corpus": "catalogue", "options": options} | arguments
    result = run(case, seed=seed, progress=False, **arguments)
    print(told(result, case))
    return result


def caption(name: str, result: Result) -> str:
    """Return a case's title, and whether a run has found its terms."""
    return f"{CASES[name].title}: {'right' if is_right(result, CASES[name]) else 'wrong'} terms"


def told(result: Result, case: Case) -> str:
    """Return a run's equation, and how it compares with the true one."""
    lines = [f"{case.title}: {result.equation}   ({result.verdict})"]
    if case.equation is None:
        lines.append("this field obeys no equation")
    elif is_right(result, case):
        lines.append(f"the right terms, with an error of {coefficient_error(result, case):.2%}")
    else:
        lines.append(f"NOT the terms of {equation_text(parse_terms(case.equation), result.frame)}")
    if truth := result.settings.get("truth"):
        cause = f": {truth['cause']}" if truth["cause"] else ""
        lines.append(f"which earn {truth['reward']:.3f}, and have the rank {truth['rank']}{cause}")
    return "\n    ".join(lines)


def labelled(table: pd.DataFrame) -> pd.DataFrame:
    """Return a table from `sweep`, with a `group`, a `by` and a `label` of what varies."""
    texts = table[["noise", "points", "recipe", "options", "corpus", "hold_out"]].astype(object)
    texts = texts.where(texts.notna() & texts.ne(""), "as usual").astype(str)
    by_method = texts.groupby(table["method"]).nunique().max()
    varied = texts[list(by_method.index[by_method > 1]) or ["noise"]]
    return table.reindex(columns=[*{*table, "right", "error"}]).assign(
        right=lambda each: each["right"].eq(True),
        error=lambda each: each["error"].astype(float),
        group=[CASES[name].title for name in table["case"]],
        label=[", ".join(map(" ".join, row.items())) for _, row in varied.iterrows()],
        by=table["method"].map({"paper": PAPER_METHOD, "default": DEFAULT}),
    )


def finished(*tables: pd.DataFrame) -> bool:
    """Say whether all the tables' runs are done, and print how many are not."""
    statuses = pd.concat(table["status"] for table in tables)
    if missing := (~statuses.isin(["ok", "failed"])).sum():
        print(f"{missing} of {len(statuses)} searches are not yet run; profile='full' runs them.")
    return not missing


def rewards(table: pd.DataFrame) -> dict[str, np.ndarray]:
    """Return the ten best rewards of each round of each case's first search, by its title."""
    first = table[table["rewards"].notna()].drop_duplicates("case")
    return {
        f"{CASES[row.case].title}: {'right' if row.right else 'wrong'}": np.array(
            row.rewards, float
        )
        for row in first.itertuples()
    }


def figure_2(tables: dict[str, pd.DataFrame]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the searches against noise and against points, each with the clean ones."""
    clean, noisy = (tables[name].assign(points=10_000) for name in ("paper_clean", "paper_noise"))
    return pd.concat([clean, noisy]), pd.concat([clean, tables["paper_points"]])


def figure_s2(target: pd.DataFrame) -> pd.DataFrame:
    """Summarise `paper_target` by corpus and equation, with the mean round of the first lead."""
    corpus = target["hold_out"].map({True: "target held out", False: "with the target"})
    table = _titled(target).assign(corpus=corpus, round=target["round"].fillna(_ROUNDS))
    levels = ["by", "corpus", "case"]
    return over_seeds(table, *levels).join(table.groupby(levels)["round"].mean())


def figure_s3(sizes: pd.DataFrame) -> pd.DataFrame:
    """Summarise `paper_corpus_size` by equation and the size of the corpus."""
    return over_seeds(_titled(sizes), "case", "by", "corpus")


def _titled(table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(by=PAPER_METHOD, case=[CASES[name].title for name in table["case"]])
