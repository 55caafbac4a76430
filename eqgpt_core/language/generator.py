"""The model of what equations look like: pretraining, storage, sampling and fine-tuning."""

import hashlib
import json
import math
from collections.abc import Callable, Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
import safetensors
import safetensors.torch
import torch
from torch import Tensor
from torch.nn import functional

from ..common.errors import InputError
from ..common.progress import progress_bar
from ..common.storage import atomic, cache_dir, writing_cache
from ..numerics.optimisers import Adam, one_thread
from ..sampler import sample_sentences
from ..settings import Settings
from ..transformer import Config, Transformer
from . import corpus as corpora
from .corpus import MAX_TOKENS, Entry
from .terms import Equation, Term
from .vocabulary import END, PAD, PAPER_WORDS, PLAIN_WORDS, PLUS, TIMES, WORDS, Vocabulary

FORMAT = 1  # part of every fingerprint: raise it when the model or its training changes
SHIPPED = Path(__file__).parents[1] / "weights" / "generator.safetensors"
_UNSPELLED = 30.0  # the cost of a term that the words do not reach


@dataclass(frozen=True)
class Recipe:
    """How a generator is built. The defaults are those of the shipped weights."""

    layers: int = 2
    width: int = 64
    heads: int = 4
    epochs: int = 2
    rate: float = 1e-3
    batch: int = 32
    orderings: int = 32
    paper_words: bool = False  # only the paper's 56, and not our longer list
    seed: int = 0

    def __post_init__(self) -> None:
        least = {"layers": 1, "width": 1, "heads": 1, "batch": 1, "orderings": 1}
        for name, bound in (least | {"epochs": 0, "seed": 0}).items():
            if type(value := getattr(self, name)) is not int or value < bound:
                raise InputError(f"generator {name} is {value!r}; give a whole number >= {bound}")
        if not isinstance(self.rate, int | float) or not 0 < self.rate < math.inf:
            raise InputError(f"generator rate is {self.rate!r}; give a positive number")
        if self.width % self.heads:
            raise InputError(f"generator width is {self.width}; give a multiple of {self.heads}")

    @classmethod
    def of(cls, settings: Settings) -> "Recipe":
        names = ("layers", "width", "epochs", "rate", "batch")
        given = {name: getattr(settings, f"generator_{name}") for name in names}
        return cls(**given, paper_words=settings.paper_words)


