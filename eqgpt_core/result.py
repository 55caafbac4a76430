"""What a discovery found: shown, saved and loaded without torch."""

import json
import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, is_dataclass, replace
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .compact import compacted
from .errors import InputError
from .frame import Frame
from .notation import Term, equation_expanded, equation_latex, equation_text, term_text
from .storage import write_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .simulation import Simulation

FORMAT = 1
VERDICTS = ("identified", "ambiguous", "none")
_NOTHING = "no equation found"


@dataclass(frozen=True)
class FittedTerm:
    term: Term = field(repr=False)  # in role names
    coefficient: float
    interval: tuple[float, float] | None = None
    text: str = field(default="", compare=False)  # in the user's names; the Result fills it in


@dataclass(frozen=True)
class Alternative:
    terms: tuple[FittedTerm, ...]
    score: float  # higher is better
    rival: bool  # the data cannot rule it out
    equation: str = field(default="", compare=False)  # the Result fills it in


@dataclass(frozen=True, eq=False)
class Diagnostics:
    """What `Result.plot` draws."""

    points: np.ndarray  # (m, axes): some of the samples
    values: np.ndarray  # (m,): the unknown there
    grid_axes: tuple[np.ndarray, ...]  # one vector for each axis
    field: np.ndarray  # the fitted unknown on that grid, NaN outside the data
    left: np.ndarray  # (k,): the filtered left side
    right: np.ndarray  # (k,): the filtered right side
    rewards: np.ndarray  # (rounds, top): the best rewards after each round
    front: tuple[tuple[int, float, tuple[Term, ...]], ...]  # (size, misfit, terms)


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The equation `sum(coefficient * term) = 0` in the user's units, and how far to trust it."""

    frame: Frame
    terms: tuple[FittedTerm, ...]  # the leading term first, with coefficient 1; empty for `none`
    verdict: str
    reason: str
    alternatives: tuple[Alternative, ...]
    noise: float  # estimated, as a share of the unknown's standard deviation
    misfit: float  # the equation's relative residual
    settings: dict[str, Any]
    seconds: dict[str, float]
    diagnostics: Diagnostics | None  # None if loaded from the output of `--json`
    dropped: int = 0  # rows of the input that had a missing value
    notes: tuple[str, ...] = ()  # choices made in reading the input
    runs: tuple[tuple[FittedTerm, ...], ...] = ()  # of each of several; `terms` is then their mean
    coupled: tuple["Result", ...] = ()  # the equations of the other unknowns that were asked for

    def __post_init__(self) -> None:
        if self.verdict not in VERDICTS or (self.verdict == "none") == bool(self.terms):
            raise ValueError(f"verdict {self.verdict!r} does not fit {len(self.terms)} terms")
        alternatives = tuple(
            replace(
                other,
                terms=self._named(other.terms),
                equation=equation_text(_weights(other.terms), self.frame),
            )
            for other in self.alternatives
        )
        object.__setattr__(self, "terms", self._named(self.terms))
        object.__setattr__(self, "runs", tuple(map(self._named, self.runs)))
        object.__setattr__(self, "alternatives", alternatives)

    def _named(self, terms: tuple[FittedTerm, ...]) -> tuple[FittedTerm, ...]:
        return tuple(
            replace(t, coefficient=float(t.coefficient), text=term_text(t.term, self.frame))
            for t in terms
        )

    @property
    def equation(self) -> str:
        """For people: `u_t + 0.998 u u_x - 0.1 u_xx = 0`."""
        return equation_text(_weights(self.terms), self.frame) if self.terms else _NOTHING

    @property
    def compact(self) -> str:
        """`equation`, with `u_xx + 0.999 u_yy` as `Laplace(u)` if the intervals allow it."""
        intervals = {term.term: term.interval for term in self.terms if term.interval}
        terms = compacted(_weights(self.terms), intervals, self.frame.roles)
        return equation_text(terms, self.frame) if terms else _NOTHING

    @property
    def expanded(self) -> str | None:
        """The left side written out at full precision, for `sympy.sympify`."""
        return equation_expanded(_weights(self.terms), self.frame) if self.terms else None

    @property
    def latex(self) -> str:
        if not self.terms:
            return rf"\text{{{_NOTHING}}}"
        return equation_latex(_weights(self.terms), self.frame)

    @property
    def coefficients(self) -> dict[str, float]:
        return {term.text: term.coefficient for term in self.terms}

    def to_dict(self) -> dict[str, Any]:
        """Strict JSON values: a number that is not finite becomes None."""
        alternatives = [
            {
                "equation": other.equation,
                "expanded": equation_expanded(_weights(other.terms), self.frame),
                "score": other.score,
                "rival": other.rival,
                "terms": _dump_terms(other.terms),
            }
            for other in self.alternatives
        ]
        record = {
            "format": FORMAT,
            "equation": self.equation,
            "compact": self.compact,
            "expanded": self.expanded,
            "latex": self.latex,
            "terms": _dump_terms(self.terms),
            "verdict": self.verdict,
            "reason": self.reason,
            "alternatives": alternatives,
            "runs": [_dump_terms(run) for run in self.runs],
            "coupled": [other.to_dict() for other in self.coupled],
            "coords": self.frame.axes,
            "fields": self.frame.fields,
            "time": self.frame.time,
            "dropped": self.dropped,
            "notes": self.notes,
            "noise": self.noise,
            "misfit": self.misfit,
            "settings": self.settings,
            "seconds": self.seconds,
        }
        return _plain(record)

    def save(self, path: str | Path) -> None:
        """Write `to_dict()` and the diagnostics as JSON, one key to a line."""
        record = self._whole()
        lines = [f' "{key}": {json.dumps(value, allow_nan=False)}' for key, value in record.items()]
        write_text(path, "{\n" + ",\n".join(lines) + "\n}\n")

    def _whole(self) -> dict[str, Any]:
        coupled = [other._whole() for other in self.coupled]
        return self.to_dict() | {"coupled": coupled, "diagnostics": _plain(self.diagnostics)}

    def save_report(self, path: str | Path) -> None:
        """Write one HTML file that needs no network and no other file."""
        from .report import report

        write_text(path, report(self))

    @classmethod
    def load(cls, path: str | Path) -> "Result":
        remedy = "give a file written by Result.save or eqgpt discover"
        try:
            # From bytes, json detects UTF-16, which is what `--json > file` gives in PowerShell.
            record = json.loads(Path(path).read_bytes())
            if record["format"] == FORMAT:
                return _load(record)
            newer = record["format"] > FORMAT
        except OSError as error:
            raise InputError(f"cannot open {path}: {error.strerror}; {remedy}") from None
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
            raise InputError(f"{path} is damaged or not a result ({error!r}); {remedy}") from None
        raise InputError(
            f"{path} has format {record['format']}, and this version reads {FORMAT}; "
            + ("upgrade eqgpt" if newer else remedy)
        )

    def plot(self) -> "Figure":
        """The field, the left side against the right, rewards by round, and the front."""
        from .plots.result import plot_result

        return plot_result(self)

    def simulate(
        self,
        data: Any,
        *,
        space: tuple[float, float] | None = None,
        time: tuple[float, float] | None = None,
        run: int | None = None,
        **reading: Any,
    ) -> "Simulation":
        """March the equation forward from the initial and boundary values of `data`.

        Args:
            data: as for `discover`. Samples that the discovery used are left out of the error.
            space, time: the part of the data to predict; by default all of it.
            run: whose coefficients to use, counted from 0, if there were several runs.
            reading: `coords`, `fields` and `grid`, if the result's own names do not find them.
        """
        from .readers import read
        from .simulation import simulate

        if not self.terms:
            raise InputError("no equation was found, so there is nothing to simulate")
        if run is not None and run not in range(len(self.runs) or 1):
            raise InputError(f"run is {run!r}; give a number from 0 to {(len(self.runs) or 1) - 1}")
        if unknown := reading.keys() - {"coords", "fields", "grid"}:
            raise InputError(f"unknown argument {min(unknown)!r}; see help(Result.simulate)")
        names = {"coords": self.frame.axes, "fields": self.frame.fields} | reading
        observations = read(
            data, names["coords"], names["fields"], self.frame.time, reading.get("grid")
        )
        terms = self.terms if run is None or not self.runs else self.runs[run]
        return simulate(_weights(terms), observations, self.settings, space, time)

    def _facts(self) -> list[tuple[str, str]]:
        frame = self.frame
        data = f"{', '.join(frame.fields)} over {', '.join(frame.axes)}"
        data += f" (time is {frame.time})" if frame.time else " (no time axis)"
        if self.dropped:
            data += f"; dropped {self.dropped} with missing values"
        shares = {"noise about": self.noise, "misfit": self.misfit}
        fit = [f"{name} {100 * x:.3g}%" for name, x in shares.items() if math.isfinite(x)]
        facts = [(self.verdict, self.reason), ("data", data)]
        facts += [("compact", self.compact)] if self.compact != self.equation else []
        facts += [("runs", f"{len(self.runs)}; the coefficients are their mean")] * bool(self.runs)
        for number, run in enumerate(self.runs):
            facts += [(f"run {number}", equation_text(_weights(run), frame))]
        facts += [("note", note) for note in self.notes]
        facts += [("fit", ", ".join(fit))] if fit else []
        facts += [("rival", other.equation) for other in self.alternatives if other.rival]
        return facts

    def _table(self) -> list[tuple[str, ...]]:
        rows = [(t.text, f"{t.coefficient:.6g}", _interval_text(t.interval)) for t in self.terms]
        return [("term", "coefficient", "interval"), *rows] if rows else []

    def __str__(self) -> str:
        lines = [self.equation, "", *(f"{label}: {text}" for label, text in self._facts())]
        if table := self._table():
            width = max(len(row[0]) for row in table)
            lines += ["", *(f"{a:<{width}}  {b:>12}  {c}".rstrip() for a, b, c in table)]
        return "\n\n".join(["\n".join(lines), *map(str, self.coupled)])

    def __repr__(self) -> str:
        return f"<Result {self.verdict}: {self.equation}>"

    def _repr_html_(self) -> str:
        facts = "<br>".join(f"<b>{label}:</b> {_html(text)}" for label, text in self._facts())
        return (
            f'<div><p style="font-size:1.3em"><code>{_html(self.equation)}</code></p>'
            f"<p>{facts}</p>{html_table(self._table())}</div>"
        ) + "".join(other._repr_html_() for other in self.coupled)


