"""One discovery with another corpus, or with parts of the method taken out.

A cell's `corpus` is `held_out`, `with_target`, `authors` (held out too), or a number of equations
drawn from the catalogue. `without` names parts, with spaces between.
"""

import hashlib
import math
from dataclasses import asdict, fields
from functools import cache
from pathlib import Path

import numpy as np
import safetensors.torch
import torch

from eqgpt_core.common.frame import FIELD_ROLES, Frame
from eqgpt_core.common.observations import Observations
from eqgpt_core.common.settings import METHOD_VERSION, Settings, settings_for
from eqgpt_core.common.storage import atomic, cache_dir, write_text
from eqgpt_core.language.corpus import hold_out, load_corpus
from eqgpt_core.language.knowledge import knowledge_of
from eqgpt_core.language.notation import term_text
from eqgpt_core.language.terms import Equation, Term, parse_terms, renamed
from eqgpt_core.surrogate import Surrogate

from ..automatic.fitting import fit_surrogate
from ..automatic.outcome import result_of
from ..automatic.pipeline import Pipeline
from ..result import Result
from .cases import CASES
from .cases.case import Case
from .cases.published import HANDBOOK
from .cases.sources import supplied_file
from .paper_protocols import FIGURE_S3
from .scoring import error_of, score
from .sweeps import Cell, Row

PARTS = ("filtering", "edits", "evidence", "pretraining", "fine-tuning")
# The parts that serve measured data, which are tried on whole grids.
GRID_PARTS = ("screening", "noise model", "prediction", "fitted words", "doubts", "filtering")
ALONE = "edits evidence"  # without these, only what the generator writes is ever tried

_LEAST_STEPS = 160  # of pretraining, so that a small corpus is not also a short training


def run_cell(cell: Cell) -> Row:
    """Run one ablation. `round` is the first after which the true equation leads the search."""
    case, seed, without = CASES[cell["case"]], cell["seed"], cell["without"].split()
    data = case.samples(cell["points"], cell["noise"], seed)
    options = {"tune_epochs": 0} if "fine-tuning" in without else {}
    if "pretraining" in without or cell["corpus"] == 0:
        options["generator_epochs"] = 0
    elif isinstance(cell["corpus"], int):
        options["generator_epochs"] = max(2, math.ceil(_LEAST_STEPS / cell["corpus"]))
    known = knowledge_of(data.frame, case.left, None, None, None, case.symmetric)
    pipeline = Pipeline(
        [data], known, settings_for("default", options), seed, without=without, fit=_fit
    )
    target = None if cell["corpus"] == "with_target" else _target(case.equation or "")
    finding = pipeline.find(_corpus(cell, case), target)
    terms, roles = finding.search.pool.terms, data.frame.roles
    leaders = ({terms[n]: 1.0 for n in numbers} for numbers in finding.search.leaders)
    rounds = (n for n, each in enumerate(leaders, 1) if not math.isnan(error_of(each, roles, case)))
    return score(result_of(pipeline, finding, {}), case) | {"round": next(rounds, None)}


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
    settings = settings_for("default", None)
    pipeline = Pipeline(runs, known, settings, seed, progress=progress, without=[part])
    finding = pipeline.find(None, _target(hold_out, runs[0].frame) if hold_out else None)
    return Result(**vars(result_of(pipeline, finding, {})))


def _target(equation: str, frame: Frame | None = None) -> list[Term]:
    """Return the terms as the generator would write them, with every field called u."""
    return [renamed(t, dict.fromkeys(FIELD_ROLES, "u")) for t in parse_terms(equation, frame)]


def _corpus(cell: Cell, case: Case) -> str | None:
    if cell["corpus"] in ("held_out", 0):
        return None
    if cell["corpus"] == "authors":
        return str(supplied_file(HANDBOOK))
    if cell["corpus"] == "with_target":
        entries, target = load_corpus(), tuple(parse_terms(case.equation or ""))
        if len(hold_out(entries, target, "xt")) < len(entries):
            return None
        equations = [*(entry.terms for entry in entries), target]
    else:
        others = _without_figure_s3()
        order = np.random.default_rng(cell["seed"]).permutation(len(others))
        equations = [others[n] for n in order[: cell["corpus"]]]
    text = "".join(f"- | - | {' + '.join(map(term_text, terms))}\n" for terms in equations)
    path = _cached("corpora", text.encode(), ".txt")
    write_text(path, text)
    return str(path)


@cache
def _without_figure_s3() -> list[Equation]:
    """Return the corpus less the three targets of Fig. S3, so that they can share generators."""
    entries = load_corpus()
    for name in FIGURE_S3:
        entries = hold_out(entries, parse_terms(CASES[name].equation or ""), "xt")
    return [entry.terms for entry in entries]


def _fit(data: Observations, settings: Settings, seed: int, device: str, _: bool) -> Surrogate:
    """Fit a surrogate, or load it: one serves every ablation of the same samples."""
    about = repr((asdict(Settings()), METHOD_VERSION, seed, data.fingerprint)).encode()
    path = _cached("surrogates", about + data.values.tobytes(), ".safetensors")
    try:
        stored = safetensors.torch.load_file(path)
    except (OSError, safetensors.SafetensorError):
        model = fit_surrogate(data, settings, seed, device)
        parts = ((each.name, getattr(model, each.name)) for each in fields(model))
        stored = {name: part for name, part in parts if isinstance(part, torch.Tensor)}
        stored["validation_error"] = torch.tensor(model.validation_error, dtype=torch.float64)
        with atomic(path) as scratch:
            safetensors.torch.save_file(stored, scratch)
    error = float(stored.pop("validation_error"))
    return Surrogate(data.frame.roles, rational=None, validation_error=error, **stored)


def _cached(folder: str, content: bytes, suffix: str) -> Path:
    return cache_dir(folder) / f"{hashlib.sha256(content).hexdigest()[:16]}{suffix}"
