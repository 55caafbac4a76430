"""The search for an equation. Input is checked before torch is imported, to spare a wait."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from functools import partial
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from eqgpt_core import __version__
from eqgpt_core.common.errors import InputError
from eqgpt_core.common.frame import FIELD_ROLES, Frame
from eqgpt_core.common.samples import MIN_POINTS
from eqgpt_core.common.stopwatch import timed
from eqgpt_core.language.expressions import identifiers, parse
from eqgpt_core.language.knowledge import Knowledge
from eqgpt_core.language.terms import Term, parse_terms, renamed
from eqgpt_core.settings import PAPER_VERSION, Settings

from .language.told import Texts, knowledge_of, listed
from .language.work import check_work
from .observations import Observations
from .readers import input_files, names_in, read_runs
from .readers.error_bars import Sigma, with_error_bars
from .readers.selecting import Missing, conditions
from .records.record import Record
from .result import Result
from .settings import METHOD_VERSION, DefaultSettings, check_generator, settings_for

if TYPE_CHECKING:
    from eqgpt_core.paper import Fitter, Reward


def discover(
    data: Any,
    *,
    coords: str | Sequence[str] | None = None,
    fields: str | Sequence[str] | None = None,
    time: str | None = None,
    grid: Mapping[str, Any] | None = None,
    runs: str | None = None,
    pooled: bool | None = None,
    where: Mapping[str, Any] | None = None,
    missing: Missing = None,
    sigma: Sigma = None,
    unknowns: Texts = None,
    left: str | None = None,
    require: Texts = None,
    forbid: Texts = None,
    words: Texts = None,
    symmetric: Texts = None,
    method: str = "default",
    seed: int = 0,
    max_points: int | None = None,
    corpus: str | Path | None = None,
    generator: str | Path | None = None,
    hold_out: str | None = None,
    device: str = "cpu",
    progress: bool = True,
    options: Mapping[str, Any] | None = None,
    reward: "Reward | None" = None,
    surrogate: "Fitter | None" = None,
) -> Result:
    """Find the differential equation that samples of a field obey.

    Args:
        data: a file's path, a mapping of arrays, an array, a DataFrame or an xarray object;
            or a list of them, for several runs that share one structure.
        coords: the names of the axes.
        fields: the names of the fields; the first is the unknown, and the others are given.
            A pattern such as "T=probe_*" gathers columns: probes, or else replicates.
        time: which axis is time, if its name does not say.
        grid: axes that the data lacks: name -> (first, last), a vector, or a .npy file.
        runs: the column or dimension that names the run, if the data holds several; or
            "replicates", if rows that repeat a point are repeated readings of it.
        pooled: whether all runs share one set of coefficients; by default the data decides.
        where: use only some rows: name -> a value, a range (low, high), or a list of those.
        missing: what marks a missing reading in the fields, besides blanks and usual marks such
            as -999: a number, a word, a list of those, or a dict of those by column.
        sigma: the error bars of a time series, as standard deviations: a column's name, a number,
            or a dict of those by field.
        unknowns: the fields to find an equation for; those after the first are in `coupled`.
        left: the term on the left side, such as "u_t".
        require: terms that the equation has.
        forbid: terms that it has not, not even inside a compound.
        words: expressions that the vocabulary lacks, such as "tanh(u)".
        symmetric: space axes that may be exchanged, such as "x,y": their terms share coefficients.
        method: "default", or "paper" for the method as published.
        seed: the same seed gives the same result on one machine.
        max_points: use at most this many samples, drawn at random.
        corpus: known equations to train the generator on, in place of our catalogue.
        generator: a file of weights, as notebook 02 writes it, in place of training on a corpus.
        hold_out: an equation, such as "u_t + u*u_x - u_xx", that the generator must not see.
        device: passed to torch; only "cpu" is tested.
        progress: show progress bars on stderr.
        options: changes to the method's settings, which docs/method.md lists.
        reward: for the paper's method, a function of an array (terms, points) in place of Eq. 1.
        surrogate: for the paper's method, `g(points, values, axes)` in place of the network. It
            returns a function that maps nodes and names, such as "u_xx", to a dict of arrays.

    Raises:
        InputError: with the cause and the remedy, if the input cannot be used.
    """
    settings = settings_for(method, options)
    check_generator(generator, corpus, options)
    for name, function in {"reward": reward, "surrogate": surrogate}.items():
        if function is not None and (method != "paper" or not callable(function)):
            raise InputError(f"{name} takes a function, and needs method='paper'")
    observed, record = observed_runs(
        data, coords, fields, time, grid, runs, pooled, seed, max_points, where, sigma, missing
    )
    seed = record["seed"]
    if method == "paper" and observed[1:] and (pooled or min(map(len, observed)) < MIN_POINTS):
        raise InputError(
            f"the paper's method fits each run alone, from {MIN_POINTS} points or more; "
            "use the default method for pooled or short runs"
        )
    if method == "paper" and sigma is not None:
        raise InputError("the paper's method has no use for error bars; leave sigma out")
    wanted = _unknowns(unknowns, observed[0].frame)
    if wanted[1:] and (left or require):
        raise InputError("left and require describe one equation; ask for one unknown at a time")
    problems = []
    for name in wanted:
        ordered = [run.led_by(name) for run in observed]
        frame = ordered[0].frame
        typed = {"left": left, "require": require, "forbid": forbid, "words": words}
        for text in (each for option, texts in typed.items() for each in listed(texts, option)):
            check_work(text, parse(text, frame), frame.roles)
        known = knowledge_of(frame, left, require, forbid, words, symmetric)
        problems.append((ordered, known, _unseen(hold_out, frame)))
    corpus, generator = (None if each is None else str(each) for each in (corpus, generator))
    told = {"require": require, "forbid": forbid, "words": words, "symmetric": symmetric}
    record |= {
        "method_version": PAPER_VERSION if method == "paper" else METHOD_VERSION,
        "left": left,
        **{option: listed(texts, option) for option, texts in told.items()},
        "corpus": corpus,
        "hold_out": hold_out,
        "device": device,
    }

    from eqgpt_core.numerics.optimisers import one_thread

    from .settings import check_device

    check_device(device)
    record |= {"method": method, **asdict(settings)}
    record |= {"generator_file": Path(generator).name} if generator else {}
    tasks = [Task(*each, corpus, generator, seed, device, progress) for each in problems]
    with one_thread():
        if isinstance(settings, Settings):
            found = [_by_paper(task, settings, record, reward, surrogate) for task in tasks]
        else:
            found = _by_default(tasks, settings, record, pooled)
    results = [
        Result(**vars(each), inputs=input_files(data, grid, corpus, generator)) for each in found
    ]
    return replace(results[0], coupled=tuple(results[1:]))


def observed_runs(
    data: Any,
    coords: str | Sequence[str] | None,
    fields: str | Sequence[str] | None,
    time: str | None,
    grid: Mapping[str, Any] | None,
    runs: str | None,
    pooled: bool | None,
    seed: int,
    max_points: int | None,
    where: Mapping[str, Any] | None = None,
    sigma: Sigma = None,
    missing: Missing = None,
    fewest: int = MIN_POINTS,
) -> tuple[list[Observations], dict[str, Any]]:
    """Check the arguments that concern the data. Return its runs, and what a result keeps of it."""
    if not isinstance(seed, Integral) or not 0 <= seed < 2**63:
        raise InputError(f"seed is {seed!r}; give a whole number from 0 to 2^63 - 1")
    if max_points is not None and not isinstance(max_points, Integral):
        raise InputError(f"max_points is {max_points!r}; give a whole number")
    seed, max_points = int(seed), None if max_points is None else int(max_points)
    if not (pooled is None or isinstance(pooled, bool)):
        raise InputError(f"pooled is {pooled!r}; give True, False or None")
    sources = list(data) if isinstance(data, list | tuple) else [data]
    rows: dict[str, Any] = {"where": where and conditions(where), "missing": missing}
    read = partial(
        read_runs, sources, coords, time=time, grid=grid, runs=runs, fewest=fewest, **rows
    )
    observed = read(fields) if sigma is None else with_error_bars(read, fields, sigma)
    if max_points is not None:
        observed = [run.sample(max_points, seed) for run in observed]
    files = [Path(each).name if isinstance(each, str | Path) else None for each in sources]
    asked = rows | {"sigma": sigma}
    frame = observed[0].frame
    for key, given, own in (("coords", coords, frame.axes), ("fields", fields, frame.fields)):
        if (names := names_in(given, key)) and names != own:  # such as t=Zeit, or a pattern
            asked[key] = list(names)
    return observed, {
        "version": __version__,
        "file": files if files[1:] else files[0],
        "grid": None if grid is None else dict(grid),
        "runs": runs,
        "run_names": [run.name for run in observed] if runs or observed[len(sources) :] else None,
        "pooled": pooled,
        "points": sum(map(len, observed)),
        "fingerprints": [run.fingerprint for run in observed],
        "checksums": [run.checksum for run in observed],
        "seed": seed,
        "max_points": max_points,
        **{name: value for name, value in asked.items() if value is not None},
    }


class Task(NamedTuple):
    """The search for one unknown's equation."""

    runs: list[Observations]
    known: Knowledge
    hold_out: list[Term] | None
    corpus: str | None
    weights: str | None
    seed: int
    device: str
    progress: bool


