"""Pretraining, the shipped and the cached weights, and fine-tuning."""

import json
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
import safetensors
import torch
from torch.nn.functional import cross_entropy

from eqgpt_core.common.errors import InputError
from eqgpt_core.language import equation, factor_axes, parse_term, structure
from eqgpt_core.language.corpus import load_corpus
from eqgpt_core.language.generator import (
    FORMAT,
    SHIPPED,
    Generator,
    Recipe,
    load_generator,
    pretrain,
    read_weights,
)

TINY = Recipe(layers=1, width=16, heads=2, epochs=2, rate=1e-2, batch=8, orderings=8)
LINES = ["u_t + u_xx", "u_t + Laplace(u)", "u_tt + u_xx", "u_t + u*u_x + u_xxx", "u_t + u_xx + 1"]


def terms(text):
    return tuple(map(parse_term, text.split("+")))


def rng(seed=0):
    return torch.Generator().manual_seed(seed)


def weights(generator):
    return torch.cat([weight.detach().flatten() for weight in generator.model.parameters()])


def write(path, lines):
    path.write_text("".join(f"name | field | {line}\n" for line in lines))
    return path


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("EQGPT_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache" / "generators"


@pytest.fixture
def corpus(tmp_path):
    return write(tmp_path / "corpus.txt", LINES)


def test_the_shipped_weights_match_the_catalogue(cache):
    assert read_weights(Generator(load_corpus(), Recipe()), SHIPPED), "rerun notebook 02_pretrain"
    load_generator(hold_out=terms("u_ttt + u_xxxxx"))  # not in the catalogue: nothing to retrain
    assert not cache.exists()
    with safetensors.safe_open(SHIPPED, "pt") as file:
        about = json.loads(file.metadata()["eqgpt"])
    assert (about["format"], Recipe(**about["recipe"])) == (FORMAT, Recipe())


def test_the_shipped_generator_writes_known_equations_and_new_ones():
    known = {entry.terms for entry in load_corpus()}

    def share_known(generator):
        samples = map(equation, generator.sample(1000, "xt", rng(), explore=0))
        return np.mean([sample in known for sample in samples])

    assert 0.05 < share_known(load_generator()) < 0.6
    assert share_known(load_generator(recipe=Recipe(epochs=0))) < 0.02


def test_pretraining_helps_on_unseen_equations():
    entries = load_corpus()
    generator = Generator(entries[::2], replace(TINY, batch=32, orderings=4))
    unseen = [entry.terms for entry in entries[1::2]]
    before = generator.log_probability(unseen).mean()
    pretrain(generator)
    assert generator.log_probability(unseen).mean() > before / 2


@pytest.mark.parametrize("roles", ["xt", "xy", "t", "xyzt"])
def test_samples_use_the_given_axes(roles):
    samples = load_generator().sample(300, roles, rng(), explore=0.5)
    factors = {factor for sample in samples for term in sample for factor, _ in term}
    assert set().union(*map(factor_axes, factors)) == set(roles)


def test_fine_tuning_makes_the_elite_likelier_in_the_model_that_samples():
    generator, elite = load_generator(), [terms("u_t + u*u_x + u_xx"), terms("u_tt + u_xxx")]

    def counts():
        drawn = Counter(generator.sample(1000, "xt", rng()))
        return np.array([drawn[sentence] for sentence in elite])

    before, drawn = generator.log_probability(elite), counts()
    generator.fine_tune(elite, epochs=5, rate=1e-5)  # the paper's step
    assert (generator.log_probability(elite) > before).all()
    generator.fine_tune(elite, epochs=10, rate=1e-3)
    assert (counts() > drawn + 20).all()
    assert (load_generator().log_probability(elite) == before).all()  # others are untouched


def test_fine_tuning_is_adam_on_the_next_token_loss(corpus):
    ours, reference = (load_generator(corpus, recipe=TINY) for _ in range(2))
    elite = [terms("u_t + u*u_x"), terms("u_tt")]
    ours.fine_tune(elite, epochs=4, rate=1e-2)
    sentences = [torch.tensor(ours.vocabulary.encode(sentence)) for sentence in elite]

    def surprises():
        logits = [reference.model(s[None, :-1])[0][0] for s in sentences]
        pairs = zip(logits, sentences, strict=True)
        return torch.stack([cross_entropy(z, s[1:], reduction="sum") for z, s in pairs])

    optimiser = torch.optim.Adam(reference.model.parameters(), lr=1e-2)
    for _ in range(4):
        optimiser.zero_grad()
        (surprises().sum() / sum(len(s) - 1 for s in sentences)).backward()
        optimiser.step()
    assert ours.log_probability(elite) == pytest.approx(-surprises().detach().numpy(), rel=1e-4)


def test_equations_without_a_spelling_are_skipped(corpus):
    generator = load_generator(corpus, recipe=TINY)
    too_long = [(("u", power),) for power in range(1, 13)]
    hopeless, before = [terms("u_t + tanh(u)"), terms("u_t + v"), too_long, ()], weights(generator)
    generator.fine_tune(hopeless, epochs=2, rate=1e-2)
    assert torch.equal(weights(generator), before)
    finite = np.isfinite(generator.log_probability([*hopeless, terms("u_t")]))
    assert finite.tolist() == [False] * 4 + [True]


def test_a_held_out_generator_is_one_that_never_saw_the_equation(corpus, tmp_path):
    held = load_generator(corpus, terms("u_t + u_xx"), "xt", TINY)
    assert structure(terms("u_t + u_xx"), "xt") not in {structure(e, "xt") for e in held.training}
    without = Generator(load_corpus(write(tmp_path / "less.txt", LINES[2:])), TINY)
    pretrain(without)
    assert torch.equal(weights(held), weights(without))


def test_the_fingerprint_covers_sentences_and_recipe_only(corpus):
    entries = load_corpus(corpus)
    changes = {"layers": 2, "width": 8, "heads": 4, "epochs": 3, "rate": 0.1, "batch": 4}
    changes |= {"orderings": 2, "paper_words": True, "seed": 1}
    others = [Generator(entries, replace(TINY, **{k: v})) for k, v in changes.items()]
    others += [Generator(entries, TINY), Generator(entries[1:], TINY)]
    assert len({generator.fingerprint for generator in others}) == len(others)
    renamed = [replace(entry, name="other") for entry in reversed(entries)]
    assert Generator(renamed, TINY).fingerprint == Generator(entries, TINY).fingerprint


def test_the_cache_is_used(corpus, capsys):
    first = load_generator(corpus, recipe=TINY, progress=True)
    assert "generator" in capsys.readouterr().err
    assert torch.equal(weights(load_generator(corpus, recipe=TINY, progress=True)), weights(first))
    assert not capsys.readouterr().err


@pytest.mark.parametrize(
    "damage",
    [
        lambda content: b"",
        lambda content: content[:-100],
        lambda content: content[:-4] + b"\x00\x00\x80\x7f",
        lambda content: SHIPPED.read_bytes(),
    ],
    ids=["empty", "cut short", "one weight changed", "another model"],
)
def test_a_damaged_cache_is_rebuilt(corpus, cache, damage):
    first = load_generator(corpus, recipe=TINY)
    (path,) = cache.iterdir()
    path.write_bytes(damage(content := path.read_bytes()))
    assert torch.equal(weights(load_generator(corpus, recipe=TINY)), weights(first))
    assert path.read_bytes() == content


def test_an_unusable_cache_only_warns(corpus, cache):
    cache.parent.write_text("a file, not a folder")
    with pytest.warns(UserWarning, match="EQGPT_CACHE"):
        assert len(load_generator(corpus, recipe=TINY).sample(2, "xt", rng())) == 2


def test_threads_and_the_global_random_state_neither_count_nor_change():
    entries, original, trained = load_corpus()[::4], torch.get_num_threads(), []
    try:
        for threads in (1, 2):
            torch.set_num_threads(threads)
            state = torch.manual_seed(threads).get_state()
            pretrain(generator := Generator(entries, Recipe(epochs=1, orderings=2, batch=128)))
            generator.fine_tune(generator.sample(5, "xt", rng()), epochs=1, rate=1e-3)
            assert torch.equal(torch.get_rng_state(), state)
            assert torch.get_num_threads() == threads
            trained.append(weights(generator))
    finally:
        torch.set_num_threads(original)
    assert torch.equal(*trained)


def test_the_papers_words_are_widened_for_a_corpus_that_needs_others(corpus):
    recipe = replace(TINY, paper_words=True)
    theirs, widened = Generator(load_corpus(corpus), recipe), load_generator(corpus, recipe=recipe)
    assert len(theirs.vocabulary) == 56 + 1 and theirs.left_out == 1  # with padding
    assert len(widened.vocabulary) == 56 + 2 and len(widened.training) == len(LINES)


def test_an_emptied_corpus_is_refused(tmp_path):
    with pytest.raises(InputError, match="no equation"):
        load_generator(write(tmp_path / "heat.txt", LINES[:2]), terms("u_t + u_xx"))


@pytest.mark.parametrize(
    "bad", [{"layers": 0}, {"width": 30}, {"epochs": -1}, {"batch": 2.5}, {"rate": float("nan")}]
)
def test_a_bad_recipe_is_refused(bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        Recipe(**bad)
