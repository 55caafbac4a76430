"""The method of Xu et al. (2025), made of the five kernels.

Hold it beside "The optimization cycle for PDE discovery" in the paper's Methods:

1. Fit a surrogate to the samples, and evaluate it and its derivatives on a grid: the meta-data.
2. Let the generator write 400 equations, and give each its reward (Eq. 1).
3. Keep the ten best so far, and fine-tune the generator on them.
4. Repeat steps 2 and 3, five times in all.
5. Refine the coefficients of the best equation by a PINN (Eq. 16).

`discover(..., method="paper")` calls `solve`. What the authors do beyond their text, and where we
depart from it, is in docs/method.md.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import scipy.ndimage
import torch
from tqdm import trange

from . import pinn, surrogate
from .common.errors import InputError
from .common.observations import Observations
from .common.settings import FAST, FULL, PaperSettings
from .common.stopwatch import timed
from .language.columns import Columns, jet_symbols
from .language.generator import Generator, Recipe
from .language.knowledge import Knowledge
from .language.lexicon import Lexicon
from .language.notation import term_text
from .language.terms import Term, parse_term
from .language.vocabulary import Vocabulary
from .numerics.region import nodes_of, region
from .reward import r_squared, reward

__all__ = ["FAST", "FULL", "RECIPE", "best", "meta_data", "score", "search", "vetoed"]

Equation = tuple[Term, ...]  # the left side first
Elite = dict[Equation, float]  # the best equations and their rewards, the highest first

RECIPE = Recipe(rate=1e-4, batch=128, epochs=100, paper_words=True)  # of the pretraining
# Words that nearly cancel on any small field, and so would earn a high reward on any data.
_VETOES = [
    set(map(parse_term, words.split()))
    for words in ("u sin(u)", "u sinh(u)", "sin(u) sinh(u)", "u u^2 u^3", "x sin(x)")
]
_VOCABULARY = Vocabulary()
_EMPTY = 0.9  # an R^2 on shuffled meta-data above which an equation says nothing of the field
_FEWEST = 10  # nodes over which the left side must in effect be spread
_NODES = 10_000  # of the meta-data


def meta_data(
    points: np.ndarray, axes: str = "xt", window: Mapping[str, tuple[float, float]] | None = None
) -> np.ndarray:
    """Return about 10,000 nodes (nodes, axes) of a grid among the samples' `points` (n, axes).

    `window` gives the ends of the grid along some axes. Along the others it keeps a tenth from
    each end. Unless `window` has every axis, nodes in or beside a hole or gap are left out.
    """
    window, low, high = window or {}, points.min(0), points.max(0)
    inner = zip(axes, low + (high - low) / 10, high - (high - low) / 10, strict=True)
    spans = [window.get(axis, (a, b)) for axis, a, b in inner]

    def grid(nodes: float) -> tuple[np.ndarray, ...]:
        return tuple(np.linspace(a, b, round(nodes ** (1 / len(axes)))) for a, b in spans)

    if set(axes) <= set(window) or not (share := region(points, grid(_NODES)).mean()):
        return nodes_of(grid(_NODES)).reshape(-1, len(axes))
    inside = region(points, finer := grid(_NODES / max(share, 0.1)))
    core = scipy.ndimage.binary_erosion(inside, iterations=2, border_value=1)
    return nodes_of(finer)[core if core.sum() > inside.sum() / 10 else inside]


def vetoed(equation: Equation, axes: str = "xt") -> bool:
    """Say whether an equation gets no reward, whatever the data.

    That is so if it has no derivative along some axis, or has one of the vetoed sets of words.
    """
    differentiated = "".join(name[2:] for name in jet_symbols(equation, axes))
    spellings = (_VOCABULARY.spell(term) or () for term in equation)
    words = {_VOCABULARY.terms[token] for parts in spellings for part in parts for token in part}
    return (
        len(equation) < 2
        or not set(axes) <= set(differentiated)
        or any(veto <= words for veto in _VETOES)
    )


def score(equation: Equation, runs: Sequence[Columns], penalty: float = 0.2) -> float:
    """Return the mean reward over the runs' meta-data.

    It is 0 if the equation is vetoed, has a singular term, or holds on shuffled meta-data too, as
    `(u*u_x)_x = u_x^2 + u*u_xx` and `sin(t) = t` do.
    """
    if vetoed(equation, runs[0].roles):
        return 0.0
    arrays = [array for run in runs if (array := run.of(equation)) is not None]
    shuffled = runs[0].shuffled.of(equation)
    if len(arrays) < len(runs) or shuffled is None or r_squared(shuffled) > _EMPTY:
        return 0.0
    return float(np.mean([reward(array, penalty) * _is_spread(array[0]) for array in arrays]))


def _is_spread(left: np.ndarray) -> bool:
    """Say whether R^2 rests on many nodes, and not on the few beside a pole of (1/u)_xx, say."""
    squares = (left / abs(left).max()) ** 2
    return bool(squares.sum() ** 2 >= _FEWEST * (squares @ squares))


def search(
    generator: Generator,
    runs: Sequence[Columns],
    settings: PaperSettings = FULL,
    seed: int = 0,
    lexicon: Lexicon | None = None,
    progress: bool = False,
) -> list[Elite]:
    """Generate, reward, keep the best and fine-tune. Return the elite after each round.

    `generator` is fine-tuned in place. `lexicon` puts the user's fields and terms into sentences.
    """
    lexicon = lexicon or Lexicon.of(generator, Knowledge(runs[0].roles))
    rng, dice = torch.Generator().manual_seed(seed), np.random.default_rng(seed)
    elite: Elite = {}
    rounds = []
    for _ in trange(settings.rounds, desc="search", disable=not progress, leave=False):
        sentences = generator.sample(settings.samples, lexicon.roles, rng)
        equations = dict.fromkeys(lexicon.completed(terms, dice) for terms in sentences)
        rewards = {equation: score(equation, runs, settings.penalty) for equation in equations}
        elite = best(elite | rewards, settings.elite)
        lessons = [list(map(lexicon.source, equation)) for equation in elite]
        generator.fine_tune(lessons, settings.tune_epochs, settings.tune_rate)
        rounds.append(elite)
    return rounds


def best(rewards: Elite, count: int = 10) -> Elite:
    """Return the `count` highest rewards above 0. The same terms in another order count once."""
    distinct: dict[frozenset[Term], Equation] = {}
    for equation in sorted(rewards, key=lambda each: -rewards[each]):
        distinct.setdefault(frozenset(equation), equation)
    return {each: rewards[each] for each in list(distinct.values())[:count] if rewards[each] > 0}


@dataclass(frozen=True, eq=False)
class Solution:
    """What the method found. Every list but `rounds` has one entry for each run."""

    rounds: list[Elite]
    models: list[surrogate.Surrogate]  # refined
    columns: list[Columns]  # from before the refinement
    refinements: list[pinn.History]  # empty if no equation earned a reward
    seconds: dict[str, float]


def solve(
    runs: Sequence[Observations],
    generator: Generator,
    lexicon: Lexicon,
    settings: PaperSettings,
    seed: int = 0,
    device: str = "cpu",
    progress: bool = False,
) -> Solution:
    """Run the whole method on one or more runs, which share the structure of their equation."""
    frame, axes, seconds = runs[0].frame, lexicon.roles, dict[str, float]()
    window = frame.by_role(settings.window or {}, "window")
    with timed(seconds, "surrogate"):
        models = [
            surrogate.fit(run.points, run.values, axes, settings, seed, device, progress)
            for run in runs
        ]
    with timed(seconds, "columns"):
        nodes = [meta_data(run.points, axes, window) for run in runs]
        columns = [
            Columns(m(at, lexicon.symbols), axes) for m, at in zip(models, nodes, strict=True)
        ]
    for term in lexicon.fixed:
        if any(run(term) is None for run in columns):
            raise InputError(
                f"{term_text(term, frame)} is singular, undefined or zero on this data; "
                "do not require it"
            )
    with timed(seconds, "search"):
        rounds = search(generator, columns, settings, seed, lexicon, progress)
    with timed(seconds, "refinement"):
        refinements = [
            pinn.refine(model, run, winner, at, settings.pinn_epochs, seed, progress)
            for winner in list(rounds[-1])[:1]
            for model, run, at in zip(models, runs, nodes, strict=True)
        ]
    return Solution(rounds, models, columns, refinements, seconds)
