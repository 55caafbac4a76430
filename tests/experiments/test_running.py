"""One run and a sweep of runs do what their labels say."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from pytest import approx
from support import drift, mesh, observed

from eqgpt import InputError, Result
from eqgpt.experiments import (
    Case,
    authors,
    by_paper,
    coefficient_error,
    misses,
    protocols,
    run,
    sweep,
)
from eqgpt.experiments.cases import tank
from eqgpt.experiments.cases.coupled import wave_groups, wave_tank
from eqgpt.experiments.plots.sweeps import plot_sweep
from eqgpt.experiments.table_format import read_table
from eqgpt_core import paper, surrogate
from eqgpt_core.language import parse_term
from eqgpt_core.language.columns import Columns, symbols_of
from eqgpt_core.language.generator import load_generator, write_weights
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
    trained, fit = [], surrogate.fit_to
    monkeypatch.setattr(surrogate, "fit_to", lambda *given: trained.append(given) or fit(*given))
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
        ({"device": "abacus"}, "cannot compute on device"),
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


def test_the_robust_recipe_has_one_setting_for_every_case():
    for name, setup in authors.SETUPS.items():
        assert authors.settings_of(name, "robust", setup.points) == paper.ROBUST
        told = authors.setup_of(name, "robust")
        assert not (told.words or told.constant or told.searched) and told.gain == 1
        assert told.differences or not told.nodes


def test_the_robust_recipe_finds_a_noisy_equation_that_it_has_not_read_in_most_runs():
    results = [tiny(options={}, noise=0.1, points=1200, recipe="robust", seed=n) for n in range(3)]
    assert sum(coefficient_error(each, DRIFTING) < 0.05 for each in results) >= 2


def test_a_run_takes_weights_only_if_they_have_not_seen_the_target_or_nothing_is_held_out(tmp_path):
    write_weights(generator := load_generator(), path := tmp_path / "generator.safetensors")
    options = {name: value for name, value in TINY.items() if name != "generator_epochs"}
    with pytest.raises(InputError, match="has seen the equation"):
        tiny(options=options, corpus=None, generator=path)
    result = tiny(options=options, corpus=None, generator=path, hold_out=False)
    assert result.settings["generator"] == generator.fingerprint[:16]


def test_the_authors_search_the_tank_in_scaled_units_and_draw_no_word_with_a_t(monkeypatch):
    x, t = mesh(np.linspace(8.2, 12.5, 60), np.linspace(0, 2, 41))
    waves = replace(observed(x, t, np.sin(3 * (x - 1.4 * t))), frame=tank.FRAME, name=tank.RUN)
    case = replace(wave_tank(), load=lambda: waves, further_runs=list)
    solutions, solve = [], paper.solve
    monkeypatch.setattr(
        paper, "solve", lambda *a, **k: solutions.append(solve(*a, **k)) or solutions[0]
    )
    result = tiny(case, TINY | {"pinn_epochs": 0}, points=2000)
    drawn = {term for each in solutions[0].tried for term in each[1:]}
    assert len(drawn) > 20 and not any("t" in name for d in drawn for name in symbols_of(d, "xt"))
    wavelength = 9.81 * 1.2**2 / (2 * np.pi)
    assert solutions[0].columns[0].values["x"].max() == approx((12.57 - 8.17) / wavelength)
    assert result.diagnostics.grid_axes[0][[0, -1]] == approx([0.2, 4.5])


@pytest.mark.skipif(not torch.cuda.is_available(), reason="there is no CUDA device")
@pytest.mark.parametrize("recipe", authors.RECIPES)
def test_cuda_gives_what_the_cpu_gives(recipe):
    options = TINY | {"generator_epochs": 1, "rounds": 1, "tune_epochs": 1}
    cpu, cuda = (tiny(options=options, recipe=recipe, device=name) for name in ("cpu", "cuda"))
    assert cuda.settings["device"] == "cuda" and cuda.noise == approx(cpu.noise, rel=0.05)
    assert cuda.settings["truth"]["reward"] == approx(cpu.settings["truth"]["reward"], abs=0.05)


def test_the_device_reaches_the_generator_and_the_surrogate(monkeypatch):
    asked, build, fit = [], by_paper.Generator, surrogate.fit_to
    monkeypatch.setattr(by_paper, "Generator", lambda *a: asked.append(a[2]) or build(*a))
    monkeypatch.setattr(surrogate, "fit_to", lambda *a: asked.append(a[3]) or fit(*a))
    assert tiny(device="cpu:0").settings["device"] == "cpu:0" and asked == ["cpu:0", "cpu:0"]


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
    ticks = plot_sweep(table).axes[0].get_yticklabels()
    assert [tick.get_text()[-9:] for tick in ticks] == ["noise 0.0", "noise 0.5", "noise 1.0"]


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
    lexicon = Lexicon([], len, 1, Knowledge("xt"))
    solution = paper.Solution([paper.best(tried)], tried, lexicon, [], [columns], [], {})
    terms = tuple(map(parse_term, ["u_t", "u_xx", "u"]))
    truth = misses.explain(terms, solution, paper.FULL)
    assert (truth["cause"], truth["rank"]) == (cause, rank)
    assert truth["reward"] == approx(1 - 0.2 * np.log10(3), abs=3e-3)  # R^2 is near 1
