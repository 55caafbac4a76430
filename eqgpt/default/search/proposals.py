"""Proposals: generate equations, rank them by least squares, fine-tune on the best; and again."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

import numpy as np
import torch

from eqgpt_core.common.progress import progress_bar
from eqgpt_core.language.generator import Generator
from eqgpt_core.language.knowledge import MAX_TERMS
from eqgpt_core.language.notation import term_text
from eqgpt_core.language.terms import (
    Term,
    can_lead,
    invert,
    mirror_images,
    multiply,
    parse_term,
)
from eqgpt_core.reward import reward

from ...language.calculus import highest_order
from ...settings import DefaultSettings
from ..scales import LEAST_MODEL_ERROR
from .front import Candidate, Front
from .pool import Pool
from .prior import Prior

# Proposals are ranked as if their residual were this many readings. That is lenient to rare terms,
# since noise in the columns hides how much a true term explains.
PROPOSAL_READINGS = 20.0
USUAL_LEFT_SIDES = 3  # the commonest left sides, which are always tried
MOST_FACTORS = 3  # a longer product is never proposed


@dataclass(frozen=True, eq=False)
class Proposals:
    """What the rounds of generating, editing and fine-tuning have found."""

    pool: Pool
    candidates: list[Candidate]  # the highest score first
    elite: dict[tuple[int, ...], float]  # equation -> the paper's reward, the highest first
    rewards: np.ndarray  # (rounds, elite): the elite's rewards after each round
    leaders: list[tuple[int, ...]]  # the best equation after each round
    corpus: Sequence[Sequence[Term]] = ()  # the equations that the generator has learnt

    @property
    def textbook(self) -> set[frozenset[int]]:
        """Return those equations of the corpus whose terms are all in the pool."""
        known = {term for term, number in self.pool.numbers.items() if number is not None}
        return {frozenset(self.pool.lookup(each)) for each in self.corpus if known >= set(each)}

    def best(self, each: int, lead: int | None = None) -> list[Candidate]:
        """Return the `each` best candidates of every size; with any left side, or with one."""
        return _best([c for c in self.candidates if lead in (None, c.numbers[0])], each)


def propose(
    pool: Pool,
    generator: Generator,
    settings: DefaultSettings,
    seed: int,
    progress: bool = False,
    edits: bool = True,
    enough: float = 0.0,
) -> Proposals:
    """Return proposals. `generator` is fine-tuned in place.

    Without `edits`, only what it writes is tried. The search ends early if a round brings no better
    equation, and the best one's misfit is below `enough`.
    """
    dice = np.random.default_rng(seed)
    found: list[Candidate] = []
    elite: dict[tuple[int, ...], float] = {}
    history, leaders = [], []
    for done in progress_bar("search", progress, range(settings.rounds)):
        sentences = _draws(generator, settings.samples, pool.roles, seed)(done)
        found = _edit_sentences(sentences, found, pool, dice, edits) if pool.leads else []
        new = [each.numbers for each in _best(found, 2) if each.numbers not in elite]
        rewards = elite | {each: _mean_reward(pool, each, settings.penalty) for each in new}
        distinct: dict[frozenset[int], tuple[int, ...]] = {}
        for each in sorted(rewards, key=lambda each: -rewards[each]):
            distinct.setdefault(frozenset(each), each)
        elite = {each: rewards[each] for each in list(distinct.values())[: settings.elite]}
        history.append([*elite.values(), *[np.nan] * (settings.elite - len(elite))])
        leaders.append(found[0].numbers if found else ())
        settled = found and found[0].misfit < enough and leaders[-2:] == [leaders[-1]] * 2
        if settled or done + 1 == settings.rounds:
            break
        if settings.tune_epochs:
            lessons = [[pool.lexicon.source(pool.terms[n]) for n in each] for each in elite]
            generator.fine_tune(lessons, settings.tune_epochs, settings.tune_rate)
    return Proposals(pool, found, elite, np.array(history), leaders, generator.training)


def rough_front(
    pool: Pool, lead: int, numbers: Iterable[int], required: Sequence[int] = ()
) -> Front:
    """Return a front on the pool's own columns, where all of a residual counts as model error."""

    def fit(squares: np.ndarray) -> np.ndarray:
        return -PROPOSAL_READINGS / 2 * np.log(squares.mean(0) + LEAST_MODEL_ERROR**2)

    numbers = list(dict.fromkeys([lead, *pool.fixed, *required, *numbers]))
    return Front(Prior(pool, time_order=0.0), numbers, pool.by_run(numbers), fit, required)


