"""Time the robust recipe against the authors', on the same noisy case and with the PINN.

    python -m benchmarks.recipes

Both run on one thread, and processor time is compared. The generator is trained beforehand, as it
is once for any number of runs. Exits 1 if the robust recipe is less than ten times as fast.
"""

import sys
import time

from eqgpt.experiments import CASES, authors
from eqgpt_core import paper
from eqgpt_core.language import parse_terms
from eqgpt_core.language.generator import Recipe, load_generator
from eqgpt_core.numerics.optimisers import one_thread

CASE, NOISE, POINTS, TARGET = CASES["burgers"], 0.25, 10_000, 10


def seconds(recipe: str) -> float:
    settings = authors.settings_of(CASE.name, recipe, POINTS)
    samples = CASE.samples(POINTS + authors.setup_of(CASE.name, recipe).further, NOISE, seed=0)
    # The two epochs of the robust recipe serve both, since only the search is timed.
    generator = load_generator(
        hold_out=parse_terms(CASE.equation or ""), recipe=Recipe(paper_words=settings.paper_words)
    )
    start = time.process_time()
    with one_thread():
        solution = paper.solve([samples], generator, settings)
    spent, whole = time.process_time() - start, sum(solution.seconds.values())
    stages = ", ".join(f"{name} {part / whole:.0%}" for name, part in solution.seconds.items())
    print(f"{CASE.title} at {NOISE:.0%} noise, {recipe}: {spent:.1f} s ({stages})", flush=True)
    return spent


def main() -> int:
    ours = seconds("robust")
    ratio = seconds("authors") / ours
    verdict = "meets" if ratio >= TARGET else "MISSES"
    print(f"the authors' recipe / the robust one: {ratio:.1f} ({verdict} at least {TARGET})")
    return int(ratio < TARGET)


if __name__ == "__main__":
    sys.exit(main())
