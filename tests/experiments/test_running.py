"""One run and a sweep of runs do what their labels say, and the claims follow from the rows."""

import numpy as np
import pytest
from pytest import approx
from support import WRONG, drift, make_up, mesh, observed

from eqgpt import InputError, Result
from eqgpt.experiments import (
    Case,
    claims,
    misses,
    protocols,
    reproduction,
    run,
    summary,
    sweep,
)
from eqgpt.experiments.cases.coupled import wave_groups
from eqgpt.experiments.plots.steps import plot_rewards
from eqgpt.experiments.plots.studies import plot_corpora, plot_sizes
from eqgpt.experiments.plots.sweeps import plot_canonical, plot_map, plot_reproduction
from eqgpt.experiments.table_format import read_table
from eqgpt_core import paper, surrogate
from eqgpt_core.language import parse_term
from eqgpt_core.language.columns import Columns
from eqgpt_core.language.knowledge import Knowledge
from eqgpt_core.language.lexicon import Lexicon

TINY = {"surrogate_steps": 20, "generator_epochs": 0, "rounds": 1, "samples": 60, "pinn_epochs": 2}


def drifting():
    x, t = mesh(np.linspace(0, 6, 40), np.linspace(0, 2, 30))
    return observed(x, t, drift(x, t))


DRIFTING = Case("drifting", "Drift", "u_t + u_x - 0.1*u_xx", drifting, simulated=True)


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("EQGPT_CACHE", str(tmp_path / "cache"))


def tiny(case=DRIFTING, options=TINY, **arguments):
    arguments = {"points": 200, "corpus": "catalogue", "progress": False} | arguments
    return run(case, options=options, **arguments)