def html_table(rows: Sequence[Sequence[str]]) -> str:
    """The first row is the header."""
    body = "".join(
        "<tr>" + "".join(f"<{tag}>{_html(cell)}</{tag}>" for cell in row) + "</tr>"
        for index, row in enumerate(rows)
        for tag in ["td" if index else "th"]
    )
    return f"<table>{body}</table>"


def _weights(terms: tuple[FittedTerm, ...]) -> dict[Term, float]:
    return {term.term: float(term.coefficient) for term in terms}


def _interval_text(interval: tuple[float, float] | None) -> str:
    if interval is None:
        return ""
    return "fixed" if interval == (1, 1) else f"{interval[0]:.6g} to {interval[1]:.6g}"


def _html(text: str) -> str:
    # MathJax pairs dollar signs only within one element, so each gets its own.
    return escape(text).replace("$", "<span>$</span>")


def _plain(value: Any) -> Any:
    if is_dataclass(value) and not isinstance(value, type):
        value = asdict(value)
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, Path) else value


def _dump_terms(terms: tuple[FittedTerm, ...]) -> list[dict[str, Any]]:
    # `factors` is what is read back: a user's name such as `Time (s)` need not parse.
    return [
        {"term": t.text, "coefficient": t.coefficient, "interval": t.interval, "factors": t.term}
        for t in terms
    ]


