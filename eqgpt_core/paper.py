"""The method of Xu et al. (2025), made of the five kernels.

Hold it beside "The optimization cycle for PDE discovery" in the paper's Methods:

1. Fit a surrogate to the samples, and evaluate it and its derivatives on a grid: the meta-data.
2. Let the generator write 400 equations, and give each its reward (Eq. 1).
3. Keep the ten best so far, and fine-tune the generator on them.
4. Repeat steps 2 and 3, five times in all.
5. Refine the coefficients of the best equation by a PINN (Eq. 16).

`discover(..., method="paper")` calls `solve`. The settings `FULL` follow the paper's text, and
`AUTHORS` also what their scripts do beyond it. docs/method.md lists that, and where we depart.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import scipy.ndimage
import torch

from . import pinn
from .common.errors import InputError
from .common.observations import Observations
from .common.progress import progress_bar
from .common.settings import AUTHORS, FAST, FULL, PaperSettings
from .common.stopwatch import timed
from .language.columns import Columns, jet_symbols
from .language.generator import Generator, Recipe
from .language.knowledge import Knowledge
from .language.lexicon import Lexicon
from .language.notation import term_text
from .language.terms import Term, parse_term
from .language.vocabulary import Vocabulary
from .numerics.region import nodes_of, region
from .reward import r_squared
from .reward import reward as papers_reward
from .surrogate import Surrogate, fit, split

__all__ = ["AUTHORS", "FAST", "FULL", "best", "meta_data", "score", "search", "solve", "vetoed"]

Equation = tuple[Term, ...]  # the left side first
Elite = dict[Equation, float]  # the best equations and their rewards, the highest first
Reward = Callable[[np.ndarray], float]  # of an array (terms, points) with the left side first
Field = Callable[[np.ndarray, Sequence[str]], Mapping[str, np.ndarray]]  # of nodes and names
Fitter = Callable[[np.ndarray, np.ndarray, str], Field]  # of points, values and axes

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


def score(
    equation: Equation, runs: Sequence[Columns], penalty: float = 0.2, reward: Reward | None = None
) -> float:
    """Return the mean reward over the runs' meta-data: Eq. 1, or else your own `reward`.

    It is 0 if the equation is vetoed, has a singular term, or holds on shuffled meta-data too, as
    `(u*u_x)_x = u_x^2 + u*u_xx` and `sin(t) = t` do.
    """
    return _score(equation, runs, penalty, reward) or 0.0


def _score(
    equation: Equation, runs: Sequence[Columns], penalty: float, reward: Reward | None
) -> float | None:
    """Return the score, or None for an equation that is vetoed."""
    if vetoed(equation, runs[0].roles):
        return None
    arrays = [array for run in runs if (array := run.of(equation)) is not None]
    shuffled = runs[0].shuffled.of(equation)
    if len(arrays) < len(runs) or shuffled is None or r_squared(shuffled) > _EMPTY:
        return None
    spread = [_is_spread(array[0]) for array in arrays]
    if reward is None:
        return float(np.mean(np.multiply([papers_reward(a, penalty) for a in arrays], spread)))
    value = float(np.mean([float(reward(array)) for array in arrays]))
    return value if all(spread) and np.isfinite(value) else None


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
    reward: Reward | None = None,
    tried: dict[Equation, float | None] | None = None,
) -> list[Elite]:
    """Generate, reward, keep the best and fine-tune. Return the elite after each round.

    `generator` is fine-tuned in place. `lexicon` puts the user's fields and terms into sentences.
    `reward` takes the place of Eq. 1, and may have either sign. `tried` is filled with every
    equation that was drawn and its score, which is None if it was vetoed.
    """
    lexicon = lexicon or Lexicon.of(generator, Knowledge(runs[0].roles))
    seed = seed if settings.search_seed is None else settings.search_seed
    rng, dice = torch.Generator().manual_seed(seed), np.random.default_rng(seed)
    as_authors, tried = settings.search == "authors", {} if tried is None else tried
    masked = _masked(generator, runs) if as_authors else []
    elite: Elite = {}
    rounds = []
    for _ in progress_bar("search", progress, range(settings.rounds)):
        sentences = generator.sample(settings.samples, lexicon.roles, rng, masked=masked)
        equations = dict.fromkeys(lexicon.completed(terms, dice) for terms in sentences)
        tried |= {e: _score(e, runs, settings.penalty, reward) for e in equations if e not in tried}
        rewards = {e: r for e in equations if (r := tried[e]) is not None and (reward or r > 0)}
        elite = _highest(elite | rewards, settings.elite, by_left=as_authors)
        generator.fine_tune(
            list(map(lexicon.lesson, elite)), settings.tune_epochs, settings.tune_rate
        )
        rounds.append(elite)
    return rounds


def _masked(generator: Generator, runs: Sequence[Columns]) -> list[Term]:
    """Return the words that the authors mask: undefined ones, and Laplacians on a line."""
    return [
        word
        for word in generator.words(runs[0].roles)
        if any(run(word) is None for run in runs)
        or ("Laplace" in term_text(word) and "y" not in runs[0].roles)
    ]


def best(rewards: Elite, count: int = 10) -> Elite:
    """Return the `count` highest rewards, less those of exactly 0, which mark a veto.

    The same terms in another order count once.
    """
    return _highest({each: value for each, value in rewards.items() if value}, count, by_left=False)


def _highest(rewards: Elite, count: int, by_left: bool) -> Elite:
    distinct: dict[object, Equation] = {}
    for equation in sorted(rewards, key=lambda each: -rewards[each]):
        distinct.setdefault((frozenset(equation), equation[0] if by_left else None), equation)
    return {each: rewards[each] for each in list(distinct.values())[:count]}


@dataclass(frozen=True, eq=False)
class Solution:
    """What the method found. Every list but `rounds` has one entry for each run."""

    rounds: list[Elite]
    models: list[Field]  # refined
    columns: list[Columns]  # from before the refinement
    refinements: list[pinn.History]  # empty if no equation earned a reward, or there was no PINN
    seconds: dict[str, float]


def solve(
    runs: Sequence[Observations],
    generator: Generator,
    lexicon: Lexicon | None = None,
    settings: PaperSettings = FULL,
    seed: int = 0,
    device: str = "cpu",
    progress: bool = False,
    reward: Reward | None = None,
    surrogate: Fitter | None = None,
) -> Solution:
    """Run the whole method on one or more runs, which share the structure of their equation.

    A `surrogate` of your own takes the place of the network, and there is then no PINN.
    """
    frame, axes, seconds = runs[0].frame, runs[0].frame.roles, dict[str, float]()
    lexicon = lexicon or Lexicon.of(generator, Knowledge(axes), len(frame.fields))
    window = frame.by_role(settings.window or {}, "window")
    with timed(seconds, "surrogate"):
        networks: list[Surrogate] = []
        models: list[Field] = []
        if surrogate:
            models += [surrogate(run.points, run.values.squeeze(), axes) for run in runs]
        else:
            networks += [
                fit(r.points, r.values, axes, settings, seed, device, progress) for r in runs
            ]
            models += networks
    with timed(seconds, "columns"):
        nodes = [meta_data(run.points, axes, window) for run in runs]
        columns = [columns_of(m, at, lexicon) for m, at in zip(models, nodes, strict=True)]
    for term in lexicon.fixed:
        if any(run(term) is None for run in columns):
            raise InputError(
                f"{term_text(term, frame)} is singular, undefined or zero on this data; "
                "do not require it"
            )
    with timed(seconds, "search"):
        rounds = search(generator, columns, settings, seed, lexicon, progress, reward)
    with timed(seconds, "refinement"):
        refinements = [
            refine(network, run, winner, at, settings, seed, progress)
            for winner in list(rounds[-1])[:1]
            for network, run, at in zip(networks, runs, nodes, strict=False)
        ]
    return Solution(rounds, models, columns, refinements, seconds)


def columns_of(model: Field, nodes: np.ndarray, lexicon: Lexicon) -> Columns:
    """Evaluate a surrogate at the nodes. A word whose derivatives it omits earns no reward."""
    given = model(nodes, sorted({"u", *lexicon.symbols}))
    if not isinstance(given, Mapping) or "u" not in given:
        raise InputError("the surrogate must return a dict of arrays, with at least the field u")
    if stray := [name for name in given if np.shape(given[name]) != (len(nodes),)]:
        raise InputError(f"the surrogate's {stray[0]} must have one value for each node")
    values = {name: np.asarray(column, float) for name, column in given.items()}
    return Columns(dict(zip(lexicon.roles, nodes.T, strict=True)) | values, lexicon.roles)


def refine(
    model: Surrogate,
    run: Observations,
    equation: Equation,
    nodes: np.ndarray,
    settings: PaperSettings,
    seed: int = 0,
    progress: bool = False,
) -> pinn.History:
    """Run the PINN as `settings` say. It never sees samples that `validation` has set aside."""
    rows = np.sort(split(len(run), settings, seed)[1])
    samples, as_authors = (run.points[rows], run.values[rows]), settings.network == "authors"
    if as_authors and len(model.roles) == 2:  # they take the samples, where a term may be singular
        at_samples = Columns(model(samples[0], jet_symbols(equation, model.roles)), model.roles)
        nodes = nodes if at_samples.of(equation) is None else samples[0]
    epochs, batch = settings.pinn_epochs, settings.pinn_nodes
    return pinn.refine(model, samples, equation, nodes, epochs, seed, progress, as_authors, batch)
