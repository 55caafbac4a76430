"""Observations -> derivatives -> columns -> search -> choice."""

import copy
import logging
import time
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

import numpy as np
import torch

from ..common.errors import InputError
from ..common.observations import Observations
from ..common.settings import Settings
from ..language.columns import jet_symbols
from ..language.generator import Generator, Recipe, load_generator
from ..language.knowledge import Knowledge
from ..language.lexicon import Lexicon
from ..language.notation import term_text
from ..language.terms import Term
from ..numerics.lattice import as_lattice
from ..numerics.optimisers import one_thread, without_denormals
from ..pinn import refine
from ..surrogate import Surrogate
from .choice import Choice
from .fitting import fit_surrogate
from .pool import Pool
from .search import Search, search, words_of
from .selection import NO_EQUATION, SHARP, at_knee, by_reward, with_errors
from .spline import DEGREE
from .survey import Survey, by_differences, by_surrogate
from .verdict import PURE_NOISE
from .weighing import by_evidence

BLOCKS = 16  # for the jackknife


@dataclass(frozen=True, eq=False)
class Finding:
    surveys: Sequence[Survey]  # one for each run
    search: Search
    choice: Choice
    generator: str  # its fingerprint

    @property
    def merit(self) -> float:
        return self.choice.contenders[0].score if self.choice.contenders else -np.inf


