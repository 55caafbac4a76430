"""Whether `fit` is honest: do its intervals hold the truth, and does it notice a missing term?"""

import time

from eqgpt.estimation import fit
from eqgpt.experiments.sweeps import Cell
from eqgpt.experiments.table_format import Row

from .faults import measured
from .fitted import REACHABLE
from .problems import PROBLEMS

# Each problem's model, its true constants, and the term that is then left out.
MODELS = {
    "viscous_burgers": ("u_t + a*u*u_x = nu*u_xx", {"a": 1, "nu": 0.1}, "nu*u_xx"),
    "telegraph": ("u_tt + b*u_t + m*u = c^2*u_xx", {"b": 0.3, "m": 2, "c": 0.6**0.5}, "b*u_t"),
    "predator_prey": (
        "u_t = D*u_xx + r*u - a*u*v; v_t = E*v_xx - m*v + b*u*v",
        {"D": 0.06, "r": 1.1, "a": 0.9, "E": 0.1, "m": 0.8, "b": 0.7},
        "D*u_xx",
    ),
    "monod_uptake": (
        "u_t + c*u_x = D*u_xx - V*u/(K + u)",
        {"c": 0.5, "D": 0.05, "V": 0.7, "K": 0.4},
        "D*u_xx",
    ),
    "scaled_sine_gordon": (
        "u_tt = D*u_xx - g*sin(k*u)",
        {"D": 0.5, "g": 2, "k": 2.6},
        "g*sin(k*u)",
    ),
}
_FAULTS = [("white", 0.02), ("white", 0.2), ("correlated", 0.1), ("offsets", 0.1)]


def cells() -> list[Cell]:
    return [
        {"case": name, "method": "fit", "fault": fault, "noise": size, "seed": seed}
        for seed in range(10)
        for name in MODELS
        for fault, size in _FAULTS
    ]


def run_cell(cell: Cell) -> Row:
    """A run is right if the true model is adequate. `rejected` is for that with a term left out."""
    name, seed = cell["case"], cell["seed"]
    problem, (model, truth, term) = PROBLEMS.get(name) or REACHABLE[name][0], MODELS[name]
    data = problem.observations(measured(problem.solution, cell["fault"], cell["noise"], seed))
    start = time.perf_counter()
    whole = fit(model, data, bounds=dict.fromkeys(truth, (0, None)), seed=seed, progress=False)
    seconds = round(time.perf_counter() - start, 1)
    short = fit(model.replace(term, "0"), data, seed=seed, progress=False)
    intervals = [(*whole.parameters[each]["interval"], value) for each, value in truth.items()]
    return {
        "right": whole.adequate and all(each.adequate for each in whole.coupled),
        "rejected": not short.adequate,
        "covered": sum(low <= value <= high for low, high, value in intervals),
        "intervals": len(intervals),
        "equation": whole.equation,
        "seconds": seconds,
    }
