"""The default method, stage by stage: samples -> grid -> proposals -> score -> refinement."""

import copy
from collections.abc import Callable, Collection, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field

from eqgpt_core.common.errors import InputError
from eqgpt_core.common.observations import Observations
from eqgpt_core.common.settings import Settings
from eqgpt_core.common.stopwatch import timed
from eqgpt_core.language.generator import Generator, Recipe, load_generator
from eqgpt_core.language.knowledge import Knowledge
from eqgpt_core.language.lexicon import Lexicon
from eqgpt_core.language.notation import term_text
from eqgpt_core.language.terms import Term
from eqgpt_core.numerics.optimisers import one_thread, without_denormals
from eqgpt_core.surrogate import Surrogate

from .choice import Choice
from .constants import PRECISE, PURE_NOISE, SAMPLED_RUNS, SMALL_MODEL_ERROR
from .delay import may_hide_delay
from .doubts import doubted
from .fitting import fit_surrogate
from .grid import as_grid
from .holdout import by_prediction
from .integrals import undifferentiated
from .noise import KINDS, WHITE
from .parametric.extension import extended, leaves_structure
from .pool import Pool
from .pooling import decided
from .ranking import Ranking
from .refinement.choosing import chosen_again
from .run import Run, is_short
from .search import Search, search
from .settling import choose
from .verdict import is_inexact, is_sound, pronounce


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
    # For ablations: the parts to omit, as `experiments.ablations` names them, and a fit to reuse.
    without: Collection[str] = ()
    fit: Callable[[Observations, Settings, int, str, bool], Surrogate] = fit_surrogate
    pooled: bool | None = None  # whether the runs share their coefficients; None lets the data say

    def find(self, corpus: str | None = None, hold_out: list[Term] | None = None) -> Finding:
        roles, recipe = self.known.roles, Recipe().sized(self.settings)
        with one_thread():
            with timed(self.seconds, "generator"):
                model = load_generator(corpus, hold_out, roles, recipe, self.device, self.progress)
                lexicon = Lexicon.of(model, self.known, len(self.runs[0].frame.fields))
            runs = list(map(self.prepared, self.runs))
            found, choice = self._chosen(runs, lexicon, model)
        return Finding(runs, found, choice, model.fingerprint)

    def _chosen(self, runs: list[Run], lexicon: Lexicon, model: Generator) -> tuple[Search, Choice]:
        """Choose by the score if an equation is exact, and otherwise by prediction."""
        roles = lexicon.roles
        if "prediction" in self.without or "t" not in roles or len(roles) > 3:
            return self._scored(runs, lexicon, model)
        if any(run.few_frames for run in runs):
            return self._predicted(runs, lexicon, model, None)
        # Where there are many runs, one is enough to show that no equation is exact.
        for count in (1, len(runs)) if len(runs) > 2 else (len(runs),):
            scored = _, choice = self._scored(runs[:count], lexicon, model)
            if is_inexact(choice, runs[0].least_error):
                _, other = predicted = self._predicted(runs, lexicon, model, scored)
                if other.equations and not (is_sound(choice) and _defeats_solver(choice, other)):
                    return predicted
                return scored if count == len(runs) else self._scored(runs, lexicon, model)
        return self._checked(runs, lexicon, model, scored)

    def _checked(
        self, runs: list[Run], lexicon: Lexicon, model: Generator, scored: tuple[Search, Choice]
    ) -> tuple[Search, Choice]:
        """Return the score's exact equation, unless prediction shows a better account.

        Runs that each obey a relation of their own may all obey one law. And a higher derivative
        in time may stand for a delay.
        """
        choice, frame = scored[1], self.runs[0].frame
        unsettled = pronounce(choice, frame).word == "ambiguous"
        may_pool = len(runs) > 1 and self.pooled is not False
        apart = unsettled and may_pool and (choice.doubts or not choice.pooled)
        lagging = lexicon.roles == "t" and any(may_hide_delay(e.terms, "t") for e in choice.runs)
        if not (apart or lagging):
            return scored
        _, other = predicted = self._predicted(runs, lexicon, model, scored)
        close = other.pooled and other.model_error < SMALL_MODEL_ERROR
        useful = choice.doubts and pronounce(other, frame).chosen
        one_law = apart and not other.doubts and (close or useful)
        return predicted if other.delay or one_law else scored

    def _scored(self, runs: list[Run], lexicon: Lexicon, model: Generator) -> tuple[Search, Choice]:
        found = self._proposals(runs, lexicon, model)
        with timed(self.seconds, "selection"), without_denormals():
            choice = choose(ranking := Ranking(runs, found, "edits" not in self.without))
            choice = self._refined(runs, found, choice) or choice
            choice = decided(undifferentiated(choice, found.pool), self.pooled)
        apart = self.pooled is False and runs[1:]
        if not apart and "fitted words" not in self.without and leaves_structure(choice, runs[0]):
            with timed(self.seconds, "fitted words"), without_denormals():
                other = extended(ranking, choice)
            choice = other if other and not self._only_mimics(other, runs) else choice
        return found, self._doubted(choice, runs)

    def _predicted(
        self,
        runs: list[Run],
        lexicon: Lexicon,
        model: Generator,
        scored: tuple[Search, Choice] | None,
    ) -> tuple[Search, Choice]:
        if scored and not runs[1:]:
            found = scored[0]
        else:
            step = 1 if runs[0].short else -(-len(runs) // SAMPLED_RUNS)
            found = self._proposals(runs[::step], lexicon, model, joined=True)
        with timed(self.seconds, "prediction"), without_denormals():
            earlier = scored[1].equations[:2] if scored and not scored[1].doubts else []
            choice = by_prediction(runs, self.runs, found.pool, earlier, self.pooled)
            return found, self._doubted(choice or Choice([], "prediction", 1.0, 0.0), runs)

    def _doubted(self, choice: Choice, runs: Sequence[Run]) -> Choice:
        return choice if "doubts" in self.without else doubted(choice, runs)

    def _only_mimics(self, choice: Choice, runs: Sequence[Run]) -> bool:
        """Return whether a fitted word may just follow a single mode, or an instrument's faults."""
        doubtful = self._doubted(choice, runs).doubts != choice.doubts
        return choice.extended and (doubtful or is_inexact(choice, runs[0].least_error))

    def _refined(self, runs: Sequence[Run], found: Search, choice: Choice) -> Choice | None:
        """Where the surrogate is a poor stand-in for the samples, fit a spline to them instead."""
        frame, data = self.runs[0].frame, self.runs[: len(runs)]
        possible = (len(frame.axes), len(frame.fields)) == (2, 1) and "evidence" not in self.without
        errors = [
            run.surrogate.validation_error / len(each) ** 0.5
            for run, each in zip(runs, data, strict=True)
            if run.surrogate
        ]
        if not (possible and errors) or choice.noise > PURE_NOISE:
            return None
        if max(errors) <= PRECISE and pronounce(choice, frame).word == "identified":
            return None
        return chosen_again(data, runs, found, choice, self.progress)

    def prepared(self, data: Observations) -> Run:
        """Return one run on a grid, with its noise measured."""
        with timed(self.seconds, "columns"):
            if is_short(data):
                return Run.of_few(data)
            screened = "screening" not in self.without
            kinds = [WHITE] if "noise model" in self.without else KINDS
            grid = as_grid(data, screened) if self.settings.differences else None
            if grid and (run := Run.of_grid(grid, kinds)).likelihood.rows:
                return run
        with timed(self.seconds, "surrogate"):
            model = self.fit(data, self.settings, self.seed, self.device, self.progress)
        with timed(self.seconds, "columns"):
            return Run.of_surrogate(model, data)

    def _proposals(
        self, runs: Sequence[Run], lexicon: Lexicon, generator: Generator, joined: bool = False
    ) -> Search:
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
            with pool.joined() if joined else nullcontext():
                return search(pool, tuned, self.settings, self.seed, self.progress, edits, enough)


def _defeats_solver(scored: Choice, predicted: Choice) -> bool:
    """Return whether the score's equation could be marched only with a further term, if at all.

    That term then serves the solver, as a viscosity does across a shock.
    """
    terms = set(scored.equations[0].terms)
    marched = any(set(each.terms) == terms for each in predicted.equations)
    return not marched and terms < set(predicted.equations[0].terms)
