"""`python -m eqgpt.experiments NAME...` runs protocols, resuming where they stopped."""

import argparse
import sys
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from eqgpt_core.common.errors import InputError

from .protocols import PROTOCOLS, RESULTS, sweep
from .table_format import Row


def main(arguments: Sequence[str] | None = None) -> int:
    """Return 0 if all went well, 1 if a cell failed, and 2 for bad input."""
    parser = argparse.ArgumentParser(prog="python -m eqgpt.experiments", description=__doc__)
    parser.add_argument("names", nargs="+", metavar="NAME", help=", ".join(PROTOCOLS))
    parser.add_argument("--workers", type=int, default=2, help="processes, of one thread each")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="use this Dask cluster's workers")
    parser.add_argument(
        "--output-dir",
        type=Path,
        default=RESULTS,
        help="where the tables go (default: data/results); an empty folder starts afresh",
    )
    parser.add_argument(
        "--collect", action="store_true", help="run nothing: write the cells finished so far"
    )
    parser.add_argument(
        "--prune", action="store_true", help="then drop the rows that no cell reads any more"
    )
    options = parser.parse_args(arguments)
    failed = False
    try:
        sweeps = {name: sweep(name, options.output_dir) for name in options.names}
        for name, each in sweeps.items():
            if not options.collect:
                each.run(options.workers, scheduler=options.scheduler)
            each.write(options.prune)
            rows = list(zip(each.cells, each.rows(), strict=True))
            counts = Counter(_status(row, each.version(cell)) for cell, row in rows)
            print(f"{name}: {', '.join(f'{n} {what}' for what, n in counts.most_common())}")
            sys.stdout.flush()
            for failure in dict.fromkeys(row["failure"] for _, row in rows if row):
                if failure:
                    print(f"{name}: {failure}", file=sys.stderr)
                    failed = True
    except (InputError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("stopped; the same command resumes", file=sys.stderr)
        return 130
    return int(failed)


def _status(row: Row | None, version: int) -> str:
    if row is None:
        return "pending"
    return row["status"] + " by another version" * (row["method_version"] != version)


if __name__ == "__main__":
    sys.exit(main())
