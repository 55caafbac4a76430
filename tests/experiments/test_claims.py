"""The table of claims follows from the rows."""

import pandas as pd
import pytest
from support import WRONG, make_up

from eqgpt.experiments import claims
from eqgpt.experiments.paper_protocols import CELLS

LOST = WRONG | {"cause": "outscored", "winner": "u, u_t"}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    def outcome(cell):
        if cell["recipe"] == "robust":
            return {"error": 0.01} if cell["case"] == "kdv" and not cell["points"] else None
        if cell["noise"] or cell["points"]:
            return None
        return {
            "kdv": LOST if cell["search"] < (2 if cell["hold_out"] else 3) else {},
            "wave": LOST if cell["search"] < 2 else WRONG | {"cause": "never drawn"},
            "klein_gordon": {} if cell["search"] else None,
            "shuttle": {},
        }.get(cell["case"])

    path = tmp_path_factory.mktemp("tables")
    make_up(path, ["paper_clean", "paper_regions", "paper_as_scripts", "robust"], outcome)
    return path


def test_each_condition_has_three_columns_with_a_count_and_an_error(folder):
    table = claims.table(folder)
    clean = table.xs("Fig. 2, clean").drop(columns="condition")
    assert clean.loc["KdV"].tolist() == [
        "0.7%",
        "most: 3 of 5, error 0.05%",
        "some: 2 of 5, error 0.05%",
        "most: 5 of 5, error 1%",
    ]
    assert clean.loc["Wave"].tolist() == ["0.4%", "none: 0 of 5", "none: 0 of 5", "not run"]
    assert clean.loc["Klein-Gordon", claims.TEXT] == "not run"  # one of its five is missing
    assert "batches of 4,096" in table.xs("Fig. 4").loc["Shuttle (simulated)", claims.TEXT]


def test_the_tally_counts_99_conditions_and_our_simulations_apart(folder):
    tally = claims.tally(folder)
    assert tally.sum(axis=1).tolist() == [90] * 3 + [9] * 3
    assert tally.loc[claims.PUBLISHED, claims.TEXT].tolist() == [1, 0, 1, 88]
    assert tally.loc[claims.STAND_IN, claims.SCRIPTS].tolist() == [1, 0, 0, 8]


def test_a_miss_has_its_causes_in_sentences(folder):
    wave = claims.causes(folder).xs("Wave", level="equation").iloc[0]
    assert wave["why the runs missed"] == (
        "In 3, the truth would have won, but was not sampled with its best left side. "
        "In 2, a wrong equation earned more, most often `u, u_t`."
    )


def test_half_of_the_runs_are_not_most_and_the_error_is_of_the_right_ones():
    runs = pd.DataFrame({"right": [True, True, False, False], "error": [0.1, 0.3, None, None]})
    rate = claims.rate(runs.assign(status="ok", error_before_pinn=None))
    assert (rate["status"], rate["share"], rate["error"]) == ("some", 0.5, 0.2)


def test_the_scripts_hold_nothing_out_and_do_not_fine_tune():
    cells = CELLS["paper_as_scripts"]
    assert all(not cell["hold_out"] and "tune_epochs=0" in cell["options"] for cell in cells)
