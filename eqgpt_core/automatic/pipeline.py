"""The default method, stage by stage: samples -> grid -> proposals -> score -> refinement."""

import copy
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field

from ..common.errors import InputError
from ..common.observations import Observations
from ..common.settings import Settings
from ..common.stopwatch import timed
from ..language.generator import Generator, Recipe, load_generator
from ..language.knowledge import Knowledge
from ..language.lexicon import Lexicon
from ..language.notation import term_text
from ..language.terms import Term
from ..numerics.optimisers import one_thread, without_denormals
from ..surrogate import Surrogate
from .choice import Choice
from .constants import PRECISE, PURE_NOISE
from .fitting import fit_surrogate
from .grid import as_grid
from .pool import Pool
from .ranking import Ranking
from .refinement.choosing import chosen_again
from .run import Run
from .search import Search, search
from .settling import choose, undifferentiated
from .verdict import pronounce


@dataclass(frozen=True, eq=False)
class Finding:
    runs: Sequence[Run]
    search: Search
    choice: Choice
    generator: str  # its fingerprint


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
    pooled: bool | None = None  # whether the runs share their coefficients; None lets the data say

    def find(self, corpus: str | None = None, hold_out: list[Term] | None = None) -> Finding:
        roles, recipe = self.known.roles, Recipe().sized(self.settings)
        with one_thread():
            with timed(self.seconds, "generator"):
                model = load_generator(corpus, hold_out, roles, recipe, self.device, self.progress)
                lexicon = Lexicon.of(model, self.known, len(self.runs[0].frame.fields))
            runs = list(map(self._prepared, self.runs))
            found = self._proposals(runs, lexicon, model)
            with timed(self.seconds, "selection"), without_denormals():
                choice = choose(Ranking(runs, found, "edits" not in self.without))
                choice = undifferentiated(self._refined(runs, found, choice) or choice, found.pool)
        return Finding(runs, found, choice, model.fingerprint)

    def _refined(self, runs: Sequence[Run], found: Search, choice: Choice) -> Choice | None:
        """Where the surrogate is a poor stand-in for the samples, fit a spline to them instead."""
        frame = self.runs[0].frame
        possible = (len(frame.axes), len(frame.fields)) == (2, 1) and "evidence" not in self.without
        errors = [
            run.surrogate.validation_error / len(data) ** 0.5
            for run, data in zip(runs, self.runs, strict=True)
            if run.surrogate
        ]
        if not (possible and errors) or choice.noise > PURE_NOISE:
            return None
        if max(errors) <= PRECISE and pronounce(choice, frame).word == "identified":
            return None
        return chosen_again(self.runs, runs, found, choice, self.progress)

    def _prepared(self, data: Observations) -> Run:
        with timed(self.seconds, "columns"):
            grid = as_grid(data) if self.settings.differences else None
            if grid and (run := Run.of_grid(grid)).likelihood.rows:
                return run
        with timed(self.seconds, "surrogate"):
            model = self.fit(data, self.settings, self.seed, self.device, self.progress)
        with timed(self.seconds, "columns"):
            return Run.of_surrogate(model, data)

    def _proposals(self, runs: list[Run], lexicon: Lexicon, generator: Generator) -> Search:
        with timed(self.seconds, "search"):
            filtered = "filtering" not in self.without
            pool = Pool([run.columns(lexicon.symbols, filtered) for run in runs], lexicon)
            for typed, term in zip(self.known.fixed, lexicon.fixed, strict=True):
                if pool.numbers[term] is None:
                    raise InputError(
                        f"{term_text(typed, self.runs[0].frame)} is singular, undefined or zero "
                        "on this data; do not require it"
                    )
            # The costs of terms come from the generator as it was, so a copy is fine-tuned.
            tuned, edits = copy.deepcopy(generator), "edits" not in self.without
            enough = min(run.scatter + 2 * run.least_error for run in runs)
            return search(pool, tuned, self.settings, self.seed, self.progress, edits, enough)
