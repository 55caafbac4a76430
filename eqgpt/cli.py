"""`eqgpt discover`, `fit` and `inspect`: thin shells. Heavy imports wait until they are needed."""

import argparse
import ast
import io
import json
import os
import re
import sys
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

from eqgpt_core import __version__
from eqgpt_core.common.errors import InputError

from .outputs import check_targets, remove_stale_parts

if TYPE_CHECKING:
    from .result import Result

_OUTPUTS = ("result.json", "result.png", "report.html")
_FORMATS = (
    "text, .xlsx, Parquet, .mat, .npy, .npz, HDF5, NetCDF, COMSOL, OpenFOAM or Tecplot, also "
    "compressed; FILE#NAME is one sheet or group. Several files are runs that share one structure"
)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command. The status is 0 whatever the verdict, and 2 for bad input."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a console may have no η
    try:
        args = _parser().parse_args(argv)
        args.run(args)
    except InputError as error:
        print("eqgpt: " + " ".join(str(error).splitlines()), file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("eqgpt: interrupted", file=sys.stderr)
        return 130
    except BrokenPipeError:  # the reader has had enough, as `head` does
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 0


def parse_grid(entries: Sequence[str] | None) -> dict[str, tuple[float, ...] | Path]:
    """Turn `x=0:1`, `x=3,8,13` and `t=t.npy` into the `grid` argument of `discover`."""
    joined: list[str] = []
    for entry in entries or ():  # a notebook's parameter has been split at every comma
        joined.append(entry if "=" in entry or not joined else f"{joined.pop()},{entry}")
    grid: dict[str, tuple[float, ...] | Path] = {}
    for entry in joined:
        name, _, source = (part.strip() for part in entry.partition("="))
        if name in grid:
            raise InputError(f"--grid gives {name!r} twice; give each axis once")
        try:
            if source.lower().endswith(".npy"):
                grid[name] = Path(source).expanduser()
            elif source.count(",") > 1:  # with one comma, it may be a decimal one
                grid[name] = tuple(map(float, source.split(",")))
            else:
                first, last = map(float, source.split(":"))
                grid[name] = (first, last)
        except ValueError:
            remedy = "write x=0:1 or x=x.npy, or list three or more positions, as in x=3,8,13"
            raise InputError(f"cannot read --grid {entry!r}; {remedy}") from None
    return grid


def parse_options(entries: Mapping[str, Any] | Sequence[str] | str | None) -> dict[str, Any]:
    """Turn `rounds=10`, several such with commas, or a dict, into the argument `options`."""
    if isinstance(entries, str):
        entries = _literal(entries) if entries.lstrip().startswith("{") else [entries]
    if isinstance(entries, Mapping):
        return {name: _literal(value) for name, value in entries.items()}
    options = {}
    for entry in [entries] if isinstance(entries, str) else entries or ():
        for part in re.split(r",(?=\s*\w+\s*=)", str(entry)):
            name, equals, text = (each.strip() for each in part.partition("="))
            if not equals:
                raise InputError(f"cannot read the option {part!r}; write NAME=VALUE, as rounds=10")
            options[name] = _literal(text)
    return options


def _literal(value: Any) -> Any:
    """Read text as a number, a truth value or a dict of them, if it is one. Nothing is run."""
    if not isinstance(value, str):
        return value
    for read in (json.loads, ast.literal_eval):
        with suppress(ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
            return read(value.strip())
    return value


def prepare_output(folder: Path, inputs: Sequence[object]) -> None:
    """Find out before the search, not after it, that its result cannot be written."""
    check_targets([folder / name for name in _OUTPUTS], inputs)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
        remove_stale_parts(folder)
    except OSError as error:
        raise InputError(f"cannot write in {folder}: {error.strerror}; choose another") from None


def _inspect(args: argparse.Namespace) -> None:
    from .readers import describe

    options = args.coords, args.fields, args.time, parse_grid(args.grid), args.runs
    for file in args.files:
        if args.files[1:]:
            print(f"file: {file}")
        for line in describe(file, *options, parse_where(args.where), parse_missing(args.missing)):
            print(line, flush=True)


def parse_values(entries: Sequence[str] | None, option: str) -> dict[str, Any]:
    """Turn `D=0:100`, `h=0:` and `w=3.1` into the `bounds` or the `start` argument of `fit`."""
    found: dict[str, Any] = {}
    for entry in (part for each in entries or () for part in each.split(",")):
        name, _, text = (part.strip() for part in entry.partition("="))
        try:
            ends = tuple(float(end) if end.strip() else None for end in text.split(":"))
            found[name] = ends if option == "bounds" else float(text)
        except ValueError:
            example = "D=0:100 or D=0:" if option == "bounds" else "D=60"
            raise InputError(f"cannot read --{option} {entry!r}; write {example}") from None
    return found


def parse_where(entries: Mapping[str, Any] | Sequence[str] | str | None) -> dict[str, Any] | None:
    """Turn `Species=P. aurelia` and `t=0..10` into the argument `where`.

    A name may repeat, and a row then needs only one of its values or ranges.
    """
    if isinstance(entries, Mapping):
        return dict(entries) or None
    if not entries:
        return None
    found: dict[str, Any] = {}
    for entry in entries.split(";") if isinstance(entries, str) else entries:
        name, equals, text = (part.strip() for part in entry.partition("="))
        ends = [_literal(end) if end.strip() else None for end in text.split("..")]
        if not equals:
            raise InputError(f"cannot read --where {entry!r}; write NAME=VALUE or NAME=0..10")
        is_range = len(ends) == 2 and not any(isinstance(end, str) for end in ends)
        found.setdefault(name, []).append(tuple(ends) if is_range else text)
    return found


def parse_missing(entries: Any) -> Any:
    """Turn `-1`, `0,OVER` and `u=0` into the argument `missing`. The option may repeat."""
    if not isinstance(entries, str | list):
        return entries
    found: dict[str, list[str]] = {}
    for entry in [entries] if isinstance(entries, str) else entries:
        for part in str(entry).split(","):
            name, _, mark = (each.strip() for each in part.rpartition("="))
            found.setdefault(name, []).append(mark)
    return found or None


def parse_sigma(text: Any) -> Any:
    """Turn `0.1`, `error` or `u=0.1,v=error` into the argument `sigma`."""
    return parse_options(text) if isinstance(text, str) and "=" in text else _literal(text)


def _discover(args: argparse.Namespace) -> None:
    common = _common(args, args.corpus, args.generator)
    common["options"] = parse_options(args.option) or None

    from .discovery import discover

    known = ("unknowns", "left", "require", "forbid", "words", "symmetric")
    own = {
        name: getattr(args, name) for name in (*known, "method", "corpus", "generator", "hold_out")
    }
    _show(discover(args.files if args.files[1:] else args.files[0], **common, **own), args)


def _fit(args: argparse.Namespace) -> None:
    common = _common(args)
    common["per_run"] = args.per_run
    common |= {name: parse_values(getattr(args, name), name) for name in ("bounds", "start")}

    from .estimation import fit

    _show(fit(args.equation, args.files if args.files[1:] else args.files[0], **common), args)


def _common(args: argparse.Namespace, *inputs: object) -> dict[str, Any]:
    """Return the arguments that `discover` and `fit` share, once the output is known to be safe."""
    grid = parse_grid(args.grid)
    if args.out:
        from .readers import split_part

        files = [split_part(file)[0] for file in args.files]
        prepare_output(args.out, [*files, *inputs, *grid.values()])
    same = ("coords", "fields", "time", "runs", "seed", "max_points", "device")
    pooled = args.pooled and args.pooled == "yes"
    rest = {"grid": grid or None, "pooled": pooled, "progress": not args.quiet}
    rest |= {"where": parse_where(args.where), "sigma": parse_sigma(args.sigma)}
    rest["missing"] = parse_missing(args.missing)
    return {name: getattr(args, name) for name in same} | rest


def _show(result: "Result", args: argparse.Namespace) -> None:
    try:
        print(json.dumps(result.to_dict(), allow_nan=False) if args.json else result, flush=True)
    finally:
        if args.out:
            _write(result, args.out)


def _write(result: "Result", folder: Path) -> None:
    import matplotlib

    matplotlib.use("Agg")  # no window, even where there is a screen
    record, picture, page = (folder / name for name in _OUTPUTS)
    try:
        if not any(path.exists() for path in (record, picture, page)):
            result.save(record)  # nothing can disagree with it, and it outlasts a failed drawing
        result.save(record, page, picture)
    except OSError as error:
        raise InputError(f"cannot write in {folder}: {error.strerror}; choose another") from None


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see {self.prog} --help")


def _path(text: str) -> Path:
    return Path(text).expanduser()


def _count(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of 0 or more")
    return int(text)


def _parser() -> argparse.ArgumentParser:
    # No abbreviations: one that works today would break when an option is added.
    parser = _Parser(prog="eqgpt", description="Discover a PDE from data.", allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"eqgpt {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    for name, run, purpose in [
        ("inspect", _inspect, "show what a file holds and how it would be read"),
        ("discover", _discover, "find the equation that a file's data obeys"),
        ("fit", _fit, "fit the constants of your own equation, and test it"),
    ]:
        example = f"example: eqgpt {name} run.csv --coords x,t --fields u"
        example += " --equation 'u_t = D*u_xx'" * (name == "fit")
        command = commands.add_parser(
            name, help=purpose, description=purpose, epilog=example, allow_abbrev=False
        )
        command.set_defaults(run=run)
        add = command.add_argument_group("data").add_argument
        add("files", nargs="+", type=_path, metavar="FILE", help=_FORMATS)
        add("--coords", metavar="x,t", help="the axes; for a square array, in the array's order")
        add(
            "--fields",
            metavar="u",
            help="the fields, the unknown first; u=usol renames one, u=3 is the third column, and "
            "'T=probe_*' gathers columns: probes if --grid places them, and otherwise replicates",
        )
        add("--time", metavar="NAME", help="the time axis (default: t, tt, tau, time, or dates)")
        add(
            "--grid",
            action="append",
            metavar="x=0:1",
            help="an axis that the file lacks: its two ends, x=3,8,13 or x=x.npy; repeatable",
        )
        add(
            "--runs",
            metavar="NAME",
            help="the column or dimension that names the run; or replicates, for repeated points",
        )
        add(
            "--where",
            action="append",
            metavar="NAME=VALUE",
            help="use only these rows; t=0..10 is a range; repeat a name to allow more of it",
        )
        add(
            "--missing",
            action="append",
            metavar="MARK",
            help="a number or a word that marks a missing reading; u=0 holds for one column only",
        )
        if name != "inspect":
            add(
                "--pooled",
                choices=("yes", "no"),
                help="whether the runs share their coefficients (default: the data decides)",
            )
            add(
                "--sigma",
                metavar="COLUMN",
                help="error bars of a time series: a column, a number, or u=0.1,v=err",
            )
            (_search_options if name == "discover" else _equation_options)(command)
            _common_options(command)
    return parser


def _search_options(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("what you know already").add_argument
    add("--unknowns", metavar="u,v", help="find an equation for each (default: the first field)")
    add("--left", metavar="TERM", help="the term on the left side, such as u_t")
    add("--require", action="append", metavar="TERMS", help="terms that the equation has")
    add("--forbid", action="append", metavar="TERMS", help="terms that it has not")
    add("--words", action="append", metavar="TERMS", help="extra words, such as 'tanh(u)'")
    add("--symmetric", metavar="x,y", help="space axes whose terms share their coefficients")
    add = command.add_argument_group("search").add_argument
    add("--method", choices=("default", "paper"), default="default", help="ours, or the paper's")
    add("--corpus", type=_path, metavar="FILE", help="known equations (default: our catalogue)")
    add("--generator", type=_path, metavar="FILE", help="weights that notebook 02 has written")
    add("--hold-out", metavar="EQUATION", help="an equation that the generator must not have seen")
    add("--option", action="append", metavar="NAME=VALUE", help="one of the method's settings")


def _equation_options(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("your equation").add_argument
    add(
        "--equation",
        action="append",
        required=True,
        metavar="TEXT",
        help="such as 'u_t = D*u_xx + q(x)'; repeat it to give one for each field",
    )
    add(
        "--per-run",
        action="append",
        metavar="NAMES",
        help="constants of which each run has its own",
    )
    add(
        "--bounds",
        action="append",
        metavar="D=0:100",
        help="limits of a constant; one may be empty",
    )
    add(
        "--start",
        action="append",
        metavar="D=60",
        help="a first value (default: it is searched for)",
    )


def _common_options(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("computation").add_argument
    add("--seed", type=_count, default=0, metavar="N", help="the random seed (default: 0)")
    add("--max-points", type=_count, metavar="N", help="use at most N samples, drawn at random")
    add("--device", default="cpu", help="the torch device (default: cpu, the only one tested)")
    add = command.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print the result as one JSON object")
    add("--out", type=_path, metavar="DIR", help=f"also write {', '.join(_OUTPUTS)} there")
    add("--quiet", action="store_true", help="show no progress")