class Generator:
    """A transformer with its vocabulary, untrained until `pretrain` or `load_generator` fills it.

    `fingerprint` is a hash of the training sentences and the recipe; fine-tuning leaves it alone.
    """

    def __init__(
        self,
        entries: Iterable[Entry],
        recipe: Recipe,
        device: str = "cpu",
        words: Sequence[str] = (),
    ) -> None:
        self.recipe, entries = recipe, list(entries)
        usual = PAPER_WORDS.values() if recipe.paper_words else PLAIN_WORDS
        self.vocabulary = Vocabulary(words or usual)
        if not recipe.paper_words and not all(self._encode(each.terms) for each in entries):
            self.vocabulary = Vocabulary(WORDS)
        # Sorted, so that the names and the order of a corpus's lines do not count.
        self.training: list[Equation] = sorted(e.terms for e in entries if self._encode(e.terms))
        self.left_out = len(entries) - len(self.training)  # which its words cannot spell
        self.sentences = [self._encode(terms) for terms in self.training]
        content = json.dumps([FORMAT, asdict(recipe), self.vocabulary.words, self.sentences])
        self.fingerprint = hashlib.sha256(content.encode()).hexdigest()
        config = Config(len(self.vocabulary), MAX_TOKENS, recipe.layers, recipe.width, recipe.heads)
        self.model = Transformer(config, torch.Generator().manual_seed(recipe.seed)).to(device)

    def words(self, roles: str) -> list[Term]:
        """Return the words that mean something on these axes."""
        return [self.vocabulary.terms[n] for n in self.vocabulary.legal_words(roles)]

    def sample(
        self,
        n: int,
        roles: str,
        rng: torch.Generator,
        explore: float = 0.2,
        max_tokens: int = MAX_TOKENS,
        masked: Collection[Term] = (),
    ) -> list[tuple[Term, ...]]:
        """Draw `n` equations on the axes `roles`, each with its terms in the order written."""
        legal = self.vocabulary.legal_words(roles)
        words = [token for token in legal if self.vocabulary.terms[token] not in masked]
        sentences = sample_sentences(self.model, n, words, rng, explore, max_tokens)
        return [self.vocabulary.decode(sentence) for sentence in sentences]

    def fine_tune(self, equations: Sequence[Sequence[Term]], epochs: int, rate: float) -> None:
        """Make these equations likelier, in place. Those that cannot be spelled are skipped."""
        if sentences := [tokens for terms in equations if (tokens := self._encode(terms))]:
            trainer = _Trainer(self.model, rate)
            with one_thread():
                for batch in epochs * _pad(sentences).split(self.recipe.batch):
                    trainer.step(batch)

    @torch.inference_mode()
    def log_probability(self, equations: Sequence[Sequence[Term]]) -> np.ndarray:
        """Return the log probability of each sentence, or -inf if it has no spelling.

        The terms stand in the order given, and no word is masked.
        """
        spelled = {
            i: tokens for i, terms in enumerate(equations) if (tokens := self._encode(terms))
        }
        result = np.full(len(equations), -np.inf)
        if spelled:
            batches = _pad(list(spelled.values())).split(self.recipe.batch)
            surprise = torch.cat([_surprise(self.model, batch) for batch in batches])
            result[list(spelled)] = -surprise.cpu().numpy()
        return result

    @torch.inference_mode()
    def term_costs(self, terms: Sequence[Term]) -> np.ndarray:
        """Return minus the log probability of starting with each term, in any word order."""
        costs = np.full(len(terms), _UNSPELLED)
        by_length: dict[int, dict[int, list[int]]] = {}
        for i, term in enumerate(terms):
            if tokens := self._encode([term]):
                by_length.setdefault(len(tokens), {})[i] = tokens
        for spelled in by_length.values():
            sentences = torch.tensor(list(spelled.values()), device=self.model.embedding.device)
            chances = self.model(sentences[:, :-1])[0].log_softmax(2)
            words = chances[:, :-1].gather(2, sentences[:, 1:-1, None]).sum((1, 2))
            closed = words + chances[:, -1, [PLUS, END]].logsumexp(1)
            orders = ((sentences == TIMES).sum(1) + 2.0).lgamma()
            costs[list(spelled)] = -(closed + orders).cpu().numpy()
        return costs

    def _encode(self, terms: Sequence[Term]) -> list[int] | None:
        tokens = self.vocabulary.encode(terms)
        return tokens if terms and tokens and len(tokens) <= MAX_TOKENS else None


def load_generator(
    corpus: str | Path | None = None,
    hold_out: Iterable[Term] | None = None,
    roles: str = "xt",
    recipe: Recipe = Recipe(),  # noqa: B008 (frozen)
    device: str = "cpu",
    progress: bool = False,
) -> Generator:
    """Return a generator that never saw `hold_out`: shipped, cached, or else trained now."""
    entries = corpora.load_corpus(corpus)
    if hold_out is not None:
        entries = corpora.hold_out(entries, hold_out, roles)
    words = widened(entries) if corpus and recipe.paper_words else ()
    return pretrained(Generator(entries, recipe, device, words), progress)


def widened(entries: Iterable[Entry]) -> list[str]:
    """Return the paper's words, and those of ours without which some of these would be left out."""
    theirs, ours = Vocabulary(PAPER_WORDS.values()), Vocabulary()
    unspelled = (e for e in entries if not 0 < len(theirs.encode(e.terms) or ()) <= MAX_TOKENS)
    needed = {token for each in unspelled for token in ours.encode(each.terms) or ()}
    further = (word for token, word in zip(ours.terms, ours.words, strict=True) if token in needed)
    return list(dict.fromkeys([*theirs.words, *further]))


def pretrained(generator: Generator, progress: bool = False) -> Generator:
    """Fill an untrained generator with the shipped weights or cached ones, or else train it."""
    if not generator.recipe.epochs or read_weights(generator, SHIPPED):
        return generator
    path = cache_dir("generators") / f"{generator.fingerprint}.safetensors"
    if not read_weights(generator, path):
        pretrain(generator, progress)
        with writing_cache():
            write_weights(generator, path)
    return generator