def _load(record: dict[str, Any]) -> Result:
    alternatives = tuple(
        Alternative(_load_terms(a["terms"]), _number(a["score"], -math.inf), bool(a["rival"]))
        for a in record["alternatives"]
    )
    frame = Frame(tuple(record["coords"]), tuple(record["fields"]), record["time"])
    diagnostics = record.get("diagnostics")
    return Result(
        frame=frame,
        terms=_load_terms(record["terms"]),
        verdict=record["verdict"],
        reason=str(record["reason"]),
        alternatives=alternatives,
        noise=_number(record["noise"]),
        misfit=_number(record["misfit"]),
        settings=dict(record["settings"]),
        seconds=dict(record["seconds"]),
        diagnostics=None if diagnostics is None else _load_diagnostics(diagnostics, frame),
        dropped=int(record["dropped"]),
        notes=tuple(map(str, record.get("notes", ()))),
        runs=tuple(map(_load_terms, record.get("runs", ()))),
        coupled=tuple(map(_load, record.get("coupled", ()))),
    )


def _number(value: Any, missing: float = math.nan) -> float:
    return missing if value is None else float(value)


def _load_term(factors: list[list[Any]]) -> Term:
    term = tuple((str(factor), int(power)) for factor, power in factors)
    term_text(term)  # through the parser, so that a damaged factor is refused now
    return term


def _load_terms(entries: list[dict[str, Any]]) -> tuple[FittedTerm, ...]:
    terms = []
    for entry in entries:
        if (interval := entry["interval"]) is not None:
            interval = (_number(interval[0], -math.inf), _number(interval[1], math.inf))
        terms.append(FittedTerm(_load_term(entry["factors"]), entry["coefficient"], interval))
    return tuple(terms)


def _load_diagnostics(record: dict[str, Any], frame: Frame) -> Diagnostics:
    def array(name: str) -> np.ndarray:
        return np.array(record[name], dtype=float)

    grid_axes = tuple(np.array(axis, dtype=float) for axis in record["grid_axes"])
    return Diagnostics(
        points=array("points").reshape(len(record["values"]), len(frame.axes)),
        values=array("values"),
        grid_axes=grid_axes,
        field=array("field").reshape([len(axis) for axis in grid_axes]),
        left=array("left"),
        right=array("right").reshape(len(record["left"])),
        rewards=array("rewards"),
        front=tuple(
            (int(size), _number(misfit), tuple(map(_load_term, terms)))
            for size, misfit, terms in record["front"]
        ),
    )
