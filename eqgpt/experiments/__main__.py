"""`python -m eqgpt.experiments NAME...` runs protocols, resuming where they stopped."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from eqgpt_core.common.errors import InputError

from .protocols import PROTOCOLS, RESULTS, results, sweep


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
    options = parser.parse_args(arguments)
    failed = False
    try:
        sweeps = {name: sweep(name, options.output_dir) for name in options.names}
        options.output_dir.mkdir(parents=True, exist_ok=True)
        for name, each in sweeps.items():
            if options.collect:
                path = each.write()
            else:
                path = each.run(options.workers, scheduler=options.scheduler)
            table = results(name, path.parent)
            if path != each.table:
                print(f"{name}: {each.table} is left as it was; the new rows are in {path}")
            counts = ", ".join(f"{n} {what}" for what, n in table["status"].value_counts().items())
            print(f"{name}: {counts}", flush=True)
            for failure in table["failure"].dropna().unique():
                print(f"{name}: {failure}", file=sys.stderr)
                failed = True
    except (InputError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("stopped; the same command resumes", file=sys.stderr)
        return 130
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
