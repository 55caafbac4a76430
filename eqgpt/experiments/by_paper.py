"""The paper's method on one case, set up as a recipe says.

`paper.solve` does the work. The networks and the PINN's results are kept in the cache, so that
further searches on the same samples cost seconds.
"""

from dataclasses import asdict, dataclass, replace
from functools import cached_property
from itertools import zip_longest
from pathlib import Path

import numpy as np

from eqgpt_core import __version__, paper, pinn
from eqgpt_core.common.errors import InputError
from eqgpt_core.common.frame import FIELD_ROLES
from eqgpt_core.common.stopwatch import timed
from eqgpt_core.language import corpus as corpora
from eqgpt_core.language.columns import Columns
from eqgpt_core.language.generator import Generator, Recipe, pretrained, widened
from eqgpt_core.language.lexicon import Lexicon
from eqgpt_core.language.notation import term_text
from eqgpt_core.language.terms import equation, parse_term, parse_terms, renamed
from eqgpt_core.numerics.optimisers import one_thread
from eqgpt_core.settings import PAPER_VERSION, Settings
from eqgpt_core.surrogate import Surrogate

from ..generators import generator_for, notes_on
from ..language.told import knowledge_of
from ..observations import Observations
from ..records.from_paper import result_of
from ..result import Result
from ..storage import cached
from . import authors, misses, surrogates
from .cases.case import Case
from .scoring import error_of


@dataclass(frozen=True)
class Corpus:
    """What the generator learns from."""

    path: Path | None  # None is our catalogue
    hold_out: bool = True
    size: int | None = None  # so many of its equations, drawn at random; None is all
    weights: Path | None = None  # of a generator that has learnt already


