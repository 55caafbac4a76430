"""`fit`: the user's own equation, fitted and tested. Input is checked before torch is imported."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

from eqgpt_core.common.errors import InputError
from eqgpt_core.common.frame import Frame
from eqgpt_core.common.samples import MIN_POINTS
from eqgpt_core.language.expressions import MAX_LENGTH, identifiers

from .discovery import observed_runs
from .language.spelling import spelled_out
from .language.statement import read_statement
from .language.told import listed
from .language.typed import Names, split_equations
from .language.unknowns import parameter
from .language.work import MOST_SCANNED, inner_constants
from .readers import array_names, input_files
from .readers.error_bars import Sigma
from .readers.names import without_unit
from .readers.selecting import Missing
from .result import Result
from .settings import METHOD_VERSION


def fit(
    equation: str | Sequence[str],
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
    per_run: str | Sequence[str] | None = None,
    bounds: Mapping[str, tuple[float | None, float | None]] | None = None,
    start: Mapping[str, float] | None = None,
    seed: int = 0,
    max_points: int | None = None,
    device: str = "cpu",
    progress: bool = True,
) -> Result:
    """Fit the constants and free functions of an equation, and say whether it is adequate.

    Args:
        equation: such as "T_t = D*T_xx - h*(T - T0)"; or one for each field, in a list or between
            semicolons. A new name is a constant, and a new letter before a bracket, as in "q(x)",
            is a free function. A name that repeats is one parameter. The text is never run.
            Derivatives may also be written as dT/dt, ∂²T/∂x², ΔT or, along a single axis, T'.
            For a time series, a left side that is no column is a hidden state, a line such as
            "S(0) = 0.99" is a starting value, and one such as "cases = N*b*S*I" an observation.
        data, coords, fields, time, grid, runs, pooled, where, missing, sigma: as for `discover`.
            By default the fields are those that the equation names.
        per_run: constants of which each run of a time series has its own; the others are shared.
        bounds: the lowest and the highest value of some constants; None leaves a side open.
        start: first values for some constants, if the search should not find its own.
        seed, max_points, device, progress: as for `discover`.

    Returns:
        A result with `parameters`, `adequate`, `inseparable` and `missing_term`.

    Raises:
        InputError: with the cause and the remedy, if the input cannot be used.
    """
    texts = split_equations(equation)
    arrays = _arrays(data, coords, time, grid, runs)
    plain = [_with_subscripts(text, arrays) for text in texts]
    in_data = _named_in(plain, arrays)
    fields = fields or _fields(plain, in_data) or None
    rest = fields, time, grid, runs, pooled, seed, max_points, where, sigma, missing
    try:
        observed, record = observed_runs(data, coords, *rest, fewest=3)
    except InputError as error:  # then the equation's derivatives may tell the axes
        subscripts = set(re.findall(r"_([^\W_]+)", " ".join(plain)))
        named = [name for short, name in arrays.items() if short in subscripts]
        if coords or not named or "--coords" not in str(error):
            raise
        observed, record = observed_runs(data, named, *rest, fewest=3)
    statement = read_statement(texts, observed[0].frame)
    described = [*statement.unknowns, *map(statement.frame.names.get, statement.observations)]
    observed = [run.led_by(next(n for n in described if n in run.frame.fields)) for run in observed]
    statement = read_statement(texts, observed[0].frame)
    names, total = statement.names, sum(map(len, observed))
    needed = MIN_POINTS if statement.frame.axes[1:] else len(names.constants) + 1
    if total < needed:
        raise InputError(f"only {total} usable points; give at least {needed}")
    own = [n for n, *_ in _numbered(dict.fromkeys(listed(per_run, "per_run")), names, "per_run")]
    if own and (pooled is not None or statement.frame.axes[1:]):
        raise InputError(
            "per_run is for time series, and says itself what is pooled; leave one out"
        )
    if clash := [name for name in (*names.constants, *names.functions) if name in in_data]:
        raise InputError(
            f"{clash[0]!r} is in the data but not among the fields; add it to them, or give the "
            "parameter another name"
        )
    limits = {n: _limits(name, each) for n, name, each in _numbered(bounds, names, "bounds")}
    given = {n: _number(name, each) for n, name, each in _numbered(start, names, "start")}
    inner = {key for each in statement.equations for key in inner_constants(each)}
    if len(scanned := inner - {parameter(n).name for n in given}) > MOST_SCANNED:
        raise InputError(
            f"{len(scanned)} constants stand inside functions, powers or denominators, and at most "
            f"{MOST_SCANNED} are searched for; give the others starting values with --start"
        )
    record |= {"method": "fit", "method_version": METHOD_VERSION, "equation": texts}
    record |= {"bounds": dict(bounds or {}), "start": dict(start or {}), "device": device}
    record |= {"per_run": listed(per_run, "per_run")} if own else {}

    from eqgpt_core.numerics.optimisers import one_thread

    from .default.fitting import results_of
    from .settings import check_device

    check_device(device)
    with one_thread():
        found = results_of(statement, observed, limits, given, own, record, progress)
    notes, inputs = tuple(names.notes.values()), input_files(data, grid)
    results = [Result(**vars(replace(r, notes=r.notes + notes)), inputs=inputs) for r in found]
    return replace(results[0], coupled=tuple(results[1:]))


def _arrays(data: Any, *options: Any) -> dict[str, str]:
    """Return the arrays of the data: from each name that an equation may use, to its own."""
    sources = list(data) if isinstance(data, list | tuple) else [data]
    try:
        found = array_names(sources[0], *options) if sources else []
    except InputError:  # it is reported when the data is read
        return {}
    short = {name if name.isidentifier() else without_unit(name): name for name in found}
    spelled = {identifiers(Frame(("x",), (n,)))["u"]: n for n in found if ", " in n}  # Temp_C
    return spelled | short


def _with_subscripts(text: str, arrays: Mapping[str, str]) -> str:
    """Return an equation with subscripts, as far as that can be done before the axes are known."""
    axes = list(dict.fromkeys(re.findall(r"(?:/[\s(]*[d∂]\s*|∂_)([^\W\d²³⁴]+)", text))) or ["t"]
    try:
        # Only the names that carry a derivative matter here, so any axis will do for a prime.
        text = re.sub(r"(?<=\w)['\"′″‴’]+", "_t ", text[:MAX_LENGTH])
        return spelled_out(text, arrays, axes, "t").replace("Δ", " ").replace("∇", " ")
    except InputError:  # it is reported when the equation is read
        return text


def _named_in(texts: Sequence[str], arrays: Mapping[str, str]) -> dict[str, str]:
    """Return those of the `arrays` that the equations name."""
    words = set(re.findall(r"[^\W\d]\w*", " ".join(texts)))
    words |= {word.rpartition("_")[0] for word in words} | {
        word.partition("_")[0] for word in words
    }
    return {short: name for short, name in arrays.items() if short in words}


def _fields(texts: Sequence[str], in_data: Mapping[str, str]) -> list[str]:
    """Return the arrays that are fields: neither a subscript, nor named like an axis."""
    subscripts = re.findall(r"_([^\W_]+)", " ".join(texts))

    def is_axis(short: str) -> bool:
        if any(re.search(rf"\b{re.escape(short)}_[^\W\d]", text) for text in texts):
            return False
        return short in ("x", "y", "z", "t") or any(
            not each.replace(short, "") for each in subscripts
        )

    # A field with an equation or an observation comes first, since a given one may be constant.
    lefts = _named_in([text.partition("=")[0] for text in texts], in_data)
    rates = {short: name for short, name in lefts.items() if f"{short}_" in " ".join(texts)}
    return [name for short, name in (rates | lefts | dict(in_data)).items() if not is_axis(short)]


def _numbered(given: Any, names: Names, option: str) -> list[tuple[int, str, Any]]:
    if not isinstance(given, Mapping | None):
        raise InputError(f"{option} is {given!r}; give a mapping from the names of constants")
    if stray := [name for name in given or () if name not in names.constants]:
        raise InputError(
            f"{option} names {stray[0]!r}; give some of the constants {names.constants}"
        )
    return [(names.constants.index(name), name, each) for name, each in (given or {}).items()]


def _limits(name: str, pair: Any) -> tuple[float, float]:
    try:
        low, high = (
            open_ if end is None else float(end)
            for end, open_ in zip(pair, (-math.inf, math.inf), strict=True)
        )
    except (TypeError, ValueError):
        low = high = math.nan
    if not low < high:
        raise InputError(f"the bounds of {name} are {pair!r}; give a lower and a higher number")
    return low, high


def _number(name: str, value: Any) -> float:
    if not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"the start of {name} is {value!r}; give a number")
    return float(value)
