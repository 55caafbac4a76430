"""Our default and weak SINDy on the same whole grids: the bank, others' files and measurements."""

import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from eqgpt.discovery import discover
from eqgpt.experiments import laboratory, sindy
from eqgpt.experiments.cases import CASES
from eqgpt.experiments.cases.case import Case
from eqgpt.experiments.cases.coupled import SCHRODINGER
from eqgpt.experiments.cases.published import OTHER_GROUPS
from eqgpt.experiments.cases.sources import supplied_file
from eqgpt.experiments.scoring import error_of, is_right, leading, rounded, score
from eqgpt.experiments.sweeps import Cell
from eqgpt.experiments.table_format import Row
from eqgpt.language.calculus import monomials
from eqgpt.observations import Observations
from eqgpt.readers import read
from eqgpt.result import Result
from eqgpt_core.language.notation import equation_text, term_text
from eqgpt_core.language.terms import parse_terms

from .bank.faults import measured
from .bank.problems import PROBLEMS


@dataclass(frozen=True)
class Source:
    title: str
    load: Callable[[], list[Observations]]
    laws: Mapping[str, tuple[str, ...]]  # for each unknown, the equations that count as right
    measured: bool = False  # then a law's terms are known, but not its coefficients


def _of_case(case: Case) -> Source:
    return Source(case.title, lambda: [case.load()], {"u": (case.equation or "",)})


def _cell_arrays(name: str, axes: str, fields: str) -> list[Observations]:
    coords = [f"{axis}=xs{{{number}}}" for number, axis in enumerate(axes, 1)]
    return [read(supplied_file(f"wsindy/{name}"), coords=coords, fields=fields)]


def _one_of(load: Callable[[], list[Observations]], number: int) -> list[Observations]:
    return [load()[number]]


_KDV = {"H": (laboratory.TEXTBOOK_KDV, "H_t - H_x - H*H_x - H_xxt")}
_HEAT = {"T": ("T_t - T_xx", "T_t - T_xx + T - 1", "T_t - T_xx + T")}
_FISHER = {"n": ("n_t - n_xx - n + n^2", "n_t - (n*n_x)_x - n + n^2")}

FILES = {case.name: _of_case(case) for case in OTHER_GROUPS} | {
    "shock": Source(
        "A shock in inviscid Burgers (WSINDy)",
        partial(_cell_arrays, "burgers.mat", "xt", "u=U_exact{1}"),
        {"u": ("u_t + u*u_x",)},
    ),
    "nls": Source(
        "Nonlinear Schrödinger (WSINDy)",
        partial(_cell_arrays, "NLS.mat", "xt", "u=U_exact{1},v=U_exact{2}"),
        {name: (equation,) for name, equation in SCHRODINGER.items()},
    ),
    "porous": Source(
        "Porous medium (WeakIdent)",
        partial(_cell_arrays, "PM.mat", "xyt", "u=U{1}"),
        {"u": ("u_t - (u^2)_xx + 0.8*(u^2)_xy - 0.3*(u^2)_yy",)},
    ),
}
LABORATORY = {
    "flume": Source("Flume", laboratory.flume, _KDV, True),
    "rod": Source("Rod", laboratory.rod, _HEAT, True),
} | {
    f"scratch_{cells}": Source(
        f"Scratch assay, {cells},000 cells", partial(_one_of, laboratory.scratch, n), _FISHER, True
    )
    for n, cells in enumerate(laboratory.SEEDINGS)
}
# Each of these is one mode or one wave, which obeys simpler relations than its law.
TOO_SIMPLE = {name: _of_case(CASES[name]) for name in ("control_mode", "control_soliton")} | {
    f"rod_{period}": Source(f"Rod, {period} s", partial(_one_of, laboratory.rod, n), _HEAT, True)
    for n, period in enumerate(laboratory.PERIODS)
}
SOURCES = FILES | LABORATORY | TOO_SIMPLE


