"""One run of an experiment, and a grid of runs. Every stored table of a `Case` is made here."""

import hashlib
import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from difflib import get_close_matches
from functools import lru_cache
from itertools import product
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from eqgpt_core.common.errors import InputError
from eqgpt_core.common.frame import Frame
from eqgpt_core.common.samples import MIN_POINTS
from eqgpt_core.language.notation import term_text
from eqgpt_core.language.terms import parse_terms
from eqgpt_core.settings import PAPER_VERSION, Settings

from ..cli import parse_options
from ..discovery import discover
from ..result import Result
from ..settings import METHOD_VERSION, DefaultSettings, check_device, check_generator, settings_for
from . import authors
from .by_paper import Corpus, Trial
from .cases import CASES
from .cases.case import Case
from .cases.published import HANDBOOK, handbook
from .cases.sources import supplied_file
from .scoring import error_of, rounded, score
from .sweeps import Cell, Sweep, key_of
from .table_format import Row

_LABELS = ("case", "noise", "points", "method", "recipe", "seed", "options", "corpus", "hold_out")


def run(
    case: str | Case,
    noise: float = 0,
    points: int | str | None = None,
    method: str = "paper",
    recipe: str = "authors",
    seed: int = 0,
    options: Mapping[str, Any] | None = None,
    corpus: str | Path | int | None = None,
    *,
    hold_out: bool = True,
    generator: str | Path | None = None,
    device: str = "cpu",
    progress: bool = True,
) -> Result:
    """Find a case's equation, with a generator that has not seen it.

    By the paper's method, `result.settings["truth"]` says how the true equation fared.

    Args:
        case: a name in `CASES`, or a `Case`.
        noise: Gaussian, as a share of the field's standard deviation.
        points: so many random samples, or "all"; by default as many as in the paper. The authors'
            recipe takes further ones for validation.
        method: "paper", or "default" for ours.
        recipe: for the paper's method, "authors"; "fast" for our surrogate in place of theirs; or
            "robust" for our repair of the method, which has one setting for all cases.
        seed: of the samples, the noise, the network and the search. The option `search_seed`
            gives another search on the same network.
        options: changes to the settings, which docs/method.md lists.
        corpus: a file of equations, "catalogue" for ours, "authors" for theirs, or a number of
            equations to draw from theirs. By default the published recipes take theirs if it is on
            this machine, and the others ours.
        hold_out: False leaves the true equation in the corpus.
        generator: a file of weights, as notebook 02 writes it, in place of training on a corpus.
        device: passed to torch, such as "cuda".
        progress: show progress bars on stderr.
    """
    labels = case, noise, points, method, recipe, seed, options, corpus, hold_out
    return _run(*labels, generator, device, progress)


def _run(
    case: str | Case,
    noise: float = 0,
    points: int | str | None = None,
    method: str = "paper",
    recipe: str = "authors",
    seed: int = 0,
    options: Mapping[str, Any] | None = None,
    corpus: str | Path | int | None = None,
    hold_out: bool = True,
    generator: str | Path | None = None,
    device: str = "cpu",
    progress: bool = False,
    refine_wrong: bool = True,
) -> Result:
    case, options = _case(case), dict(options or {})
    _check(noise, points, seed)
    count = _count(case, points, recipe or "authors")
    _settings(case.name, count, method, recipe, options)  # refuses before any wait
    check_generator(generator, corpus, options)
    check_device(device)
    published = method == "paper" and recipe != "robust" and not generator
    source = _corpus(_usual(published) if corpus is None else corpus, method, hold_out)
    if method == "paper":
        search_seed = options.pop("search_seed", None)
        trial = _trial(
            case, float(noise), count, recipe, int(seed), _as_text(options), device, progress
        )
        source = replace(source, weights=Path(generator)) if generator else source
        result = trial.search(source, search_seed, refine_wrong)
    else:
        runs, unseen = case.runs(count, noise, seed), hold_out and case.equation
        result = discover(
            runs,
            left=case.left,
            symmetric=case.symmetric,
            seed=seed,
            corpus=source.path,
            generator=generator,
            hold_out=_in_own_names(unseen, runs[0].frame) if unseen else None,
            device=device,
            progress=progress,
            options=options,
        )
    notes = [f"The data of {case.name} is simulated."] if case.simulated else []
    if published and corpus is None and source.path is None:
        notes.append(f"The generator learnt from our catalogue, since {HANDBOOK} was not found.")
    about = {"case": case.name, "added_noise": float(noise)}
    return replace(result, settings=result.settings | about, notes=(*result.notes, *notes))


