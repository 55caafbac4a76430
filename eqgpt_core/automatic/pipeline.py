"""Observations -> derivatives -> columns -> search -> choice."""

import copy
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..common.errors import InputError
from ..common.observations import Observations
from ..common.settings import Settings
from ..common.stopwatch import timed
from ..language.columns import jet_symbols
from ..language.generator import Generator, Recipe, load_generator
from ..language.knowledge import Knowledge
from ..language.lexicon import Lexicon
from ..language.notation import term_text
from ..language.terms import Term
from ..numerics.lattice import as_lattice
from ..numerics.optimisers import one_thread, without_denormals
from ..surrogate import Surrogate
from .choice import Choice
from .fitting import fit_surrogate
from .pool import Pool
from .search import Search, search
from .selection import NO_EQUATION, SHARP, at_knee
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
        roles, recipe = self.known.roles, Recipe().sized(self.settings)
        with one_thread():
            with timed(self.seconds, "generator"):
                model = load_generator(corpus, hold_out, roles, recipe, self.device, self.progress)
                lexicon = Lexicon.of(model, self.known, len(self.runs[0].frame.fields))
            with timed(self.seconds, "columns"):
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
        filtered = "filtering" not in self.without
        surveys = []
        for data in self.runs:
            with timed(self.seconds, "surrogate"):
                model = self.fit(data, self.settings, self.seed, self.device, self.progress)
            with timed(self.seconds, "columns"):
                surveys.append(by_surrogate(model, data, lexicon.symbols, filtered))
        finding = self._explore(surveys, lexicon, generator)
        with timed(self.seconds, "selection"), without_denormals():
            return self._weighed(finding) if weigh and "evidence" not in self.without else finding

    def _explore(self, surveys: list[Survey], lexicon: Lexicon, generator: Generator) -> Finding:
        with timed(self.seconds, "search"):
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
        with timed(self.seconds, "selection"):
            noise = float(np.mean([survey.noise for survey in surveys]))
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


def _beyond_spline(choice: Choice, roles: str) -> bool:
    names = jet_symbols(choice.contenders[0].terms, roles)
    return any(name[2:].count(role) > DEGREE for name in names for role in roles)