def pretrain(
    generator: Generator, progress: bool = False, after_epoch: Callable[[], None] | None = None
) -> None:
    """Train an untrained generator on its corpus by next-token loss, as its recipe says."""
    if not generator.training:
        raise InputError("no equation of the corpus is left to train on; add some to it")
    recipe = generator.recipe
    sentences = _pad(
        corpora.augment(generator.training, generator.vocabulary, recipe.orderings, recipe.seed)
    )
    rng = torch.Generator().manual_seed(recipe.seed)
    trainer = _Trainer(generator.model, recipe.rate)
    steps = recipe.epochs * math.ceil(len(sentences) / recipe.batch)
    with one_thread(), progress_bar("generator", progress, total=steps) as bar:
        for _ in range(recipe.epochs):
            for rows in torch.randperm(len(sentences), generator=rng).split(recipe.batch):
                trainer.step(sentences[rows])
                bar.update()
            if after_epoch:
                after_epoch()


def write_weights(generator: Generator, path: str | Path) -> None:
    weights = {name: tensor.cpu() for name, tensor in generator.model.state_dict().items()}
    about = {
        "format": FORMAT,
        "fingerprint": generator.fingerprint,
        "checksum": _checksum(weights),
        "config": asdict(generator.model.config),
        "recipe": asdict(generator.recipe),
        "words": generator.vocabulary.words,
        "sentences": generator.sentences,
    }
    with atomic(path) as scratch:
        # One key, because safetensors writes several in an order that changes from run to run.
        scratch.write_bytes(safetensors.torch.save(weights, {"eqgpt": json.dumps(about)}))


def read_weights(generator: Generator, path: str | Path) -> bool:
    """Load the file if it is whole and has this generator's fingerprint; say whether it did."""
    about, weights = weights_in(path)
    if fits := about.get("fingerprint") == generator.fingerprint:
        generator.model.load_state_dict(weights)
    return fits


def weights_in(path: str | Path) -> tuple[dict[str, Any], dict[str, Tensor]]:
    """Return what a file says about itself, and its weights. Both are empty unless it is whole."""
    with suppress(OSError, ValueError, KeyError, TypeError, safetensors.SafetensorError):
        with safetensors.safe_open(path, "pt") as file:
            about = json.loads((file.metadata() or {})["eqgpt"])
            weights = {name: file.get_tensor(name) for name in file.keys()}  # noqa: SIM118
        if about["checksum"] == _checksum(weights):
            return about, weights
    return {}, {}


def _checksum(weights: dict[str, Tensor]) -> str:
    content = b"".join(name.encode() + weights[name].numpy().tobytes() for name in sorted(weights))
    return hashlib.sha256(content).hexdigest()


def _pad(sentences: Sequence[list[int]]) -> Tensor:
    length = max(map(len, sentences))
    return torch.tensor([tokens + [PAD] * (length - len(tokens)) for tokens in sentences])


def _surprise(model: Transformer, sentences: Tensor) -> Tensor:
    """Return minus the log probability of each padded sentence."""
    length = int((sentences != PAD).sum(1).max())
    sentences = sentences[:, :length].to(model.embedding.device)
    logits, targets = model(sentences[:, :-1])[0], sentences[:, 1:]
    losses = functional.cross_entropy(
        logits.flatten(0, 1), targets.flatten(), ignore_index=PAD, reduction="none"
    )
    return losses.view_as(targets).sum(1)


class _Trainer:
    """Adam on the loss per token."""

    def __init__(self, model: Transformer, rate: float) -> None:
        self.model, self.rate = model, rate
        self.weights = list(model.parameters())
        self.optimisers = [Adam(weight.data, floor=1e-8) for weight in self.weights]

    def step(self, sentences: Tensor) -> None:
        lengths, parts = (sentences[:, 1:] != PAD).sum(1), [sentences]
        if (n := len(sentences)) >= 64:  # sentences of like length need less padding
            parts = list(sentences[lengths.argsort(stable=True)].tensor_split([n // 2, 7 * n // 8]))
        with torch.enable_grad():
            total = torch.cat([_surprise(self.model, part) for part in parts]).sum()
            loss = total / int(lengths.sum())
            gradients = torch.autograd.grad(loss, self.weights)
        for weight, optimiser, slope in zip(self.weights, self.optimisers, gradients, strict=True):
            weight.data.sub_(optimiser.direction(slope), alpha=self.rate)