def _by_default(
    tasks: Sequence[Task], settings: DefaultSettings, record: dict[str, Any], pooled: bool | None
) -> list[Record]:
    from eqgpt_core.language.lexicon import Lexicon

    from .default.discovering import results_of
    from .default.prepare.run import prepare
    from .default.prepare.zeros import far_zeros, moved, offsets
    from .default.problem import Problem
    from .generators import generator_for

    problems, notes = list[Problem](), list[str]()
    # The user's own terms are in the fields as they were given.
    zeros = (
        {}
        if any(task.known.typed or task.known.forbidden for task in tasks)
        else far_zeros(tasks[0].runs)
    )
    for data, known, hold_out, corpus, weights, seed, device, progress in tasks:
        seconds: dict[str, float] = {}
        with timed(seconds, "generator"):
            if not problems:  # one generator serves all the unknowns
                generator, notes = generator_for(
                    settings.kernels, corpus, weights, hold_out, known.roles, device, progress
                )
            lexicon = Lexicon.of(generator, known, len(data[0].frame.fields))
        data = [moved(each, -offsets(each, zeros)) for each in data]
        runs = [prepare(each, settings, seed, device, progress, seconds) for each in data]
        problems.append(
            Problem(runs, lexicon, generator, settings, seed, pooled, progress, seconds)
        )
    return [
        replace(each, notes=(*each.notes, *notes)) for each in results_of(problems, zeros, record)
    ]


