"""Sentences are grammatical, and come with the probabilities that the model gives them."""

from collections import Counter
from itertools import product

import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import chisquare

from eqgpt_core.common.errors import InputError
from eqgpt_core.language.vocabulary import END, OVER, PLUS, START, TIMES
from eqgpt_core.sampler import sample_sentences
from eqgpt_core.transformer import Config, Transformer

OPERATORS, WORDS = [PLUS, TIMES, OVER], [6, 8]
MODEL = Transformer(Config(9, 50, 2, 8, 2), rng := torch.Generator().manual_seed(0))
for weight in MODEL.requires_grad_(False).parameters():
    weight.normal_(std=0.6, generator=rng)


def draw(n, explore=0.2, max_tokens=50, seed=0):
    rng = torch.Generator().manual_seed(seed)
    return sample_sentences(MODEL, n, WORDS, rng, explore, max_tokens)


@given(st.integers(0, 40), st.floats(0, 1), st.integers(3, 50), st.integers(0, 99))
def test_words_and_operators_alternate(n, explore, max_tokens, seed):
    sentences = draw(n, explore, max_tokens, seed)
    assert len(sentences) == n
    for first, *body, last in sentences:
        assert (first, last) == (START, END)
        assert len(body) % 2 == 1 and len(body) + 2 <= max_tokens
        assert set(body[::2]) <= set(WORDS) and set(body[1::2]) <= set(OPERATORS)


@pytest.mark.parametrize("explore", [0.0, 0.2, 1.0])
def test_frequencies_match_the_exact_distribution(explore):
    """Every sentence of up to three words, with its probability from one full pass."""
    chances = {}
    for length in (1, 3, 5):
        for body in product(*([WORDS, OPERATORS] * 3)[:length]):
            sentence = (START, *body, END)
            logits, chance = MODEL(torch.tensor([sentence]))[0][0].double(), 1.0
            for i, token in enumerate(sentence[1:6]):  # a seventh token can only be E
                legal = [END, *OPERATORS] if i % 2 else WORDS
                chosen = float(logits[i, legal].softmax(0)[legal.index(token)])
                chance *= (1 - explore) * chosen + explore / len(legal)
            chances[sentence] = chance
    counts = Counter(map(tuple, draw(30_000, explore, max_tokens=7)))
    expected = [30_000 * chance / sum(chances.values()) for chance in chances.values()]
    assert chisquare([counts[sentence] for sentence in chances], expected).pvalue > 1e-3


def test_the_seed_decides():
    assert draw(50, seed=1) == draw(50, seed=1) != draw(50, seed=2)


@pytest.mark.parametrize("bad", [{"explore": 1.5}, {"max_tokens": 2}, {"max_tokens": 51}])
def test_bad_settings_are_refused(bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        draw(1, **bad)