def test_one_network_serves_many_searches_and_the_target_is_held_out(monkeypatch, tmp_path):
    trained, fit = [], surrogate.fit
    monkeypatch.setattr(surrogate, "fit", lambda *given: trained.append(given) or fit(*given))
    first = tiny(noise=0.1)
    second = tiny(noise=0.1, options=TINY | {"search_seed": 1, "rounds": 2}, hold_out=False)
    assert len(trained) == 1 and len(trained[0][0]) == 1200  # the further ones are for validation
    assert first.settings["generator"] != second.settings["generator"]
    assert (first.settings["hold_out"], second.settings["hold_out"]) == (DRIFTING.equation, None)
    assert "simulated" in first.notes[-1] and len(second.diagnostics.rewards) == 2
    first.save(tmp_path / "result.json")
    assert Result.load(tmp_path / "result.json").settings["truth"] == first.settings["truth"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"case": "kvd"}, "choose from kdv"),
        ({"noise": -1}, "noise is -1"),
        ({"points": 5}, "points is 5"),
        ({"seed": 0.5}, "seed is 0.5"),
        ({"method": "theirs"}, "unknown method"),
        ({"recipe": "slow"}, "unknown recipe"),
        ({"options": {"round": 2}}, "unknown option"),
        ({"corpus": "nowhere.txt"}, "no corpus at"),
        ({"corpus": 5, "method": "default"}, "to the paper's method, a number"),
    ],
)
def test_a_run_and_a_sweep_refuse_bad_labels_at_once(arguments, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        run(**{"case": "example"} | arguments)
    with pytest.raises(InputError, match=cause):
        sweep(tmp_path, **{"case": "example"} | arguments)


@pytest.mark.parametrize(
    "labels", [{"fault": "white"}, {"method": "weak_sindy"}, {"case": "odebench_2", "points": 99}]
)
def test_a_cell_is_refused_if_a_label_would_be_ignored(labels):
    cell = {"case": "water", "method": "default", "points": None, "noise": 0.0, "seed": 0}
    with pytest.raises(InputError):
        protocols.run_cell(cell | labels)


def test_wave_groups_share_one_search_with_the_authors_left_side():
    result = tiny(wave_groups(2), TINY | {"pinn_epochs": 0})
    assert result.equation.startswith("eta_t ")
    assert result.settings["points"] == 2 * 200


def test_a_sweep_has_a_row_for_each_combination_and_resumes(tmp_path):
    labels = {"points": 200, "recipe": "fast", "options": TINY, "corpus": "catalogue", "workers": 1}
    first = sweep(tmp_path, "example", noise=[0, 0.5], progress=False, **labels)
    written = {path: path.stat().st_mtime_ns for path in tmp_path.glob(".cells/*.json")}
    table = sweep(tmp_path, "example", noise=np.array([0, 0.5, 1]), progress=False, **labels)
    assert table["noise"].tolist() == [0, 0.5, 1] and set(table["status"]) == {"ok"}
    assert len(written) == 2 and all(p.stat().st_mtime_ns == at for p, at in written.items())
    other = sweep(tmp_path, "example", noise=1, progress=False, **labels)
    assert other["noise"].tolist() == [1] and len(read_table(tmp_path / "sweep.csv")) == 3
    assert first["reward"][1] == approx(
        tiny("example", noise=0.5, recipe="fast").diagnostics.rewards[-1, 0], rel=1e-3
    )
    ticks = plot_reproduction(reproduction.labelled(table)).axes[0].get_yticklabels()
    assert [tick.get_text() for tick in ticks] == ["noise 0.0", "noise 0.5", "noise 1.0"]


@pytest.mark.parametrize(
    ("drawn", "cause", "rank"),
    [
        (["u_t u_xx u", "u_t u_xx"], None, 1),
        (["u_t u_xx"], misses.NEVER_DRAWN, 1),
        (["u_t u_xx u", "u_t u_xx sinh(u)"], misses.NEAR_TWIN, 2),
        (["u_t u_xx u", "u_t u_x", "u_t u_xx sinh(u)"], misses.OUTSCORED, 3),
    ],
)
def test_a_miss_gets_its_cause(drawn, cause, rank):
    u, u_xx = np.random.default_rng(0).normal(0, 0.3, (2, 500))
    u_t = u_xx + np.sinh(u)  # so the twin fits exactly, and the shorter `u_t = u_x` too
    columns = Columns({"u": u, "u_t": u_t, "u_x": u_t, "u_xx": u_xx}, "xt")
    equations = [tuple(map(parse_term, text.split())) for text in drawn]
    tried = {each: paper.score(each, [columns]) for each in equations}
    solution = paper.Solution([paper.best(tried)], [], [columns], [], {})
    terms = tuple(map(parse_term, ["u_t", "u_xx", "u"]))
    truth = misses.explain(terms, solution, tried, 0.2, Lexicon([], len, 1, Knowledge("xt")))
    assert (truth["cause"], truth["rank"]) == (cause, rank)
    assert truth["reward"] == approx(1 - 0.2 * np.log10(3), abs=3e-3)  # R^2 is near 1


def test_each_claim_gets_its_status_rate_and_cause(tmp_path):
    def outcome(cell):
        lost = WRONG | {"cause": "outscored", "winner": "u, u_t", "true_rank": 4}
        return {
            "kdv": lost if cell["search"] < 2 else {},
            "burgers": {"error": 0.02, "error_before_pinn": 0.01},
            "wave": lost if cell["search"] < 2 else WRONG | {"cause": "never drawn"},
            "compound": {"error": 0.6, "error_before_pinn": 0.01},
            "klein_gordon": {} if cell["search"] else None,
        }.get(cell["case"])

    make_up(tmp_path, ["paper_clean"], outcome)
    table = claims.of("Fig. 2, clean", folder=tmp_path).droplevel("figure")
    shown = table[["published", "ours", "right", "status"]]
    assert shown.loc["KdV"].tolist() == ["0.7%", "0.05%", "3 of 5", claims.REPRODUCED]
    less_exact = ["1.4%", "2% (1% before the PINN)", "5 of 5", claims.LESS_EXACT]
    assert shown.loc["Burgers"].tolist() == less_exact
    compound = claims.of("Fig. S4", folder=tmp_path).iloc[0]  # which has no published error
    assert compound["status"] == claims.LESS_EXACT
    assert shown.loc["Wave"].tolist() == ["0.4%", "", "0 of 5", claims.MISSED]
    assert shown.loc["Klein-Gordon", "status"] == claims.PENDING
    assert table.loc["Wave", "cause of misses"] == (
        "3 never drawn; 2 outscored (most often by `u, u_t`; the truth ranks 4)"
    )


def test_the_supplements_figures_count_the_right_searches(tmp_path):
    def outcome(cell):
        return {"round": 2} if cell["search"] < 8 and cell["corpus"] != 0 else WRONG

    target = reproduction.figure_s2(make_up(tmp_path, ["paper_target"], outcome))
    assert target["round"].tolist() == approx([(8 * 2 + 2 * 5) / 10] * 16)
    assert "128 of 160" in plot_corpora(target, "").axes[0].get_title()
    sizes = reproduction.figure_s3(make_up(tmp_path, ["paper_corpus_size"], outcome))
    assert list(plot_sizes(sizes, "").axes[0].lines[0].get_ydata()) == [0] + [0.8] * 7


def test_the_papers_figures_say_whose_method_they_show(tmp_path):
    def outcome(cell):
        return {"rewards": [[0.5, None], [0.9, 0.5]]} if cell["search"] == 0 else {}

    names = ["paper_clean", "paper_noise", "paper_points", "paper_allen_cahn"]
    tables = {name: make_up(tmp_path, [name], outcome) for name in names}
    assert reproduction.finished(*tables.values())
    kdv, fields = summary.paper_figures().iloc[:1], {"kdv": (drifting(), "")}
    figure = plot_canonical(fields, *reproduction.figure_2(tables), kdv)
    assert figure.legends[0].get_texts()[0].get_text().startswith("the paper's method")
    assert [len(axes.lines[0].get_xdata()) for axes in figure.axes[1:3]] == [5 + 3 * 15, 6 * 5]
    grid = plot_map(tables["paper_allen_cahn"].fillna({"points": 10_000}), "")
    assert len(grid.axes[0].texts) == 9
    panels = plot_rewards(reproduction.rewards(tables["paper_clean"]), "").axes
    assert len(panels) == 13 and list(panels[0].lines[1].get_ydata()) == [0.9, 0.5]
