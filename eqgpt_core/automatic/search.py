"""Generate equations, evaluate them, fine-tune the generator on the best; and again."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
import torch
from tqdm import trange

from ..common.settings import Settings
from ..language.generator import Generator
from ..language.notation import term_text
from ..language.terms import Term, invert, mirror_images, multiply, parse_term
from ..reward import reward
from .front import Candidate, Front
from .pool import Pool, can_lead

# On filtered columns an equation scores -SHARPNESS log(misfit), less for each term its surprise
# and TERM_COST. So a common term must cut the misfit about 2.5 times, and a rare one 7 times.
SHARPNESS, TERM_COST = 8.0, 5.0
_FLOOR = 0.002  # a smaller misfit is the surrogate's luck
_MAX_FACTORS = 3
_PAIRED = 300  # with several fields, the commonest terms are each tried with every other


@dataclass(frozen=True, eq=False)
class Search:
    pool: Pool
    front: Front
    elite: dict[tuple[int, ...], float]  # equation -> the paper's reward, the highest first
    rewards: np.ndarray  # (rounds, elite): the elite's rewards after each round
    leaders: list[tuple[int, ...]]  # the best equation after each round


def search(
    pool: Pool,
    generator: Generator,
    settings: Settings,
    seed: int,
    progress: bool = False,
    edits: bool = True,
) -> Search:
    """`generator` is fine-tuned in place. Without `edits`, only what it writes is tried."""
    roles, lexicon = pool.roles, pool.lexicon
    leads = [n for n, term in enumerate(pool.terms) if can_lead(term, roles)]
    leads = pool.fixed[:1] if lexicon.known.left else leads
    front = Front(pool, pool.units, np.full(len(pool.terms), TERM_COST), leads, _gain)
    front.edits = edits
    if len(lexicon.fields) > 1 and edits:
        _try_pairs(front, leads[:2])
    rng, dice = torch.Generator().manual_seed(seed), np.random.default_rng(seed)
    elite: dict[tuple[int, ...], float] = {}
    history, leaders = [], []
    for _ in trange(settings.rounds, desc="search", disable=not progress, leave=False):
        sentences = list(dict.fromkeys(generator.sample(settings.samples, roles, rng)))
        found = _improved(sentences, front, dice) if leads else []
        rewards = elite | {each: _mean_reward(pool, each, settings.penalty) for each in found}
        distinct: dict[frozenset[int], tuple[int, ...]] = {}
        for each in sorted(rewards, key=lambda each: -rewards[each]):
            distinct.setdefault(frozenset(each), each)
        elite = {each: rewards[each] for each in list(distinct.values())[: settings.elite]}
        history.append([*elite.values(), *[np.nan] * (settings.elite - len(elite))])
        leaders.append(found[0] if found else next(iter(elite), ()))
        lessons = [[lexicon.source(pool.terms[n]) for n in each] for each in elite]
        generator.fine_tune(lessons, settings.tune_epochs, settings.tune_rate)
    return Search(pool, front, elite, np.array(history), leaders)


def _try_pairs(front: Front, leads: Sequence[int]) -> None:
    """Two fluxes may all but cancel, so that neither is any use alone. Build on such pairs."""
    pool = front.pool
    for lead, other in product(leads, np.argsort(pool.costs)[:_PAIRED].tolist()):
        front.extend(tuple(dict.fromkeys([lead, *pool.fixed, other])))

    def synergy(each: Candidate) -> float:
        halves = (front.assess([n for n in each.numbers if n != gone]) for gone in each.numbers[1:])
        return min((half.misfit for half in halves if half), default=0) / (each.misfit + _FLOOR)

    for each in sorted(filter(None, list(front.seen.values())), key=synergy)[-_PAIRED // 10 :]:
        front.extend(each.numbers)


def _mean_reward(pool: Pool, numbers: Sequence[int], penalty: float) -> float:
    runs = range(len(pool.runs))
    return sum(reward(pool.matrix(numbers, run), penalty) for run in runs) / len(runs)


def _gain(misfit: np.ndarray) -> np.ndarray:
    return -SHARPNESS * np.log(np.hypot(misfit, _FLOOR))


def _improved(
    sentences: Sequence[Sequence[Term]], front: Front, dice: np.random.Generator
) -> list[tuple[int, ...]]:
    pool, lexicon = front.pool, front.pool.lexicon
    usual = lexicon.source(pool.terms[min(front.leads, key=lambda n: pool.costs[n])])
    equations = [lexicon.drawn(_with_lead(terms, usual, pool.roles), dice) for terms in sentences]
    pool.add(term for terms in equations for term in terms)
    best = [lexicon.source(pool.terms[n]) for each in front.best(2) for n in each.numbers]
    pool.add(lexicon.variants(_neighbours(best, pool.roles)) if front.edits else [])
    front.grow(pool.units, np.full(len(pool.terms), TERM_COST))
    for terms in equations:
        front.assess(pool.lookup(terms))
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
    """Each term mirrored, integrated, or with one power of u, an axis or a slope changed."""
    steps = [(name, power) for name in ("u", *roles) for power in (1, -1)]
    steps += [(f"u_{axis}", 1) for axis in roles if axis != "t"]
    near = (multiply(term, (step,)) for term in dict.fromkeys(terms) for step in steps)
    images = (image for term in terms for image in mirror_images(term, roles)[1:])
    fluxes = (re.fullmatch(r"\((.+)\)_[xyz]", term_text(term)) for term in terms if len(term) == 1)
    inner = (parse_term(flux[1]) for flux in fluxes if flux)
    return [term for term in (*near, *images, *inner) if len(term) <= _MAX_FACTORS]
