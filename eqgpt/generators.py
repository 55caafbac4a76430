"""The generator of a discovery: one that is trained on a corpus, or one from a file of weights."""

import hashlib
from collections.abc import Sequence
from pathlib import Path

from eqgpt_core.common.errors import InputError
from eqgpt_core.language import corpus as corpora
from eqgpt_core.language.generator import (
    FORMAT,
    SHIPPED,
    Generator,
    Recipe,
    load_generator,
    weights_in,
)
from eqgpt_core.language.terms import Term, equation
from eqgpt_core.language.vocabulary import WORDS, Vocabulary
from eqgpt_core.settings import Settings

# While this holds, the shipped file lists the catalogue's equations, which then need no parsing.
SHIPPED_HASH = "46f7366b00863a69"


def generator_for(
    settings: Settings,
    corpus: str | Path | None,
    weights: str | Path | None,
    hold_out: Sequence[Term] | None,
    roles: str,
    device: str = "cpu",
    progress: bool = False,
) -> tuple[Generator, list[str]]:
    """Return a generator that has not seen `hold_out`, and what the user should know about it."""
    is_usual = corpus is None and hold_out is None and Recipe.of(settings) == Recipe()
    if weights is None and is_usual and shipped_hash() == SHIPPED_HASH:
        weights = SHIPPED
    if weights is None:
        generator = load_generator(corpus, hold_out, roles, Recipe.of(settings), device, progress)
        return generator, notes_on(generator)
    generator = open_generator(weights, device)
    if hold_out is None:
        return generator, []
    if not generator.training:
        return generator, [f"{Path(weights).name} does not say whether it has seen the equation."]
    seen = [corpora.Entry("", "", terms) for terms in generator.training]
    if len(corpora.hold_out(seen, hold_out, roles)) < len(seen):
        raise InputError(
            f"the generator in {weights} has seen the equation that is to be held out; "
            "train one without it in notebook 02, or hold nothing out"
        )
    return generator, []


def shipped_hash() -> str:
    """Return a hash of the shipped weights, and of the catalogue and the words that they need."""
    texts = corpora.CATALOGUE.read_text(encoding="utf-8") + " ".join(WORDS)
    return hashlib.sha256(SHIPPED.read_bytes() + texts.encode()).hexdigest()[:16]


def notes_on(generator: Generator) -> list[str]:
    """Say how much of our catalogue the paper's words leave out. A user's corpus loses nothing."""
    if not generator.left_out:
        return []
    total = generator.left_out + len(generator.training)
    return [
        f"The paper's words cannot spell {generator.left_out} of the catalogue's {total} "
        "equations, so the generator did not read those."
    ]


def open_generator(path: str | Path, device: str = "cpu") -> Generator:
    """Return the generator that `write_weights` stored, with its own words and size."""
    about, weights = weights_in(Path(path).expanduser())
    remedy = "give the file generator.safetensors that notebook 02 writes"
    if about.get("format") != FORMAT:
        raise InputError(f"{path} is missing, damaged or no generator of format {FORMAT}; {remedy}")
    try:
        recipe, vocabulary = Recipe(**about["recipe"]), Vocabulary(about["words"])
        # Checked before the model is built, since the size is only what the file claims.
        if len(weights[f"blocks.{recipe.layers - 1}.attention_out.weight"]) != recipe.width:
            raise ValueError
        equations = (equation(vocabulary.decode(each)) for each in about.get("sentences", ()))
        entries = [corpora.Entry("", "", terms) for terms in equations]
        generator = Generator(entries, recipe, device, vocabulary.words)
        generator.model.load_state_dict(weights)
        generator.fingerprint = str(about["fingerprint"])
    except (LookupError, TypeError, ValueError, RuntimeError):
        raise InputError(f"the weights in {path} do not fit its description; {remedy}") from None
    return generator
