"""A corpus or a generator of one's own, from the file to the result."""

import json

import numpy as np
import pytest
import safetensors.torch
from support import ROOT, drift, find, mesh

from eqgpt import InputError
from eqgpt.cli import main
from eqgpt.generators import SHIPPED_HASH, generator_for, open_generator, shipped_hash
from eqgpt.settings import settings_for
from eqgpt_core.language import parse_term, parse_terms
from eqgpt_core.language.corpus import CATALOGUE, load_corpus
from eqgpt_core.language.generator import Recipe, load_generator, weights_in, write_weights

DRIFTING = "u_t + u_x - u_xx"
LINES = ["u_t + u_x + u_xx", "u_t + u*u_x", "u_tt + u_xx", "u_t + u_xx + u", "u_t + exp(u) + 1"]
UNTRAINED = {"recipe": "fast", "generator_epochs": 0}
X, T = mesh(np.linspace(0, 6, 60), np.linspace(0, 2, 40))
DATA = {"x": X.ravel(), "t": T.ravel(), "u": drift(X, T).ravel()}


@pytest.fixture
def corpus(tmp_path, monkeypatch):
    monkeypatch.setenv("EQGPT_CACHE", str(tmp_path / "cache"))
    path = tmp_path / "mine.txt"
    path.write_text("".join(f"mine | test | {line}\n" for line in LINES))
    return path


@pytest.fixture
def weights(corpus):
    path = corpus.with_name("generator.safetensors")
    write_weights(load_generator(corpus, recipe=Recipe(1, 16, paper_words=True)), path)
    return path


def test_the_papers_words_widen_to_spell_every_line_of_a_users_corpus(corpus):
    generator, notes = generator_for(settings_for("paper", UNTRAINED), corpus, None, None, "xt")
    assert (len(generator.training), notes) == (len(LINES), [])
    assert set(generator.vocabulary.words[51:]) == {"1", "exp(u)"}


def test_only_our_catalogue_is_cut_and_a_note_says_by_how_much():
    settings = settings_for("paper", UNTRAINED)
    whole, _ = generator_for(settings, CATALOGUE, None, None, "xt")
    cut, (note,) = generator_for(settings, None, None, None, "xt")
    lost, total = len(whole.training) - len(cut.training), len(whole.training)
    assert lost > 0 and f"{lost} of the catalogue's {total}" in note


def test_stored_weights_give_the_same_generator(corpus, weights):
    trained = load_generator(corpus, recipe=Recipe(1, 16, paper_words=True))
    opened, terms = open_generator(weights), [parse_term("exp(u)"), parse_term("u*u_x")]
    assert opened.training == trained.training and opened.fingerprint == trained.fingerprint
    assert np.array_equal(opened.term_costs(terms), trained.term_costs(terms))


def test_the_weights_of_the_first_release_open_and_do_not_say_what_they_have_seen():
    path = ROOT / "tests" / "fixtures" / "release_657fc36" / "generator.safetensors"
    target = list(parse_terms(DRIFTING))
    generator, (note,) = generator_for(settings_for("paper"), None, path, target, "xt")
    assert "does not say" in note and generator.fingerprint == weights_in(path)[0]["fingerprint"]


def test_both_methods_and_the_command_search_with_the_given_weights(weights, tmp_path, capsys):
    options = {"recipe": "robust", "surrogate_steps": 50, "rounds": 1, "pinn_epochs": 0}
    by_paper = find(DATA, method="paper", options=options, generator=weights)
    assert by_paper.settings["generator"] == open_generator(weights).fingerprint[:16]
    np.savez(tmp_path / "data.npz", **DATA)
    assert not main(["discover", str(tmp_path / "data.npz"), "--generator", str(weights), "--json"])
    result = json.loads(capsys.readouterr().out)
    assert result["equation"] == "u_t + u_x - 0.1 u_xx = 0"
    assert result["settings"]["generator"] == by_paper.settings["generator"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"hold_out": DRIFTING}, "has seen the equation"),
        ({"corpus": CATALOGUE}, "leave corpus out"),
        ({"options": {"generator_epochs": 3}}, "leave generator_epochs out"),
        ({"generator": CATALOGUE}, "no generator of format 1"),
        ({"generator": "nowhere.safetensors"}, "missing"),
        ({"generator": 3}, "generator is 3"),
    ],
)
def test_what_would_leave_the_weights_or_the_argument_idle_is_refused(weights, arguments, cause):
    with pytest.raises(InputError, match=cause):
        find(DATA, **{"generator": weights} | arguments)


def test_weights_that_claim_another_size_are_refused(weights):
    about, tensors = weights_in(weights)
    about["recipe"]["width"] = 10**6
    weights.write_bytes(safetensors.torch.save(tensors, {"eqgpt": json.dumps(about)}))
    with pytest.raises(InputError, match="do not fit"):
        open_generator(weights)


def test_the_shipped_file_stands_for_the_catalogue_until_that_is_edited(tmp_path, monkeypatch):
    assert shipped_hash() == SHIPPED_HASH, "copy the new hash into eqgpt/generators.py"
    generator, _ = generator_for(settings_for().kernels, None, None, None, "xt")
    assert generator.training == sorted(each.terms for each in load_corpus())
    (edited := tmp_path / "catalogue.txt").write_text("Heat | physics | u_t + u_xx\n")
    monkeypatch.setattr("eqgpt_core.language.corpus.CATALOGUE", edited)
    assert len(generator_for(settings_for().kernels, None, None, None, "xt")[0].training) == 1
