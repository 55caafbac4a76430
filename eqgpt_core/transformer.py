"""The transformer: the probability of a sentence's next token, given the tokens before it.

This is "The design of the EqGPT generative model" in the paper's Methods: a decoder in the style
of GPT-2, with learned positions, pre-norm blocks, and an output layer tied to the embedding.

    model = Transformer(Config(tokens=57, context=50, layers=2, width=64, heads=4), rng)
    logits, _ = model(tokens)  # (batch, length) -> (batch, length, 57)
"""

from dataclasses import dataclass

import torch
from torch import Tensor, nn
from torch.nn import functional

Memory = list[tuple[Tensor, Tensor]]  # per layer, keys and values: (batch, heads, length, size)


@dataclass(frozen=True)
class Config:
    """The size of a transformer."""

    tokens: int  # in the vocabulary
    context: int  # the most tokens in a sentence
    layers: int
    width: int
    heads: int  # of attention; they must divide the width


class Transformer(nn.Module):
    """An untrained decoder, whose weights are drawn from `rng`."""

    def __init__(self, config: Config, rng: torch.Generator) -> None:
        super().__init__()
        self.config = config
        self.embedding = _normal(config.tokens, config.width, rng)
        self.position = _normal(config.context, config.width, rng)
        self.blocks = nn.ModuleList(_Block(config, rng) for _ in range(config.layers))
        self.norm = nn.LayerNorm(config.width)

    def forward(self, tokens: Tensor, memory: Memory | None = None) -> tuple[Tensor, Memory]:
        """Return the logits (batch, length, tokens) that follow each of `tokens` (batch, length).

        The memory of keys and values is returned too. If it is passed back in, `tokens` is
        (batch, 1) and continues the same sentences, at a cost that hardly grows with their length.
        """
        seen = memory[0][0].shape[2] if memory else 0
        state = functional.embedding(tokens, self.embedding)  # (batch, length, width)
        state = state + self.position[seen : seen + tokens.shape[1]]
        extended = []
        for layer, block in enumerate(self.blocks):
            state, keys_and_values = block(state, memory[layer] if memory else None)
            extended.append(keys_and_values)
        return functional.linear(self.norm(state), self.embedding), extended


class _Block(nn.Module):
    """Masked self-attention and then a feed-forward layer, each added to the state."""

    def __init__(self, config: Config, rng: torch.Generator) -> None:
        super().__init__()
        width, self.heads = config.width, config.heads
        self.attention_norm, self.feed_norm = nn.LayerNorm(width), nn.LayerNorm(width)
        self.attention_in = _Linear(width, 3 * width, rng)
        self.attention_out = _Linear(width, width, rng)
        self.feed_in = _Linear(width, 4 * width, rng)
        self.feed_out = _Linear(4 * width, width, rng)

    def forward(
        self, state: Tensor, past: tuple[Tensor, Tensor] | None
    ) -> tuple[Tensor, tuple[Tensor, Tensor]]:
        projected = self.attention_in(self.attention_norm(state))  # (batch, length, 3 width)
        # Each of the three is (batch, heads, length, width / heads).
        query, key, value = projected.unflatten(2, (3, self.heads, -1)).permute(2, 0, 3, 1, 4)
        if past is not None:
            key, value = torch.cat([past[0], key], dim=2), torch.cat([past[1], value], dim=2)
        mixed = functional.scaled_dot_product_attention(query, key, value, is_causal=past is None)
        state = state + self.attention_out(mixed.transpose(1, 2).flatten(2))
        state = state + self.feed_out(functional.gelu(self.feed_in(self.feed_norm(state))))
        return state, (key, value)


class _Linear(nn.Module):
    """A linear layer. `nn.Linear` would draw its weights from the caller's global random state."""

    def __init__(self, inputs: int, outputs: int, rng: torch.Generator) -> None:
        super().__init__()
        self.weight = _normal(outputs, inputs, rng)
        self.bias = nn.Parameter(torch.zeros(outputs))

    def forward(self, state: Tensor) -> Tensor:
        return functional.linear(state, self.weight, self.bias)


def _normal(rows: int, columns: int, rng: torch.Generator) -> nn.Parameter:
    return nn.Parameter(0.02 * torch.randn(rows, columns, generator=rng))
