"""What the lessons share: their settings, and what a search found, set against the truth."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any, Self

import numpy as np

from eqgpt_core import paper, surrogate
from eqgpt_core.common.frame import FIELD_ROLES, Frame
from eqgpt_core.language.columns import jet_symbols
from eqgpt_core.language.corpus import Entry, hold_out, load_corpus
from eqgpt_core.language.generator import Generator, Recipe, pretrained
from eqgpt_core.language.lexicon import Lexicon
from eqgpt_core.language.notation import equation_text, term_text
from eqgpt_core.language.terms import (
    Term,
    expansion,
    invert,
    multiply,
    parse_term,
    parse_terms,
    renamed,
)
from eqgpt_core.reward import least_squares
from eqgpt_core.settings import FAST, ROBUST, Settings

from ..language.printing import percent
from ..language.told import knowledge_of
from ..observations import Observations
from ..plots.canvas import method_of
from ..records.record import Record, weights
from . import authors, misses
from .cases.case import Case
from .scoring import error_of, leading

# The fast recipe of `run` keeps the authors' generator and the length of their PINN. A lesson
# shortens those too.
_BRIEF = {name: value for name, value in vars(FAST).items() if name.startswith("generator_")}
_LAPLACIAN = parse_term("Laplace(u)")


def settings_of(
    case: Case, recipe: str, points: int, options: Mapping[str, Any] | None = None
) -> Settings:
    """Return a recipe's settings for a case, with a shorter generator and PINN if it is "fast"."""
    epochs = authors.settings_of(case.name, recipe, points).pinn_epochs
    brief = _BRIEF | {"pinn_epochs": epochs // 5} if recipe == "fast" else {}
    return authors.settings_of(case.name, recipe, points, brief | dict(options or {}))


def corpus_without(cases: Iterable[Case]) -> list[Entry]:
    """Return our catalogue, less every equation with the structure of one of these cases."""
    entries, as_u = load_corpus(), dict.fromkeys(FIELD_ROLES, "u")
    for case in cases:
        target = [renamed(term, as_u) for term in parse_terms(case.equation or "")]
        entries = hold_out(entries, target, case.load().frame.roles)
    return entries


@dataclass(frozen=True, eq=False)
class Finding:
    """The equation that a search found, beside the case's own."""

    case: Case
    frame: Frame
    method: str  # in words
    terms: Mapping[Term, float]  # with the coefficients of the first run
    best: paper.Elite  # the best three structures
    truth: Mapping[str, Any]  # how the true equation fared, as `misses.explain` says

    @classmethod
    def of(cls, solution: paper.Solution, case: Case, settings: Settings) -> Self:
        best, method = paper.best(solution.rounds[-1], 3), method_of(vars(settings))
        winner, terms = next(iter(best), ()), {}
        if solution.refinements:
            terms = dict(zip(winner, solution.refinements[0].coefficients[-1], strict=True))
        elif winner:
            theta = np.array(list(map(solution.columns[0], winner)))
            terms = dict(zip(winner, least_squares(theta), strict=True))
        setup = authors.setup_of(case.name, "robust" if settings.logarithmic else "fast")
        stated = tuple(map(parse_term, setup.spelling)) or tuple(parse_terms(case.equation or ""))
        truth = misses.explain(stated, solution, settings)
        return cls(case, case.load().frame, method, terms, best, truth)

    @classmethod
    def of_result(cls, result: Record, case: Case) -> Self:
        about = result.settings
        truth = about.get("truth", {})
        return cls(case, result.frame, method_of(about), weights(result.terms), {}, truth)

    @property
    def error(self) -> float:
        """Return the mean relative error of the coefficients, or NaN if the terms are wrong."""
        return error_of(self.terms, self.frame.roles, self.case)

    @property
    def right(self) -> bool:
        return bool(np.isfinite(self.error)) if self.case.equation else not self.terms

    @property
    def whose(self) -> str:
        """Return what the case's equation is called. Nobody knows the true one for the tank."""
        return "the paper's" if self.case.name == "tank" else "the true"

    @property
    def headline(self) -> str:
        """Return the terms alone, which do not turn on a processor's rounding as the numbers do.

        A Laplacian is written out, since its two spellings earn nearly the same.
        """
        parts = (expansion(t, self.frame.roles) if t == _LAPLACIAN else [t] for t in self.terms)
        terms = ", ".join(sorted(term_text(t, self.frame) for t in chain(*parts))) or "nothing"
        outcome = f"{'' if self.right else 'NOT '}{self.whose} terms"
        return f"{self.case.title}, by {self.method}: {terms} ({outcome})"

    def __str__(self) -> str:
        """Return both equations, and the error or the cause of the miss."""
        true = plainly(parse_terms(self.case.equation)) if self.case.equation else {}
        rows = {f"{self.whose} equation": true, "found": plainly(self.terms)}
        lines = [
            f"{name + ':':22}{equation_text(terms, self.frame) if terms else 'none'}"
            for name, terms in rows.items()
        ]
        return "\n".join([*lines, self._why()]).rstrip()

    def _why(self) -> str:
        if self.right or not self.truth:
            known = self.case.equation and self.right
            return f"The coefficients are {percent(self.error)} off, on average." if known else ""
        subject, reward = f"{self.whose.capitalize()} equation", self.truth["reward"]
        if reward is None:
            return f"{subject} can earn no reward on this surrogate."
        if self.truth["cause"] == misses.NEVER_DRAWN:
            how = "not sampled with its best left side" if self.truth["drawn"] else "never sampled"
            return f"{subject} would have won ({reward:.3f}), but was {how}."
        twin = " A nearly equal term took the place of one of its own."
        ranking = f"{subject} earns {reward:.3f}, and comes in place {self.truth['rank']}."
        return ranking + twin * (self.truth["cause"] == misses.NEAR_TWIN)


def plainly(terms: Mapping[Term, float]) -> dict[Term, float]:
    """Return an equation with its common factors cancelled, and its time derivative first, as 1."""
    if len(terms) < 2:
        return dict(terms)
    powers = [dict(term) for term in terms]
    common = tuple(
        (factor, min((each[factor] for each in powers), key=abs))
        for factor in powers[0]
        if all(each.get(factor, 0) * powers[0][factor] > 0 for each in powers)
    )
    cancelled = {multiply(term, invert(common)): value for term, value in terms.items()}
    first = leading(sorted(cancelled, key=lambda term: not term))
    orders = {t: max(map(len, jet_symbols([t], "xyzt")), default=np.inf) for t in cancelled}
    order = sorted(cancelled, key=lambda term: (term != first, orders[term], len(str(term)), term))
    return {term: float(cancelled[term] / cancelled[first]) for term in order}


def both_ways(
    case: Case, runs: Sequence[Observations], corpus: Sequence[Entry], seed: int
) -> list[Finding]:
    """Search a further case by the paper's method, and by the robust recipe.

    To save time the two share the robust recipe's surrogates, and only that recipe has a PINN.
    """
    frame, setup = runs[0].frame, authors.setup_of(case.name, "fast")
    models = [surrogate.fit_to(run, ROBUST, seed) for run in runs]
    nodes = [setup.nodes(case.load())] * len(runs) if setup.nodes else None
    published = replace(settings_of(case, "fast", len(runs[0])), pinn_epochs=0)
    findings = []
    for settings, at, constant in (published, nodes, setup.constant), (ROBUST, None, False):
        generator = pretrained(Generator(corpus, Recipe.of(settings)))
        known = knowledge_of(frame, setup.left, "1" if constant else None, None, None, None)
        lexicon = Lexicon.of(generator, known)
        found = paper.solve(
            runs, generator, settings, seed, nodes=at, models=models, lexicon=lexicon
        )
        findings.append(Finding.of(found, case, settings))
    return findings