def cells(sources: Mapping[str, Source], noise: Iterable[float] = (0,)) -> list[Cell]:
    """Return a cell for each unknown of each source at each level of added noise, with seed 0."""
    return [
        {"case": name, "method": "default", "kind": "measured" if source.measured else "file"}
        | {"unknown": unknown, "fault": "white", "noise": float(level), "seed": 0}
        for name, source in sources.items()
        for level in noise
        for unknown in source.laws
    ]


def run_cell(cell: Cell, find: Callable[..., Result] = discover) -> Row:
    """Discover one unknown's equation, with that equation held out of the generator's corpus."""
    runs, laws = _posed(cell)
    start = time.perf_counter()
    result = find(runs, hold_out=laws[0], seed=cell["seed"], progress=False)
    seconds = round(time.perf_counter() - start, 1)
    cases = [_case(law, runs[0]) for law in laws]
    row = score(result, next((case for case in cases if is_right(result, case)), cases[0]))
    unknowable = {"error": None, "covered": 0, "intervals": 0} if cell["kind"] == "measured" else {}
    return row | unknowable | {"seconds": seconds}


def run_sindy(cell: Cell) -> Row:
    """Weak SINDy is right if any of its offers is. It is not run where its library lacks a term."""
    runs, laws = _posed(cell)
    frame, cases = runs[0].frame, [_case(law, runs[0]) for law in laws]
    true = monomials(parse_terms(cases[0].equation or ""), frame.roles)
    lead = leading(true)
    # It is told the left side, and gets a fourth derivative only if the law has one.
    order = next(
        (n for n in (3, 4) if all(sindy.in_library(term, n) for term in true if term != lead)), None
    )
    if order is None:
        return {"right": False, "in_library": False}
    grids, in_time = list(map(_as_grid, runs)), term_text(lead).count("t")
    offers, seconds = sindy.regress(True, grids, in_time, cell["seed"], order)
    errors = np.fmin.reduce([[error_of(o, frame.roles, case) for o in offers] for case in cases])
    right = bool(np.isfinite(errors).any())
    return {
        "right": right,
        "in_library": True,
        "error": rounded(np.nanmin(errors)) if right and cell["kind"] != "measured" else None,
        "equation": equation_text(offers[int(np.nanargmin(errors)) if right else 0], frame),
        "seconds": round(seconds, 2),
    }


def _posed(cell: Cell) -> tuple[list[Observations], tuple[str, ...]]:
    """Return a cell's runs, with the unknown as their first field, and its laws."""
    name, unknown, seed = cell["case"], cell["unknown"], cell["seed"]
    if problem := PROBLEMS.get(name):
        runs = [
            problem.observations(measured(problem.solution, cell["fault"], cell["noise"], seed))
        ]
        laws: tuple[str, ...] = (problem.equations[problem.frame.fields.index(unknown)],)
    else:
        runs, laws = SOURCES[name].load(), SOURCES[name].laws[unknown]
        runs = [run.with_noise(cell["noise"], seed) if cell["noise"] else run for run in runs]
    return [run.led_by(unknown) for run in runs], laws


def _case(law: str, data: Observations) -> Case:
    """Return the law as a case, whose unknown has the role u as it does in a result."""
    terms = parse_terms(law, data.frame).items()
    return Case("", "", " + ".join(f"{c!r}*{term_text(t)}" for t, c in terms), lambda: data)


def _as_grid(run: Observations) -> sindy.Grid:
    """Return a full grid: replicates are averaged, and lost readings interpolated."""
    axes = tuple(np.unique(each) for each in run.points.T)
    means = pd.DataFrame(run.values).groupby(list(run.points.T)).mean()
    nodes = pd.MultiIndex.from_product(axes) if axes[1:] else axes[0]
    return (*axes, means.reindex(nodes).reset_index(drop=True).interpolate().bfill().to_numpy())