@dataclass(frozen=True, eq=False)
class Pipeline:
    """The search for the equation of the first field, which all the `runs` share."""

    runs: Sequence[Observations]
    known: Knowledge
    settings: Settings
    seed: int = 0
    device: str = "cpu"
    progress: bool = False
    seconds: dict[str, float] = field(default_factory=dict)  # filled in, stage by stage
    # For ablations: which of filtering, edits and evidence to omit, and a fit to reuse.
    without: Collection[str] = ()
    fit: Callable[[Observations, Settings, int, str, bool], Surrogate] = fit_surrogate

    def find(self, corpus: str | None = None, hold_out: list[Term] | None = None) -> Finding:
        _check(self.device)
        roles, recipe = self.known.roles, _recipe(self.settings)
        with one_thread():
            with self._timed("generator"):
                model = load_generator(corpus, hold_out, roles, recipe, self.device, self.progress)
                fields = len(self.runs[0].frame.fields)
                lexicon = Lexicon(words_of(model, roles), model.term_costs, fields, self.known)
            with self._timed("columns"):
                surveys = self._by_differences(lexicon)
            exact = self._explore(surveys, lexicon, model) if surveys else None
            # On more than two axes a surrogate is slow, and seldom does better than this.
            if exact and exact.choice.misfit <= SHARP * (1 if len(roles) <= 2 else 3):
                return exact
            smooth = self._by_surrogate(lexicon, model, weigh=exact is None)
        return max(filter(None, (smooth, exact)), key=lambda each: each.merit)

    def _by_differences(self, lexicon: Lexicon) -> list[Survey]:
        """Empty unless every run is a clean grid."""
        surveys = []
        for data in self.runs:
            lattice = as_lattice(data) if self.settings.differences else None
            if not (survey := lattice and by_differences(lattice, data, lexicon.symbols)):
                return []
            surveys.append(survey)
        return surveys

    def _by_surrogate(self, lexicon: Lexicon, generator: Generator, weigh: bool) -> Finding:
        paper = self.settings.method == "paper"
        filtered = not paper and "filtering" not in self.without
        models, surveys = [], []
        for data in self.runs:
            with self._timed("surrogate"):
                model = self.fit(data, self.settings, self.seed, self.device, self.progress)
            with self._timed("columns"):
                surveys.append(by_surrogate(model, data, lexicon.symbols, filtered))
            models.append(model)
        finding = self._explore(surveys, lexicon, generator)
        if paper:
            with self._timed("refinement"):
                return self._refined(finding, models)
        with self._timed("selection"), without_denormals():
            return self._weighed(finding) if weigh and "evidence" not in self.without else finding

    def _explore(self, surveys: list[Survey], lexicon: Lexicon, generator: Generator) -> Finding:
        with self._timed("search"):
            pool = Pool([survey.columns() for survey in surveys], lexicon)
            for typed, term in zip(self.known.fixed, lexicon.fixed, strict=True):
                if pool.numbers[term] is None:
                    raise InputError(
                        f"{term_text(typed, self.runs[0].frame)} is singular, undefined or zero "
                        "on this data; do not require it"
                    )
            # The costs of terms come from the generator as it was, so a copy is fine-tuned.
            tuned, edits = copy.deepcopy(generator), "edits" not in self.without
            found = search(pool, tuned, self.settings, self.seed, self.progress, edits)
        with self._timed("selection"):
            noise = float(np.mean([survey.noise for survey in surveys]))
            if self.settings.method == "paper":
                choice = by_reward(found, noise)
            else:
                choice = at_knee(found, [each.windows.blocks(BLOCKS) for each in surveys], noise)
        return Finding(surveys, found, choice, generator.fingerprint)

    def _weighed(self, finding: Finding) -> Finding:
        """Unless the misfit is small and the samples are all but exact, they have more to tell."""
        knee = finding.choice
        sharp = knee.misfit <= SHARP
        settled = sharp and all(survey.exact for survey in finding.surveys)
        if settled or not finding.search.pool.can_be_weighed or knee.noise > PURE_NOISE:
            return finding
        # The evidence cannot hear an equation with a derivative that its spline lacks.
        if knee.misfit <= NO_EQUATION and _beyond_spline(knee, self.known.roles):
            return finding
        weighed = by_evidence(self.runs, finding.surveys, finding.search, self.progress)
        # A term that only the evidence wants, past a sharp knee, is there for the spline's sake.
        # Not so if several runs, each with its own spline, agree on it.
        wary = sharp and len(self.runs) == 1
        if weighed is None or (
            wary and set(weighed.contenders[0].terms) > set(knee.contenders[0].terms)
        ):
            return finding
        return replace(finding, choice=weighed)

    def _refined(self, finding: Finding, models: Sequence[Surrogate]) -> Finding:
        if not finding.choice.contenders:
            return finding
        best, epochs = finding.choice.contenders[0], self.settings.pinn_epochs
        surveys, runs = [], []
        for model, data, survey in zip(models, self.runs, finding.surveys, strict=True):
            points = survey.windows.points
            with without_denormals():
                refine(model, data, best.terms, points, epochs, self.seed, self.progress)
            surveys.append(replace(survey, values=model(points, survey.values)))
            rows = [row for row in map(surveys[-1].columns(), best.terms) if row is not None]
            if len(rows) < len(best.terms):
                return finding
            runs.append(with_errors(best, np.array(rows), survey.windows.blocks(BLOCKS)))
        return replace(finding, surveys=surveys, choice=replace(finding.choice, runs=tuple(runs)))

    @contextmanager
    def _timed(self, stage: str) -> Iterator[None]:
        start = time.perf_counter()
        yield
        self.seconds[stage] = round(self.seconds.get(stage, 0) + time.perf_counter() - start, 2)
        logging.getLogger(__name__).debug(stage)


def _beyond_spline(choice: Choice, roles: str) -> bool:
    names = jet_symbols(choice.contenders[0].terms, roles)
    return any(name[2:].count(role) > DEGREE for name in names for role in roles)


def _recipe(settings: Settings) -> Recipe:
    recipe = Recipe()
    if settings.method == "paper":
        recipe = Recipe(rate=1e-4, batch=128, paper_words=True)
    given = {name: getattr(settings, f"generator_{name}") for name in ("layers", "width", "epochs")}
    return replace(recipe, **{name: value for name, value in given.items() if value is not None})


def _check(device: str) -> None:
    try:
        torch.zeros(1, dtype=torch.float64, device=device).cpu()
    except (RuntimeError, AssertionError, TypeError, ImportError):
        raise InputError(f"torch cannot compute on device {device!r}; use cpu") from None
