"""Could the robust recipe's search make the default's proposals? Run the default both ways.

    python -m benchmarks.proposals

The data is each of the bank's systems and time series that are not set aside, with 10% white noise.
Both ways use the shipped generator, and processor time is compared.
"""

import time
from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pandas as pd

from eqgpt import discover
from eqgpt.default.search.pool import Pool
from eqgpt.default.search.proposals import Proposals, propose, rough_front
from eqgpt_core import paper
from eqgpt_core.language import parse_terms, structure
from eqgpt_core.language.generator import Generator

from .bank.problems import PROBLEMS, SET_ASIDE

_KEPT = 300  # of the robust search's best equations, among which the default chooses its own


def by_robust_search(
    pool: Pool, generator: Generator, _: object, seed: int, *__: object
) -> Proposals:
    """Stand in for `propose`."""
    tried: paper.Scores = {}
    settings = replace(paper.ROBUST, mask_words=False)
    paper.search(generator, pool.columns, settings, seed, pool.lexicon, tried=tried)
    best = paper.best({each: reward or 0.0 for each, reward in tried.items()}, _KEPT)
    pool.add(term for each in best for term in each)
    written = [numbers for each in best if pool.allows(numbers := pool.lookup(each))]
    found = []
    for lead in {numbers[0] for numbers in written}:
        front = rough_front(pool, lead, range(len(pool.terms)))
        front.assess(numbers for numbers in written if numbers[0] == lead)
        found += front.best(3)
    found.sort(key=lambda each: -each.score)
    return Proposals(pool, found, {}, np.zeros((1, 0)), [], generator.training)


def main() -> None:
    rows = []
    for name, problem in PROBLEMS.items():
        if name in SET_ASIDE or problem.kind not in ("system", "ODE"):
            continue
        data, roles = problem.observations(problem.solution).with_noise(0.1, 0), problem.frame.roles
        truth = structure(parse_terms(problem.equations[0]), roles)
        for label, function in {"its own": propose, "robust": by_robust_search}.items():
            with patch("eqgpt.default.problem.propose", function):
                start, result = time.process_time(), discover(data, progress=False)
            right = structure([each.term for each in result.terms], roles) == truth
            seconds = time.process_time() - start
            rows.append(
                {"kind": problem.kind, "proposals": label, "right": right, "seconds": seconds}
            )
    groups = pd.DataFrame(rows).groupby(["kind", "proposals"])
    print(groups.agg(runs=("right", "size"), right=("right", "sum"), seconds=("seconds", "median")))


if __name__ == "__main__":
    main()