@dataclass(eq=False)
class Trial:
    """One draw of a case's samples, with what all searches on it share."""

    case: Case
    noise: float
    points: int
    recipe: str
    seed: int
    settings: Settings  # without the search's seed
    device: str = "cpu"
    progress: bool = False

    @cached_property
    def setup(self) -> authors.Setup:
        return authors.setup_of(self.case.name, self.recipe)

    @cached_property
    def runs(self) -> list[Observations]:
        return self.case.runs(self.points + self.setup.further, self.noise, self.seed)

    @cached_property
    def _stated(self) -> paper.Equation:
        return tuple(parse_terms(self.case.equation)) if self.case.equation else ()

    def _in_units(
        self, units: authors.Units | None
    ) -> tuple[list[Observations], list[np.ndarray] | None]:
        """Return the runs, and the authors' nodes for each unless a window is given."""
        changes = [units(run) if units else (0.0, 1.0, 1.0) for run in self.runs]
        runs = [
            replace(run, points=(run.points - zero) / size, values=run.values / height)
            for run, (zero, size, height) in zip(self.runs, changes, strict=True)
        ]
        if not self.setup.nodes or self.settings.window:
            return runs, None
        nodes = map(self.setup.nodes, [self.case.load(), *self.case.further_runs()])
        return runs, [
            (at - zero) / size for at, (zero, size, _) in zip(nodes, changes, strict=True)
        ]

    def search(
        self, corpus: Corpus, search_seed: int | None = None, refine_wrong: bool = True
    ) -> Result:
        """Run one search, and then the PINN. A sweep spares the PINN on a wrong equation."""
        settings, seconds = replace(self.settings, search_seed=search_seed), dict[str, float]()
        frame, (runs, nodes) = self.runs[0].frame, self._in_units(self.setup.searched)
        with one_thread():
            with timed(seconds, "generator"):
                generator, notes = self.generator(corpus)
                lexicon = self._lexicon(generator)
            with timed(seconds, "surrogate"):
                models = list(map(self._model, runs))
            solution = paper.solve(
                runs,
                generator,
                replace(settings, pinn_epochs=0),
                self.seed,
                nodes=nodes,
                models=models,
                lexicon=lexicon,
                progress=self.progress,
            )
            seconds, winner = solution.seconds | seconds, next(iter(solution.rounds[-1]), ())
            right = np.isfinite(error_of(dict.fromkeys(winner, 1.0), frame.roles, self.case))
            wanted = winner and settings.pinn_epochs and (right or refine_wrong)
            with timed(seconds, "refinement"):
                if wanted and not self.setup.differences:
                    solution = replace(solution, refinements=self._refine(winner, solution.columns))
            about = asdict(settings) | self._about(corpus, generator)
            about["winner"] = ", ".join(sorted(term_text(term, frame) for term in winner))
            if truth := tuple(map(parse_term, self.setup.spelling)) or self._stated:
                about["truth"] = misses.explain(truth, solution, settings)
            if self.setup.fitted:
                runs, nodes = self._in_units(self.setup.fitted)
                with timed(seconds, "surrogate"):
                    models = list(map(self._model, runs))
                each_run = zip_longest(models, runs, nodes or ())
                columns = [paper.columns_of(*each, settings, lexicon) for each in each_run]
                solution = replace(solution, models=models, columns=columns)
                notes.append(
                    "As the authors did, we searched in scaled units and fitted in others."
                )
            found = result_of(runs, replace(solution, seconds=seconds), about)
            return Result(**vars(replace(found, notes=(*found.notes, *notes))))

    def generator(self, corpus: Corpus) -> tuple[Generator, list[str]]:
        """Return the generator, and what the user should know about it."""
        roles, as_u = self.runs[0].frame.roles, dict.fromkeys(FIELD_ROLES, "u")
        target = [renamed(term, as_u) for term in self._stated if corpus.hold_out] or None
        if corpus.weights:
            return generator_for(self.settings, None, corpus.weights, target, roles, self.device)
        entries, recipe = corpora.load_corpus(corpus.path), Recipe.of(self.settings)
        entries = corpora.hold_out(entries, target, roles) if target else entries
        if corpus.size == 0:
            recipe = replace(recipe, epochs=0)
        elif corpus.size:
            order = np.random.default_rng(0).permutation(len(entries))
            entries = [entries[n] for n in order[: corpus.size]]
        words = widened(entries if corpus.path else ()) if recipe.paper_words else []
        if self.setup.words:
            entries = [
                replace(entry, terms=equation(renamed(term, {"u": "v"}) for term in entry.terms))
                for entry in entries
            ]
            words = [term_text(renamed(parse_term(word), {"u": "v"})) for word in words]
            words = list(dict.fromkeys([*words, *self.setup.words]))
        generator = pretrained(Generator(entries, recipe, self.device, words), self.progress)
        return generator, notes_on(generator)

    def _lexicon(self, generator: Generator) -> Lexicon:
        frame, left = self.runs[0].frame, self.case.left or self.setup.left
        constant = "1" if self.setup.constant else None
        known = knowledge_of(frame, left, constant, None, None, self.case.symmetric)
        own_words = self.setup.words and set(self.setup.words) <= set(generator.vocabulary.words)
        return Lexicon.of(generator, known, 1 if own_words else len(frame.fields))

    def _model(self, run: Observations) -> paper.Field:
        if not self.setup.differences:
            return self._network(run)
        if len(run) < len(self.case.load()):
            raise InputError(f"{self.case.name} takes differences on its grid; give no points")
        return surrogates.differences(run)

    def _network(self, run: Observations) -> Surrogate:
        """Return a network that has learnt the field times the gain, and gives the field."""
        gain = self.setup.gain
        amplified = replace(run, values=run.values * gain)
        model = surrogates.network(amplified, self.settings, self.seed, self.device, self.progress)
        return replace(model, mean=model.mean / gain, deviation=model.deviation / gain)

    def _refine(self, winner: paper.Equation, columns: list[Columns]) -> list[pinn.History]:
        """Return each run's PINN. It does not depend on the order of the right side's terms."""
        ordered = (winner[0], *sorted(winner[1:]))
        order = list(map(ordered.index, winner))
        histories = (self._history(r, ordered, c) for r, c in zip(self.runs, columns, strict=True))
        return [replace(each, coefficients=each.coefficients[:, order]) for each in histories]

    def _history(self, run: Observations, terms: paper.Equation, meta: Columns) -> pinn.History:
        def arrays() -> dict[str, np.ndarray]:
            model = self._network(run)
            return vars(
                paper.refine(model, run, terms, meta, self.settings, self.seed, self.progress)
            )

        settings = replace(self.settings, tune_epochs=0)  # with or without, the PINN is the same
        about = PAPER_VERSION, self.case.name, run.checksum, self.seed, self.device, settings, terms
        return pinn.History(**cached("refinements", about, arrays))

    def _about(self, corpus: Corpus, generator: Generator) -> dict[str, object]:
        return {
            "version": __version__,
            "method": "paper",
            "method_version": PAPER_VERSION,
            "recipe": self.recipe,
            "points": sum(map(len, self.runs)),
            "fingerprints": [run.fingerprint for run in self.runs],
            "checksums": [run.checksum for run in self.runs],
            "seed": self.seed,
            "device": self.device,
            "corpus": corpus.path and corpus.path.name,
            "corpus_size": len(generator.training) if generator.recipe.epochs else 0,
            "hold_out": self.case.equation if corpus.hold_out else None,
            "generator": generator.fingerprint[:16],
        } | ({"generator_file": corpus.weights.name} if corpus.weights else {})
