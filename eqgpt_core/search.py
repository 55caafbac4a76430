"""Generate equations, evaluate them, fine-tune the generator on the best; and again."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from tqdm import trange

from .columns import Columns
from .front import Front
from .generator import Generator
from .language import Term, invert, mirror_images, multiply
from .pool import Pool, can_lead
from .reward import reward
from .settings import Settings

# On filtered columns an equation scores -SHARPNESS log(misfit), less for each term its surprise
# and TERM_COST. So a common term must cut the misfit about 2.5 times, and a rare one 7 times.
SHARPNESS, TERM_COST = 8.0, 5.0
_FLOOR = 0.002  # a smaller misfit is the surrogate's luck
_MAX_FACTORS = 3


@dataclass(frozen=True, eq=False)
class Search:
    pool: Pool
    front: Front
    elite: dict[tuple[int, ...], float]  # equation -> the paper's reward, the highest first
    rewards: np.ndarray  # (rounds, elite): the elite's rewards after each round


def words_of(generator: Generator, roles: str) -> list[Term]:
    """The words that mean something on these axes, plain ones before those that may alias them."""
    words = [generator.vocabulary.terms[n] for n in generator.vocabulary.legal_words(roles)]
    return sorted(words, key=lambda word: "Laplace" in str(word))


def search(
    columns: Columns, generator: Generator, settings: Settings, seed: int, progress: bool = False
) -> Search:
    """`generator` is fine-tuned in place; the costs of terms come from it as it was."""
    roles, plain = columns.roles, settings.method == "paper"
    pool = Pool(columns, copy.deepcopy(generator).term_costs)
    pool.add(words_of(generator, roles))
    leads = [n for n, term in enumerate(pool.terms) if can_lead(term, roles)]
    front = Front(pool, pool.units, np.full(len(pool.terms), TERM_COST), leads, _gain)
    rng = torch.Generator().manual_seed(seed)
    elite: dict[tuple[int, ...], float] = {}
    history = []
    for _ in trange(settings.rounds, desc="search", disable=not progress, leave=False):
        sentences = list(dict.fromkeys(generator.sample(settings.samples, roles, rng)))
        found = _as_written(sentences, pool) if plain else _improved(sentences, front)
        rewards = elite | {each: reward(pool.matrix(each), settings.penalty) for each in found}
        distinct: dict[frozenset[int], tuple[int, ...]] = {}
        for each in sorted(rewards, key=lambda each: -rewards[each]):
            distinct.setdefault(frozenset(each), each)
        elite = {each: rewards[each] for each in list(distinct.values())[: settings.elite]}
        history.append([*elite.values(), *[np.nan] * (settings.elite - len(elite))])
        lessons = [[pool.terms[n] for n in each] for each in elite]
        generator.fine_tune(lessons, settings.tune_epochs, settings.tune_rate)
    return Search(pool, front, elite, np.array(history))


def _gain(misfit: np.ndarray) -> np.ndarray:
    return -SHARPNESS * np.log(np.hypot(misfit, _FLOOR))


def _as_written(sentences: Sequence[Sequence[Term]], pool: Pool) -> list[tuple[int, ...]]:
    """The paper's candidates: whole sentences, less identities and those that ignore time."""
    pool.add(term for terms in sentences for term in terms)
    found = []
    for terms in sentences:
        numbers = pool.lookup(terms)
        evolves = "t" not in pool.roles or any(can_lead(pool.terms[n], "t") for n in numbers)
        if len(numbers) == len(terms) > 1 and evolves and not pool.has_identity(numbers):
            found.append(tuple(numbers))
    return found


def _improved(sentences: Sequence[Sequence[Term]], front: Front) -> list[tuple[int, ...]]:
    pool = front.pool
    usual = min(front.leads, key=lambda n: pool.costs[n])
    equations = [_with_lead(terms, pool.terms[usual], pool.roles) for terms in sentences]
    pool.add(term for terms in equations for term in terms)
    pool.add(_neighbours([pool.terms[n] for c in front.best(2) for n in c.numbers], pool.roles))
    front.grow(pool.units, np.full(len(pool.terms), TERM_COST))
    for terms in equations:
        front.prune(pool.lookup(terms))
    front.edit(each=4, passes=3)
    return [candidate.numbers for candidate in front.best(4)]


def _with_lead(terms: Sequence[Term], usual: Term, roles: str) -> list[Term]:
    """The plain form of an equation: `x u_tt + u_xx` becomes `u_tt + u_xx/x`."""
    others = [
        multiply(term, invert((factor,)))
        for term in terms
        for factor in term
        if can_lead((factor,), roles)
    ]
    divisor = invert(min(others, key=len, default=()))
    plain = [multiply(term, divisor) for term in terms] + ([] if others else [usual])
    return [term for term in plain if len(term) <= _MAX_FACTORS]


def _neighbours(terms: Sequence[Term], roles: str) -> list[Term]:
    """Each term mirrored, or with the power of the unknown, an axis or a slope changed by one."""
    steps = [(name, power) for name in ("u", *roles) for power in (1, -1)]
    steps += [(f"u_{axis}", 1) for axis in roles if axis != "t"]
    near = (multiply(term, (step,)) for term in dict.fromkeys(terms) for step in steps)
    images = (image for term in terms for image in mirror_images(term, roles)[1:])
    return [term for term in (*near, *images) if len(term) <= _MAX_FACTORS]
