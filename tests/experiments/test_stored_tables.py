"""Today's code still gives the stored tables, on a small fixed sample of each one's cells."""

import pandas as pd
import pytest

from benchmarks.protocols import PROTOCOLS as BENCHMARKS
from eqgpt.experiments import protocols, run
from eqgpt.experiments.cases.sources import MissingDataError
from eqgpt.experiments.sweeps import key_of

PROTOCOLS = protocols.PROTOCOLS | BENCHMARKS

# Quick cells that share few hold-outs, since each of those trains a generator.
# Scattered samples have at most 25% noise: above that, rounding can change a cell's verdict.
SAMPLES = [
    ("clean", "case == 'burgers' and seed == 0"),
    ("noise", "case == 'burgers' and noise == 0.25 and seed == 1"),
    ("points", "case == 'burgers' and points == 500 and seed == 0"),
    ("allen_cahn", "points == 2500 and noise == 0.25 and seed == 2"),
    ("unseen", "case == 'unseen_3' and noise == 0.25"),
    ("controls", "case == 'control_soliton'"),
    ("regions", "case == 'eitech' and seed == 0"),
    ("coupled", "case == 'schrodinger_v' and seed == 0"),
    ("forward", "case == 'forward_burgers' and seed == 0"),
    ("parts", "case == 'burgers' and noise == 0.25 and without in ('edits', 'evidence')"),
    ("harder", "case in ('schrodinger_u', 'burgers_2d') and seed == 0 and without == ''"),
    ("bank", "case == 'viscous_burgers' and fault in ('correlated', 'offsets')"),
    ("bank_set_aside", "case == 'kdv_burgers' and fault == 'flicker'"),
    ("bank_fitted", "case == 'tidal_drive' and noise == 0"),
    ("fit", "case == 'telegraph' and seed == 0"),
    ("odebench", "case == 'odebench_26' and noise == 0"),
    ("no_law", "case == 'slow_noise' and noise == 0.1 and seed == 200"),
    ("reliability", "case == 'damped' and noise == 0.05 and seed == 100"),
    ("traps", "case == 'dry_friction' and seed == 1"),
    ("leftovers", "case == 'decay' and points == 200 and seed == 300"),
    ("mechanisms", "case == 'delayed_input' and seed == 3"),
    ("files", "case == 'shock' and noise == 0.5"),
    ("grid_parts", "case == 'viscous_burgers' and fault == 'glitches'"),
    ("grid_sindy", "case == 'viscous_burgers' and fault == 'white' and noise == 0.1"),
    ("comparison", "case == 'burgers' and noise == 0.25 and seed == 0"),
    ("robust", "case == 'burgers' and points == 5000 and seed == 31"),
    ("robust_bank", "case == 'viscous_burgers' and seed == 31"),
    ("robust_parts", "case == 'burgers' and noise == 0.25 and without == 'the transformer'"),
    ("sindy", "case == 'burgers' and seed == 0 and method == 'pde_find'"),
]
# The samples of these take longest, and are left to `make test-slow`.
SLOW = {
    "points",
    "allen_cahn",
    "unseen",
    "controls",
    "regions",
    "parts",
    "bank_set_aside",
    "files",
    "grid_parts",
    "mechanisms",
    "robust_parts",
}
# One cell of these takes minutes, or needs another environment.
TOO_SLOW = {"runs", "searchers"}
# A search by the authors' recipe turns on every rounding, so one test below stands for these.
BY_RECIPE = {name for name in protocols.PROTOCOLS if name.startswith("paper_")}


def test_every_table_is_sampled():
    assert {name for name, _ in SAMPLES} | TOO_SLOW | BY_RECIPE == PROTOCOLS.keys()


@pytest.mark.parametrize("name", BENCHMARKS)
def test_the_benchmarks_rows_are_its_cells(name):
    """They are read without the cells, so a missing or a stray row would change a share."""
    assert set(protocols.results(name)["key"]) == set(map(key_of, BENCHMARKS[name].cells))


@pytest.mark.parametrize(
    ("name", "query"),
    [
        pytest.param(name, query, id=name, marks=pytest.mark.slow if name in SLOW else ())
        for name, query in SAMPLES
    ],
)
def test_a_sample_of_cells_gives_the_stored_rows(name, query):
    sweep, table = protocols.sweep(name), protocols.results(name)
    cells = {key_of(cell): cell for cell in sweep.cells}
    assert table["status"].eq("ok").all() and len(sample := table.query(query))
    for _, stored in sample.iterrows():
        try:
            row = sweep.function(cell := cells[stored["key"]])
        except MissingDataError as error:
            pytest.skip(str(error))
        if stored["method_version"] < sweep.version(cell):  # it may differ, but must be no worse
            assert row["right"] >= stored["right"]
            continue
        for key in {"right", "verdict", "rejected"} & row.keys():
            assert row[key] == stored[key]
        # Another processor rounds differently, which moves a trained surrogate a little.
        if not pd.isna(stored["error"]):
            moved = min(0.002, 2 * stored["error"] + 5e-5)
            assert row["error"] == pytest.approx(stored["error"], rel=0.3, abs=moved)


@pytest.mark.slow
def test_the_authors_surrogate_gives_the_stored_and_the_published_reward():
    stored = protocols.results("paper_noise").query("case == 'kdv' and noise == 0.5").iloc[0]
    no_search = {"generator_epochs": 0, "rounds": 1, "samples": 1, "pinn_epochs": 0}
    try:
        result = run("kdv", 0.5, seed=int(stored["seed"]), options=no_search, progress=False)
    except MissingDataError as error:
        pytest.skip(str(error))
    reward = result.settings["truth"]["reward"]
    assert reward == pytest.approx(stored["true_reward"], abs=0.005)
    assert reward == pytest.approx(0.868, abs=0.02)  # in the authors' own stored run