@lru_cache(maxsize=1)
def _draws(generator: Generator, count: int, roles: str, seed: int) -> Callable[..., Any]:
    """Return a function from each round, in turn, to its sentences. All unknowns share it."""
    rng = torch.Generator().manual_seed(seed)
    return cache(lambda _: list(dict.fromkeys(generator.sample(count, roles, rng))))


def _best(candidates: Iterable[Candidate], each: int) -> list[Candidate]:
    counts: Counter[int] = Counter()
    best = []
    for candidate in candidates:
        counts[size := len(candidate.numbers)] += 1
        if counts[size] <= each:
            best.append(candidate)
    return best


def _mean_reward(pool: Pool, numbers: Sequence[int], penalty: float) -> float:
    return float(np.mean([reward(columns, penalty) for columns in pool.by_run(numbers)]))


def _edit_sentences(
    sentences: Sequence[Sequence[Term]],
    found: list[Candidate],
    pool: Pool,
    dice: np.random.Generator,
    edits: bool,
) -> list[Candidate]:
    """Return the best of the earlier candidates, of these sentences, and of edits of both."""
    lexicon, roles = pool.lexicon, pool.roles
    usual = lexicon.source(pool.terms[pool.leads[0]])
    equations = [lexicon.drawn(_with_lead(terms, usual, roles), dice) for terms in sentences]
    pool.add(term for terms in equations for term in terms)
    leading = [lexicon.source(pool.terms[n]) for each in _best(found, 2)[:12] for n in each.numbers]
    pool.add(lexicon.variants(_neighbours(leading, roles)) if edits else [])

    # Of its possible left sides, an equation takes the one of highest order in time, or in space.
    def precedence(lead: int) -> tuple[int, int]:
        return pool.time_orders[lead], highest_order([pool.terms[lead]], roles) * ("t" not in roles)

    leads = sorted(pool.leads, key=precedence, reverse=True)
    # The usual left sides and the best one are edited freely. At first, all get a few terms.
    edited, started = [], []
    if edits:
        edited = [*pool.leads[:USUAL_LEFT_SIDES], *(each.numbers[0] for each in found[:1])]
        started = [] if found else leads
    by_lead: dict[int, list[Sequence[int]]] = {lead: [] for lead in edited + started}
    for numbers in map(pool.lookup, equations):
        if (lead := next((n for n in leads if n in numbers or n in pool.fixed), None)) is not None:
            by_lead.setdefault(lead, []).append(numbers)
    for each in found:
        by_lead.setdefault(each.numbers[0], []).append(each.numbers)
    improved = []
    for lead, written in by_lead.items():
        free = lead in edited + started
        terms = range(len(pool.terms)) if free else [n for each in written for n in each]
        front = rough_front(pool, lead, terms)
        front.assess(written)
        if lead in edited and not found:
            front.thin_out()
        if free:
            front.edit(passes=1, longest=MAX_TERMS if lead in edited else 2)
        improved += front.best(3) if lead in edited or not edits else front.best(1)[:2]
    return sorted(improved, key=lambda each: -each.score)


def _with_lead(terms: Sequence[Term], usual: Term, roles: str) -> list[Term]:
    """Return the plain form of an equation: `x u_tt + u_xx` becomes `u_tt + u_xx/x`."""
    others = [
        multiply(term, invert((factor,)))
        for term in terms
        for factor in term
        if can_lead((factor,), roles)
    ]
    divisor = invert(min(others, key=len, default=()))
    plain = [multiply(term, divisor) for term in terms] + ([] if others else [usual])
    return [term for term in plain if len(term) <= MOST_FACTORS]


def _neighbours(terms: Sequence[Term], roles: str) -> list[Term]:
    """Return each term mirrored, integrated, or with the power of one factor changed."""
    steps = [(name, power) for name in ("u", *roles) for power in (1, -1)]
    steps += [(f"u_{axis}", 1) for axis in roles if axis != "t"]
    near = (multiply(term, (step,)) for term in dict.fromkeys(terms) for step in steps)
    # A sine or a cosine seldom comes without the other, wherever an angle is the field.
    angles = [("sin(u)", 1), ("cos(u)", 1)]
    turned = (multiply(t, (each,)) for t in terms if {*t} & {*angles} for each in angles)
    images = (image for term in terms for image in mirror_images(term, roles)[1:])
    fluxes = (re.fullmatch(r"\((.+)\)_[xyz]", term_text(term)) for term in terms if len(term) == 1)
    inner = (parse_term(flux[1]) for flux in fluxes if flux)
    return [term for term in (*near, *turned, *images, *inner) if len(term) <= MOST_FACTORS]
