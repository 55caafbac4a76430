"""One discovery by our default, with parts of the method taken out.

A cell's `without` names those parts, with spaces between. Here the whole method also fine-tunes,
to show that the default loses nothing without that.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import fields
from typing import Any

import numpy as np

from eqgpt.default.fields.stages import STAGES, choose
from eqgpt.default.prepare.grid import as_grid
from eqgpt.default.prepare.noise import KINDS, WHITE
from eqgpt.default.prepare.run import Run, prepare
from eqgpt.default.problem import Problem
from eqgpt.default.verdict.judging import judge
from eqgpt.default.verdict.outcome import result_of
from eqgpt.experiments.cases import CASES
from eqgpt.experiments.scoring import error_of, score
from eqgpt.experiments.surrogates import kept
from eqgpt.experiments.sweeps import Cell
from eqgpt.experiments.table_format import Row
from eqgpt.language.told import knowledge_of
from eqgpt.observations import Observations
from eqgpt.records.record import Record
from eqgpt.result import Result
from eqgpt.settings import METHOD_VERSION, DefaultSettings
from eqgpt_core.common.frame import FIELD_ROLES, Frame
from eqgpt_core.language.columns import Columns
from eqgpt_core.language.generator import Recipe, load_generator
from eqgpt_core.language.knowledge import Knowledge
from eqgpt_core.language.lexicon import Lexicon
from eqgpt_core.language.terms import Term, parse_terms, renamed
from eqgpt_core.numerics.optimisers import one_thread
from eqgpt_core.surrogate import Surrogate, fit_to

PARTS = ("filtering", "edits", "evidence", "pretraining", "fine-tuning")

_STAGE_OF = {"evidence": "spline", "fitted words": "fitted word", "prediction": "prediction"}


def run_cell(cell: Cell) -> Row:
    """Run one ablation. `round` is the first after which the true equation leads the search."""
    case, seed, without = CASES[cell["case"]], cell["seed"], cell["without"].split()
    data = case.samples(cell["points"], cell["noise"], seed)
    options: dict[str, Any] = {"tune_epochs": 0 if "fine-tuning" in without else 5}
    options |= {"generator_epochs": 0} if "pretraining" in without else {}
    known = knowledge_of(data.frame, case.left, None, None, None, case.symmetric)
    settings, target = DefaultSettings(**options), _target(case.equation or "")
    result, problem = _without(without, [data], known, settings, target, seed)
    terms, roles = problem.proposals.pool.terms, data.frame.roles
    leaders = ({terms[n]: 1.0 for n in numbers} for numbers in problem.proposals.leaders)
    rounds = (n for n, each in enumerate(leaders, 1) if not math.isnan(error_of(each, roles, case)))
    return score(result, case) | {"round": next(rounds, None)}


def discover_without(
    part: str,
    runs: Observations | list[Observations],
    *,
    hold_out: str | None,
    seed: int,
    progress: bool,
) -> Result:
    """Return what `discover` would for the first field, if the default lacked one part."""
    runs = runs if isinstance(runs, list) else [runs]
    known = knowledge_of(runs[0].frame, None, None, None, None, None)
    target = _target(hold_out, runs[0].frame) if hold_out else None
    return Result(**vars(_without([part], runs, known, DefaultSettings(), target, seed)[0]))


class _Unfiltered(Run):
    """A run whose proposals are ranked on the values at the nodes, with no test functions."""

    def columns(self, symbols: Iterable[str]) -> Columns:
        weights = [(p.basis.weights + 0 * p.smooth[0]).ravel() for p in self.likelihood.patches]
        inside = np.flatnonzero(np.concatenate(weights) > 0.9)
        some, values = inside[:: len(inside) // 10_000 + 1], super().columns(symbols).values
        return Columns({name: each[some] for name, each in values.items()}, self.grid.roles)


def _without(
    parts: Sequence[str],
    data: Sequence[Observations],
    known: Knowledge,
    settings: DefaultSettings,
    target: list[Term] | None,
    seed: int,
) -> tuple[Record, Problem]:
    """Search with a shorter table of stages, on runs that are prepared with less care."""
    with one_thread():
        generator = load_generator(None, target, known.roles, Recipe.of(settings.kernels))
        lexicon = Lexicon.of(generator, known, len(data[0].frame.fields))
        runs = [_prepare(each, parts, settings, seed) for each in data]
    problem = Problem(runs, lexicon, generator, settings, seed, edits="edits" not in parts)
    left_out = [_STAGE_OF.get(part) for part in parts]
    choice = choose(problem, [stage for stage in STAGES if stage.name not in left_out])
    trusting = judge(choice.selection, ()) if choice.selection and "doubts" in parts else None
    return result_of(choice, {}, trusting), choice.problem


def _prepare(data: Observations, parts: Sequence[str], settings: DefaultSettings, seed: int) -> Run:
    if not (grid := as_grid(data, screened="screening" not in parts)):
        run = Run.of_surrogate(_fit(data, settings, seed), data)
    elif {"screening", "noise model"} & set(parts):
        run = Run.of_grid(data, grid, [WHITE] if "noise model" in parts else KINDS)
    else:
        run = prepare(data, settings, seed)
    given = {each.name: getattr(run, each.name) for each in fields(run)}
    return _Unfiltered(**given) if "filtering" in parts else run


def _target(equation: str, frame: Frame | None = None) -> list[Term]:
    """Return the terms as the generator would write them, with every field called u."""
    return [renamed(t, dict.fromkeys(FIELD_ROLES, "u")) for t in parse_terms(equation, frame)]


def _fit(data: Observations, settings: DefaultSettings, seed: int) -> Surrogate:
    """Fit a surrogate, or load it: one serves every ablation of the same samples."""
    about = (DefaultSettings(), METHOD_VERSION, seed, data.frame.fields, data.checksum)
    return kept(about, lambda: fit_to(data, settings.kernels, seed))
