"""The method of Xu et al. (2025), made of the five kernels.

Hold it beside "The optimization cycle for PDE discovery" in the paper's Methods:

1. Fit a surrogate to the samples, and evaluate it and its derivatives on a grid: the meta-data.
2. Let the generator write 400 equations, and give each its reward (Eq. 1).
3. Keep the ten best so far, and fine-tune the generator on them.
4. Repeat steps 2 and 3, five times in all.
5. Refine the coefficients of the best equation by a PINN (Eq. 16).

`solve` does all five. With the settings `FULL` it follows the paper's text, and with `AUTHORS` also
their scripts. `ROBUST` is our repair, whose changes to steps 1 and 2 are in `robust.py`.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass
from itertools import repeat

import numpy as np
import scipy.ndimage
import torch

from . import pinn, robust
from .common.errors import InputError
from .common.progress import progress_bar
from .common.samples import Samples, of_arrays
from .common.stopwatch import timed
from .language.columns import Columns, jet_symbols, symbols_of
from .language.generator import Generator
from .language.knowledge import Knowledge
from .language.lexicon import Lexicon
from .language.notation import term_text
from .language.terms import Equation, Term, parse_term
from .language.vocabulary import Vocabulary
from .numerics.region import nodes_of, region
from .reward import r_squared
from .reward import reward as papers_reward
from .robust import Field, Scores
from .settings import AUTHORS, FAST, FULL, ROBUST, Settings
from .surrogate import Surrogate, fit_to, split

__all__ = [
    "AUTHORS",
    "FAST",
    "FULL",
    "ROBUST",
    "best",
    "meta_data",
    "score",
    "search",
    "solve",
    "vetoed",
]

Elite = dict[Equation, float]  # the best equations and their rewards, the highest first
Reward = Callable[[np.ndarray], float]  # of an array (terms, points) with the left side first
Fitter = Callable[[np.ndarray, np.ndarray, str], Field]  # of points, values and axes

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
    settings: Settings = FULL,
    seed: int = 0,
    lexicon: Lexicon | None = None,
    progress: bool = False,
    reward: Reward | None = None,
    tried: Scores | None = None,
) -> list[Elite]:
    """Generate, reward, keep the best and fine-tune. Return the elite after each round.

    `generator` is fine-tuned in place, unless the reward needs its first opinion of each term.
    `lexicon` puts the user's fields and terms into sentences. `reward` takes the place of Eq. 1,
    and may have either sign. `tried` is filled with every equation that was scored.
    """
    lexicon = lexicon or Lexicon.of(generator, Knowledge(runs[0].roles))
    seed = seed if settings.search_seed is None else settings.search_seed
    rng, dice = torch.Generator().manual_seed(seed), np.random.default_rng(seed)
    generator = deepcopy(generator) if settings.surprise else generator
    masked = [word for word in generator.words(lexicon.roles) if _masked(word, runs, settings)]
    scores_of = judge(runs, settings, lexicon, reward)
    neighbours = robust.Neighbours(lexicon, masked)
    tried, rounds = {} if tried is None else tried, []
    for _ in progress_bar("search", progress, range(settings.rounds)):
        sentences = generator.sample(settings.samples, lexicon.roles, rng, masked=masked)
        equations = dict.fromkeys(lexicon.completed(terms, dice) for terms in sentences)
        tried |= scores_of(each for each in equations if each not in tried)
        for _ in range(settings.edits):
            tried |= scores_of(each for each in neighbours(tried) if each not in tried)
        least = -np.inf if reward or settings.logarithmic else 0
        rewards = {each: r for each, r in tried.items() if r is not None and r > least}
        elite = _highest(rewards, settings.elite, settings.left_sides_differ)
        lessons = list(map(lexicon.lesson, elite))
        generator.fine_tune(lessons, settings.tune_epochs, settings.tune_rate)
        rounds.append(elite)
    return rounds


def judge(
    runs: Sequence[Columns], settings: Settings, lexicon: Lexicon, reward: Reward | None = None
) -> Callable[[Iterable[Equation]], Scores]:
    """Return the function that scores equations as these settings say."""
    if settings.logarithmic and not reward:
        return robust.LogReward(runs, lexicon, settings.surprise, settings.penalty)
    return lambda equations: {e: _score(e, runs, settings.penalty, reward) for e in equations}


def _masked(word: Term, runs: Sequence[Columns], settings: Settings) -> bool:
    """Say whether a word is never drawn."""
    roles = runs[0].roles
    if settings.mask_time and any("t" in name for name in symbols_of(word, roles)):
        return True
    flat = "Laplace" in term_text(word) and "y" not in roles
    return settings.mask_words and (flat or any(run(word) is None for run in runs))


def best(rewards: Elite, count: int = 10) -> Elite:
    """Return the `count` highest rewards, less those of exactly 0, which mark a veto.

    The same terms in another order count once.
    """
    return _highest({each: value for each, value in rewards.items() if value}, count, by_left=False)


def _highest(rewards: Elite, count: int, by_left: bool) -> Elite:
    distinct: dict[object, Equation] = {}
    for equation in sorted(rewards, key=rewards.__getitem__, reverse=True):
        distinct.setdefault((frozenset(equation), equation[0] if by_left else None), equation)
        if len(distinct) == count:
            break
    return {each: rewards[each] for each in distinct.values()}


@dataclass(frozen=True, eq=False)
class Solution:
    """What the method found. Each of the last three lists has one entry for each run."""

    rounds: list[Elite]
    tried: Scores
    lexicon: Lexicon
    models: list[Field]  # refined
    columns: list[Columns]  # from before the refinement
    refinements: list[pinn.History]  # empty if no equation earned a reward, or there was no PINN
    seconds: dict[str, float]


def solve(
    runs: Sequence[Samples | tuple[np.ndarray, np.ndarray]],
    generator: Generator,
    settings: Settings = FULL,
    seed: int = 0,
    reward: Reward | None = None,
    surrogate: Fitter | None = None,
    *,
    axes: str = "xt",
    nodes: Sequence[np.ndarray] | None = None,
    models: Sequence[Field] | None = None,
    lexicon: Lexicon | None = None,
    device: str = "cpu",
    progress: bool = False,
) -> Solution:
    """Run the whole method on one or more runs, which share the structure of their equation.

    A run is its points (n, axes) and its values (n,), and `axes` names the columns of the points.
    A `surrogate` of your own takes the place of the network, and there is then no PINN. For each
    run you may also give the `nodes` of its meta-data, or a surrogate that is fitted already.
    """
    data = [run if isinstance(run, Samples) else of_arrays(*run, axes) for run in runs]
    frame, axes, seconds = data[0].frame, data[0].frame.roles, dict[str, float]()
    lexicon = lexicon or Lexicon.of(generator, Knowledge(axes), len(frame.fields))
    frame.by_role(settings.window or {}, "window")  # refused before the long wait

    with timed(seconds, "surrogate"):
        if surrogate:
            models = [surrogate(run.points, run.values.squeeze(), axes) for run in data]
        models = models or [fit_to(run, settings, seed, device, progress) for run in data]

    with timed(seconds, "columns"):
        columns = [
            columns_of(model, run, at, settings, lexicon)
            for model, run, at in zip(models, data, nodes or repeat(None), strict=False)
        ]
    for term in lexicon.fixed:
        if any(run(term) is None for run in columns):
            raise InputError(
                f"{term_text(term, frame)} is singular, undefined or zero on this data; "
                "do not require it"
            )

    with timed(seconds, "search"):
        tried: Scores = {}
        rounds = search(generator, columns, settings, seed, lexicon, progress, reward, tried)

    with timed(seconds, "refinement"):
        refinements = [
            refine(model, run, next(iter(rounds[-1])), at, settings, seed, progress)
            for model, run, at in zip(models, data, columns, strict=True)
            if rounds[-1]
            and settings.pinn_epochs
            and isinstance(model, Surrogate)
            and not surrogate
        ]
    return Solution(rounds, tried, lexicon, [*models], columns, refinements, seconds)


def columns_of(
    model: Field, run: Samples, nodes: np.ndarray | None, settings: Settings, lexicon: Lexicon
) -> Columns:
    """Return the meta-data. A word whose derivatives the surrogate omits earns no reward."""
    window, average = run.frame.by_role(settings.window or {}, "window"), None
    if nodes is None and settings.average:
        nodes, average = robust.bumps(model, run, window)
    elif nodes is None:
        nodes = meta_data(run.points, run.frame.roles, window)
    given = model(nodes, sorted({"u", *lexicon.symbols}))
    if not isinstance(given, Mapping) or "u" not in given:
        raise InputError("the surrogate must return a dict of arrays, with at least the field u")
    if stray := [name for name in given if np.shape(given[name]) != (len(nodes),)]:
        raise InputError(f"the surrogate's {stray[0]} must have one value for each node")
    values = {name: np.asarray(column, float) for name, column in given.items()}
    return Columns(
        dict(zip(lexicon.roles, nodes.T, strict=True)) | values,
        lexicon.roles,
        average or np.asarray,
    )


def refine(
    model: Surrogate,
    run: Samples,
    equation: Equation,
    meta: Columns,
    settings: Settings,
    seed: int = 0,
    progress: bool = False,
) -> pinn.History:
    """Run the PINN as `settings` say. It never sees samples that `validation` has set aside."""
    rows = np.sort(split(len(run), settings, seed)[1])
    samples = run.points[rows], run.values[rows]
    nodes, average = np.column_stack([meta.values[axis] for axis in meta.roles]), meta.reduce
    if settings.pinn_at_samples:  # unless a term is singular there
        at_samples = Columns(model(samples[0], jet_symbols(equation, model.roles)), model.roles)
        if at_samples.of(equation) is not None:
            nodes, average = samples[0], at_samples.reduce
    return pinn.refine(model, samples, equation, nodes, None, seed, progress, settings, average)
