"""The decoder against torch's own layers, and its memory against a full pass."""

import pytest
import torch

from eqgpt_core.transformer import Config, Transformer

TOKENS = torch.randint(11, (3, 7), generator=torch.Generator().manual_seed(0))


@pytest.fixture
def model():
    """With weights large enough that attention is far from uniform."""
    rng = torch.Generator().manual_seed(1)
    model = Transformer(Config(tokens=11, context=7, layers=2, width=12, heads=3), rng)
    for weight in model.requires_grad_(False).parameters():
        weight.normal_(std=0.5, generator=rng)
    return model


def test_it_is_a_stack_of_causal_pre_norm_layers(model):
    names = {
        "attention_in.": "self_attn.in_proj_",
        "attention_out.": "self_attn.out_proj.",
        "feed_in.": "linear1.",
        "feed_out.": "linear2.",
        "attention_norm.": "norm1.",
        "feed_norm.": "norm2.",
    }
    layer = torch.nn.TransformerEncoderLayer(
        12, 3, 48, 0, "gelu", batch_first=True, norm_first=True
    )
    state = model.embedding[TOKENS] + model.position
    for block in model.blocks:
        ours = block.state_dict()
        layer.load_state_dict(
            {new + end: ours[old + end] for old, new in names.items() for end in ("weight", "bias")}
        )
        state = layer(state, torch.nn.Transformer.generate_square_subsequent_mask(7))
    torch.testing.assert_close(model(TOKENS)[0], model.norm(state) @ model.embedding.T)


def test_token_by_token_equals_all_at_once(model):
    memory, steps = None, []
    for column in TOKENS.split(1, dim=1):
        logits, memory = model(column, memory)
        steps.append(logits)
    torch.testing.assert_close(torch.cat(steps, dim=1), model(TOKENS)[0])


@pytest.mark.parametrize("place", range(1, 7))
def test_a_token_changes_what_follows_it_and_nothing_before(model, place):
    changed = TOKENS.clone()
    changed[:, place] = (changed[:, place] + 1) % 11
    moved = (model(changed)[0] - model(TOKENS)[0]).abs().amax(2)
    assert (moved[:, :place] == 0).all() and (moved[:, place:] > 1e-4).all()
