"""The sampler: sentences `S word operator word ... E`, drawn from a transformer.

This is the generation step of "Scientifically augmented training" in the paper's Methods. Words
and operators must alternate, words that the data cannot supply are masked, and a share of the
tokens is drawn uniformly, so that the search also meets what the model finds unlikely.
"""

from collections.abc import Sequence

import torch

from .common.errors import InputError
from .transformer import Transformer

PAD, END, PLUS, TIMES, OVER, START = range(6)  # the paper's numbering; words follow from 6 on


@torch.inference_mode()
def sample_sentences(
    model: Transformer,
    n: int,
    words: Sequence[int],
    rng: torch.Generator,
    explore: float = 0.2,
    max_tokens: int = 50,
) -> list[list[int]]:
    """Return `n` sentences, each a list of tokens from START to END.

    Only the tokens in `words` are used as words. Each token is uniform over the legal ones with
    probability `explore`, and is otherwise the model's choice among them. A sentence that reaches
    `max_tokens` is ended there. The defaults are the paper's.
    """
    if not 0 <= explore <= 1:
        raise InputError(f"explore is {explore}; give a share from 0 to 1")
    if not 3 <= max_tokens <= model.config.context:
        raise InputError(f"max_tokens is {max_tokens}; give 3 to {model.config.context}")
    device = model.embedding.device
    legal_at = torch.tensor([END, PLUS, TIMES, OVER]), torch.tensor(words)  # even, odd positions
    last = (max_tokens - 1) // 2 * 2  # E stands at an even position
    sentences = torch.full((n, last + 1), PAD)
    sentences[:, 0] = START
    # The model runs once per distinct prefix, which halves the work. `prefix` gives the prefix of
    # each unfinished row, and `newest` the last token of each prefix.
    rows, prefix = torch.arange(n), torch.zeros(n, dtype=torch.long)
    newest, memory, tokens = torch.tensor([START]), None, model.config.tokens
    for position in range(1, last):
        if not len(rows):
            break
        logits, memory = model(newest[:, None].to(device), memory)  # (prefixes, 1, tokens)
        legal = legal_at[position % 2]
        # (prefixes, legal tokens)
        chances = (1 - explore) * logits[:, 0].cpu()[:, legal].softmax(1) + explore / len(legal)
        # Inverting the cumulative sum takes one random number a row; `multinomial` takes one a
        # token. Drawing on the CPU lets one `rng` serve any device.
        passed = chances.cumsum(1)[prefix, :-1] <= torch.rand(len(rows), 1, generator=rng)
        sentences[rows, position] = drawn = legal[passed.sum(1)]
        rows = rows[going := drawn != END]
        longer, prefix = (prefix * tokens + drawn)[going].unique(return_inverse=True)
        newest, parents = longer % tokens, (longer // tokens).to(device)
        memory = [(k.index_select(0, parents), v.index_select(0, parents)) for k, v in memory]
    sentences[rows, last] = END
    return [sentence[: sentence.index(END) + 1] for sentence in sentences.tolist()]