@lru_cache(maxsize=1)
def _trial(
    case: Case,
    noise: float,
    points: int,
    recipe: str,
    seed: int,
    options: str,
    device: str,
    progress: bool,
) -> Trial:
    settings = authors.settings_of(case.name, recipe, points, _from_text(options))
    return Trial(case, noise, points, recipe, seed, settings, device, progress)


def sweep(
    output_dir: str | Path,
    case: str | Sequence[str],
    noise: float | Sequence[float] = 0,
    points: int | str | Sequence[int | str | None] | None = None,
    method: str | Sequence[str] = "paper",
    recipe: str | Sequence[str] = "authors",
    seed: int | Sequence[int] = 0,
    options: Mapping[str, Any] | Sequence[Mapping[str, Any] | None] | None = None,
    corpus: str | Path | int | Sequence[str | Path | int | None] | None = None,
    *,
    hold_out: bool | Sequence[bool] = True,
    device: str = "cpu",
    workers: int = 2,
    scheduler: str | None = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Do `run` for every combination of the arguments, any of which may be a list.

    Return one row for each run. The rows are also added to `sweep.csv` in `output_dir`, which
    loses none. So the same call resumes, and a larger grid computes only what is new.
    A run that fails has the `status` "failed", and its `failure` says why.
    """
    given: tuple[Any, ...] = (case, noise, points, method, recipe, seed, options, corpus, hold_out)
    lists = [list(each) if _is_list(each) else [each] for each in given]
    if empty := [name for name, each in zip(_LABELS, lists, strict=True) if not each]:
        raise InputError(f"{empty[0]} is an empty list; give at least one value")
    cells = [_cell(dict(zip(_LABELS, values, strict=True))) for values in product(*lists)]
    if not scheduler:  # the workers of a cluster may have a device that this machine lacks
        check_device(device)
    cells = cells if device == "cpu" else [{**cell, "device": device} for cell in cells]
    cells = list({key_of(cell): cell for cell in cells}.values())
    table = Path(output_dir) / "sweep.csv"
    table.parent.mkdir(parents=True, exist_ok=True)
    grid = Sweep("sweep", cells, run_cell, version_of, settings_of, table, group=trial_of)
    grid.run(workers, progress, scheduler)
    return pd.DataFrame(grid.rows()).drop(columns=["experiment", "settings", "key"])


def run_cell(cell: Cell) -> Row:
    """Do the run that a cell's labels name, and return its scores."""
    if stray := set(cell) - {*_LABELS, "search", "corpus_sha256", "device"}:
        raise InputError(f"a run has no {stray.pop()!r}; its labels are {', '.join(_LABELS)}")
    labels = {name: cell[name] for name in (*_LABELS, "device") if name in cell}
    labels["options"] = _options(cell)
    result = _run(**labels, refine_wrong=False)
    return row_of(result, _case(cell["case"]), rounds=cell.get("search") == 0)


def row_of(result: Result, case: Case, rounds: bool = False) -> Row:
    """Return a run's scores. With `rounds`, also the elite's rewards, for the figures of those."""
    row = score(result, case)
    if result.settings["method"] != "paper":
        return row
    terms, truth = (each.term for each in result.terms), result.settings.get("truth", {})
    before = dict(zip(terms, result.settings["before_pinn"], strict=True))
    assert result.diagnostics is not None
    rewards = result.diagnostics.rewards
    row["error_before_pinn"] = rounded(error_of(before, result.frame.roles, case))
    row["reward"] = rounded(rewards[-1, 0]) if rewards.size else None
    row["winner"] = result.settings["winner"]
    row |= {name: truth.get(name) for name in ("cause", "drawn", "round")}
    row |= {
        "true_reward": rounded(math.nan if truth.get("reward") is None else truth["reward"]),
        "true_rank": truth.get("rank"),
    }
    if rounds:
        row["rewards"] = [[rounded(reward) for reward in each] for each in rewards]
    return row


def settings_of(cell: Cell) -> dict[str, Any]:
    """Return the settings that a cell runs with."""
    name, method, recipe = cell["case"], cell["method"], cell.get("recipe") or "authors"
    count, options = _count(name, cell["points"], recipe), _from_text(cell.get("options"))
    return asdict(_settings(name, count, method, recipe, options))


def version_of(cell: Cell) -> int:
    """Return today's version of the method that a cell runs."""
    return PAPER_VERSION if cell["method"] == "paper" else METHOD_VERSION


def trial_of(cell: Cell) -> tuple[object, ...]:
    """Return what the cells that share a network have in common."""
    return tuple(cell.get(name) for name in _LABELS[:6])


def _cell(labels: dict[str, Any]) -> Cell:
    """Check one combination of a sweep's arguments, and return it as plain values."""
    if not isinstance(labels["case"], str):
        raise InputError("a sweep takes the names of cases; for a Case of your own, call run")
    _case(labels["case"])
    _check(labels["noise"], labels["points"], labels["seed"])
    method, corpus, points = labels["method"], labels["corpus"], labels["points"]
    corpus = (
        _usual(method == "paper" and labels["recipe"] != "robust") if corpus is None else corpus
    )
    _corpus(corpus, method, labels["hold_out"])
    cell = labels | {
        "noise": float(labels["noise"]),
        "points": int(points) if isinstance(points, Integral) else points,
        "recipe": labels["recipe"] if method == "paper" else None,
        "seed": int(labels["seed"]),
        "options": _as_text(labels["options"] or {}),
        "corpus": int(corpus) if isinstance(corpus, Integral) else str(corpus),
    }
    if isinstance(corpus, str | Path) and corpus not in ("authors", "catalogue"):
        cell["corpus_sha256"] = hashlib.sha256(_file(corpus).read_bytes()).hexdigest()[:16]
    settings_of(cell | {"recipe": labels["recipe"]})
    return cell


def _options(cell: Cell) -> dict[str, Any]:
    """Return a cell's options. Its first search is that of `run` with the same seed."""
    searches = {"search_seed": cell["seed"] + 10 * cell["search"]} if "search" in cell else {}
    return _from_text(cell.get("options")) | searches


def _as_text(options: Mapping[str, Any]) -> str:
    if not isinstance(options, Mapping):
        raise InputError(f"options is {options!r}; give a dict, such as {{'rounds': 10}}")
    values = {name: json.dumps(options[name], default=np.generic.item) for name in sorted(options)}
    return ",".join(f"{name}={value}" for name, value in values.items())


def _from_text(text: str | None) -> dict[str, Any]:
    return parse_options(text or None)


def _is_list(value: object) -> bool:
    return isinstance(value, list | tuple | range | np.ndarray)


def _case(case: str | Case) -> Case:
    if isinstance(case, Case):
        return case
    if not isinstance(case, str) or case not in CASES:
        near = get_close_matches(str(case).lower(), CASES, 3) or CASES
        raise InputError(f"unknown case {case!r}; choose from {', '.join(near)}")
    return CASES[case]


def _check(noise: object, points: object, seed: object) -> None:
    if not isinstance(noise, Real) or not 0 <= float(noise) < math.inf:
        raise InputError(f"noise is {noise!r}; give a share of 0 or more, such as 0.25 for 25%")
    enough = isinstance(points, Integral) and int(points) >= MIN_POINTS
    if not enough and points not in (None, "all"):
        raise InputError(f"points is {points!r}; give a whole number from {MIN_POINTS}, or 'all'")
    if not isinstance(seed, Integral) or not 0 <= int(seed) < 2**63:
        raise InputError(f"seed is {seed!r}; give a whole number from 0 to 2^63 - 1")


def _count(case: str | Case, points: int | str | None, recipe: str) -> int:
    if points == "all":
        return len(_case(case).load())
    return int(points or authors.setup_of(_case(case).name, recipe).points)


def _settings(
    name: str, points: int, method: str, recipe: str | None, options: Mapping[str, Any]
) -> Settings | DefaultSettings:
    if method == "paper":
        return authors.settings_of(name, recipe or "", points, options)
    return settings_for(method, options)


def _usual(published: bool) -> str:
    """Return the corpus of a run that names none."""
    return "authors" if published and handbook() else "catalogue"


def _corpus(corpus: str | Path | int, method: str, hold_out: bool) -> Corpus:
    if isinstance(corpus, str | Path):
        if corpus == "authors":
            return Corpus(supplied_file(HANDBOOK), hold_out)
        return Corpus(None if corpus == "catalogue" else _file(corpus), hold_out)
    if method != "paper" or not isinstance(corpus, Integral) or corpus < 0:
        raise InputError(f"corpus is {corpus!r}; give a file or, to the paper's method, a number")
    return Corpus(supplied_file(HANDBOOK), hold_out, int(corpus))


def _file(name: str | Path) -> Path:
    if not (path := Path(name).expanduser()).is_file():
        raise InputError(f"there is no corpus at {path}; give a file, 'catalogue' or 'authors'")
    return path


def _in_own_names(equation: str, frame: Frame) -> str:
    """Return a case's equation in the data's own names, as `discover` takes it."""
    return " + ".join(term_text(term, frame) for term in parse_terms(equation))
