"""The robust recipe on equations other than the paper's, and without each of its changes."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
import torch

from eqgpt.cli import parse_options
from eqgpt.experiments import CASES, Case, authors
from eqgpt.experiments.by_paper import Corpus, Trial
from eqgpt.experiments.paper_protocols import CELLS, ROBUST_SEEDS
from eqgpt.experiments.running import row_of
from eqgpt.experiments.sweeps import Cell
from eqgpt.experiments.table_format import Row
from eqgpt_core.language.generator import Generator
from eqgpt_core.language.terms import Term

from .bank import PROBLEMS

COUNTS, PINN = "the transformer", "the logarithmic PINN"
_NO_PINN = "pinn_epochs=0"
# Each change, and the options that take it out.
CHANGES = {
    "": "",
    "averaging": "average=false",
    "the logarithm and the surprise": "logarithmic=false,surprise=0,penalty=0.2",
    "the surprise": "surprise=0,penalty=0.8",  # about what a common term costs with it
    "the neighbours": "edits=0",
    "training on": "train_on=false",
    "fine-tuning": "tune_epochs=0",
    COUNTS: "",
}
_PUBLISHED_PINN = (
    "pinn_loss=relative,pinn_optimiser=adam,pinn_epochs=500,pinn_rate=1e-4,"
    "pinn_samples=10000,pinn_nodes=500"
)


class Counts(Generator):
    """Knows only how often each term and each length occurs in a generator's corpus."""

    def __init__(self, generator: Generator) -> None:
        vars(self).update(vars(generator))
        self.counts = Counter(term for terms in self.training for term in terms)
        self.words_counts = Counter(word for term in self.counts.elements() for word in term)

    def sample(  # type: ignore[override]
        self, n: int, roles: str, rng: torch.Generator, masked: Collection[Term] = ()
    ) -> list[tuple[Term, ...]]:
        words = [word for word in self.words(roles) if word not in masked]
        factors = {factor for word in words for factor, _ in word}
        seen = (term for term in self.counts if all(factor in factors for factor, _ in term))
        terms = list(dict.fromkeys([*words, *seen]))
        chances = torch.tensor(np.exp(-self.term_costs(terms)))
        lengths = (
            len(self.training[i]) for i in torch.randint(len(self.training), (n,), generator=rng)
        )
        drawn = (torch.multinomial(chances, length, generator=rng) for length in lengths)
        return [tuple(terms[i] for i in each) for each in drawn]

    def term_costs(self, terms: Sequence[Term]) -> np.ndarray:
        """Return the surprise by a term's share of the corpus, smoothed by those of its factors."""
        total = self.words_counts.total()
        seen = ([self.words_counts[word] for word in term] or [0] for term in terms)
        alone = [np.prod((np.array(counts) + 0.5) / total) for counts in seen]
        shares = np.array([self.counts[term] for term in terms]) / self.counts.total()
        return -np.log(0.9 * shares + 0.1 * np.array(alone))

    def fine_tune(self, equations: Sequence[Sequence[Term]], epochs: int, rate: float) -> None:
        """Learn nothing."""


@dataclass(eq=False)
class _ByCounts(Trial):
    def generator(self, corpus: Corpus) -> tuple[Generator, list[str]]:
        generator, notes = super().generator(corpus)
        return Counts(generator), notes


def bank_cells(seeds: Sequence[int] = ROBUST_SEEDS) -> list[Cell]:
    """Return the bank's equations of one field on a line, from 10,000 samples at 25% noise."""
    return [
        {"case": name, "method": "paper", "recipe": "robust", "points": 10_000, "noise": 0.25}
        | {"seed": seed, "options": _NO_PINN}
        for seed in seeds
        for name, problem in PROBLEMS.items()
        if problem.kind == "1D"
    ]


def ablation_cells() -> list[Cell]:
    """Return one draw of the clean, the noisy and the bank's equations, without each change."""
    seed, parts = ROBUST_SEEDS[0], {}
    for name in ("clean", "noise"):
        for cell in CELLS[f"paper_{name}"]:
            own = {"case": cell["case"], "points": 10_000, "noise": cell["noise"], "seed": seed}
            parts[cell["case"], cell["noise"]] = own | {"group": name}
    planned = [*parts.values(), *({**cell, "group": "bank"} for cell in bank_cells([seed]))]
    usual = {"method": "paper", "recipe": "robust"}
    return [
        cell | usual | {"without": change, "options": f"{_NO_PINN},{options}".strip(",")}
        for cell in planned
        for change, options in CHANGES.items()
    ] + [
        cell | usual | {"without": PINN, "options": _PUBLISHED_PINN}
        for cell in planned
        if cell["group"] == "noise"
    ]


def run_cell(cell: Cell) -> Row:
    """Run the robust recipe, with the true equation held out of our catalogue."""
    case, points = _case(cell["case"]), cell["points"]
    settings = authors.settings_of(case.name, "robust", points, parse_options(cell["options"]))
    kind = _ByCounts if cell.get("without") == COUNTS else Trial
    trial = kind(case, cell["noise"], points, "robust", cell["seed"], settings)
    return row_of(trial.search(Corpus(None), refine_wrong=False), case)


@cache
def _case(name: str) -> Case:
    if name not in PROBLEMS:
        return CASES[name]
    problem = PROBLEMS[name]
    return Case(
        name, name, problem.equations[0], lambda: problem.observations(problem.solution), True
    )