def _by_paper(
    task: Task,
    settings: Settings,
    record: dict[str, Any],
    reward: "Reward | None",
    surrogate: "Fitter | None",
) -> Record:
    from eqgpt_core import paper
    from eqgpt_core.language.lexicon import Lexicon

    from .generators import generator_for
    from .records.from_paper import result_of

    runs, known, hold_out, corpus, weights, seed, device, progress = task
    runs[0].frame.by_role(settings.window or {}, "window")  # refused before the pretraining
    seconds: dict[str, float] = {}
    with timed(seconds, "generator"):
        generator, notes = generator_for(
            settings, corpus, weights, hold_out, known.roles, device, progress
        )
    lexicon = Lexicon.of(generator, known, len(runs[0].frame.fields))
    solution = paper.solve(
        runs,
        generator,
        settings,
        seed,
        reward,
        surrogate,
        lexicon=lexicon,
        device=device,
        progress=progress,
    )
    record = record | {"generator": generator.fingerprint[:16]}
    found = result_of(runs, solution, record, own_reward=reward is not None)
    return replace(found, seconds=seconds | found.seconds, notes=(*found.notes, *notes))


def _unknowns(unknowns: Texts, frame: Frame) -> list[str]:
    """Return the fields that are unknown. A unit may be left off a name, as in equations."""
    names = {short: frame.names[role] for role, short in identifiers(frame).items()}
    given = listed(unknowns, "unknowns") or [frame.fields[0]]
    wanted = [name if name in frame.fields else names.get(name, name) for name in given]
    if stray := [name for name in wanted if name not in frame.fields]:
        raise InputError(f"unknown {stray[0]!r} is not among the fields {[*frame.fields]}; add it")
    return list(dict.fromkeys(wanted))


def _unseen(hold_out: str | None, frame: Frame) -> list[Term] | None:
    """Return the held-out equation as the generator would write it, with every field as u."""
    if hold_out is None:
        return None
    check_work(hold_out, parse(hold_out, frame), frame.roles)
    return [renamed(term, dict.fromkeys(FIELD_ROLES, "u")) for term in parse_terms(hold_out, frame)]
