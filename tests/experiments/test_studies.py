"""The peers are run fairly, each ablation takes out what it says, and summaries count every run."""

import json
import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from support import WRONG, make_up

from benchmarks import ablations, searchers
from eqgpt import InputError
from eqgpt.experiments import CASES, claims, peers, sindy, studies
from eqgpt.experiments.cases.case import as_grid
from eqgpt.experiments.plots.studies import plot_comparison
from eqgpt_core.language import parse_term


def cell(case, method="default", **more):
    return {"case": case, "method": method, "points": 10_000, "noise": 0.0, "seed": 10} | more


@pytest.mark.parametrize("name", ["example", "eq_6_12_28"])
def test_a_peer_gets_no_fewer_samples_and_no_more_noise(name):
    x, t, clean = peers.grid_of(CASES[name], 10_000)
    assert 10_000 <= clean.size < 14_000 and np.ptp(np.diff(x)) < 1e-9
    assert np.isin(clean, as_grid(CASES[name].load())[2]).all()
    noise = peers.grid_of(CASES[name], 10_000, 0.25)[2] - clean
    assert noise.std() / clean.std() == pytest.approx(0.25, rel=0.03)


@pytest.mark.parametrize("method", peers.SINDY)
@pytest.mark.slow
def test_pysindy_finds_what_its_library_holds_and_nothing_else(method):
    for name in ("dev_fisher_kpp", "dev_advection"):
        row = peers.run_cell(cell(name, method))
        assert row["right"] and row["error"] < 0.05
    assert not peers.run_cell(cell("eq_7_2_12", method))["right"]


def test_a_peer_is_told_a_left_side_of_second_order():
    assert peers.run_cell(cell("dev_telegraph", "weak_sindy"))["equation"].startswith("u_tt ")


@pytest.mark.skipif(sys.platform == "win32", reason="the stand-in is a shell script")
def test_a_searchers_answer_is_expanded_and_given_its_best_threshold(tmp_path, monkeypatch):
    right_side = ["(-0.4)*((u**2)_x*x_x**2)", "(0.063)*(u_x_x - x_xx)", "(1e-05)*(sin(u))"]
    right_side += ["(1e-30)*(u/t_x)"]
    answer = json.dumps({"right_side": right_side, "seconds": 1.0, "note": ""})
    python = tmp_path / "python"
    monkeypatch.setenv("MPLBACKEND", "module://matplotlib_inline.backend_inline")
    refuse = 'test "$MPLBACKEND" = Agg || exit 1'
    python.write_text(f"#!/bin/sh\n{refuse}\necho '{answer}' > \"$2/answer.json\"\n")
    python.chmod(0o755)
    monkeypatch.setenv("EQGPT_KD_PYTHON", str(python))
    assert searchers.run_cell(cell("example", "sga"))["error"] == pytest.approx(0.025)
    python.unlink()
    with pytest.raises(InputError, match="run make peers"):
        searchers.run_cell(cell("example", "sga"))


@pytest.mark.slow
def test_ablations_share_one_surrogate_and_each_takes_something_out(tmp_path, monkeypatch):
    monkeypatch.setenv("EQGPT_CACHE", str(tmp_path))
    fits, fit = [], ablations.fit_to
    monkeypatch.setattr(ablations, "fit_to", lambda *a: fits.append(1) or fit(*a))

    def run(without):
        noisy = {"noise": 0.1}
        return ablations.run_cell(cell("example", without=without) | noisy)

    whole = run("")
    assert whole["right"] and whole["round"] == 1 and run("") == whole
    assert run("evidence")["error"] != whole["error"]
    assert run("pretraining edits evidence")["round"] is None  # never the best proposal
    assert len(fits) == 1


def test_the_comparison_shows_a_peer_that_is_ahead(tmp_path):
    def flawed(cell):
        ours = cell["method"] == "default"
        return WRONG if ours and cell["case"] == "kdv" and cell["noise"] else {}

    names = ["comparison", "sindy", "searchers"]
    tables = [make_up(tmp_path, [name], flawed) for name in names]
    methods = studies.by_method(*tables)
    assert studies.totals(methods).loc[0.25, "right"].tolist() == [11, 12, 12, 12, 12, 12]
    rates = claims.rates(pd.concat(tables).query("noise > 0"), "method", "case")
    axes = plot_comparison({"noisy": rates.drop(("sga", "wave"))}).axes[0]
    counts = [text.get_text() for text in axes.texts]
    assert counts == ["11 of 12", *["12 of 12"] * 4, "11 of 11"]
    assert list(axes.collections[1].get_sizes()[:2]) == [0, 120]
    plt.close("all")


def test_what_the_library_of_sindy_holds():
    held, others = (
        ["1", "u^2*v", "u*v_xy", "u^3*u_xxx"],
        ["u^4", "u_x^2", "u_xxt", "u_xxxx", "sin(u)"],
    )
    assert [term for term in held + others if sindy.in_library(parse_term(term), 3)] == held


def test_a_part_is_counted_against_the_same_runs_with_it(tmp_path):
    def flawed(cell):
        missed = cell.get("without") == "screening" and cell["fault"] == "clipped"
        return WRONG | {"verdict": "identified"} if missed else {}

    counts = studies.by_grid_part(make_up(tmp_path, ["grid_parts"], flawed))
    assert counts.loc["screening"].tolist() == [24, 24, 0, 12, 12]
    assert counts.loc["noise model"].tolist() == [36, 36, 0, 36, 0]


def test_a_law_outside_the_library_is_left_out_for_both_methods(tmp_path):
    def flawed(cell):
        outside = cell["case"] == "flume"
        return {"in_library": not outside} | (WRONG if outside else {})

    ours = make_up(tmp_path, ["files"], lambda cell: {})
    every, held = studies.on_grids(ours, make_up(tmp_path, ["grid_sindy"], flawed)).values()
    for table, runs in [(every, [[5, 5], [4, 5]]), (held, [[4, 4], [4, 4]])]:
        rows = table.xs("Laboratory", level="data")
        assert rows[["right_runs", "runs"]].to_numpy().tolist() == runs
